//! The numbers in a table's chosen columns.

use fbc_core::Result;
use fbc_models::checks::flag;

use super::calendar::Calendar;
use super::layout::{JOINED, Table};
use super::limits::{MAX_ROWS, MAX_VALUES};
use super::names::{counted, excerpt};
use super::number::{self, Mark};
use super::split::Row;
use super::{Numbers, decimal, levels};

/// What a column's values must be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind<'a> {
    /// Finite or missing. It comes first.
    Response,
    /// Finite.
    Input,
    /// An input that is a date or a time.
    Date(Calendar),
    /// Finite or missing, as a number or a date.
    Index(Option<Calendar>),
    /// An input that is one of these labels.
    Level(&'a [String]),
    /// Positive and finite, unless the response is missing.
    Noise,
}

impl Table {
    /// Reads the `wanted` columns in the order given, and adds to the notes.
    pub fn read(&mut self, wanted: &[(usize, Kind<'_>)]) -> Result<Numbers> {
        wanted.iter().try_for_each(|&(column, _)| self.check_name(column))?;
        let places: Vec<usize> = wanted.iter().map(|&(column, _)| self.places[column]).collect();
        let numeric = places.iter().zip(wanted).filter(|own| !matches!(own.1.1, Kind::Level(_)));
        let mark = decimal::detect(self, &numeric.map(|own| *own.0).collect::<Vec<_>>())?;
        let max_rows = MAX_ROWS.min(MAX_VALUES / wanted.len().max(1));
        let mut numbers =
            Numbers { rows: 0, columns: wanted.len(), values: Vec::new(), lines: Vec::new() };
        let (mut comments, mut grouped, mut joined) = (0, None, None);

        let (mut rows, mut row) = (self.source.rows(), Row::default());
        while rows.read(&mut row) {
            if row.comment.is_some() {
                comments += 1;
                continue;
            } else if row.line < self.first_line {
                continue;
            } else if numbers.rows == max_rows {
                let columns = counted(wanted.len(), "column");
                let reason = format!("at most {max_rows} rows of {columns} fit; keep fewer rows");
                return Err(self.source.error_at(row.line, reason));
            }
            self.check_shape(&row)?;
            let mut failed = false;
            for (&place, &(column, kind)) in places.iter().zip(wanted) {
                let text = row.text(place);
                let value = match kind {
                    _ if place == JOINED => self.joined[numbers.rows],
                    Kind::Response
                        if self.source.marks_missing(text, number::parse(text, mark)) =>
                    {
                        f64::NAN
                    }
                    _ => cell_value(text, mark, kind, failed, &self.names[column])
                        .map_err(|reason| self.cell_error(row.line, place, reason))?,
                };
                failed |= kind == Kind::Response && value.is_nan();
                if value.abs() >= 1000.0 && text.contains(mark.other().character()) {
                    grouped.get_or_insert((row.line, text, value));
                }
                numbers.values.push(value);
            }
            if row.last_line > row.line {
                joined.get_or_insert((row.line, row.last_line));
            }
            numbers.lines.push(row.line);
            numbers.rows += 1;
        }

        let grouped = grouped.map(|(line, text, value)| {
            format!("thousands are grouped: `{text}` on {} is {value}", self.source.line(line))
        });
        self.source.notes.extend(
            [
                (mark == Mark::Comma).then(|| "numbers have decimal commas".to_owned()),
                grouped,
                joined.map(|(first, last)| format!("quotes make lines {first} to {last} one row")),
                (comments > 0).then(|| counted(comments, "comment line")),
            ]
            .into_iter()
            .flatten(),
        );
        Ok(numbers)
    }

    fn check_shape(&self, row: &Row<'_>) -> Result<()> {
        let needed =
            self.places.iter().filter(|&&place| place != JOINED).max().map_or(0, |last| last + 1);
        if row.width() > self.width || (row.cells.len() < needed && !self.source.worksheet) {
            let reason = format!(
                "this row has {} where the table has {needed}; give every row the same columns, \
                 write NA for a missing response, and start a comment with #",
                counted(
                    if row.width() > self.width { row.width() } else { row.cells.len() },
                    "cell"
                )
            );
            return Err(self.source.error_at(row.line, reason));
        }
        if let Some(&gap) = self.gaps.iter().find(|&&gap| !row.text(gap).is_empty()) {
            let reason = "this value is in a column without a name; name the column or empty it";
            return Err(self.cell_error(row.line, gap, reason));
        }
        // The label of a summary row may stand in a column that is not otherwise read.
        let label = row.filled().next().unwrap_or_default();
        let summaries = ["total", "totals", "grand total", "sum", "mean", "average"];
        if summaries.iter().any(|word| word.eq_ignore_ascii_case(label.trim_end_matches(':'))) {
            let reason = format!("`{label}` marks a summary of other rows; remove this row");
            return Err(self.source.error_at(row.line, reason));
        }
        Ok(())
    }
}

/// The value of a cell in a row whose response is present, or has `failed` to be.
fn cell_value(
    text: &str,
    mark: Mark,
    kind: Kind<'_>,
    failed: bool,
    name: &str,
) -> Result<f64, String> {
    let shown = || {
        if text.is_empty() { "the cell is empty".into() } else { format!("`{}`", excerpt(text)) }
    };
    if let Kind::Level(labels) = kind {
        return levels::code(text, labels).map_err(|reason| {
            format!(
                "{reason}. If this column is not an input, calibrate with {}",
                flag("ignore", &[name])
            )
        });
    }
    if matches!(kind, Kind::Index(_)) && number::is_missing(text) {
        return Ok(f64::NAN);
    }
    if let Kind::Date(calendar) | Kind::Index(Some(calendar)) = kind {
        return calendar.days(text).ok_or_else(|| format!(
            "this is not a date or time like the input's others, such as {} ({}); write them all in one way",
            calendar.origin.spelled(false),
            shown()
        ));
    }
    match (number::parse(text, mark), kind) {
        (None, _) if number::is_number(text) => Err(format!(
            "{} has a decimal {} but other numbers have a decimal {}; use one throughout",
            shown(),
            mark.other().name(),
            mark.name()
        )),
        (None, _) if text.starts_with("(a formula") => Err(format!(
            "{} cannot be read; open the workbook in a spreadsheet program and save it, or write values in place of formulas",
            shown()
        )),
        (None, Kind::Response) => Err(format!(
            "{} is not a number; correct it, or if it marks a missing response, write NA or give {}",
            shown(),
            flag("missing", &[excerpt(text)])
        )),
        (None, Kind::Index(_)) => Err(format!("{} is not a number; correct it", shown())),
        (None, _) => Err(format!(
            "{} is not a number; correct it, or if this column is not an input, give {}, and if it holds categories, {}",
            shown(),
            flag("ignore", &[name]),
            flag("categorical", &[name])
        )),
        (Some(value), Kind::Noise) if failed || (value > 0.0 && value.is_finite()) => Ok(value),
        (Some(_), Kind::Noise) => {
            Err(format!("the noise's standard deviation must be positive and finite ({})", shown()))
        }
        (Some(value), Kind::Response) if value.is_infinite() => Err(format!(
            "{} is infinite; to drop such rows, write NA or give {}",
            shown(),
            flag("missing", &[text])
        )),
        (Some(value), _) if value.is_infinite() => {
            Err(format!("{} is infinite; correct it or remove the row", shown()))
        }
        (Some(value), Kind::Input) if value.is_nan() => Err(format!(
            "an input is missing ({}); fill it in or remove the row, as only a response may be \
             missing",
            shown()
        )),
        (Some(value), _) => Ok(value),
    }
}
