//! A loop of fitting, suggesting and simulating.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use fbc_core::ensure;
use rayon::prelude::*;

use crate::folder::Ledger;
use crate::nalgebra::DMatrix;
use crate::{
    Data, Error, Fit, Planner, Quantities, ResponseSimulator, Result, Simulator, SuggestOptions,
};

/// Spends a budget of simulator runs, and fits again after each batch.
///
/// [`confirm`](Self::confirm) narrows the surrogate to the answer, and ends once fresh runs confirm that. [`ask`](Self::ask) and
/// [`tell`](Self::tell) are its steps. [`run`](Self::run) is for any other model: it spends the whole budget where
/// [`Fit::suggest_runs`] puts it.
///
/// A run that fails counts toward the budget, and later ones keep away from it. It keeps its runs, so after an error
/// it can be run again. With a [`folder`](Self::folder) they outlive the program too.
///
/// ```
/// use fbc::{Campaign, KohModel, Problem, Settings, default_sampler};
///
/// let problem = Problem::named("ball")?.runs(10);
/// let fit = Campaign::new(problem.data(1)?, 16).batch(3).run(&problem, |data| {
///     let model = KohModel::builder(data).modular(true).build()?;
///     model.calibrate(&*default_sampler(&model), &Settings::default())
/// })?;
/// assert_eq!(fit.model().data().sim().nrows(), 16);
/// # Ok::<(), fbc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Campaign {
    pub(super) first: Data,
    pub(super) runs: Runs,
    pub(super) budget: usize,
    pub(super) batch: usize,
    pub(super) seed: u64,
    pub(super) folder: Option<PathBuf>,
    pub(super) planner: Option<Planner>,
    pub(super) quantities: Option<Quantities>,
    /// The latest of `ask`.
    pub(super) fit: Option<Fit>,
}

// The released type had these. Its fit and its planner hold a model's parts, which it only ever replaces whole.
impl std::panic::UnwindSafe for Campaign {}
impl std::panic::RefUnwindSafe for Campaign {}

/// The runs that a campaign has chosen, one in each row: the outputs, the inputs, and 1 once it is done.
type Runs = DMatrix<f64>;

impl Campaign {
    /// Starts from these data, and ends when there are `budget` runs, theirs included.
    pub fn new(data: Data, budget: usize) -> Self {
        let runs = Runs::zeros(0, data.outputs().len() + data.inputs().len() + 1);
        Self {
            first: data,
            runs,
            budget,
            batch: 10,
            seed: 1,
            folder: None,
            planner: None,
            quantities: None,
            fit: None,
        }
    }

    /// Another budget, to go on to.
    pub fn budget(self, budget: usize) -> Self {
        Self { budget, ..self }
    }

    /// The runs between two fits, which are made in parallel. The default is 10.
    pub fn batch(self, batch: usize) -> Self {
        Self { batch, ..self }
    }

    /// The seed of the suggestions. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Aims its runs at these quantities. [`confirm`](Self::confirm) then goes on until fresh runs confirm them too.
    pub fn aim(self, quantities: Quantities) -> Self {
        Self { quantities: Some(quantities), ..self }
    }

