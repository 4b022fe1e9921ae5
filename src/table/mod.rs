//! Tables of numbers, read from text or xlsx files and written as CSV.
//!
//! A file becomes text (`source`, `decode`, `xlsx`), the text becomes rows of cells (`delimiter`,
//! `split`), its first rows show where the names and the data are (`header`, `layout`), and the
//! wanted columns become numbers (`decimal`, `number`, `values`). `study` and `inputs` decide which
//! columns are wanted.

mod columns;
mod decimal;
mod decode;
mod delimiter;
mod header;
mod inputs;
mod layout;
mod limits;
mod names;
mod number;
mod roles;
mod source;
mod split;
mod study;
#[cfg(test)]
mod tests;
mod values;
mod write;
mod xlsx;

pub(crate) use columns::Columns;
pub(crate) use inputs::{read_all, read_inputs, read_runs};
pub(crate) use names::{counted, find as find_name};
pub(crate) use source::read_text;
pub(crate) use study::read_study;
pub(crate) use write::CsvText;

use crate::nalgebra::DMatrix;

/// A matrix of numbers, stored row after row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Numbers {
    pub rows: usize,
    pub columns: usize,
    pub values: Vec<f64>,
}

impl Numbers {
    pub(crate) fn into_matrix(self) -> DMatrix<f64> {
        DMatrix::from_row_iterator(self.rows, self.columns, self.values)
    }
}
