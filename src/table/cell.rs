//! One value of a table, with its type.

use std::borrow::Cow;

use compact_str::CompactString;

use super::spelling::dates::{self, Moment, Order};
use super::spelling::names;
use super::spelling::number::{self, Mark};
use crate::Censoring;

/// Workbooks and data frames give their values a type. Text has the one that its spelling shows.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Cell {
    #[default]
    Empty,
    Text(CompactString),
    /// NaN is a missing value.
    Number(f64),
    Time(Moment),
    Truth(bool),
    /// What stands where a workbook has no value.
    Unreadable(&'static str),
}

impl Cell {
    pub fn text(text: &str) -> Self {
        if text.is_empty() { Self::Empty } else { Self::Text(text.into()) }
    }

    /// Its text, which is empty for any other type.
    pub fn word(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }

    /// As a message or a label shows it.
    pub fn shown(&self) -> Cow<'_, str> {
        match self {
            Self::Empty | Self::Text(_) => self.word().into(),
            Self::Number(value) if value.is_nan() => "NA".into(),
            Self::Number(value) => value.to_string().into(),
            Self::Time(moment) => moment.spelled(false).into(),
            Self::Truth(truth) => truth.to_string().into(),
            Self::Unreadable(reason) => format!("({reason})").into(),
        }
    }

    /// As the name of a column.
    pub fn name(&self) -> String {
        names::tidy(&self.shown())
    }

    /// NaN if it is marked as missing, and `None` if it is no number.
    pub fn number(&self, mark: Mark) -> Option<f64> {
        match self {
            Self::Empty => Some(f64::NAN),
            Self::Text(text) => number::parse(text, mark),
            Self::Number(value) => Some(*value),
            _ => None,
        }
    }

    /// Its value under whichever decimal mark suits it, and NaN if it is no number.
    pub fn rough(&self) -> f64 {
        self.number(Mark::Point).or_else(|| self.number(Mark::Comma)).unwrap_or(f64::NAN)
    }

    pub fn moment(&self, order: Order) -> Option<Moment> {
        match self {
            Self::Time(moment) => Some(*moment),
            other => dates::parse(other.word(), order),
        }
    }

    /// Its place along an index of numbers or times, or NaN.
    pub fn position(&self) -> f64 {
        let moment = || self.moment(Order::Dmy).or_else(|| self.moment(Order::Mdy));
        if self.is_number() { self.rough() } else { moment().map_or(f64::NAN, |at| at.seconds) }
    }

    /// As identifiers are compared: `7`, `007`, `#7` and `7.0` are one run.
    pub fn key(&self) -> String {
        let numbered = self.word().strip_prefix('#').and_then(|rest| rest.parse::<u32>().ok());
        let value = Some(numbered.map_or_else(|| self.rough(), f64::from))
            .filter(|value| value.abs() < 1e15);
        value.map_or_else(|| self.shown().into_owned(), |value| value.to_string())
    }

    /// The side and the number of a cell such as `<0.25`.
    pub fn limit(&self) -> Option<(Censoring, Self)> {
        let (is_below, number) = number::split_limit(self.word())?;
        Some((if is_below { Censoring::Below } else { Censoring::Above }, Self::text(number)))
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    pub fn is_unreadable(&self) -> bool {
        matches!(self, Self::Unreadable(_))
    }

    pub fn is_missing(&self) -> bool {
        match self {
            Self::Text(text) => number::is_missing(text),
            Self::Number(value) => value.is_nan(),
            other => other.is_empty(),
        }
    }

    /// Whether it is a number, infinite or missing.
    pub fn is_value(&self) -> bool {
        self.number(Mark::Point).or_else(|| self.number(Mark::Comma)).is_some()
    }

    /// Whether it is a number that has digits.
    pub fn is_number(&self) -> bool {
        match self {
            Self::Number(value) => value.is_finite(),
            other => number::is_number(other.word()),
        }
    }

    pub fn is_date(&self) -> bool {
        matches!(self, Self::Time(_)) || dates::is_date(self.word())
    }

    /// Whether it is a date, or a duration in any spelling. One of those may as well be a label, as `P2D` is.
    pub fn is_time(&self) -> bool {
        self.is_date() || self.moment(Order::Dmy).is_some()
    }
}
