//! How quantities are propagated.

use nalgebra::DMatrix;

use crate::fit::Target;

/// The settings of [`Fit::propagate`](crate::Fit::propagate).
#[derive(Clone, Debug)]
#[must_use]
pub struct PropagateOptions {
    pub(super) target: Target,
    pub(super) samples: Option<usize>,
    pub(super) level: f64,
    pub(super) seed: u64,
    pub(super) runs: Option<DMatrix<f64>>,
}

impl Default for PropagateOptions {
    fn default() -> Self {
        Self { target: Target::Reality, samples: None, level: 0.95, seed: 1, runs: None }
    }
}

impl PropagateOptions {
    /// What a response's name stands for. The default is [`Target::Reality`].
    pub fn target(self, target: Target) -> Self {
        Self { target, ..self }
    }

    /// The number of samples. The default is 4,000, or 1,000 for a large model.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples: Some(samples), ..self }
    }

    /// The probability inside the intervals. The default is 0.95.
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// [Runs at new sites](crate::PredictOptions::runs), for an on-site model.
    pub fn runs(self, runs: DMatrix<f64>) -> Self {
        Self { runs: Some(runs), ..self }
    }
}
