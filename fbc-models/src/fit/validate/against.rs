//! Scores observations and runs that a fit never saw.

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::validation::{LeftOut, Validation, Value};
use crate::data::{Censoring, Measurement, Output, distinct_rows};
use crate::fit::predict::points::{BLOCK, MOST_PARTS};
use crate::fit::{Fit, Method, PredictOptions, Target};
use crate::parts::Reading;
use crate::posterior::{Owner, Parameter};
use crate::work::Stage;

impl Fit {
    /// Predicts new observations from the whole fit. One that is NaN is passed over. Of the options it heeds the method, the
    /// level, the draws and any further runs.
    pub fn validate_against(
        &self,
        new: &[Measurement],
        options: &PredictOptions,
    ) -> Result<Validation> {
        let (data, p) = (self.model.data(), self.model.data().experimental().len());
        let (names, mut values) = (data.response_names(), Vec::new());
        for (row, Measurement { response: name, x, index, value, window, trials, censoring, .. }) in
            new.iter().enumerate()
        {
            let response = names.iter().position(|known| known == name).ok_or_else(|| {
                let hint = nearest(name, names.iter().copied());
                Error::Input(format!("the fit has no response `{name}`{hint}"))
            })?;
            ensure!(
                x.len() == p,
                "measurement {} has {} inputs, and the fit {p}",
                row + 1,
                x.len()
            );
            ensure!(
                !value.is_infinite()
                    && (value.is_nan()
                        || *value > 0.0
                        || !data.is_log(name)
                        || data.has_counts(response)),
                "`{name}` must be finite, and on a log scale positive, but is {value} in measurement {}",
                row + 1
            );
            if let Some(fault) = data
                .noise_kind(response)
                .and_then(|kind| kind.fault_of_observation(*value, *trials, *censoring))
            {
                return Err(Error::Input(format!("`{name}` in measurement {} {fault}", row + 1)));
            }
            ensure!(
                censoring.is_none() || self.model.likelihood(response).is_some(),
                "measurement {} is only a limit, which this fit cannot score: none of its observations of `{name}` was one",
                row + 1
            );
            let output =
                Output { window: *window, trials: *trials, ..Output::new(response, *index) };
            values.extend((!value.is_nan()).then_some((row, output, *value)));
        }
        let inputs = DMatrix::from_fn(new.len(), p, |row, k| new[row].x[k]);
        let groups = values.iter().map(|value| new[value.0].group.as_deref().unwrap_or_default());
        let groups = Vec::from_iter(groups.filter(|_| data.group_column().is_some()));
        self.score(
            inputs,
            &values,
            &options.clone().target(Target::Field).groups(&groups),
            (0.0, &|row| new[row].censoring),
        )
    }

    /// Predicts fresh runs by the surrogate alone. They are laid out as for [`Data::with_runs`](crate::Data::with_runs).
    pub fn validate_surrogate_against(
        &self,
        runs: &DMatrix<f64>,
        options: &PredictOptions,
    ) -> Result<Validation> {
        let (model, outputs) = (&self.model, self.model.data().outputs());
        model.data().check_runs(runs)?;
        let cells = (0..runs.nrows()).flat_map(|row| (0..outputs.len()).map(move |j| (row, j)));
        let mut values: Vec<Value> =
            cells.map(|(row, j)| (row, outputs[j], runs[(row, j)])).collect();
        values.retain(|(.., y)| !y.is_nan());
        let mut options = options.clone().target(Target::Surrogate);
        // A surrogate that is fixed says the same at every draw.
        if !model.free_parameters().any(Parameter::is_of_surrogate) {
            options.method = Method::Map;
        }
        let best = model.values(&self.best()?);
        let nugget = model.surrogate().roughness(model.parts().block(Owner::Surrogate, &best));
        self.score(
            runs.columns_range(outputs.len()..).into_owned(),
            &values,
            &options,
            (nugget, &|_| None),
        )
    }

    /// The `values` lie at rows of the `inputs`, and have some `more` variance than their target. Each row has its `censoring`.
    fn score(
        &self,
        inputs: DMatrix<f64>,
        values: &[Value],
        options: &PredictOptions,
        (more, censoring): (f64, &(dyn Fn(usize) -> Option<Censoring> + Sync)),
    ) -> Result<Validation> {
        ensure!(!values.is_empty(), "there is no value to score: all are missing");
        let rows: Vec<usize> = values.iter().map(|value| value.0).collect();
        let outputs: Vec<Output> = values.iter().map(|value| value.1).collect();
        let (at, most) = (inputs.select_rows(&rows), (4 * MOST_PARTS / values.len()).max(1));
        let mut options = PredictOptions { responses: None, ..options.clone().outputs(&outputs) };
        options.draws = self.points(options.method, options.draws)?.len().min(most);
        let (request, empty) = self.request(&at, &options)?;
        let blocks = request.rows.chunks(BLOCK).zip(request.outputs.chunks(BLOCK));
        let meter = self.meter(Stage::Predictions, blocks.len() * request.draws.len());
        let blocks = blocks
            .map(|block| self.by_draw(&request, block, &meter))
            .collect::<Result<Vec<_>>>()?;
        let left_out = if options.target == Target::Field { LeftOut::Site } else { LeftOut::Run };
        let mut validation = Validation::new(
            (self.model.study(), &inputs.insert_column(0, 0.0)),
            values,
            |k| {
                let reading = Reading {
                    censoring: censoring(rows[k]),
                    ..Reading::at(self.model.study(), outputs[k])
                };
                blocks[k / BLOCK].predictive(k % BLOCK, (outputs[k], reading), more)
            },
            options.level,
            (left_out, distinct_rows(&at).0.len()),
        );
        // What lies beyond the observed settings is being tested here.
        validation.prediction.warnings = empty.warnings;
        validation.prediction.warnings.retain(|warning| warning.code() != "unobserved");
        Ok(validation)
    }
}
