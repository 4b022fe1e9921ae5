//! What may be wrong with a run, in plain words.

use std::fmt;

use crate::run::ROW_PREFIX;
use crate::{ParameterSummary, Run};

pub(crate) const LARGEST_RHAT: f64 = 1.01;
pub(crate) const LEAST_ESS: f64 = 400.0;

/// A doubt about a result, with what to try.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    code: &'static str,
    message: String,
}

impl Warning {
    /// A warning of the kind `code`.
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// Its kind, for programs. A run gives `unfinished`, `stuck`, `rhat`, `ess`, `divergences`,
    /// `many-divergences`, `nan` and `modes`.
    pub fn code(&self) -> &'static str {
        self.code
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

pub(crate) fn check(run: &Run, parameters: &[ParameterSummary], labels: &[String]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code, message: String| warnings.push(Warning::new(code, message));
    if !run.is_finished() {
        let (done, planned) = run.progress();
        warn(
            "unfinished",
            format!(
                "The run stopped after {done} of {planned} iterations. Resume it before you use the draws."
            ),
        );
    }
    if run.draws_per_chain() == 0 {
        return warnings;
    }
    if let Some((chain, names)) = stuck(run, labels) {
        warn(
            "stuck",
            format!(
                "Chain {chain} is stuck: {names} hardly ever moved. Try a longer warm-up or another sampler, and check for a starting value or prior that is far off."
            ),
        );
    }
    let worst = |badness: fn(&ParameterSummary) -> f64, limit: f64| {
        let mut bad: Vec<_> = parameters
            .iter()
            .map(badness)
            .zip(labels)
            .filter(|(value, _)| *value > limit)
            .collect();
        bad.sort_by(|a, b| b.0.total_cmp(&a.0));
        Some((bad.first()?.0, list(bad.iter().map(|(_, label)| *label))))
    };
    if let Some((rhat, names)) = worst(|parameter| parameter.rhat, LARGEST_RHAT) {
        let remedy = match rhat > 1.2 && run.sampler() != "tempered" {
            true => {
                "Run longer; if that does not help there may be several modes, so try the `tempered` sampler"
            }
            false => "Run more iterations",
        };
        warn(
            "rhat",
            format!(
                "The chains disagree about {names}: R-hat is up to {rhat:.3}, and should be at most {LARGEST_RHAT}. {remedy}."
            ),
        );
    }
    if run.draws_per_chain() < 4 {
        warn("ess", "There are too few draws to check. Run more iterations.".into());
    } else if let Some((ess, names)) =
        worst(|parameter| -parameter.ess_bulk.min(parameter.ess_tail), -LEAST_ESS)
    {
        warn(
            "ess",
            format!(
                "There are too few effective draws of {names}: as few as {:.0}, where {LEAST_ESS} are needed. Run more iterations, or try the `{}` sampler.",
                -ess,
                if run.sampler() == "blocked" { "nuts" } else { "blocked" }
            ),
        );
    }
    if run.divergences() > 0 {
        let steps: usize =
            run.0.chains.iter().map(|chain| chain.done.saturating_sub(run.0.warmup)).sum();
        let share = 100.0 * run.divergences() as f64 / steps as f64;
        let (code, meaning) = match share > 1.0 {
            true => ("many-divergences", "so part of the posterior may be missed"),
            false => ("divergences", "which is rarely harmful if R-hat and ESS are good"),
        };
        warn(
            code,
            format!(
                "{} of the iterations diverged ({share:.2}%), {meaning}. {} with the `adaptive` sampler.",
                run.divergences(),
                if run.sampler() == "nuts" {
                    "Raise `target_acceptance`, say to 0.97, or compare"
                } else {
                    "Compare"
                }
            ),
        );
    }
    let faults: usize = run.0.chains.iter().map(|chain| chain.faults).sum();
    if faults > 0 {
        warn(
            "nan",
            format!(
                "The log density was NaN or +∞ at {faults} proposals, which were rejected. Check any custom prior, kernel or simulator."
            ),
        );
    }
    warnings.extend(crate::modes::warning(run, parameters, labels));
    warnings
}

/// The first chain in which some parameters are constant or move in under 1% of iterations.
fn stuck(run: &Run, labels: &[String]) -> Option<(usize, String)> {
    let width = ROW_PREFIX + run.names().len();
    run.0.chains.iter().enumerate().find_map(|(index, chain)| {
        let steps = chain.done.saturating_sub(run.0.warmup);
        let is_stuck = |i: &usize| {
            let mut draws = chain.rows.chunks(width).map(|row| row[ROW_PREFIX + i]);
            100 * chain.moves[*i] < steps
                || (draws.len() >= 20 && draws.all(|x| x == chain.rows[ROW_PREFIX + i]))
        };
        let names: Vec<_> = (0..run.names().len()).filter(is_stuck).map(|i| &labels[i]).collect();
        (steps >= 20 && !names.is_empty()).then(|| (index + 1, list(names.into_iter())))
    })
}

fn list<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    let more = names.len().saturating_sub(4);
    let shown = names.take(4).map(String::as_str).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{shown} and {more} more") } else { shown }
}
