//! Which runs still matter, and the ellipsoid that they fill.

use super::frame::Frame;
use super::round::Region;
use crate::data::{Data, present, squared_distance};

/// A region holds at least this share of the runs, and so many for each input.
const SHARE: f64 = 0.3;
const PER_INPUT: usize = 8;
/// The least runs for each site.
const PER_SITE: usize = 2;
/// In sd of the last posterior: how far it reaches beyond the furthest draw, and how far its bounds and its runs reach beyond that.
const ROOM: f64 = 2.5;
const RIM: f64 = 2.0;
/// A draw presses on it within this many sd of its edge.
const EDGE: f64 = 0.5;
/// Runs crowd within this distance in each input.
const CROWDED: f64 = 0.02;

/// The converged runs, less those that lie close to an earlier one. A crowd of them would rule a surrogate of the whole range.
pub(super) fn thinned(data: &Data) -> Vec<usize> {
    let (sim, mut kept) = (data.sim(), Vec::<(usize, Vec<f64>)>::new());
    let scaled = |row: usize, k: usize| {
        data.first_scale(k).map_or(0.0, |scale| scale.apply(sim[(row, 1 + k)]))
    };
    for row in present(sim) {
        let inputs: Vec<f64> = (0..data.inputs().len()).map(|k| scaled(row, k)).collect();
        if kept.iter().all(|other| {
            squared_distance(&other.1, &inputs) > CROWDED * CROWDED * inputs.len() as f64
        }) {
            kept.push((row, inputs));
        }
    }
    kept.into_iter().map(|run| run.0).collect()
}

impl Region {
    /// Around the scaled `draws` of the last posterior, and its `rivals`. The `sites` are the field's scaled inputs.
    pub(super) fn around(
        frame: &Frame,
        draws: &[Vec<f64>],
        rivals: &[Vec<f64>],
        sites: &[Vec<f64>],
    ) -> Self {
        let (mut ellipsoid, inputs) =
            (frame.ellipsoid(draws), frame.limits.len() + frame.experimental);
        let mut ranked: Vec<(f64, usize)> =
            frame.converged().map(|row| (ellipsoid.distance(&frame.kappa[row]), row)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let least =
            ((SHARE * ranked.len() as f64) as usize).max(PER_INPUT * inputs).min(ranked.len());
        let furthest =
            rivals.iter().map(|rival| ellipsoid.distance(rival)).fold(ellipsoid.radius, f64::max);
        ellipsoid.radius = (furthest + ROOM).max(ranked[least - 1].0);

        let reach = ellipsoid.radius + RIM;
        let mut runs: Vec<usize> =
            ranked.iter().take_while(|run| run.0 <= reach).map(|run| run.1).collect();
        for site in sites.iter().filter(|_| frame.experimental > 0) {
            // The sort is stable, so those at the site itself stay in their rank.
            let gap = |run: &(f64, usize)| squared_distance(&frame.x[run.1], site);
            let mut nearest = ranked.clone();
            nearest.sort_by(|a, b| gap(a).total_cmp(&gap(b)));
            runs.extend(nearest.iter().take(PER_SITE).map(|run| run.1));
        }
        runs.sort_unstable();
        runs.dedup();
        let factor = ellipsoid.factor();
        let ends = |(k, &(lower, upper)): (usize, &(f64, f64))| {
            let half = reach * factor.row(k).norm();
            (lower.max(ellipsoid.centre[k] - half), upper.min(ellipsoid.centre[k] + half))
        };
        Self {
            runs,
            bounds: frame.unscale_ends(frame.limits.iter().enumerate().map(ends)),
            ellipsoid: Some(ellipsoid),
        }
    }

    /// All the runs, and the whole range.
    pub(super) fn whole(frame: &Frame) -> Self {
        Self {
            runs: frame.converged().collect(),
            bounds: frame.unscale_ends(frame.limits.iter().copied()),
            ellipsoid: None,
        }
    }

    /// Whether it holds these scaled calibration inputs.
    pub(super) fn holds(&self, kappa: &[f64]) -> bool {
        self.ellipsoid.iter().all(|ellipsoid| ellipsoid.distance(kappa) <= ellipsoid.radius)
    }

    /// Whether these lie at its edge.
    pub(super) fn is_pressed_by(&self, kappa: &[f64]) -> bool {
        self.ellipsoid.iter().any(|ellipsoid| ellipsoid.distance(kappa) > ellipsoid.radius - EDGE)
    }
}
