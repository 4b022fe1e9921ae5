//! The map between the user's units and the model's.

use fbc_core::{Result, ensure, stats};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::rows::present;
use super::scale::{Scale, log_if};
use super::tables::Data;

/// How far past the simulated range, as a share of it, an input may lie without a warning.
pub(crate) const MARGIN: f64 = 0.1;

/// How a model scales its data: each input by the range of the converged runs, and the response by
/// their mean and sd. A direct model uses the observations and the given ranges.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scaling {
    /// Of a scalar response. For several, see [`Study::scale_of`](crate::parts::Study::scale_of).
    pub response: Scale,
    /// Of the experimental, then the calibration inputs.
    pub inputs: Vec<Scale>,
}

impl Scaling {
    pub(crate) fn new(data: &Data) -> Result<Self> {
        let table = if data.ranges.is_some() { data.field() } else { data.sim() };
        let column = |j: usize| present(table).map(|i| table[(i, j)]).collect::<Vec<_>>();
        let mut ranges: Vec<_> = (1..table.ncols()).map(|j| stats::range(&column(j))).collect();
        ranges.extend(data.ranges.iter().flatten());
        for (k, (name, (least, greatest))) in data.inputs().iter().zip(&ranges).enumerate() {
            ensure!(
                least < greatest || k < data.experimental().len() || data.focus().is_some(),
                "the calibration input `{name}` is {least} in every converged run, so it cannot be calibrated; vary it or leave it out"
            );
            ensure!(
                (greatest - least).is_finite(),
                "the values of `{name}` are too large to work with"
            );
        }
        let response = data.response_scale()?;
        let input = |(name, (least, greatest)): (&String, (f64, f64))| {
            let log = data.is_log(name);
            Scale::new(log_if(least, log), log_if(greatest, log) - log_if(least, log), log)
        };
        let mut inputs: Vec<Scale> = data.inputs().iter().zip(ranges.clone()).map(input).collect();
        // Levels then lie at least 1 apart, and no tolerance confuses two sites.
        for k in data.categorical().into_iter().filter(|&k| k < data.experimental().len()) {
            let gap = data.levels(k).windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min);
            inputs[k].width = gap.unwrap_or(inputs[k].width);
        }
        for (k, (scale, (least, greatest))) in inputs.iter_mut().zip(ranges).enumerate() {
            let is_narrowed = k >= data.experimental().len() && least < greatest;
            *scale = data.first_scale(k).filter(|_| !is_narrowed).unwrap_or(*scale);
        }
        Ok(Self { response, inputs })
    }

    /// Scales points whose columns are the first inputs.
    ///
    /// # Panics
    ///
    /// If they have more columns than there are inputs.
    pub fn points(&self, points: &DMatrix<f64>) -> DMatrix<f64> {
        points.map_with_location(|_, k, value| self.inputs[k].apply(value))
    }

    /// Warns of each input in which some scaled `points` lie far outside the simulated range.
    pub(crate) fn extrapolation(
        &self,
        data: &Data,
        points: &DMatrix<f64>,
        what: &str,
    ) -> Vec<Warning> {
        let check = |(k, name): (usize, &String)| {
            let sim = data.sim();
            let (least, greatest) =
                stats::range(&present(sim).map(|i| sim[(i, k + 1)]).collect::<Vec<_>>());
            let [bottom, top] = [least, greatest].map(|end| self.inputs[k].apply(end));
            let outside = points
                .column(k)
                .iter()
                .filter(|&&x| x < bottom - MARGIN || x > top + MARGIN)
                .count();
            (outside > 0).then(|| Warning::new("extrapolation", format!(
                "`{name}` lies far outside the simulated range, {least} to {greatest}, at {outside} of {} {what}. The surrogate can only guess there: check the units, or add runs.",
                points.nrows()
            )))
        };
        let count = if data.ranges.is_none() { points.ncols() } else { 0 };
        data.inputs().iter().enumerate().take(count).filter_map(check).collect()
    }
}
