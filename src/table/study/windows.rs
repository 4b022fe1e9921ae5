//! The stretch of its curve that each row of observations covers.

use fbc_core::Result;

use crate::table::spelling::dates::{self, DAY, Moment};
use crate::table::typed::{Calendar, Kind, Table};

pub(super) struct Windows {
    /// The start and the end of each row's, unless its cells are empty. Times are in seconds since 1970, until they are shifted.
    pub all: Vec<Option<[f64; 2]>>,
    /// How they were written, if as times.
    pub calendar: Option<Calendar>,
}

impl Windows {
    /// Reads one column of periods or two of ends, each with its calendar if it holds times. The table then forgets them.
    pub fn take(
        table: &mut Table,
        columns: &[usize],
        calendars: &[Option<Calendar>],
    ) -> Result<Option<Self>> {
        let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else {
            return Ok(None);
        };
        let calendar = calendars.iter().flatten().copied().reduce(Calendar::with);
        let mut ends = Vec::new();
        for (&column, found) in columns.iter().zip(calendars) {
            let absolute = found
                .or(calendar)
                .zip(calendar)
                .map(|(found, both)| found.since(Moment { seconds: 0.0, ..both.origin }));
            ends.push(table.read(&[(column, Kind::Index(absolute))])?.values);
        }
        let has_dates = calendar.is_some_and(|calendar| calendar.origin.has_date());
        let (starts, written) = (&ends[0], &ends[ends.len() - 1]);
        // A spreadsheet turns a month into its first day.
        let are_months = first == last
            && has_dates
            && starts.iter().all(|&t| t.is_nan() || dates::end_of_month(t).is_some());
        let window = |row: usize| {
            let (from, to) = (starts[row], written[row]);
            let is_month = are_months || dates::is_month(table.cells(last)[row].word());
            match dates::end_of_month(to).filter(|_| is_month) {
                _ if from.is_nan() && to.is_nan() => Ok(None),
                _ if from.is_nan() || to.is_nan() => {
                    let empty = if from.is_nan() { first } else { last };
                    Err(table.cell_error(row, empty, "a window needs both its ends; fill this one in, or empty the other"))
                }
                Some(end) if from < end => Ok(Some([from, end])),
                None if from < to => Ok(Some([from, to])),
                _ if first != last => Err(table.cell_error(row, last, "a window must end after it starts")),
                _ if has_dates && from % DAY == 0.0 => Ok(Some([from, from + DAY])),
                _ => Err(table.cell_error(row, first, "one column of windows must hold months such as 2021-01, or days; for others give two, as --window FROM,TO")),
            }
        };
        let all = (0..table.len()).map(window).collect::<Result<_>>()?;
        if first == last {
            let period = if are_months { "month" } else { "day or month" };
            table
                .note(format!("each cell of {} stands for its whole {period}", table.label(first)));
        }
        table.forget(columns);
        Ok(Some(Self { all, calendar }))
    }
}
