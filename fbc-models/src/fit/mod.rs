//! A fitted model, and what can be asked of it.

mod confounding;
mod held_noise;
mod mixture;
mod narrowing;
mod optima;
mod options;
mod overconfidence;
mod predict;
mod sensitivity;
mod validate;
mod verdict;

use fbc_core::{Error, Result, ensure};
use fbc_mcmc::internal::ROW_PREFIX;
use fbc_mcmc::{Run, Sampler, Summary};
pub use mixture::Prediction;
pub use narrowing::Narrowing;
pub use optima::Optima;
pub use options::{Method, PredictOptions, Target};
use rayon::prelude::*;
pub use sensitivity::SobolIndex;
pub use validate::Validation;
pub use verdict::{Answer, Grade, Verdict};

use crate::Model;
use crate::posterior::Evaluator;

/// How many draws share one evaluator, and one pass over on-site factors.
const BATCH: usize = 50;

/// A model with its posterior draws, its optima, or both.
#[derive(Clone, Debug)]
pub struct Fit {
    model: Model,
    run: Option<Run>,
    optima: Option<Optima>,
}

impl Fit {
    #[doc(hidden)]
    pub fn from_parts(model: Model, run: Option<Run>, optima: Option<Optima>) -> Self {
        Self { model, run, optima }
    }

    /// The model, with its data, scaling and priors.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The draws, their log posterior and the tuned step sizes, unless the fit is only an optimum.
    pub fn run(&self) -> Option<&Run> {
        self.run.as_ref()
    }

    /// Each start's optimum, if the fit came from an optimisation.
    pub fn optima(&self) -> Option<&Optima> {
        self.optima.as_ref()
    }

    /// Each free parameter's statistics, and every warning about the model and the run. Beyond
    /// theirs, it warns with the codes `edge`, `uninformed`, `held-noise` and
    /// `surrogate`. An optimum has no statistics.
    pub fn summary(&self) -> Summary {
        let mut summary = self.run.as_ref().map(Run::summary).unwrap_or_default();
        for (row, parameter) in summary.parameters.iter_mut().zip(self.model.free_parameters()) {
            row.input = parameter.input().map(str::to_owned);
        }
        summary.warnings.extend(self.calibration_warnings());
        summary.warnings.extend(self.held_noise_warning());
        summary.warnings.extend(self.overconfidence_warning());
        summary.warnings.extend(self.model.warnings().iter().cloned());
        summary
    }

    /// Continues the run, to a new total of `iterations` after warm-up if that is given.
    pub fn resume(&self, sampler: &dyn Sampler, iterations: Option<usize>) -> Result<Self> {
        let resume = || {
            let run = self.run.clone().ok_or_else(|| {
                Error::Input("this fit is an optimum, and has no run to resume".into())
            })?;
            self.model.sample(sampler, self.optima(), |runner| runner.resume(run, iterations))
        };
        if self.model.sites().is_empty() { resume() } else { self.model.led(resume) }
    }

    /// The draw with the highest log posterior, or without draws the best optimum.
    pub fn best(&self) -> Result<Vec<f64>> {
        let rows = self.run.iter().flat_map(Run::rows);
        let best = rows.max_by(|a, b| a[0].total_cmp(&b[0])).map(|row| row[ROW_PREFIX..].to_vec());
        best.or_else(|| self.optimum())
            .ok_or_else(|| Error::Input("the fit has no draws yet; resume it first".into()))
    }

    /// The best optimum, as a point of this model, whose free parameters are its first.
    fn optimum(&self) -> Option<Vec<f64>> {
        Some(
            self.optima()?
                .point(0)
                .into_iter()
                .take(self.model.free_parameters().count())
                .collect(),
        )
    }

    /// The points that a method mixes: the best, or at most `most` draws at even steps.
    fn points(&self, method: Method, most: usize) -> Result<Vec<Vec<f64>>> {
        ensure!(most > 0, "at least one draw is needed");
        let rows: Vec<&[f64]> = self.run.iter().flat_map(Run::rows).collect();
        if method == Method::Map || rows.is_empty() {
            return Ok(vec![self.best()?]);
        }
        let count = most.min(rows.len());
        Ok((0..count).map(|i| rows[i * rows.len() / count][ROW_PREFIX..].to_vec()).collect())
    }

    /// `work(evaluator, values)` at each point, once the evaluator has solved for the observations there.
    fn conditioned<T: Send>(
        &self,
        points: &[Vec<f64>],
        work: impl Fn(&mut Evaluator<'_>, &[f64]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let batch = |points: &[Vec<f64>]| -> Result<Vec<T>> {
            let values: Vec<_> =
                points.iter().map(|point| self.model.0.parameters.values(point)).collect();
            let mut evaluator = Evaluator::exact(&self.model.0.core);
            evaluator.surrogate.prefetch(&values);
            let each = values.iter().map(|values| {
                let value = evaluator.log_likelihood(values).filter(|value| value.is_finite());
                value.ok_or_else(|| {
                    Error::Numerical("the model has no density at one of the fit's draws".into())
                })?;
                evaluator.solve();
                work(&mut evaluator, values)
            });
            each.collect()
        };
        // On-site batches are parallel inside, and take turns on the team.
        let batches: Result<Vec<_>> = match self.model.sites().is_empty() {
            true => points.par_chunks(BATCH).map(batch).collect(),
            false => points.chunks(BATCH).map(batch).collect(),
        };
        Ok(batches?.into_iter().flatten().collect())
    }
}
