//! Built-in priors by name.

use std::fmt;
use std::sync::Arc;

use super::{Beta, BetaShift, Exponential, Fixed, Gamma, Gaussian, InverseGamma, Jeffreys};
use super::{LogBeta, LogNormal, LogUniform, Logistic, Prior, Truncated, Uniform};
use crate::{Error, Result, Support};

/// Each built-in family's name, with the names of its parameters `p1` and `p2`.
pub const FAMILIES: &[(&str, &[&str])] = &[
    ("uniform", &["lower", "upper"]),
    ("gaussian", &["mean", "sd"]),
    ("gamma", &["shape", "scale"]),
    ("beta", &["a", "b"]),
    ("betashift", &["a", "b"]),
    ("lognormal", &["meanlog", "sdlog"]),
    ("logistic", &["location", "scale"]),
    ("exponential", &["rate"]),
    ("inversegamma", &["shape", "scale"]),
    ("logbeta", &["a", "b"]),
    ("jeffreys", &["power"]),
    ("fixed", &["value"]),
    ("loguniform", &["lower", "upper"]),
];

/// Builds a prior from its name in [`FAMILIES`] and its parameters `p1`, `p2`.
///
/// ```
/// let prior = fbc_core::prior::from_name("beta", &[2.0, 5.0])?;
/// assert!((prior.log_density(0.5).exp() - 0.938).abs() < 1e-3);
/// # Ok::<(), fbc_core::Error>(())
/// ```
pub fn from_name(family: &str, parameters: &[f64]) -> Result<Arc<dyn Prior>> {
    Ok(match (family, parameters) {
        ("uniform", &[p1, p2]) => Arc::new(Uniform::new(p1, p2)?),
        ("loguniform", &[p1, p2]) => Arc::new(LogUniform::new(p1, p2)?),
        ("gaussian", &[p1, p2]) => Arc::new(Gaussian::new(p1, p2)?),
        ("gamma", &[p1, p2]) => Arc::new(Gamma::new(p1, p2)?),
        ("beta", &[p1, p2]) => Arc::new(Beta::new(p1, p2)?),
        ("betashift", &[p1, p2]) => Arc::new(BetaShift::new(p1, p2)?),
        ("lognormal", &[p1, p2]) => Arc::new(LogNormal::new(p1, p2)?),
        ("logistic", &[p1, p2]) => Arc::new(Logistic::new(p1, p2)?),
        ("exponential", &[p1]) => Arc::new(Exponential::new(p1)?),
        ("inversegamma", &[p1, p2]) => Arc::new(InverseGamma::new(p1, p2)?),
        ("logbeta", &[p1, p2]) => Arc::new(LogBeta::new(p1, p2)?),
        ("jeffreys", []) => Arc::new(Jeffreys::default()),
        ("jeffreys", &[p1]) => Arc::new(Jeffreys::new(p1)?),
        ("fixed", &[p1]) => Arc::new(Fixed::new(p1)?),
        _ => return Err(misuse(family)),
    })
}

fn misuse(family: &str) -> Error {
    Error::Input(match FAMILIES.iter().find(|(name, _)| *name == family) {
        Some((_, names)) => format!("{family} takes `{}`", names.join("` and `")),
        None => {
            let names: Vec<&str> = FAMILIES.iter().map(|(name, _)| *name).collect();
            format!("there is no distribution `{family}`; choose from {}", names.join(", "))
        }
    })
}

/// A built-in prior as plain data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PriorSpec {
    /// The name in [`FAMILIES`].
    pub family: String,
    /// `p1`, and `p2` if the family has one.
    pub parameters: Vec<f64>,
    /// The interval that it is truncated to, which is the real line if it is not.
    pub truncation: Support,
}

impl PriorSpec {
    /// Describes a prior that is not truncated.
    pub fn new(family: &str, parameters: &[f64]) -> Self {
        Self { family: family.into(), parameters: parameters.to_vec(), truncation: Support::REAL }
    }

    /// The prior that this describes.
    pub fn build(&self) -> Result<Arc<dyn Prior>> {
        let prior = from_name(&self.family, &self.parameters)?;
        if self.truncation.is_real() {
            return Ok(prior);
        }
        Ok(Arc::new(Truncated::new(prior, self.truncation.lower(), self.truncation.upper())?))
    }
}

impl fmt::Display for PriorSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = |x: &f64| {
            if *x == 0.0 || (1e-4..1e9).contains(&x.abs()) {
                x.to_string()
            } else {
                format!("{x:e}")
            }
        };
        write!(
            f,
            "{}({})",
            self.family,
            self.parameters.iter().map(number).collect::<Vec<_>>().join(", ")
        )?;
        if self.truncation.is_real() { Ok(()) } else { write!(f, " on {}", self.truncation) }
    }
}
