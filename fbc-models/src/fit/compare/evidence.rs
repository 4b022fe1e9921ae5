//! The probability of the observations, given the runs.

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::stats::{mean, variance};
use fbc_core::{Error, LogDensity, Result, Support, ensure};
use fbc_mcmc::bridge::log_integral;
use fbc_mcmc::diagnostics::rhat;
use fbc_mcmc::importance::log_sum_exp;
use fbc_mcmc::{Blocked, Runner, Settings};
use rayon::prelude::*;

use crate::data::median_of;
use crate::fit::{Fit, Method};
use crate::model::Model;
use crate::posterior::{Integrated, Parameter, RunsAlone};

/// The draws from the priors by which joint ones are normalised, in a batch and at most, and the relative error that is enough.
const BATCH: usize = 50_000;
const MOST: usize = 4_000_000;
const ENOUGH: f64 = 0.01;
/// The largest relative error that is accepted.
const TOLERABLE: f64 = 0.3;
/// The draws at which the integral over any latent values is tried, and the largest variance of its log weights.
const PROBES: usize = 9;
const UNEVEN: f64 = 2.0;
/// The points in one call of a density.
const CHUNK: usize = 50;

/// A model's marginal likelihood.
#[doc(alias = "marginal likelihood", alias = "Bayes factor")]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evidence {
    /// `log p(observations | runs)`, as a density in the observations' own units.
    pub log_evidence: f64,
    /// Its Monte Carlo standard error.
    pub se: f64,
}

/// A density whose batches are shared among the threads, and heed a stop.
struct InParallel<'a>(&'a dyn LogDensity, &'a Fit);

impl LogDensity for InParallel<'_> {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn name(&self, index: usize) -> String {
        self.0.name(index)
    }

    fn support(&self, index: usize) -> Support {
        self.0.support(index)
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        self.0.log_density(point)
    }

    fn log_densities(&self, points: &[f64], values: &mut [f64]) {
        let batch = |(points, values): (&[f64], &mut [f64])| {
            if self.1.heed_watcher().is_ok() {
                self.0.log_densities(points, values);
            }
        };
        // On-site batches are parallel inside, and take turns on the team.
        match self.1.model.abilities().shared_sites {
            Some(_) => {
                points.chunks(CHUNK * self.dim()).zip(values.chunks_mut(CHUNK)).for_each(batch)
            }
            None => points
                .par_chunks(CHUNK * self.dim())
                .zip(values.par_chunks_mut(CHUNK))
                .for_each(batch),
        }
    }
}

impl Fit {
    /// The evidence, by bridge sampling. Unlike a left-out score it depends on every prior, however vague, so each must be proper.
    /// Joint priors and constraints are normalised by Monte Carlo, and a full model samples its surrogate again on the runs alone.
    pub fn evidence(&self, seed: u64) -> Result<Evidence> {
        let (model, study) = (&self.model, self.model.study());
        let run = self.run().ok_or_else(|| {
            Error::Input("the evidence needs draws, and this fit has none; calibrate it".into())
        })?;
        ensure!(
            !self.holds_parameters(),
            "this fit holds its bias's and its noise's parameters at their best, which would overstate the evidence; calibrate with `sample_discrepancy`"
        );
        for parameter in model.free_parameters() {
            ensure!(
                parameter.prior_quantiles([0.5]).is_some(),
                "the prior of `{}` is improper, so the evidence is not defined; give it a proper one",
                if parameter.is_calibration() { parameter.column() } else { parameter.name() }
            );
        }
        let (of_joints, of_runs) = (joint_mass(model, seed)?, self.of_runs(seed)?);
        let whole = log_integral(&InParallel(&*self.integrand()?, self), run, seed);
        let whole = self.heed_watcher().and(whole)?;
        let of_priors: f64 = model
            .free_parameters()
            .filter(|free| !free.is_of_surrogate())
            .map(Parameter::log_normaliser)
            .sum();

        let of_units: f64 =
            study.observations().iter().map(|seen| model.parts().log_unit(seen.row)).sum();
        Ok(Evidence {
            log_evidence: whole.value + of_priors - of_joints.0 - of_runs.0 - of_units,
            se: whole.se.hypot(of_joints.1).hypot(of_runs.1),
        })
    }

