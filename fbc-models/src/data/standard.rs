//! How each of several responses is standardised.

use fbc_core::stats::{mean, sd, variance};
use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

use super::scale::Scale;
use super::tables::Data;

/// A spread below this share of a response's size is rounding.
const ROUNDING: f64 = 1e-13;

/// Each output's centre, and one width for them all.
#[derive(Clone, Debug)]
pub(super) struct Standard {
    pub(super) centres: Vec<f64>,
    pub(super) width: f64,
    /// What comes before those.
    pub(super) transform: Scale,
    /// The mean length of its windows, if totals are observed.
    pub(super) period: Option<f64>,
}

impl Standard {
    /// For each response, from the `runs` of the basis or, without runs, from its observations.
    pub(super) fn all(data: &Data, runs: &DMatrix<f64>) -> Result<Vec<Self>> {
        let mut columns = runs.column_iter();
        let of_response = |r: usize| {
            let name = data.all_responses()[r].name();
            let outputs = data.all_responses()[r].outputs();
            let (transform, period) = (data.transform_of(r), data.period_of(r));
            if data.ranges.is_some() {
                let rows = data.rows_of(r);
                let values: Vec<f64> = rows
                    .map(|row| {
                        transform.apply(data.estimate(row) / data.length_of(data.output(row)))
                    })
                    .collect();
                let centre = if values.is_empty() { 0.0 } else { mean(&values) };
                let Scale { offset, width, .. } = Scale::new(centre, sd(&values), false);
                return Ok(Self {
                    centres: vec![offset; outputs.ncols()],
                    width,
                    transform,
                    period,
                });
            }
            let (centres, variances): (Vec<f64>, Vec<f64>) =
                (columns.by_ref().take(outputs.ncols()))
                    .map(|y| (mean(y.as_slice()), variance(y.as_slice())))
                    .unzip();
            let width = data.first_width(r).unwrap_or_else(|| mean(&variances).sqrt());
            ensure!(
                (width + mean(&centres)).is_finite(),
                "the values of `{name}` are too large to work with"
            );
            ensure!(
                centres.iter().all(|centre| width > ROUNDING * centre.abs()),
                "the response `{name}` is the same in every run, so it says nothing about the inputs; leave it out"
            );
            Ok(Self { centres, width, transform, period })
        };
        (0..data.all_responses().len()).map(of_response).collect()
    }
}
