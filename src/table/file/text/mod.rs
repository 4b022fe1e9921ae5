//! Delimited text.

mod delimiter;
mod split;

use std::collections::VecDeque;

use fbc_core::Result;

pub(super) use self::delimiter::detect;
pub(crate) use self::split::Delimiter;
use self::split::{Line, Lines, split_line};
pub(super) use self::split::{is_padding, starts_with_error_value};
use super::grid::{Comment, Grid, Size};
use super::source::Source;
use crate::table::cell::Cell;
use crate::table::limits::SAMPLE_ROWS;
use crate::table::spelling::names::counted;

pub(super) fn read(text: &str, delimiter: Delimiter, mut source: Source) -> Result<Grid> {
    let (mut lines, mut line) = (Lines::new(text, delimiter), Line::default());
    if delimiter::declared(delimiter::first_line(text)).is_some() {
        lines.read(&mut line);
    }
    let (mut rows, mut size) = (Vec::new(), Size::default());
    let (mut above, mut comments, mut has_begun) = (VecDeque::new(), 0, false);
    while lines.read(&mut line) {
        if let Some(comment) = line.comment {
            comments += 1;
            above.extend((!has_begun && rows.len() < SAMPLE_ROWS).then_some((line.line, comment)));
            above.drain(..above.len().saturating_sub(SAMPLE_ROWS));
            continue;
        }
        size.add(line.cells.len()).map_err(|reason| source.error_at(line.line, reason))?;
        let row = line.row();
        has_begun = has_begun || row.filled().all(Cell::is_value);
        rows.push(row);
    }
    source.notes.extend((comments > 0).then(|| counted(comments, "comment line")));
    let comments = above.into_iter().map(|(line, text)| comment(line, text, delimiter)).collect();
    Ok(Grid { source, rows, comments })
}

/// What follows a comment sign, with the ways in which it may list names.
pub(super) fn comment(line: usize, text: &str, delimiter: Delimiter) -> Comment {
    let delimiters = [delimiter, Delimiter::Byte(b','), Delimiter::Spaces];
    let readings = delimiters.map(|delimiter| split_line(text, delimiter).row().cells).into();
    Comment { line, readings }
}