    /// The model's density without any latent values, and summed over any levels.
    fn integrand(&self) -> Result<Box<dyn LogDensity>> {
        let model = &self.model;
        ensure!(
            !model.has_steps(),
            "a category or a whole number of this fit is not summed over, so the evidence cannot be found; compare by the left-out score"
        );
        if let Some(marginal) = model.density.without_latent_values() {
            let (dim, integrated) = (marginal.dim(), Integrated(marginal));
            let points = self.points(Method::Bayesian, PROBES)?;
            ensure!(
                median_of(points.iter().filter_map(|point| integrated.unevenness(&point[..dim])))
                    < UNEVEN,
                "the latent values of this fit are too far from Gaussian to be integrated out, so the evidence cannot be found; compare by the left-out score"
            );
        }
        let summed = model.summed(|model| {
            let integrated = model
                .density
                .without_latent_values()
                .map(|marginal| Box::new(Integrated(marginal)) as _);
            Some((integrated.unwrap_or_else(|| Box::new(model) as _), Vec::new()))
        });
        summed
            .map(|(density, _)| density)
            .ok_or_else(|| Error::Numerical("the levels cannot be summed over".into()))
    }

    /// The log of the runs' share in the model's density, and its error. It has the surrogate's priors as that does.
    fn of_runs(&self, seed: u64) -> Result<(f64, f64)> {
        let (model, best) = (&self.model, self.best()?);
        if model.parts().by_group.is_some() {
            return Ok((0.0, 0.0));
        }
        let (of_surrogate, others): (Vec<_>, Vec<_>) = model
            .free_parameters()
            .zip(best)
            .enumerate()
            .partition(|(_, (free, _))| free.is_of_surrogate());
        let reads_surrogate =
            |slot: &usize| of_surrogate.iter().any(|(_, (free, _))| free.slot == *slot);
        ensure!(
            !model.beliefs().iter().flat_map(|joint| &joint.slots).any(reads_surrogate),
            "the evidence cannot be found where a joint prior reads the surrogate's parameters"
        );
        let held = model.fixing(others.iter().map(|(_, (free, value))| (free.name(), *value)))?;
        let density = RunsAlone(&held.density);
        if of_surrogate.is_empty() {
            return Ok((density.log_density(&[]), 0.0));
        }
        let starts = self
            .points(Method::Bayesian, 4)?
            .into_iter()
            .map(|point| of_surrogate.iter().map(|(k, _)| point[*k]).collect());
        let (sampler, stop) = (Blocked::default(), || self.heed_watcher().is_err());
        let run = Runner::new(&density, &sampler)
            .start_near(starts.collect())
            .stop_when(&stop)
            .run(&Settings::default().seed(seed));
        let found = self.heed_watcher().and(run).and_then(|run| {
ensure!(rhat(&run.log_densities(), run.chains()) < 1.1, "the chains on the runs alone disagree, so the evidence cannot be found; calibrate with `modular`");
log_integral(&InParallel(&density, self), &run, seed.wrapping_add(1))
        })?;
        Ok((found.value, found.se))
    }
}

/// The log of the joint priors' mean under the parameters' own, and its error.
fn joint_mass(model: &Model, seed: u64) -> Result<(f64, f64)> {
    let (joints, parameters) = (model.beliefs(), &model.density.parameters);
    let mut read: Vec<usize> = joints
        .iter()
        .flat_map(|joint| &joint.slots)
        .filter_map(|&slot| parameters.in_slot(slot).1)
        .collect();
    read.sort_unstable();
    read.dedup();
    let (mut rng, mut point, mut logs) =
        (stream_for(seed, Purpose::Integration, 1), vec![f64::NAN; parameters.dim()], Vec::new());
    loop {
        for _ in 0..BATCH {
            read.iter().for_each(|&index| {
                point[index] = parameters.free(index).draw(&mut rng).unwrap_or(f64::NAN)
            });
            logs.push(
                joints.iter().map(|joint| joint.log_density(parameters, &point)).sum::<f64>(),
            );
        }
        let total = log_sum_exp(logs.iter().copied());
        let shares: Vec<f64> = logs.iter().map(|log| (log - total).exp()).collect();
        let error = (variance(&shares) / shares.len() as f64).sqrt() / mean(&shares);
        if error < ENOUGH || logs.len() >= MOST {
            ensure!(
                error < TOLERABLE,
                "the constraints or joint priors keep too little of the priors to be normalised, so the evidence cannot be found; narrow the priors to where those hold"
            );
            return Ok((total - (logs.len() as f64).ln(), error));
        }
    }
}
