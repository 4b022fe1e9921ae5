//! Observations that are a curve's mean or total over a window of its index.

use fbc_core::{Error, Result, ensure};

use super::response::{Output, Response};
use super::tables::Data;
use super::values::mean_of;

impl Response {
    /// Why it has no mean over a window, as the end of a sentence about that window.
    pub fn fault_of_window(&self, (from, to): (f64, f64)) -> Option<String> {
        let (name, grid) = (self.name(), self.grid().unwrap_or_default());
        match grid.first().zip(grid.last()) {
            None => Some(format!("is of `{name}`, which is no curve")),
            _ if from.partial_cmp(&to).is_none_or(std::cmp::Ordering::is_ge) => {
                Some(format!("must end after it starts, but runs from {from} to {to}"))
            }
            Some((first, last)) if from < *first || to > *last => Some(format!(
                "runs from {from} to {to}, outside the simulated range of `{name}`, {first} to {last}"
            )),
            _ => None,
        }
    }

    /// Each step of the grid that a window overlaps, with the ends of that overlap.
    pub(super) fn overlaps(
        &self,
        (from, to): (f64, f64),
    ) -> impl Iterator<Item = (usize, [f64; 2])> {
        let grid = self.grid().unwrap_or_default();
        let first = grid.partition_point(|&t| t <= from).saturating_sub(1);
        let steps = (first..grid.len().saturating_sub(1)).take_while(move |&j| grid[j] < to);
        steps.map(move |j| (j, [grid[j].max(from), grid[j + 1].min(to)]))
    }

    /// The weight of each of its outputs in the value at an index, or in the mean over a window.
    pub(crate) fn weights(&self, output: Output) -> Vec<(usize, f64)> {
        let Some((grid, window)) = self.grid().zip(output.window) else {
            return match self.locate(output.index) {
                ([left, right], _) if left == right => vec![(left, 1.0)],
                ([left, right], share) => vec![(left, 1.0 - share), (right, share)],
            };
        };
        let mut weights: Vec<(usize, f64)> = Vec::new();
        for (j, [a, b]) in self.overlaps(window) {
            // Simpson's rule, as a log index bends the share.
            let [start, middle, end] =
                [a, a.midpoint(b), b].map(|t| self.share_of_step(t, [grid[j], grid[j + 1]]));
            let (part, share) =
                ((b - a) / (window.1 - window.0), (start + 4.0 * middle + end) / 6.0);
            let left = weights.pop().map_or(0.0, |last| last.1);
            weights.extend([(j, left + part * (1.0 - share)), (j + 1, part * share)]);
        }
        weights
    }
}

impl Data {
    /// Makes rows of the field table the means of their curves over these `(from, to)` windows of the index, and leaves
    /// those with `None` as they are.
    pub fn with_windows(self, windows: &[Option<(f64, f64)>]) -> Result<Self> {
        self.with_outputs("windows", windows, |output, window| {
            window.map_or(output, |(from, to)| output.over(from, to))
        })?
        .checked_windows()
    }

    /// Makes the observations of this response integrals over their windows, in its units times those of the index.
    pub fn with_totals(mut self, response: &str) -> Result<Self> {
        let r = self.find_response(response)?;
        ensure!(self.has_windows(r), "`{response}` has no windows, so it has no totals");
        self.responses[r].is_total = true;
        self.checked_windows()
    }

    /// Whether some observations of a response, counted from 0, are over windows.
    pub fn has_windows(&self, response: usize) -> bool {
        self.observed.iter().any(|output| output.response == response && output.window.is_some())
    }

    /// Whether those are totals.
    pub fn has_totals(&self, response: usize) -> bool {
        self.responses.get(response).is_some_and(|response| response.is_total)
    }

    /// What takes the mean over an output's window to what is observed there.
    pub fn length_of(&self, output: Output) -> f64 {
        output
            .window
            .filter(|_| self.has_totals(output.response))
            .map_or(1.0, |(from, to)| to - from)
    }

    /// Its mean over a response's observations, if those are totals.
    pub(crate) fn period_of(&self, response: usize) -> Option<f64> {
        self.has_totals(response)
            .then(|| mean_of(self.rows_of(response).map(|row| self.length_of(self.output(row)))))
    }

    pub(super) fn checked_windows(self) -> Result<Self> {
        for row in super::rows::present(&self.field) {
            let (output, number) = (self.output(row), row + 1);
            let (response, name) =
                (&self.responses[output.response], self.responses[output.response].name());
            ensure!(
                output.window.is_some() || !response.is_total,
                "`{name}` has totals, and observation {number} no window"
            );
            if let Some(fault) = output.window.and_then(|window| response.fault_of_window(window)) {
                return Err(Error::Input(format!("the window of observation {number} {fault}")));
            }
            ensure!(
                output.window.is_none() || !response.column.log,
                "`{name}` is observed over windows, so it takes no log scale: a mean of logarithms is not the logarithm of the mean"
            );
            ensure!(
                !(response.is_total && self.trials_of(output).is_some()),
                "`{name}` has binomial noise, and a chance has a mean over a window but no total"
            );
        }
        Ok(self)
    }
}
