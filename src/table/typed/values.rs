//! The numbers in a table's chosen columns.

use fbc_core::Result;
use fbc_models::checks::{fills_among, flag};

use super::build::uneven_row;
use super::calendar::Calendar;
use super::table::Table;
use super::{decimal, levels};
use crate::Censoring;
use crate::table::cell::Cell;
use crate::table::limits::{MAX_ROWS, MAX_VALUES};
use crate::table::numbers::Numbers;
use crate::table::spelling::dates::{DAY, is_date};
use crate::table::spelling::names::{counted, excerpt};
use crate::table::spelling::number::Mark;

/// What a column's values must be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind<'a> {
    /// Finite or missing. It comes first.
    Response,
    /// Finite.
    Input,
    /// An input that is a time, in days.
    Date(Calendar),
    /// Finite or missing: a number, or a time in seconds.
    Index(Option<Calendar>),
    /// An input that is one of these labels.
    Level(&'a [String]),
    /// Positive and finite, unless the response is missing.
    Noise,
}

impl Kind<'_> {
    fn is_number(self) -> bool {
        !matches!(self, Self::Date(_) | Self::Index(Some(_)) | Self::Level(_))
    }
}

impl Table {
    /// Reads the `wanted` columns in the order given, and adds to the notes.
    pub fn read(&mut self, wanted: &[(usize, Kind<'_>)]) -> Result<Numbers> {
        wanted.iter().try_for_each(|&(column, _)| self.check_name(column))?;
        let numeric = wanted.iter().filter(|(_, kind)| !matches!(kind, Kind::Level(_)));
        let mark = decimal::detect(self, &numeric.map(|&(column, _)| column).collect::<Vec<_>>())?;
        self.check_size(wanted.len())?;
        let (mut values, mut grouped) = (Vec::with_capacity(self.len() * wanted.len()), None);
        for row in 0..self.len() {
            let mut failed = false;
            for &(column, kind) in wanted {
                let cell = &self.cells(column)[row];
                let is_marked = !self.source.habits.missing.is_empty()
                    && kind == Kind::Response
                    && self.source.marks_missing(cell, cell.number(mark));
                let limit = cell.limit().filter(|_| self.takes_limits && kind == Kind::Response);
                let cell = limit.as_ref().map_or(cell, |limit| &limit.1);
                let refuse = |reason| {
                    self.cell_error(row, column, unclear_zone(cell, kind).unwrap_or(reason))
                };
                let value = match is_marked {
                    true => f64::NAN,
                    false => {
                        cell_value(cell, mark, kind, failed, &self.names[column]).map_err(refuse)?
                    }
                };
                failed |= kind == Kind::Response && value.is_nan();
                if value.abs() >= 1000.0
                    && kind.is_number()
                    && cell.word().contains(mark.other().character())
                {
                    grouped.get_or_insert((row, self.cells(column)[row].word(), value));
                }
                values.push(value);
            }
        }
        for (k, &(column, kind)) in wanted.iter().enumerate() {
            let Some(conversion) = self.columns[column].conversion.filter(|_| kind.is_number())
            else {
                continue;
            };
            let read: Vec<f64> = values.iter().skip(k).step_by(wanted.len()).copied().collect();
            // A fill value must still be known for one.
            let fills = if kind == Kind::Response { fills_among(&read, &[]) } else { Vec::new() };
            let cells = values.iter_mut().skip(k).step_by(wanted.len());
            cells
                .filter(|value| !fills.contains(value))
                .for_each(|value| *value = conversion.apply(*value));
        }
        let grouped = grouped.map(|(row, text, value)| {
            let line = self.source.line(self.lines[row]);
            format!("thousands are grouped: `{text}` on {line} is {value}")
        });
        let commas = (mark == Mark::Comma).then(|| "numbers have decimal commas".to_owned());
        self.source.notes.extend(commas.into_iter().chain(grouped));
        Ok(Numbers { rows: self.len(), columns: wanted.len(), values, lines: self.lines.clone() })
    }

    /// Reads columns whose values may be missing.
    pub fn read_responses(&mut self, columns: impl IntoIterator<Item = usize>) -> Result<Numbers> {
        self.read(&columns.into_iter().map(|column| (column, Kind::Response)).collect::<Vec<_>>())
    }

    /// The side of each cell of a response that is only a limit. It is empty if none is.
    pub fn limits(&self, column: usize) -> Vec<Option<Censoring>> {
        let sides = self.cells(column).iter().map(|cell| Some(cell.limit()?.0));
        if self.takes_limits && sides.clone().any(|side| side.is_some()) {
            sides.collect()
        } else {
            Vec::new()
        }
    }

    /// Refuses a row that lacks a column, and more rows than fit with so many `wanted` columns.
    fn check_size(&self, wanted: usize) -> Result<()> {
        // A run that ended early may lack the last points of its curve.
        let required = self.columns.iter().zip(&self.names).filter(|(_, name)| !name.contains('@'));
        let places = required.filter_map(|(column, _)| column.place);
        let needed = places.max().map_or(0, |last| last + 1);
        if let Some(&(line, length)) = self.short_rows.iter().find(|short| short.1 < needed) {
            return Err(uneven_row(&self.source, line, length, needed));
        }
        let most = MAX_ROWS.min(MAX_VALUES / wanted.max(1));
        self.lines.get(most).map_or(Ok(()), |&line| {
            let columns = counted(wanted, "column");
            let reason = format!("at most {most} rows of {columns} fit; keep fewer rows");
            Err(self.source.error_at(line, reason))
        })
    }
}

/// Why a cell was refused, if it is a time but for its zone.
fn unclear_zone(cell: &Cell, kind: Kind<'_>) -> Option<String> {
    let (time, zone) = cell.word().rsplit_once(' ').filter(|_| !matches!(kind, Kind::Level(_)))?;
    let is_zone = zone.len() > 2 && zone.bytes().all(|byte| byte.is_ascii_uppercase());
    (is_zone && is_date(time) && !cell.is_date()).then(|| {
        format!(
            "the zone `{}` is unknown, or has several meanings; write its offset, such as +05:30",
            excerpt(zone)
        )
    })
}

/// The value of a cell in a row whose response is present, or has `failed` to be.
fn cell_value(
    cell: &Cell,
    mark: Mark,
    kind: Kind<'_>,
    failed: bool,
    name: &str,
) -> Result<f64, String> {
    let shown = || match cell {
        Cell::Empty => "the cell is empty".into(),
        _ => format!("`{}`", excerpt(&cell.shown())),
    };
    if let Kind::Level(labels) = kind {
        return levels::code(cell, labels).map_err(|reason| {
            let remedy = flag("ignore", &[name]);
            format!("{reason}. If this column is not an input, calibrate with {remedy}")
        });
    }
    if matches!(kind, Kind::Index(_)) && cell.is_missing() {
        return Ok(f64::NAN);
    }
    if let Kind::Date(calendar) | Kind::Index(Some(calendar)) = kind {
        let days = if matches!(kind, Kind::Date(_)) { DAY } else { 1.0 };
        return calendar.seconds(cell, mark).map(|seconds| seconds / days).ok_or_else(|| format!(
            "this is not a date or time like the input's others, such as {} ({}); write them all in one way{}",
            calendar.origin.spelled(false),
            shown(),
            if calendar.origin.has_date() { "" } else { ", or give numbers a unit of time, as in `t (s)`" }
        ));
    }
    match (cell.number(mark), kind) {
        (None, _) if cell.is_number() => Err(format!(
            "{} has a decimal {} but other numbers have a decimal {}; use one throughout",
            shown(),
            mark.other().name(),
            mark.name()
        )),
        (None, _) if cell.is_unreadable() => Err(format!(
            "{} cannot be read; open the workbook in a spreadsheet program and save it, or write values in place of formulas",
            shown()
        )),
        (None, Kind::Response) if cell.limit().is_some() => Err(format!(
            "{} is not a number, and only an observation can be a limit; correct it, or if it marks a missing response, write NA or give {}",
            shown(),
            flag("missing", &[excerpt(&cell.shown())])
        )),
        (None, Kind::Response) => Err(format!(
            "{} is not a number; correct it, or if it marks a missing response, write NA or give {}",
            shown(),
            flag("missing", &[excerpt(&cell.shown())])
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
            flag("missing", &[cell.shown()])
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
