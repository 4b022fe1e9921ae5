//! Noise with heavy tails.

use fbc_core::prior::InverseGamma;
use fbc_core::text::numbered;
use fbc_core::{Result, Support, ensure};
use fbc_gp::linalg::Dense;
use fbc_mcmc::Warning;

use super::independent::GaussianNoise;
use super::replicates::Replicates;
use super::spread::Spread;
use super::traits::{Covariance, Noise};
use crate::data::{Points, Study};
use crate::parts::{Declaration, Memo, Preset, Role, Slopes, State};

/// An observation counts as discounted if its scale's median is above this: it has under a fifth of
/// the usual weight. With 4 degrees of freedom it then lies over 4 scales from the fit.
const DISCOUNTED: f64 = 5.0;

/// Student-t noise, for stray observations: `ε_j ~ N(0, sigma2E · s_j)` with `s_j ~ inversegamma(ν/2, ν/2)`.
///
/// `s_j` is the latent parameter `scaleE` with the observation's row. Known variances take the place
/// of `sigma2E`.
pub struct StudentNoise {
    base: GaussianNoise,
    freedom: f64,
    prior: InverseGamma,
    rows: Vec<usize>,
}

pub(crate) fn check_freedom(freedom: f64) -> Result<()> {
    ensure!(
        freedom > 2.0 && freedom <= 1e6,
        "Student-t noise needs more than 2 degrees of freedom, to have a variance, and at most a million; not {freedom}"
    );
    Ok(())
}

impl StudentNoise {
    /// With ν = `freedom`.
    pub fn new(study: &Study, freedom: f64, preset: Preset) -> Result<Self> {
        check_freedom(freedom)?;
        let base = GaussianNoise::new(study, preset)?;
        let prior = InverseGamma::new(freedom / 2.0, freedom / 2.0)?;
        let rows = study.observations().iter().map(|seen| seen.row).collect();
        Ok(Self { base, freedom, prior, rows })
    }

    /// The Gaussian noise's parameters, and the latent scales.
    fn split<'a>(&self, parameters: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        parameters.split_at(usize::from(self.base.scale.is_some()))
    }

    fn scale(&self, parameters: &[f64]) -> f64 {
        self.split(parameters).0.iter().product()
    }
}

impl Noise for StudentNoise {
    fn parameters(&self) -> Vec<Declaration> {
        let latent = |row: &usize| {
            let declared =
                Declaration::new(&format!("scaleE{}", row + 1), Support::POSITIVE, self.prior);
            declared.in_class("scaleE").with_role(Role::Latent)
        };
        self.base.parameters().into_iter().chain(self.rows.iter().map(latent)).collect()
    }

    fn covariance(&self, parameters: &[f64]) -> Covariance {
        let (base, latent) = self.split(parameters);
        let variances = self.base.covariance(base).variances();
        Covariance::Diagonal(variances.iter().zip(latent).map(|(a, b)| a * b).collect())
    }

    fn new_errors(&self, parameters: &[f64], at: &Points) -> Spread {
        Spread::student_t(vec![self.typical_variance(parameters); at.len()], self.freedom)
    }

    fn repeated_errors(&self, parameters: &[f64]) -> Spread {
        Spread::student_t(self.base.covariance(self.split(parameters).0).variances(), self.freedom)
    }

    /// The squared scale.
    fn typical_variance(&self, parameters: &[f64]) -> f64 {
        self.base.typical_variance(self.split(parameters).0)
    }

    fn is_diagonal(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "Student-t"
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Weighted { noise: self, replicates: Memo::new(Replicates::new(study, |_| 1.0)) })
    }

    fn review(&self, parameters: &[f64]) -> Vec<Warning> {
        let rows = self.rows.iter().zip(self.split(parameters).1).filter(|row| *row.1 > DISCOUNTED);
        let rows: Vec<usize> = rows.map(|(row, _)| row + 1).collect();
        let warning = |rows: Vec<usize>| {
            Warning::new(
                "discounted",
                format!(
                    "The Student-t noise discounts {}, which the rest do not predict, to under a fifth of the usual weight.",
                    numbered("observation", rows.into_iter())
                ),
            )
        };
        Some(rows).filter(|rows| !rows.is_empty()).map(warning).into_iter().collect()
    }
}

struct Weighted<'a> {
    noise: &'a StudentNoise,
    replicates: Memo<Replicates<'a>>,
}

impl State for Weighted<'_> {
    fn update(&mut self, parameters: &[f64], mean: &mut [f64]) -> Option<f64> {
        let (latent, known) = (self.noise.split(parameters).1, &self.noise.base.variances);
        let replicates = self.replicates.update(latent, |replicates| {
            replicates.set(|j| known[j] * latent[j]);
            true
        })?;
        Some(replicates.update(self.noise.scale(parameters), mean))
    }

    fn add_covariance(&self, parameters: &[f64], matrix: &mut Dense) {
        self.replicates.active().add_covariance(self.noise.scale(parameters), matrix);
    }

    fn add_gradient(&mut self, parameters: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let (replicates, scale) = (self.replicates.active(), self.noise.scale(parameters));
        let (base, latent) = self.noise.split(parameters);
        let (of_base, of_latent) = gradient.split_at_mut(base.len());
        for derivative in of_base.iter_mut() {
            *derivative += replicates.slope_in_scale(scale, partials);
        }
        for (j, known) in self.noise.base.variances.iter().enumerate() {
            of_latent[j] +=
                known * replicates.slope_in_variance(scale, partials, j, known * latent[j]);
        }
    }

    fn pin(&mut self) {
        self.replicates.pin();
    }
}
