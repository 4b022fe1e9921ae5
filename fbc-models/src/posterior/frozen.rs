//! A surrogate's means, with a covariance that does not move.

use fbc_gp::linalg::Dense;

use crate::parts::{Slopes, State};

pub(super) struct Frozen<'a> {
    pub(super) means: Box<dyn State + 'a>,
    /// `None` for zero.
    pub(super) covariance: Option<&'a Dense>,
}

impl State for Frozen<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        self.means.update(arguments, mean)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        self.covariance.into_iter().for_each(|own| matrix.add_lower(1.0, own));
    }

    fn add_gradient(&mut self, arguments: &[f64], slopes: &Slopes<'_>, gradient: &mut [f64]) {
        match self.means.covariance_varies() {
            true => slopes.add_differences(self, arguments, gradient),
            false => self.means.add_gradient(arguments, slopes, gradient),
        }
    }

    fn pin(&mut self) {
        self.means.pin();
    }

    fn covariance_varies(&self) -> bool {
        false
    }

    fn prefetch(&mut self, arguments: &[Vec<f64>]) {
        self.means.prefetch(arguments);
    }
}
