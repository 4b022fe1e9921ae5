//! What to predict, and how.

use nalgebra::DMatrix;

/// How a prediction treats the parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Mixes the predictions of the posterior draws.
    #[default]
    Bayesian,
    /// Uses [`Fit::best`](crate::Fit::best) alone, and so understates the uncertainty.
    Map,
}

/// The quantity to predict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// A new observation, noise included.
    #[default]
    Field,
    /// The real process, without noise.
    Reality,
    /// The simulator, at the calibrated inputs or at ones that the points carry.
    Simulator,
    /// Reality minus the calibrated simulator.
    Discrepancy,
}

/// The settings of a prediction or a validation.
///
/// ```
/// use fbc_models::{Method, PredictOptions, Target};
///
/// let options = PredictOptions::default().method(Method::Map).target(Target::Reality).level(0.9);
/// ```
#[derive(Clone, Debug)]
pub struct PredictOptions {
    pub(super) method: Method,
    pub(super) target: Target,
    pub(super) level: f64,
    pub(super) draws: usize,
    pub(super) runs: Option<DMatrix<f64>>,
}

impl Default for PredictOptions {
    fn default() -> Self {
        Self {
            method: Method::Bayesian,
            target: Target::Field,
            level: 0.95,
            draws: usize::MAX,
            runs: None,
        }
    }
}

impl PredictOptions {
    /// The default is [`Method::Bayesian`].
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The default is [`Target::Field`], which is what a validation always predicts.
    #[must_use]
    pub fn target(self, target: Target) -> Self {
        Self { target, ..self }
    }

    /// The probability inside the intervals. The default is 0.95.
    #[must_use]
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// Mixes at most this many draws, at even steps. The default is all of them.
    #[must_use]
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// A simulator's table with runs at new sites, which an on-site model needs to predict there.
    #[must_use]
    pub fn runs(self, runs: DMatrix<f64>) -> Self {
        Self { runs: Some(runs), ..self }
    }
}
