//! What data of one scalar do differently. They are stored like any others, as one response without an index.

use fbc_core::stats::{mean, sd};
use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

use super::completion::basis_runs;
use super::response::Response;
use super::rows::present;
use super::scale::Scale;
use super::standard::Standard;
use super::tables::Data;

fn only_scalar(responses: &[Response]) -> Option<&Response> {
    responses.first().filter(|first| responses.len() == 1 && first.grid().is_none())
}

/// Writes the first column of the simulator's table: the only scalar, or else 0, with NaN for a run without any output.
pub(super) fn mark_runs(sim: &mut DMatrix<f64>, responses: &[Response]) {
    for row in 0..sim.nrows() {
        let has_failed =
            responses.iter().all(|response| response.outputs().row(row).iter().all(|y| y.is_nan()));
        let mark = if has_failed { f64::NAN } else { 0.0 };
        sim[(row, 0)] = only_scalar(responses).map_or(mark, |only| only.outputs()[row]);
    }
}

impl Data {
    /// Whether there is just one response, a scalar. It is then the first column of both tables.
    pub fn is_scalar(&self) -> bool {
        only_scalar(&self.responses).is_some()
    }

    /// [All responses](Self::all_responses), or none if the data [are scalar](Self::is_scalar).
    pub fn responses(&self) -> &[Response] {
        if self.is_scalar() { &[] } else { &self.responses }
    }

    /// Gives the first column this name, and with it a scalar.
    pub(super) fn named(mut self, name: &str) -> Self {
        self.names[0] = name.into();
        if self.is_scalar() {
            self.responses[0].name = name.into();
        }
        self
    }

    /// Refuses any other data with this message.
    pub(crate) fn ensure_scalar(&self, refusal: &str) -> Result<()> {
        ensure!(self.is_scalar(), "{refusal}");
        Ok(())
    }

    /// Whether each response must have a known noise `sd`. Of several, one whose values are all NaN need not.
    pub(super) fn needs_noise(&self, sd: &[f64]) -> Vec<bool> {
        let mut is_known = vec![self.is_scalar(); self.responses.len()];
        present(&self.field)
            .for_each(|row| is_known[self.output(row).response] |= !sd[row].is_nan());
        is_known
    }

    /// A scalar's mean and sd over the runs, or without runs over the observations. Several have a [`Standard`] each.
    pub(super) fn response_scale(&self) -> Result<Scale> {
        if !self.is_scalar() {
            return Ok(Scale::IDENTITY);
        }
        let (name, transform) = (self.response(), self.transform_of(0));
        let values: Vec<f64> = match self.ranges {
            Some(_) => present(&self.field).map(|row| self.estimate(row)).collect(),
            None => present(&self.sim).map(|row| self.sim[(row, 0)]).collect(),
        };
        let linked: Vec<f64> = values.iter().map(|&y| transform.apply(y)).collect();
        let (mean, sd) = (mean(&linked), self.first_width(0).unwrap_or_else(|| sd(&linked)));
        ensure!(
            mean.is_finite() && !sd.is_infinite(),
            "the values of `{name}` are too large to work with"
        );
        ensure!(
            sd > 0.0 || self.ranges.is_some(),
            "the response `{name}` is {} in every run, so the runs say nothing about the inputs",
            values[0]
        );
        Ok(Scale { link: transform.link, ..Scale::new(mean, sd, transform.log) })
    }

    /// How each response is standardised, a scalar by this `scale`. Then the runs with their gaps filled in, if those count.
    pub(super) fn standards(&self, scale: Scale) -> Result<(Vec<Standard>, Option<DMatrix<f64>>)> {
        if self.is_scalar() {
            return Ok((
                vec![Standard {
                    centres: vec![scale.offset],
                    width: scale.width,
                    transform: scale,
                    period: None,
                }],
                None,
            ));
        }
        let runs = basis_runs(self)?;
        Ok((
            Standard::all(self, &runs)?,
            (runs.nrows() > self.complete_runs().len()).then_some(runs),
        ))
    }
}
