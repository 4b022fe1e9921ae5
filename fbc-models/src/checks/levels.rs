//! Calibration inputs that look like choices: the warning `levels`.

use fbc_mcmc::Warning;

use super::flags::flag;
use super::spread::is_in_steps;
use crate::data::{Data, distinct};

/// The most values that count as few, and the fewest runs for each of them and in all.
const FEW: usize = 12;
const RUNS: (usize, usize) = (3, 10);

/// Inputs that an `earlier` warning about roles names are left to that.
pub(super) fn warning(data: &Data, earlier: &[Warning]) -> Option<Warning> {
    let (runs, p) = (data.sim().nrows(), data.experimental().len());
    let column = |k: usize| &data.sim().as_slice()[(k + 1) * runs..][..runs];
    let values = Vec::from_iter((0..data.inputs().len()).map(|k| distinct(column(k))));
    // In a factorial design every input is at a few round values, though it could take any.
    let is_filled = |k: usize| {
        2 * values[k].len() > runs || (k >= p && values[k].len() >= 10 && !is_in_steps(column(k)))
    };
    let is_named = |name: &str| {
        earlier.iter().any(|known| {
            known.code() == "roles" && known.to_string().contains(&format!("`{name}`"))
        })
    };
    let is_choice = |&k: &usize| {
        let (name, count) = (&data.inputs()[k], values[k].len());
        (2..=FEW).contains(&count)
            && runs >= (RUNS.0 * count).max(RUNS.1)
            && values[k].iter().all(|x| x.fract() == 0.0)
            && !data.is_discrete(name)
            && !data.is_varying(name)
            && !is_named(name)
            && (0..values.len()).any(|other| other != k && is_filled(other))
    };
    let found = Vec::from_iter((p..values.len()).filter(is_choice));
    let names = Vec::from_iter(found.iter().map(|&k| &data.inputs()[k]));
    let each = Vec::from_iter(
        found
            .iter()
            .zip(&names)
            .map(|(&k, name)| format!("`{name}` takes only {} whole values", values[k].len())),
    );
    (!found.is_empty()).then(|| Warning::new("levels", format!(
        "In {runs} runs {}, yet any value between them may be the answer. For a choice among alternatives give {}, and for a whole number {}.",
        each.join(" and "),
        flag("categorical", &names),
        flag("integer", &names)
    )))
}
