//! Whether to believe a fit, as four separate questions.

use std::fmt;

use fbc_core::text::significant;
use fbc_mcmc::{Summary, Warning};

use super::answer::{Agreement, Answer, Grade, has};
use super::narrowing::LITTLE;
use crate::fit::{Fit, PredictOptions, Validation};

/// The warnings that make the draws unusable as they are, and the others about the computation.
const UNUSABLE: [&str; 6] = ["unfinished", "stuck", "rhat", "ess", "many-divergences", "nan"];
const OF_COMPUTATION: [&str; 2] = ["divergences", "modes"];
const OF_SURROGATE: [&str; 4] = ["surrogate", "unconfirmed", "wide-prior", "grid"];
const OF_INPUTS: [&str; 3] = ["edge", "uninformed", "fragile"];
/// From this widening on, the bias is said to stand in for an input.
const CONFOUNDED: f64 = 2.0;

/// Four answers, none of which vouches for another. It prints as text.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// Was it computed well?
    pub computation: Answer,
    /// Is the surrogate good enough?
    pub surrogate: Answer,
    /// Does the model explain the data?
    pub model: Answer,
    /// What did the data say about each input?
    pub inputs: Answer,
    /// The size of each response's bias, which the answer on the model rests on. An unfinished run has none.
    pub agreements: Vec<Agreement>,
}

impl Verdict {
    /// All answers, in order.
    pub fn all(&self) -> impl Iterator<Item = &Answer> {
        [&self.computation, &self.surrogate, &self.model, &self.inputs].into_iter()
    }

    /// The three answers other than that on the surrogate, in order.
    pub fn answers(&self) -> [&Answer; 3] {
        [&self.computation, &self.model, &self.inputs]
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, answer) in (1..).zip(self.all()) {
            let separator = if number > 1 { "\n" } else { "" };
            write!(f, "{separator}{number}. {} {}", answer.question, answer.headline)?;
            answer.findings.iter().try_for_each(|finding| write!(f, "\n   {finding}"))?;
            let mut codes: Vec<String> =
                answer.warnings.iter().map(|warning| format!("`{}`", warning.code())).collect();
            codes.dedup();
            if !codes.is_empty() {
                write!(f, "\n   See the warnings: {}.", codes.join(", "))?;
            }
        }
        Ok(())
    }
}

/// The answer on the surrogate, with warnings that its check did not raise.
fn reviewed(answer: Answer, warnings: Vec<Warning>) -> Answer {
    let (grade, headline) = match () {
        () if has(&warnings, &["wide-prior"]) => {
            (Grade::Bad, "No: the priors reach far beyond the runs.")
        }
        () if warnings.is_empty() => return answer,
        () if !answer.warnings.is_empty() => (answer.grade, answer.headline),
        () if has(&warnings, &["surrogate"]) => (Grade::Caution, "There are doubts."),
        () => (Grade::Caution, "The runs' grid is too coarse for the observations."),
    };
    let warnings = if has(&warnings, &["surrogate", "unconfirmed"]) {
        warnings
    } else {
        [answer.warnings, warnings].concat()
    };
    Answer { grade, headline, warnings, ..answer }
}

impl Fit {
    /// Judges the computation, the surrogate, the model and what was learnt of each input. It validates the fit,
    /// over at most 200 draws.
    pub fn verdict(&self) -> Verdict {
        let options = PredictOptions::default().draws(self.affordable_draws(200));
        self.verdict_from(&self.summary(), self.validate_with(&options).ok().as_ref())
    }

