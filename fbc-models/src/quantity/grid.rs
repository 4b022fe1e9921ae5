//! Places on a curve. The place 2.5 lies halfway between its third point and its fourth, on the scale of its index.

use std::sync::Arc;

/// Half the width within which a crossing is found.
const NEAR: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Grid {
    pub(super) points: Arc<[f64]>,
    pub(super) is_log: bool,
}

/// The `values` at these places, or else at all points. Between those they are straight, or their logarithms are.
pub(super) fn sampled(values: &[f64], is_log: bool, places: Option<&[f64]>) -> Vec<f64> {
    let at = |&place: &f64| match (place as usize, place.fract()) {
        (j, 0.0) => values[j],
        (j, share) if is_log && share > 0.0 => values[j] * (values[j + 1] / values[j]).powf(share),
        (j, share) if share > 0.0 => values[j] + share * (values[j + 1] - values[j]),
        _ => f64::NAN,
    };
    places.map_or_else(|| values.to_vec(), |places| places.iter().map(at).collect())
}

impl Grid {
    pub(super) fn indices(&self, places: Option<&[f64]>) -> Vec<f64> {
        sampled(&self.points, self.is_log, places)
    }

    /// The place of an index, which is NaN beyond the curve.
    pub(super) fn place(&self, index: f64) -> f64 {
        match self.points.partition_point(|&point| point < index) {
            j if self.points.get(j) == Some(&index) => j as f64,
            j if j == 0 || j == self.points.len() => f64::NAN,
            j => {
                let [t, left, right] = [index, self.points[j - 1], self.points[j]]
                    .map(|t| if self.is_log { t.ln() } else { t });
                (j - 1) as f64 + (t - left) / (right - left)
            }
        }
    }
}

/// The places just before and after each change of sign in the `margins`, which it gives at some places or at all points.
pub(super) fn crossings(margins: impl Fn(Option<&[f64]>) -> Vec<f64>) -> Vec<f64> {
    let all = margins(None);
    let steps =
        Vec::from_iter((1..all.len()).filter(|&j| {
            (all[j - 1] > 0.0) != (all[j] > 0.0) || (all[j - 1] < 0.0) != (all[j] < 0.0)
        }));
    let mut brackets = Vec::from_iter(steps.iter().map(|&j| [j as f64 - 1.0, j as f64]));
    // Most margins are straight, and need only the first two rounds. The others are bisected.
    for round in 0..32 {
        if brackets.iter().all(|[lower, upper]| upper - lower < 3.0 * NEAR) {
            break;
        }
        let probe = |(&j, &[lower, upper]): (&usize, &[f64; 2])| {
            let straight = (j - 1) as f64
                + all[j - 1] / (all[j - 1] - all[j])
                + if round == 0 { -NEAR } else { NEAR };
            if round < 2 && straight.is_finite() {
                straight.clamp(lower, upper)
            } else {
                lower.midpoint(upper)
            }
        };
        let probes: Vec<f64> = steps.iter().zip(&brackets).map(probe).collect();
        for (k, margin) in margins(Some(&probes)).into_iter().enumerate() {
            let has_crossed = margin.partial_cmp(&0.0) != all[steps[k] - 1].partial_cmp(&0.0);
            brackets[k][usize::from(has_crossed)] = probes[k];
        }
    }
    brackets.concat()
}
