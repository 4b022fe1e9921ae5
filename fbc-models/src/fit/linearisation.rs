//! The posterior near one draw, as if the sites' means were linear in κ.

use fbc_core::stats::variance;
use fbc_core::{Error, Result, Support, ensure};
use fbc_gp::linalg::Dense;
use nalgebra::{Cholesky, DMatrix, Dyn};

use super::draws::{ANCHORS, Fit};
use crate::data::{Points, nearest_level, pick};
use crate::fit::Method;
use crate::model::Model;
use crate::parts::Role;
use crate::posterior::{Conditioned, Owner, Parameter};

/// The draws that are averaged over where each is expensive.
const FEW_ANCHORS: usize = 8;
/// Half the width of a difference, on the model's scale.
const STEP: f64 = 1e-4;

/// A free parameter that moves the means.
pub(super) struct Direction {
    slot: usize,
    support: Support,
    /// Of its prior, taken as Gaussian.
    pub(super) precision: f64,
    pub(super) is_kappa: bool,
    /// The slots of the groups that move with it.
    members: Vec<usize>,
    /// The values of a whole number, between which it steps.
    whole: Vec<f64>,
}

/// Those of the bias, such as `muB`, and then the calibration inputs.
pub(super) struct Directions {
    pub(super) all: Vec<Direction>,
    /// Where the calibration inputs start.
    pub(super) first: usize,
}

impl Fit {
    /// The points at which the posterior is linearised, and the directions that it is linear in.
    pub(super) fn anchors(&self) -> Result<(Vec<Vec<f64>>, Directions)> {
        let model = &self.model;
        ensure!(
            model.free_inputs() > 0,
            "the model has no free calibration input, so there is nothing to learn about"
        );
        let count = if model.abilities().conditions_slowly { FEW_ANCHORS } else { ANCHORS };
        let points = self.points(Method::Bayesian, count)?;
        let directions = Directions::new(model, &model.values(&points[0]));
        Ok((points, directions))
    }

    /// [`Directions::jacobian`] at the [anchor](Self::anchors) of this number, which has these `values`. It is found once.
    pub(super) fn jacobian(
        &self,
        (anchor, values): (usize, &[f64]),
        directions: &Directions,
        of_means: &mut Conditioned<'_>,
    ) -> Result<&Dense> {
        let known = &self.jacobians[anchor];
        match known.get() {
            Some(jacobian) => Ok(jacobian),
            None => directions.jacobian(of_means, values).map(|found| known.get_or_init(|| found)),
        }
    }
}

impl Direction {
    fn new(parameter: &Parameter) -> Self {
        let (support, is_kappa) = (parameter.scaled_support(), parameter.is_calibration());
        let whole = parameter
            .levels
            .iter()
            .filter(|levels| !levels.are_categories)
            .flat_map(|levels| &levels.values);
        Self {
            slot: parameter.slot,
            support,
            precision: 0.0,
            is_kappa,
            members: Vec::new(),
            whole: whole.map(|&x| parameter.scale.apply(x)).collect(),
        }
    }

    /// The variance that a centre has even if its groups are known.
    pub(super) fn of_sampling(&self, values: &[f64]) -> f64 {
        if self.members.is_empty() {
            0.0
        } else {
            variance(&pick(values, &self.members)) / self.members.len() as f64
        }
    }

    /// The values a step to either side, where the support has room.
    pub(super) fn sides(&self, values: &[f64]) -> [Vec<f64>; 2] {
        let (x, width) = (values[self.slot], self.support.upper() - self.support.lower());
        [-1.0, 1.0].map(|sign| {
            let (mut moved, side) = (values.to_vec(), x + sign * STEP * width.min(1.0));
            moved[self.slot] = if self.support.contains(side) { side } else { x };
            if self.whole.len() > 1 {
                let next = nearest_level(&self.whole, x).saturating_add_signed(sign as isize);
                moved[self.slot] = self.whole[next.min(self.whole.len() - 1)];
            }
            let shift = moved[self.slot] - x;
            self.members.iter().for_each(|&slot| moved[slot] += shift);
            moved
        })
    }

