//! The columns under a grid's header.

use fbc_core::{Error, Result};

use super::table::{Column, Table};
use super::{decimal, header, unit_row};
use crate::table::cell::Cell;
use crate::table::file::{Delimiter, Format, Grid, Row, Source};
use crate::table::limits::{MAX_CELLS, SAMPLE_ROWS};
use crate::table::spelling::names::{self, counted};
use crate::table::spelling::units;

/// The last column of suggested rows, which is no input when they come back.
pub(crate) const GAIN: &str = "gain__";
/// The same of `fbc match`.
pub(crate) const IMPLAUSIBILITY: &str = "implausibility__";
/// The columns that a table of runs has between its outputs and its inputs, and after those.
pub(crate) const RUN: &str = "run__";
pub(crate) const FAILURE: &str = "failure__";

impl Table {
    /// The `expected` names tell a row of names from one of units.
    pub fn new(grid: Grid, expected: &[String]) -> Result<Self> {
        let header::Head { names: header, units, mut start, notes } = head(&grid, expected)?;
        header.iter().try_for_each(|header| check_later_headers(&grid, header, start))?;
        let Grid { mut source, mut rows, declared, .. } = grid;
        let declared = |place: usize| declared.get(place).cloned().unwrap_or_default();
        source.notes.extend(notes);
        let sampled = rows.len().min(SAMPLE_ROWS);
        let mut names = match &header {
            Some(header) => header_cells(&source, header, &rows[start..sampled])?,
            None => vec![String::new(); headerless_width(&source, &rows[start..sampled])],
        };
        let is_array = source.format == Format::Frame { has_names: false };
        let numbered =
            header.is_none() && !is_array && has_numbered_header(&source, &rows[start..sampled])?;
        if numbered {
            let line = source.line(rows[start].line);
            source.notes.push(format!("skipped the column numbers on {line}"));
            start += 1;
        }

        let data = &rows[start..sampled];
        let is_empty = |place| data.iter().all(|row| row.cell(place).is_empty());
        let margin = (0..names.len()).take_while(|&place| is_empty(place)).count();
        let (mut places, mut gaps, mut index) = (Vec::new(), Vec::new(), None);
        for (place, name) in names.iter_mut().enumerate() {
            if is_placeholder(name) {
                name.clear();
            }
            // Without a header, an empty column still counts, except in a worksheet's margin.
            let spare =
                name.is_empty() && (header.is_some() || (source.is_worksheet() && place < margin));
            let is_index = places.is_empty()
                && (spare || (numbered && place == 0))
                && data.iter().all(|row| is_label(row.cell(place)));
            if spare && is_empty(place) {
                gaps.push(place);
            } else if is_index {
                index = Some(place);
                source.notes.push(format!("dropped {}, an unnamed index", source.column(place)));
            } else {
                places.push(place);
            }
        }
        let Some(last) = places.last() else { return Err(source.error("no column holds data")) };
        rows.drain(..start);
        drop_repeats(&mut source, &mut rows, [&header, &units]);
        for row in &rows {
            check_row(&source, row, (names.len(), last + 1), &gaps)?;
        }
        if let Some(row) = rows.iter().find(|row| row.last_line > row.line) {
            source
                .notes
                .push(format!("quotes make lines {} to {} one row", row.line, row.last_line));
        }

        // Row names have no cell in the header, nor among the units.
        let shift = header.as_ref().map_or(0, |header| {
            usize::from(!source.is_worksheet() && names.len() > header.cells.len())
        });
        let unit =
            |place: usize| unit_row::from_cell(units.as_ref()?.cell(place.checked_sub(shift)?));
        let is_short = |row: &&Row| row.cells.len() < names.len() && !source.is_worksheet();
        let short_rows =
            rows.iter().filter(is_short).map(|row| (row.line, row.cells.len())).collect();
        let mark = rows.iter().flat_map(|row| &row.cells).find_map(decimal::shown_by);
        let lines = rows.iter().map(|row| row.line).collect();
        let mut cells = by_column(&source, rows, names.len())?;
        let row_names = index.map(|place| std::mem::take(&mut cells[place]));
        let column = |&place: &usize| Column {
            cells: std::mem::take(&mut cells[place]),
            place: Some(place),
            unit: declared(place).time_unit.or_else(|| unit(place)),
            declared: declared(place),
            named_unit: named_unit(&names[place]),
            ..Column::default()
        };
        let mut table = Self {
            columns: places.iter().map(column).collect(),
            names: places.iter().map(|&place| names[place].clone()).collect(),
            has_header: header.is_some(),
            width: names.len(),
            names_runs: source.turned.is_some() && row_names.is_some(),
            source,
            row_names,
            lines,
            short_rows,
            mark,
            outputs: Vec::new(),
            takes_limits: false,
            details: Vec::new(),
        };
        for (ours, meaning) in
            [(GAIN, "the gain of a suggestion"), (IMPLAUSIBILITY, "the implausibility of a match")]
        {
            if let Some(column) = table.names.iter().position(|name| name == ours)
                && table.names.len() > 1
                && !expected.iter().any(|name| name == ours)
            {
                table.leave_out(column, meaning);
            }
        }
        if let Some(column) = table.names.iter().position(|name| name == RUN) {
            table.outputs = table.names[..column].to_vec();
            let failure = table.names.iter().position(|name| name == FAILURE);
            table.forget(&[column, failure.unwrap_or(column)]);
        }
        Ok(table)
    }
}

