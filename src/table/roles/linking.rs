//! Which run each row of a table of outputs belongs to.

use std::collections::{HashMap, HashSet};

use fbc_core::{Result, ensure};
use fbc_models::checks::{flag, is_counter_name};

use crate::table::cell::Cell;
use crate::table::columns::Columns;
use crate::table::spelling::names::{self, counted, excerpt, list};
use crate::table::typed::{Content, Table};

/// In the runs' table and in that of their outputs, a column that tells which belong together. `None` is the row names.
pub(crate) type Key = (Option<usize>, Option<usize>);

fn labels(table: &Table, column: Option<usize>) -> &[Cell] {
    column.map_or(table.row_names.as_deref().unwrap_or_default(), |column| table.cells(column))
}

/// The row of `sim` that each row of `outputs` belongs to, once both have given up their responses.
/// With an `index`, a run has many rows.
pub(crate) fn owners(
    sim: &mut Table,
    outputs: &mut Table,
    columns: &Columns,
    index: Option<&[f64]>,
) -> Result<Vec<usize>> {
    let mut keys = identifiers(sim, outputs);
    // An unnamed index may number the rows of a long table, and not its runs.
    keys.retain(|key| {
        let firsts: Vec<String> = labels(outputs, key.1).iter().take(2).map(Cell::key).collect();
        index.is_none() || key.1.is_some() || firsts.first() == firsts.last()
    });
    let unread = (0..outputs.names.len()).collect();
    link(sim, outputs, columns, &keys, unread, index)
}

/// Does that by the `keys`, and notes how. An identifier is then no input.
pub(crate) fn link(
    sim: &mut Table,
    outputs: &mut Table,
    columns: &Columns,
    keys: &[Key],
    mut unread: Vec<usize>,
    index: Option<&[f64]>,
) -> Result<Vec<usize>> {
    let (owners, how) = match keys {
        [] => {
            (check_order(sim, outputs, columns, by_row(sim, outputs, index)?)?, "by row".to_owned())
        }
        _ => {
            let on: Vec<String> = keys
                .iter()
                .map(|key| key.0.map_or("the index".into(), |column| sim.label(column)))
                .collect();
            (by_key(sim, outputs, keys, index.is_some())?, format!("on {}", on.join(", ")))
        }
    };
    let lost = sim.len() - owners.iter().collect::<HashSet<_>>().len();
    unread.retain(|&other| keys.iter().all(|key| key.1 != Some(other)));
    let unread: Vec<String> =
        unread.into_iter().map(|other| outputs.names[other].clone()).collect();
    let notes = &mut outputs.source.notes;
    notes.push(format!("joined to {} {how}", sim.source.file));
    notes.extend(
        (lost > 0).then(|| format!("has no row for {}, which thus failed", counted(lost, "run"))),
    );
    notes.extend((!unread.is_empty()).then(|| format!("ignored {}", list(&unread))));
    // An identifier that is not named like one may be an input as well.
    let (contents, listed) = (sim.contents(), columns.listed());
    if let [(Some(key), _)] = keys[..]
        && (is_counter_name(&sim.names[key]) || contents[key] == Content::Text)
        && names::find(&sim.names[key], &listed).is_none()
    {
        sim.leave_out(key, "which identifies the runs");
    }
    Ok(owners)
}

/// The columns that tell which output belongs to which run.
pub(crate) fn identifiers(sim: &Table, outputs: &Table) -> Vec<Key> {
    if !(sim.has_header && outputs.has_header) {
        return Vec::new();
    }
    let twins = names::pair(&sim.names, &outputs.names).into_iter().enumerate();
    let shared: Vec<(usize, usize)> =
        twins.filter_map(|(column, twin)| Some((column, twin?))).collect();
    let contents = sim.contents();
    let is_unique = |column: usize| {
        let mut seen = HashSet::new();
        sim.cells(column).iter().all(|cell| seen.insert(cell.key()))
    };
    let counter = |table: &Table| table.names.iter().position(|name| is_counter_name(name));
    let named = shared
        .iter()
        .copied()
        .find(|&(column, _)| is_counter_name(&sim.names[column]) && is_unique(column));
    let text = || {
        shared
            .iter()
            .copied()
            .find(|&(column, _)| contents[column] == Content::Text && is_unique(column))
    };
    let unlike = || counter(sim).zip(counter(outputs)).filter(|_| shared.is_empty());
    let keys = named.or_else(text).or_else(unlike).map_or(shared.clone(), |pair| vec![pair]);
    match keys.is_empty() && sim.row_names.is_some() && outputs.row_names.is_some() {
        true => vec![(None, None)],
        false => keys.into_iter().map(|(ours, theirs)| (Some(ours), Some(theirs))).collect(),
    }
}

