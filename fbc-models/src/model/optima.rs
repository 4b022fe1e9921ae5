//! The ends of an optimisation's starts.

use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

/// Where each start of an optimisation ended, the best first. A start that failed has the value −∞.
#[derive(Clone, Debug, PartialEq)]
pub struct Optima {
    names: Vec<String>,
    points: DMatrix<f64>,
    log_densities: Vec<f64>,
}

impl Optima {
    /// From the parameters' names, and each start's end followed by its value.
    pub fn new(names: Vec<String>, rows: Vec<f64>) -> Result<Self> {
        let dim = names.len();
        ensure!(
            !rows.is_empty() && rows.len().is_multiple_of(dim + 1),
            "the optima are incomplete"
        );
        let mut rows: Vec<&[f64]> = rows.chunks(dim + 1).collect();
        rows.sort_by(|a, b| b[dim].total_cmp(&a[dim]));
        let points = DMatrix::from_fn(rows.len(), dim, |i, j| rows[i][j]);
        Ok(Self { names, points, log_densities: rows.iter().map(|row| row[dim]).collect() })
    }

    /// The names of the parameters that were optimised.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The end of each start, one in each row.
    pub fn points(&self) -> &DMatrix<f64> {
        &self.points
    }

    /// The value that each start reached.
    pub fn log_densities(&self) -> &[f64] {
        &self.log_densities
    }

    pub(crate) fn point(&self, row: usize) -> Vec<f64> {
        self.points.row(row).iter().copied().collect()
    }
}
