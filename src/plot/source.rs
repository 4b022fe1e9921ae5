//! What several pictures of one fit need, computed once.

use std::cell::OnceCell;

use fbc_core::Result;
use fbc_gp::nalgebra::DMatrix;
use fbc_models::parts::distinct_rows;
use fbc_models::{Data, Fit, Output, Parameter, PredictOptions, Prediction};
use fbc_models::{Target, Validation};

use super::draw::{Axis, GREY, Mark, Panel, grid};

/// A column's name, with its unit if it has one.
pub(super) fn label(data: &Data, name: &str) -> String {
    data.unit(name).map_or(name.to_owned(), |unit| format!("{name} ({unit})"))
}

/// A fit, with its field sites and its predictions there.
pub(crate) struct Source<'a> {
    pub(crate) fit: &'a Fit,
    pub(crate) data: &'a Data,
    /// The distinct experimental inputs of the observations, in the order of the field table.
    pub(crate) sites: DMatrix<f64>,
    /// The site and the response of each observation that is not missing.
    pub(crate) observations: Vec<(usize, f64)>,
    /// What each of those observes.
    pub(crate) outputs: Vec<Output>,
    pub(super) options: PredictOptions,
    simulator: OnceCell<Result<Prediction>>,
    validation: OnceCell<Result<Validation>>,
}

impl<'a> Source<'a> {
    /// Its predictions mix at most `draws` draws.
    pub(crate) fn new(fit: &'a Fit, draws: usize) -> Self {
        let data = fit.model().data();
        let rows: Vec<usize> =
            fit.model().study().observations().iter().map(|observation| observation.row).collect();
        let inputs = data.field().select_rows(&rows).remove_column(0);
        let (firsts, sites) = distinct_rows(&inputs);
        let values = rows.iter().map(|&row| data.field()[(row, 0)]);
        Self {
            fit,
            data,
            observations: sites.into_iter().zip(values).collect(),
            sites: inputs.select_rows(&firsts),
            outputs: rows.iter().map(|&row| data.output(row)).collect(),
            options: PredictOptions::default().draws(fit.affordable_draws(draws)),
            simulator: OnceCell::new(),
            validation: OnceCell::new(),
        }
    }

    pub(crate) fn label(&self, name: &str) -> String {
        label(self.data, name)
    }

    /// An axis for a column, on the scale that the model has it on.
    pub(super) fn axis(&self, prefix: &str, name: &str) -> Axis {
        Axis::new(format!("{prefix}{}", self.label(name))).log(self.data.is_log(name))
    }

    /// Points that are evenly spaced on a column's axis.
    pub(super) fn grid(&self, name: &str, (lower, upper): (f64, f64), count: usize) -> Vec<f64> {
        match self.data.is_log(name) {
            true => grid((lower.ln(), upper.ln()), count).into_iter().map(f64::exp).collect(),
            false => grid((lower, upper), count),
        }
    }

    /// How far a value `y` of a response is from `reference`: their difference, or on a log scale their ratio.
    pub(super) fn gap(&self, response: &str, y: f64, reference: f64) -> f64 {
        if self.data.is_log(response) { y / reference } else { y - reference }
    }

    /// Whether the response is on a log scale.
    pub(super) fn is_log(&self) -> bool {
        self.data.is_log(self.data.response())
    }

    /// An empty panel for the [`gap`](Self::gap)s that are called `what`, with a line where there is none.
    pub(super) fn gap_panel(&self, x: Axis, what: &str, response: &str) -> Panel {
        let y = match self.data.is_log(response) {
            true => Axis::new(format!("{what} {response} (ratio)")).log(true),
            false => Axis::new(format!("{what} {}", self.label(response))),
        };
        Panel::new(x, y).with([Mark::level(self.gap(response, 1.0, 1.0), GREY).dashed()])
    }

    /// An empty panel for predictions of a response, which may be those of its discrepancy.
    pub(super) fn panel(&self, x: Axis, response: &str, target: Target) -> Panel {
        match target {
            Target::Discrepancy => self.gap_panel(x, "discrepancy in", response),
            _ => Panel::new(x, self.axis("", response)),
        }
    }

    pub(crate) fn has_discrepancy(&self) -> bool {
        !self.fit.model().bias().is_zero()
    }

    pub(super) fn predict(&self, at: &DMatrix<f64>, target: Target) -> Result<Prediction> {
        self.fit.predict_with(at, &self.options.clone().target(target))
    }

    /// One output at each of these sites.
    pub(super) fn predict_outputs(
        &self,
        sites: &[usize],
        outputs: &[Output],
        target: Target,
    ) -> Result<Prediction> {
        let options = self.options.clone().target(target).outputs(outputs);
        self.fit.predict_with(&self.sites.select_rows(sites), &options)
    }

    /// The calibrated simulator at the sites, as the runs alone predict it.
    pub(super) fn simulator(&self) -> Result<&Prediction> {
        let predict = || self.predict(&self.sites, Target::Surrogate);
        self.simulator.get_or_init(predict).as_ref().map_err(Clone::clone)
    }

    pub(crate) fn validation(&self) -> Result<&Validation> {
        let validate = || self.fit.validate_with(&self.options);
        self.validation.get_or_init(validate).as_ref().map_err(Clone::clone)
    }

    /// A parameter's fixed value, or its posterior median, or without draws its optimum.
    pub(crate) fn estimate(&self, parameter: &Parameter) -> Option<f64> {
        let draws = self.fit.run().and_then(|run| run.draws_of(parameter.name()));
        let median = draws.map(|draws| fbc_core::stats::quantiles(&draws, [0.5])[0]);
        parameter.fixed().or(median.filter(|median| median.is_finite())).or_else(|| {
            let optima = self.fit.optima()?;
            let column = optima.names().iter().position(|name| name == parameter.name())?;
            Some(optima.points()[(0, column)])
        })
    }

    /// The estimated sd of a response's noise in its units or those of its logarithm, unless it was known.
    pub(crate) fn noise_sd(&self, response: usize) -> Option<f64> {
        let mut observations = self.fit.model().study().observations().iter().zip(&self.outputs);
        let is_known = observations
            .any(|(seen, output)| output.response == response && seen.variance.is_some());
        self.fit.noise_sd_of(response).filter(|_| !is_known)
    }

    /// A value of experimental input `k`: its label, or as it was typed if that is short.
    pub(super) fn spell(&self, k: usize, value: f64) -> String {
        let label = self.data.label(&self.data.experimental()[k], value).map(str::to_owned);
        let typed = || Some(value.to_string()).filter(|text| text.len() <= 7);
        label.or_else(typed).unwrap_or_else(|| fbc_core::text::significant(value, 4))
    }

    /// Whether there is anything between the values of experimental input `k`.
    pub(super) fn is_continuous(&self, k: usize) -> bool {
        !self.data.is_categorical(&self.data.experimental()[k])
    }
}
