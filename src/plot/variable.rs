//! A parameter's values, on the scale that shows them best.

use fbc_core::{Error, Result, ensure, stats};
use fbc_mcmc::Run;
use fbc_models::parts::Role;
use fbc_models::{Fit, Level, Parameter};

use super::draw::Axis;
use super::source::label;

/// Whole numbers get a slot each, if they are no more than these.
const MOST_SLOTS: usize = 9;

/// How a parameter is shown.
#[derive(Clone, Copy, PartialEq)]
enum View {
    Plain,
    Log,
    /// As its distance below this bound, on a log axis.
    Below(f64),
}

/// A parameter's values, ready for an axis.
pub(super) struct Variable<'a> {
    pub(super) parameter: &'a Parameter,
    /// As they are shown.
    pub(super) values: Vec<f64>,
    /// Those of a category or a whole number that was sampled.
    pub(super) levels: Vec<Level>,
    /// Whether its values are then the positions of those.
    pub(super) has_slots: bool,
    view: View,
    name: String,
}

impl<'a> Variable<'a> {
    pub(super) fn new(fit: &Fit, parameter: &'a Parameter, values: Vec<f64>) -> Self {
        let (lower, upper) = (parameter.support().lower(), parameter.support().upper());
        let [least, low, median, high] = stats::quantiles(&values, [0.0, 0.01, 0.5, 0.99]);
        let is_scale = lower >= 0.0 && upper.is_infinite() && least > 0.0;
        let view = match parameter.is_calibration() {
            _ if parameter.is_log() => View::Log,
            true if is_scale && high > 10.0 * median => View::Log,
            false if is_scale && high > 5.0 * low => View::Log,
            false if median < upper && upper - low > 10.0 * (upper - median) => View::Below(upper),
            false if median < upper && upper - low < 0.01 * upper => View::Below(upper),
            _ => View::Plain,
        };
        let name = match (parameter.name(), parameter.input()) {
            (_, Some(input)) if parameter.is_calibration() => label(fit.model().data(), input),
            (name, Some(_)) if parameter.role() == Role::Latent => name.to_owned(),
            (name, Some(input)) => format!("{name} ({input})"),
            (name, None) => name.to_owned(),
        };
        let mut variable =
            Self { parameter, values, levels: Vec::new(), has_slots: false, view, name };
        if let View::Below(bound) = view {
            // A draw can round to the bound itself, which a log axis cannot show.
            let least = f64::EPSILON * bound.abs();
            variable.values.iter_mut().for_each(|x| *x = (bound - *x).max(least));
        }
        variable
    }

    /// The draws of each parameter, and the run that they come from.
    pub(super) fn drawn(
        fit: &'a Fit,
        parameters: &[&'a Parameter],
    ) -> Result<(Vec<Self>, &'a Run)> {
        let run = fit.run().ok_or_else(|| {
            Error::Input("this fit is an optimum, and has no draws to plot; calibrate first".into())
        })?;
        ensure!(run.draws_per_chain() > 1, "the run has too few draws to plot; resume it first");
        let discrete = fit.level_probabilities();
        let variable = |&parameter: &&'a Parameter| {
            let variable = Self::new(fit, parameter, run.draws_of(parameter.name())?);
            Some(
                match discrete.iter().find(|found| {
                    parameter.is_calibration() && parameter.input() == Some(&found.input)
                }) {
                    Some(found) => variable.with_levels(
                        &found.levels,
                        fit.model().data().is_categorical(&found.input),
                    ),
                    None => variable,
                },
            )
        };
        let variables: Vec<Self> = parameters.iter().filter_map(variable).collect();
        ensure!(!variables.is_empty(), "the run has no parameter to plot");
        Ok((variables, run))
    }

    fn with_levels(mut self, levels: &[Level], is_category: bool) -> Self {
        let has_slots = is_category || levels.len() <= MOST_SLOTS;
        if has_slots {
            self.values
                .iter_mut()
                .for_each(|x| *x = levels.partition_point(|level| level.value < *x) as f64);
        }
        Self { levels: levels.to_vec(), has_slots, view: View::Plain, ..self }
    }

    /// A draw, moved a little if it is a level, so that equal ones do not hide each other. Each `axis` moves it otherwise.
    pub(super) fn jittered(&self, draw: usize, axis: usize) -> f64 {
        let share = (draw as f64 * [0.754_877_666, 0.569_840_291][axis % 2]).fract();
        self.values[draw] + if self.levels.is_empty() { 0.0 } else { 0.6 * (share - 0.5) }
    }

    pub(super) fn is_log(&self) -> bool {
        self.view != View::Plain
    }

    /// From a value to how it is shown, and also back.
    pub(super) fn flip(&self, value: f64) -> f64 {
        if let View::Below(bound) = self.view { bound - value } else { value }
    }

    pub(super) fn axis(&self) -> Axis {
        let name = self.name.clone();
        let label =
            if let View::Below(end) = self.view { format!("{end} − {name}") } else { name };
        match self.has_slots {
            true => {
                Axis::slots(&label, self.levels.iter().map(|level| level.label.clone()).collect())
            }
            false if self.levels.is_empty() => Axis::new(label).log(self.is_log()),
            // The bars of whole numbers need room on both sides.
            false => {
                let (least, greatest) = stats::range(&self.values);
                Axis::new(label).including([least - 1.5, greatest + 1.5])
            }
        }
    }
}
