//! A workbook, whose cells keep their types.
//!
//! Cells are streamed: a value in a far corner of the sheet does not allocate the whole grid.

mod markup;
mod sheet;
mod sizes;

use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Xlsx};

use self::sheet::{Workbook, cell, damaged, is_datum, read_sheet};
use super::grid::Grid;
use super::source::Source;
use crate::table::spelling::names;

/// The only visible sheet with numbers, or the `wanted` one among several.
pub(super) fn read(bytes: &[u8], wanted: Option<&str>, source: Source) -> Result<Grid, String> {
    sizes::check(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let all: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    if let Some(index) = wanted.and_then(|name| names::find(name, &all)) {
        return read_sheet(bytes, &mut workbook, &all[index], source);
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
        ([name], _) => read_sheet(bytes, &mut workbook, name, source),
        ([], _) => Err("no visible sheet holds numbers".to_owned()),
        _ => Err(format!(
            "several sheets hold numbers; choose among {listed} with `sheet` under [columns], or \
             save the table in a file of its own"
        )),
    }
}

fn has_numbers(workbook: &mut Workbook<'_>, sheet: &str) -> Result<bool, String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some(next) = cells.next_cell().map_err(damaged)? {
        if is_datum(&cell(next.get_value())) {
            return Ok(true);
        }
    }
    Ok(false)
}
