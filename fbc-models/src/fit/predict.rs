//! Predictions at new inputs.

use std::collections::HashMap;

use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::draws::Fit;
use super::mixture::{Mixture, Prediction, check_level};
use super::options::{PredictOptions, Target};
use crate::data::{Points, Scale, Study};
use crate::model::Model;
use crate::parts::{Extension, Spread};
use crate::posterior::{Composition, Evaluator};

/// The most pairs of a point and a draw that are held at once.
const MOST_PARTS: usize = 4_000_000;

impl Fit {
    /// Predicts a new observation at each row of experimental inputs, with a 95% interval. With several
    /// responses, each row gives all their [outputs](crate::Data::outputs).
    pub fn predict(&self, at: &DMatrix<f64>) -> Result<Prediction> {
        self.predict_with(at, &PredictOptions::default())
    }

    /// Predicts at each row of experimental inputs. For [`Target::Simulator`], calibration inputs may
    /// follow them.
    pub fn predict_with(&self, at: &DMatrix<f64>, options: &PredictOptions) -> Result<Prediction> {
        let (parts, study, target) = (self.model.parts(), self.model.study(), options.target);
        check(&self.model, at, options)?;
        let points =
            |at: &DMatrix<f64>| Points::new(at, study.scaling(), study.data().experimental().len());
        let (draws, all) = (self.points(options.method, options.draws)?, points(at));
        let further = match target {
            Target::Discrepancy => Vec::new(),
            _ => parts.further(&all, options.runs.as_ref())?,
        };
        let mut warnings = study.scaling().extrapolation(study.data(), all.matrix(), "points");
        let (rows, outputs) = options.wanted.list(study.data(), at.nrows(), &mut warnings)?;
        let mut prediction = Prediction { warnings, ..Prediction::default() };
        if target == Target::Field && has_uneven_noise(study) {
            prediction.warnings.push(Warning::new(
                "noise",
                "The known noise differs between observations, so a new one gets their mean variance. The target `reality` leaves noise out.",
            ));
        }
        prediction
            .warnings
            .extend((target == Target::Field).then(|| self.held_noise_warning()).flatten());
        let size = (MOST_PARTS / draws.len()).clamp(1, 1000);
        for (rows, outputs) in rows.chunks(size).zip(outputs.chunks(size)) {
            let block = points(&at.select_rows(rows)).of_outputs(outputs.to_vec());
            // A discrepancy is a difference of responses, in which their mean cancels; on a log
            // scale it is thus a ratio.
            let scale = |k: usize| {
                let own = study.scale_of(outputs[k]);
                if target == Target::Discrepancy { Scale { offset: 0.0, ..own } } else { own }
            };
            let by_draw = self.conditioned(&draws, &further, |evaluator, _| {
                let errors = (target == Target::Field)
                    .then(|| parts.noise.new_errors(&evaluator.noise.arguments, &block));
                let errors = errors.map(|own| checked(own, block.len())).transpose()?;
                Ok((moments(parts, evaluator, &block, target)?, errors))
            })?;
            let mixture = |k: usize| {
                Mixture::new(
                    by_draw
                        .iter()
                        .map(|(moments, errors)| (moments[k], errors.as_ref().map(|own| (own, k)))),
                )
            };
            prediction.extend(block.len(), mixture, options.level, scale);
        }
        Ok(Prediction { rows, outputs, ..prediction })
    }
}

/// Whether the known noise differs between two observations of one response.
fn has_uneven_noise(study: &Study) -> bool {
    let mut firsts = HashMap::new();
    study.observations().iter().any(|own| {
        *firsts.entry(study.data().output(own.row).response).or_insert(own.variance) != own.variance
    })
}

/// Refuses a noise's spread unless it has `count` errors.
pub(super) fn checked(spread: Spread, count: usize) -> Result<Spread> {
    let found = spread.squared_scales.len();
    ensure!(found == count, "the noise gave {found} errors where {count} were asked for");
    Ok(spread)
}

fn check(model: &Model, at: &DMatrix<f64>, options: &PredictOptions) -> Result<()> {
    let data = model.data();
    let (p, inputs) = (data.experimental().len(), data.inputs().len());
    check_level(options.level)?;
    ensure!(
        at.ncols() == p || (at.ncols() == inputs && options.target == Target::Simulator),
        "the points have {} columns, but need the {p} experimental inputs; only the target `simulator` takes all {inputs} inputs",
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
pub(super) fn check_values(model: &Model, at: &DMatrix<f64>, what: &str) -> Result<()> {
    model.data().check_positive(&format!("the {what}s"), at, 1)?;
    ensure!(
        model.scaling().points(at).iter().all(|x| x.abs() < 1e100),
        "the {what}s must be finite numbers of a sensible size"
    );
    model.data().check_levels(what, at, 0..at.nrows())
}

/// The mean `m + kᵀ C⁻¹ r` and variance `v − kᵀ C⁻¹ k` of the target at each point, without noise.
fn moments(
    parts: &Composition,
    evaluator: &Evaluator<'_>,
    points: &Points,
    target: Target,
) -> Result<Vec<(f64, f64)>> {
    let mut sum = match target {
        Target::Discrepancy => Extension::zero(points.len(), parts.study.sites().len()),
        _ => evaluator.surrogate_at(points)?,
    };
    if target != Target::Simulator {
        sum.add(&evaluator.bias_at(points));
    }
    let Extension { mean, variance, cross, .. } = sum;
    let (shifts, explained) = evaluator.explain(cross);
    let means = mean.iter().zip(shifts).map(|(mean, shift)| mean + shift);
    Ok(means
        .zip(variance.iter().zip(explained.variances()).map(|(all, known)| all - known))
        .collect())
}
