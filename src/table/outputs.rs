//! Runs whose inputs and outputs are in two files.

use std::collections::HashMap;

use fbc_core::{Result, ensure};
use fbc_models::checks::{flag, is_counter_name};

use super::Columns;
use super::aside::Content;
use super::layout::{JOINED, Table};
use super::names::{self, counted, excerpt, list};
use super::number::rough_value;
use super::values::Kind;

/// Puts the response of `outputs` first in `sim`, and returns the line that each run's came from.
pub(super) fn join(
    sim: &mut Table,
    outputs: &mut Table,
    field: &Table,
    columns: &Columns,
) -> Result<Vec<usize>> {
    let keys = identifiers(sim, outputs);
    let column = response(sim, outputs, field, columns, &keys)?;
    let numbers = outputs.read(&[(column, Kind::Response)])?;
    let (rows, how) = match keys[..] {
        [] => (by_row(sim, outputs, numbers.rows)?, "by row".to_owned()),
        _ => {
            let on = keys.iter().map(|key| sim.places.iter().position(|&place| place == key.0));
            let on: Vec<String> = on
                .map(|column| column.map_or("the index".into(), |column| sim.label(column)))
                .collect();
            (by_key(sim, outputs, &keys)?, format!("on {}", on.join(", ")))
        }
    };
    let lost = rows.iter().filter(|row| row.is_none()).count();
    outputs.source.notes.push(format!("joined to {} {how}", sim.source.file));
    outputs.source.notes.extend(
        (lost > 0).then(|| format!("has no row for {}, which thus failed", counted(lost, "run"))),
    );
    let others = (0..outputs.names.len())
        .filter(|&other| other != column && keys.iter().all(|key| key.1 != outputs.places[other]));
    let others: Vec<String> = others.map(|other| outputs.label(other)).collect();
    outputs
        .source
        .notes
        .extend((!others.is_empty()).then(|| format!("ignored {}", others.join(", "))));

    // An identifier that is not named like one may be an input as well.
    let (contents, listed) = (sim.contents(), columns.listed());
    if let [(place, _)] = keys[..]
        && let Some(key) = sim.places.iter().position(|&own| own == place)
        && (is_counter_name(&sim.names[key]) || contents[key] == Content::Text)
        && names::find(&sim.names[key], &listed).is_none()
    {
        sim.leave_out(key, "which identifies the runs");
    }
    let name = match (sim.has_header, outputs.has_header) {
        (false, _) => String::new(),
        (true, true) => outputs.names[column].clone(),
        (true, false) => columns
            .response
            .clone()
            .or(field.has_header.then(|| field.names[0].clone()))
            .unwrap_or("y".into()),
    };
    ensure!(
        name.is_empty() || names::find(&name, &sim.names).is_none(),
        "{} has the response `{name}` already; leave out --outputs, or rename one",
        sim.source.file
    );
    sim.names.insert(0, name);
    sim.places.insert(0, JOINED);
    sim.units.resize(JOINED, None);
    sim.units.push(outputs.unit(column).map(str::to_owned));
    sim.joined = rows.iter().map(|row| row.map_or(f64::NAN, |row| numbers.values[row])).collect();
    Ok(rows.iter().map(|row| row.map_or(0, |row| numbers.lines[row])).collect())
}

/// The places, in the two tables, of the columns that tell which output belongs to which run.
fn identifiers(sim: &Table, outputs: &Table) -> Vec<(usize, usize)> {
    if !(sim.has_header && outputs.has_header) {
        return Vec::new();
    }
    let twins = names::pair(&sim.names, &outputs.names).into_iter().enumerate();
    let shared: Vec<(usize, usize)> = twins.filter_map(|(own, twin)| Some((own, twin?))).collect();
    let contents = sim.contents();
    let is_unique = |own: usize| {
        let mut seen = std::collections::HashSet::new();
        sim.data().all(|row| seen.insert(key(row.text(sim.places[own]))))
    };
    let counter = |table: &Table| table.names.iter().position(|name| is_counter_name(name));
    let named =
        shared.iter().copied().find(|&(own, _)| is_counter_name(&sim.names[own]) && is_unique(own));
    let text = || {
        shared.iter().copied().find(|&(own, _)| contents[own] == Content::Text && is_unique(own))
    };
    let unlike = || counter(sim).zip(counter(outputs)).filter(|_| shared.is_empty());
    let keys = named.or_else(text).or_else(unlike).map_or(shared.clone(), |pair| vec![pair]);
    let places = keys.into_iter().map(|(own, other)| (sim.places[own], outputs.places[other]));
    let places: Vec<_> = places.collect();
    if places.is_empty() { sim.index.zip(outputs.index).into_iter().collect() } else { places }
}

