//! The points of a process along one index, and its kernel.

use nalgebra::DMatrix;

use crate::kernel::{Kernel, Pairs};

/// What a [`SemiseparableCholesky`](super::SemiseparableCholesky) factors.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    /// `k`, for one input.
    pub kernel: &'a dyn Kernel,
    /// Its hyperparameters.
    pub hyperparameters: &'a [f64],
    /// Of each point, in rising order.
    pub times: &'a [f64],
    /// Each point's row of `among`.
    pub sites: &'a [usize],
    /// The covariance `f_s · f_t` among the sites.
    pub among: &'a DMatrix<f64>,
    /// Each point's variance on the diagonal.
    pub noise: &'a [f64],
    /// The variance and the length of a further, exponential covariance between points of the same site.
    pub persistent: Option<(f64, f64)>,
}

/// Appends the distance of each time on the `left` (down) from each on the `right`.
pub(super) fn extend_lags(lags: &mut Vec<f64>, left: &[f64], right: &[f64]) {
    right.iter().for_each(|b| lags.extend(left.iter().map(|a| (a - b).abs())));
}

/// The distances within a `block`, below the diagonal, and then from the `skeleton`.
pub(super) fn lags_of(block: &[f64], skeleton: &[f64]) -> Vec<f64> {
    let mut lags = Vec::with_capacity(3 * block.len() * block.len());
    (0..block.len()).for_each(|j| extend_lags(&mut lags, &block[j + 1..], &block[j..=j]));
    extend_lags(&mut lags, block, skeleton);
    lags
}

impl Series<'_> {
    /// The correlation at each of the `lags`.
    pub(super) fn correlate(&self, lags: Vec<f64>) -> Vec<f64> {
        let (lags, origin) = (DMatrix::from_vec(lags.len(), 1, lags), DMatrix::zeros(1, 1));
        Pairs::between(&lags, &origin).correlate(self.kernel, self.hyperparameters)
    }

    /// Adds the gradient in the hyperparameters, given `weigh(values)` for the derivative in the correlation at each lag.
    pub(super) fn add_gradient(
        &self,
        lags: Vec<f64>,
        gradient: &mut [f64],
        weigh: impl FnOnce(&[f64]) -> Vec<f64>,
    ) {
        let (lags, origin) = (DMatrix::from_vec(lags.len(), 1, lags), DMatrix::zeros(1, 1));
        let mut correlations = self.kernel.correlations(Pairs::between(&lags, &origin));
        let mut values = vec![0.0; lags.len()];
        correlations.fill(self.hyperparameters, &mut values);
        correlations.add_gradient(self.hyperparameters, &values, &mut weigh(&values), gradient);
    }
}
