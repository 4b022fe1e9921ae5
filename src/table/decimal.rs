//! Finding a file's decimal mark.

use fbc_core::Result;

use super::layout::Table;
use super::number::{Mark, parse};
use super::split::{Delimiter, Row};

/// The mark of the first number that can be read in one way only, looking in the `wanted` columns
/// before the others. Failing that, the configured mark settles values such as `1,234`.
pub(super) fn detect(table: &Table, wanted: &[usize]) -> Result<Mark> {
    let source = &table.source;
    let mut elsewhere = None;
    let (mut with_comma, mut with_point) = (None, None);
    let mut is_wanted = vec![false; table.width];
    for &column in wanted.iter().filter(|&&place| place < table.width) {
        is_wanted[column] = true;
    }
    let (mut rows, mut row) = (source.rows(), Row::default());
    while rows.read(&mut row) {
        let data = row.cells.iter().zip(&is_wanted).filter(|_| row.line >= table.first_line);
        for (column, (cell, &wanted)) in data.enumerate() {
            let (comma, point) = (cell.text.contains(','), cell.text.contains('.'));
            if !comma && !point {
                continue;
            }
            let shown = match (parse(cell.text, Mark::Point), parse(cell.text, Mark::Comma)) {
                (None, None) => continue,
                _ if comma && point => None,
                (Some(_), None) => Some(Mark::Point),
                (None, Some(_)) => Some(Mark::Comma),
                (Some(_), Some(_)) => None,
            };
            match (shown, wanted) {
                (Some(mark), true) => return Ok(mark),
                (Some(mark), false) => elsewhere = elsewhere.or(Some(mark)),
                (None, true) => {
                    let doubtful = if comma { &mut with_comma } else { &mut with_point };
                    doubtful.get_or_insert((row.line, column, cell.text));
                }
                (None, false) => {}
            }
        }
    }
    // `1.234` alone is doubtful only where decimal commas are expected.
    let expects_commas = match source.delimiter {
        Delimiter::Byte(b',') => false,
        Delimiter::Byte(b';') => true,
        _ => source.decimal == Some(Mark::Comma),
    };
    let Some((line, column, text)) = with_comma.or(with_point.filter(|_| expects_commas)) else {
        return Ok(Mark::Point);
    };
    elsewhere.or(source.decimal).ok_or_else(|| {
        let reason = format!(
            "`{text}` is ambiguous, and no other number shows the file's decimal mark; set \
             `decimal` to \"point\" or \"comma\" under [columns]"
        );
        table.cell_error(line, column, reason)
    })
}
