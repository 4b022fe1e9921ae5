//! What a verdict is made of.

use std::fmt;

use fbc_core::text::significant;
use fbc_mcmc::Warning;

/// How well one question is answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Grade {
    /// No check failed.
    Good,
    /// Read the findings before you use the result.
    Caution,
    /// Do not use the result as it is.
    Bad,
}

/// One question about a fit, and its answer in plain words.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The question.
    pub question: &'static str,
    /// The answer, for programs.
    pub grade: Grade,
    /// The answer in a few words.
    pub headline: &'static str,
    /// What it rests on, in sentences.
    pub findings: Vec<String>,
    /// The warnings that bear on it.
    pub warnings: Vec<Warning>,
}

/// How near the calibrated simulator comes to the observations of one response. The sizes are in the response's units,
/// or those of its `transform`. It prints as sentences.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agreement {
    /// The response's name.
    pub response: String,
    /// Its unit, if it has one. Totals have none.
    pub unit: Option<String>,
    /// Whether the sizes are those of its logarithm.
    pub log: bool,
    /// What the sizes are of, such as `the square root` for counts, unless that is the response itself.
    pub transform: Option<&'static str>,
    /// The root mean square of the observations less the simulator, as the runs alone predict it. Replicates count by their mean.
    /// A limit is missed only on its wrong side.
    pub miss: f64,
    /// That of the bias's posterior mean at the sites, unless the model has none.
    pub bias: Option<f64>,
    /// The noise's sd.
    pub noise: f64,
    /// The observations' own sd. It is NaN for a single one.
    pub spread: f64,
    /// One less the square of the miss over their variance. It is below 0 where their mean does better.
    pub explained: f64,
}

impl fmt::Display for Agreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = self
            .unit
            .as_ref()
            .filter(|_| self.transform.is_none())
            .map_or(String::new(), |unit| format!(" {unit}"));
        let size = |value: f64| significant(value, 2) + &unit;
        let scale = self.transform.map_or(String::new(), |transform| format!("{transform} of "));
        write!(
            f,
            "The simulator alone misses {scale}`{}` by {}, which is {} times the noise sd of {}",
            self.response,
            size(self.miss),
            significant(self.miss / self.noise, 2),
            size(self.noise)
        )?;
        self.bias.iter().try_for_each(|&bias| write!(f, "; the bias is about {}", size(bias)))?;
        match 100.0 * self.explained {
            percent if !percent.is_finite() => write!(f, "."),
            percent => {
                let share = match percent {
                    ..0.5 => "none".to_owned(),
                    99.5.. => "over 99%".to_owned(),
                    _ => format!("{percent:.0}%"),
                };
                write!(
                    f,
                    ". It explains {share} of the observations' variance, whose sd is {}.",
                    size(self.spread)
                )
            }
        }
    }
}

/// What a finished fit shows of its model.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) agreements: Vec<Agreement>,
    /// `wide-prior`, `mismatch`, `misfit`, `conflict`, `fragile`, `grid`, `correlated` and `spread`.
    pub(crate) warnings: Vec<Warning>,
}

pub(crate) fn has(warnings: &[Warning], codes: &[&str]) -> bool {
    warnings.iter().any(|warning| codes.contains(&warning.code()))
}
