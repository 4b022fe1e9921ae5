//! Suggested runs.

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::aims::Aims;
use super::pools::{Choice, processes};
use super::request::{SuggestOptions, Suggestion, sift, sift_by_site};
use super::run_candidates::Room;
use crate::data::distinct_rows;
use crate::fit::Fit;
use crate::model::Model;

/// The candidates of one process over all inputs, and the most at a site with a process of its own.
const CANDIDATES: usize = 800;
const AT_A_SITE: usize = 160;

impl Fit {
    /// Chooses simulator runs that cut the surrogate's share of the uncertainty about κ, or about an [aim](SuggestOptions::aim).
    /// One in four looks elsewhere in the range, in case the posterior is wrong. They keep to the constraints, and away from failed runs.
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
        data.ensure_ungrouped("suggesting runs")?;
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
        let best = model.values(&room.best);
        let mut rng = stream_for(options.seed, Purpose::Suggestion, done);
        let surrogates = model.scalar_surrogates(&best)?;
        let whole = processes(&surrogates, &[]);
        // A process of the nearest runs knows nothing of the rest of the range, which so many have filled.
        let explores = whole.is_some() || model.is_on_site();
        let aims = Aims::new(
            self,
            if explores { room.scan(&mut rng)? } else { Vec::new() },
            &best,
            options,
        )?;
        let (inputs, mut warnings) = (aims.inputs.len(), Vec::new());
        let table = match (&options.candidates, &whole) {
            (Some(table), _) => usable(model, &room, table, &mut warnings)?,
            (_, Some(_)) => room.candidates(&aims, CANDIDATES + 4 * count, false, &mut rng),
            _ => room.candidates(
                &aims,
                inputs * (20_000 / inputs).clamp(16, AT_A_SITE) + 4 * count,
                true,
                &mut rng,
            ),
        };
        let choice =
            Choice { fit: self, aims, surrogates, candidates: model.scaling().points(&table) };
        let (rows, gain) = choice.make(whole, count)?;
        if options.candidates.is_some() {
            let chosen = choice.candidates.select_rows(&rows);
            warnings.extend(model.scaling().extrapolation(data, &chosen, "runs"));
        }
        Ok(Suggestion { inputs: table.select_rows(&rows), index: None, gain, warnings })
    }
}

/// The user's candidates, each once, that can be run.
fn usable(
    model: &Model,
    room: &Room<'_>,
    table: &DMatrix<f64>,
    warnings: &mut Vec<Warning>,
) -> Result<DMatrix<f64>> {
    let (p, mut rows) = (model.data().experimental().len(), distinct_rows(table).0);
    let (sim, inputs) = (model.data().sim(), table.ncols());
    let both = DMatrix::from_fn(sim.nrows() + table.nrows(), inputs, |i, k| {
        i.checked_sub(sim.nrows()).map_or_else(|| sim[(i, k + 1)], |i| table[(i, k)])
    });
    let (firsts, sets) = distinct_rows(&both);
    let is_new = |row: usize| firsts[sets[sim.nrows() + row]] >= sim.nrows();
    sift(&mut rows, is_new, "have been run already", warnings)?;
    let is_allowed = |row: usize| room.allows(&table.row(row).transpose().as_slice()[p..]);
    sift(&mut rows, is_allowed, "break the constraints", warnings)?;
    sift_by_site(model, table, &mut rows, warnings)?;
    Ok(table.select_rows(&rows))
}
