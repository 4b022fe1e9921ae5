//! Predictions at new inputs.

use std::collections::HashMap;

use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::mixture::{Prediction, check_level};
use super::options::{PredictOptions, Target};
use super::predictive::{Draws, Predictive};
use super::unmeasured::unmeasured;
use super::unobserved::unobserved;
use crate::data::{Output, Points, Study};
use crate::fit::Fit;
use crate::fit::monitor::Meter;
use crate::model::Model;
use crate::parts::{Further, Reading};
use crate::posterior::{Composition, Conditioned, Forecast};
use crate::work::Stage;

/// The most pairs of a point and a draw that are held at once.
pub(crate) const MOST_PARTS: usize = 4_000_000;
/// The most values that are predicted together.
pub(crate) const BLOCK: usize = 1000;

impl Fit {
    /// Predicts a new observation at each row of experimental inputs, with a 95% interval. With several
    /// responses, each row gives all their [outputs](crate::Data::outputs).
    pub fn predict(&self, at: &DMatrix<f64>) -> Result<Prediction> {
        self.predict_with(at, &PredictOptions::default())
    }

    /// Predicts at each row of experimental inputs. For [`Target::Simulator`] and [`Target::Surrogate`], calibration inputs may
    /// follow them.
    pub fn predict_with(&self, at: &DMatrix<f64>, options: &PredictOptions) -> Result<Prediction> {
        let (request, mut prediction) = self.request(at, options)?;
        let size = (MOST_PARTS / request.draws.len()).clamp(1, BLOCK);
        let blocks = request.rows.chunks(size).zip(request.outputs.chunks(size));
        let meter = self.meter(Stage::Predictions, blocks.len() * request.draws.len());
        for (rows, outputs) in blocks {
            let by_draw = self.by_draw(&request, (rows, outputs), &meter)?;
            let reading = |k: usize| Reading::at(self.model.study(), outputs[k]);
            prediction.extend(rows.len(), |k| {
                by_draw.predictive(k, (outputs[k], reading(k)), 0.0).summary(options.level)
            });
        }
        Ok(Prediction { rows: request.rows, outputs: request.outputs, ..prediction })
    }

    /// What is to be predicted, and an empty prediction with the warnings about that.
    pub(crate) fn request<'a>(
        &self,
        at: &'a DMatrix<f64>,
        options: &PredictOptions,
    ) -> Result<(Request<'a>, Prediction)> {
        let (parts, study, target) = (self.model.parts(), self.model.study(), options.target);
        check(&self.model, at, options)?;
        let draws = self.points(options.method, options.draws)?;
        let further = match target {
            Target::Discrepancy => Vec::new(),
            _ => parts.further(&study.points(at), options.runs.as_ref())?,
        };
        let mut of_outputs = Vec::new();
        let (rows, outputs) = options.list(study.data(), at.nrows(), &mut of_outputs)?;
        let mut outputs = options.detailed(study.data(), (&rows, outputs), &mut of_outputs)?;
        options.assign_groups(study.data(), (at.nrows(), draws.len()), (&rows, &mut outputs))?;
        let warnings = [self.cautions(at, (&rows, &outputs), options)?, of_outputs].concat();
        let request = Request { at, target, draws, further, rows, outputs };
        Ok((request, Prediction { warnings, ..Prediction::default() }))
    }

    /// The warnings about predicting these `outputs`, each at one of the `rows` of the inputs `at`.
    pub(crate) fn cautions(
        &self,
        at: &DMatrix<f64>,
        (rows, outputs): (&[usize], &[Output]),
        options: &PredictOptions,
    ) -> Result<Vec<Warning>> {
        let (model, study, target) = (&self.model, self.model.study(), options.target);
        check(model, at, options)?;
        let all = study.points(at);
        let mut warnings = study.scaling().extrapolation(study.data(), all.matrix(), "points");
        if !target.is_simulated() {
            warnings.extend(unobserved(study, &all, (rows, outputs), !model.bias().is_zero()));
        }
        warnings.extend(unmeasured(model, outputs, target));
        if target == Target::Field && has_uneven_noise(study) {
            warnings.push(Warning::new(
                "noise",
                "The known noise differs between observations, so a new one gets their mean variance. The target `reality` leaves noise out.",
            ));
        }
        warnings.extend((target == Target::Field).then(|| self.held_noise_warning()).flatten());
        Ok(warnings)
    }

    /// Each draw's prediction of some of a request's values.
    pub(crate) fn by_draw(
        &self,
        request: &Request<'_>,
        (rows, outputs): (&[usize], &[Output]),
        meter: &Meter<'_>,
    ) -> Result<ByDraw<'_>> {
        let (study, target) = (self.model.study(), request.target);
        let mut block = study.points(&request.at.select_rows(rows)).of_outputs(outputs.to_vec());
        block.are_unconditioned = target == Target::Surrogate;
        let forecasts = self.predicting(&request.draws, &request.further, |conditioned, _| {
            meter.tick()?;
            let moments = moments(conditioned, &block, target)?;
            match target {
                Target::Field => conditioned.forecast(&block, moments),
                _ => Ok(Forecast { moments, errors: None, parameters: Vec::new() }),
            }
        });
        Ok(ByDraw { parts: self.model.parts(), target, forecasts: forecasts? })
    }
}

