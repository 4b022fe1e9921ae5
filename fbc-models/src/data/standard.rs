//! How each of several responses is standardised.

use fbc_core::stats::{mean, sd, variance};
use fbc_core::{Result, ensure};

use super::rows::present;
use super::scaling::{Scale, unbent};
use super::tables::Data;

/// A spread below this share of a response's size is rounding.
const ROUNDING: f64 = 1e-13;

/// Each output's centre, and one width for them all.
#[derive(Clone, Debug)]
pub(super) struct Standard {
    pub(super) centres: Vec<f64>,
    pub(super) width: f64,
    pub(super) log: bool,
}

impl Standard {
    /// For each response, from the complete runs or, without runs, from its observations.
    pub(super) fn all(data: &Data) -> Result<Vec<Self>> {
        let complete = data.complete_runs();
        ensure!(
            complete.len() >= 2 || data.ranges.is_some(),
            "{} of the runs has every output, and the basis needs at least 2 such; leave out the outputs that most runs lack",
            if complete.is_empty() { "none" } else { "only one" }
        );
        let of_response = |r: usize| {
            let (name, outputs) = (data.responses()[r].name(), data.responses()[r].outputs());
            let log = data.is_log(name);
            if data.ranges.is_some() {
                let rows = present(data.field()).filter(|&row| data.output(row).response == r);
                let values: Vec<f64> =
                    rows.map(|row| unbent(data.field()[(row, 0)], log)).collect();
                let Scale { offset, width, .. } = Scale::new(mean(&values), sd(&values), log);
                return Ok(Self { centres: vec![offset; outputs.ncols()], width, log });
            }
            let moments = |j: usize| {
                let values: Vec<f64> =
                    complete.iter().map(|&row| unbent(outputs[(row, j)], log)).collect();
                (mean(&values), variance(&values))
            };
            let (centres, variances): (Vec<f64>, Vec<f64>) =
                (0..outputs.ncols()).map(moments).unzip();
            let width = mean(&variances).sqrt();
            ensure!(
                (width + mean(&centres)).is_finite(),
                "the values of `{name}` are too large to work with"
            );
            ensure!(
                centres.iter().all(|centre| width > ROUNDING * centre.abs()),
                "the response `{name}` is the same in every complete run, so it says nothing about the inputs; leave it out"
            );
            Ok(Self { centres, width, log })
        };
        (0..data.responses().len()).map(of_response).collect()
    }

    pub(super) fn scale(&self, offset: f64) -> Scale {
        Scale { offset, width: self.width, log: self.log }
    }
}
