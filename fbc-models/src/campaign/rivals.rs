//! Other regions that may fit as well as the posterior's, by a surrogate of the whole range.

use fbc_core::LogDensity;
use fbc_core::internal::LN_2PI;
use rayon::prelude::*;

use super::frame::Frame;
use super::reweighting::log_posterior;
use super::round::Round;
use crate::data::squared_distance;
use crate::model::Model;
use crate::posterior::Conditioned;

/// The points of the scan for each input, and at most.
const SCAN: (usize, usize) = (300, 1500);
/// So many of its best are followed uphill, beside the best matches of the surrogate's mean.
const FOLLOWED: usize = 3;
/// A peak competes if its log density is at most this far below the draws' mean.
const MARGIN: f64 = 4.0;
/// The most mass that may be left outside, as a share of the posterior's.
const MOST_MASS: f64 = 0.02;
/// A place has been looked at once it has a run within this distance in each input, or with more sites so many runs.
const NEAR: f64 = 0.04;
const LOOKS: usize = 4;

/// Scaled calibration inputs outside the last round's region, the most promising first.
pub(super) struct Rivals {
    /// Where the density competes with the posterior's.
    pub(super) likely: Vec<Vec<f64>>,
    /// Where the surrogate's mean matches best, and its error leaves room for that. History matching would not rule these out.
    pub(super) possible: Vec<Vec<f64>>,
}

/// Whether so many of the `runs` lie near these inputs that the surrogate should know them, in a study of so many `sites`.
pub(super) fn is_seen(kappa: &[f64], runs: &[Vec<f64>], sites: usize) -> bool {
    let is_near =
        |run: &&Vec<f64>| squared_distance(*run, kappa) < NEAR * NEAR * kappa.len() as f64;
    runs.iter().filter(is_near).count() >= sites.min(LOOKS)
}

/// The points with their values, the highest first.
fn ranked(
    points: Vec<Vec<f64>>,
    batch: impl Fn(&[Vec<f64>]) -> Vec<f64> + Sync + Send,
) -> Vec<(f64, Vec<f64>)> {
    let values: Vec<f64> = points.par_chunks(50).flat_map_iter(batch).collect();
    let mut all: Vec<_> =
        values.into_iter().zip(points).filter(|pair| pair.0.is_finite()).collect();
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    all
}

/// The log density that a point would have if the surrogate's error there turned out in its favour: the residuals are weighed
/// with that error, but it widens nothing.
fn at_best(whole: &Model, point: &[f64]) -> f64 {
    let half_square = |conditioned: &Conditioned<'_>| {
        let [surrogate, bias] = conditioned.prior_means();
        let residuals = whole
            .study()
            .means()
            .iter()
            .zip(surrogate)
            .zip(bias)
            .map(|((seen, a), b)| seen - a - b);
        conditioned.gain_by(&residuals.collect::<Vec<_>>())
    };
    let (mut exact, mut of_means) =
        (whole.density.conditioned(&[]), whole.density.conditioned_on_means());
    let [with_error, without] =
        [&mut exact, &mut of_means].map(|conditioned| log_posterior(whole, conditioned, point));
    if (with_error + without).is_finite() {
        without + half_square(&of_means) - half_square(&exact)
    } else {
        f64::NAN
    }
}

impl Rivals {
    pub(super) fn find(whole: &Model, frame: &Frame, round: &Round, seed: u64) -> Self {
        let densities = |points: &[Vec<f64>]| {
            let mut conditioned = whole.density.conditioned(&[]);
            points.iter().map(|point| log_posterior(whole, &mut conditioned, point)).collect()
        };
        let is_outside = |point: &Vec<f64>| !round.region.holds(&frame.kappa_of(point));
        let count = (SCAN.0 * whole.free_inputs()).min(SCAN.1);
        let quasi = |i: usize| {
            let unit =
                |k: usize| f64::from(sobol_burley::sample(i as u32, k as u32 % 256, seed as u32));
            let limits = frame.limits.iter().enumerate();
            let kappa: Vec<f64> =
                limits.map(|(k, (lower, upper))| lower + unit(k) * (upper - lower)).collect();
            frame.moved(&round.sample[i % round.sample.len()], &kappa)
        };
        let scanned = ranked((0..count).map(quasi).filter(is_outside).collect(), densities);

        let matches = whole
            .scan(seed)
            .into_iter()
            .map(|point| frame.moved(&round.sample[0], &frame.kappa_of(&point)));
        let matches: Vec<Vec<f64>> = matches.filter(is_outside).collect();
        let best = scanned.iter().take(FOLLOWED).map(|best| best.1.clone());
        let starts: Vec<Vec<f64>> = matches.iter().cloned().chain(best).collect();
        let ends = starts
            .into_par_iter()
            .map(|start| whole.ascend(&whole.density, start, 1.0)[..whole.dim()].to_vec());
        let ends: Vec<Vec<f64>> = ends.filter(is_outside).collect();
        let competing = |peaks: Vec<(f64, Vec<f64>)>| -> Vec<Vec<f64>> {
            peaks
                .iter()
                .take_while(|peak| peak.0 > round.level - MARGIN)
                .map(|peak| frame.kappa_of(&peak.1))
                .collect()
        };
        let mut possible = competing(ranked([matches, ends.clone()].concat(), |points| {
            points.iter().map(|point| at_best(whole, point)).collect()
        }));
        possible.retain(|kappa| !is_seen(kappa, &frame.kappa, whole.data().sites()));
        let mut likely = competing(ranked(ends, densities));

        // The posterior's mass is its typical density times the volume of a Gaussian like it.
        let draws: Vec<Vec<f64>> = round.sample.iter().map(|point| frame.kappa_of(point)).collect();
        let shape = frame.ellipsoid(&draws);
        let factor = shape.factor();
        let log_share = |k: usize| {
            (factor[(k, k)] / (frame.limits[k].1 - frame.limits[k].0)).ln() + 0.5 * (1.0 + LN_2PI)
        };
        let inside = round.level
            + (0..frame.limits.len()).filter(|&k| !frame.is_fixed(k)).map(log_share).sum::<f64>();
        if scanned.iter().map(|point| (point.0 - inside).exp()).sum::<f64>()
            > MOST_MASS * count as f64
        {
            likely.push(frame.kappa_of(&scanned[0].1));
        }
        Self { likely, possible }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.likely.iter().chain(&self.possible)
    }
}
