//! Equal mixtures of Gaussians, one for each draw.

use fbc_core::internal::LN_2PI;
use fbc_core::stats::{gaussian_cdf, gaussian_quantile, mean, range};
use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use rayon::prelude::*;

use crate::Scale;

/// Predictions at several points, in the response's units. For a response on a log scale, `pred`,
/// `lwr` and `upr` are the exponentials of their values there, and `se` is `pred` times the se there.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The predictive means.
    pub pred: Vec<f64>,
    /// The predictive standard deviations.
    pub se: Vec<f64>,
    /// The lower ends of the central intervals.
    pub lwr: Vec<f64>,
    /// Their upper ends.
    pub upr: Vec<f64>,
    /// Doubts about them, with the codes `extrapolation`, `noise` and `held-noise`.
    pub warnings: Vec<Warning>,
}

impl Prediction {
    /// Appends `count` points, given each one's mixture on the model's scale.
    pub(super) fn extend(
        &mut self,
        count: usize,
        mixture: impl Fn(usize) -> Mixture + Sync,
        level: f64,
        scale: Scale,
    ) {
        let summarise = |point: usize| {
            let mixture = mixture(point);
            let (centre, sd) = mixture.moments();
            let [lower, upper] =
                [-level, level].map(|side| mixture.quantile(0.5 + 0.5 * side, centre, sd));
            let pred = scale.invert(centre);
            [pred, sd * scale.unit_at(pred), scale.invert(lower), scale.invert(upper)]
        };
        for row in (0..count).into_par_iter().map(summarise).collect::<Vec<_>>() {
            [&mut self.pred, &mut self.se, &mut self.lwr, &mut self.upr]
                .into_iter()
                .zip(row)
                .for_each(|(list, value)| list.push(value));
        }
    }
}

pub(super) fn check_level(level: f64) -> Result<()> {
    ensure!(
        level > 0.0 && level < 1.0,
        "the level must lie between 0 and 1, like 0.95, not at {level}"
    );
    Ok(())
}

/// The mean and sd of each part.
pub(super) struct Mixture(Vec<(f64, f64)>);

impl Mixture {
    /// From means and variances. Rounding can take a variance that should be 0 below it.
    pub(super) fn new(moments: impl Iterator<Item = (f64, f64)>) -> Self {
        Self(moments.map(|(mean, variance)| (mean, variance.max(0.0).sqrt())).collect())
    }

    fn each(&self, f: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        self.0.iter().map(|&(mean, sd)| f(mean, sd)).collect()
    }

    fn moments(&self) -> (f64, f64) {
        let centre = mean(&self.each(|mean, _| mean));
        (centre, mean(&self.each(|mean, sd| sd * sd + (mean - centre).powi(2))).sqrt())
    }

    pub(super) fn log_density(&self, x: f64) -> f64 {
        let logs = self.each(|mean, sd| -0.5 * (LN_2PI + ((x - mean) / sd).powi(2)) - sd.ln());
        let (_, largest) = range(&logs);
        largest + mean(&logs.iter().map(|log| (log - largest).exp()).collect::<Vec<_>>()).ln()
    }

    /// By Newton's method, kept between the parts' own quantiles by bisection.
    fn quantile(&self, probability: f64, centre: f64, sd: f64) -> f64 {
        let z = gaussian_quantile(probability).clamp(-40.0, 40.0);
        let (mut lower, mut upper) = range(&self.each(|mean, sd| mean + z * sd));
        let mut x = (centre + z * sd).min(upper).max(lower);
        for _ in 0..100 {
            let below = mean(&self.each(|mean, sd| {
                if sd > 0.0 { gaussian_cdf((x - mean) / sd) } else { f64::from(x >= mean) }
            }));
            *(if below < probability { &mut lower } else { &mut upper }) = x;
            let newton = x - (below - probability) / self.log_density(x).exp();
            let next =
                if (lower..=upper).contains(&newton) { newton } else { lower.midpoint(upper) };
            if (next - std::mem::replace(&mut x, next)).abs() <= 1e-9 * sd {
                break;
            }
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_of_modes_far_apart_and_of_points() {
        let quantile = |parts: &[(f64, f64)], probability| {
            let mixture = Mixture::new(parts.iter().copied());
            let (centre, sd) = mixture.moments();
            mixture.quantile(probability, centre, sd)
        };
        assert!(
            (quantile(&[(-50.0, 1.0), (50.0, 4.0)], 0.9875) - (50.0 + 2.0 * 1.959_964)).abs()
                < 1e-5
        );
        assert!((quantile(&[(1.0, 0.0), (2.0, -1e-20), (3.0, 0.0)], 0.5) - 2.0).abs() < 1e-8);
        assert_eq!(quantile(&[(7.0, 0.0)], 0.025), 7.0);
    }
}
