//! From the rows of the field table to observed numbers.

use std::collections::HashSet;

use fbc_core::stats::quantiles;
use fbc_core::{Error, Result};

use super::points::INSTANT;
use super::runs::bits;
use super::sheet::Sheet;
use crate::table::numbers::Numbers;
use crate::table::spelling::names::counted;
use crate::table::study::details::Details;
use crate::table::typed::Table;
use crate::{Output, Response, Warning};

/// An index this share of the grid's length beyond its end, and at most this share of the longest step nearby, differs only in its digits.
const ROUNDING: f64 = 1e-6;
const OF_STEP: f64 = 0.05;

/// One number of the field table.
pub(super) struct Seen {
    pub row: usize,
    pub strip: usize,
    pub output: Output,
    /// NaN if it was clipped.
    pub value: f64,
}

/// A row for each observed number: its value, then its site's columns of `inputs`, which follow a first one.
pub(super) fn with_inputs(seen: &[Seen], inputs: &Numbers) -> Numbers {
    let mut all = inputs.select(&seen.iter().map(|one| one.row).collect::<Vec<_>>());
    all.values.chunks_mut(all.columns).zip(seen).for_each(|(row, one)| row[0] = one.value);
    all
}

/// Puts an index that misses the grid by rounding on its end.
pub(crate) fn snapped(response: &Response, index: f64) -> f64 {
    let Some(grid @ &[first, .., last]) = response.grid() else { return index };
    let inside = index.clamp(first, last);
    let count = grid.len().min(3);
    let end = if index < first { &grid[..count] } else { &grid[grid.len() - count..] };
    let step = end.windows(2).map(|step| step[1] - step[0]).fold(0.0, f64::max);
    let tolerance = (ROUNDING * (last - first)).min(OF_STEP * step);
    if (index - inside).abs() <= tolerance { inside } else { index }
}

/// The outputs just before and at a jump, if there is one at this index.
fn jump_at(response: &Response, index: f64) -> Option<[usize; 2]> {
    let grid = response.grid()?;
    let at = grid.binary_search_by(|point| point.total_cmp(&index)).ok()?;
    let instant = 10.0 * INSTANT * (grid[grid.len() - 1] - grid[0]);
    let is_instant = |other: &usize| {
        // Over decades, an ordinary step may be as short.
        let beyond = (2 * other).checked_sub(at).and_then(|k| grid.get(k));
        let gap = grid.get(*other).map_or(f64::INFINITY, |point| (point - index).abs());
        gap < instant && beyond.is_some_and(|point| (point - index).abs() > 1e3 * gap)
    };
    at.checked_sub(1).into_iter().chain([at + 1]).find(is_instant).map(|before| [before, at])
}

/// Of two observations in succession at a jump, puts the first before it, if they jump as the runs do. Warns of any other
/// that looks as if it belonged there.
fn place_at_jumps(
    all: &mut [Seen],
    inputs: &Numbers,
    responses: &[Response],
    (lines, table): (&[usize], &mut Table),
) {
    let mut suspect_lines = Vec::new();
    for k in 0..all.len() {
        let Seen { row, output, value, .. } = all[k];
        let response = &responses[output.response];
        let Some(sides) = output
            .index
            .filter(|_| output.window.is_none())
            .and_then(|index| jump_at(response, index))
        else {
            continue;
        };
        let [before, after] = sides.map(|j| {
            let values: Vec<f64> =
                response.outputs().column(j).iter().copied().filter(|y| !y.is_nan()).collect();
            quantiles(&values, [0.5])[0]
        });
        let is_twin = |next: &&Seen| {
            next.output == output && inputs.row(next.row)[1..] == inputs.row(row)[1..]
        };
        match all[k + 1..].iter().take_while(|next| next.row <= row + 1).find(is_twin) {
            Some(next) if (next.value - value) / (after - before) > 0.25 => {
                all[k].output.index = response.grid().map(|grid| grid[sides[0]]);
            }
            _ if (value - before).abs() < 0.5 * (value - after).abs() => {
                suspect_lines.push(lines[row])
            }
            _ => {}
        }
    }
    if !suspect_lines.is_empty() {
        let place = table.source.locate(suspect_lines);
        table.source.warnings.push(Warning::new("jump", format!(
            "{place}: the runs jump at this index, and the observation was taken as just after that, but looks like one from before. If so, write a slightly earlier index."
        )));
    }
}

