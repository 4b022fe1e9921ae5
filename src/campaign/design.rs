//! Designs, and their runs.

use std::path::Path;

use fbc_core::ensure;

use crate::folder::runs::RunFolder;
use crate::folder::tables;
use crate::nalgebra::DMatrix;
use crate::simulator::{Driver, Event, Job, Listener, Scheduler, Value};
use crate::table::{self, counted};
use crate::{Config, Data, Result};

/// The rows of a table as a simulator gets them, where `texts` has spelled some columns.
pub(super) fn spelled(table: &DMatrix<f64>, texts: &[Option<Vec<String>>]) -> Vec<Vec<Value>> {
    let value = |row: usize, k: usize| match texts.get(k).and_then(Option::as_ref) {
        Some(texts) => Value::Text(texts[row].clone()),
        None => Value::Number(table[(row, k)]),
    };
    (0..table.nrows()).map(|row| (0..table.ncols()).map(|k| value(row, k)).collect()).collect()
}

/// The same for inputs of these data, with their labels and dates.
pub(super) fn values(data: &Data, inputs: &DMatrix<f64>) -> Vec<Vec<Value>> {
    spelled(inputs, &tables::spelled(data, inputs))
}

impl RunFolder {
    /// The jobs of those `rows` of a design that it lacks. Those that it has must be the same.
    pub(super) fn missing(&self, rows: &[Vec<Value>], driver: &dyn Driver) -> Result<Vec<Job>> {
        let mut jobs = Vec::new();
        for (number, row) in (1..).zip(rows) {
            let mut job = self.job(number, row);
            let record = self.records.get(&number);
            if record.is_none_or(|record| !record.is_given) {
                driver.round(&mut job)?;
            }
            ensure!(
                record.is_none_or(|record| record
                    .inputs
                    .iter()
                    .eq(job.inputs.iter().map(|input| &input.1))),
                "{} holds the runs of another design, which differs in row {number}; choose another folder",
                self.store.dir().display()
            );
            jobs.extend(record.is_none().then_some(job));
        }
        Ok(jobs)
    }
}

impl Config {
    /// Runs a simulator at each row of the table `design`, as `fbc run` does. Each run is saved in the folder `out` as it ends, and
    /// [`read_data`](Self::read_data) takes the `runs.csv` there. Runs that the folder has are not made again. Returns the number
    /// that have failed.
    ///
    /// ```no_run
    /// let config = fbc::Config::parse("[simulator]\ncommand = './drop --height {{h}} --gravity {{g}}'\njobs = 4")?;
    /// config.run_design(&*config.simulator()?, "design.csv", "runs")?;
    /// let (data, _notes) = config.read_and_check("runs/runs.csv", "field.csv")?;
    /// # Ok::<(), fbc::Error>(())
    /// ```
    pub fn run_design(
        &self,
        simulator: &dyn Driver,
        design: impl AsRef<Path>,
        out: impl AsRef<Path>,
    ) -> Result<usize> {
        self.run_heard(simulator, design.as_ref(), out.as_ref(), &())
    }

    pub(crate) fn run_heard(
        &self,
        driver: &dyn Driver,
        design: &Path,
        out: &Path,
        listener: &dyn Listener,
    ) -> Result<usize> {
        let (read, texts) = table::read_design(design, &self.columns, &driver.reads())?;
        read.notes.into_iter().for_each(|note| listener.hear(Event::Note(note)));
        read.warnings.into_iter().for_each(|warning| listener.hear(Event::Warning(warning)));
        let (rows, seed) =
            (spelled(&read.numbers.into_matrix(), &texts), self.settings().search().2);
        ensure!(!rows.is_empty(), "{} has no rows", design.display());
        // Before the folder is made.
        let first = Job::new(
            1,
            read.names.iter().cloned().zip(rows[0].iter().cloned()).collect(),
            seed,
            out,
        );
        driver
            .check(&first)?
            .into_iter()
            .for_each(|warning| listener.hear(Event::Warning(warning)));
        let mut folder = RunFolder::open(out, &read.names, driver, seed)?;
        ensure!(
            folder.records.keys().all(|&number| number <= rows.len()),
            "{} holds the runs of a longer design; choose another folder",
            out.display()
        );
        let jobs = folder.missing(&rows, driver)?;
        let made = Some(folder.records.len())
            .filter(|&made| made > 0)
            .map(|made| format!(", of which {made} are made already"));
        listener.hear(Event::Note(format!(
            "{}: {} of {}{}",
            design.display(),
            counted(rows.len(), "run"),
            table::list(&read.names),
            made.unwrap_or_default()
        )));
        let result = Scheduler::new(driver, listener, folder.proven()).run(jobs, &mut folder);
        result.and(folder.write_table())?;
        folder.warn_of_failures(listener);
        Ok(folder.records.values().filter(|record| record.failure.is_some()).count())
    }
}

impl RunFolder {
    pub(super) fn warn_of_failures(&self, listener: &dyn Listener) {
        let failed: Vec<_> = self
            .records
            .values()
            .filter_map(|record| {
                Some((record.run, record.failure.as_ref().filter(|_| !record.is_given)?))
            })
            .collect();
        if let Some((number, cause)) = failed.first() {
            listener.hear(Event::Warning(crate::Warning::new("failed-runs", format!(
                "{} of {} failed. The first is run {number}: {cause}. The column `{}` of runs.csv has each cause.",
                failed.len(),
                counted(self.records.len(), "run"),
                table::FAILURE
            ))));
        }
    }
}