/// The unit in a name, which may be that of a curve's point.
pub(crate) fn named_unit(name: &str) -> Option<String> {
    let stem = name.rsplit_once('@').map_or(name, |(stem, _)| stem.trim_end());
    units::in_name(stem).map(|(_, unit)| unit.to_owned())
}

fn head(grid: &Grid, expected: &[String]) -> Result<header::Head> {
    let sample = &grid.rows[..grid.rows.len().min(SAMPLE_ROWS)];
    let plain = |has_names: bool| header::Head {
        names: sample.first().filter(|_| has_names).cloned(),
        units: None,
        start: usize::from(has_names),
        notes: Vec::new(),
    };
    let has_data =
        sample.iter().any(|row| row.filled().any(|cell| cell.is_number() || cell.is_time()));
    match (grid.source.format, sample) {
        // A frame that was read from a file with a title or units has those among its rows, and then only text.
        (Format::Frame { has_names }, [.., _])
            if sample.len() > usize::from(has_names)
                && (!has_data || sample.iter().flat_map(|row| &row.cells).any(is_typed)) =>
        {
            Ok(plain(has_names))
        }
        // The inputs may all be categories.
        (_, [first, _, ..])
            if !has_data && first.filled().any(|cell| names::contains(expected, &cell.name())) =>
        {
            Ok(plain(true))
        }
        _ => header::find(&grid.source, sample, &grid.comments, expected),
    }
}

fn is_typed(cell: &Cell) -> bool {
    !matches!(cell, Cell::Text(_)) && !cell.is_missing()
}

/// Every word above a file's data, among which are its names.
pub(crate) fn headings(grid: &Grid) -> Vec<String> {
    let Ok(head) = head(grid, &[]) else { return Vec::new() };
    let above = grid.rows[..head.start].iter().rev().take(2).chain(&head.names).chain(&head.units);
    // Where the names are in a comment, a note below them may have as many words.
    let rivals = head.names.iter().flat_map(|names| {
        let is_comment = grid.comments.iter().any(|comment| comment.line == names.line);
        let before =
            grid.comments.iter().filter(move |comment| is_comment && comment.line < names.line);
        let is_as_long = |row: &&Row| row.cells.len() == names.cells.len();
        before.filter_map(move |comment| comment.readings.iter().find(is_as_long))
    });
    // The other table may end in suggested rows too, and must not take their gain for a shared input.
    let cells = above.chain(rivals).flat_map(|row| &row.cells);
    cells
        .map(Cell::name)
        .filter(|name| ![GAIN, IMPLAUSIBILITY, RUN, FAILURE].contains(&name.as_str()))
        .collect()
}

/// Refuses a header that comes again with other columns or in another order, behind a comment sign or not.
fn check_later_headers(grid: &Grid, header: &Row, start: usize) -> Result<()> {
    let first = grid.rows.get(start).map_or(usize::MAX, |row| row.line);
    let is_changed = |Row { cells, .. }: &Row| {
        let lost = || header.cells.iter().filter(|name| !cells.contains(name)).count();
        cells.len() == header.cells.len()
            && *cells != header.cells
            && !cells.iter().any(Cell::is_number)
            && lost() <= usize::from(cells.len() > 3)
    };
    let rows = grid.rows[start..].iter().filter(|row| !row.cell(0).is_value());
    let comments = grid.comments.iter().filter(|comment| comment.line > first);
    let later = rows.chain(comments.flat_map(|comment| &comment.readings));
    match later.filter(|row| is_changed(row)).map(|row| row.line).min() {
        Some(line) if !header.has_number() => Err(grid.source.error_at(
            line,
            "the header comes again with other columns, or in another order; give all rows the same",
        )),
        _ => Ok(()),
    }
}

/// Drops the headers of files that were written one after another.
fn drop_repeats(source: &mut Source, rows: &mut Vec<Row>, head: [&Option<Row>; 2]) {
    let before = rows.len();
    rows.retain(|row| {
        head.iter().copied().flatten().all(|above| above.cells != row.cells || above.has_number())
    });
    if rows.len() < before {
        let count = counted(before - rows.len(), "line");
        source.notes.push(format!("skipped {count} with the header again"));
    }
}

