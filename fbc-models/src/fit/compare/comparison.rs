//! Several fits of the same observations, side by side.

use std::fmt;

use fbc_core::stats::sd;
use fbc_core::text::significant;
use fbc_core::{Error, Result, ensure};
use fbc_mcmc::Warning;
use fbc_mcmc::importance::UNRELIABLE_SHAPE;

use super::evidence::Evidence;
use super::matching::match_groups;
use super::score::LeftOutScore;
use super::stacking::stacking_weights;
use crate::data::pick;
use crate::fit::{Fit, LeftOut};

/// Two fits differ if their scores do by this much, and by so many standard errors.
const DIFFERENCE: f64 = 4.0;
const ERRORS: f64 = 2.0;
/// Beyond this error, an evidence is too rough to rely on, and so is that error.
const ROUGH: f64 = 0.5;

/// One fit in a [`Comparison`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Standing {
    /// The name that it was given.
    pub name: String,
    /// Its expected log predictive density. Higher is better.
    pub elpd: f64,
    /// That less the best fit's, and so 0 or below.
    pub difference: f64,
    /// The standard error of that difference.
    pub se: f64,
    /// Its stacking weight.
    pub weight: f64,
    /// Its score of each group, in an order that all the fits share.
    pub by_group: Vec<f64>,
    /// Its evidence, if that was asked for.
    pub evidence: Option<Evidence>,
}

/// Fits of the same observations, ranked by how well they predict those that are left out. It prints as one line, which says
/// whether the data can tell them apart.
///
/// ```
/// use fbc_models::{Comparison, Data, Discrepancy, KohModel, nalgebra::DMatrix};
///
/// let field = DMatrix::from_fn(12, 2, |i, j| if j == 0 { 2.0 * i as f64 + (i as f64).sin() } else { i as f64 });
/// let data = Data::field_only(field, &[(0.0, 9.0)])?.with_noise_sd(&[0.7])?;
/// let [line, root] = [1.0, 0.5].map(|power| {
///     let model = KohModel::direct(data.clone(), move |x: &[f64], u: &[f64]| Some(u[0] * x[0].powf(power)));
///     model.discrepancy(Discrepancy::None).build()?.calibrate(&fbc_mcmc::Blocked::default(), &Default::default())
/// });
/// let comparison = Comparison::new(&[("root", &root?), ("line", &line?)])?;
/// assert!(comparison.standings[0].name == "line" && comparison.is_decisive());
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The best first.
    pub standings: Vec<Standing>,
    /// What was left out at a time.
    pub left_out: LeftOut,
    /// `pareto`, `held` and `evidence`.
    pub warnings: Vec<Warning>,
}

impl Standing {
    fn is_behind(&self) -> bool {
        -self.difference > DIFFERENCE.max(ERRORS * self.se)
    }
}

/// Says whose an error is.
fn of_fit<T>(name: &str, result: Result<T>) -> Result<T> {
    result.map_err(|error| match error {
        Error::Input(reason) => Error::Input(format!("{name}: {reason}")),
        Error::Numerical(reason) => Error::Numerical(format!("{name}: {reason}")),
        other => other,
    })
}

impl Comparison {
    /// Of two or more named fits, by their [left-out scores](Fit::left_out_score). Their simulators, scales and noises may differ.
    pub fn new(fits: &[(&str, &Fit)]) -> Result<Self> {
        Self::of(fits, None)
    }

    /// The same with each one's [evidence](Fit::evidence).
    pub fn with_evidence(fits: &[(&str, &Fit)], seed: u64) -> Result<Self> {
        Self::of(fits, Some(seed))
    }

