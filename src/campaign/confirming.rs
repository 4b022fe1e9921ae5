//! A campaign that goes on until fresh runs confirm its answer.

use fbc_core::ensure;

use super::design::values;
use super::state::Campaign;
use crate::folder::{Ledger, data};
use crate::nalgebra::DMatrix;
use crate::simulator::{Book, Driver, Job, Outcome, Scheduler, Value};
use crate::table::find_name;
use crate::{
    Data, Error, Fit, Model, Options, Planner, Response, Result, Settings, default_sampler,
};

impl Campaign {
    /// Runs batches until the answer is confirmed or the budget is spent, and returns the last fit. Its
    /// [`confirmation`](Fit::confirmation) says which. The `options` are those of a modular [`KohModel`](crate::KohModel).
    ///
    /// ```
    /// use fbc::{Campaign, Discrepancy, Job, KohModel, Outcome, Problem};
    ///
    /// let fall = |job: &Job| {
    ///     let [h, g] = ["h", "g"].map(|name| job.input(name).unwrap_or(f64::NAN));
    ///     Ok(Outcome::Done(vec![("t".into(), (2.0 * h / g).sqrt())]))
    /// };
    /// let data = Problem::named("ball")?.runs(20).sites(5).data(1)?;
    /// let options = KohModel::builder(data.clone()).discrepancy(Discrepancy::None).into_options();
    /// let fit = Campaign::new(data, 100).confirm(&fall, &options)?;
    /// assert!(fit.confirmation().is_some_and(|found| found.is_confirmed()));
    /// # Ok::<(), fbc::Error>(())
    /// ```
    pub fn confirm(&mut self, simulator: &dyn Driver, options: &Options) -> Result<Fit> {
        let ledger = self.open()?;
        let scratch = std::env::temp_dir().join(format!("fbc-{}-{:p}", std::process::id(), &*self));
        let root =
            std::path::absolute(self.folder.as_ref().map_or(scratch, |folder| folder.join("runs")));
        let root = root.map_err(|error| {
            Error::System(format!("cannot find the campaign's folder: {error}"))
        })?;
        let expected: Vec<String> =
            data::sim_header(&self.first)[..self.first.outputs().len()].to_vec();
        let mut scheduler = Scheduler::new(simulator, &(), None);
        loop {
            let rows = self.next(options, ledger.as_ref())?;
            let inputs = values(&self.first, &self.inputs(&rows));
            let job = |(row, values): (&usize, Vec<Value>)| {
                let inputs = self.first.inputs().iter().cloned().zip(values).collect();
                Job {
                    expected: expected[..].into(),
                    ..Job::new(self.first.sim().nrows() + row + 1, inputs, self.seed, &root)
                }
            };
            let jobs: Vec<Job> = rows.iter().zip(inputs).map(job).collect();
            let Some(first) = jobs.first() else {
                let _ = std::fs::remove_dir(&root);
                return self.fit.clone().ok_or(Error::Interrupted);
            };
            simulator.check(first)?;
            scheduler.run(jobs, &mut Keeper { campaign: self, ledger: ledger.as_ref() })?;
        }
    }

    /// The inputs of the runs to make next, one run in each row, for those who make the runs themselves. They are the same until
    /// [`tell`](Self::tell) has their outputs. There are none once the answer is confirmed or the budget is spent, and
    /// [`fit`](Self::fit) is then the last.
    pub fn ask(&mut self, options: &Options) -> Result<DMatrix<f64>> {
        let ledger = self.open()?;
        let rows = self.next(options, ledger.as_ref())?;
        Ok(self.inputs(&rows))
    }

    /// Takes all [outputs](Data::outputs) of the runs that were asked for, or of the first few of them. NaN marks a failed run.
    pub fn tell(&mut self, outputs: &DMatrix<f64>) -> Result<()> {
        let (ledger, count) = (self.open()?, self.first.outputs().len());
        let rows = self.waiting();
        ensure!(
            outputs.nrows() <= rows.len() && outputs.ncols() == count,
            "{} runs of {count} outputs each were asked for, and {} of {} are given",
            rows.len(),
            outputs.nrows(),
            outputs.ncols()
        );
        for (&row, values) in rows.iter().zip(outputs.row_iter()) {
            self.enter(row, values.transpose().as_slice(), true);
        }
        self.keep(ledger.as_ref())
    }

    /// The latest fit of [`ask`](Self::ask). Before the end it is a short one.
    pub fn fit(&self) -> Option<&Fit> {
        self.fit.as_ref()
    }

