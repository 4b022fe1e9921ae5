//! Predicts each simulator run from the others.

use fbc_core::stats::variance;
use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::validation::{LeftOut, Validation, Value};
use crate::data::{Output, mean_of, present};
use crate::fit::Fit;
use crate::fit::predict::mixture::Mixture;
use crate::fit::predict::predictive::Predictive;

impl Fit {
    /// Predicts simulator runs, with 95% intervals, by surrogates that were fitted without them, their basis and
    /// hyperparameters included. Runs that share a κ leave together, and of many only a sample does. The full model is
    /// checked in its modular form. Each model makes this check once.
    pub fn cross_validate_surrogate(&self) -> Result<Validation> {
        let (study, data, check) = (self.model.study(), self.model.data(), self.model.checked()?);
        let (outputs, runs) = (data.outputs(), data.outputs_of(&check.rows));
        let cells = (0..runs.nrows()).flat_map(|run| (0..outputs.len()).map(move |j| (run, j)));
        let cells: Vec<(usize, usize)> =
            cells.filter(|&cell| !check.errors[cell].is_nan()).collect();
        let values: Vec<Value> =
            cells.iter().map(|&(run, j)| (check.rows[run], outputs[j], runs[(run, j)])).collect();
        let standardised = study.standardise(runs);
        let mixture = |k: usize| {
            let mean = standardised[cells[k]] + check.errors[cells[k]];
            Predictive::Gaussian(
                Mixture::new([((mean, check.sds[cells[k]].powi(2)), None)].into_iter()),
                study.scale_of(values[k].1),
            )
        };
        let count = check.rows.len();
        Ok(Validation::new((study, data.sim()), &values, mixture, 0.95, (LeftOut::Run, count)))
    }

    /// Predicts each simulator run from the others in closed form, which is kinder than
    /// [refitting](Self::cross_validate_surrogate), at [`best`](Self::best) and with 95% intervals.
    /// With [neighbours](crate::Builder::neighbours) it takes at most 2,000 runs, and those with the same calibration inputs go with them.
    /// Several responses keep the basis of all runs. On-site surrogates have
    /// [`SiteFit::loo_rmse`](crate::SiteFit::loo_rmse) instead.
    pub fn validate_surrogate(&self) -> Result<Validation> {
        let (study, data) = (self.model.study(), self.model.data());
        let (rows, each) = (present(data.sim()).collect::<Vec<_>>(), self.left_out_runs()?);
        let outputs = data.outputs();
        let loadings = self
            .model
            .basis()
            .map_or(DMatrix::identity(1, 1), |basis| basis.loadings_at(study, &outputs));
        let dropped = loadings.rows_range(each.len()..);
        let dropped: Vec<f64> = dropped.column_iter().map(|column| column.norm_squared()).collect();
        let runs = data.outputs_of(&rows);
        let cells = (0..rows.len()).flat_map(|run| (0..outputs.len()).map(move |j| (run, j)));
        let cells: Vec<(usize, usize)> =
            cells.filter(|&(run, j)| !(runs[(run, j)] + each[0][run].0).is_nan()).collect();
        let value = |&(run, j): &(usize, usize)| -> (usize, Output, f64) {
            (rows[run], outputs[j], runs[(run, j)])
        };
        let count = each[0].iter().filter(|run| !run.0.is_nan()).count();
        let values: Vec<Value> = cells.iter().map(value).collect();
        let mixture = |k: usize| {
            let (run, j) = cells[k];
            let add = |(mean, variance): (f64, f64),
                       (weight, loading): (&Vec<(f64, f64)>, &f64)| {
                (mean + loading * weight[run].0, variance + loading * loading * weight[run].1)
            };
            Predictive::Gaussian(
                Mixture::new(
                    [(each.iter().zip(&loadings.column(j)).fold((0.0, dropped[j]), add), None)]
                        .into_iter(),
                ),
                study.scale_of(values[k].1),
            )
        };
        Ok(Validation::new((study, data.sim()), &values, mixture, 0.95, (LeftOut::Run, count)))
    }

    /// For each component of several responses, the share of its weights' variance that is predicted
    /// when each run is left out. It is near 1 for a good surrogate, and near 0 for a useless one.
    pub fn validate_components(&self) -> Result<Vec<f64>> {
        ensure!(
            self.model.basis().is_some(),
            "only the runs of several responses, or of a curve, have components"
        );
        let each = self.model.surrogates();
        let of_sites = each.iter().map(|part| {
            let sites = part.1.site_wise()?.sites()?;
            Some(mean_of(sites.iter().map(|site| site.fit().loo_rmse.powi(2))))
        });
        let weights: Vec<Vec<f64>> = each.iter().map(|part| part.0.runs().1).collect();
        let of_runs = |(left_out, weights): (Vec<(f64, f64)>, &Vec<f64>)| {
            let errors = left_out.iter().zip(weights).map(|((mean, _), weight)| mean - weight);
            mean_of(errors.map(|error| error.powi(2)).filter(|square| !square.is_nan()))
        };
        let squares: Vec<f64> = match of_sites.collect() {
            Some(squares) => squares,
            None => self.left_out_runs()?.into_iter().zip(&weights).map(of_runs).collect(),
        };
        Ok((0..squares.len()).map(|k| 1.0 - squares[k] / variance(&weights[k])).collect())
    }

    /// Each surrogate's mean and variance of each run, given the others.
    fn left_out_runs(&self) -> Result<Vec<Vec<(f64, f64)>>> {
        let (model, values) = (&self.model, self.model.values(&self.best()?));
        let runs = present(model.data().sim()).count();
        let each = model.scalar_surrogates(&values)?.into_iter().map(|(_, surrogate, parameters)| {
            let left_out = surrogate.leave_one_out(&parameters).ok_or_else(|| {
                Error::Input("this model has no global surrogate to validate; one of your own needs `leave_one_out`".into())
            })??;
            ensure!(left_out.len() == runs, "the surrogate left out {} runs of {runs}", left_out.len());
            Ok(left_out)
        });
        each.collect()
    }
}
