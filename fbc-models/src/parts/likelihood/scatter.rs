//! A likelihood that is bound to one response's observations, on the model's scale.

use std::ops::Range;

use fbc_core::internal::LN_2PI;
use fbc_core::rand::Rng;
use fbc_core::{Result, ensure};
use fbc_mcmc::importance::log_sum_exp;

use super::traits::{Likelihood, Truth};
use crate::data::{Censoring, Observation, Output, Scale, Study, suggested_by_count};

/// The variance of the white noise in the latent values, as a share of the least that a site's observations have, and its floor.
/// Their covariance could not be factored without it. Saved fits depend on both.
const JITTER: (f64, f64) = (1e-3, 1e-10);
/// The nodes on each side of a centre in an integral over the true value, and their step in sd.
const NODES: (i32, f64) = (9, 0.55);

/// One observation, in the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) value: f64,
    pub(crate) censoring: Option<Censoring>,
    pub(crate) trials: Option<f64>,
    pub(crate) known_sd: Option<f64>,
}

/// The observations that share a true value.
pub(crate) struct Readings {
    pub(crate) all: Vec<Reading>,
    pub(crate) scale: Scale,
    /// The true value that they suggest, on the model's scale.
    pub(crate) estimate: f64,
}

pub(crate) struct Scatter {
    pub(crate) likelihood: Box<dyn Likelihood>,
    pub(crate) response: usize,
    /// Where its parameters are among the noise's.
    pub(crate) parameters: Range<usize>,
    /// The study's sites of its response, in rising order, and their observations.
    pub(crate) sites: Vec<usize>,
    pub(crate) readings: Vec<Readings>,
    /// For each of the response's observations, its position among those sites and among that one's readings.
    pub(crate) places: Vec<(usize, usize)>,
    /// The sites that decide the jitter: those of the least, the middle and the greatest value, and the most replicated.
    extremes: [usize; 4],
}

impl Readings {
    /// One that is no observation of the study.
    pub(crate) fn alone(reading: Reading, scale: Scale, is_count: bool) -> Self {
        let estimate = if is_count {
            suggested_by_count(reading.value, reading.trials)
        } else {
            reading.value
        };
        Self { all: vec![reading], scale, estimate: scale.apply(estimate) }
    }
}

impl Reading {
    /// A new one at this output, whose value is still to come.
    pub(crate) fn at(study: &Study, output: Output) -> Self {
        Self {
            value: f64::NAN,
            censoring: None,
            trials: study.data().trials_of(output),
            known_sd: None,
        }
    }

    pub(crate) fn of(study: &Study, seen: &Observation) -> Self {
        let (data, output) = (study.data(), study.data().output(seen.row));
        let known_sd = seen.variance.map(|variance| variance.sqrt() * study.scale_of(output).width);
        Self {
            value: data.field()[(seen.row, 0)],
            censoring: data.censoring(seen.row),
            known_sd,
            ..Self::at(study, output)
        }
    }

    fn truth(&self, value: f64) -> Truth {
        Truth { value, trials: self.trials, known_sd: self.known_sd }
    }
}

impl Scatter {
    /// Its parameters start at `first` among the noise's.
    pub(crate) fn new(
        study: &Study,
        response: usize,
        likelihood: Box<dyn Likelihood>,
        first: usize,
    ) -> Result<Self> {
        let (data, sites) = (study.data(), study.sites_by_response().swap_remove(response));
        let of_site = |&site: &usize| Readings {
            all: Vec::new(),
            scale: study.scale_of(study.sites().outputs()[site]),
            estimate: study.means()[site],
        };
        let (mut readings, mut places) = (Vec::from_iter(sites.iter().map(of_site)), Vec::new());
        for (_, seen) in study.observations_of(response) {
            let (place, censoring) =
                (sites.partition_point(|&site| site < seen.site), data.censoring(seen.row));
            ensure!(
                censoring.is_none() || !likelihood.is_discrete(),
                "observation {} is only a limit, which counts cannot be",
                seen.row + 1
            );

            places.push((place, readings[place].all.len()));
            readings[place].all.push(Reading::of(study, seen));
        }
        let mut order = Vec::from_iter(0..sites.len());
        order.sort_by(|&a, &b| {
            readings[a]
                .scale
                .invert(readings[a].estimate)
                .total_cmp(&readings[b].scale.invert(readings[b].estimate))
        });
        let fullest =
            order.iter().copied().max_by_key(|&place| readings[place].all.len()).unwrap_or(0);
        let extremes = [order[0], order[order.len() / 2], order[order.len() - 1], fullest];
        let parameters = first..first + likelihood.parameters().len();
        Ok(Self { likelihood, response, parameters, sites, readings, places, extremes })
    }

