//! What is checked, and with which settings.

use fbc_core::text::numbered;
use nalgebra::DMatrix;

use super::chance::{Chance, comparable};
use crate::data::{Data, pick, present};

/// One of the two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// The simulator's.
    Runs,
    /// The field's.
    Observations,
}

type Locate<'a> = Box<dyn Fn(Table, usize, &[usize]) -> String + 'a>;

/// Looks for columns in the wrong role, values that do not belong, and poor scales.
#[must_use]
pub struct Checks<'a> {
    pub(super) data: &'a Data,
    /// All of the study's, where `data` has one at a time.
    pub(super) responses: Vec<&'a str>,
    /// Of the response that `data` has.
    pub(super) chance: Chance<'a>,
    pub(super) settled: Vec<String>,
    pub(super) advise_logs: bool,
    pub(super) expects_strays: bool,
    pub(super) locate: Locate<'a>,
}

impl<'a> Checks<'a> {
    /// Checks that suspect every column.
    pub fn new(data: &'a Data) -> Self {
        let locate = |table: Table, _: usize, rows: &[usize]| {
            let noun = if table == Table::Runs { "run" } else { "observation" };
            numbered(noun, rows.iter().map(|row| row + 1))
        };
        Self {
            data,
            responses: data.response_names(),
            chance: Chance::new(data, 0),
            settled: Vec::new(),
            advise_logs: true,
            expects_strays: false,
            locate: Box::new(locate),
        }
    }

    /// Takes this column's role as given.
    pub fn settled(mut self, name: &str) -> Self {
        self.settled.push(name.to_owned());
        self
    }

    /// Whether to advise log scales. By default it does.
    pub fn advise_logs(self, advise_logs: bool) -> Self {
        Self { advise_logs, ..self }
    }

    /// Whether the model expects stray observations, as Student-t noise does. They then get no warning.
    pub fn expect_strays(self, expects_strays: bool) -> Self {
        Self { expects_strays, ..self }
    }

    /// How a warning names rows of one column of a table, all counted from 0.
    pub fn locate(self, locate: impl Fn(Table, usize, &[usize]) -> String + 'a) -> Self {
        Self { locate: Box::new(locate), ..self }
    }

    pub(super) fn is_suspect(&self, column: usize) -> bool {
        let name = &self.data.names()[column];
        let is_described = match column {
            0 => self.chance.is_described(),
            _ => {
                self.data.calibration().contains(name)
                    && (self.data.is_discrete(name) || self.data.is_varying(name))
            }
        };
        !is_described && !self.settled.contains(name)
    }
}

/// The rows of a table that have a response, with logarithms taken where the data ask for them.
#[derive(Clone)]
pub(super) struct Rows {
    pub(super) values: DMatrix<f64>,
    /// Where each is in the table.
    pub(super) positions: Vec<usize>,
    /// Which of the data's columns each column is.
    pub(super) columns: Vec<usize>,
}

impl Rows {
    /// Those of the field table, in the terms of the runs.
    pub(super) fn observed(data: &Data) -> Self {
        Self::new(
            data,
            &data
                .field()
                .map_with_location(|row, j, x| if j == 0 { comparable(data, row) } else { x }),
        )
    }

    pub(super) fn new(data: &Data, table: &DMatrix<f64>) -> Self {
        let positions: Vec<usize> = present(table).collect();
        let mut rows = Self {
            values: table.select_rows(&positions),
            positions,
            columns: (0..table.ncols()).collect(),
        };
        (0..table.ncols())
            .filter(|&j| data.is_log(&data.names()[j]))
            .for_each(|j| rows.take_log(j));
        // The numbers of levels mean nothing, so they must not look like gaps or decades.
        for k in data.categorical().into_iter().filter(|k| k + 1 < table.ncols()) {
            let levels = data.levels(k);
            rows.values
                .column_mut(k + 1)
                .apply(|x| *x = levels.partition_point(|level| level < x) as f64);
        }
        rows
    }

    pub(super) fn len(&self) -> usize {
        self.positions.len()
    }

    pub(super) fn column(&self, j: usize) -> &[f64] {
        &self.values.as_slice()[j * self.len()..][..self.len()]
    }

    pub(super) fn take_log(&mut self, j: usize) {
        self.values.column_mut(j).apply(|x| *x = x.ln());
    }

    pub(super) fn without(&self, rows: &[usize]) -> Self {
        let mut dropped = vec![false; self.len()];
        rows.iter().for_each(|&row| dropped[row] = true);
        let kept: Vec<usize> = (0..self.len()).filter(|&row| !dropped[row]).collect();
        let positions = pick(&self.positions, &kept);
        Self { values: self.values.select_rows(&kept), positions, columns: self.columns.clone() }
    }

    pub(super) fn without_column(mut self, j: usize) -> Self {
        self.columns.remove(j);
        Self { values: self.values.remove_column(j), ..self }
    }
}
