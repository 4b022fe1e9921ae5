//! A folder of runs. Each is added to a journal as it ends, and `runs.csv` is made from that.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use super::failure::failure;
use super::manifest::checksum;
use super::store::{self, Store};
use crate::simulator::{Book, Driver, Job, Outcome, Value};
use crate::table::{CsvText, FAILURE, RUN, list};
use crate::{Error, Response, Result};

const HEAD: &str = "runs.json";
const JOURNAL: &str = "runs.jsonl";
pub(crate) const TABLE: &str = "runs.csv";
const FOLDERS: &str = "runs";
const FORMAT: u32 = 1;

#[derive(PartialEq, Serialize, Deserialize)]
struct Head {
    format: u32,
    inputs: Vec<String>,
    /// The checksum of the driver's identity.
    simulator: String,
    seed: u64,
}

/// One line of the journal. One without outputs or a failure takes back those before it of the same run.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub run: usize,
    pub inputs: Vec<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<(String, f64)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    /// Whether the user gave it, and FBC did not make it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_given: bool,
}

/// It holds the folder's lock.
pub(crate) struct RunFolder {
    pub(crate) store: Store,
    head: Head,
    journal: File,
    pub(crate) records: BTreeMap<usize, Record>,
    /// Where the runs' own folders are, as a whole path.
    root: PathBuf,
    /// When the table may next be written.
    due: Instant,
}

impl RunFolder {
    /// Refuses one that holds runs of other `inputs`, or of another simulator or seed.
    pub(crate) fn open(
        dir: &Path,
        inputs: &[String],
        driver: &dyn Driver,
        seed: u64,
    ) -> Result<Self> {
        if let Some(name) = driver.returns().iter().find(|name| inputs.contains(name)) {
            return Err(Error::Input(format!(
                "`{name}` is an input, so an output needs another name"
            )));
        }
        let (store, shown) = (Store::open(dir)?, dir.display());
        let head = Head {
            format: FORMAT,
            inputs: inputs.to_vec(),
            simulator: checksum(driver.identity().as_bytes()),
            seed,
        };
        let damaged = |name: &str| Error::Input(format!("{} is damaged", dir.join(name).display()));
        let earlier = store::read(dir, HEAD)
            .ok()
            .map(|bytes| serde_json::from_slice::<Head>(&bytes))
            .transpose()
            .map_err(|_| damaged(HEAD))?;
        for name in [TABLE, JOURNAL, FOLDERS].into_iter().filter(|_| earlier.is_none()) {
            ensure!(
                !store::exists(dir, name),
                "{} is not from FBC's runs, and would be overwritten; choose another folder",
                dir.join(name).display()
            );
        }
        ensure!(
            earlier.as_ref().is_none_or(|head| head.format == FORMAT),
            "the runs in {shown} need a newer FBC"
        );
        let bytes = store::read(dir, JOURNAL).unwrap_or_default();
        // A kill may have cut the last line short.
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let mut records = BTreeMap::new();
        for record in serde_json::Deserializer::from_slice(&bytes[..whole]).into_iter() {
            enter(&mut records, record.map_err(|_| damaged(JOURNAL))?);
        }
        let is_made = records.values().any(|record| !record.is_given);
        if let Some(earlier) = earlier.filter(|_| !records.is_empty()) {
            ensure!(
                earlier.inputs == inputs,
                "{shown} holds the runs of another design, with the inputs {}; choose another folder",
                list(&earlier.inputs)
            );
            ensure!(
                !is_made || earlier.simulator == head.simulator,
                "{shown} holds the runs of another simulator: its command, templates or outputs differ. Choose another folder"
            );
            ensure!(
                !is_made || earlier.seed == seed,
                "the runs in {shown} were made with --seed {}",
                earlier.seed
            );
        }
        let text = serde_json::to_string_pretty(&head)
            .map_err(|error| Error::System(error.to_string()))?;
        store.commit(&[(HEAD, text + "\n")], &[])?;
        let open = || {
            let journal = File::options().append(true).create(true).open(dir.join(JOURNAL))?;
            journal.set_len(whole as u64)?;
            Ok((journal, dir.canonicalize()?.join(FOLDERS)))
        };
        let (journal, root) = open().map_err(|error| failure(dir, &error))?;
        Ok(Self { store, head, journal, records, root, due: Instant::now() })
    }

    pub(crate) fn job(&self, number: usize, inputs: &[Value]) -> Job {
        Job::new(
            number,
            self.head.inputs.iter().cloned().zip(inputs.iter().cloned()).collect(),
            self.head.seed,
            &self.root,
        )
    }

    /// A run that its simulator has made without failing.
    pub(crate) fn proven(&self) -> Option<Job> {
        let record =
            self.records.values().find(|record| record.failure.is_none() && !record.is_given)?;
        Some(self.job(record.run, &record.inputs))
    }

