//! Independent Gaussian noise.

use fbc_core::stats::mean;
use fbc_core::{Result, Support};
use fbc_gp::linalg::{Dense, dot};

use super::replicates::Replicates;
use super::traits::{Covariance, Noise};
use crate::data::Study;
use crate::parts::{Declaration, Preset, Slopes, State};

/// `ε_j ~ N(0, sigma2E)`, or with the variances that the data give.
pub struct GaussianNoise {
    /// `sigma2E`, unless the noise is known.
    pub(super) scale: Option<Declaration>,
    /// What it multiplies for each observation.
    pub(super) variances: Vec<f64>,
    mean_variance: f64,
}

impl GaussianNoise {
    /// Known if the data [give](crate::Data::with_noise_sd) it, and otherwise estimated.
    pub fn new(study: &Study, preset: Preset) -> Result<Self> {
        let scale = preset.noise_variance()?;
        let variances: Vec<f64> =
            study.observations().iter().map(|seen| seen.variance.unwrap_or(1.0)).collect();
        let scale = study.data().noise_sd().is_none().then_some(scale);
        Ok(Self { scale, mean_variance: mean(&variances), variances })
    }
}

fn scale(parameters: &[f64]) -> f64 {
    parameters.first().copied().unwrap_or(1.0)
}

impl Noise for GaussianNoise {
    fn parameters(&self) -> Vec<Declaration> {
        self.scale.iter().cloned().collect()
    }

    fn covariance(&self, parameters: &[f64]) -> Covariance {
        Covariance::Diagonal(
            self.variances.iter().map(|variance| scale(parameters) * variance).collect(),
        )
    }

    fn typical_variance(&self, parameters: &[f64]) -> f64 {
        scale(parameters) * self.mean_variance
    }

    fn is_diagonal(&self) -> bool {
        true
    }

    fn add_variance_gradient(
        &self,
        _: &[f64],
        _: &[Option<Support>],
        in_variances: &[f64],
        gradient: &mut [f64],
    ) {
        gradient
            .iter_mut()
            .for_each(|derivative| *derivative += dot(in_variances, &self.variances));
    }

    fn name(&self) -> &str {
        "Gaussian"
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Scaled(Replicates::new(study, |j| self.variances[j])))
    }
}

struct Scaled<'a>(Replicates<'a>);

impl State for Scaled<'_> {
    fn update(&mut self, parameters: &[f64], mean: &mut [f64]) -> Option<f64> {
        Some(self.0.update(scale(parameters), mean))
    }

    fn add_covariance(&self, parameters: &[f64], matrix: &mut Dense) {
        self.0.add_covariance(scale(parameters), matrix);
    }

    fn add_gradient(&mut self, parameters: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        for derivative in gradient.iter_mut() {
            *derivative += self.0.slope_in_scale(scale(parameters), partials);
        }
    }
}
