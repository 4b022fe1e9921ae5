//! How far fresh runs would move the posterior that they were drawn from.
//!
//! A run's log importance weight is the log posterior with its outputs in the surrogate's place, less that with the surrogate.

use super::frame::Frame;
use super::round::{Aim, Round};
use crate::data::{Data, squared_distance};
use crate::model::Model;
use crate::posterior::Conditioned;

/// A run in the tails counts if the simulator's log density there is at most this far below the draws' mean.
const RELEVANT: f64 = 3.0;

/// The log density of a point given the runs, which the models of one campaign share but for their surrogates.
pub(super) fn log_posterior(
    model: &Model,
    conditioned: &mut Conditioned<'_>,
    point: &[f64],
) -> f64 {
    let prior = model.log_prior(point).ok().filter(|prior| prior.is_finite());
    let value = prior.and_then(|prior| {
        Some(prior + conditioned.log_likelihood_given_runs(&model.values(point))?)
    });
    value.filter(|value| !value.is_nan()).unwrap_or(f64::NEG_INFINITY)
}

/// Its mean over a sample.
pub(super) fn level(model: &Model, sample: &[Vec<f64>]) -> f64 {
    let mut conditioned = model.density.conditioned(&[]);
    sample.iter().map(|point| log_posterior(model, &mut conditioned, point)).sum::<f64>()
        / sample.len() as f64
}

/// The log weights of a round's runs.
#[derive(Default)]
pub(super) struct Weights {
    pub(super) of_draws: Vec<f64>,
    /// Of the furthest draws, and of those runs beyond the draws that the simulator finds about as likely as a draw.
    pub(super) of_tails: Vec<f64>,
}

impl Weights {
    /// The `model` is the round's own, and `data` have its runs.
    pub(super) fn new(round: &Round, model: &Model, data: &Data, frame: &Frame) -> Self {
        let (study, mut weights) = (model.study(), Self::default());
        let (settings, setting_of) = study.sites().distinct(study.scaling());
        let (mut exact, mut of_means) =
            (model.density.conditioned(&[]), model.density.conditioned_on_means());
        let mut weigh = |row: usize, point: &[f64]| {
            let gap = |&setting: &usize| squared_distance(settings.x(setting), &frame.x[row]);
            let setting = (0..settings.len()).min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
            let values = model.values(point);
            let with_surrogate = exact.log_likelihood_given_runs(&values)?;
            let with_means = of_means.log_likelihood_given_runs(&values)?;
            let (outputs, starts) =
                (study.standardise(data.outputs_of(&[row])), data.first_outputs());
            let error = |(site, mean): (usize, &f64)| {
                let output = study.sites().outputs()[site];
                let value = study.combine(output, |j| outputs[starts[output.response] + j]);
                if setting_of[site] == setting { value - mean } else { 0.0 }
            };
            let errors: Vec<f64> =
                of_means.prior_means()[0].iter().enumerate().map(error).collect();
            // A run shows one setting. The others err as much, each in its own way.
            let gain = (settings.len() as f64).sqrt() * of_means.gain_by(&errors);
            let prior = model.log_prior(point).ok()?;
            Some((with_means + gain - with_surrogate, with_means + gain + prior))
                .filter(|both| both.0.is_finite())
        };
        for (row, aim) in (round.start..frame.kappa.len()).zip(&round.aims) {
            let (&Aim::Draw(draw) | &Aim::Extreme(draw) | &Aim::Tail(draw)) = aim else { continue };
            let point = frame.moved(&round.sample[draw], &frame.kappa[row]);
            match (aim, weigh(row, &point)) {
                (Aim::Draw(_), Some((weight, _))) => weights.of_draws.push(weight),
                (Aim::Extreme(_), Some((weight, _))) => weights.of_tails.push(weight),
                (_, Some((weight, height))) if height > round.level - RELEVANT => {
                    weights.of_tails.push(weight)
                }
                _ => {}
            }
        }
        weights
    }
}

/// NaN of none.
pub(super) fn root_mean_square(weights: &[f64]) -> f64 {
    (weights.iter().map(|weight| weight * weight).sum::<f64>() / weights.len() as f64).sqrt()
}
