//! The greedy choice of runs.

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Error, Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::aims::{Aim, Aims};
use super::request::{SuggestOptions, Suggestion, sift};
use super::run_candidates::{Room, chances, gaps};
use crate::data::{Point, Points, closest, distinct_rows, group_runs};
use crate::fit::Fit;
use crate::model::Model;
use crate::parts::{ErrorProcess, Errors};
use crate::posterior::Owner;

/// The candidates of one process over all inputs, and the most at a site with a process of its own.
const CANDIDATES: usize = 800;
const AT_A_SITE: usize = 160;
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
        for aim in [Aim::Posterior, Aim::Rivals].map(|own| own as usize) {
            self.worths[aim] = vec![0.0; self.rows.len()];
            self.errors.iter().for_each(|own| own.add_cuts(aim, &mut self.worths[aim]));
        }
    }

    /// The candidates that are left, with their worths if they succeed times the chances of that.
    fn offers(&self, aim: Aim) -> impl Iterator<Item = (usize, f64)> {
        let worths = self.worths[aim as usize]
            .iter()
            .zip(&self.chances)
            .map(|(worth, chance)| worth * chance);
        worths.enumerate().filter(|own| !own.1.is_nan())
    }

    /// κ starts at the input `first`.
    fn take(&mut self, candidate: usize, first: usize) {
        self.errors.iter_mut().for_each(|own| own.take(candidate));
        self.chances[candidate] = f64::NAN;
        let new = gaps(&self.at, &self.at.select_rows(&[candidate]), first);
        self.worths[Aim::Gap as usize]
            .iter_mut()
            .zip(new)
            .for_each(|(gap, new)| *gap = gap.min(new));
        self.update();
    }
}

/// What the pools are made from.
struct Setting<'a> {
    model: &'a Model,
    aims: Aims,
    /// The surrogate's parameters.
    parameters: &'a [f64],
    /// On the model's scale.
    candidates: DMatrix<f64>,
}

impl Fit {
    /// Chooses simulator runs that cut the surrogate's share of the uncertainty about κ. One in four looks elsewhere
    /// in the range, in case the posterior is wrong. They keep to the constraints, and away from failed runs.
    ///
    /// ```
    /// use fbc_models::{Data, Discrepancy, KohModel, SuggestOptions, nalgebra::DMatrix, simulate};
    ///
    /// let simulator = |x: &[f64], u: &[f64]| Some((4.0 * u[0] * x[0]).sin());
    /// let design = fbc_gp::maximin_latin_hypercube(&[(0.0, 1.0), (0.0, 2.0)], 10, &mut fbc_gp::stream(1, 0))?;
    /// let field = DMatrix::from_row_slice(3, 2, &[0.71, 0.2, 0.91, 0.5, -0.06, 0.8]);
    /// let data = Data::new(simulate(&simulator, &design, 1)?, field)?.with_noise_sd(&[0.01])?;
    /// let model = KohModel::builder(data.clone()).discrepancy(Discrepancy::None).modular(true).build()?;
    /// let fit = model.calibrate(&fbc_mcmc::Screened::default(), &fbc_mcmc::Settings::default())?;
    /// let next = fit.suggest_runs(5, &SuggestOptions::default())?.inputs;
    /// let more = data.with_runs(&simulate(&simulator, &next, 1)?)?;
    /// assert_eq!(more.sim().nrows(), 15);
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn suggest_runs(&self, count: usize, options: &SuggestOptions) -> Result<Suggestion> {
        let (model, data) = (&self.model, self.model.data());
        ensure!(
            !model.surrogate().is_exact(),
            "this fit calls the simulator itself and has no surrogate, so runs cannot improve it; ask for experiments"
        );
        ensure!(
            options.index.is_none(),
            "a run gives whole curves, so its candidates have no index"
        );
        options.check(model, count, data.inputs().len())?;
        let (room, done) = (Room::new(self)?, data.sim().nrows());
        let (best, mut rng) =
            (model.values(&room.best), stream_for(options.seed, Purpose::Suggestion, done));
        let parameters = model.parts().block(Owner::Surrogate, &best);
        let whole = processes(model, parameters, &[]);
        // A process of the nearest runs knows nothing of the rest of the range, which so many have filled.
        let explores = whole.is_some() || model.is_on_site();
        let aims =
            Aims::new(self, if explores { room.scan(&mut rng)? } else { Vec::new() }, &best)?;
        let (places, mut warnings) = (aims.places.nrows(), Vec::new());
        let table = match (&options.candidates, &whole) {
            (Some(table), _) => usable(model, &room, table, &mut warnings)?,
            (_, Some(_)) => room.candidates(&aims, CANDIDATES + 4 * count, false, &mut rng),
            _ => room.candidates(
                &aims,
                places * (20_000 / places).clamp(16, AT_A_SITE) + 4 * count,
                true,
                &mut rng,
            ),
        };
        let setting =
            Setting { model, aims, parameters, candidates: model.scaling().points(&table) };
        let mut pools = setting.pools(whole)?;
        let variance =
            pools.iter().flat_map(|own| &own.errors).map(|own| own.totals[0]).sum::<f64>();
        let (mut rows, mut gain) = (Vec::new(), Vec::new());
        for number in done..done + count {
            let aim =
                if setting.aims.scanned.is_empty() { Aim::Posterior } else { Aim::of_run(number) };
            let offers = pools
                .iter()
                .enumerate()
                .flat_map(|(k, own)| own.offers(aim).map(move |own| (k, own)));
            let (k, (i, _)) = offers.max_by(|a, b| a.1.1.total_cmp(&b.1.1)).ok_or_else(|| {
                Error::Input(format!(
                    "{count} runs are asked for, but only {} distinct candidates can be used",
                    rows.len()
                ))
            })?;
            let pool = &mut pools[k];
            rows.push(pool.rows[i]);
            let cut = pool.worths[Aim::Posterior as usize][i];
            gain.push(if variance > 0.0 { (cut / variance).min(1.0) } else { 0.0 });
            pool.take(i, data.experimental().len());
        }
        if options.candidates.is_some() {
            warnings.extend(model.scaling().extrapolation(
                data,
                &setting.candidates.select_rows(&rows),
                "runs",
            ));
        }
        Ok(Suggestion { inputs: table.select_rows(&rows), index: None, gain, warnings })
    }
}