    /// Saves each run in this folder as it ends, and the latest fit as `fit` within it. A campaign from the same
    /// first runs goes on from what is there, and makes no finished run again.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: Some(folder.into()), ..self }
    }

    /// Returns the fit to all the runs. `calibrate` builds a model of the data so far and fits it; its error ends
    /// the campaign.
    pub fn run(
        &mut self,
        simulator: &dyn Simulator,
        calibrate: impl FnMut(Data) -> Result<Fit>,
    ) -> Result<Fit> {
        ensure!(
            self.first.is_scalar(),
            "a simulator of one number cannot give several responses; use `run_responses`"
        );
        self.run_responses(&|x: &[f64], u: &[f64]| Some(vec![simulator.run(x, u)?]), calibrate)
    }

    /// The same for several responses, or a curve.
    pub fn run_responses(
        &mut self,
        simulator: &dyn ResponseSimulator,
        mut calibrate: impl FnMut(Data) -> Result<Fit>,
    ) -> Result<Fit> {
        let ledger = self.open()?;
        self.planner = None;
        let keep = |runs: &Runs| ledger.iter().try_for_each(|ledger| ledger.write(runs, None));
        let allowed = self.budget.saturating_sub(self.first.sim().nrows());
        loop {
            keep(&self.runs)?;
            self.simulate(simulator, allowed, &keep)?;
            let fit = calibrate(self.data()?)?;
            if fit.run().is_some_and(|run| !run.is_finished()) {
                return Err(Error::Interrupted);
            }
            ledger.iter().try_for_each(|ledger| ledger.save(&fit))?;
            match allowed.saturating_sub(self.runs.nrows()).min(self.batch) {
                0 => return Ok(fit),
                count => self.plan(&fit, count)?,
            }
        }
    }

    /// Checks the settings, and takes up what its folder has.
    pub(super) fn open(&mut self) -> Result<Option<Ledger>> {
        ensure!((1..=1000).contains(&self.batch), "a batch has 1 to 1000 runs, not {}", self.batch);
        ensure!(
            self.first.ranges().is_none(),
            "a campaign needs some first runs, such as a small space-filling design"
        );
        let open =
            |folder: &PathBuf| Ledger::open(folder, &self.first, &mut self.runs, &mut self.planner);
        self.folder.as_ref().map(open).transpose()
    }

    fn plan(&mut self, fit: &Fit, count: usize) -> Result<()> {
        ensure!(
            fit.model().data().inputs() == self.first.inputs(),
            "the campaign's fit must be of the data that it is given"
        );
        let options = self
            .quantities
            .iter()
            .cloned()
            .fold(SuggestOptions::default().seed(self.seed), SuggestOptions::aim);
        let next = fit.suggest_runs(count, &options)?.inputs;
        self.add(&next);
        Ok(())
    }

    /// Adds runs that are still to be made.
    pub(super) fn add(&mut self, next: &DMatrix<f64>) {
        let (done, count, last) = (self.runs.nrows(), next.nrows(), self.runs.ncols() - 1);
        self.runs.resize_vertically_mut(done + count, f64::NAN);
        self.runs.view_mut((done, last - next.ncols()), next.shape()).copy_from(next);
        self.runs.view_mut((done, last), (count, 1)).fill(0.0);
    }

    /// Makes those of the first so many runs that are not done, and has each one kept.
    fn simulate(
        &mut self,
        simulator: &dyn ResponseSimulator,
        allowed: usize,
        keep: &(dyn Fn(&Runs) -> Result<()> + Sync),
    ) -> Result<()> {
        let runs = &mut self.runs;
        let (outputs, p, last) =
            (self.first.outputs().len(), self.first.experimental().len(), runs.ncols() - 1);
        let inputs = |row: usize| (row, (outputs..last).map(|j| runs[(row, j)]).collect());
        let open: Vec<(usize, Vec<f64>)> = (0..runs.nrows().min(allowed))
            .filter(|&row| runs[(row, last)] == 0.0)
            .map(inputs)
            .collect();
        let runs = Mutex::new(runs);
        open.into_par_iter().with_max_len(1).try_for_each(|(row, inputs)| {
            let values =
                simulator.outputs(&inputs[..p], &inputs[p..]).unwrap_or(vec![f64::NAN; outputs]);
            ensure!(
                values.len() == outputs,
                "the simulator gave {} outputs, and the data have {outputs}",
                values.len()
            );
            let mut runs = runs.lock().unwrap_or_else(PoisonError::into_inner);
            runs.view_mut((row, 0), (1, outputs)).copy_from_slice(&values);
            runs[(row, last)] = 1.0;
            keep(&runs)
        })
    }

    /// The first data with the runs that it has made. An output that no model can take counts as missing.
    pub fn data(&self) -> Result<Data> {
        let runs = &self.runs;
        let (last, names) = (runs.ncols() - 1, self.first.response_names());
        let rows: Vec<usize> = (0..runs.nrows()).filter(|&row| runs[(row, last)] != 0.0).collect();
        let mut table = runs.columns(0, last).select_rows(&rows);
        for (mut column, output) in table.column_iter_mut().zip(self.first.outputs()) {
            let is_log = self.first.is_log(names[output.response]);
            column
                .apply(|y| *y = if y.is_finite() && (*y > 0.0 || !is_log) { *y } else { f64::NAN });
        }
        self.first.clone().with_runs(&table)
    }
}
