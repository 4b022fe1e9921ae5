//! What a kernel tells a model about its hyperparameters.

use std::fmt;
use std::sync::Arc;

use fbc_core::prior::LogNormal;
use fbc_core::{Prior, Support};

/// The name, domain and default prior of one of a kernel's hyperparameters.
#[derive(Clone)]
pub struct Hyperparameter {
    class: String,
    input: Option<usize>,
    domain: Support,
    pub(crate) prior: Arc<dyn Prior>,
}

impl Hyperparameter {
    /// One that serves all inputs. Calibration models scale inputs to `[0, 1]`, so the prior
    /// should suit that scale.
    pub fn new(class: &str, domain: Support, prior: impl Prior + 'static) -> Self {
        Self { class: class.into(), input: None, domain, prior: Arc::new(prior) }
    }

    /// The usual `θ > 0` that multiplies the squared distance along one input, with a
    /// lognormal(0, 2) prior.
    pub fn theta(input: usize) -> Self {
        Self::new("theta", Support::POSITIVE, LogNormal::new(0.0, 2.0).expect("valid constants"))
            .for_input(input)
    }

    /// Marks it as belonging to one input, counted from 0.
    #[must_use]
    pub fn for_input(self, input: usize) -> Self {
        Self { input: Some(input), ..self }
    }

    /// Its class, such as `theta`.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// The input that it belongs to.
    pub fn input(&self) -> Option<usize> {
        self.input
    }

    /// The class, a model's suffix for the process, and the input counted from 1: `thetaS2`.
    pub fn name(&self, suffix: &str) -> String {
        format!(
            "{}{suffix}{}",
            self.class,
            self.input.map_or(String::new(), |input| (input + 1).to_string())
        )
    }

    /// The values for which the kernel is valid.
    pub fn domain(&self) -> Support {
        self.domain
    }

    /// The prior that it gets unless the user gives another.
    pub fn prior(&self) -> Arc<dyn Prior> {
        self.prior.clone()
    }
}

impl fmt::Debug for Hyperparameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.name(""), self.domain)
    }
}
