use rand::Rng;

use super::{Beta, Gamma, Prior, PriorSpec, inside};
use crate::{Result, Support};

/// Density `exp(−a x) (1 − exp(−x))^(b − 1) / B(a, b)` for `x > 0`. Shapes (1, 0.5) are a common
/// prior on correlation scales.
///
/// ```
/// use fbc_core::{Prior, prior::LogBeta};
///
/// let density = LogBeta::new(1.0, 0.5)?.log_density(1.0).exp();
/// assert!((density - 0.231).abs() < 1e-3);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogBeta {
    beta: Beta,
}

impl LogBeta {
    /// `exp(−x)` is beta with these shapes.
    pub fn new(a: f64, b: f64) -> Result<Self> {
        Ok(Self { beta: Beta::in_family("logbeta", a, b)? })
    }
}

impl Prior for LogBeta {
    fn log_density(&self, x: f64) -> f64 {
        let Beta { a, b, log_constant } = self.beta;
        inside(self, x, || log_constant - a * x + (b - 1.0) * (-(-x).exp_m1()).ln())
    }

    fn support(&self) -> Support {
        Support::POSITIVE
    }

    fn derivative(&self, x: f64) -> f64 {
        (self.beta.b - 1.0) / x.exp_m1() - self.beta.a
    }

    fn draw(&self, rng: &mut dyn Rng) -> Option<f64> {
        // From two gammas, because the log of a beta draw near 1 has no digits left.
        let mut gamma = |shape| Gamma::new(shape, 1.0).ok()?.draw(rng);
        Some((gamma(self.beta.b)? / gamma(self.beta.a)?).ln_1p().clamp(f64::MIN_POSITIVE, f64::MAX))
    }

    fn start(&self) -> f64 {
        (self.beta.b / self.beta.a).ln_1p()
    }

    fn spec(&self) -> Option<PriorSpec> {
        Some(PriorSpec::new("logbeta", &[self.beta.a, self.beta.b]))
    }
}
