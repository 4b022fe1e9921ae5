//! The worth of each candidate for a run, as others are taken.

use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::aims::{Aim, Aims};
use crate::data::{Point, closest, group_runs, squared_distance};
use crate::fit::Fit;
use crate::model::ScalarSurrogate;
use crate::parts::{ErrorProcess, Errors};
use crate::work::Stage;

/// The most numbers that the candidates' correlations with the runs may take.
const ROOM: usize = 400_000_000;

/// Candidates that share the components' processes. Those of two pools are independent.
struct Pool {
    /// Among all candidates.
    rows: Vec<usize>,
    errors: Vec<Errors>,
    /// Of success, or NaN once it is taken.
    chances: Vec<f64>,
    /// On the model's scale.
    at: DMatrix<f64>,
    /// Each one's worth for each [`Aim`]: what it would cut from a variance, or its squared distance in κ from the runs.
    worths: [Vec<f64>; 3],
}

impl Pool {
    fn update(&mut self) {
        for aim in [Aim::Posterior, Aim::Rivals].map(|aim| aim as usize) {
            self.worths[aim] = vec![0.0; self.rows.len()];
            self.errors.iter().for_each(|errors| errors.add_cuts(aim, &mut self.worths[aim]));
        }
    }

    /// The candidates that are left, with their worths if they succeed times the chances of that.
    fn offers(&self, aim: Aim) -> impl Iterator<Item = (usize, f64)> {
        let worths = self.worths[aim as usize]
            .iter()
            .zip(&self.chances)
            .map(|(worth, chance)| worth * chance);
        worths.enumerate().filter(|offer| !offer.1.is_nan())
    }

    /// κ starts at the input `first`.
    fn take(&mut self, candidate: usize, first: usize) {
        self.errors.iter_mut().for_each(|errors| errors.take(candidate));
        self.chances[candidate] = f64::NAN;
        let new = gaps(&self.at, &self.at.select_rows(&[candidate]), first);
        for (gap, new) in self.worths[Aim::Gap as usize].iter_mut().zip(new) {
            *gap = gap.min(new);
        }
        self.update();
    }
}

/// What is to be chosen from, and to what end.
pub(super) struct Choice<'a> {
    pub(super) fit: &'a Fit,
    pub(super) aims: Aims,
    pub(super) surrogates: Vec<ScalarSurrogate<'a>>,
    /// On the model's scale.
    pub(super) candidates: DMatrix<f64>,
}

