//! From the rows of the simulator's tables to runs.

use std::collections::{HashMap, HashSet};

use fbc_core::Result;

use super::sheet::Sheet;
use crate::Response;
use crate::nalgebra::DMatrix;
use crate::table::cell::Cell;
use crate::table::numbers::Numbers;
use crate::table::spelling::names::{self, counted};
use crate::table::typed::{Table, is_identifier_name};

/// A number as a key, with both zeros alike.
pub(super) fn bits(value: f64) -> u64 {
    (value + 0.0).to_bits()
}

/// Leaves out the columns of a long table that number its runs or rows, and returns each row's run
/// by the first that repeats.
pub(super) fn take_identifiers(table: &mut Table, kept: &[String]) -> Vec<String> {
    let mut labels = Vec::new();
    for column in (0..table.names.len()).rev() {
        if is_identifier_name(&table.names[column])
            && names::find(&table.names[column], kept).is_none()
        {
            let own: Vec<String> = table.cells(column).iter().map(Cell::key).collect();
            let numbers_runs = 2 * own.iter().collect::<HashSet<_>>().len() <= own.len();
            table.leave_out(
                column,
                if numbers_runs { "which identifies the runs" } else { "which counts the rows" },
            );
            labels = if numbers_runs { own } else { labels };
        }
    }
    labels
}

/// The run of each row. In a long table, rows with the same label and the same `inputs`, which follow
/// a first column, are one run. Without labels, another begins where a curve comes back to an index.
pub(super) fn group(
    sheet: &Sheet,
    table: &mut Table,
    inputs: &Numbers,
    labels: &[String],
) -> Vec<usize> {
    let Some(index) = &sheet.index else { return (0..inputs.rows).collect() };
    let (mut open, mut lasts, mut seen) = (HashMap::new(), Vec::new(), HashSet::new());
    let of_row = |(row, values): (usize, &[f64])| {
        let key = (labels.get(row), values[1..].iter().copied().map(bits).collect::<Vec<_>>());
        let run = open.entry(key).or_insert(lasts.len());
        let filled = || {
            (0..sheet.strips.len())
                .filter(|&k| !sheet.value(row, k).is_nan() && !index[row].is_nan())
        };
        if labels.is_empty()
            && lasts.get(*run).is_some_and(|&last| last != index[row])
            && filled().any(|k| seen.contains(&(*run, k, bits(index[row]))))
        {
            *run = lasts.len();
        }
        lasts.resize(lasts.len().max(*run + 1), f64::NAN);
        lasts[*run] = index[row];
        seen.extend(filled().map(|k| (*run, k, bits(index[row]))));
        *run
    };
    let runs = inputs.values.chunks(inputs.columns).enumerate().map(of_row).collect();
    let again = lasts.len() - open.len();
    table.source.notes.extend((again > 0).then(|| {
        format!(
            "took {} where the index comes round again with the same inputs",
            counted(again, "further run")
        )
    }));
    runs
}

/// The first row of each of `count` runs, if it has any.
pub(super) fn first_rows(runs: &[usize], count: usize) -> Vec<Option<usize>> {
    let mut firsts = vec![None; count];
    runs.iter().enumerate().rev().for_each(|(row, &run)| firsts[run] = Some(row));
    firsts
}

