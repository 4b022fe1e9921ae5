//! Points from which to look for the posterior's modes.
//!
//! Where runs were added near the answer, the surrogate is sharp there and vague elsewhere. The
//! posterior is then a narrow mode on a wide plain, from which no gradient leads to it. The
//! surrogate's mean alone has no such plain, and is cheap to scan.

use std::sync::Arc;

use fbc_core::LogDensity;
use fbc_core::team::Alone;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::bound::Model;
use super::optima::Optima;
use super::options::Options;
use crate::data::distinct_rows;
use crate::posterior::{Density, Parameter};
use crate::work::Stop;

/// The points of the scan, for each calibration input and at most.
const SCAN: usize = 500;
const LONGEST_SCAN: usize = 4000;
/// The most runs whose calibration inputs are tried, and how many of them on the exact posterior.
const MOST_RUNS: usize = 1000;
const MOST_EXACT: usize = 100;
/// How many of the best points are followed uphill.
const FOLLOWED: usize = 8;
/// Points count as one within this share of each input's range.
const NEAR: f64 = 0.1;

impl Model {
    /// Points near the best matches of the surrogate to the observations.
    pub(crate) fn scan(&self, seed: u64) -> Vec<Vec<f64>> {
        // These have no plain, or a search of their own.
        if self.free_inputs() == 0
            || self.surrogate().is_exact()
            || self.abilities().shared_sites.is_some()
            || self.parts().by_group.is_some()
        {
            return Vec::new();
        }
        if let Some(marginal) = self.without_latent_values() {
            return marginal
                .scan(seed)
                .into_iter()
                .map(|point| marginal.density.with_latent_values(point))
                .collect();
        }
        // A leader may scan without the others.
        if let Some(sketch) = self.sketch(Arc::new(Alone)) {
            return sketch.scan(seed).into_iter().map(|point| self.adopt(&sketch, point)).collect();
        }
        let is_free = self.free_parameters().any(Parameter::is_of_surrogate);
        is_free.then(|| self.scan_modular(seed)).flatten().unwrap_or_else(|| self.scan_means(seed))
    }

    /// The calibration inputs that are not fixed. They come first in a point.
    pub(crate) fn free_kappa(&self) -> impl Iterator<Item = &Parameter> {
        self.free_parameters().take_while(|parameter| parameter.is_calibration())
    }

    pub(crate) fn free_inputs(&self) -> usize {
        self.free_kappa().count()
    }

    /// Scans the modular form, whose surrogate supplies the other parameters.
    fn scan_modular(&self, seed: u64) -> Option<Vec<Vec<f64>>> {
        let options = Options { modular: true, team: Arc::new(Alone), ..self.options().unheard() };
        let modular = options.build(self.data().clone()).ok()?;
        let modular = modular.without_latent_values().unwrap_or(modular);
        // A calibration input that was fixed after building is free in the modular form.
        let is_alike = modular.free_inputs() == self.free_inputs();
        is_alike.then(|| {
            modular.scan_means(seed).into_iter().map(|point| self.adopt(&modular, point)).collect()
        })
    }

    fn scan_means(&self, seed: u64) -> Vec<Vec<f64>> {
        let (mean_only, q, stop) =
            (self.density.mean_only(), self.free_inputs(), &self.options().stop());
        let inputs: Vec<&Parameter> = self.free_kappa().collect();
        let rest: Vec<f64> = self.free_parameters().skip(q).map(Parameter::typical).collect();
        let quasi = |i: usize| {
            let unit = |k: usize| sobol_burley::sample(i as u32, k as u32 % 256, seed as u32);
            inputs.iter().enumerate().map(|(k, input)| input.within_range(unit(k).into())).collect()
        };
        let complete = |kappa: Vec<f64>| [kappa, rest.clone()].concat();
        let runs: Vec<_> = self.inputs_of_runs().into_iter().map(complete).collect();
        let runs = ranked(&mean_only, stop, runs);
        let scanned = (0..(SCAN * q).min(LONGEST_SCAN)).map(quasi).map(complete);
        let scanned = ranked(&mean_only, stop, scanned.chain(runs.clone()).collect());
        let best = self.apart(scanned, NEAR, FOLLOWED);
        let ends = best.into_par_iter().map(|x| self.climb(&mean_only, x)[..self.dim()].to_vec());
        let ends = ranked(&self.density, stop, ends.map(|x| self.plausible(x)).collect());
        let runs = ranked(&self.density, stop, runs.into_iter().take(MOST_EXACT).collect());
        [self.apart(ends, NEAR / 10.0, FOLLOWED), self.apart(runs, NEAR, FOLLOWED / 2)].concat()
    }

