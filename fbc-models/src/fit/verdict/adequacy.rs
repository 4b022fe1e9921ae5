//! The verdict's question: is the surrogate good enough?

use fbc_core::Result;
use fbc_core::text::significant;
use fbc_mcmc::Warning;

use super::answer::{Answer, Grade};
use super::surrogate_error::{Squares, SurrogateError};
use crate::data::Output;
use crate::fit::Fit;
use crate::model::{Confirmation, LeftOutRuns};

/// The shift of an input, in the sd that an exact surrogate would give it, from which the errors matter.
const SHIFT: f64 = 1.0;
/// Errors are well above the claim from this many times its sd. They then matter from half that shift.
const TOO_SURE: f64 = 2.0;
/// A surrogate predicts little if it misses this share of the runs' variance.
const LITTLE: f64 = 0.5;
/// The runs say little of the answer if it has this many times their sd, or if there are under so many for each input.
const FAR: f64 = 3.0;
const PER_INPUT: usize = 4;
/// Below this share of the noise's sd, errors are too small for that to matter.
const NEGLIGIBLE: f64 = 0.2;
/// The most responses that are named.
const NAMED: usize = 5;

const QUESTION: &str = "Is the surrogate good enough?";

fn answer(grade: Grade, headline: &'static str, findings: Vec<String>) -> Answer {
    Answer { question: QUESTION, grade, headline, findings, warnings: Vec::new() }
}

impl Fit {
    /// The answer, with the warning `surrogate` where it is due. It makes the check if that was not made.
    pub(crate) fn adequacy(&self) -> Answer {
        if self.model.surrogate().is_exact() {
            return answer(
                Grade::Good,
                "There is none: the simulator itself is called.",
                Vec::new(),
            );
        }
        self.adequacy.get().cloned().unwrap_or_else(|| {
            match self.model.checked().and_then(|check| self.judge(check)) {
                Ok(found) => self.adequacy.get_or_init(|| self.tested(found)).clone(),
                Err(error) => self.tested(answer(
                    Grade::Caution,
                    "That cannot be checked.",
                    vec![format!("The reason: {error}.")],
                )),
            }
        })
    }

    /// A campaign's fresh runs test the surrogate where it matters, so they outweigh its left-out ones.
    fn tested(&self, mut found: Answer) -> Answer {
        let Some(confirmation) = self.confirmation() else { return found };
        let Confirmation { runs, fresh, error, doubt } = confirmation;
        found.warnings = self.campaign_warning().into_iter().collect();
        if doubt.is_some() {
            let headline = if found.grade == Grade::Bad {
                found.headline
            } else {
                "Fresh runs have not confirmed it."
            };
            return Answer { grade: found.grade.max(Grade::Caution), headline, ..found };
        }
        found.findings.truncate(1);
        found.findings.insert(0, format!(
            "The answer is confirmed after {runs} runs. It predicted {fresh} fresh runs from the posterior so closely that reweighting by them would move no input by more than about {} sd.",
            significant(error.unwrap_or_default().max(0.01), 1)
        ));
        Answer {
            grade: Grade::Good,
            headline: "Yes: the simulator itself has confirmed it.",
            ..found
        }
    }

    pub(crate) fn campaign_warning(&self) -> Option<Warning> {
        let Confirmation { runs, doubt, .. } = self.confirmation()?;
        Some(Warning::new(
            "unconfirmed",
            format!("The answer is not confirmed after {runs} runs. {}", doubt.as_ref()?),
        ))
    }

