//! Adding runs to the data, and leaving some out.

use std::sync::Arc;

use fbc_core::{Result, ensure};
use nalgebra::{DMatrix, DMatrixView};

use super::columns::ensure_positive;
use super::scalar::mark_runs;
use super::tables::Data;

impl Data {
    /// The same with further runs, one in each row: all [outputs](Self::outputs), NaN where they are missing, and then
    /// the inputs. For one response that is what [`simulate`](crate::simulate) gives.
    pub fn with_runs(mut self, runs: &DMatrix<f64>) -> Result<Self> {
        ensure!(self.ranges.is_none(), "these data are observations alone, and take no runs");
        self.check_runs(runs)?;
        let mut first = 0;
        for response in &mut self.responses {
            let new = runs.columns(first, response.outputs.ncols());
            first += new.ncols();
            response.outputs = Arc::new(stacked(&response.outputs, new));
        }
        let mut sim = stacked(&self.sim, runs.columns_range(self.outputs().len() - 1..));
        mark_runs(&mut sim, &self.responses);
        Self { sim: Arc::new(sim), ..self }.checked_scatter()
    }

    /// Marks the runs and observations that have one of these responses as failed or missing.
    pub fn with_missing(mut self, values: &[f64]) -> Result<Self> {
        let blank = |y: &mut f64| *y = if values.contains(y) { f64::NAN } else { *y };
        let measured = self.measured_responses();
        let (mut sim, mut field) = ((*self.sim).clone(), (*self.field).clone());
        field.column_mut(0).apply(blank);
        for response in self.responses.iter_mut() {
            Arc::make_mut(&mut response.outputs).apply(blank);
        }
        mark_runs(&mut sim, &self.responses);
        let Self { sim, field, .. } = match self.ranges {
            Some(_) => Self::unchecked_runs(sim, field)?,
            None => Self::new(sim, field)?,
        };
        let data = Self { sim, field, ..self };
        for r in measured {
            ensure!(
                data.is_measured(r),
                "the field has no observation of the response `{}`; leave it out",
                data.responses[r].name()
            );
        }
        Ok(data)
    }

    /// The same with these runs marked as failed.
    pub(super) fn without_runs(mut self, rows: &[usize]) -> Self {
        let outputs =
            self.responses.iter_mut().map(|response| Arc::make_mut(&mut response.outputs));
        for table in outputs {
            rows.iter().for_each(|&row| table.row_mut(row).fill(f64::NAN));
        }
        let sim = Arc::make_mut(&mut self.sim);
        rows.iter().for_each(|&row| sim[(row, 0)] = f64::NAN);
        self
    }

    /// All [outputs](Self::outputs) of these runs, one run in each row.
    pub(crate) fn outputs_of(&self, rows: &[usize]) -> DMatrix<f64> {
        let columns: Vec<_> =
            self.responses.iter().flat_map(|response| response.outputs().column_iter()).collect();
        DMatrix::from_fn(rows.len(), columns.len(), |i, j| columns[j][rows[i]])
    }

    /// Refuses further runs, laid out as for [`with_runs`](Self::with_runs), that no model can take.
    pub(crate) fn check_runs(&self, runs: &DMatrix<f64>) -> Result<()> {
        let (outputs, inputs, responses) = (self.outputs(), self.inputs(), self.response_names());
        ensure!(
            runs.ncols() == outputs.len() + inputs.len(),
            "the new runs have {} columns, but need {}: {} of outputs, and then {}",
            runs.ncols(),
            outputs.len() + inputs.len(),
            outputs.len(),
            inputs.join(", ")
        );
        let names = outputs.iter().map(|output| responses[output.response]);
        for (j, name) in names.chain(inputs.iter().map(String::as_str)).enumerate() {
            if self.is_log(name) {
                ensure_positive(name, runs.column(j).iter().copied().enumerate(), "the new runs")?;
            }
            for (row, &value) in runs.column(j).iter().enumerate() {
                ensure!(
                    value.is_finite() || (j < outputs.len() && value.is_nan()),
                    "`{name}` must be finite, but is {value} in row {} of the new runs",
                    row + 1
                );
            }
        }
        Ok(())
    }
}

fn stacked(above: &DMatrix<f64>, below: DMatrixView<'_, f64>) -> DMatrix<f64> {
    let mut both = above.clone().resize_vertically(above.nrows() + below.nrows(), 0.0);
    both.rows_range_mut(above.nrows()..).copy_from(&below);
    both
}
