//! A host's simulator of several responses, which a model calls in place of a surrogate.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::campaign::{Space, Start, arranged};
use crate::config::{Effort, Range, Reading, Runs};
use crate::folder::data::sim_header;
use crate::folder::runs::{self, Record};
use crate::simulator::{Job, Outcome, Reader};
use crate::table::{self, Hints};
use crate::{Config, Data, Error, ResponseSimulator, Result};

/// From the experimental and the calibration inputs to an answer as [`Host::simulate`](super::console::Host::simulate) gives it,
/// or `None` once it was stopped.
pub type Respond = Arc<dyn Fn(&[f64], &[f64]) -> Option<String> + Send + Sync>;

/// What its outputs are called in messages.
const NAME: &str = "<the simulator>";

fn job(expected: &[String]) -> Job {
    Job { expected: expected.into(), ..Job::new(1, Vec::new(), 1, Path::new("")) }
}

pub(super) fn simulator(
    respond: Respond,
    returns: &[String],
    data: &Data,
) -> Arc<dyn ResponseSimulator> {
    let (reader, data) = (Reader::of_function(returns, data.index()), data.clone());
    let job = job(&sim_header(&data)[..data.outputs().len()]);
    Arc::new(move |x: &[f64], u: &[f64]| match reader.read_answer(&respond(x, u)?, &job) {
        Outcome::Done(outputs) => arranged(&data, &outputs).ok(),
        Outcome::Failed(_) => None,
    })
}

/// Whether the settings or the field's header show several responses, or a curve.
pub(super) fn has_several(config: &Config, field: &Path, returns: &[String]) -> bool {
    let columns = &config.columns;
    let hints = Hints { reads: None, returns, noise: "" };
    let is_wide = || {
        table::read_sites(field, columns, &hints)
            .is_ok_and(|found| found.1.iter().any(|name| name.contains('@')))
    };
    columns.index.is_some()
        || !columns.window.is_empty()
        || columns.response.iter().any(|list| list.contains(','))
        || returns.len() > 1
        || is_wide()
}

/// The observations alone. A few runs show the simulator's responses and their grids, and are then dropped.
pub(super) fn read(
    config: &Config,
    (field, ranges): (&Path, &[Range]),
    respond: &Respond,
    returns: &[String],
) -> Result<Reading> {
    let (mut config, path) = (config.clone(), PathBuf::from(NAME));
    if !returns.is_empty() {
        config
            .columns
            .response
            .get_or_insert_with(|| Reader::of_function(returns, None).stems().join(","));
    }
    let start = Start::designed(
        &config,
        (field, &Space::new(ranges, &config.columns)?),
        &|_: &Job| Err(Error::Interrupted),
        usize::MAX,
    )?;
    let (reader, job, p) = (
        Reader::of_function(returns, config.columns.index.as_deref()),
        job(&start.expected),
        start.experimental.len(),
    );
    let (mut records, mut cause) = (Vec::new(), String::new());
    for (row, inputs) in start.numbers.row_iter().zip(&start.runs) {
        let numbers: Vec<f64> = row.iter().copied().collect();
        match reader
            .read_answer(&respond(&numbers[..p], &numbers[p..]).ok_or(Error::Interrupted)?, &job)
        {
            Outcome::Done(outputs) => records.push(Record {
                run: records.len() + 1,
                inputs: inputs.clone(),
                outputs,
                ..Record::default()
            }),
            Outcome::Failed(reason) => cause = reason,
        }
    }
    fbc_core::ensure!(
        records.len() >= 2,
        "the simulator fails nearly everywhere in its ranges: {cause}"
    );
    let names: Vec<String> = ranges.iter().map(|range| range.0.clone()).collect();
    let text = runs::table(&[&start.experimental[..], &names].concat(), &Vec::from_iter(&records));
    Arc::make_mut(&mut config.columns.texts).insert(path.clone(), text);
    config.columns.categorical.extend(start.labelled);
    (config.columns.experimental, config.columns.calibration) =
        (Some(start.experimental), Some(names));
    config.columns.log.extend(ranges.iter().filter(|range| range.2).map(|range| range.0.clone()));
    let mut reading = config.reading(Runs::Table(&path), field, Effort::Guesses)?;
    reading.notes.retain(|note| !note.starts_with(NAME));
    let ends: Vec<(f64, f64)> = ranges.iter().map(|range| range.1).collect();
    Ok(Reading { data: reading.data.without_any_runs(&ends)?, ..reading })
}
