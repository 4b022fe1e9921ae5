//! The noise of a response that was never measured.

use super::traits::{Covariance, Noise};
use crate::parts::Declaration;

/// Nothing is known of it, so a new observation gets none.
pub(crate) struct NoNoise;

impl Noise for NoNoise {
    fn parameters(&self) -> Vec<Declaration> {
        Vec::new()
    }

    fn covariance(&self, _: &[f64]) -> Covariance {
        Covariance::Diagonal(Vec::new())
    }

    fn typical_variance(&self, _: &[f64]) -> f64 {
        0.0
    }

    fn is_diagonal(&self) -> bool {
        true
    }
}
