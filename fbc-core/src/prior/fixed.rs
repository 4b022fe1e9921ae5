use rand::Rng;

use super::{Prior, PriorSpec, finite, inside};
use crate::{Result, Support};

/// Holds a parameter at one value. It is not sampled, and is absent from the draws.
///
/// ```
/// use fbc_core::{Prior, prior::Fixed};
///
/// let density = Fixed::new(2.0)?.log_density(2.0).exp();
/// assert!((density - 1.0).abs() < 1e-3);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fixed {
    value: f64,
}

impl Fixed {
    /// Needs a finite value.
    pub fn new(value: f64) -> Result<Self> {
        Ok(Self { value: finite("fixed", "value", value)? })
    }
}

impl Prior for Fixed {
    fn log_density(&self, x: f64) -> f64 {
        inside(self, x, || 0.0)
    }

    fn support(&self) -> Support {
        Support::closed(self.value, self.value)
    }

    fn derivative(&self, _x: f64) -> f64 {
        0.0
    }

    fn draw(&self, _rng: &mut dyn Rng) -> Option<f64> {
        Some(self.value)
    }

    fn start(&self) -> f64 {
        self.value
    }

    fn spec(&self) -> Option<PriorSpec> {
        Some(PriorSpec::new("fixed", &[self.value]))
    }
}