    /// They are on the disk when it returns.
    pub(crate) fn add(&mut self, records: Vec<Record>) -> Result<()> {
        let line = |record: &Record| serde_json::to_string(record).unwrap_or_default() + "\n";
        let (lines, length): (String, _) =
            (records.iter().map(line).collect(), self.journal.metadata().map(|found| found.len()));
        self.journal.write_all(lines.as_bytes()).and_then(|()| self.journal.sync_data()).map_err(
            |error| {
                let _ = length.and_then(|length| self.journal.set_len(length));
                failure(&self.store.dir().join(JOURNAL), &error)
            },
        )?;
        records.into_iter().for_each(|record| enter(&mut self.records, record));
        if Instant::now() >= self.due { self.write_table() } else { Ok(()) }
    }

    pub(crate) fn write_table(&mut self) -> Result<()> {
        let began = Instant::now();
        match self.records.values().any(|record| record.failure.is_none()) {
            true => self.store.commit(&[(TABLE, self.table(usize::MAX))], &[])?,
            false => self.store.commit(&[], &[TABLE])?,
        }
        // Writing it takes at most a tenth of the time.
        self.due = began + 10 * began.elapsed();
        Ok(())
    }

    /// The table of the runs up to this number.
    pub(crate) fn table(&self, last: usize) -> String {
        table(&self.head.inputs, &Vec::from_iter(self.records.range(..=last).map(|entry| entry.1)))
    }
}

/// Their outputs, their number, their `inputs`, and why any failed.
pub(crate) fn table(inputs: &[String], records: &[&Record]) -> String {
    let columns = output_columns(records);
    let names = columns.iter().map(|column| column.0.as_str()).chain([RUN]);
    let mut csv = CsvText::new(names.chain(inputs.iter().map(String::as_str)).chain([FAILURE]));
    for (row, record) in records.iter().enumerate() {
        csv.numbers(columns.iter().map(|column| column.1[row]).chain([record.run as f64]));
        for value in &record.inputs {
            match value {
                Value::Number(number) => csv.number(*number),
                Value::Text(text) => csv.text(text),
            }
        }
        csv.text(record.failure.as_deref().unwrap_or_default());
        csv.end_row();
    }
    csv.finish()
}

impl Drop for RunFolder {
    /// Only if it is empty.
    fn drop(&mut self) {
        let _ = std::fs::remove_dir(&self.root);
    }
}

fn enter(records: &mut BTreeMap<usize, Record>, record: Record) {
    match record.outputs.is_empty() && record.failure.is_none() {
        true => records.remove(&record.run),
        false => records.insert(record.run, record),
    };
}

/// Each output's name and its value in each run. Curves whose grids differ between the runs are interpolated to one.
fn output_columns(records: &[&Record]) -> Vec<(String, Vec<f64>)> {
    let (mut names, mut places) = (Vec::<(&str, bool)>::new(), HashMap::new());
    let mut runs: Vec<Vec<Vec<(f64, f64)>>> = Vec::new();
    for (row, record) in records.iter().enumerate() {
        for (name, value) in &record.outputs {
            let point = name.rsplit_once('@').and_then(|(stem, index)| {
                Some((stem, index.parse::<f64>().ok().filter(|t| t.is_finite())?))
            });
            let key = (point.map_or(name.as_str(), |point| point.0), point.is_some());
            let place = *places.entry(key).or_insert_with(|| {
                names.push(key);
                runs.push(vec![Vec::new(); records.len()]);
                names.len() - 1
            });
            runs[place][row].push((point.map_or(0.0, |point| point.1), *value));
        }
    }
    let mut columns = Vec::new();
    for ((name, is_curve), mut runs) in names.into_iter().zip(runs) {
        if !is_curve {
            columns.push((
                name.to_owned(),
                runs.iter().map(|run| run.last().map_or(f64::NAN, |point| point.1)).collect(),
            ));
            continue;
        }
        for run in &mut runs {
            run.sort_by(|a, b| a.0.total_cmp(&b.0));
            run.dedup_by_key(|point| point.0);
        }
        let curve = Response::from_runs_reaching(name, &runs, (f64::NEG_INFINITY, f64::INFINITY));
        let points = curve.indices().flatten().zip(curve.outputs().column_iter());
        columns.extend(
            points.map(|(index, values)| {
                (format!("{name}@{index}"), values.iter().copied().collect())
            }),
        );
    }
    columns
}

impl Book for RunFolder {
    fn record(&mut self, job: &Job, outcome: &Outcome) -> Result<()> {
        let inputs = job.inputs.iter().map(|input| input.1.clone()).collect();
        let record = Record { run: job.number, inputs, ..Record::default() };
        self.add(vec![match outcome {
            Outcome::Done(outputs) => Record { outputs: outputs.clone(), ..record },
            Outcome::Failed(cause) => {
                Record { failure: Some(cause.lines().next().unwrap_or_default().into()), ..record }
            }
        }])
    }

    fn retract(&mut self, numbers: &[usize]) -> Result<()> {
        self.add(numbers.iter().map(|&run| Record { run, ..Record::default() }).collect())
    }
}