    /// [`verdict`](Self::verdict) from this fit's summary and validation, where you have those already.
    pub fn verdict_from(&self, summary: &Summary, validation: Option<&Validation>) -> Verdict {
        let among = |codes: &[&str], wanted: bool| -> Vec<Warning> {
            summary
                .warnings
                .iter()
                .filter(|warning| codes.contains(&warning.code()) == wanted)
                .cloned()
                .collect()
        };
        let of_computation = [&UNUSABLE[..], &OF_COMPUTATION].concat();
        let computation = self.computation(summary, among(&of_computation, true));
        let surrogate = reviewed(self.adequacy(), among(&OF_SURROGATE, true));
        let of_others = [&of_computation[..], &OF_SURROGATE, &OF_INPUTS].concat();
        let agreements = self.findings().map(|found| found.agreements.clone()).unwrap_or_default();
        let mut model = self.explanation(validation, &agreements, among(&of_others, false));
        if model.grade == Grade::Good
            && (agreements.is_empty() || has(&summary.warnings, &["wide-prior"]))
        {
            (model.grade, model.headline) = (Grade::Caution, "That cannot be checked yet.");
        }
        let is_sound = computation.grade.max(surrogate.grade).max(model.grade) < Grade::Bad;
        let inputs = self.learning(among(&OF_INPUTS, true), is_sound);
        Verdict { computation, surrogate, model, inputs, agreements }
    }

    fn computation(&self, summary: &Summary, warnings: Vec<Warning>) -> Answer {
        let (mut rhat, mut ess) = (f64::NAN, f64::NAN);
        for parameter in &summary.parameters {
            (rhat, ess) =
                (rhat.max(parameter.rhat), ess.min(parameter.ess_bulk).min(parameter.ess_tail));
        }
        let mut findings = Vec::new();
        findings.extend((rhat + ess).is_finite().then(|| {
            format!(
                "R-hat is at most {rhat:.3}, and the worst parameter has {ess:.0} effective draws."
            )
        }));
        let (grade, headline) = match self.run() {
            None => {
                findings.push("It does not say how uncertain the parameters are, and its predictions are too sure. Calibrate to find out.".into());
                (Grade::Caution, "This fit is an optimum, not a posterior.")
            }
            Some(_) if has(&warnings, &UNUSABLE) => (Grade::Bad, "No, not yet."),
            Some(_) if has(&warnings, &["modes"]) => {
                (Grade::Caution, "The chains agree, but there are several modes.")
            }
            Some(_) => (Grade::Good, "Yes. That says nothing yet of the model."),
        };
        Answer { question: "Was it computed well?", grade, headline, findings, warnings }
    }

    fn learning(&self, warnings: Vec<Warning>, is_sound: bool) -> Answer {
        let (narrowing, mut findings) = (self.narrowing(), Vec::new());
        let (mut informed, mut confounded) = (0, 0);
        for (input, widening) in narrowing.iter().zip(self.widening_by_bias(&narrowing)) {
            informed += usize::from(input.fraction().is_none_or(|fraction| fraction >= LITTLE));
            confounded += usize::from(widening.is_some_and(|factor| factor >= CONFOUNDED));
            findings.push(match widening {
                Some(factor) if factor >= CONFOUNDED => format!(
                    "{input} The bias can stand in for it: with the bias known, the data would fix it about {} times as closely.",
                    significant(factor, 2)
                ),
                Some(_) => format!("{input} The bias cannot stand in for it."),
                None => input.to_string(),
            });
        }
        if !narrowing.is_empty() && self.model.bias().is_zero() {
            findings.push("This takes the simulator to have no bias. Any that it has is absorbed by these values.".into());
        }
        let (grade, headline) = match () {
            () if narrowing.is_empty() => (Grade::Caution, "No calibration input has draws."),
            () if !is_sound => (Grade::Caution, "Do not rely on this until the above is mended."),
            () if has(&warnings, &["fragile"]) => {
                (Grade::Caution, "That depends on how the bias is modelled.")
            }
            () if informed == 0 => (Grade::Caution, "Little."),
            () if informed < narrowing.len() => {
                (Grade::Caution, "They narrowed some inputs, and not others.")
            }
            () if has(&warnings, &["edge"]) => {
                (Grade::Caution, "They point to the edge of the simulated range.")
            }
            () if confounded > 0 => {
                (Grade::Caution, "They narrowed each, as far as the bias's prior holds.")
            }
            () => (Grade::Good, "They narrowed each."),
        };
        Answer {
            question: "What did the data say about each input?",
            grade,
            headline,
            findings,
            warnings,
        }
    }
}
