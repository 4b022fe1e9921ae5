//! Tables of numbers, read from text or xlsx files and written as CSV.
//!
//! A file becomes text (`source`, `decode`, `xlsx`), the text becomes rows of cells (`delimiter`,
//! `split`), its first rows show where the names and the data are (`header`, `units`, `layout`), and
//! the wanted columns become numbers (`decimal`, `number`, `dates`, `calendar`, `levels`, `values`). `inputs`
//! and `study` decide which columns are wanted, the latter through `outputs`, `linking` and `settle`, which
//! calls on `aside`, `position`, `response` and `roles`. `several` does that for several responses, `alone` for
//! observations without runs, and
//! `noise` and `covariance` read what is known of the errors.

mod alone;
mod aside;
mod calendar;
mod categories;
mod columns;
mod covariance;
mod dates;
mod decimal;
mod decode;
mod delimiter;
mod header;
mod held;
mod inputs;
mod layout;
mod levels;
mod limits;
mod linking;
mod names;
mod noise;
mod number;
mod outputs;
mod position;
mod response;
mod roles;
mod settle;
mod several;
mod source;
mod split;
mod study;
#[cfg(test)]
mod tests;
mod units;
mod values;
mod write;
mod xlsx;

pub(crate) use alone::read_alone;
pub(crate) use aside::Guessing;
pub(crate) use columns::Columns;
pub(crate) use covariance::read_covariance;
pub(crate) use dates::{Order, spell_days};
pub(crate) use held::Held;
pub(crate) use inputs::{Habits, Spelling, read_all, read_inputs, read_points, read_runs};
pub(crate) use layout::GAIN;
pub(crate) use names::{counted, find as find_name};
pub(crate) use several::{Several, read_further, read_observations, snapped};
pub(crate) use source::read_text;
pub(crate) use study::{Study, read_study};
pub(crate) use write::{CsvText, beside};

use crate::nalgebra::DMatrix;

/// A matrix of numbers, stored row after row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Numbers {
    pub rows: usize,
    pub columns: usize,
    pub values: Vec<f64>,
    /// Where each row is in its file.
    pub lines: Vec<usize>,
}

impl Numbers {
    fn select(&self, rows: &[usize]) -> Self {
        let values = rows
            .iter()
            .flat_map(|row| &self.values[row * self.columns..][..self.columns])
            .copied()
            .collect();
        Self {
            rows: rows.len(),
            columns: self.columns,
            values,
            lines: rows.iter().map(|&row| self.lines[row]).collect(),
        }
    }

    pub(crate) fn into_matrix(self) -> DMatrix<f64> {
        DMatrix::from_row_iterator(self.rows, self.columns, self.values)
    }
}
