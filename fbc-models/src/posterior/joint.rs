//! A joint prior, tied to a model's parameters.

use std::sync::Arc;

use fbc_core::{Inequality, stream};

use super::parameters::Parameters;
use crate::data::weigh;
use crate::parts::{JointPrior, stencil};

/// The draws from which a parameter's prior quantiles are estimated, and the fewest that must count.
const DRAWS: usize = 20_000;
const LEAST_DRAWS: f64 = 50.0;

pub(crate) struct Joint {
    pub(crate) prior: Arc<dyn JointPrior>,
    /// Of each argument.
    pub(crate) slots: Vec<usize>,
}

impl Joint {
    fn arguments(&self, parameters: &Parameters, point: &[f64]) -> Vec<f64> {
        let value = |&slot: &usize| match parameters.in_slot(slot) {
            (parameter, Some(index)) => parameter.reported(point[index]),
            (parameter, None) => parameter.fixed().unwrap_or(f64::NAN),
        };
        self.slots.iter().map(value).collect()
    }

    pub(crate) fn log_density(&self, parameters: &Parameters, point: &[f64]) -> f64 {
        self.prior.log_density(&self.arguments(parameters, point))
    }

    /// Whether it has density where the slots from `first` on have these `inputs`, free or not.
    pub(crate) fn allows(
        &self,
        parameters: &Parameters,
        point: &[f64],
        (first, inputs): (usize, &[f64]),
    ) -> bool {
        let mut arguments = self.arguments(parameters, point);
        for (argument, slot) in arguments.iter_mut().zip(&self.slots) {
            *argument = *slot.checked_sub(first).and_then(|k| inputs.get(k)).unwrap_or(argument);
        }
        self.prior.log_density(&arguments) > f64::NEG_INFINITY
    }

    pub(super) fn add_gradient(
        &self,
        parameters: &Parameters,
        point: &[f64],
        gradient: &mut [f64],
    ) {
        let mut arguments = self.arguments(parameters, point);
        let (given, here) = (self.prior.gradient(&arguments), self.prior.log_density(&arguments));
        for (k, &slot) in self.slots.iter().enumerate() {
            let (parameter, Some(index)) = parameters.in_slot(slot) else { continue };
            if parameter.levels.is_some() {
                continue;
            }
            gradient[index] +=
                given.as_ref().and_then(|partials| partials.get(k).copied()).unwrap_or_else(|| {
                    let x = point[index];
                    let sides = stencil(x, parameter.support(), parameter.scale.unit_at(x));
                    let derivative = sides.differentiate_beside((x, here), |moved| {
                        arguments[k] = moved;
                        Some(self.prior.log_density(&arguments))
                    });
                    arguments[k] = x;
                    derivative
                });
        }
    }

    /// Its linear constraints in the free parameters. One in fixed parameters alone has no terms.
    pub(crate) fn constraints(&self, parameters: &Parameters) -> Vec<Inequality> {
        let substitute = |constraint: Inequality| {
            let mut reduced = Inequality::new([], constraint.bound);
            for &(k, factor) in &constraint.terms {
                match parameters.in_slot(self.slots[k]) {
                    (_, Some(index)) => reduced.terms.push((index, factor)),
                    (parameter, None) => {
                        reduced.bound -= factor * parameter.fixed().unwrap_or_default()
                    }
                }
            }
            reduced
        };
        // A level that meets a constraint may have part of its cell beyond it.
        let is_continuous = |wall: &Inequality| {
            wall.terms.iter().all(|term| parameters.free(term.0).levels.is_none())
        };
        self.prior.walls().into_iter().map(substitute).filter(is_continuous).collect()
    }

    /// Draws of the free parameters that `joints` read from their own priors, each with the weight
    /// that the joint priors give it. `None` if too few of them count.
    pub(crate) fn weighted_draws(
        joints: &[Self],
        parameters: &Parameters,
    ) -> Option<Vec<(f64, Vec<f64>)>> {
        let slots = joints.iter().flat_map(|joint| &joint.slots);
        let read: Vec<usize> = slots.filter_map(|&slot| parameters.in_slot(slot).1).collect();
        let (mut rng, mut draws) = (stream(1, 0), Vec::new());
        for _ in (0..DRAWS).filter(|_| !read.is_empty()) {
            let mut point = vec![f64::NAN; read.iter().max()? + 1];
            for &index in &read {
                point[index] = parameters.free(index).draw(&mut rng)?;
            }
            draws.push((
                joints.iter().map(|joint| joint.log_density(parameters, &point)).sum::<f64>(),
                point,
            ));
        }
        (weigh(&mut draws) >= LEAST_DRAWS).then_some(draws)
    }
}
