//! Which outputs a prediction is of.

use std::collections::HashMap;

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};
use fbc_mcmc::Warning;

use super::options::{PredictOptions, Target, Wanted};
use crate::data::{CENTRE, Data, NoiseKind, Output};

/// The most values in one prediction.
const MOST: usize = 20_000_000;

impl PredictOptions {
    /// Whether each response is wanted.
    fn chosen(&self, data: &Data) -> Result<Vec<bool>> {
        let (known, Some(names)) = (data.response_names(), &self.responses) else {
            return Ok(vec![true; data.response_names().len()]);
        };
        ensure!(!names.is_empty(), "name at least one response to predict");
        for name in names {
            let hint = nearest(name, known.iter().copied());
            ensure!(known.contains(&name.as_str()), "the fit has no response `{name}`{hint}");
        }
        Ok(known.into_iter().map(|response| names.iter().any(|name| name == response)).collect())
    }

    /// The `outputs` of a [list](Self::list), with what else their `rows` say of them.
    pub(crate) fn detailed(
        &self,
        data: &Data,
        (rows, mut outputs): (&[usize], Vec<Output>),
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Output>> {
        let has_windows =
            Vec::from_iter((0..data.all_responses().len()).map(|r| data.has_windows(r)));
        for (output, &row) in outputs.iter_mut().zip(rows) {
            let (response, number) = (&data.all_responses()[output.response], row + 1);
            output.window = output.window.or(self
                .windows
                .get(row)
                .copied()
                .filter(|_| has_windows[output.response]));
            ensure!(
                output.window.is_none() || has_windows[output.response],
                "point {number} has a window, and no observation of `{}` has one",
                response.name()
            );
            if let Some(fault) = output.window.and_then(|window| response.fault_of_window(window)) {
                return Err(Error::Input(format!("the window of point {number} {fault}")));
            }
            ensure!(
                output.window.is_some()
                    || self.target != Target::Field
                    || !data.has_totals(output.response),
                "`{}` is observed as totals, so a new observation needs a window; give one with each point, or ask for the target `reality`",
                response.name()
            );
        }
        for r in (0..data.all_responses().len()).filter(|&r| {
            self.target == Target::Field && data.noise_kind(r) == Some(NoiseKind::Binomial)
        }) {
            let (usual, mut is_guessed) = (data.usual_trials(r), false);
            for (output, &row) in
                outputs.iter_mut().zip(rows).filter(|(output, _)| output.response == r)
            {
                let given =
                    self.trials.get(row).copied().filter(|count| !count.is_nan()).or(output.trials);
                if let Some(fault) = given.and_then(|trials| {
                    NoiseKind::Binomial.fault_of_observation(0.0, Some(trials), None)
                }) {
                    return Err(Error::Input(format!("point {} {fault}", row + 1)));
                }
                (output.trials, is_guessed) = (given.or(usual), is_guessed || given.is_none());
            }
            warnings.extend(usual.filter(|_| is_guessed && data.rows_of(r).any(|row| data.output(row).trials != usual)).map(|usual| Warning::new("noise", format!(
                "The trials of `{}` differ between observations, so a new one gets their median, {usual}. Give the trials with the points; the target `reality` is the chance.",
                data.all_responses()[r].name()
            ))));
        }
        Ok(outputs)
    }

    /// Gives those `outputs` their groups, for so many `points`. New members of one `draw` alone stand at the centre.
    pub(crate) fn assign_groups(
        &self,
        data: &Data,
        (points, draws): (usize, usize),
        (rows, outputs): (&[usize], &mut [Output]),
    ) -> Result<()> {
        ensure!(
            self.groups.is_empty() || data.group_column().is_some(),
            "the fit has no groups, so a point can be of none"
        );
        ensure!(
            [0, points].contains(&self.groups.len()),
            "{} names of groups for {points} points",
            self.groups.len()
        );
        let known = data.groups().len();
        let mut numbers: HashMap<&str, usize> =
            data.groups().iter().map(String::as_str).chain([""]).zip(0..).collect();
        for (output, &row) in outputs.iter_mut().zip(rows).filter(|_| known > 0) {
            let next = numbers.len();
            output.group = self
                .groups
                .get(row)
                .map(|name| *numbers.entry(name).or_insert(next))
                .or(output.group);
            if draws == 1 && output.group.is_none_or(|group| group >= known) {
                output.group = Some(CENTRE);
            }
        }
        Ok(())
    }

    /// The row and the output of each value, for this many rows of inputs.
    pub(crate) fn list(
        &self,
        data: &Data,
        rows: usize,
        warnings: &mut Vec<Warning>,
    ) -> Result<(Vec<usize>, Vec<Output>)> {
        let (responses, chosen) = (data.all_responses(), self.chosen(data)?);
        match &self.wanted {
            Wanted::All => {
                let mut all = data.outputs();
                all.retain(|output| chosen[output.response]);
                ensure!(
                    rows * all.len() <= MOST,
                    "{rows} points with {} outputs each are too many to predict at once; give an index",
                    all.len()
                );
                Ok((0..rows).flat_map(|row| all.iter().map(move |&at| (row, at))).unzip())
            }
            Wanted::At(values) => {
                ensure!(data.index().is_some(), "these data have no curve, and so no index");
                ensure!(
                    values.len() == rows,
                    "{} values of the index for {rows} points",
                    values.len()
                );
                let (mut all, mut short) = (Vec::new(), vec![false; responses.len()]);
                let wants_curve = responses
                    .iter()
                    .zip(&chosen)
                    .any(|(response, &is_chosen)| is_chosen && response.grid().is_some());
                for (row, &t) in values.iter().enumerate() {
                    let mut is_reached = !wants_curve
                        || (t.is_nan()
                            && responses.iter().any(|response| response.grid().is_none()));
                    for (r, response) in responses.iter().enumerate().filter(|(r, _)| chosen[*r]) {
                        let index = response.grid().map(|_| t);
                        let is_covered = response.covers(Some(t));
                        all.extend(is_covered.then_some((row, Output::new(r, index))));
                        is_reached |= is_covered && index.is_some();
                        short[r] |= !is_covered && !t.is_nan();
                    }
                    ensure!(is_reached, "point {} has {}", row + 1, beyond(data, t));
                }
                let short = (0..responses.len()).filter(|&r| short[r]);
                let short: Vec<&str> = short.map(|r| responses[r].name()).collect();
                warnings.extend((!short.is_empty()).then(|| Warning::new("extrapolation", format!(
                    "Some points lie beyond the simulated range of `{}`, which is not predicted there.",
                    short.join("`, `")
                ))));
                Ok(all.into_iter().unzip())
            }
            Wanted::Each(outputs) => {
                ensure!(outputs.len() == rows, "{} outputs for {rows} points", outputs.len());
                for (row, at) in outputs.iter().enumerate() {
                    let is_known = responses.get(at.response).is_some_and(|response| {
                        response.covers(at.index) && response.grid().is_some() == at.index.is_some()
                    });
                    ensure!(
                        is_known,
                        "point {} asks for {at:?}, which the runs do not cover",
                        row + 1
                    );
                }
                let numbered = outputs.iter().copied().enumerate();
                Ok(numbered.filter(|(_, at)| chosen[at.response]).unzip())
            }
        }
    }
}

fn beyond(data: &Data, value: f64) -> String {
    let name = data.index().unwrap_or_default();
    let ranges = data.all_responses().iter().filter_map(|response| {
        Some(format!(
            "`{}` runs from {} to {}",
            response.name(),
            response.grid()?.first()?,
            response.grid()?.last()?
        ))
    });
    match value.is_nan() {
        true => format!("no value of `{name}`"),
        false => format!(
            "`{name}` = {value}, where no curve was simulated: {}",
            ranges.collect::<Vec<_>>().join(", ")
        ),
    }
}
