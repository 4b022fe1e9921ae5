//! What new observations would say about κ or about some quantities, near one draw.

use std::ops::Range;

use fbc_core::Result;
use fbc_gp::linalg::{Dense, Side};
use nalgebra::DMatrix;

use super::linearised::Linearised;
use super::settings::Settings;
use crate::data::Output;
use crate::fit::linearisation::{Directions, factor};
use crate::model::Model;
use crate::parts::Extension;
use crate::posterior::Conditioned;

/// The values that the candidates measure, given the observations and the experiments that have been taken.
pub(super) struct Outlook {
    /// The derivative of each one's mean (down) in each direction.
    jacobian: DMatrix<f64>,
    /// The lower triangle of their covariance, given the directions and without noise.
    covariance: Dense,
    noise: Vec<f64>,
    /// Of the directions.
    precision: DMatrix<f64>,
    /// Where κ starts among those.
    first: usize,
}

/// Adds the errors that persist within each experiment.
fn add_persistence(
    model: &Model,
    conditioned: &Conditioned<'_>,
    settings: &Settings,
    covariance: &mut Dense,
) {
    let mut first = 0;
    for measured in &settings.measured {
        for (l, (a, _)) in measured.iter().enumerate() {
            let Some(errors) = conditioned.persistence(a.response) else { continue };
            let time = |at: &Output| {
                model
                    .study()
                    .index_scale(at.response)
                    .zip(at.index)
                    .map_or(0.0, |(scale, t)| scale.apply(t))
            };
            for (k, (b, _)) in
                measured.iter().enumerate().skip(l).filter(|(_, (b, _))| b.response == a.response)
            {
                covariance[(first + k, first + l)] +=
                    errors.variance * (-(time(a) - time(b)).abs() / errors.length).exp();
            }
        }
        first += measured.len();
    }
}

impl Outlook {
    /// With an `aim`, its quantities follow the candidates' values, as if they were more of those.
    pub(super) fn new(
        model: &Model,
        conditioned: &mut Conditioned<'_>,
        (directions, values): (&Directions, &[f64]),
        settings: &Settings,
        aim: Option<&Linearised>,
    ) -> Result<Self> {
        let measured = settings.points(model);
        let points = aim.map_or_else(
            || measured.clone(),
            |aim| measured.with(&aim.points(model), model.scaling()),
        );
        let [old, of_points] = directions.jacobian_with(conditioned, values, &points)?;
        let points = points.joint(true);
        let mut sum = conditioned.surrogate_at(&points)?;
        sum.add(&conditioned.bias_at(&points));
        let Extension { mut mean, cross, among, .. } = sum;
        let (count, mut covariance) = (points.len(), among.unwrap_or(Dense::zeros(0, 0)));
        let (new, old) = (conditioned.explain(cross), conditioned.explain(old));
        covariance.add_lower(-1.0, &new.gram());
        let shifts = new.times(&old);
        fbc_gp::linalg::axpy(1.0, &conditioned.shifts(&new), &mut mean);
        let variances = conditioned.new_variances(&measured, &mean)?.into_iter();
        add_persistence(model, conditioned, settings, &mut covariance);
        let repeats = settings.measured.iter().flatten().map(|value| value.1);
        let outlook = Self {
            jacobian: DMatrix::from_fn(count, of_points.rows(), |i, k| {
                of_points[(k, i)] - shifts[(i, k)]
            }),
            covariance,
            noise: variances.zip(repeats).map(|(variance, count)| variance / count).collect(),
            precision: directions.with_priors(old.gram().to_symmetric()),
            first: directions.first,
        };
        Ok(match aim {
            Some(aim) => outlook.summed(aim),
            None => outlook,
        })
    }

