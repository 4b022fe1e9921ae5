//! The errors of a surrogate on runs that it never saw.

use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::bound::Model;
use crate::work::Workers;

/// Runs, each with its prediction by a surrogate that was fitted without it. It is for saving;
/// [`Fit::cross_validate_surrogate`](crate::Fit::cross_validate_surrogate) gives it in the user's units.
#[derive(Clone, Debug)]
pub struct LeftOutRuns {
    /// Of the simulator's table, in order.
    pub(crate) rows: Vec<usize>,
    /// The prediction less the run (down) at each output (across), on the model's scale. NaN where the run lacks it.
    pub(crate) errors: DMatrix<f64>,
    /// The sd that was claimed for each.
    pub(crate) sds: DMatrix<f64>,
}

impl LeftOutRuns {
    /// A run in each row: its row in the simulator's table counted from 1, the error at each output, and then the sd
    /// that was claimed at each. All are on the model's scale.
    pub fn table(&self) -> DMatrix<f64> {
        let outputs = self.errors.ncols();
        let mut table = DMatrix::zeros(self.rows.len(), 1 + 2 * outputs);
        table
            .column_mut(0)
            .iter_mut()
            .zip(&self.rows)
            .for_each(|(cell, &row)| *cell = row as f64 + 1.0);
        table.columns_mut(1, outputs).copy_from(&self.errors);
        table.columns_mut(1 + outputs, outputs).copy_from(&self.sds);
        table
    }
}

impl Model {
    /// The check of its surrogate, if that has been made. Sampling and optimising make it, and so does an automatic fit.
    pub fn left_out_runs(&self) -> Option<&LeftOutRuns> {
        self.left_out.get()?.as_ref().ok()
    }

    /// Takes a saved [table](LeftOutRuns::table) as the check of its surrogate, unless it has one.
    pub fn restore_left_out_runs(&self, table: &DMatrix<f64>) -> Result<()> {
        let (sim, outputs) = (self.data().sim(), self.data().outputs().len());
        let is_run = |number: &f64| (1.0..=sim.nrows() as f64).contains(number);
        ensure!(
            table.ncols() == 1 + 2 * outputs
                && table.nrows() > 0
                && table.column(0).iter().all(is_run),
            "the saved check of the surrogate does not suit these runs"
        );
        let rows = table.column(0).iter().map(|&number| number as usize - 1).collect();
        let [errors, sds] =
            [1, 1 + outputs].map(|first| table.columns(first, outputs).into_owned());
        drop(self.left_out.set(Ok(LeftOutRuns { rows, errors, sds })));
        Ok(())
    }

    /// Makes the check unless it was tried before. It fails only if the work was stopped. Every member of a team calls it.
    pub(crate) fn check_surrogate(&self) -> Result<()> {
        match self.parts().workers.is_leading() {
            true => self.check_with(&Workers::alone(self.options.stop())),
            false => self.check_with(&self.options.workers()),
        }
    }

    /// The check, which this member makes alone if need be, or why there is none.
    pub(crate) fn checked(&self) -> Result<&LeftOutRuns> {
        self.check_with(&Workers::alone(self.options.stop()))?;
        self.left_out.get().ok_or(Error::Interrupted)?.as_ref().map_err(Clone::clone)
    }

    /// Not `get_or_init`: a rayon thread that waits inside it could take up a task that asks too, and block itself.
    fn check_with(&self, workers: &Workers) -> Result<()> {
        // One member may have made it alone.
        if workers.any(self.left_out.get().is_none())? {
            let check = match self.surrogate().learns_from_runs() {
                true => self.options.refit(self.study(), workers)?.map(|folds| folds.left_out_runs(false)),
                false => Err(Error::Input("this surrogate is not fitted to the runs here, so it cannot be fitted again without some".into())),
            };
            drop(self.left_out.set(check));
        }
        Ok(())
    }
}
