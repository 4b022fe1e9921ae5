//! What the data said about each calibration input.

use std::fmt;

use fbc_core::stats::quantiles;
use fbc_core::text::ends;
use fbc_mcmc::Warning;

use super::answer::has;
use super::levels::LevelProbabilities;
use crate::fit::Fit;
use crate::posterior::{Joint, Parameter};

/// Below this narrowing, the data have said little.
pub(crate) const LITTLE: f64 = 0.2;
/// The share of the range at each end that counts as its edge.
const EDGE: f64 = 0.05;
/// A whole number with fewer values than this is mostly at an edge.
const FEW_LEVELS: usize = 5;
/// The share of draws at one edge that earns a warning.
const PILE: f64 = 0.25;

/// Posterior contraction: how far the data narrowed one calibration input. It prints as a sentence.
#[doc(alias = "posterior contraction")]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Narrowing {
    /// The input's name.
    pub input: String,
    /// The prior's central 80% interval, unless it is improper. Joint priors count, by simulation.
    pub prior: Option<(f64, f64)>,
    /// The posterior's.
    pub posterior: (f64, f64),
    /// Whether the input is on a log scale, where widths are those of its logarithm.
    pub log: bool,
    /// Its levels, if it is categorical. The intervals then mean nothing.
    pub categories: Option<LevelProbabilities>,
}

impl Narrowing {
    /// One minus the ratio of the intervals' widths: 0 if the data said nothing, and near 1 if they
    /// pinned the input down.
    pub fn fraction(&self) -> Option<f64> {
        if let Some(categories) = &self.categories {
            return Some(categories.decided());
        }
        let width = |(lower, upper): (f64, f64)| {
            if self.log { (upper / lower).ln() } else { upper - lower }
        };
        self.prior
            .filter(|prior| prior.0 < prior.1)
            .map(|prior| 1.0 - width(self.posterior) / width(prior))
    }
}

impl fmt::Display for Narrowing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(categories) = &self.categories {
            return categories.fmt(f);
        }
        let span = |(lower, upper): (f64, f64)| ends(lower, upper, 3).join(" to ");
        write!(f, "{}: the 80% interval is {}", self.input, span(self.posterior))?;
        let (Some(prior), Some(fraction)) = (self.prior, self.fraction()) else {
            return write!(
                f,
                "{}.",
                if self.prior.is_none() { "; the prior is improper" } else { "" }
            );
        };
        let percent = if fraction > 0.995 {
            "over 99".to_owned()
        } else {
            format!("{:.0}", 100.0 * fraction.abs())
        };
        write!(
            f,
            ", {percent}% {}{} than the prior's {}.",
            if fraction < 0.0 { "wider" } else { "narrower" },
            if self.log { " on the log scale" } else { "" },
            span(prior)
        )
    }
}

impl Fit {
    /// For each calibration input that was sampled, its posterior against its prior.
    pub fn narrowing(&self) -> Vec<Narrowing> {
        let levels = self.level_probabilities();
        let joint = Joint::weighted_draws(self.model.beliefs(), &self.model.density.parameters);
        let narrowing = |(k, (parameter, draws)): (usize, (&Parameter, Vec<f64>))| Narrowing {
            input: parameter.column().to_owned(),
            prior: (joint.as_ref().and_then(|joint| weighted_quantiles(joint, k, [0.1, 0.9])))
                .or_else(|| parameter.prior_quantiles([0.1, 0.9]))
                .map(Into::into),
            posterior: quantiles(&draws, [0.1, 0.9]).into(),
            log: parameter.is_log(),
            categories: levels
                .iter()
                .find(|all| {
                    all.input == parameter.column() && self.model.data().is_categorical(&all.input)
                })
                .cloned(),
        };
        self.calibration_draws().enumerate().map(narrowing).collect()
    }

    pub(crate) fn calibration_draws(&self) -> impl Iterator<Item = (&Parameter, Vec<f64>)> {
        let inputs = self.model.free_kappa();
        inputs.filter_map(|parameter| {
            Some((
                parameter,
                self.run()?.draws_of(parameter.name()).filter(|draws| draws.len() > 1)?,
            ))
        })
    }

    /// The warnings `edge` and `uninformed`, whose advice heeds the other `findings`.
    pub(crate) fn calibration_warnings(&self, findings: &[Warning]) -> Vec<Warning> {
        let (mut warnings, model) = (Vec::new(), &self.model);
        let at_edge = match () {
            () if has(findings, &["misfit", "mismatch"]) => {
                "The model does not fit, which can drive it there; mend that first"
            }
            () if has(findings, &["wide-prior"]) => "Bound its prior first",
            () if model.surrogate().is_exact() => "The true value may lie outside: widen its range",
            () => "The true value may lie outside: run the simulator over a wider range",
        };
        let has_sensitivity = model.options().is_global();
        let has_bias_sd =
            model.free_parameters().any(|parameter| matches!(parameter.class(), "sigma2B" | "muB"));
        let uninformed = [
            "The simulator may be insensitive to it",
            if has_sensitivity { ", as `fbc sensitivity` would show." } else { " where it was observed." },
            if has_bias_sd {
                " Or the discrepancy absorbs its effect: if you know how large the bias can be, give --bias-sd."
            } else {
                " Measure elsewhere, or more closely."
            },
        ]
        .concat();
        let optimum = self.optimum().filter(|_| self.run().is_none()).unwrap_or_default();
        let at_optimum = model.free_kappa().zip(optimum);
        for (parameter, values) in
            self.calibration_draws().chain(at_optimum.map(|(parameter, x)| (parameter, vec![x])))
        {
            if parameter
                .levels
                .as_ref()
                .is_some_and(|levels| levels.are_categories || levels.values.len() < FEW_LEVELS)
            {
                continue;
            }
            for (end, side, way) in [(0.0, "lower", -1.0), (1.0, "upper", 1.0)] {
                let near = values
                    .iter()
                    .filter(|&&x| way * (parameter.first_scale.apply(x) - end) > -EDGE)
                    .count();
                if near as f64 > PILE * values.len() as f64 {
                    warnings.push(Warning::new("edge", format!(
                        "`{}` piles up at or past the {side} edge of its simulated range, {}. {at_edge}.",
                        parameter.column(),
                        ends(parameter.first_scale.invert(0.0), parameter.first_scale.invert(1.0), 4)[end as usize]
                    )));
                }
            }
        }
        for narrowing in self
            .narrowing()
            .iter()
            .filter(|narrowing| narrowing.fraction().is_some_and(|fraction| fraction < LITTLE))
        {
            warnings.push(Warning::new("uninformed", format!(
                "The data barely narrowed `{}`, so its interval owes much to its prior. {uninformed}",
                narrowing.input
            )));
        }
        warnings
    }
}

/// Quantiles of coordinate `k` of weighted draws, if they have it.
pub(crate) fn weighted_quantiles<const N: usize>(
    draws: &[(f64, Vec<f64>)],
    k: usize,
    shares: [f64; N],
) -> Option<[f64; N]> {
    let value = |draw: &(f64, Vec<f64>)| Some((*draw.1.get(k).filter(|x| !x.is_nan())?, draw.0));
    let mut values: Vec<(f64, f64)> = draws.iter().map(value).collect::<Option<_>>()?;
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut total = 0.0;
    for value in &mut values {
        total += value.1;
        value.1 = total;
    }
    Some(shares.map(|share| values[values.partition_point(|value| value.1 < share * total)].0))
}
