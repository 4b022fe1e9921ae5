//! A worksheet as tab-separated text, one line to a row, so that one reader serves both.
//!
//! Cells are streamed: a value in a far corner of the sheet does not allocate the whole grid.

use std::fmt::Display;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::limits::{MAX_BYTES, MAX_COLUMNS, MAX_ROWS, MIB};
use super::{names, number};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The text of the only visible sheet with numbers, or of the `wanted` one among several, and the
/// sheet's name.
pub(super) fn to_text(bytes: &[u8], wanted: Option<&str>) -> Result<(String, String), String> {
    check_unpacked_sizes(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let all: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    if let Some(index) = wanted.and_then(|name| names::find(name, &all)) {
        return Ok((sheet_text(&mut workbook, &all[index])?, all[index].clone()));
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
        ([name], _) => Ok((sheet_text(&mut workbook, name)?, name.clone())),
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
        if number::is_number(cell_text(cell.get_value()).trim()) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn sheet_text(workbook: &mut Workbook<'_>, sheet: &str) -> Result<String, String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut text = String::new();
    let mut last = None;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let value = match (&cell.value, &cell.formula) {
            (DataRef::Empty, None) => continue,
            (DataRef::Empty, Some(_)) => "(a formula saved without its value)".to_owned(),
            (value, _) => cell_text(value),
        };
        let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
        if last.is_some_and(|last| last >= (row, column)) {
            return Err(damaged("its cells are out of order"));
        }
        if row >= MAX_ROWS || column >= MAX_COLUMNS || text.len() as u64 > MAX_BYTES {
            return Err(format!(
                "at row {}, column {}, the sheet `{sheet}` passes the limit of {MAX_ROWS} rows, \
                 {MAX_COLUMNS} columns or {} MiB; keep only the table in it",
                row + 1,
                column + 1,
                MAX_BYTES / MIB
            ));
        }
        let (last_row, last_column) = last.replace((row, column)).unwrap_or((0, 0));
        let tabs = if row == last_row { column - last_column } else { column };
        text.extend(std::iter::repeat_n('\n', row - last_row));
        text.extend(std::iter::repeat_n('\t', tabs));
        text.push_str(&value);
    }
    Ok(text)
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
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => {
            "(a date or time)".to_owned()
        }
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

/// Refuses a workbook with a part too large to load. The sizes are those in the archive's
/// directory, past which the unpacker stops with an error.
fn check_unpacked_sizes(bytes: &[u8]) -> Result<(), String> {
    let entries = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"PK\x01\x02"));
    for (name, size) in entries.filter_map(|at| directory_entry(&bytes[at..])) {
        // These parts are held in memory, at many times their size.
        let limit = match name.to_ascii_lowercase() {
            name if name.ends_with("sharedstrings.xml") => 64 * MIB,
            name if ["styles.xml", "workbook.xml", ".rels"].iter().any(|e| name.ends_with(e)) => {
                8 * MIB
            }
            _ => MAX_BYTES,
        };
        if size > limit {
            return Err(format!(
                "its part `{}` unpacks to {} MiB, over the limit of {} MiB; save the table as CSV",
                names::excerpt(&name),
                size.div_ceil(MIB),
                limit / MIB
            ));
        }
    }
    Ok(())
}

/// The name and unpacked size in a zip directory entry, unless these bytes only resemble one.
fn directory_entry(entry: &[u8]) -> Option<(String, u64)> {
    const STORED: u64 = 0;
    const DEFLATED: u64 = 8;
    const ZIP64_FIELD: u64 = 1;
    let integer = |bytes: &[u8], at: usize, length: usize| {
        Some(bytes.get(at..at + length)?.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    };
    if !matches!(integer(entry, 10, 2)?, STORED | DEFLATED) {
        return None;
    }
    let (name, rest) = entry.get(46..)?.split_at_checked(integer(entry, 28, 2)? as usize)?;
    let mut extra = rest.get(..integer(entry, 30, 2)? as usize)?;
    let mut size = integer(entry, 24, 4)?;
    while let (Some(kind), Some(length)) = (integer(extra, 0, 2), integer(extra, 2, 2)) {
        if kind == ZIP64_FIELD && (size == u64::from(u32::MAX) || length >= 24) {
            size = integer(extra, 4, 8).unwrap_or(size);
        }
        extra = extra.get(4 + length as usize..).unwrap_or_default();
    }
    Some((String::from_utf8_lossy(name).into_owned(), size))
}
