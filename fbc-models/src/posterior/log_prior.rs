//! The log prior of the free parameters.

use super::joint::Joint;
use super::parameter::Parameter;
use super::parameters::Parameters;

/// Each parameter's prior, in the user's units, and the joint ones.
#[derive(Clone, Copy)]
pub(crate) struct LogPrior<'a> {
    pub(super) parameters: &'a Parameters,
    pub(super) joints: &'a [Joint],
    /// Whether it is for an optimum, which leaves out some priors and every Jacobian.
    pub(super) is_criterion: bool,
}

impl LogPrior<'_> {
    fn counts(self, parameter: &Parameter) -> bool {
        !(self.is_criterion && parameter.flat_in_optimum)
    }

    /// `−log x` and its derivative for an input on a log scale, and what spreads a level over its cell. An optimum has neither.
    pub(super) fn jacobian(self, index: usize, x: f64) -> (f64, f64) {
        if let Some(levels) = &self.parameters.free(index).levels {
            return (if self.is_criterion { 0.0 } else { -levels.logs(x).1 }, 0.0);
        }
        let is_due = self.parameters.free(index).is_log() && !self.is_criterion;
        if is_due { (-x.ln(), -x.recip()) } else { (0.0, 0.0) }
    }

    /// That of one coordinate, without the joint priors.
    pub(super) fn marginal(self, index: usize, x: f64) -> f64 {
        let parameter = self.parameters.free(index);
        match parameter.support().contains(x) {
            false => f64::NEG_INFINITY,
            true if self.counts(parameter) => parameter.log_prior(x) + self.jacobian(index, x).0,
            true => 0.0,
        }
    }

    /// Adds the joint priors to the sum of the `marginals`, unless that rules the point out.
    pub(crate) fn with_joints(self, marginals: f64, point: &[f64]) -> f64 {
        let joints = self.joints.iter().map(|joint| joint.log_density(self.parameters, point));
        if marginals > f64::NEG_INFINITY { marginals + joints.sum::<f64>() } else { marginals }
    }

    pub(super) fn at(self, point: &[f64]) -> f64 {
        self.with_joints(point.iter().enumerate().map(|(k, &x)| self.marginal(k, x)).sum(), point)
    }

    /// Writes the posterior's gradient at these indices, from the likelihood's derivative `in_slots`.
    pub(super) fn write_gradient(
        self,
        point: &[f64],
        indices: &[usize],
        in_slots: &[f64],
        gradient: &mut [f64],
    ) {
        for &index in indices {
            let (parameter, x) = (self.parameters.free(index), point[index]);
            // Between whole numbers, the gradient at the nearest still leads a trajectory well.
            let is_flat = parameter
                .levels
                .as_ref()
                .is_some_and(|levels| levels.are_categories || self.is_criterion);
            gradient[index] =
                if is_flat { 0.0 } else { in_slots[parameter.slot] / parameter.scale.unit_at(x) };
            if self.counts(parameter) {
                gradient[index] += parameter.prior_derivative(x) + self.jacobian(index, x).1;
            }
        }
        self.joints.iter().for_each(|joint| joint.add_gradient(self.parameters, point, gradient));
    }
}