    fn judge(&self, check: &LeftOutRuns) -> Result<Answer> {
        let (found, inputs) = (self.surrogate_error(check)?, self.model.free_inputs());
        let sd = |square: fn(&Squares) -> f64| found.against_noise(square).sqrt();
        let (error, claim, at_answer) =
            (sd(|all| all.near_error), sd(|all| all.near_claim), sd(|all| all.claim));
        let worst =
            found.shifts.iter().zip(self.model.free_parameters()).max_by(|a, b| a.0.total_cmp(b.0));
        let shift = worst.map_or(error, |(shift, _)| *shift);
        let is_poor = |all: &Squares| all.error > LITTLE * all.spread;
        let poor = found.responses.iter().filter(|all| is_poor(all)).count();
        let is_too_sure = error > TOO_SURE * claim && shift > 0.5 * SHIFT;
        let is_untested = (found.remoteness > FAR || found.kappas < PER_INPUT * inputs)
            && error.max(at_answer) > NEGLIGIBLE;

        let mut concerns = Vec::new();
        concerns.extend((poor > 0).then(|| {
            format!(
                "The surrogate predicts under half of what varies in left-out runs of {}.",
                self.names(&found, is_poor)
            )
        }));
        let largest =
            found.responses.iter().map(|all| all.near_error / all.noise).fold(0.0, f64::max);
        let at_fault = self.names(&found, |all| all.near_error / all.noise >= 0.25 * largest);
        concerns.extend(is_too_sure.then(|| format!(
            "Near the answer, the surrogate misses left-out runs of {at_fault} by {} times what it claims, so intervals may be too narrow.",
            significant(error / claim, 2)
        )));
        concerns.extend(worst.filter(|_| shift > SHIFT).map(|(_, input)| format!(
            "The surrogate's errors in {at_fault} could move `{}` by {} times the sd that the simulator itself would give it.",
            input.column(),
            significant(shift, 2)
        )));
        concerns.extend(is_untested.then(|| format!("Too few runs lie near the answer to tell the surrogate's error in {at_fault} there.")));

        let (grade, headline) = match () {
            () if poor == found.responses.len() => {
                (Grade::Bad, "No: it predicts little of a new run.")
            }
            () if is_too_sure && shift > SHIFT => {
                (Grade::Bad, "No: it errs by more than it claims.")
            }
            () if is_untested => {
                (Grade::Caution, "There are too few runs near the answer to tell.")
            }
            () if concerns.is_empty() => (Grade::Good, "Yes."),
            () => (
                Grade::Caution,
                "Its error matters. More runs would sharpen the answer, and may move it.",
            ),
        };
        let mut findings = vec![self.overview(check, &found)];
        findings.extend((error / claim).is_finite().then(|| {
            format!(
                "Near the answer its errors are {} times the noise, and {} times what it claimed.",
                significant(error, 2),
                significant(error / claim, 2)
            )
        }));
        let advice = "Add runs there: `fbc suggest DIR --runs 10` chooses them for the fit in DIR.";
        let warning = (!concerns.is_empty())
            .then(|| Warning::new("surrogate", format!("{} {advice}", concerns.join(" "))));
        Ok(Answer { warnings: warning.into_iter().collect(), ..answer(grade, headline, findings) })
    }

    fn overview(&self, check: &LeftOutRuns, found: &SurrogateError) -> String {
        let cells = || check.errors.iter().zip(&check.sds).filter(|(error, _)| !error.is_nan());
        let inside = cells().filter(|(error, sd)| error.abs() <= 1.959_964 * **sd).count();
        let scale = self.model.study().scale_of(Output::default());
        let size = match &found.responses[..] {
            [only] => format!(
                " The RMSE{} is {}, where their sd is {}.",
                scale.transform().map_or(String::new(), |transform| format!(" of {transform}")),
                significant(only.error.sqrt() * scale.width, 3),
                significant(only.spread.sqrt() * scale.width, 3)
            ),
            _ => String::new(),
        };
        format!(
            "Refitted without them, it has {:.0}% of the values of {} runs in its 95% intervals.{size}",
            100.0 * inside as f64 / cells().count() as f64,
            check.rows.len()
        )
    }

    /// The responses that meet a test, as a list in words.
    fn names(&self, found: &SurrogateError, test: impl Fn(&Squares) -> bool) -> String {
        let data = self.model.data();
        let all = data
            .measured_responses()
            .into_iter()
            .map(|r| data.all_responses()[r].name())
            .zip(&found.responses);
        let mut names: Vec<String> =
            all.filter(|(_, squares)| test(squares)).map(|(name, _)| format!("`{name}`")).collect();
        if names.len() > NAMED {
            let others = names.split_off(NAMED - 1).len();
            names.push(format!("{others} more"));
        }
        match names.split_last() {
            Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
            _ => names.concat(),
        }
    }
}
