use rand::Rng;

use super::{Beta, Prior, PriorSpec};
use crate::{Result, Support};

/// A beta distribution moved to `[1, 2]`, for the powers of the power exponential kernel.
///
/// ```
/// use fbc_core::{Prior, prior::BetaShift};
///
/// let density = BetaShift::new(2.0, 5.0)?.log_density(1.5).exp();
/// assert!((density - 0.938).abs() < 1e-3);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BetaShift {
    beta: Beta,
}

impl BetaShift {
    /// `x − 1` is beta with these shapes.
    pub fn new(a: f64, b: f64) -> Result<Self> {
        Ok(Self { beta: Beta::in_family("betashift", a, b)? })
    }
}

impl Prior for BetaShift {
    fn log_density(&self, x: f64) -> f64 {
        self.beta.log_density(x - 1.0)
    }

    fn support(&self) -> Support {
        Support::closed(1.0, 2.0)
    }

    fn derivative(&self, x: f64) -> f64 {
        self.beta.derivative(x - 1.0)
    }

    fn draw(&self, rng: &mut dyn Rng) -> Option<f64> {
        Some(1.0 + self.beta.draw(rng)?)
    }

    fn start(&self) -> f64 {
        1.0 + self.beta.start()
    }

    fn spec(&self) -> Option<PriorSpec> {
        Some(PriorSpec::new("betashift", &[self.beta.a, self.beta.b]))
    }
}
