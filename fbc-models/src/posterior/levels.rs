//! The values of a calibration input that is a category or a whole number, with their prior.

use crate::data::nearest_level;

/// To a sampler the input is continuous, and each level has the *cell* of the values that lie nearest to it.
pub(crate) struct Levels {
    /// In rising order, and in the input's units.
    pub(crate) values: Vec<f64>,
    /// They add up to 1.
    pub(crate) probabilities: Vec<f64>,
    pub(crate) are_categories: bool,
}

impl Levels {
    /// From the log of each one's weight. `None` if all are 0, or one is infinite.
    pub(super) fn new(mut all: Vec<(f64, f64)>, are_categories: bool) -> Option<Self> {
        all.retain(|level| level.1 > f64::NEG_INFINITY);
        let total = Some(fbc_mcmc::importance::log_sum_exp(all.iter().map(|level| level.1)))
            .filter(|total| total.is_finite())?;
        let (values, probabilities) =
            all.into_iter().map(|(value, log)| (value, (log - total).exp())).unzip();
        Some(Self { values, probabilities, are_categories })
    }

    pub(crate) fn position(&self, x: f64) -> usize {
        nearest_level(&self.values, x)
    }

    pub(crate) fn nearest(&self, x: f64) -> f64 {
        self.values[self.position(x)]
    }

    /// The ends of a level's cell. The outer ones lie as far beyond their levels as the inner ones, and at most a half.
    pub(super) fn cell(&self, position: usize) -> (f64, f64) {
        let level = self.values[position];
        let [below, above] = [position.checked_sub(1), Some(position + 1)]
            .map(|other| Some(0.5 * (self.values.get(other?)? - level).abs()));
        let outer = below.or(above).unwrap_or(0.5).min(0.5);
        (level - below.unwrap_or(outer), level + above.unwrap_or(outer))
    }

    /// The log of the probability of a value's level, and of the width of its cell.
    pub(super) fn logs(&self, x: f64) -> (f64, f64) {
        let (position, (lower, upper)) = (self.position(x), self.cell(self.position(x)));
        (self.probabilities[position].ln(), (upper - lower).ln())
    }

    pub(crate) fn quantile(&self, probability: f64) -> f64 {
        let mut left = probability;
        let passed = self.probabilities.iter().take_while(|&share| {
            left -= share;
            left > 0.0
        });
        self.values[passed.count().min(self.values.len() - 1)]
    }
}
