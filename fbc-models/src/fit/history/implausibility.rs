//! By how many sd the surrogate misses each observation.

use std::collections::BTreeSet;

use fbc_core::stats::{gaussian_cdf, gaussian_quantile};
use fbc_core::text::{nearest, significant};
use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::options::MatchOptions;
use crate::data::Observation;
use crate::data::{Output, Study, pick};
use crate::fit::Fit;
use crate::fit::predict::points::check_values;
use crate::model::LeftOutRuns;
use crate::parts::Role;
use crate::posterior::{Conditioned, Owner};

/// The most sites of a response that count, and about the most points in one prediction.
const SITES: usize = 500;
const POINTS: usize = 1000;
/// The fewest degrees of freedom that give an unknown noise, and those from which on replicates alone do.
const FEWEST: f64 = 3.0;
const REPLICATES: f64 = 10.0;

pub(super) struct Measure<'a> {
    fit: &'a Fit,
    /// All the parameters, of which it uses the surrogate's.
    values: Vec<f64>,
    /// Every site's value.
    observed: Vec<f64>,
    /// The sites that count, and the variance there beside the surrogate's.
    pub(super) sites: Vec<usize>,
    variances: Vec<f64>,
    /// What the surrogate's variance is multiplied by, at each of those.
    pub(super) inflations: Vec<f64>,
    /// The miss, in sd, that one of so many outputs exceeds as rarely as a single one exceeds the cutoff.
    pub(super) limit: f64,
    pub(super) cutoff: f64,
    pub(super) warnings: Vec<Warning>,
}

/// The square of Student's quantile over the Gaussian's, where that is `z`, by Wallace's approximation.
fn widening(z: f64, freedom: f64) -> f64 {
    freedom * (z * z * (freedom - 1.5) / (freedom - 1.0).powi(2)).exp_m1() / (z * z)
}

/// At most [`SITES`] of them, at even steps in the order of their inputs and then their index, whatever the table's order.
fn thinned(study: &Study, mut all: Vec<usize>) -> Vec<usize> {
    let key = |site: usize| (study.sites().given_x(site), study.sites().outputs()[site].index);
    all.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(a.cmp(&b)));
    let count = all.len().min(SITES);
    (0..count).map(|k| all[k * all.len() / count]).collect()
}

impl<'a> Measure<'a> {
    pub(super) fn new(fit: &'a Fit, options: &MatchOptions) -> Result<Self> {
        let (model, study, cutoff) = (&fit.model, fit.model.study(), options.cutoff);
        ensure!(
            (1.0..=8.0).contains(&cutoff),
            "the cutoff must lie between 1 and 8, not at {cutoff}"
        );
        let names = study.data().response_names();
        for (name, sd) in &options.tolerances {
            let hint = nearest(name, names.iter().copied());
            ensure!(
                names.contains(&name.as_str()),
                "a tolerance names `{name}`, which is no response{hint}"
            );
            ensure!(
                (0.0..1e100).contains(sd),
                "the tolerance of `{name}` must be 0 or more, not {sd}"
            );
        }
        let (values, mut conditioned) =
            (model.values(&fit.best()?), model.density.conditioned(&[]));
        conditioned.move_to(&values)?;
        let (observed, noise) = conditioned.site_values();
        let count: usize = study.measured_sites().map(|(_, all)| all.len().min(SITES)).sum();
        let nugget = model.surrogate().roughness(model.parts().block(Owner::Surrogate, &values));
        let mut measure = Self {
            fit,
            values,
            observed,
            sites: Vec::new(),
            variances: Vec::new(),
            inflations: Vec::new(),
            limit: -gaussian_quantile(gaussian_cdf(-cutoff) / count as f64),
            cutoff,
            warnings: Vec::new(),
        };
        let is_limit = |seen: &&Observation| study.data().censoring(seen.row).is_some();
        let limits =
            BTreeSet::from_iter(study.observations().iter().filter(is_limit).map(|seen| seen.site));
        ensure!(
            limits.len() < study.sites().len(),
            "every site has an observation that is only a limit, and history matching needs values"
        );
        for (r, mut all) in study.measured_sites() {
            all.retain(|site| !limits.contains(site));
            if all.is_empty() {
                continue;
            }
            let tolerance =
                options.tolerances.iter().rfind(|entry| entry.0 == names[r]).map(|entry| entry.1);
            let (factor, sites) =
                (measure.noise_factor(r, &all, tolerance.is_some())?, thinned(study, all));
            let bias = conditioned.bias_at(&study.sites().select(&sites, study.scaling()));
            for (k, &site) in sites.iter().enumerate() {
                let scale = study.scale_of(study.sites().outputs()[site]);
                let of_tolerance = tolerance
                    .map(|sd| (sd / scale.unit_at(scale.invert(measure.observed[site]))).powi(2));
                let of_bias = of_tolerance.unwrap_or(bias.variance[k] + bias.mean[k].powi(2));
                measure.variances.push(factor * noise[site] + nugget + of_bias);
            }
            let least = measure.variances[measure.sites.len()..]
                .iter()
                .copied()
                .fold(f64::INFINITY, f64::min);
            measure.inflations.extend(vec![measure.inflation(r, least, count); sites.len()]);
            measure.sites.extend(sites);
        }
        Ok(measure)
    }