fn by_column(source: &Source, rows: Vec<Row>, width: usize) -> Result<Vec<Vec<Cell>>> {
    if rows.len() * width > MAX_CELLS {
        return Err(source.error(format!("the table passes the limit of {MAX_CELLS} cells")));
    }
    let mut columns: Vec<_> = (0..width).map(|_| Vec::with_capacity(rows.len())).collect();
    for row in rows {
        let mut cells = row.cells.into_iter();
        columns.iter_mut().for_each(|column| column.push(cells.next().unwrap_or_default()));
    }
    Ok(columns)
}

/// Refuses a row that is no part of a table of this `width`, whose columns need so many cells.
fn check_row(
    source: &Source,
    row: &Row,
    (width, needed): (usize, usize),
    gaps: &[usize],
) -> Result<()> {
    if row.width() > width {
        return Err(uneven_row(source, row.line, row.width(), needed));
    }
    if let Some(&gap) = gaps.iter().find(|&&gap| !row.cell(gap).is_empty()) {
        let reason = "this value is in a column without a name; name the column or empty it";
        return Err(source.cell_error(row.line, gap, "", reason));
    }
    let label = row.filled().next().map_or("", Cell::word);
    let summaries = ["total", "totals", "grand total", "sum", "mean", "average"];
    if summaries.iter().any(|word| word.eq_ignore_ascii_case(label.trim_end_matches(':'))) {
        let reason = format!("`{label}` marks a summary of other rows; remove this row");
        return Err(source.error_at(row.line, reason));
    }
    Ok(())
}

pub(super) fn uneven_row(source: &Source, line: usize, length: usize, needed: usize) -> Error {
    let reason = format!(
        "this row has {} where the table has {needed}; give every row the same columns, \
         write NA for a missing response, and start a comment with #",
        counted(length, "cell")
    );
    source.error_at(line, reason)
}

/// A name, perhaps empty, for every cell of a row.
fn header_cells(source: &Source, header: &Row, data: &[Row]) -> Result<Vec<String>> {
    let mut cells: Vec<String> = header.cells.iter().map(Cell::name).collect();
    // R's `write.table` gives the row names no header cell.
    let row_names = data.iter().enumerate().all(|(i, row)| {
        let first = row.cell(0);
        row.cells.len() == cells.len() + 1
            && ((row.is_quoted && is_label(first))
                || !first.is_value()
                || first.shown() == (i + 1).to_string())
    });
    if row_names && !source.is_worksheet() && data.iter().any(|row| row.width() > cells.len()) {
        cells.insert(0, String::new());
    }
    let fits = |row: &Row| row.width() <= cells.len() && row.cells.len() >= header.width();
    if source.is_worksheet() {
        let width = data.iter().map(Row::width).fold(cells.len(), usize::max);
        cells.resize(width, String::new());
    } else if !data.iter().any(fits) {
        let advice = match source.format {
            Format::Text(Delimiter::Spaces) => "put names that contain spaces in double quotes",
            _ => "give each column one name",
        };
        let reason = format!(
            "the header has {} but {} has {}; {advice}, or start the line with # if it is a title",
            counted(header.width(), "name"),
            source.line(data[0].line),
            counted(data[0].cells.len(), "cell"),
        );
        return Err(source.error_at(header.line, reason));
    }
    Ok(cells)
}

/// The width of the rows that are as long as the first, without trailing empty columns.
fn headerless_width(source: &Source, data: &[Row]) -> usize {
    let alike =
        data.iter().filter(|row| source.is_worksheet() || row.cells.len() == data[0].cells.len());
    alike.map(Row::width).max().unwrap_or(0)
}

/// Whether the first row is the `,0,1,2` that pandas writes for columns without names. Written
/// without the index, such a row could as well be data, and is refused.
fn has_numbered_header(source: &Source, data: &[Row]) -> Result<bool> {
    let [first, second, ..] = data else { return Ok(false) };
    if !first.filled().enumerate().all(|(i, cell)| cell.shown() == i.to_string()) {
        return Ok(false);
    }
    let count = first.filled().count();
    if first.cell(0).is_empty() && first.width() == count + 1 && second.cell(0).shown() == "0" {
        return Ok(true);
    }
    let fractional = data[1..].iter().all(|row| !row.filled().any(is_label));
    if count > 2 || (count == 2 && fractional) {
        let reason = "the row 0, 1, … may be data or the columns' numbers; give the table a header \
                      of names, above this row if it is data and in its place if not";
        return Err(source.error_at(first.line, reason));
    }
    Ok(false)
}

/// Whether a name is what pandas or readr calls a column that had none.
fn is_placeholder(name: &str) -> bool {
    (name.strip_prefix("Unnamed: ").or(name.strip_prefix("...")))
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
}

/// Whether a cell could label a row: text or a whole number.
fn is_label(cell: &Cell) -> bool {
    !cell.is_number() || cell.shown().bytes().all(|byte| byte.is_ascii_digit())
}