    /// The log-likelihood of a true value on the model's scale.
    pub(crate) fn log_density(&self, parameters: &[f64], readings: &Readings, latent: f64) -> f64 {
        self.sum(parameters, readings, latent, |truth, value| {
            self.likelihood.log_density(parameters, truth, value)
        })
    }

    /// The same up to a term that lacks that value.
    pub(crate) fn log_kernel(&self, parameters: &[f64], readings: &Readings, latent: f64) -> f64 {
        self.sum(parameters, readings, latent, |truth, value| {
            self.likelihood.log_kernel(parameters, truth, value)
        })
    }

    fn sum(
        &self,
        parameters: &[f64],
        readings: &Readings,
        latent: f64,
        of_value: impl Fn(Truth, f64) -> f64,
    ) -> f64 {
        let value = readings.scale.invert(latent);
        let term = |reading: &Reading| match reading.censoring {
            Some(side) => {
                self.likelihood.log_tail(parameters, reading.truth(value), reading.value, side)
            }
            None => of_value(reading.truth(value), reading.value),
        };
        Some(readings.all.iter().map(term).sum::<f64>())
            .filter(|sum| !sum.is_nan())
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// About the variance of one of some `readings` on the model's scale, near their estimate.
    pub(crate) fn variance(
        &self,
        parameters: &[f64],
        readings: &Readings,
        reading: &Reading,
    ) -> f64 {
        let value = readings.scale.invert(readings.estimate);
        let sd = self.likelihood.sd(parameters, reading.truth(value))
            / reading.trials.unwrap_or(1.0)
            / readings.scale.unit_at(value);
        Some(sd * sd).filter(|variance| variance.is_normal()).unwrap_or(1.0)
    }

    /// The same for all of them together.
    pub(crate) fn pooled_variance(&self, parameters: &[f64], readings: &Readings) -> f64 {
        readings
            .all
            .iter()
            .map(|reading| self.variance(parameters, readings, reading).recip())
            .sum::<f64>()
            .recip()
    }

    pub(crate) fn jitter(&self, parameters: &[f64]) -> f64 {
        let variances =
            self.extremes.map(|place| self.pooled_variance(parameters, &self.readings[place]));
        (JITTER.0 * variances.into_iter().fold(f64::INFINITY, f64::min)).max(JITTER.1)
    }

    /// An observation like this `reading`, given a true value on this `scale`.
    pub(crate) fn draw(
        &self,
        parameters: &[f64],
        (reading, scale): (&Reading, Scale),
        latent: f64,
        rng: &mut dyn Rng,
    ) -> f64 {
        self.likelihood.draw(parameters, reading.truth(scale.invert(latent)), rng)
    }

    /// The log density of the `readings`, where the true value is Gaussian with this mean and variance. It is a trapezoid rule
    /// whose nodes cover both that Gaussian and the likelihood's own peak.
    pub(crate) fn log_marginal(
        &self,
        parameters: &[f64],
        readings: &Readings,
        (mean, variance): (f64, f64),
    ) -> f64 {
        let own = self.pooled_variance(parameters, readings);
        if variance < 1e-6 * own {
            return self.log_density(parameters, readings, mean);
        }
        let share = variance / (variance + own);
        let grids = [(mean, variance), (mean + share * (readings.estimate - mean), share * own)];
        let along = |(centre, variance): (f64, f64)| {
            (-NODES.0..=NODES.0)
                .map(move |node| centre + NODES.1 * f64::from(node) * variance.sqrt())
        };
        let mut nodes = Vec::from_iter(grids.into_iter().flat_map(along));
        nodes.sort_by(f64::total_cmp);
        let term = |k: usize| {
            let width = 0.5 * (nodes[(k + 1).min(nodes.len() - 1)] - nodes[k.saturating_sub(1)]);
            width.ln() - 0.5 * (LN_2PI + variance.ln() + (nodes[k] - mean).powi(2) / variance)
        };
        let weights = Vec::from_iter((0..nodes.len()).map(term));
        let terms = Vec::from_iter(
            weights
                .iter()
                .zip(&nodes)
                .map(|(weight, &x)| weight + self.log_density(parameters, readings, x)),
        );
        log_sum_exp(terms.into_iter()) - log_sum_exp(weights.into_iter())
    }
}