    /// The factor on the surrogate's variance with which its left-out runs, had they been the truth, would be ruled out no more often
    /// than the cutoff allows. A surrogate that is right on average has heavier tails than a Gaussian, and a largest miss lies in those.
    /// Half of the `other` variance at one of all the `sites` counts towards their errors.
    fn inflation(&self, response: usize, other: f64, sites: usize) -> f64 {
        let Ok(LeftOutRuns { errors, sds, .. }) = self.fit.model.checked() else { return 1.0 };
        let outputs = self.fit.model.data().outputs();
        let columns =
            Vec::from_iter((0..outputs.len()).filter(|&j| outputs[j].response == response));
        let needed = |run: usize| {
            let of_output = |&j: &usize| {
                ((errors[(run, j)] / self.limit).powi(2) - 0.5 * other) / sds[(run, j)].powi(2)
            };
            columns.iter().map(of_output).filter(|factor| factor.is_finite()).fold(1.0, f64::max)
        };
        let mut factors = Vec::from_iter((0..errors.nrows()).map(needed));
        factors.sort_by(|a, b| b.total_cmp(a));
        let chance =
            2.0 * gaussian_cdf(-self.cutoff) * (columns.len() as f64 / sites as f64).min(1.0);
        factors[((chance * (factors.len() + 1) as f64) as usize).saturating_sub(1)]
    }

    /// What a response's fitted noise variance is multiplied by. One that was estimated is widened for its own uncertainty.
    fn noise_factor(
        &mut self,
        response: usize,
        sites: &[usize],
        has_tolerance: bool,
    ) -> Result<f64> {
        let (model, study) = (&self.fit.model, self.fit.model.study());
        let mut free = model
            .free_parameters()
            .filter(|free| free.is_of_noise() && free.role() == Role::Variance);
        if !free.any(|variance| variance.response().unwrap_or(0) == response) {
            return Ok(1.0);
        }
        let (name, fitted) = (
            study.data().all_responses()[response].name(),
            model.parts().noise_variance(&self.values, response),
        );
        let squares: Vec<f64> = study
            .observations_of(response)
            .filter(|(_, seen)| sites.binary_search(&seen.site).is_ok())
            .map(|(_, seen)| (seen.response - study.means()[seen.site]).powi(2))
            .collect();
        let (count, replicates) = (squares.len() as f64, (squares.len() - sites.len()) as f64);
        let freedom =
            count - model.free_inputs() as f64 * count / study.observations().len() as f64;
        let of_fit = "what the best fit leaves. So that fit is never ruled out, however bad.";
        let estimates = [
            (replicates >= FEWEST).then(|| {
                (
                    squares.iter().sum::<f64>() / replicates,
                    replicates,
                    "the scatter of its replicates.",
                )
            }),
            (freedom >= FEWEST && replicates < REPLICATES)
                .then(|| (fitted * count / freedom, freedom, of_fit)),
        ];
        let widened =
            |&(variance, freedom, _): &(f64, f64, &str)| variance * widening(self.limit, freedom);
        let Some((variance, freedom, source)) =
            estimates.into_iter().flatten().min_by(|a, b| widened(a).total_cmp(&widened(b)))
        else {
            ensure!(
                has_tolerance,
                "the noise of `{name}` is unknown, and its observations are too few to show it; give `noise_sd`, or a tolerance that includes it"
            );
            return Ok(0.0);
        };
        let sd =
            significant(variance.sqrt() * study.scale_of(Output::new(response, None)).width, 2);
        self.warnings.push(Warning::new("noise", format!("The noise sd of `{name}` is not given, so it is taken as {sd}, from {source} Give --noise-sd if you know it.")));
        Ok(variance / fitted * widening(self.limit, freedom))
    }

