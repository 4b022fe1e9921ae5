//! The studies that come from a whole one: of one scalar, for the parts of a model with several responses, and of fewer runs.

use std::sync::Arc;

use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

use super::points::Points;
use super::rows::present;
use super::scale::{Scale, log_if};
use super::scaling::Scaling;
use super::study::Study;
use super::tables::Data;

impl Data {
    /// Data of one scalar with the same inputs.
    pub(crate) fn with_tables(
        &self,
        name: &str,
        sim: DMatrix<f64>,
        field: DMatrix<f64>,
    ) -> Result<Self> {
        // A response that was not measured has no observation.
        let is_measured = present(&field).next().is_some();
        let mut data = if is_measured {
            Self::unchecked_runs(sim, field)?
        } else {
            Self::unchecked(sim, field)
        };
        (data.names, data.columns) = (self.names.clone(), self.columns.clone());
        Ok(data.named(name))
    }
}

impl Study {
    /// The study of `data`, which have the same runs, as if some of those had failed. The inputs keep their scales, and so
    /// does a scalar response unless it `follows_runs`.
    pub(crate) fn without_runs(
        &self,
        data: Data,
        rows: &[usize],
        follows_runs: bool,
    ) -> Result<Self> {
        let (data, mut scaling) = (data.without_runs(rows), self.scaling().clone());
        ensure!(present(data.sim()).count() >= 2, "too few runs are left");
        if follows_runs && let Ok(scale) = data.response_scale() {
            scaling.response = scale;
        }
        Self::scaled(data, scaling)
    }

    /// The study of a component, whose response is its weight in each run. Its field has the
    /// distinct experimental inputs, and no values to speak of.
    pub(crate) fn of_component(
        &self,
        number: usize,
        weights: &[f64],
        variances: &[f64],
    ) -> Result<Self> {
        let (data, mut sim) = (self.data(), self.data().sim().clone());
        sim.column_mut(0).copy_from_slice(weights);
        let field = data.field().map_with_location(|_, j, x| if j == 0 { 0.0 * x } else { x });
        let data = data.with_tables(&format!("component {number}"), sim, field)?;
        let mut study = Self::scaled(data, self.scaling().clone())?;
        study.is_component = true;
        study.run_variances =
            variances.iter().any(|&variance| variance > 0.0).then(|| variances.to_vec());
        Ok(study)
    }

    /// The study of one response, which has no runs and is standardised already. A curve's index is its
    /// last experimental input. Its field table keeps the rows of the others, as missing.
    pub(crate) fn of_response(&self, response: usize) -> Result<Self> {
        let (data, original) = (self.data(), &self.data().all_responses()[response]);
        let (mut field, width) = (data.field().clone(), data.field().ncols());
        let mut sd = vec![f64::NAN; field.nrows()];
        field.column_mut(0).fill(f64::NAN);
        for (_, seen) in self.observations_of(response) {
            field[(seen.row, 0)] = seen.response;
            sd[seen.row] = seen.variance.map_or(f64::NAN, f64::sqrt);
        }
        let no_runs = DMatrix::zeros(0, data.sim().ncols());
        let mut view = data.with_tables(original.name(), no_runs, field.clone())?;
        let mut scaling =
            Scaling { response: Scale::IDENTITY, inputs: self.scaling().inputs.clone() };
        let ends = |scale: &Scale| (scale.invert(0.0), scale.invert(1.0));
        view.ranges = Some(scaling.inputs[width - 1..].iter().map(ends).collect());
        view.columns[width..].iter_mut().for_each(|column| column.is_categorical = false);
        view.noise_sd = sd.iter().any(|sd| !sd.is_nan()).then_some(sd);
        if let Some((grid, scale)) = original.grid().zip(self.index_scale(response)) {
            field = field.insert_column(width, 0.0);
            (0..field.nrows())
                .for_each(|row| field[(row, width)] = data.output(row).index.unwrap_or(grid[0]));
            (view.field, view.sim) =
                (Arc::new(field), Arc::new(DMatrix::zeros(0, data.sim().ncols() + 1)));
            view.names.insert(width, data.index.clone());
            view.columns.insert(width, data.index_column.clone());
            scaling.inputs.insert(width - 1, scale);
        }
        view.observed =
            (0..data.field().nrows()).map(|row| data.output(row).within_response()).collect();
        Self::scaled(view, scaling)
    }

    /// The map of a response's grid to [0, 1], if it is a curve.
    pub(crate) fn index_scale(&self, response: usize) -> Option<Scale> {
        let grid = self.data().all_responses().get(response)?.grid()?;
        let log = self.data().index_column.log;
        let [first, last] = [grid[0], grid[grid.len() - 1]].map(|t| log_if(t, log));
        Some(Scale::new(first, last - first, log))
    }

    /// Those of a whole model's `points` that are in `rows`, as this study of their response has them.
    pub(crate) fn adopt(&self, points: &Points, rows: &[usize]) -> Points {
        let p = self.data().experimental().len();
        let given = DMatrix::from_fn(rows.len(), p, |i, k| {
            let at = points.get(rows[i], &[]);
            at.given_x.get(k).copied().or(at.output.index).unwrap_or(f64::NAN)
        });
        self.points(&given).of_outputs(
            rows.iter().map(|&row| points.get(row, &[]).output.within_response()).collect(),
        )
    }

    /// This study of one scalar with its sites at these points, in the user's units. Its observations say which site each point is.
    pub(crate) fn with_sites(&self, given: &DMatrix<f64>) -> Result<Self> {
        let field = Arc::new(given.clone().insert_column(0, 0.0));
        self.of_other_field(Data {
            field,
            noise_sd: None,
            observed: Arc::default(),
            ..self.data().clone()
        })
    }
}