/// Without an identifier the rows are in order, and an index starts again with each run.
fn by_row(sim: &Table, outputs: &Table, index: Option<&[f64]>) -> Result<Vec<usize>> {
    let (runs, rows) = (sim.len(), outputs.len());
    let mut owners: Vec<usize> = (0..rows).collect();
    if let Some(index) = index.filter(|_| rows != runs) {
        let (mut run, mut last) = (0, f64::NAN);
        for (owner, &t) in owners.iter_mut().zip(index) {
            run += usize::from(t < last);
            (*owner, last) = (run, if t.is_nan() { last } else { t });
        }
    }
    let count = owners.last().map_or(0, |last| last + 1);
    ensure!(
        runs == count,
        "{} has {} and {} has {}, and no shared column tells which belong together; give both a column such as `run`, or write NA for a failed run",
        sim.source.file,
        counted(runs, "row"),
        outputs.source.file,
        if index.is_some() { counted(count, "rising curve") } else { count.to_string() }
    );
    Ok(owners)
}

/// Refuses a join by row where the outputs number their runs in another order than the runs' table, as
/// files in alphabetical order do.
fn check_order(
    sim: &Table,
    outputs: &Table,
    columns: &Columns,
    owners: Vec<usize>,
) -> Result<Vec<usize>> {
    let order = |table: &Table, is_first: &dyn Fn(usize) -> bool| {
        let contents = table.contents();
        let is_label = |&column: &usize| {
            (is_counter_name(&table.names[column]) || contents[column] == Content::Text)
                && names::find(&table.names[column], &columns.ignore).is_none()
        };
        (0..contents.len()).filter(is_label).find_map(|column| {
            let number = |text: &str| {
                text.rsplit(|c: char| !c.is_ascii_digit())
                    .find(|part| !part.is_empty())?
                    .parse::<u64>()
                    .ok()
            };
            let firsts = table.cells(column).iter().enumerate().filter(|(row, _)| is_first(*row));
            let numbers: Vec<u64> =
                firsts.map(|(_, cell)| number(&cell.key())).collect::<Option<_>>()?;
            let mut order: Vec<usize> = (0..numbers.len()).collect();
            order.sort_by_key(|&run| numbers[run]);
            order
                .windows(2)
                .all(|pair| numbers[pair[0]] < numbers[pair[1]])
                .then_some((column, order))
        })
    };
    let Some((column, theirs)) = order(outputs, &|row| row == 0 || owners[row] != owners[row - 1])
    else {
        return Ok(owners);
    };
    ensure!(
        order(sim, &|_| true).map_or(theirs.is_sorted(), |ours| ours.1 == theirs),
        "{}: the runs are not in the order of their {}, and {} has no such column to join on. Give it one; or if the rows do belong together as they stand, give {}",
        outputs.source.file,
        outputs.label(column),
        sim.source.file,
        flag("ignore", &outputs.names[column..=column])
    );
    Ok(owners)
}

fn by_key(sim: &Table, outputs: &Table, keys: &[Key], is_long: bool) -> Result<Vec<usize>> {
    let read = |table: &Table, side: fn(&Key) -> Option<usize>| -> Vec<(String, usize)> {
        let joined = |row: usize| {
            keys.iter()
                .map(|key| labels(table, side(key))[row].key())
                .collect::<Vec<_>>()
                .join(", ")
        };
        (0..table.len()).map(|row| (joined(row), table.lines[row])).collect()
    };
    let (runs, results) = (read(sim, |pair| pair.0), read(outputs, |pair| pair.1));
    if runs.iter().map(|run| &run.0).eq(results.iter().map(|result| &result.0)) {
        return Ok((0..runs.len()).collect());
    }
    let twice = |table: &Table, (key, line): &(String, usize)| {
        table.source.error_at(
            *line,
            format!("`{}` identifies an earlier row too; keep one row for each run, or give --index if the rows are the points of a curve", excerpt(key)),
        )
    };
    let mut places = HashMap::new();
    for (index, run) in runs.iter().enumerate() {
        if places.insert(&run.0, index).is_some() {
            return Err(twice(sim, run));
        }
    }
    let (mut owners, mut is_taken) = (Vec::new(), vec![false; runs.len()]);
    for result in &results {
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
        if std::mem::replace(&mut is_taken[*run], !is_long) {
            return Err(twice(outputs, result));
        }
        owners.push(*run);
    }
    Ok(owners)
}
