//! The responses and the index of one table, as numbers.

use fbc_core::Result;
use fbc_core::stats::range;

use crate::table::cell::Cell;
use crate::table::layout::wide::{self, Position};
use crate::table::numbers::Numbers;
use crate::table::spelling::dates::Moment;
use crate::table::spelling::names::excerpt;
use crate::table::study::noise::Heading;
use crate::table::study::windows::Windows;
use crate::table::typed::{Calendar, Column, Kind, Table};

/// One column of a response.
pub(super) struct Strip {
    pub response: usize,
    /// Its place on the curve, if its name gives that.
    pub at: Option<f64>,
    pub heading: Heading,
}

/// What was taken out of a table, which keeps the inputs.
pub(super) struct Sheet {
    /// From left to right.
    pub strips: Vec<Strip>,
    /// A column for each strip.
    pub numbers: Numbers,
    /// Of each row, if the table is long. NaN is an empty cell.
    pub index: Option<Vec<f64>>,
    /// The ends of each row's window, whose middle is its index. It is empty if the table has none.
    pub windows: Vec<Option<[f64; 2]>>,
    /// The cells of that index.
    pub written: Option<Vec<Cell>>,
    /// For each place where the index is written, its times, or `None` for numbers.
    pub spellings: Vec<Option<Calendar>>,
    /// By the name of a response or the index.
    pub units: Vec<(String, String)>,
}

impl Sheet {
    /// An index that has a `calendar` is in seconds since 1970, until it is [shifted](Self::shift).
    pub fn take(
        table: &mut Table,
        responses: &[String],
        index: Option<&str>,
        calendar: Option<Calendar>,
    ) -> Result<Self> {
        let (mut strips, mut spellings, mut units) = (Vec::new(), Vec::new(), Vec::new());
        for (response, name) in responses.iter().enumerate() {
            let columns = table.of_response(name, responses);
            let unit = columns.iter().find_map(|&column| table.shown_unit(column));
            units.extend(unit.map(|unit| (name.clone(), unit.to_owned())));
            for column in columns {
                let title = &table.names[column];
                let is_whole = title.to_lowercase() == name.to_lowercase();
                let (at, spelling) =
                    match wide::split(title, table.source.habits.dates).filter(|_| !is_whole) {
                        Some((_, Position::Number(value))) => (Some(value), None),
                        Some((_, Position::Time(moment))) => {
                            let moment = moment.in_zone(table.source.habits.time_zone);
                            (Some(moment.seconds), Some(Calendar::at(moment)))
                        }
                        None => (None, None),
                    };
                spellings.extend(at.map(|_| spelling));
                let heading = Heading::new(table, column);
                strips.push((column, Strip { response, at, heading }));
            }
        }
        strips.sort_by_key(|entry| entry.0);
        let (mut columns, strips): (Vec<usize>, Vec<Strip>) = strips.into_iter().unzip();
        let numbers = table.read_responses(columns.clone())?;
        let (mut values, mut written) = (None, None);
        if let Some((name, column)) = index.and_then(|name| Some((name, table.find(name)?))) {
            let absolute =
                calendar.map(|found| found.since(Moment { seconds: 0.0, ..found.origin }));
            let read = table.read(&[(column, Kind::Index(absolute))])?.values;
            spellings.extend(read.iter().any(|value| !value.is_nan()).then_some(calendar));
            let unit = table.shown_unit(column).filter(|_| calendar.is_none());
            units.extend(unit.map(|unit| (name.to_owned(), unit.to_owned())));
            columns.push(column);
            (values, written) = (Some(read), Some(table.cells(column).to_vec()));
        }
        table.forget(&columns);
        Ok(Self { strips, numbers, index: values, windows: Vec::new(), written, spellings, units })
    }

    pub fn add_windows(&mut self, Windows { all, calendar }: Windows) {
        let index = self.index.get_or_insert_with(|| vec![f64::NAN; all.len()]);
        for (at, ends) in index.iter_mut().zip(&all) {
            *at = ends.map_or(*at, |[from, to]| from.midpoint(to));
        }
        self.spellings.extend(all.iter().any(Option::is_some).then_some(calendar));
        self.windows = all;
    }

    pub fn window(&self, row: usize) -> Option<[f64; 2]> {
        *self.windows.get(row)?
    }

    pub fn value(&self, row: usize, strip: usize) -> f64 {
        self.numbers.values[row * self.numbers.columns + strip]
    }

    /// The least and the greatest index at which a response has a value.
    pub fn reach(&self, response: usize) -> (f64, f64) {
        let strips = self.strips.iter().enumerate().filter(|(_, strip)| strip.response == response);
        let places = strips.flat_map(|(k, strip)| {
            let valued = (0..self.numbers.rows).filter(move |&row| !self.value(row, k).is_nan());
            let ends = |row: usize| {
                strip
                    .at
                    .map(|at| [at; 2])
                    .or(self.window(row))
                    .or_else(|| Some([self.index.as_ref()?[row]; 2]))
            };
            valued.filter_map(ends).flatten()
        });
        range(&places.collect::<Vec<_>>())
    }

    /// The strips of a response in the order of their places on its curve, which must differ.
    pub fn curve(&self, response: usize, table: &Table) -> Result<Vec<usize>> {
        let mut order: Vec<usize> =
            (0..self.strips.len()).filter(|&k| self.strips[k].response == response).collect();
        let at = |k: usize| self.strips[k].at;
        order.sort_by(|&a, &b| at(a).unwrap_or(f64::MIN).total_cmp(&at(b).unwrap_or(f64::MIN)));
        match order.windows(2).find(|pair| at(pair[0]).is_none() || at(pair[0]) == at(pair[1])) {
            None => Ok(order),
            Some(pair) => Err(table.error(format!(
                "the columns `{}` and `{}` are of the same response, and not at two places on its curve; rename or remove one",
                excerpt(&self.strips[pair[0]].heading.name),
                excerpt(&self.strips[pair[1]].heading.name)
            ))),
        }
    }

    /// Every value of the index.
    pub fn positions(&mut self) -> impl Iterator<Item = &mut f64> {
        let in_names = self.strips.iter_mut().filter_map(|strip| strip.at.as_mut());
        self.index
            .iter_mut()
            .flatten()
            .chain(in_names)
            .chain(self.windows.iter_mut().flatten().flatten())
    }

    /// Counts its times in days from `origin`.
    pub fn shift(&mut self, origin: Moment) {
        self.positions().for_each(|seconds| *seconds = origin.days(*seconds - origin.seconds));
    }
}

/// Gives a table without its responses a first column in their place.
pub(super) fn stand_in(table: &mut Table, name: &str) {
    let name = if table.has_header { name.into() } else { String::new() };
    table.insert(0, name, Column::of_numbers(vec![0.0; table.len()]));
}
