//! A worksheet as tab-separated text, one line to a row, so that one reader serves both.
//!
//! Cells are streamed: a value in a far corner of the sheet does not allocate the whole grid.

mod markup;
mod sizes;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use fbc_core::text::numbered;

use super::dates::{self, DAY, Moment};
use super::limits::{MAX_BYTES, MAX_COLUMNS, MAX_ROWS, MIB};
use super::{names, number};

/// The serial number that follows the year 9999.
const LAST_DAY: f64 = 2_958_466.0;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The text of the only visible sheet with numbers, or of the `wanted` one among several, and notes
/// for the user.
pub(super) fn to_text(bytes: &[u8], wanted: Option<&str>) -> Result<(String, Vec<String>), String> {
    sizes::check(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let all: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    if let Some(index) = wanted.and_then(|name| names::find(name, &all)) {
        return read_sheet(bytes, &mut workbook, &all[index]);
    }
    let mut filled = Vec::new();
    for sheet in sheets.into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        if filled.len() < 2 && has_numbers(&mut workbook, &sheet.name)? {
            filled.push(sheet.name);
        }
    }
    let listed = names::list(&all);
    match (filled.as_slice(), wanted) {
        (_, Some(name)) if all.len() > 1 => {
            Err(format!("there is no sheet `{name}`; the sheets are {listed}"))
        }
        ([name], _) => read_sheet(bytes, &mut workbook, name),
        ([], _) => Err("no visible sheet holds numbers".to_owned()),
        _ => Err(format!(
            "several sheets hold numbers; choose among {listed} with `sheet` under [columns], or \
             save the table in a file of its own"
        )),
    }
}

fn damaged(error: impl Display) -> String {
    format!("this is not a readable xlsx workbook ({error}); save the table as CSV or xlsx")
}

fn has_numbers(workbook: &mut Workbook<'_>, sheet: &str) -> Result<bool, String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        if is_datum(&cell_text(cell.get_value())) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_datum(text: &str) -> bool {
    number::is_number(text.trim()) || dates::is_date(text.trim())
}

fn read_sheet(
    bytes: &[u8],
    workbook: &mut Workbook<'_>,
    sheet: &str,
) -> Result<(String, Vec<String>), String> {
    let markup = markup::read(bytes, sheet).map_err(damaged)?;
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut grid, mut hidden, mut filled) =
        (Grid { sheet, text: String::new(), last: None }, Vec::new(), false);
    // The next cell of each merged range that is being filled down: its value and last row.
    let mut pending: BTreeMap<(usize, usize), (String, usize)> = BTreeMap::new();
    loop {
        let cell = cells.next_cell_with_formula_metadata().map_err(damaged)?;
        let place = cell.as_ref().map(|cell| (cell.pos.0 as usize, cell.pos.1 as usize));
        while let Some(entry) =
            pending.first_entry().filter(|entry| place.is_none_or(|place| *entry.key() <= place))
        {
            let ((row, column), (value, end)) = entry.remove_entry();
            grid.put((row, column), &value)?;
            pending.extend((row < end).then_some(((row + 1, column), (value, end))));
            filled = true;
        }
        let (Some(cell), Some((row, column))) = (cell, place) else { break };
        let value = match (&cell.value, &cell.formula) {
            _ if filled && grid.last == place => continue,
            (DataRef::Empty, None) => continue,
            (DataRef::Empty, Some(_)) => "(a formula saved without its value)".to_owned(),
            (value, Some(_)) if markup.is_uncomputed && is_zero(value) => {
                "(a formula that was never computed)".to_owned()
            }
            (value, _) => cell_text(value),
        };
        grid.put((row, column), &value)?;
        if markup.hidden_rows.binary_search(&row).is_ok() && hidden.last() != Some(&(row + 1)) {
            hidden.push(row + 1);
        }
        let end = markup.merged.get(&(row, column)).filter(|&&end| end > row && is_datum(&value));
        pending.extend(end.map(|&end| ((row + 1, column), (value, end))));
    }
    let notes = [
        Some(format!("read the sheet `{sheet}`")),
        (!hidden.is_empty()).then(|| {
            format!(
                "read the hidden {} too; delete what should not count",
                numbered("row", hidden.into_iter())
            )
        }),
        filled.then(|| "a value in merged cells counts for each of their rows".to_owned()),
    ];
    Ok((grid.text, notes.into_iter().flatten().collect()))
}

fn is_zero(value: &DataRef<'_>) -> bool {
    match value {
        DataRef::DateTime(moment) => moment.as_f64() == 0.0,
        other => matches!(cell_text(other).as_str(), "0" | ""),
    }
}

/// The text of a sheet, as its cells arrive in order.
struct Grid<'a> {
    sheet: &'a str,
    text: String,
    last: Option<(usize, usize)>,
}

impl Grid<'_> {
    fn put(&mut self, (row, column): (usize, usize), value: &str) -> Result<(), String> {
        if self.last.is_some_and(|last| last >= (row, column)) {
            return Err(damaged("its cells are out of order"));
        }
        if row >= MAX_ROWS || column >= MAX_COLUMNS || self.text.len() as u64 > MAX_BYTES {
            return Err(format!(
                "at row {}, column {}, the sheet `{}` passes the limit of {MAX_ROWS} rows, \
                 {MAX_COLUMNS} columns or {} MiB; keep only the table in it",
                row + 1,
                column + 1,
                self.sheet,
                MAX_BYTES / MIB
            ));
        }
        let (last_row, last_column) = self.last.replace((row, column)).unwrap_or((0, 0));
        let tabs = if row == last_row { column - last_column } else { column };
        self.text.extend(std::iter::repeat_n('\n', row - last_row));
        self.text.extend(std::iter::repeat_n('\t', tabs));
        self.text.push_str(value);
        Ok(())
    }
}

fn cell_text(value: &DataRef<'_>) -> String {
    let one_cell = |text: &str| {
        let text = text.replace(['\t', '\r', '\n'], " ");
        if text.contains('"') { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
    };
    match value {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => without_decimal_mark(*value),
        DataRef::String(text) => one_cell(text),
        DataRef::SharedString(text) => one_cell(text),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => one_cell(&error.to_string()),
        DataRef::DateTime(span) if span.is_duration() || span.as_f64() < 1.0 => {
            Moment { seconds: span.as_f64() * DAY, has_date: false }.spelled(true)
        }
        DataRef::DateTime(moment) if moment.as_f64() < LAST_DAY => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::DateTime(number) => without_decimal_mark(number.as_f64()),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => one_cell(text),
        DataRef::Empty => String::new(),
    }
}

/// Writes 1.234 as `1234e-3`, which is exact and says nothing about numbers stored as text.
fn without_decimal_mark(value: f64) -> String {
    let text = value.to_string();
    match text.split_once('.') {
        Some((whole, fraction)) => format!("{whole}{fraction}e-{}", fraction.len()),
        None => text,
    }
}