/// A response in each of `count` runs, given the run of each row of its sheet.
pub(super) fn gather(
    (response, name): (usize, &str),
    (sheet, table): (&Sheet, &mut Table),
    runs: &[usize],
    count: usize,
) -> Result<Response> {
    let strips = sheet.curve(response, table)?;
    let mut firsts = DMatrix::from_element(count, strips.len(), f64::NAN);
    let mut changes = false;
    for (row, &run) in runs.iter().enumerate() {
        for (j, &strip) in strips.iter().enumerate() {
            let (first, value) = (&mut firsts[(run, j)], sheet.value(row, strip));
            let has_index = sheet.index.as_ref().is_some_and(|index| !index[row].is_nan());
            *first = if first.is_nan() { value } else { *first };
            changes |= has_index && !value.is_nan() && value != *first;
        }
    }
    let grid: Vec<f64> = strips.iter().filter_map(|&k| sheet.strips[k].at).collect();
    let mut points = vec![Vec::new(); count];
    match &sheet.index {
        _ if !grid.is_empty() => {
            let filled: Vec<usize> =
                (0..grid.len()).filter(|&j| firsts.column(j).iter().any(|y| !y.is_nan())).collect();
            let (grid, firsts): (Vec<f64>, _) =
                (filled.iter().map(|&j| grid[j]).collect(), firsts.select_columns(&filled));
            let gaps: Vec<usize> =
                firsts.row_iter().map(|run| run.iter().filter(|y| y.is_nan()).count()).collect();
            let with = |test: &dyn Fn(usize) -> bool| gaps.iter().filter(|&&own| test(own)).count();
            // Where few runs have every column, the columns are the union of the runs' own grids.
            if 4 * with(&|own| own == 0) >= with(&|own| own < grid.len()) {
                return Ok(Response::curve(name, &grid, firsts));
            }
            for (own, run) in points.iter_mut().zip(firsts.row_iter()) {
                own.extend(
                    grid.iter().copied().zip(run.iter().copied()).filter(|point| !point.1.is_nan()),
                );
            }
        }
        Some(index) if changes => {
            let all = || (0..runs.len()).map(|row| (row, index[row], sheet.value(row, strips[0])));
            if let Some((row, ..)) = all().find(|own| own.1.is_nan() && !own.2.is_nan()) {
                return Err(table.source.error_at(sheet.numbers.lines[row], format!("`{name}` is a curve, and has a value here without an index; fill that in or remove the value")));
            }
            let valued: HashSet<u64> =
                all().filter(|own| !own.2.is_nan()).map(|own| bits(own.1)).collect();
            all()
                .filter(|own| valued.contains(&bits(own.1)))
                .for_each(|(row, t, y)| points[runs[row]].push((t, y)));
            let (total, repeats) = (
                points.iter().map(Vec::len).sum::<usize>(),
                points.iter_mut().map(merge_repeats).sum::<usize>(),
            );
            if 10 * repeats > total {
                let mut seen = HashSet::new();
                let (row, t, _) = all()
                    .find(|own| !own.2.is_nan() && !seen.insert((runs[own.0], bits(own.1))))
                    .unwrap_or_default();
                return Err(table.source.error_at(sheet.numbers.lines[row], format!(
                    "this run has a value of `{name}` at {t} already, and so it is for {repeats} rows. Give each site, replicate or sweep a `run` number of its own, and in the runs' table a column that tells the sites apart"
                )));
            }
            table.source.notes.extend((repeats > 0).then(|| {
                format!(
                    "averaged `{name}` over {} at an index that the run has already",
                    counted(repeats, "row")
                )
            }));
        }
        _ => return Ok(Response::scalar(name, firsts.as_slice())),
    }
    let curve = Response::from_runs(name, &points);
    let grid = curve.grid().unwrap_or_default();
    if points
        .iter()
        .flatten()
        .any(|point| grid.binary_search_by(|own| own.total_cmp(&point.0)).is_err())
    {
        table.source.notes.push(format!("the runs have `{name}` on different grids, so they are interpolated to the finest, over the range that a quarter of them span"));
    }
    Ok(curve)
}

/// Sorts a run's points, and averages those at one index. Returns how many fewer they are.
fn merge_repeats(points: &mut Vec<(f64, f64)>) -> usize {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut repeats = 0;
    let mut merge = |same: &[(f64, f64)]| {
        let values: Vec<f64> = same.iter().map(|own| own.1).filter(|y| !y.is_nan()).collect();
        repeats += values.len().saturating_sub(1);
        (same[0].0, values.iter().sum::<f64>() / values.len() as f64)
    };
    *points = points.chunk_by(|a, b| a.0 == b.0).map(&mut merge).collect();
    repeats
}
