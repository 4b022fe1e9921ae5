//! Fresh runs that test the quantities which a campaign is for.

use fbc_core::Result;
use fbc_core::stats::{mean, sd};
use fbc_core::text::significant;
use nalgebra::DMatrix;

use super::frame::Frame;
use super::reweighting::root_mean_square;
use super::round::{Aim, Round};
use crate::data::{Data, Output};
use crate::fit::{Fit, Method, PredictOptions, PropagateOptions, Target};
use crate::model::Model;
use crate::quantity::{Arguments, Quantities, Scenario};

/// The fewest fresh runs that confirm the quantities, and the largest root mean square of their errors, in [spreads](Goal::spreads).
const FRESH: usize = 5;
const TOLERANCE: f64 = 0.3;
/// A comparison whose sides lie far apart may err by their distance over this.
const FAR: f64 = 4.0;
const SAMPLES: usize = 300;

pub(super) struct Goal<'a> {
    quantities: &'a Quantities,
    scenario: Scenario,
    seed: u64,
}

impl<'a> Goal<'a> {
    pub(super) fn new(quantities: &'a Quantities, data: &Data, seed: u64) -> Result<Self> {
        Ok(Self { quantities, scenario: Scenario::new(quantities, data)?, seed })
    }

    /// The row of the settings that a run of this number has, and its setting.
    fn setting(&self, run: usize) -> (usize, Vec<f64>) {
        // By the golden ratio, so that no length of a batch leaves a row out.
        let row = ((run as f64 * 0.618_033_988_749_895).fract()
            * self.scenario.settings.nrows() as f64) as usize;
        (row, self.scenario.setting(row, (self.seed, run)))
    }

    /// What tells it from another goal.
    pub(super) fn description(&self) -> String {
        let settings = Vec::from_iter((0..FRESH).map(|run| self.setting(run).1));
        format!(
            "{:?} at {settings:?} of {}",
            Vec::from_iter(self.quantities.texts()),
            self.scenario.settings.nrows()
        )
    }

    /// Its experimental inputs.
    pub(super) fn inputs(&self, run: usize) -> Vec<f64> {
        self.setting(run).1[..self.scenario.experimental].to_vec()
    }

    /// For each row and quantity, the sd that it would have with an exact surrogate.
    pub(super) fn spreads(&self, fit: &Fit) -> Result<Vec<f64>> {
        let found = fit.propagate(
            self.quantities,
            &PropagateOptions::default().samples(SAMPLES).seed(self.seed),
        )?;
        let spreads = found.estimates.iter().map(|estimate| {
            let margins: Vec<f64> =
                estimate.margins.iter().copied().filter(|x| x.is_finite()).collect();
            let spread = sd(&margins) * (1.0 - estimate.sources.surrogate).max(0.01).sqrt();
            spread
                .max(f64::from(estimate.is_probability) * mean(&margins).abs() / FAR)
                .max(f64::MIN_POSITIVE)
        });
        Ok(spreads.collect())
    }

    /// For each of a round's runs at the settings, the surrogate's largest error in a quantity. The `model` is the round's own.
    pub(super) fn errors(
        &self,
        round: &Round,
        model: &Model,
        data: &Data,
        frame: &Frame,
    ) -> Vec<f64> {
        let Scenario { formulas, experimental, settings, .. } = &self.scenario;
        let error = |(run, aim): (usize, &Aim)| {
            let draw = match *aim {
                Aim::Quantity(draw) => draw,
                Aim::Draw(draw) if *experimental == 0 => draw,
                _ => return None,
            };
            let (row, setting) = self.setting(run);
            let inputs: Vec<f64> = data.sim().row(run).iter().skip(1).copied().collect();
            let (_, _, outputs) = self.scenario.points(std::slice::from_ref(&setting));
            let fit = model.at(&round.sample[draw]).ok()?;
            let predict = |target: Target, columns: usize| {
                let options =
                    PredictOptions::default().method(Method::Map).target(target).outputs(&outputs);
                fit.predict_with(
                    &DMatrix::from_fn(outputs.len(), columns, |_, k| inputs[k]),
                    &options,
                )
                .ok()
                .map(|found| found.pred)
            };
            let (surrogate, reality) = (
                predict(Target::Surrogate, inputs.len())?,
                predict(Target::Reality, *experimental)?,
            );
            // The quantity is of reality, and may be flat where the simulator alone lies. So the error is added to that.
            let with_error = |(k, &at): (usize, &Output)| {
                let (response, scale) =
                    (&data.all_responses()[at.response], model.study().scale_of(at));
                let simulated = response.interpolate(at.index, |j| response.outputs()[(run, j)]);
                scale.invert(
                    scale.apply(reality[k]) + scale.apply(simulated) - scale.apply(surrogate[k]),
                )
            };
            let simulated: Vec<f64> = outputs.iter().enumerate().map(with_error).collect();
            let [predicted, simulated] = [reality, simulated].map(|outputs| {
                let given = Arguments {
                    setting: &setting,
                    kappa: &inputs[*experimental..],
                    outputs: &outputs,
                };
                Vec::from_iter(formulas.iter().map(|formula| formula.evaluate(given)[1]))
            });
            let misses = (0..formulas.len()).map(|k| match predicted[k] == simulated[k] {
                true => 0.0,
                false => ((predicted[k] - simulated[k]) / round.spreads[row * formulas.len() + k])
                    .abs()
                    .min(1e6),
            });
            (!frame.has_failed[run]).then(|| misses.fold(0.0, f64::max))
        };
        let is_planned = round.spreads.len() == settings.nrows() * formulas.len();
        (round.start..frame.kappa.len())
            .zip(&round.aims)
            .filter(|_| is_planned)
            .filter_map(error)
            .collect()
    }

    /// The `latest` errors after those that `passed` before them, or none if they fail, and why they do not confirm the quantities.
    pub(super) fn judge(&self, passed: &[f64], latest: &[f64]) -> (Vec<f64>, Option<String>) {
        let (all, error, names) =
            ([passed, latest].concat(), root_mean_square(latest), self.scenario.names.join("`, `"));
        match all.len() {
            _ if error > TOLERANCE => (
                Vec::new(),
                Some(format!(
                    "Fresh runs differed from the surrogate's predictions of `{names}` by {} sd, where {TOLERANCE} would confirm it.",
                    significant(error, 2)
                )),
            ),
            count @ ..FRESH => (
                all,
                Some(format!(
                    "So far {count} of the {FRESH} fresh runs that it takes agree with the predictions of `{names}`."
                )),
            ),
            _ => (all, None),
        }
    }
}