/// The observations, row by row and from left to right. `inputs` has the sites after a first column. `clip` is
/// `None` where the command has no such flag.
pub(super) fn observe(
    (sheet, table): (&Sheet, &mut Table),
    (inputs, details): (&Numbers, &Details),
    responses: &[Response],
    clip: Option<bool>,
) -> Result<Vec<Seen>> {
    let (mut all, mut repeated, mut beyond) = (Vec::new(), HashSet::new(), Vec::new());
    let (mut repeats, lines) = (0, &sheet.numbers.lines);
    for (row, site) in inputs.values.chunks(inputs.columns).enumerate() {
        let of_row = sheet.index.as_ref().map(|index| index[row]).filter(|t| !t.is_nan());
        for (k, strip) in
            sheet.strips.iter().enumerate().filter(|entry| !sheet.value(row, entry.0).is_nan())
        {
            let (response, mut value) = (&responses[strip.response], sheet.value(row, k));
            let refuse = |reason: &str| {
                let reason = format!("`{}` {reason}", response.name());
                table.source.cell_error(lines[row], strip.heading.place, "", reason)
            };
            let index = match (response.grid(), strip.at.or(of_row)) {
                (Some(_), Some(index)) => Some(snapped(response, index)),
                (Some(_), None) => {
                    return Err(refuse(
                        "is a curve, and this value has no index; fill that in or remove the value",
                    ));
                }
                (None, _) if strip.at.is_some() => {
                    return Err(refuse("is one number in each run, and a curve here"));
                }
                (None, _) => None,
            };
            let is_of_site = of_row.is_some() && (index.is_none() || strip.at.is_some());
            let site = || site[1..].iter().copied().map(bits).collect::<Vec<_>>();
            if is_of_site
                && !repeated.insert((
                    k,
                    bits(value),
                    strip.heading.censoring(row).is_some(),
                    site(),
                    details.group(row),
                ))
            {
                repeats += 1;
                continue;
            }
            let window = sheet.window(row).filter(|_| index.is_some() && strip.at.is_none());
            let output = Output::new(strip.response, index);
            let output = window.map_or(output, |[from, to]| {
                output.over(snapped(response, from), snapped(response, to))
            });
            if !response.covers(index)
                || output.window.is_some_and(|ends| response.fault_of_window(ends).is_some())
            {
                beyond.push(all.len());
                value = f64::NAN;
            }
            all.push(Seen { row, strip: k, output, value });
        }
    }
    if let Some(&first) = beyond.first().filter(|_| clip != Some(true)) {
        let Seen { output, strip, .. } = all[first];
        let response = &responses[output.response];
        let (grid, index) = (response.grid().unwrap_or_default(), output.index.unwrap_or_default());
        let place = output.window.map_or(format!("at {index}"), |(from, to)| {
            format!("over the window from {from} to {to}")
        });
        return Err(Error::Input(format!(
            "{}: `{}` is observed {place}, outside its simulated range of {} to {}{}; check the index's units, or {} {}",
            table.source.locate(beyond.iter().map(|&k| lines[all[k].row])),
            sheet.strips[strip].heading.name,
            grid[0],
            grid[grid.len() - 1],
            if sheet.spellings.iter().any(Option::is_some) {
                ", in days from the runs' first time, and with 1:30 read as an hour and a half"
            } else {
                ""
            },
            if clip.is_some() { "give --clip to drop" } else { "remove" },
            if beyond.len() == 1 {
                "it".into()
            } else {
                format!("the {} such observations", beyond.len())
            }
        )));
    }
    place_at_jumps(&mut all, inputs, responses, (lines, table));
    if !beyond.is_empty() {
        let count = counted(beyond.len(), "observation");
        table.note(format!("dropped {count} outside the simulated range"));
    }
    if repeats > 0 {
        table.note("a value that repeats down a site's rows counts once");
    }
    Ok(all)
}
