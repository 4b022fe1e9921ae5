use rand::Rng;

use super::{Prior, PriorSpec, finite, inside};
use crate::{Result, Support};

/// The improper density `x^(−power)` for `x > 0`. The default power is 0.5; power 1 is
/// scale-invariant.
///
/// ```
/// use fbc_core::{Prior, prior::Jeffreys};
///
/// let density = Jeffreys::new(0.5)?.log_density(4.0).exp();
/// assert!((density - 0.5).abs() < 1e-3);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jeffreys {
    power: f64,
}

impl Jeffreys {
    /// Needs a finite power.
    pub fn new(power: f64) -> Result<Self> {
        Ok(Self { power: finite("jeffreys", "power", power)? })
    }
}

impl Default for Jeffreys {
    fn default() -> Self {
        Self { power: 0.5 }
    }
}

impl Prior for Jeffreys {
    fn log_density(&self, x: f64) -> f64 {
        inside(self, x, || -self.power * x.ln())
    }

    fn support(&self) -> Support {
        Support::POSITIVE
    }

    fn derivative(&self, x: f64) -> f64 {
        -self.power / x
    }

    fn draw(&self, _rng: &mut dyn Rng) -> Option<f64> {
        None
    }

    fn start(&self) -> f64 {
        1.0
    }

    fn spec(&self) -> Option<PriorSpec> {
        Some(PriorSpec::new("jeffreys", &[self.power]))
    }
}
