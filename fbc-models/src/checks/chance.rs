//! How far the observations of a response may lie from the runs by chance, where that is not one noise level.

use fbc_core::stats::range;

use crate::data::{Data, NoiseKind, median_of};

/// Chance reaches so many sd.
const REACH: f64 = 6.0;
/// Below this, counts are mostly noise.
const SPARSE: f64 = 5.0;

/// An observation in the terms of the runs. A limit is no value, and so NaN.
pub(super) fn comparable(data: &Data, row: usize) -> f64 {
    if data.censoring(row).is_some() { f64::NAN } else { data.observed_value(row) }
}

#[derive(Clone, Copy)]
pub(super) struct Chance<'a> {
    data: &'a Data,
    response: usize,
    /// The range of the runs.
    runs: (f64, f64),
}

impl<'a> Chance<'a> {
    pub(super) fn new(data: &'a Data, response: usize) -> Self {
        let outputs = data.all_responses()[response].outputs().iter().copied();
        Self { data, response, runs: range(&Vec::from_iter(outputs.filter(|y| !y.is_nan()))) }
    }

    fn kind(&self) -> Option<NoiseKind> {
        self.data.noise_kind(self.response)
    }

    /// Whether the noise is known to grow with the value.
    pub(super) fn grows(&self) -> bool {
        self.is_of_counts() || self.kind() == Some(NoiseKind::Proportional)
    }

    pub(super) fn has_groups(&self) -> bool {
        self.data.group_column().is_some()
    }

    pub(super) fn is_of_counts(&self) -> bool {
        self.data.has_counts(self.response)
    }

    /// Whether only a response could have been described as this one was.
    pub(super) fn is_described(&self) -> bool {
        self.grows()
            || self.data.rows_of(self.response).any(|row| self.data.censoring(row).is_some())
    }

    /// Whether a row of the field table may be unlike the others for no fault of its own. It must then lie beyond all runs
    /// to be an outlier.
    pub(super) fn explains(&self, row: usize) -> bool {
        let (y, output) = (self.data.observed_value(row), self.data.output(row));
        let nearest = y.max(self.runs.0).min(self.runs.1);
        let exposure = self.data.trials_of(output).unwrap_or(1.0) * self.data.length_of(output);
        // The square root of a count has the sd 1/2, and that of successes less.
        let root = |value: f64| (value.max(0.0) * exposure).sqrt();
        let is_near = (root(y) - root(nearest)).abs() < 0.5 * REACH;
        match self.kind() {
            Some(NoiseKind::NegativeBinomial) => is_near || y < REACH * nearest,
            _ if self.is_of_counts() => is_near,
            _ if self.grows() => (y - nearest).abs() < self.runs.1 - self.runs.0,
            // Groups differ as the runs do.
            _ => output.group.is_some() && (y - nearest).abs() < 0.3 * (self.runs.1 - self.runs.0),
        }
    }

    /// Whether most observations are counts so small that they say little of their means, and chance explains them.
    pub(super) fn is_sparse(&self) -> bool {
        let rows = || self.data.rows_of(self.response);
        let rarer = |row: usize| {
            let count = self.data.field()[(row, 0)];
            self.data
                .trials_of(self.data.output(row))
                .map_or(count, |trials| count.min(trials - count))
        };
        self.is_of_counts()
            && median_of(rows().map(rarer)) < SPARSE
            && 2 * rows().filter(|&row| self.explains(row)).count() >= rows().count()
    }
}

/// The end of the advice of a log scale, which is not the best for counts.
pub(super) fn advice_for_counts(mut observed: impl Iterator<Item = f64>) -> &'static str {
    match observed.all(|y| y >= 0.0 && y.fract() == 0.0) {
        true => {
            " If these whole numbers are counts, give --noise poisson or --noise negative-binomial instead."
        }
        false => "",
    }
}
