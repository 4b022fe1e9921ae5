//! A likelihood in the place of its response's noise.

use std::sync::Arc;

use fbc_core::Support;
use fbc_gp::linalg::Dense;

use super::scatter::Scatter;
use crate::data::Study;
use crate::parts::{Covariance, Declaration, Noise, State};

/// It declares the likelihood's parameters, and tells the checks about how large its errors are. Its state adds nothing, since the
/// posterior weighs those observations by the likelihood itself.
pub(crate) struct AsNoise(pub(crate) Arc<Scatter>);

impl Noise for AsNoise {
    fn parameters(&self) -> Vec<Declaration> {
        self.0.likelihood.parameters()
    }

    fn covariance(&self, parameters: &[f64]) -> Covariance {
        let variance = |&(place, number): &(usize, usize)| {
            let readings = &self.0.readings[place];
            self.0.variance(parameters, readings, &readings.all[number])
        };
        Covariance::Diagonal(self.0.places.iter().map(variance).collect())
    }

    fn name(&self) -> &str {
        self.0.likelihood.name()
    }

    fn is_diagonal(&self) -> bool {
        true
    }

    fn add_variance_gradient(&self, _: &[f64], _: &[Option<Support>], _: &[f64], _: &mut [f64]) {}

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Silent)
    }
}

struct Silent;

impl State for Silent {
    fn update(&mut self, _: &[f64], mean: &mut [f64]) -> Option<f64> {
        mean.fill(0.0);
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], _: &mut Dense) {}

    fn add_gradient(&mut self, _: &[f64], _: &crate::parts::Slopes<'_>, _: &mut [f64]) {}

    fn covariance_varies(&self) -> bool {
        false
    }
}
