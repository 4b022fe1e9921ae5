//! Columns of dates, read as days since an origin.

use fbc_core::Result;

use super::dates::{self, Moment, Order};
use super::layout::Table;
use super::names::excerpt;

/// How to read a column of dates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Calendar {
    pub order: Order,
    pub origin: Moment,
}

impl Calendar {
    pub fn days(self, text: &str) -> Option<f64> {
        let moment =
            dates::parse(text, self.order).filter(|own| own.has_date == self.origin.has_date)?;
        Some((moment.seconds - self.origin.seconds) / dates::DAY)
    }
}

impl Table {
    /// If a column holds dates, their order of day and month, and the first of them.
    pub fn calendar(&self, column: usize) -> Result<Option<Calendar>> {
        let place = self.places[column];
        if !self.data().take(3).any(|row| dates::is_date(row.text(place))) {
            return Ok(None);
        }
        let (mut shown, mut doubtful) = (None, None);
        for row in self.data() {
            match [Order::Dmy, Order::Mdy].map(|order| dates::parse(row.text(place), order)) {
                [Some(_), None] => shown = shown.or(Some(Order::Dmy)),
                [None, Some(_)] => shown = shown.or(Some(Order::Mdy)),
                [a, b] if a != b => doubtful = doubtful.or(Some((row.line, row.text(place)))),
                _ => {}
            }
        }
        let order = match (self.source.dates.or(shown), doubtful) {
            (None, Some((line, text))) => {
                return Err(self.cell_error(line, place, format!(
                    "the date `{}` is ambiguous, and no other shows whether the day or the month comes first; give --dates dmy or --dates mdy",
                    excerpt(text)
                )));
            }
            (order, _) => shown.or(order).unwrap_or(Order::Dmy),
        };
        let mut moments =
            self.data().filter_map(|row| dates::parse(row.text(place), order)).peekable();
        let has_date = moments.peek().is_some_and(|first| first.has_date);
        Ok(moments
            .filter(|moment| moment.has_date == has_date)
            .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
            .map(|origin| Calendar { order, origin }))
    }
}
