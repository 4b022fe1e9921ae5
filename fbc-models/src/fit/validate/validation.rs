//! Left-out values beside their predictions, and the scores that they earn.

use std::fmt;

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::data::{Censoring, Output, Study, mean_of};
use crate::fit::Prediction;
use crate::fit::predict::predictive::Predictive;

/// What a validation leaves out at a time. It prints as a noun.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LeftOut {
    /// All observations at one value of the experimental inputs.
    Site,
    /// One of several responses, where there is only one site.
    Response,
    /// A tenth of the observations of a curve at one site, in the order of its index.
    Stretch,
    /// All observations of a [group](crate::Data::with_groups), which is predicted as a new member of the population.
    Group,
    /// A simulator run.
    Run,
}

impl fmt::Display for LeftOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Site => "site",
            Self::Response => "response",
            Self::Stretch => "stretch of the curve",
            Self::Group => "group",
            Self::Run => "run",
        })
    }
}

/// How well one response is predicted, in its own units. [`Validation`] says what each means.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// Its name.
    pub response: String,
    /// The root mean square error.
    pub rmse: f64,
    /// The share of its values inside their intervals.
    pub coverage: f64,
    /// The mean log predictive density.
    pub log_score: f64,
}

/// Responses beside their predictions from the other data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Validation {
    /// The inputs of each response, one row each.
    pub inputs: DMatrix<f64>,
    /// The responses.
    pub observed: Vec<f64>,
    /// Their predictions, whose `rows` are those of the table that they come from.
    pub prediction: Prediction,
    /// The root mean square error. With more than one response, each counts in its standard units.
    /// A limit is missed only by a prediction on its wrong side.
    pub rmse: f64,
    /// The share of responses inside their intervals.
    pub coverage: f64,
    /// The probability that those intervals were to hold.
    pub level: f64,
    /// The mean log predictive density, in the response's units. Higher is better.
    pub log_score: f64,
    /// The same three for each response.
    pub by_response: Vec<Scores>,
    /// What was left out at a time.
    pub left_out: LeftOut,
    /// How many of those there are.
    pub groups: usize,
}

/// A value, with its row of a table and its output.
pub(crate) type Value = (usize, Output, f64);

impl Validation {
    pub(crate) fn new<'a>(
        (study, table): (&Study, &DMatrix<f64>),
        values: &[Value],
        predictive: impl Fn(usize) -> Predictive<'a> + Sync,
        level: f64,
        (left_out, groups): (LeftOut, usize),
    ) -> Self {
        let (rows, outputs) = values.iter().map(|value| (value.0, value.1)).unzip();
        let mut prediction = Prediction { rows, outputs, ..Prediction::default() };
        prediction.extend(values.len(), |k| predictive(k).summary(level));
        // Errors are squared in standard units, lest they overflow.
        let names = study.data().response_names();
        let unit = |r: usize| {
            let mut outputs =
                values.iter().map(|value| value.1).filter(|output| output.response == r);
            let unit_at = |output: Output| {
                let scale = study.scale_of(output);
                scale.unit_at(scale.invert(0.0))
            };
            // A curve of counts may start at 0, where its scale has no unit.
            match study.data().has_counts(r) && outputs.clone().next().is_some() {
                true => mean_of(outputs.map(unit_at)),
                false => unit_at(outputs.next().unwrap_or_default()),
            }
        };
        let units: Vec<f64> = (0..names.len()).map(unit).collect();
        let terms = |(k, &(_, output, y)): (usize, &Value)| {
            let predictive = predictive(k);
            // Of the values beyond a limit, the one nearest to a prediction counts.
            let nearest = |to: f64| match predictive.censoring() {
                Some(Censoring::Below) => y.min(to),
                Some(Censoring::Above) => y.max(to),
                None => y,
            };
            let inside =
                (prediction.lwr[k]..=prediction.upr[k]).contains(&nearest(prediction.pred[k]));
            let error = (nearest(prediction.pred[k]) - prediction.pred[k]) / units[output.response];
            [error.powi(2), f64::from(inside), predictive.log_score(y)]
        };
        let terms: Vec<[f64; 3]> = values.par_iter().enumerate().map(terms).collect();
        let averages = |response: Option<usize>| {
            let chosen = || {
                terms
                    .iter()
                    .zip(values)
                    .filter(|(_, value)| response.is_none_or(|r| value.1.response == r))
            };
            [0, 1, 2].map(|kind| mean_of(chosen().map(|(terms, _)| terms[kind])))
        };
        let scores = |(r, name): (usize, &&str)| {
            let [squares, coverage, log_score] = averages(Some(r));
            let rmse = squares.sqrt() * units[r];
            Scores { response: (*name).to_owned(), rmse, coverage, log_score }
        };
        let [squares, coverage, log_score] = averages(None);
        Self {
            inputs: table.columns(1, table.ncols() - 1).select_rows(&prediction.rows),
            observed: values.iter().map(|value| value.2).collect(),
            rmse: squares.sqrt() * if names.len() == 1 { units[0] } else { 1.0 },
            by_response: names.iter().enumerate().map(scores).collect(),
            coverage,
            level,
            log_score,
            prediction,
            left_out,
            groups,
        }
    }
}
