//! The global process of a modular model, predicted from the nearest runs alone.

use std::f64::consts::{SQRT_2, TAU};

use fbc_core::internal::{Purpose, gaussian, stream_for};
use fbc_core::rand::RngExt;
use fbc_core::stats::mean;
use fbc_core::{Error, Result, ensure};
use fbc_gp::Gp;
use fbc_gp::internal::{Conditional, LocalGp, Pooled};
use fbc_gp::linalg::dot;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::fitting::LEAST_NUGGET;
use super::linked::Linked;
use super::process::{GlobalGp, JITTER, KERNEL, MEAN, NUGGET, VARIANCE};
use crate::data::{Point, Study, distinct_rows};
use crate::parts::surrogate::exact_runs::nearly_exact;
use crate::parts::{
    Declaration, ErrorProcess, Fitting, PER_CORRELATION, Realisations, State, Surrogate,
};
use crate::work::Stage;

/// The range of the number of neighbours.
const FEWEST: usize = 10;
const MOST: usize = 2000;
/// The most runs that are left out in turn.
const LEFT_OUT: usize = 2000;
/// The most runs whose errors are taken as one process.
const WHOLE: usize = 1000;

/// A [`GlobalGp`] whose cost grows with the runs only while it is fitted. Its log-likelihood leaves them out.
pub(crate) struct NeighbourGp {
    global: GlobalGp,
    neighbours: usize,
    /// The first calibration input, or 0 without one.
    first: usize,
    name: String,
    /// Once fitted, with each run's position among its points.
    local: Option<(LocalGp, Vec<usize>)>,
}

fn pool(x: &DMatrix<f64>, y: &[f64], run_variances: &[f64]) -> (Pooled, Vec<usize>) {
    let (firsts, sets) = distinct_rows(x);
    (Pooled::new(x.select_rows(&firsts), &sets, y, run_variances), sets)
}

fn singular() -> Error {
    Error::Numerical(
        "the covariance of some neighbouring runs is singular; allow a larger nugget".into(),
    )
}

impl NeighbourGp {
    pub(crate) fn new(study: &Study, global: GlobalGp, neighbours: usize) -> Result<Self> {
        ensure!(
            (FEWEST..=MOST).contains(&neighbours),
            "a prediction takes {FEWEST} to {MOST} neighbours, not {neighbours}"
        );
        Ok(Self {
            name: format!("{}, on the {neighbours} nearest runs", global.name),
            first: if study.data().calibration().is_empty() {
                0
            } else {
                study.data().experimental().len()
            },
            global,
            neighbours,
            local: None,
        })
    }

    fn settle(&mut self, values: &[f64]) {
        let GlobalGp { kernel, x, y, run_variances, .. } = &self.global;
        let prior = Gp::new(kernel.clone(), &values[KERNEL..])
            .with_mean(values[MEAN])
            .with_variance(values[VARIANCE]);
        let prior = prior.with_noise(values[VARIANCE] * (values[NUGGET] + JITTER));
        let (pooled, sets) = pool(x, y, run_variances);
        self.local = Some((LocalGp::new(kernel.clone(), prior, pooled, self.neighbours), sets));
    }

    /// Runs at even steps, each with its mean and variance given the runs at other calibration inputs. Where many share
    /// theirs, they predict each other far better than they do the new κ that the likelihood asks at.
    fn left_out(&self, runs: &[usize]) -> Result<Vec<(usize, (f64, f64))>> {
        let (local, sets) = self.local.as_ref().ok_or_else(singular)?;
        let each = runs.par_iter().step_by(runs.len().div_ceil(LEFT_OUT).max(1));
        each.map(|&run| Some((run, local.leave_out(sets[run], self.first)?)))
            .collect::<Option<_>>()
            .ok_or_else(singular)
    }

    fn conditional(&self, at: Point<'_>, companions: &[&[f64]]) -> Option<Conditional> {
        self.local.as_ref()?.0.conditional(&[at.x, at.u].concat(), companions)
    }
}

impl Surrogate for NeighbourGp {
    fn predict(&self, _: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        self.conditional(at, &[]).map(|found| (found.mean, found.sd * found.sd))
    }

    /// A state links each site to several others at once, and so differs a little.
    fn covariance(&self, _: &[f64], a: Point<'_>, b: Point<'_>) -> f64 {
        let both = [(a, b), (b, a)]
            .map(|(at, other)| self.conditional(at, &[&[other.x, other.u].concat()]));
        let [Some(a), Some(b)] = both else { return f64::NAN };
        let correlation = |at: &Conditional, other: &Conditional| {
            let explained = at.links.first().map_or(0.0, |(_, slope)| slope * other.sd);
            explained / (explained * explained + at.rest).sqrt().max(1e-300)
        };
        a.sd * b.sd * correlation(&a, &b).midpoint(correlation(&b, &a))
    }

    fn parameters(&self) -> Vec<Declaration> {
        self.global.parameters()
    }

    fn roughness(&self, parameters: &[f64]) -> f64 {
        self.global.roughness(parameters)
    }

    fn name(&self) -> &str {
        &self.name
    }

