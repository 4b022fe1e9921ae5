//! The verdict's question: does the model explain the data?

use fbc_core::stats::{mean, sd};
use fbc_core::text::significant;
use fbc_mcmc::Warning;

use super::answer::{Agreement, Answer, Grade, has};
use crate::data::NoiseKind;
use crate::fit::{Fit, LeftOut, Validation};

/// The warnings that say that the data are probably not what the model took them for.
const MISREAD: [&str; 3] = ["roles", "outlier", "mismatch"];
/// Of many responses, so many have their own sentences.
const SHOWN: usize = 3;

impl Fit {
    pub(crate) fn explanation(
        &self,
        validation: Option<&Validation>,
        agreements: &[Agreement],
        warnings: Vec<Warning>,
    ) -> Answer {
        let groups = validation.map_or(self.model.data().sites(), |check| check.groups);
        let mut grade = if has(&warnings, &MISREAD) { Grade::Bad } else { Grade::Good };
        let (validation, mut findings) = (validation.filter(|_| groups > 2), sizes(agreements));
        if let Some(check) = validation {
            findings.push(overview(check));
            let binomial_sd = (check.level * (1.0 - check.level) / groups as f64).sqrt();
            let is_narrow = check.coverage < check.level - 3.0 * binomial_sd.max(0.02);
            findings.extend(
                is_narrow.then(|| "That is too few: the intervals are too narrow.".to_owned()),
            );
            let concerns: Vec<String> =
                (0..check.by_response.len()).flat_map(|r| self.concerns(check, r)).collect();
            grade = grade.max(match () {
                () if is_narrow => Grade::Bad,
                () if concerns.is_empty() => Grade::Good,
                () => Grade::Caution,
            });
            findings.extend(concerns);
        }
        let (grade, headline) = match grade {
            _ if has(&warnings, &["misfit"]) && !has(&warnings, &MISREAD) => {
                (Grade::Bad, "No: it misses them by more than the noise allows.")
            }
            Grade::Bad => (grade, "No, or the data were misread."),
            _ if has(&warnings, &["conflict"]) => {
                (Grade::Bad, "No: the responses ask for different inputs.")
            }
            _ if groups <= 2 => (Grade::Caution, "There are too few sites to tell."),
            _ if validation.is_none() => (Grade::Caution, "That cannot be checked yet."),
            Grade::Good if warnings.iter().all(|warning| warning.code() == "unused") => {
                match self.model.data().sites() {
                    1 => (grade, "Yes, as far as one site can tell."),
                    _ => (grade, "Yes, as far as these sites can tell."),
                }
            }
            _ => (Grade::Caution, "There are doubts."),
        };
        Answer { question: "Does the model explain the data?", grade, headline, findings, warnings }
    }

    /// What is amiss in the errors of one response.
    fn concerns(&self, check: &Validation, response: usize) -> Vec<String> {
        let (study, outputs) = (self.model.study(), &check.prediction.outputs);
        let data = study.data();
        let is_limit = |k: usize| {
            let row = check.prediction.rows[k];
            data.censoring(row).is_some() && data.field()[(row, 0)] == check.observed[k]
        };
        let rows: Vec<usize> = (0..outputs.len())
            .filter(|&k| outputs[k].response == response && !is_limit(k))
            .collect();
        if rows.is_empty() {
            return Vec::new();
        }
        let each =
            |value: &dyn Fn(usize) -> f64| rows.iter().map(|&k| value(k)).collect::<Vec<_>>();
        let scale = study.scale_of(outputs[rows[0]]);
        // A count is predicted by its mean, whose root is not the mean of the roots.
        let scaled = |k: usize, y: f64| match data.has_counts(response) {
            true => y / data.trials_of(outputs[k]).unwrap_or(1.0),
            false => scale.apply(y),
        };
        let observed = each(&|k| scaled(k, check.observed[k]));
        let squares =
            each(&|k| (scaled(k, check.observed[k]) - scaled(k, check.prediction.pred[k])).powi(2));
        let (error, centre) = (mean(&squares).sqrt(), mean(&observed));
        // Small counts are mostly noise, so even their true means may lose to one mean by chance.
        let losses = Vec::from_iter(
            squares.iter().zip(&observed).map(|(square, y)| square - (y - centre).powi(2)),
        );
        let is_by_chance = data.has_counts(response)
            && mean(&losses) < 2.0 * sd(&losses) / (losses.len() as f64).sqrt();
        let is_worse = error > sd(&observed) && !is_by_chance;
        // A validation may be of other observations than the fit's.
        let fitted: Vec<_> = study.observations_of(response).map(|(_, seen)| seen).collect();
        let mut sites: Vec<usize> = fitted.iter().map(|at| at.site).collect();
        sites.sort_unstable();
        sites.dedup();
        let replicates = (fitted.len() - sites.len()) as f64;
        let scatter: f64 =
            fitted.iter().map(|at| (at.response - study.means()[at.site]).powi(2)).sum();
        let has_one_level = self.model.likelihood(response).is_none()
            && data.noise_kind(response) != Some(NoiseKind::Correlated);
        let is_bare = self.model.bias().is_zero() && fitted[0].variance.is_none() && has_one_level;
        let (them, whose) = match &check.by_response[..] {
            [_] => ("them".to_owned(), String::new()),
            all => (
                format!("the values of `{}`", all[response].response),
                format!(" in `{}`", all[response].response),
            ),
        };
        let concerns = [
            // A response or a group that is left out whole has no mean of its own to go by.
            (sites.len() > 2 && rows.len() > 2 && !matches!(check.left_out, LeftOut::Response | LeftOut::Group) && is_worse)
                .then(|| format!("It predicts {them} no better than their mean does.")),
            (is_bare && check.left_out != LeftOut::Group && replicates >= 4.0 && error > 3.0 * (scatter / replicates).sqrt()).then(|| {
                format!("The error{whose} is over three times the spread of replicates, so a bias is being taken for noise.")
            }),
        ];
        concerns.into_iter().flatten().collect()
    }
}

/// The agreement of each response, or of those that the simulator misses most.
fn sizes(agreements: &[Agreement]) -> Vec<String> {
    let ratio = |agreement: &Agreement| agreement.miss / agreement.noise;
    let mut all: Vec<&Agreement> = agreements.iter().collect();
    if all.len() <= SHOWN + 1 {
        return all.iter().map(ToString::to_string).collect();
    }
    all.sort_by(|a, b| ratio(b).total_cmp(&ratio(a)));
    let others = format!(
        "It misses the other {} responses by at most {} times their noise.",
        all.len() - SHOWN,
        significant(ratio(all[SHOWN]), 2)
    );
    all[..SHOWN].iter().map(ToString::to_string).chain([others]).collect()
}

fn overview(check: &Validation) -> String {
    let which = match check.left_out {
        LeftOut::Site => "their sites".to_owned(),
        other => format!("each {other}"),
    };
    let coverage = format!(
        "With {which} left out, {:.0}% of the observations lie in their {}% intervals.",
        100.0 * check.coverage,
        (check.level * 1e6).round() / 1e4
    );
    match &check.by_response[..] {
        [only] => format!(
            "{coverage} The RMSE is {}, where their sd is {}.",
            significant(only.rmse, 3),
            significant(sd(&check.observed), 3)
        ),
        _ => coverage,
    }
}
