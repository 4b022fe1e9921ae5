//! The type of a column.

use fbc_models::checks::{counts_rows, is_counter_name};

use super::table::Table;
use crate::nalgebra::DMatrix;
use crate::table::cell::Cell;
use crate::table::limits::SAMPLE_ROWS;
use crate::table::spelling::number::starts_with_error_value;

/// What a column holds, to judge by its first rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Content {
    Numbers,
    Counter,
    Dates,
    Text,
    Nothing,
}

/// Whether a cell is a number that cannot be read, such as `4.2 kg`, and so no note.
fn is_quantity(cell: &Cell) -> bool {
    let text = cell.word();
    let digits = text.trim_start_matches(|c: char| "+-−.<>≤≥⩽⩾＜＞~≈=($€£¥ '".contains(c));
    let unit = digits.trim_start_matches(|c: char| c.is_numeric() || ".,'’ \u{a0}".contains(c));
    let is_file = unit.contains(['_', '.'])
        || digits[..digits.len() - unit.len()].ends_with('.') && !unit.is_empty();
    (digits.starts_with(char::is_numeric) && !is_file && unit.chars().count() <= 12)
        || cell.is_unreadable()
        || starts_with_error_value(text)
        || (text.len() > 1 && text.bytes().all(|byte| byte == b'#'))
}

impl Table {
    pub fn contents(&self) -> Vec<Content> {
        (0..self.names.len()).map(|column| self.content(column)).collect()
    }

    /// The first rows of these columns, with NaN for what is no number.
    pub fn sample(&self, columns: &[usize]) -> DMatrix<f64> {
        let value = |i: usize, j: usize| self.cells(columns[j])[i].rough();
        DMatrix::from_fn(self.len().min(SAMPLE_ROWS), columns.len(), value)
    }

    pub fn content(&self, column: usize) -> Content {
        let name = &self.names[column];
        let cells = &self.cells(column)[..self.len().min(SAMPLE_ROWS)];
        let is_filled = |cell: &&Cell| !cell.is_missing() && !self.source.marks_missing(cell, None);
        let filled: Vec<&Cell> = cells.iter().filter(is_filled).collect();
        let mostly = |test: fn(&Cell) -> bool| {
            2 * filled.iter().filter(|cell| test(cell)).count() > filled.len()
        };
        let is_text = |cell: &Cell| !cell.is_value() && !is_quantity(cell);
        let values = || cells.iter().map(Cell::rough).collect::<Vec<_>>();
        match () {
            () if self.columns[column].place.is_none() => Content::Numbers,
            () if filled.is_empty() && cells.len() < SAMPLE_ROWS && self.has_header => {
                Content::Nothing
            }
            () if mostly(Cell::is_date) || are_durations(&filled) => Content::Dates,
            () if mostly(is_text) => Content::Text,
            () if is_stamp_name(name) && values().iter().all(|&x| x > 1e7) => Content::Dates,
            () if is_identifier_name(name) && filled.iter().copied().any(is_text) => Content::Text,
            () if is_identifier_name(name) && counts_rows(&values()) => Content::Counter,
            () => Content::Numbers,
        }
    }
}

/// Whether all of these are times. Bare quantities such as `4 s` only in the runs may be an input, and no time stamp.
fn are_durations(cells: &[&Cell]) -> bool {
    cells.iter().all(|cell| cell.is_time())
        && cells.iter().any(|cell| !is_quantity(cell) || cell.word().contains(':'))
}

/// Whether a name says that its column numbers or names the runs.
pub(crate) fn is_identifier_name(name: &str) -> bool {
    let letters: String = name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    let thing = ["name", "label"].iter().find_map(|end| letters.strip_suffix(end));
    is_counter_name(name)
        || thing.is_some_and(|thing| {
            ["", "real", "scenario"].contains(&thing) || is_counter_name(thing)
        })
}

fn is_stamp_name(name: &str) -> bool {
    let letters: String = name.chars().filter(char::is_ascii_alphabetic).collect();
    ["timestamp", "unixtime", "epoch", "date", "datetime", "created", "createdat"]
        .contains(&letters.to_lowercase().as_str())
}
