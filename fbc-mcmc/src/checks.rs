//! The checks of a run's draws.

use rayon::prelude::*;

use crate::diagnostics::{LARGEST_RHAT, LEAST_ESS};
use crate::modes::{separated, unvisited};
use crate::run::ROW_PREFIX;
use crate::{ParameterSummary, Run, Summary, Warning};

impl Run {
    /// Summarises and checks the draws.
    pub fn summary(&self) -> Summary {
        self.summary_with_labels(&[])
    }

    /// The same, where the warnings call each parameter by its label. One without a label keeps its name.
    pub fn summary_with_labels(&self, labels: &[String]) -> Summary {
        let label = |(index, name): (usize, &String)| labels.get(index).unwrap_or(name).clone();
        let labels: Vec<String> = self.names().iter().enumerate().map(label).collect();
        let summarise = |index: usize| ParameterSummary::new(self, index);
        let parameters: Vec<_> = (0..labels.len()).into_par_iter().map(summarise).collect();
        Summary { warnings: check(self, &parameters, &labels), parameters }
    }
}

fn check(run: &Run, parameters: &[ParameterSummary], labels: &[String]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code, message: String| warnings.push(Warning::new(code, message));
    if !run.is_finished() {
        let (done, planned) = run.progress();
        let message = format!(
            "The run stopped after {done} of {planned} iterations. Resume it before you use the draws."
        );
        warn("unfinished", message);
    }
    if run.draws_per_chain() == 0 {
        return warnings;
    }
    if let Some((chain, names)) = stuck(run, labels) {
        let message = format!(
            "Chain {chain} is stuck: {names} hardly ever moved. Try a longer warm-up or another sampler, and check for a starting value or prior that is far off."
        );
        warn("stuck", message);
    }
    let worst = |badness: fn(&ParameterSummary) -> f64, limit: f64| {
        let all = parameters.iter().map(badness).zip(labels);
        let mut bad: Vec<_> = all.filter(|(value, _)| *value > limit).collect();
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
        let message = format!(
            "The chains disagree about {names}: R-hat is up to {rhat:.3}, and should be at most {LARGEST_RHAT}. {remedy}."
        );
        warn("rhat", message);
    }
    if run.draws_per_chain() < 4 {
        warn("ess", "There are too few draws to check. Run more iterations.".into());
    } else if let Some((ess, names)) =
        worst(|parameter| -parameter.ess_bulk.min(parameter.ess_tail), -LEAST_ESS)
    {
        let message = format!(
            "There are too few effective draws of {names}: as few as {:.0}, where {LEAST_ESS} are needed. Run more iterations, or try the `{}` sampler.",
            -ess,
            if run.sampler() == "blocked" { "nuts" } else { "blocked" }
        );
        warn("ess", message);
    }
    if run.divergences() > 0 {
        let share = 100.0 * run.divergences() as f64 / run.steps().sum::<usize>() as f64;
        let (code, meaning) = match share > 1.0 {
            true => ("many-divergences", "so part of the posterior may be missed"),
            false => ("divergences", "which is rarely harmful if R-hat and ESS are good"),
        };
        let message = format!(
            "{} of the iterations diverged ({share:.2}%), {meaning}. {} with the `adaptive` sampler.",
            run.divergences(),
            if run.sampler() == "nuts" {
                "Raise `target_acceptance`, say to 0.97, or compare"
            } else {
                "Compare"
            }
        );
        warn(code, message);
    }
    let faults: usize = run.0.chains.iter().map(|chain| chain.faults).sum();
    if faults > 0 {
        let message = format!(
            "The log density was NaN or +∞ at {faults} proposals, which were rejected. Check any custom prior, kernel or simulator."
        );
        warn("nan", message);
    }
    if let Some(message) = unvisited(run, labels).or_else(|| separated(run, parameters, labels)) {
        warn("modes", message);
    }
    warnings
}

/// The first chain in which some parameters are constant or move in under 1% of iterations.
fn stuck(run: &Run, labels: &[String]) -> Option<(usize, String)> {
    let width = ROW_PREFIX + run.names().len();
    run.0.chains.iter().zip(run.steps()).enumerate().find_map(|(index, (chain, steps))| {
        let is_stuck = |i: &usize| {
            let mut draws = chain.rows.chunks(width).map(|row| row[ROW_PREFIX + i]);
            100 * chain.moves[*i] < steps
                || (draws.len() >= 20 && draws.all(|x| x == chain.rows[ROW_PREFIX + i]))
        };
        let names: Vec<_> = (0..run.names().len())
            .filter(|i| !run.0.discrete.contains(i))
            .filter(is_stuck)
            .map(|i| &labels[i])
            .collect();
        (steps >= 20 && !names.is_empty()).then(|| (index + 1, list(names.into_iter())))
    })
}

fn list<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    let more = names.len().saturating_sub(4);
    let shown = names.take(4).map(String::as_str).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{shown} and {more} more") } else { shown }
}