    fn of(fits: &[(&str, &Fit)], seed: Option<u64>) -> Result<Self> {
        ensure!(fits.len() > 1, "a comparison takes two fits or more");
        let (mut scores, mut aligned, mut warnings) =
            (Vec::<LeftOutScore>::new(), Vec::new(), Vec::new());
        for &(name, fit) in fits {
            scores.push(of_fit(name, fit.left_out_score())?);
            let (first, score) = (&scores[0], &scores[scores.len() - 1]);
            let order = match_groups(
                (fits[0].1.model.data(), &first.groups),
                (fit.model.data(), &score.groups),
            )
            .map_err(|reason| {
                Error::Input(format!(
                    "{} and {name} {reason}; only fits of the same observations can be compared",
                    fits[0].0
                ))
            })?;
            aligned.push(pick(&score.elpd, &order));
            warnings.extend(unreliable(name, score));
            warnings.extend(fit.holds_parameters().then(|| Warning::new("held", format!(
                "{name} holds its bias's and its noise's parameters where they fit all the observations best, so its score is somewhat too high. Calibrate it with `sample_discrepancy`."
            ))));
        }
        let totals: Vec<f64> = aligned.iter().map(|scores| scores.iter().sum()).collect();
        let (mut order, weights) = (Vec::from_iter(0..fits.len()), stacking_weights(&aligned));
        order.sort_by(|&a, &b| totals[b].total_cmp(&totals[a]));
        let standing = |&k: &usize| {
            let differences: Vec<f64> =
                aligned[k].iter().zip(&aligned[order[0]]).map(|(a, b)| a - b).collect();
            Ok(Standing {
                name: fits[k].0.into(),
                elpd: totals[k],
                difference: totals[k] - totals[order[0]],
                se: if k == order[0] {
                    0.0
                } else {
                    sd(&differences) * (differences.len() as f64).sqrt()
                },
                weight: weights[k],
                by_group: aligned[k].clone(),
                evidence: seed
                    .map(|seed| of_fit(fits[k].0, fits[k].1.evidence(seed)))
                    .transpose()?,
            })
        };
        let standings: Vec<Standing> = order.iter().map(standing).collect::<Result<_>>()?;
        for standing in standings
            .iter()
            .filter(|standing| standing.evidence.is_some_and(|found| found.se > ROUGH))
        {
            warnings.push(Warning::new("evidence", format!(
                "The evidence of {} is rough, and may be further off than its standard error says. Lengthen its run.",
                standing.name
            )));
        }
        Ok(Self { standings, left_out: scores[0].left_out, warnings })
    }

    /// Whether the best fit is ahead of every other by 4 or more, and by two standard errors.
    pub fn is_decisive(&self) -> bool {
        self.standings[0].by_group.len() > 2 && self.standings[1..].iter().all(Standing::is_behind)
    }
}

fn unreliable(name: &str, score: &LeftOutScore) -> Option<Warning> {
    let high: Vec<usize> =
        (0..score.groups.len()).filter(|&g| score.pareto_k[g] > UNRELIABLE_SHAPE).collect();
    let worst =
        high.iter().copied().max_by(|&a, &b| score.pareto_k[a].total_cmp(&score.pareto_k[b]))?;
    Some(Warning::new(
        "pareto",
        format!(
            "In {name}, {} of the {} groups of observations move the posterior too far to be left out by reweighting. The worst is the {} with observation {}, whose Pareto k is {}. That fit's score is probably too high. To be sure, calibrate without those and use `validate --against`.",
            high.len(),
            score.groups.len(),
            score.left_out,
            score.groups[worst][0] + 1,
            significant(score.pareto_k[worst], 2)
        ),
    ))
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (best, others) = (&self.standings[0], &self.standings[1..]);
        let rival = others.iter().find(|other| !other.is_behind()).unwrap_or(&others[0]);
        let lead = format!("{:.1} ± {:.1}", rival.difference.abs(), rival.se);
        match best.by_group.len() {
            groups @ ..=2 => write!(
                f,
                "With {groups} groups of observations to leave out, the data cannot tell these fits apart."
            ),
            _ if self.is_decisive() => write!(
                f,
                "The data favour {}: it predicts a left-out {} better than {} does, by {lead} in all.",
                best.name, self.left_out, rival.name
            ),
            _ => write!(
                f,
                "The data cannot tell {} from {}: their scores differ by {lead}, and it takes 4 and two standard errors.",
                best.name, rival.name
            ),
        }
    }
}
