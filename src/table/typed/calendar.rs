//! Columns of dates, read as days since an origin.

use fbc_core::Result;

use super::table::Table;
use crate::table::cell::Cell;
use crate::table::spelling::dates::{self, Moment, Order};
use crate::table::spelling::names::excerpt;

/// How to read a column of dates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Calendar {
    pub order: Order,
    pub origin: Moment,
}

impl Calendar {
    pub fn days(self, cell: &Cell) -> Option<f64> {
        let moment =
            cell.moment(self.order).filter(|moment| moment.has_date == self.origin.has_date)?;
        Some((moment.seconds - self.origin.seconds) / dates::DAY)
    }
}

impl Table {
    /// If a column holds dates, their order of day and month, and the first of them.
    pub fn calendar(&self, column: usize) -> Result<Option<Calendar>> {
        let cells = self.cells(column);
        if !cells.iter().take(3).any(Cell::is_date) {
            return Ok(None);
        }
        let (mut shown, mut doubtful) = (None, None);
        for (row, cell) in cells.iter().enumerate() {
            match [Order::Dmy, Order::Mdy].map(|order| cell.moment(order)) {
                [Some(_), None] => shown = shown.or(Some(Order::Dmy)),
                [None, Some(_)] => shown = shown.or(Some(Order::Mdy)),
                [a, b] if a != b => doubtful = doubtful.or(Some((row, cell.word()))),
                _ => {}
            }
        }
        let order = match (self.source.dates.or(shown), doubtful) {
            (None, Some((row, text))) => {
                return Err(self.cell_error(row, column, format!(
                    "the date `{}` is ambiguous, and no other shows whether the day or the month comes first; give --dates dmy or --dates mdy",
                    excerpt(text)
                )));
            }
            (order, _) => shown.or(order).unwrap_or(Order::Dmy),
        };
        let mut moments = cells.iter().filter_map(|cell| cell.moment(order)).peekable();
        let has_date = moments.peek().is_some_and(|first| first.has_date);
        Ok(moments
            .filter(|moment| moment.has_date == has_date)
            .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
            .map(|origin| Calendar { order, origin }))
    }
}