/// Each component's process: over all inputs, or near these points.
pub(super) fn processes(
    surrogates: &[ScalarSurrogate<'_>],
    near: &[Point<'_>],
) -> Option<Vec<ErrorProcess>> {
    surrogates
        .iter()
        .map(|(_, surrogate, parameters)| surrogate.error_process(parameters, near))
        .collect()
}

impl Choice<'_> {
    /// The rows of `count` candidates, and their gains. `whole` are the processes over all inputs, if there are such.
    pub(super) fn make(
        &self,
        whole: Option<Vec<ErrorProcess>>,
        count: usize,
    ) -> Result<(Vec<usize>, Vec<f64>)> {
        let (mut pools, done) = (self.pools(whole)?, self.fit.model.data().sim().nrows());
        let errors = pools.iter().flat_map(|pool| &pool.errors);
        let variance: f64 = errors.map(|errors| errors.total(Aim::Posterior as usize)).sum();
        let meter = self.fit.meter(Stage::Suggestions, count);
        let next = |taken: usize| {
            meter.tick()?;
            let aim = if self.aims.scanned.is_empty() {
                Aim::Posterior
            } else {
                Aim::of_run(done + taken)
            };
            let offers = pools
                .iter()
                .enumerate()
                .flat_map(|(k, pool)| pool.offers(aim).map(move |offer| (k, offer)));
            let (k, (i, _)) = offers.max_by(|a, b| a.1.1.total_cmp(&b.1.1)).ok_or_else(|| {
                Error::Input(format!(
                    "{count} runs are asked for, but only {taken} distinct candidates can be used"
                ))
            })?;
            let cut = pools[k].worths[Aim::Posterior as usize][i];
            pools[k].take(i, self.aims.inputs.matrix().ncols());
            Ok((pools[k].rows[i], if variance > 0.0 { (cut / variance).min(1.0) } else { 0.0 }))
        };
        (0..count).map(next).collect()
    }

    /// One pool with the `whole` processes, or else one for each site, with the candidates nearest to it.
    fn pools(&self, whole: Option<Vec<ErrorProcess>>) -> Result<Vec<Pool>> {
        let (model, inputs, sim) =
            (self.fit.model(), self.aims.inputs.matrix(), self.fit.model.data().sim());
        let all = |count: usize| (0..count).collect::<Vec<usize>>();
        let runs = all(sim.nrows());
        if let Some(whole) = whole {
            let rows = all(self.candidates.nrows());
            return Ok(vec![self.pool(whole, &all(inputs.nrows()), rows, &runs)?]);
        }
        let mut shares = vec![Vec::new(); inputs.nrows()];
        for (row, point) in self.candidates.row_iter().enumerate() {
            shares
                [closest(inputs, point.transpose().as_slice(), f64::INFINITY).unwrap_or_default()]
            .push(row);
        }
        let at_sites = model
            .is_on_site()
            .then(|| group_runs(sim, model.scaling(), inputs, model.options().site_tolerance).0);
        let sites = &self.aims.inputs;
        let of_input = |(input, rows): (usize, Vec<usize>)| {
            self.fit.heed_watcher()?;
            let near: Vec<_> =
                self.aims.anchors.iter().map(|anchor| sites.get(input, &anchor.kappa)).collect();
            let local = processes(&self.surrogates, &near).ok_or_else(|| {
                Error::Input(format!(
                    "the surrogate ({}) does not say how a run would change its errors, so it cannot choose runs; fit with a built-in one, or give it an `error_process`",
                    model.surrogate().name()
                ))
            })?;
            self.pool(local, &[input], rows, at_sites.as_ref().map_or(&runs, |all| &all[input]))
        };
        shares.into_par_iter().enumerate().map(of_input).collect()
    }

    /// `runs` are the rows of the simulator's table that lie in it.
    fn pool(
        &self,
        processes: Vec<ErrorProcess>,
        inputs: &[usize],
        rows: Vec<usize>,
        runs: &[usize],
    ) -> Result<Pool> {
        let each = processes.iter().map(|process| process.runs() + 500).sum::<usize>();
        ensure!(
            self.candidates.nrows() <= (ROOM / each).max(30_000),
            "{} candidates are too many to weigh against these runs; give at most {}",
            self.candidates.nrows(),
            (ROOM / each).max(30_000)
        );
        let at = self.candidates.select_rows(&rows);
        let errors = |(component, process): (usize, ErrorProcess)| {
            self.fit.heed_watcher()?;
            process.at(&at, &self.aims.sums(component, inputs))
        };
        let errors = processes.into_iter().enumerate().map(errors).collect::<Result<_>>()?;
        let (sim, explores) = (self.fit.model.data().sim(), !self.aims.scanned.is_empty());
        let (failed, mut converged): (Vec<usize>, Vec<usize>) =
            runs.iter().partition(|&&row| sim[(row, 0)].is_nan());
        converged.retain(|_| explores || !failed.is_empty());
        let runs = [failed, converged].map(|rows| self.fit.model.study().inputs_of_runs(&rows));
        let worths =
            [Vec::new(), Vec::new(), gaps(&at, &runs[1], self.aims.inputs.matrix().ncols())];
        let mut pool = Pool { rows, errors, chances: chances(&at, &runs), at, worths };
        pool.update();
        Ok(pool)
    }
}

/// The squared distance from each of the scaled `points` to the nearest of the `runs`, in the inputs from `first` on.
fn gaps(points: &DMatrix<f64>, runs: &DMatrix<f64>, first: usize) -> Vec<f64> {
    let [points, runs] = [points, runs].map(|table| table.columns_range(first..).transpose());
    let nearest = |point: &[f64]| {
        let square = |run: &[f64]| squared_distance(run, point);
        runs.as_slice().chunks(runs.nrows()).map(square).fold(f64::MAX, f64::min)
    };
    points.as_slice().chunks(points.nrows()).map(nearest).collect()
}

/// For each scaled candidate, 1 far from the `failed` runs. It falls to nearly 0 where one of those is as near as
/// any that `converged`.
fn chances(candidates: &DMatrix<f64>, [failed, converged]: &[DMatrix<f64>; 2]) -> Vec<f64> {
    if failed.is_empty() {
        return vec![1.0; candidates.nrows()];
    }
    let chance = |(converged, failed): (f64, f64)| {
        let ratio = converged / failed.max(1e-100);
        (1.0 - ratio).max(1e-9 / (1.0 + ratio * ratio))
    };
    let [converged, failed] = [converged, failed].map(|runs| gaps(candidates, runs, 0));
    converged.into_iter().zip(failed).map(chance).collect()
}