    /// With the aim's quantities in place of the values that they depend on.
    fn summed(self, aim: &Linearised) -> Self {
        let (count, quantities) = (self.noise.len(), aim.in_values.nrows());
        let among = self.covariance.to_symmetric();
        let links = &aim.in_values * among.rows_range(count..);
        let own = links.columns_range(count..) * aim.in_values.transpose();
        let covariance = Dense::from_fn(count + quantities, count + quantities, |i, j| {
            match (i.checked_sub(count), j.checked_sub(count)) {
                (Some(i), Some(j)) => own[(i, j)],
                (Some(i), None) => links[(i, j)],
                (None, None) => among[(i, j)],
                (None, Some(_)) => 0.0,
            }
        });
        let of_aim =
            aim.in_directions(&Dense::from(&self.jacobian.rows_range(count..).transpose()));
        let mut jacobian = self.jacobian.resize_vertically(count + quantities, 0.0);
        jacobian.rows_range_mut(count..).copy_from(&of_aim);
        Self { jacobian, covariance, ..self }
    }

    /// The Cholesky factor of the covariance of one experiment's observations, and their derivatives in its units.
    fn whiten(&self, rows: &Range<usize>) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        let entry = |i: usize, j: usize| {
            let (i, j) = (rows.start + i.max(j), rows.start + i.min(j));
            if i == j {
                self.covariance[(i, i)].max(0.0) + self.noise[i]
            } else {
                self.covariance[(i, j)]
            }
        };
        let cholesky = DMatrix::from_fn(rows.len(), rows.len(), entry).cholesky()?.l();
        let jacobian = cholesky.solve_lower_triangular(&self.jacobian.rows_range(rows.clone()))?;
        Some((cholesky, jacobian))
    }

    /// Half the log determinant of κ's precision, with the bias's directions integrated out.
    fn sharpness(&self, precision: DMatrix<f64>) -> Option<f64> {
        let pivots = factor(precision).ok()?.l_dirty().diagonal();
        Some(pivots.iter().skip(self.first).map(|pivot| pivot.ln()).sum())
    }

    /// The sum of the variances of the aim's quantities, after an experiment if its `rows` are not empty.
    fn variance_after(&self, rows: &Range<usize>) -> Option<f64> {
        let (aimed, (cholesky, jacobian)) =
            (self.noise.len()..self.jacobian.nrows(), self.whiten(rows)?);
        let mut links = DMatrix::from_fn(rows.len(), aimed.len(), |k, i| {
            self.covariance[(aimed.start + i, rows.start + k)]
        });
        cholesky.solve_lower_triangular_mut(&mut links);
        let left = (self.jacobian.rows_range(aimed.clone()) - links.tr_mul(&jacobian)).transpose();
        let of_directions =
            left.dot(&factor(&self.precision + jacobian.tr_mul(&jacobian)).ok()?.solve(&left));
        Some(
            (aimed.map(|i| self.covariance[(i, i)]).sum::<f64>() - links.norm_squared()).max(0.0)
                + of_directions,
        )
    }

    /// For each of these experiments, the information about κ. With an aim, its variance after that, and last the one without any.
    pub(super) fn prospects(&self, experiments: &[Range<usize>]) -> Vec<f64> {
        if self.jacobian.nrows() > self.noise.len() {
            let before = self.variance_after(&(0..0)).unwrap_or(0.0);
            return experiments
                .iter()
                .map(|rows| self.variance_after(rows).unwrap_or(before))
                .chain([before])
                .collect();
        }
        let before = self.sharpness(self.precision.clone());
        let gain = |rows: &Range<usize>| {
            let (_, jacobian) = self.whiten(rows)?;
            Some(self.sharpness(&self.precision + jacobian.tr_mul(&jacobian))? - before?)
        };
        experiments.iter().map(|rows| gain(rows).unwrap_or(0.0).max(0.0)).collect()
    }

    /// Conditions on an experiment. Its values stay, as it may be repeated.
    pub(super) fn take(&mut self, rows: &Range<usize>) {
        let Some((cholesky, jacobian)) = self.whiten(rows) else { return };
        let entry = |k: usize, i: usize| {
            self.covariance[((rows.start + k).max(i), (rows.start + k).min(i))]
        };
        let mut links = DMatrix::from_fn(rows.len(), self.jacobian.nrows(), entry);
        cholesky.solve_lower_triangular_mut(&mut links);
        self.precision += jacobian.tr_mul(&jacobian);
        self.jacobian -= links.tr_mul(&jacobian);
        let links = Dense::from(&links);
        self.covariance.add_lower_product(-1.0, Side::Transposed(&links), Side::Plain(&links));
    }
}