/// A cell as it is compared: `7`, `007` and `7.0` are one run.
fn key(text: &str) -> String {
    Some(rough_value(text))
        .filter(|value| value.abs() < 1e15)
        .map_or(text.to_owned(), |value| value.to_string())
}

fn response(
    sim: &Table,
    outputs: &Table,
    field: &Table,
    columns: &Columns,
    keys: &[(usize, usize)],
) -> Result<usize> {
    if let Some(column) =
        columns.response.as_ref().and_then(|name| names::find(name, &outputs.names))
    {
        return Ok(column);
    }
    let (contents, repeats) = (outputs.contents(), names::pair(&outputs.names, &sim.names));
    let is_output = |&column: &usize| {
        contents[column] == Content::Numbers
            && keys.iter().all(|key| key.1 != outputs.places[column])
            && !(outputs.has_header
                && (repeats[column].is_some()
                    || names::find(&outputs.names[column], &columns.ignore).is_some()))
    };
    let all: Vec<usize> = (0..outputs.names.len()).filter(is_output).collect();
    let is_measured = |&column: &usize| {
        outputs.has_header && names::find(&outputs.names[column], &field.names).is_some()
    };
    let measured: Vec<usize> = all.iter().copied().filter(is_measured).collect();
    match (&measured[..], &all[..], &columns.response) {
        (.., Some(name)) if outputs.has_header => {
            Err(outputs.lacks(name, "which --response names"))
        }
        (&[column], ..) | (_, &[column], _) => Ok(column),
        (_, [], _) => Err(outputs.source.error("no column holds an output")),
        _ if !outputs.has_header => {
            Err(outputs.source.error("there are several columns and no header; name them"))
        }
        _ => {
            let names: Vec<String> = if measured.is_empty() { all } else { measured }
                .iter()
                .map(|&column| outputs.names[column].clone())
                .collect();
            Err(outputs.source.error(format!(
                "any of {} could be the response; choose one, as with {}",
                list(&names),
                flag("response", &names[..1])
            )))
        }
    }
}

fn by_row(sim: &Table, outputs: &Table, count: usize) -> Result<Vec<Option<usize>>> {
    let runs = sim.data().count();
    ensure!(
        runs == count,
        "{} has {} and {} has {count}, and no shared column tells which belong together; give both a column such as `run`, or write NA for a failed run",
        sim.source.file,
        counted(runs, "row"),
        outputs.source.file
    );
    Ok((0..count).map(Some).collect())
}

/// The row of the outputs that each run has.
fn by_key(sim: &Table, outputs: &Table, keys: &[(usize, usize)]) -> Result<Vec<Option<usize>>> {
    let read = |table: &Table, place: fn(&(usize, usize)) -> usize| -> Vec<(String, usize)> {
        let joined = |row: &super::split::Row<'_>| {
            keys.iter().map(|pair| key(row.text(place(pair)))).collect::<Vec<_>>().join(", ")
        };
        table.data().map(|row| (joined(&row), row.line)).collect()
    };
    let (runs, results) = (read(sim, |pair| pair.0), read(outputs, |pair| pair.1));
    if runs.iter().map(|run| &run.0).eq(results.iter().map(|result| &result.0)) {
        return Ok((0..runs.len()).map(Some).collect());
    }
    let twice = |table: &Table, (key, line): &(String, usize)| {
        table.source.error_at(
            *line,
            format!("`{}` identifies an earlier row too; keep one row for each run", excerpt(key)),
        )
    };
    let mut places = HashMap::new();
    for (index, run) in runs.iter().enumerate() {
        if places.insert(&run.0, index).is_some() {
            return Err(twice(sim, run));
        }
    }
    let mut rows = vec![None; runs.len()];
    for (index, result) in results.iter().enumerate() {
        let run = places.get(&result.0).ok_or_else(|| {
            outputs.source.error_at(
                result.1,
                format!(
                    "{} has no run `{}`; are these its outputs?",
                    sim.source.file,
                    excerpt(&result.0)
                ),
            )
        })?;
        if rows[*run].replace(index).is_some() {
            return Err(twice(outputs, result));
        }
    }
    Ok(rows)
}