/// Each component's process: over all inputs, or near these points.
fn processes(model: &Model, parameters: &[f64], near: &[Point<'_>]) -> Option<Vec<ErrorProcess>> {
    let each = model.surrogates().into_iter().zip(model.parts().split_surrogate(parameters));
    each.map(|((_, surrogate), own)| surrogate.error_process(own, near)).collect()
}

/// The user's candidates, each once, that can be run.
fn usable(
    model: &Model,
    room: &Room<'_>,
    table: &DMatrix<f64>,
    warnings: &mut Vec<Warning>,
) -> Result<DMatrix<f64>> {
    let (p, mut rows) = (model.data().experimental().len(), distinct_rows(table).0);
    let points = Points::new(table, model.scaling(), p);
    let (sim, inputs) = (model.data().sim(), table.ncols());
    let both = DMatrix::from_fn(sim.nrows() + table.nrows(), inputs, |i, k| {
        i.checked_sub(sim.nrows()).map_or_else(|| sim[(i, k + 1)], |i| table[(i, k)])
    });
    let (firsts, sets) = distinct_rows(&both);
    sift(
        &mut rows,
        |row| firsts[sets[sim.nrows() + row]] >= sim.nrows(),
        "have been run already",
        warnings,
    )?;
    let is_allowed = |row: usize| room.allows(&table.row(row).transpose().as_slice()[p..]);
    sift(&mut rows, is_allowed, "break the constraints", warnings)?;
    if let Some(sites) = model.surrogates()[0].1.site_wise() {
        let reason = "lie at no site of this on-site model";
        sift(&mut rows, |row| sites.site_at(points.get(row, &[]).x).is_some(), reason, warnings)?;
    }
    Ok(table.select_rows(&rows))
}

impl Setting<'_> {
    /// One pool with the `whole` processes, or else one for each site, with the candidates nearest to it.
    fn pools(&self, whole: Option<Vec<ErrorProcess>>) -> Result<Vec<Pool>> {
        let (model, places, sim) = (self.model, &self.aims.places, self.model.data().sim());
        let all = |count: usize| (0..count).collect::<Vec<usize>>();
        let runs = all(sim.nrows());
        if let Some(whole) = whole {
            return Ok(vec![self.pool(
                whole,
                &all(places.nrows()),
                all(self.candidates.nrows()),
                &runs,
            )?]);
        }
        let mut shares = vec![Vec::new(); places.nrows()];
        for (row, own) in self.candidates.row_iter().enumerate() {
            shares[closest(places, own.transpose().as_slice(), f64::INFINITY).unwrap_or_default()]
                .push(row);
        }
        let at_sites = model
            .is_on_site()
            .then(|| group_runs(sim, model.scaling(), places, model.options().site_tolerance).0);
        let sites = model.surrogates()[0].0.sites();
        let of_place = |(place, rows): (usize, Vec<usize>)| {
            let near: Vec<_> =
                self.aims.anchors.iter().map(|own| sites.get(place, &own.kappa)).collect();
            let own = processes(model, self.parameters, &near).ok_or_else(|| {
                Error::Input(format!(
                    "the surrogate ({}) does not say how a run would change its errors, so it cannot choose runs; fit with a built-in one, or give it an `error_process`",
                    model.surrogate().name()
                ))
            })?;
            self.pool(own, &[place], rows, at_sites.as_ref().map_or(&runs, |all| &all[place]))
        };
        shares.into_par_iter().enumerate().map(of_place).collect()
    }

    /// `runs` are the rows of the simulator's table that lie in it.
    fn pool(
        &self,
        processes: Vec<ErrorProcess>,
        places: &[usize],
        rows: Vec<usize>,
        runs: &[usize],
    ) -> Result<Pool> {
        let each = processes.iter().map(|own| own.runs() + 500).sum::<usize>();
        ensure!(
            self.candidates.nrows() <= (ROOM / each).max(30_000),
            "{} candidates are too many to weigh against these runs; give at most {}",
            self.candidates.nrows(),
            (ROOM / each).max(30_000)
        );
        let at = self.candidates.select_rows(&rows);
        let errors = |(component, own): (usize, ErrorProcess)| {
            own.at(&at, &self.aims.sums(component, places))
        };
        let errors = processes.into_iter().enumerate().map(errors).collect::<Result<_>>()?;
        let (sim, explores) = (self.model.data().sim(), !self.aims.scanned.is_empty());
        let (failed, mut converged): (Vec<usize>, Vec<usize>) =
            runs.iter().partition(|&&row| sim[(row, 0)].is_nan());
        converged.retain(|_| explores || !failed.is_empty());
        let runs = [failed, converged]
            .map(|rows| self.model.scaling().points(&sim.columns_range(1..).select_rows(&rows)));
        let worths = [Vec::new(), Vec::new(), gaps(&at, &runs[1], self.aims.places.ncols())];
        let mut pool = Pool { rows, errors, chances: chances(&at, &runs), at, worths };
        pool.update();
        Ok(pool)
    }
}
