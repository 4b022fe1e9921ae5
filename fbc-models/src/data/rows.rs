//! The rows of a table.

use std::collections::HashMap;

use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

/// The rows of a table that have a response, which is its first column.
pub fn present(table: &DMatrix<f64>) -> impl Iterator<Item = usize> + Clone {
    (0..table.nrows()).filter(|&row| !table[(row, 0)].is_nan())
}

/// Refuses a table of responses and inputs that holds anything but numbers and missing responses.
pub(super) fn check_table(what: &str, table: &DMatrix<f64>) -> Result<()> {
    for (index, value) in table.iter().enumerate() {
        let (row, column) = (index % table.nrows(), index / table.nrows());
        ensure!(
            value.is_finite() || (column == 0 && value.is_nan()),
            "{what} has {value} in row {}, column {}",
            row + 1,
            column + 1
        );
    }
    Ok(())
}

/// A point for a message: `h = 1.5, load = 4`.
pub(crate) fn describe(names: &[String], values: impl IntoIterator<Item = f64>) -> String {
    let pairs: Vec<String> =
        names.iter().zip(values).map(|(name, value)| format!("{name} = {value}")).collect();
    if pairs.is_empty() { "no inputs".into() } else { pairs.join(", ") }
}

/// The first of each set of equal rows, and the set that each row is in.
pub fn distinct_rows(points: &DMatrix<f64>) -> (Vec<usize>, Vec<usize>) {
    let (mut firsts, mut seen) = (Vec::new(), HashMap::new());
    let set = |row: usize| {
        // Adding zero makes −0 and 0 the same bits.
        let key: Vec<u64> =
            (0..points.ncols()).map(|k| (points[(row, k)] + 0.0).to_bits()).collect();
        *seen.entry(key).or_insert_with(|| {
            firsts.push(row);
            firsts.len() - 1
        })
    };
    let sets = (0..points.nrows()).map(set).collect();
    (firsts, sets)
}