    /// The rows that are not done, within the budget.
    fn waiting(&self) -> Vec<usize> {
        let allowed = self.budget.saturating_sub(self.first.sim().nrows()).min(self.runs.nrows());
        (0..allowed).filter(|&row| self.runs[(row, self.runs.ncols() - 1)] == 0.0).collect()
    }

    fn inputs(&self, rows: &[usize]) -> DMatrix<f64> {
        self.runs.columns(self.first.outputs().len(), self.first.inputs().len()).select_rows(rows)
    }

    fn enter(&mut self, row: usize, outputs: &[f64], is_done: bool) {
        let last = self.runs.ncols() - 1;
        self.runs.view_mut((row, 0), (1, outputs.len())).copy_from_slice(outputs);
        self.runs[(row, last)] = is_done.into();
    }

    fn keep(&self, ledger: Option<&Ledger>) -> Result<()> {
        ledger.map_or(Ok(()), |ledger| ledger.write(&self.runs, self.planner.as_ref()))
    }

    /// Those that wait, after a step if none did.
    fn next(&mut self, options: &Options, ledger: Option<&Ledger>) -> Result<Vec<usize>> {
        if self.waiting().is_empty() {
            let (data, settings) = (self.data()?, Settings::default().seed(self.seed));
            let count = self
                .budget
                .saturating_sub(self.first.sim().nrows() + self.runs.nrows())
                .min(self.batch);
            let mut calibrate =
                |model: &Model| model.calibrate(&*default_sampler(model), &settings);
            let planner =
                self.planner.take().unwrap_or(Planner::new(self.seed)).aim(self.quantities.clone());
            let next = self.planner.insert(planner).step(&data, options, count, &mut calibrate)?;
            if next.fit.run().is_some_and(|run| !run.is_finished()) {
                return Err(Error::Interrupted);
            }
            self.add(&next.runs);
            self.keep(ledger)?;
            ledger.iter().try_for_each(|ledger| ledger.save(&next.fit))?;
            self.fit = Some(next.fit);
        }
        Ok(self.waiting())
    }
}

struct Keeper<'a> {
    campaign: &'a mut Campaign,
    ledger: Option<&'a Ledger>,
}

/// A run's outputs in the order of the data's. A curve on another grid is interpolated.
pub(crate) fn arranged(data: &Data, outputs: &[(String, f64)]) -> Result<Vec<f64>> {
    let split = |(name, value): &(String, f64)| match name.rsplit_once('@') {
        Some((stem, index)) => (stem.to_owned(), (index.parse().unwrap_or(f64::NAN), *value)),
        None => (name.clone(), (0.0, *value)),
    };
    let (names, points): (Vec<String>, Vec<(f64, f64)>) = outputs.iter().map(split).unzip();
    let mut stems = names.clone();
    stems.dedup();
    let mut all = Vec::new();
    for response in data.all_responses() {
        let stem = find_name(response.name(), &stems).map(|k| &stems[k]);
        let stem = stem
            .ok_or_else(|| Error::Input(format!("the simulator gave no `{}`", response.name())))?;
        let mut run: Vec<(f64, f64)> = (0..names.len())
            .filter(|&k| names[k] == *stem && points[k].0.is_finite())
            .map(|k| points[k])
            .collect();
        run.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (grid, values): (Vec<f64>, Vec<f64>) = run.into_iter().unzip();
        let curve = Response::curve(stem, &grid, DMatrix::zeros(0, grid.len()));
        let at = |index: Option<f64>| match !grid.is_empty()
            && (index.is_none() || curve.covers(index))
        {
            true => curve.interpolate(index, |j| values[j]),
            false => f64::NAN,
        };
        all.extend(response.indices().map(at));
    }
    Ok(all)
}

impl Book for Keeper<'_> {
    fn record(&mut self, job: &Job, outcome: &Outcome) -> Result<()> {
        let (count, campaign) = (self.campaign.first.outputs().len(), &mut *self.campaign);
        let row = job.number - 1 - campaign.first.sim().nrows();
        let outputs = match outcome {
            Outcome::Done(outputs) => arranged(&campaign.first, outputs)?,
            Outcome::Failed(_) => vec![f64::NAN; count],
        };
        for (k, (_, value)) in job.inputs.iter().enumerate() {
            // A format may have rounded it.
            if let Value::Number(number) = value {
                campaign.runs[(row, count + k)] = *number;
            }
        }
        campaign.enter(row, &outputs, true);
        campaign.keep(self.ledger)
    }

    fn retract(&mut self, numbers: &[usize]) -> Result<()> {
        let first = self.campaign.first.sim().nrows();
        numbers.iter().for_each(|number| self.campaign.enter(number - 1 - first, &[], false));
        self.campaign.keep(self.ledger)
    }
}
