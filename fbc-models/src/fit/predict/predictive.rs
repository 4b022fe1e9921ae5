//! The distribution of one value over the draws, in the user's units.

use fbc_core::stats::{gaussian_quantile, mean, sd};
use fbc_core::stream;
use fbc_mcmc::importance::log_sum_exp;

use super::mixture::Mixture;
use crate::data::{Censoring, Output, Scale};
use crate::parts::{Reading, Readings, Scatter};
use crate::posterior::{Composition, Forecast};

/// The observations that are drawn for the ends of an interval, and the most posterior draws that a density is integrated at.
const SAMPLES: usize = 4000;
const INTEGRALS: usize = 400;

/// One value at each of some draws, which have these weights or else equal ones.
#[derive(Clone, Copy)]
pub(crate) struct Draws<'a> {
    pub(crate) forecasts: &'a [Forecast],
    pub(crate) value: usize,
    pub(crate) weights: Option<&'a [f64]>,
}

pub(crate) enum Predictive<'a> {
    /// On the model's scale.
    Gaussian(Mixture, Scale),
    /// An observation like this reading, of a true value that is Gaussian at each draw.
    Scattered(&'a Scatter, Reading, Scale, Draws<'a>),
}

impl Draws<'_> {
    /// With some `more` variance.
    pub(crate) fn mixture(self, more: f64) -> Mixture {
        let k = self.value;
        let each = self.forecasts.iter().map(|draw| {
            (
                (draw.moments[k].0, draw.moments[k].1 + more),
                draw.errors.as_ref().map(|spread| (spread, k)),
            )
        });
        match self.weights {
            Some(weights) => Mixture::weighted(each, weights),
            None => Mixture::new(each),
        }
    }

    /// So many of them, each about as often as its weight asks for.
    fn resampled(&self, count: usize) -> impl Iterator<Item = &Forecast> {
        let weight = |draw: usize| self.weights.map_or(1.0, |weights| weights[draw]);
        let step = (0..self.forecasts.len()).map(weight).sum::<f64>() / count as f64;
        let (mut draw, mut reached) = (0, weight(0));
        (0..count).map(move |k| {
            while reached < (k as f64 + 0.5) * step && draw + 1 < self.forecasts.len() {
                draw += 1;
                reached += weight(draw);
            }
            &self.forecasts[draw]
        })
    }
}

impl<'a> Predictive<'a> {
    /// Of an observation like this `reading`, at an output.
    pub(crate) fn observed(
        parts: &'a Composition,
        (output, reading): (Output, Reading),
        draws: Draws<'a>,
    ) -> Self {
        let scale = parts.study.scale_of(output);
        match parts.scatter_of(output.response) {
            Some(scatter) => Self::Scattered(scatter, reading, scale, draws),
            None => Self::Gaussian(draws.mixture(0.0), scale),
        }
    }

    /// Of its reading.
    pub(crate) fn censoring(&self) -> Option<Censoring> {
        match self {
            Self::Gaussian(..) => None,
            Self::Scattered(_, reading, ..) => reading.censoring,
        }
    }

    /// The prediction, its sd, and the ends of the central interval at this `level`.
    pub(crate) fn summary(&self, level: f64) -> [f64; 4] {
        let (scatter, reading, scale, draws) = match self {
            Self::Gaussian(mixture, scale) => return mixture.summary(level, *scale),
            Self::Scattered(scatter, reading, scale, draws) => (scatter, reading, *scale, draws),
        };
        let (mut rng, mut truths, mut samples) = (stream(1, 0), Vec::new(), Vec::new());
        for (k, draw) in draws.resampled(SAMPLES).enumerate() {
            let (centre, variance) = draw.moments[draws.value];
            // Multiples of the golden ratio fill each draw's quantiles evenly.
            let share = (0.5 + k as f64 * 0.618_033_988_749_895).fract();
            let truth = centre
                + if variance > 0.0 { variance.sqrt() * gaussian_quantile(share) } else { 0.0 };
            samples.push(scatter.draw(
                &draw.parameters[scatter.parameters.clone()],
                (reading, scale),
                truth,
                &mut rng,
            ));
            truths.push(truth);
        }
        let spread = sd(&samples);
        let [lower, upper] = [-level, level].map(|side| {
            let rank = ((0.5 + 0.5 * side) * SAMPLES as f64) as usize;
            *samples.select_nth_unstable_by(rank.min(SAMPLES - 1), f64::total_cmp).1
        });
        let centre = match scale.log && !scatter.likelihood.is_discrete() {
            true => scale.invert(mean(&truths)),
            false => {
                reading.trials.unwrap_or(1.0)
                    * mean(&Vec::from_iter(truths.iter().map(|&truth| scale.invert(truth))))
            }
        };
        [centre, spread, lower, upper]
    }

    /// The log density of a value, or the log of the probability that it lies beyond its reading's limit.
    pub(crate) fn log_score(&self, value: f64) -> f64 {
        let (scatter, reading, scale, draws) = match self {
            Self::Gaussian(mixture, scale) => {
                return mixture.log_density(scale.apply(value)) - scale.unit_at(value).ln();
            }
            Self::Scattered(scatter, reading, scale, draws) => {
                (scatter, Reading { value, ..*reading }, *scale, draws)
            }
        };
        let (readings, count) = (
            Readings::alone(reading, scale, scatter.likelihood.is_discrete()),
            INTEGRALS.min(4 * draws.forecasts.len()),
        );
        let term = |draw: &Forecast| {
            scatter.log_marginal(
                &draw.parameters[scatter.parameters.clone()],
                &readings,
                draw.moments[draws.value],
            )
        };
        log_sum_exp(Vec::from_iter(draws.resampled(count).map(term)).into_iter())
            - (count as f64).ln()
    }
}
