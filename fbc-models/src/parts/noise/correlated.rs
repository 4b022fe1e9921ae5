//! Noise whose whole covariance is known.

use fbc_core::{Error, Result};
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use super::spread::Spread;
use super::traits::{Covariance, Noise, collapse};
use crate::data::{Points, Study, mean_of};
use crate::parts::tools::pointwise::Moments;
use crate::parts::{Declaration, State};

/// A new observation's error is independent of the old ones, with its response's mean variance.
pub(crate) struct KnownCovariance {
    covariance: DMatrix<f64>,
    moments: Moments,
    /// Of each response.
    typical: Vec<f64>,
}

impl KnownCovariance {
    /// From the `given` covariance of the field table's rows, in the user's units.
    pub(crate) fn new(study: &Study, given: &DMatrix<f64>) -> Result<Self> {
        let (all, data, sites) = (study.observations(), study.data(), study.sites().len());
        let unit = |row: usize| study.scale_of(data.output(row)).unit_at(data.field()[(row, 0)]);
        let units: Vec<f64> = all.iter().map(|seen| unit(seen.row)).collect();
        let covariance = DMatrix::from_fn(all.len(), all.len(), |i, j| {
            given[(all[i].row, all[j].row)] / (units[i] * units[j])
        });
        let mut moments = Moments {
            mean: vec![0.0; sites],
            covariance: Dense::zeros(sites, sites),
            log_likelihood: 0.0,
        };
        collapse(study, covariance.clone(), &mut moments)
            .ok_or_else(|| Error::Input("the noise covariance is not positive definite".into()))?;
        let typical = |r| match data.is_measured(r) {
            true => mean_of(study.observations_of(r).map(|(j, _)| covariance[(j, j)])),
            false => 0.0,
        };
        Ok(Self {
            typical: (0..data.response_names().len()).map(typical).collect(),
            covariance,
            moments,
        })
    }
}

impl Noise for KnownCovariance {
    fn parameters(&self) -> Vec<Declaration> {
        Vec::new()
    }

    fn covariance(&self, _: &[f64]) -> Covariance {
        Covariance::Full(self.covariance.clone())
    }

    fn new_errors(&self, _: &[f64], at: &Points) -> Spread {
        Spread::gaussian(
            (0..at.len()).map(|i| self.typical[at.get(i, &[]).output.response]).collect(),
        )
    }

    fn typical_variance(&self, _: &[f64]) -> f64 {
        mean_of(self.typical.iter().copied().filter(|&variance| variance > 0.0))
    }

    fn typical_variance_of(&self, _: &[f64], response: usize) -> f64 {
        self.typical.get(response).copied().unwrap_or(f64::NAN)
    }

    fn name(&self) -> &str {
        "Gaussian, correlated"
    }

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Unchanging(&self.moments))
    }
}

struct Unchanging<'a>(&'a Moments);

impl State for Unchanging<'_> {
    fn update(&mut self, _: &[f64], mean: &mut [f64]) -> Option<f64> {
        mean.copy_from_slice(&self.0.mean);
        Some(self.0.log_likelihood)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        matrix.add_lower(1.0, &self.0.covariance);
    }

    fn covariance_varies(&self) -> bool {
        false
    }
}
