//! How the observations of a response scatter about reality.

use std::fmt;
use std::str::FromStr;

use fbc_core::text::nearest;
use fbc_core::{Error, Result};
use serde::{Deserialize, Serialize};

/// A built-in distribution of one response's observations. It prints, and is parsed, as the command's `--noise` has it.
/// `docs/observations.md` has the formulas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NoiseKind {
    /// Independent Gaussian errors.
    Gaussian,
    /// Independent errors with heavy tails.
    StudentT,
    /// Gaussian errors with the variance `a² + (b · value)²`.
    Proportional,
    /// Gaussian errors that persist along a series, beside independent ones.
    Correlated,
    /// Counts whose mean the simulator gives. The surrogate and the bias act on its square root.
    Poisson,
    /// The same, with the variance `mean + dispersion · mean²`.
    NegativeBinomial,
    /// Successes whose chance the simulator gives. The surrogate and the bias act on the arcsine of its square root.
    Binomial,
}

/// The side of its limit on which an observation lies, where only that is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Censoring {
    /// As in `<0.25`.
    Below,
    /// As in `>100`.
    Above,
}

const NAMES: [(NoiseKind, &str); 7] = [
    (NoiseKind::Gaussian, "gaussian"),
    (NoiseKind::StudentT, "student-t"),
    (NoiseKind::Proportional, "proportional"),
    (NoiseKind::Correlated, "correlated"),
    (NoiseKind::Poisson, "poisson"),
    (NoiseKind::NegativeBinomial, "negative-binomial"),
    (NoiseKind::Binomial, "binomial"),
];

/// Beyond this, whole numbers cannot be told apart.
const LARGEST_COUNT: f64 = 9e15;
/// How far a run may pass a bound by rounding.
const ROUNDING: f64 = 1e-6;

impl NoiseKind {
    /// Whether its observations are whole numbers.
    pub fn is_count(self) -> bool {
        matches!(self, Self::Poisson | Self::NegativeBinomial | Self::Binomial)
    }

    /// Why it cannot have made this observation, as the end of a sentence that names the response.
    pub fn fault_of_observation(
        self,
        value: f64,
        trials: Option<f64>,
        censoring: Option<Censoring>,
    ) -> Option<String> {
        let is_whole = |x: f64| x.fract() == 0.0 && (0.0..LARGEST_COUNT).contains(&x);
        match trials.filter(|_| self == Self::Binomial) {
            _ if !self.is_count() || value.is_nan() => None,
            _ if censoring.is_some() => Some(format!(
                "is only a limit, which {self} noise cannot take; give the count, or leave it out"
            )),
            _ if !is_whole(value) => {
                Some(format!("is {value}, but {self} noise needs a whole number that is 0 or more"))
            }
            None if self == Self::Binomial => {
                Some("has no number of trials, which binomial noise needs".into())
            }
            Some(trials) if !is_whole(trials) || trials == 0.0 => {
                Some(format!("has {trials} trials, where a whole number above 0 is needed"))
            }
            Some(trials) if value > trials => {
                Some(format!("has {value} successes in {trials} trials"))
            }
            _ => None,
        }
    }

    /// The same for an output of a run.
    pub fn fault_of_run(self, value: f64) -> Option<String> {
        match self {
            Self::Binomial if (value - 0.5).abs() > 0.5 + ROUNDING => Some(format!(
                "is {value}, but with binomial noise the simulator gives a chance, from 0 to 1"
            )),
            _ if self.is_count() && value < -ROUNDING => Some(format!(
                "is {value}, but with {self} noise the simulator gives a mean count, which is 0 or more"
            )),
            _ => None,
        }
    }
}

impl fmt::Display for NoiseKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|entry| entry.0 == *self).map_or("", |entry| entry.1))
    }
}

impl FromStr for NoiseKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (word, known) =
            (text.trim().to_lowercase().replace('_', "-"), NAMES.map(|entry| entry.1));
        NAMES.iter().find(|entry| entry.1 == word).map(|entry| entry.0).ok_or_else(|| {
            Error::Input(format!(
                "the noise is one of {}, and not `{text}`{}",
                known.join(", "),
                nearest(&word, known)
            ))
        })
    }
}
