//! Errors that persist along a series.

use fbc_core::prior::LogNormal;
use fbc_core::{Result, Support};
use fbc_gp::linalg::Dense;
use fbc_mcmc::Warning;

use super::spread::Spread;
use super::traits::{Covariance, Noise, Persistence};
use crate::data::{Points, Study};
use crate::parts::{Declaration, Preset, Slopes, State};

/// Another noise, and on top of it errors with the covariance `sigma2C · exp(−|t − t′| / lengthC)`, as a logger's may have.
#[doc(alias = "autocorrelation", alias = "AR(1)")]
pub struct SerialNoise<N> {
    white: N,
    /// The number of that one's parameters, which come first.
    first: usize,
    parameters: [Declaration; 2],
    name: String,
}

impl<N: Noise> SerialNoise<N> {
    /// With the preset's prior for the variance.
    pub fn new(white: N, preset: Preset) -> Result<Self> {
        let length = Declaration::new("lengthC", Support::POSITIVE, LogNormal::new(-3.0, 1.5)?);
        Ok(Self {
            first: white.parameters().len(),
            parameters: [preset.variance("sigma2C", &[-4.0, 3.0])?, length],
            name: format!("{}, serially correlated", white.name()),
            white,
        })
    }
}

impl<N: Noise> Noise for SerialNoise<N> {
    fn parameters(&self) -> Vec<Declaration> {
        [&self.white.parameters()[..], &self.parameters].concat()
    }

    fn covariance(&self, parameters: &[f64]) -> Covariance {
        self.white.covariance(&parameters[..self.first])
    }

    fn persistence(&self, parameters: &[f64], _: usize) -> Option<Persistence> {
        Some(Persistence { variance: parameters[self.first], length: parameters[self.first + 1] })
    }

    fn new_errors(&self, parameters: &[f64], at: &Points) -> Spread {
        self.white.new_errors(&parameters[..self.first], at)
    }

    fn repeated_errors(&self, parameters: &[f64]) -> Spread {
        self.white.repeated_errors(&parameters[..self.first])
    }

    fn typical_variance(&self, parameters: &[f64]) -> f64 {
        self.white.typical_variance(&parameters[..self.first]) + parameters[self.first]
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn is_diagonal(&self) -> bool {
        self.white.is_diagonal()
    }

    fn add_variance_gradient(
        &self,
        parameters: &[f64],
        wanted: &[Option<Support>],
        in_variances: &[f64],
        gradient: &mut [f64],
    ) {
        let first = self.first;
        self.white.add_variance_gradient(
            &parameters[..first],
            &wanted[..first],
            in_variances,
            &mut gradient[..first],
        );
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Leading(self.white.state(study), self.first))
    }

    fn review(&self, parameters: &[f64]) -> Vec<Warning> {
        self.white.review(&parameters[..self.first])
    }
}

/// A state that gets only so many of the arguments.
struct Leading<'a>(Box<dyn State + 'a>, usize);

impl State for Leading<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        self.0.update(&arguments[..self.1], mean)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        self.0.add_covariance(&arguments[..self.1], matrix);
    }

    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let partials = Slopes { wanted: &partials.wanted[..self.1], ..*partials };
        self.0.add_gradient(&arguments[..self.1], &partials, &mut gradient[..self.1]);
    }

    fn pin(&mut self) {
        self.0.pin();
    }
}
