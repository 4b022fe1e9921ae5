//! A model with its draws or optima.

use std::sync::{Arc, Mutex, OnceLock};

use fbc_core::{Error, LogDensity, Result, ensure};
use fbc_gp::linalg::Dense;
use fbc_mcmc::Run;
use fbc_mcmc::internal::ROW_PREFIX;
use rayon::prelude::*;

use crate::fit::validate::validation::Validation;
use crate::fit::verdict::answer::Findings;
use crate::fit::{Answer, Method};
use crate::model::{Confirmation, Listener, Model, Optima};
use crate::parts::Further;
use crate::posterior::Conditioned;

/// The most draws that share one conditioned process, and one pass over on-site factors.
const BATCH: usize = 50;
/// The draws that long curves and neighbours mix, unless told otherwise.
const FEW_DRAWS: usize = 200;

/// The most draws at which the posterior is linearised.
pub(super) const ANCHORS: usize = 24;

type Validated = (Method, usize, f64);

/// A model with its posterior draws, its optima, or both.
#[derive(Clone, Debug)]
pub struct Fit {
    pub(super) model: Model,
    pub(super) run: Option<Run>,
    pub(super) optima: Option<Optima>,
    /// Whether its surrogate is good enough, once that was asked.
    pub(super) adequacy: Arc<OnceLock<Answer>>,
    pub(super) findings: Arc<OnceLock<Findings>>,
    /// The derivatives of the means at the draws where it is linearised.
    pub(super) jacobians: Arc<[OnceLock<Dense>; ANCHORS]>,
    /// Each parameter's median, if there are draws.
    pub(super) medians: Arc<OnceLock<Option<Vec<f64>>>>,
    /// The latest validation, which a verdict and a report share, with its method, draws and level.
    pub(super) validation: Arc<Mutex<Option<(Validated, Validation)>>>,
    /// The monitor of what is asked of it.
    pub(super) watcher: Option<Arc<dyn Listener>>,
}

impl Fit {
    /// A fit from what was saved of it. The run must have the model's free parameters, and the
    /// optima those first.
    pub fn new(model: Model, run: Option<Run>, optima: Option<Optima>) -> Result<Self> {
        let names = model.names();
        ensure!(
            run.as_ref().is_none_or(|run| run.names() == names)
                && optima.as_ref().is_none_or(|optima| optima.names().starts_with(&names)),
            "the fit has other parameters than the model"
        );
        Ok(Self::of(model, run, optima))
    }

    pub(super) fn of(model: Model, run: Option<Run>, optima: Option<Optima>) -> Self {
        let (adequacy, findings, jacobians, medians, validation) = Default::default();
        Self {
            model,
            run,
            optima,
            adequacy,
            findings,
            jacobians,
            medians,
            validation,
            watcher: None,
        }
    }

    /// What a campaign's fresh runs showed of it, if a campaign made it.
    pub fn confirmation(&self) -> Option<&Confirmation> {
        self.model.options().confirmation.as_ref()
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

    /// The draw with the highest log posterior, or without draws the best optimum. Any latent values are integrated out
    /// for that, at some of the draws.
    pub fn best(&self) -> Result<Vec<f64>> {
        if let Some(best) = self.best_without_latent_values() {
            return Ok(best);
        }
        let rows = self.run.iter().flat_map(Run::rows);
        let best = rows.max_by(|a, b| a[0].total_cmp(&b[0])).map(|row| row[ROW_PREFIX..].to_vec());
        best.or_else(|| self.optimum())
            .ok_or_else(|| Error::Input("the fit has no draws yet; resume it first".into()))
    }

    /// The latent values' own density would drown that of the other parameters.
    fn best_without_latent_values(&self) -> Option<Vec<f64>> {
        let (marginal, rows) =
            (self.model.density.without_latent_values()?, Vec::from_iter(self.run()?.rows()));
        let points = Vec::from_iter(
            rows.iter()
                .step_by(rows.len().div_ceil(FEW_DRAWS).max(1))
                .map(|row| &row[ROW_PREFIX..]),
        );
        let (dim, mut heights) = (marginal.dim(), vec![0.0; points.len()]);
        marginal.log_densities(
            &Vec::from_iter(points.iter().flat_map(|point| &point[..dim]).copied()),
            &mut heights,
        );
        let each = points
            .into_iter()
            .zip(heights)
            .map(|(point, height)| (point, height - marginal.log_jacobian(&point[..dim])));
        each.max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0.to_vec())
    }

    /// The best optimum, as a point of this model, whose free parameters are its first.
    pub(super) fn optimum(&self) -> Option<Vec<f64>> {
        Some(self.optima()?.point(0)[..self.model.free_parameters().count()].to_vec())
    }

    /// `wanted`, or fewer where each draw is costly to predict from.
    pub fn affordable_draws(&self, wanted: usize) -> usize {
        if self.model.abilities().predicts_slowly { wanted.min(100) } else { wanted }
    }

    /// The points that a method mixes: the best, or at most `most` draws at even steps.
    pub(super) fn points(&self, method: Method, most: usize) -> Result<Vec<Vec<f64>>> {
        ensure!(most > 0, "at least one draw is needed");
        let rows: Vec<&[f64]> = self.run.iter().flat_map(Run::rows).collect();
        if method == Method::Map || rows.is_empty() {
            return Ok(vec![self.best()?]);
        }
        let is_open = most == usize::MAX && !self.model.abilities().mixes_all_draws;
        let count = rows.len().min(if is_open { FEW_DRAWS } else { most });
        Ok((0..count).map(|i| rows[i * rows.len() / count][ROW_PREFIX..].to_vec()).collect())
    }

    /// `work(conditioned, index)` at each point, once the posterior is conditioned there.
    pub(super) fn conditioned<T: Send>(
        &self,
        points: &[Vec<f64>],
        further: &[Further],
        work: impl Fn(&mut Conditioned<'_>, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.at_each(points, || self.model.density.conditioned(further), work)
    }

    /// The same for predictions, which are also given each draw's latent values. One point stands for all of those.
    pub(super) fn predicting<T: Send>(
        &self,
        points: &[Vec<f64>],
        further: &[Further],
        work: impl Fn(&mut Conditioned<'_>, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        match points.len() {
            1 => self.conditioned(points, further, work),
            _ => self.at_each(points, || self.model.density.at_latent_values(further), work),
        }
    }

    fn at_each<'a, T: Send>(
        &self,
        points: &[Vec<f64>],
        new: impl Fn() -> Conditioned<'a> + Sync,
        work: impl Fn(&mut Conditioned<'_>, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let is_site_wise = self.model.abilities().shared_sites.is_some();
        let threads = if is_site_wise { 1 } else { rayon::current_num_threads() };
        let size = points.len().div_ceil(threads).clamp(1, BATCH);
        let batch = |(number, points): (usize, &[Vec<f64>])| -> Result<Vec<T>> {
            self.heed_watcher()?;
            let values: Vec<_> = points.iter().map(|point| self.model.values(point)).collect();
            let mut conditioned = new();
            conditioned.prefetch(&values);
            let each = values.iter().enumerate().map(|(k, values)| {
                self.heed_watcher()?;
                conditioned.move_to(values)?;
                work(&mut conditioned, number * size + k)
            });
            each.collect()
        };
        // On-site batches are parallel inside, and take turns on the team.
        let batches: Result<Vec<_>> = match is_site_wise {
            false => points.par_chunks(size).enumerate().map(batch).collect(),
            true => points.chunks(size).enumerate().map(batch).collect(),
        };
        Ok(batches?.into_iter().flatten().collect())
    }
}
