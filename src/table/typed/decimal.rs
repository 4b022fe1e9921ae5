//! Finding a file's decimal mark.

use fbc_core::Result;

use super::table::Table;
use crate::table::cell::Cell;
use crate::table::file::{Delimiter, Format};
use crate::table::spelling::number::{Mark, is_value, parse, split_limit};

/// A cell's text, or of a limit its number.
fn digits(cell: &Cell) -> &str {
    split_limit(cell.word()).map_or(cell.word(), |limit| limit.1)
}

/// The mark of a number that can be read in one way only.
pub(super) fn shown_by(cell: &Cell) -> Option<Mark> {
    let text = digits(cell);
    if text.contains(',') == text.contains('.') {
        return None;
    }
    match (parse(text, Mark::Point), parse(text, Mark::Comma)) {
        (Some(_), None) => Some(Mark::Point),
        (None, Some(_)) => Some(Mark::Comma),
        _ => None,
    }
}

/// The first mark that the `wanted` columns show, or else the others. Failing that, the configured
/// mark settles values such as `1,234`.
pub(super) fn detect(table: &Table, wanted: &[usize]) -> Result<Mark> {
    let source = &table.source;
    let places =
        || (0..table.len()).flat_map(|row| wanted.iter().map(move |&column| (row, column)));
    let cell = |(row, column): (usize, usize)| &table.cells(column)[row];
    if let Some(mark) = places().map(cell).find_map(shown_by) {
        return Ok(mark);
    }
    // `1.234` alone is ambiguous only where decimal commas are expected.
    let expects_commas = match source.format {
        Format::Text(Delimiter::Byte(b',')) => false,
        Format::Text(Delimiter::Byte(b';')) => true,
        _ => source.habits.decimal == Some(Mark::Comma),
    };
    let with = |mark: char| {
        places().find(|&at| cell(at).word().contains(mark) && is_value(digits(cell(at))))
    };
    let Some((row, column)) = with(',').or_else(|| with('.').filter(|_| expects_commas)) else {
        return Ok(Mark::Point);
    };
    table.mark.or(source.habits.decimal).ok_or_else(|| {
        let reason = format!(
            "`{}` is ambiguous, and no other number shows the file's decimal mark; set \
             `decimal` to \"point\" or \"comma\" under [columns]",
            cell((row, column)).word()
        );
        table.cell_error(row, column, reason)
    })
}
