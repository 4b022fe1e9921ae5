//! Adding runs to the data.

use std::sync::Arc;

use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

use super::rows::check_table;
use super::several::mark_failures;
use super::tables::Data;

impl Data {
    /// The same with further runs, one in each row: all [outputs](Self::outputs), NaN where they are missing, and then
    /// the inputs. For one response that is what [`simulate`](crate::simulate) gives.
    pub fn with_runs(mut self, runs: &DMatrix<f64>) -> Result<Self> {
        let (outputs, inputs) = (self.outputs().len(), self.inputs().len());
        ensure!(self.ranges.is_none(), "these data are observations alone, and take no runs");
        ensure!(
            runs.ncols() == outputs + inputs,
            "the new runs have {} columns, but need the {outputs} outputs and then the {inputs} inputs",
            runs.ncols()
        );
        let mut table = runs.columns_range(outputs - 1..).into_owned();
        let mut first = 0;
        for k in 0..self.responses.len() {
            let (name, old) = (self.responses[k].name(), self.responses[k].outputs());
            let (new, least) = (
                runs.columns(first, old.ncols()),
                if self.is_log(name) { 0.0 } else { f64::NEG_INFINITY },
            );
            ensure!(
                new.iter().all(|&y| y.is_nan() || (y > least && y.is_finite())),
                "`{name}` must be finite in the new runs, and positive on a log scale"
            );
            first += old.ncols();
            self.responses[k].outputs = Arc::new(stacked(old, &new.into_owned()));
            table.column_mut(0).fill(0.0);
        }
        check_table("the table of new runs", &table)?;
        self.check_positive("the new runs", &table, 0)?;
        let mut sim = stacked(&self.sim, &table);
        if !self.is_scalar() {
            mark_failures(&mut sim, &self.responses);
        }
        Ok(Self { sim: Arc::new(sim), ..self })
    }
}

fn stacked(above: &DMatrix<f64>, below: &DMatrix<f64>) -> DMatrix<f64> {
    let mut both = above.clone().resize_vertically(above.nrows() + below.nrows(), 0.0);
    both.rows_range_mut(above.nrows()..).copy_from(below);
    both
}