    /// Each site's miss in sd, for each of the `kappas`, which have all calibration inputs in the user's units. It is infinite where
    /// the simulator fails.
    pub(super) fn misses(&self, kappas: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let density = &self.fit.model.density;
        let batch = |conditioned: &mut Conditioned<'_>, kappas: &[Vec<f64>]| {
            self.fit.heed_watcher()?;
            conditioned.move_to(&self.values)?;
            let alone = |kappa| {
                self.of_batch(conditioned, std::slice::from_ref(kappa))
                    .map_or(vec![f64::INFINITY; self.sites.len()], |all| all.concat())
            };
            Ok(self
                .of_batch(conditioned, kappas)
                .unwrap_or_else(|_| kappas.iter().map(alone).collect()))
        };
        let size = POINTS.div_ceil(self.sites.len());
        // On-site work is parallel inside, and takes turns on the team.
        let batches: Result<Vec<Vec<Vec<f64>>>> = match self.fit.model.abilities().shared_sites {
            Some(_) => {
                let mut conditioned = density.conditioned(&[]);
                kappas.chunks(size).map(|kappas| batch(&mut conditioned, kappas)).collect()
            }
            None => kappas.par_chunks(size).map_init(|| density.conditioned(&[]), batch).collect(),
        };
        Ok(batches?.concat())
    }

    fn of_batch(
        &self,
        conditioned: &Conditioned<'_>,
        kappas: &[Vec<f64>],
    ) -> Result<Vec<Vec<f64>>> {
        let (study, count) = (self.fit.model.study(), self.sites.len());
        let p = study.data().experimental().len();
        let inputs = DMatrix::from_fn(count * kappas.len(), study.data().inputs().len(), |i, k| {
            match k.checked_sub(p) {
                None => study.sites().given_x(self.sites[i % count])[k],
                Some(k) => kappas[i / count][k],
            }
        });
        let mut points = study
            .points(&inputs)
            .of_outputs(pick(study.sites().outputs(), &self.sites).repeat(kappas.len()));
        points.are_unconditioned = true;
        let found = conditioned.surrogate_at(&points)?;
        let miss = |i: usize| {
            let variance =
                self.inflations[i % count] * found.variance[i].max(0.0) + self.variances[i % count];
            (self.observed[self.sites[i % count]] - found.mean[i]).abs()
                / variance.max(f64::MIN_POSITIVE).sqrt()
        };
        Ok((0..kappas.len()).map(|k| (k * count..(k + 1) * count).map(miss).collect()).collect())
    }

    /// The largest of some `misses`, on the scale of the cutoff.
    pub(super) fn implausibility(&self, misses: &[f64]) -> f64 {
        misses.iter().copied().fold(0.0, f64::max) * self.cutoff / self.limit
    }
}

impl Fit {
    /// The implausibility of each row of calibration inputs, as a [history match](Self::history_match) judges it. It is infinite where a constraint fails.
    pub fn implausibility(&self, kappa: &DMatrix<f64>, options: &MatchOptions) -> Result<Vec<f64>> {
        self.model.data().ensure_ungrouped("history matching")?;
        let (data, sites) = (self.model.data(), self.model.study().sites());
        let (p, q) = (data.experimental().len(), data.calibration().len());
        ensure!(
            kappa.ncols() == q,
            "the points have {} columns, but need the {q} calibration inputs",
            kappa.ncols()
        );
        let inputs = DMatrix::from_fn(kappa.nrows(), p + q, |i, k| {
            if k < p { sites.given_x(0)[k] } else { kappa[(i, k - p)] }
        });
        check_values(&self.model, &inputs, "point")?;
        let (measure, rows) = (
            Measure::new(self, options)?,
            Vec::from_iter(kappa.row_iter().map(|row| row.iter().copied().collect())),
        );
        let best = self.best()?;
        let judge = |(misses, kappa): (&Vec<f64>, &Vec<f64>)| {
            if self.model.allows(&best, kappa) {
                measure.implausibility(misses)
            } else {
                f64::INFINITY
            }
        };
        Ok(measure.misses(&rows)?.iter().zip(&rows).map(judge).collect())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_estimated_noise_is_widened_as_students_distribution_has_it() {
        // From tables, at the probability that a Gaussian has within 3 sd.
        for (freedom, quantile) in [(4.0, 6.620), (10.0, 3.957), (50.0, 3.157)] {
            assert!(
                (3.0 * super::widening(3.0, freedom).sqrt() / quantile - 1.0).abs() < 0.015,
                "{freedom}"
            );
        }
    }
}