    /// The fit sees fewer neighbours than a prediction does, so the variance is then scaled until the errors
    /// of runs that are left out are as large as it says.
    fn fit(&mut self, fitting: &mut Fitting<'_>) -> Result<()> {
        fitting
            .warnings
            .extend(fitting.values[NUGGET].and_then(|nugget| self.global.conflicting_runs(nugget)));
        if let Some(values) = fitting.values.iter().copied().collect::<Option<Vec<f64>>>() {
            self.settle(&values);
            return Ok(());
        }
        fitting.workers.report(Stage::Surrogates, 0, 1)?;
        let mut values = self.global.maximum_likelihood(fitting, |search, x, y| {
            search.fit_with_neighbours(&pool(x, y, &[]).0, mean(y))
        })?;
        self.settle(&values);
        let (y, domain) = (&self.global.y, fitting.parameters[VARIANCE].domain);
        let left_out = self.left_out(&nearly_exact(y.len(), &self.global.run_variances))?;
        let (squares, variances): (Vec<f64>, Vec<f64>) = left_out
            .into_iter()
            .map(|(run, (mean, variance))| ((y[run] - mean).powi(2), variance))
            .unzip();
        let ratios: Vec<f64> =
            squares.iter().zip(&variances).map(|(square, variance)| square / variance).collect();
        // The second ratio heeds the sparse parts of a design whose runs mostly lie in a cluster.
        let factor = mean(&ratios).max(mean(&squares) / mean(&variances)).max(1e-4);
        values[VARIANCE] = (values[VARIANCE] * factor).clamp(domain.lower(), domain.upper());
        // Runs that are harder to predict than the fit thought are no noisier for that.
        let least = fitting.parameters[NUGGET].domain.lower().max(LEAST_NUGGET).min(values[NUGGET]);
        values[NUGGET] = (values[NUGGET] / factor.max(1.0)).max(least);
        self.settle(&values);
        fitting.values = values.into_iter().map(Some).collect();
        fitting.workers.report(Stage::Surrogates, 1, 1)
    }

    fn suits_other_sites(&self) -> bool {
        true
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        let local = self.local.as_ref().map(|(local, _)| local);
        Box::new(Linked::new(local, study, self.global.parameters.len()))
    }

    fn cost(&self, study: &Study) -> Option<usize> {
        let (count, inputs) = (self.neighbours.min(self.global.y.len()), self.global.x.ncols());
        Some(study.sites().len() * count * count * (count / 3 + inputs * PER_CORRELATION))
    }

    fn learns_from_runs(&self) -> bool {
        true
    }

    fn leave_one_out(&self, _: &[f64]) -> Option<Result<Vec<(f64, f64)>>> {
        let mut all = vec![(f64::NAN, f64::NAN); self.global.y.len()];
        let found = self.left_out(&(0..all.len()).collect::<Vec<_>>());
        Some(found.map(|found| {
            found.into_iter().for_each(|(run, moments)| all[run] = moments);
            all
        }))
    }

    /// Of very many runs it takes those nearest to the points, from each point in turn.
    fn error_process(&self, parameters: &[f64], near: &[Point<'_>]) -> Option<ErrorProcess> {
        if self.global.y.len() <= WHOLE {
            return self.global.error_process(parameters, near);
        }
        let (local, _) = self.local.as_ref().filter(|_| !near.is_empty())?;
        let points: Vec<Vec<f64>> = near.iter().map(|at| [at.x, at.u].concat()).collect();
        Some(self.global.errors_given(local.around(&points, 2 * self.neighbours), parameters))
    }

    /// Each function is the mean plus the sd times a random wave, about as long as the runs lie apart.
    fn realisations<'a>(
        &'a self,
        _: &Study,
        parameters: &[Vec<f64>],
        seed: u64,
    ) -> Option<Result<Realisations<'a>>> {
        let (local, sets) = self.local.as_ref()?;
        let wave = |index: usize| {
            let mut rng = stream_for(seed, Purpose::Realisation, index);
            let length = local.spacing(sets[rng.random_range(0..sets.len())]).sqrt().max(1e-12);
            (
                (0..self.global.x.ncols()).map(|_| gaussian(&mut rng) / length).collect(),
                rng.random_range(0.0..TAU),
            )
        };
        let waves: Vec<(Vec<f64>, f64)> = (0..parameters.len()).map(wave).collect();
        Some(Ok(Box::new(move |points| {
            let at = |row: usize| {
                let point: Vec<f64> = points.row(row).iter().copied().collect();
                let found = local.conditional(&point, &[]).map(|found| (found.mean, found.sd));
                (found.unwrap_or((f64::NAN, 0.0)), local.stretch().apply(&point))
            };
            let all: Vec<_> = (0..points.nrows()).map(at).collect();
            let function = |(frequencies, phase): &(Vec<f64>, f64)| {
                all.iter()
                    .map(|((mean, sd), x)| mean + SQRT_2 * sd * (dot(frequencies, x) + phase).cos())
                    .collect()
            };
            waves.iter().map(function).collect()
        })))
    }
}