    /// The derivative of some `means`. Beside a failure it takes the other side alone.
    pub(super) fn derivative(
        &self,
        values: &[f64],
        mut means: impl FnMut(&[f64]) -> Option<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let mut at = |point: &[f64]| Some((point[self.slot], means(point)?));
        let ends = self.sides(values).map(|side| at(&side).or_else(|| at(values)));
        match ends {
            [Some((low, below)), Some((high, above))] if low < high => {
                Ok(above.iter().zip(below).map(|(a, b)| (a - b) / (high - low)).collect())
            }
            _ => Err(Error::Numerical(
                "the simulator fails on both sides of one of the fit's draws".into(),
            )),
        }
    }
}

impl Directions {
    pub(super) fn new(model: &Model, values: &[f64]) -> Self {
        let mut conditioned = model.density.conditioned_on_means();
        let moves_means = |parameter: &&Parameter| {
            parameter.owner == Owner::Bias
                && parameter.role() != Role::Variance
                && Direction::new(parameter)
                    .derivative(values, |at| conditioned.means(at))
                    .is_ok_and(|changes| changes.iter().any(|&x| x != 0.0))
        };
        let of_bias: Vec<&Parameter> = model.free_parameters().filter(moves_means).collect();
        let first = of_bias.len();
        let inputs = model.free_kappa();
        let direction = |parameter: &Parameter| Direction {
            precision: parameter.prior_sd().powi(-2),
            members: model.members_of(parameter).map(|member| member.slot).collect(),
            ..Direction::new(parameter)
        };
        Self { all: of_bias.into_iter().chain(inputs).map(direction).collect(), first }
    }

    /// `Jᵀ`: the derivative of each site's mean (across) in each direction. It leaves `conditioned` elsewhere.
    pub(super) fn jacobian(
        &self,
        conditioned: &mut Conditioned<'_>,
        values: &[f64],
    ) -> Result<Dense> {
        let derivative =
            |direction: &Direction| direction.derivative(values, |at| conditioned.means(at));
        let rows: Vec<Vec<f64>> = self.all.iter().map(derivative).collect::<Result<_>>()?;
        Ok(Dense::from_fn(rows.len(), rows[0].len(), |k, i| rows[k][i]))
    }

    /// The same with further columns, for the mean of reality at these `points`.
    pub(super) fn jacobian_with(
        &self,
        conditioned: &mut Conditioned<'_>,
        values: &[f64],
        points: &Points,
    ) -> Result<[Dense; 2]> {
        let mut sides: Vec<Vec<f64>> =
            self.all.iter().flat_map(|direction| direction.sides(values)).collect();
        sides.push(values.to_vec());
        conditioned.pin();
        conditioned.prefetch(&sides);
        let mut sites = 0;
        let derivative = |direction: &Direction| {
            direction.derivative(values, |at| {
                let old = conditioned.means(at)?;
                sites = old.len();
                if points.is_empty() {
                    return Some(old);
                }
                let mut new = conditioned.bias_at(points);
                if direction.is_kappa {
                    new.add(&conditioned.surrogate_at(points).ok()?);
                }
                Some([old, new.mean].concat())
            })
        };
        let rows: Result<Vec<Vec<f64>>> = self.all.iter().map(derivative).collect();
        conditioned.move_to(values)?;
        // Where the simulator fails, this says so.
        (rows.is_err() && !points.is_empty())
            .then(|| conditioned.surrogate_at(points))
            .transpose()?;
        let rows = rows?;
        Ok([(0, sites), (sites, points.len())]
            .map(|(first, count)| Dense::from_fn(rows.len(), count, |k, i| rows[k][first + i])))
    }

    /// The directions' covariance under the posterior's, given their `jacobian`, if the first so many are `known`.
    pub(super) fn covariance(
        &self,
        jacobian: &Dense,
        conditioned: &Conditioned<'_>,
        known: usize,
    ) -> Result<DMatrix<f64>> {
        let precision =
            self.with_priors(conditioned.explain(jacobian.clone()).gram().to_symmetric());
        Ok(factor(precision.view_range(known.., known..).into_owned())?.inverse())
    }

    /// Adds the priors' precision to the data's.
    pub(super) fn with_priors(&self, mut precision: DMatrix<f64>) -> DMatrix<f64> {
        for (k, direction) in self.all.iter().enumerate() {
            // The share keeps rounding from making it indefinite.
            precision[(k, k)] += direction.precision + 1e-12 * precision[(k, k)];
        }
        precision
    }
}

pub(super) fn factor(precision: DMatrix<f64>) -> Result<Cholesky<f64, Dyn>> {
    precision.cholesky().ok_or_else(|| {
        Error::Numerical("the posterior's curvature is not finite at one of the fit's draws".into())
    })
}