pub(crate) struct Request<'a> {
    at: &'a DMatrix<f64>,
    target: Target,
    pub(crate) draws: Vec<Vec<f64>>,
    pub(crate) further: Vec<Further>,
    /// Of each value.
    pub(crate) rows: Vec<usize>,
    pub(crate) outputs: Vec<Output>,
}

pub(crate) struct ByDraw<'a> {
    parts: &'a Composition,
    target: Target,
    forecasts: Vec<Forecast>,
}

impl ByDraw<'_> {
    /// Of one value, at its output. An observation is like the `reading`, and any other target has some `more` variance.
    pub(crate) fn predictive(
        &self,
        value: usize,
        (output, reading): (Output, Reading),
        more: f64,
    ) -> Predictive<'_> {
        let draws = Draws { forecasts: &self.forecasts, value, weights: None };
        match self.target {
            Target::Field => Predictive::observed(self.parts, (output, reading), draws),
            target => {
                Predictive::Gaussian(draws.mixture(more), target.scale(&self.parts.study, output))
            }
        }
    }
}

/// Whether the known noise differs between two observations of one response.
fn has_uneven_noise(study: &Study) -> bool {
    let mut firsts = HashMap::new();
    study.observations().iter().any(|seen| {
        *firsts.entry(study.data().output(seen.row).response).or_insert(seen.variance)
            != seen.variance
    })
}

fn check(model: &Model, at: &DMatrix<f64>, options: &PredictOptions) -> Result<()> {
    let data = model.data();
    let (p, inputs) = (data.experimental().len(), data.inputs().len());
    check_level(options.level)?;
    ensure!(
        at.ncols() == p || (at.ncols() == inputs && options.target.is_simulated()),
        "the points have {} columns, but need the {p} experimental inputs; only the target `simulator` takes all {inputs} inputs, as does `surrogate`",
        at.ncols()
    );
    check_values(model, at, "point")?;
    ensure!(
        options.target != Target::Discrepancy || !model.bias().is_zero(),
        "this model has no discrepancy to predict; it takes reality to be the calibrated simulator"
    );
    ensure!(
        options.runs.is_none() || model.is_on_site(),
        "only an on-site model takes further runs to predict with"
    );
    Ok(())
}

/// Refuses rows of inputs that the model cannot take. `what` names a row.
pub(crate) fn check_values(model: &Model, at: &DMatrix<f64>, what: &str) -> Result<()> {
    model.data().check_positive(&format!("the {what}s"), at, 1)?;
    ensure!(
        model.scaling().points(at).iter().all(|x| x.abs() < 1e100),
        "the {what}s must be finite numbers of a sensible size"
    );
    model.data().check_levels(what, at, 0..at.nrows())
}

/// The mean and the variance of the target at each point, without noise.
fn moments(
    conditioned: &Conditioned<'_>,
    points: &Points,
    target: Target,
) -> Result<Vec<(f64, f64)>> {
    let mut sum = match target {
        Target::Discrepancy => conditioned.bias_at(points),
        _ => conditioned.surrogate_at(points)?,
    };
    if target == Target::Surrogate {
        return Ok(sum.mean.into_iter().zip(sum.variance).collect());
    } else if matches!(target, Target::Field | Target::Reality) {
        sum.add(&conditioned.bias_at(points));
    }
    Ok(conditioned.marginals(sum))
}
