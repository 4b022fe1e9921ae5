//! The long layout: a row for each point of a curve, and an index that says where it lies.

use std::collections::HashMap;

use crate::table::cell::Cell;
use crate::table::typed::{Column, Table};

/// The rows that are examined.
const SAMPLE: usize = 20_000;

impl Table {
    /// Whether each column changes within a run, as a curve does and an input cannot.
    pub(crate) fn changes_along(&self, index: usize) -> Vec<bool> {
        let has_index = |row: &usize| !self.cells(index)[*row].is_missing();
        let rows: Vec<usize> = (0..self.len()).filter(has_index).take(SAMPLE).collect();
        let at: Vec<f64> = rows.iter().map(|&row| self.cells(index)[row].position()).collect();
        // Where the index mostly moves one way, such a step stays within a run.
        let steps = |sign: f64| {
            (1..rows.len()).filter(|&i| sign * (at[i] - at[i - 1]) > 0.0).collect::<Vec<_>>()
        };
        let within =
            [steps(1.0), steps(-1.0)].into_iter().find(|own| 10 * own.len() > 6 * rows.len());
        let changes = |column: &Column| {
            let cell = |i: usize| &column.cells[rows[i]];
            if let Some(steps) = &within {
                let pairs = steps.iter().map(|&i| [cell(i - 1), cell(i)]);
                let pairs: Vec<_> =
                    pairs.filter(|pair| pair.iter().all(|cell| cell.is_number())).collect();
                return 10 * pairs.iter().filter(|[a, b]| a.rough() != b.rough()).count()
                    > pairs.len();
            }
            let mut counts: HashMap<u64, usize> = HashMap::new();
            let numbers =
                (0..rows.len()).map(cell).filter(|cell| cell.is_number()).map(Cell::rough);
            numbers.for_each(|value| *counts.entry(value.to_bits()).or_default() += 1);
            rows.len() < SAMPLE
                && 2 * counts.values().filter(|&&count| count == 1).count() > counts.len()
        };
        self.columns.iter().enumerate().map(|(k, column)| k != index && changes(column)).collect()
    }

    /// Whether a column is filled on rows without an index, and mostly empty on the others.
    pub(crate) fn stands_apart(&self, column: usize, index: usize) -> bool {
        let mut counts = [[0; 2]; 2];
        for row in 0..self.len().min(SAMPLE) {
            let [has_index, has_value] =
                [index, column].map(|k| usize::from(!self.cells(k)[row].is_missing()));
            counts[has_index][has_value] += 1;
        }
        counts[0][1] > 0 && counts[1][0] > counts[1][1]
    }
}