    /// The free calibration inputs of the runs. Of very many, the last, as refinements come last.
    fn inputs_of_runs(&self) -> Vec<Vec<f64>> {
        let (sim, first) = (self.data().sim(), self.data().field().ncols());
        let inputs = self.parameters().iter().take(sim.ncols() - first).enumerate();
        let free: Vec<usize> =
            inputs.filter(|(_, input)| input.fixed().is_none()).map(|(k, _)| first + k).collect();
        let table: DMatrix<f64> = sim.select_columns(&free);
        let point = |row: usize| {
            let values =
                self.free_parameters().zip(table.row(row).iter().copied().collect::<Vec<_>>());
            values.map(|(input, x)| input.off_edge(x)).collect()
        };
        distinct_rows(&table).0.into_iter().rev().take(MOST_RUNS).map(point).collect()
    }

    /// The best optima whose calibration inputs lie apart, as points of this model.
    pub(crate) fn distinct_optima(&self, optima: &Optima, most: usize) -> Vec<Vec<f64>> {
        let ended = optima.log_densities().iter().take_while(|value| value.is_finite()).count();
        let points = (0..ended).map(|row| self.plausible(optima.point(row)));
        self.apart(points.collect(), NEAR / 2.0, most)
    }

    /// An optimum, with what maximum likelihood left far out in a prior's tail pulled in.
    fn plausible(&self, optimum: Vec<f64>) -> Vec<f64> {
        let pull = |(parameter, x): (&Parameter, f64)| match parameter.flat_in_optimum {
            true => {
                let centre = parameter.support().unconstrain(parameter.typical());
                parameter
                    .support()
                    .constrain(parameter.support().unconstrain(x).clamp(centre - 6.0, centre + 6.0))
            }
            false => parameter.off_edge(x),
        };
        self.free_parameters().zip(optimum).map(pull).collect()
    }

    /// The first `most` points that differ from those before by `gap` in some scaled calibration input.
    fn apart(&self, points: Vec<Vec<f64>>, gap: f64, most: usize) -> Vec<Vec<f64>> {
        let inputs: Vec<&Parameter> = self.free_kappa().collect();
        let differ = |a: &[f64], b: &[f64]| {
            inputs
                .iter()
                .enumerate()
                .any(|(k, input)| (input.scale.apply(a[k]) - input.scale.apply(b[k])).abs() > gap)
        };
        let mut kept: Vec<Vec<f64>> = Vec::new();
        for point in points {
            if kept.len() < most && kept.iter().all(|other| differ(other, &point)) {
                kept.push(point);
            }
        }
        kept
    }
}

/// The points where the density is finite, the highest first.
fn ranked(density: &Density, stop: &Stop, points: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let batch = |points: &[Vec<f64>]| {
        let mut values = vec![f64::NAN; points.len()];
        if !stop() {
            density.log_densities(&points.concat(), &mut values);
        }
        values
    };
    let values: Vec<f64> = points.par_chunks(50).flat_map_iter(batch).collect();
    let mut scored: Vec<_> =
        values.into_iter().zip(points).filter(|(value, _)| value.is_finite()).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, point)| point).collect()
}
