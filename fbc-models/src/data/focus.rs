//! What data remember of the whole range, when they keep only the runs near the answer.

use nalgebra::{DMatrix, DMatrixView, DVector};
use serde::{Deserialize, Serialize};

/// The least sd of a cloud in any direction.
const THINNEST: f64 = 1e-7;

/// What data remember of the whole range, once a [`Planner`](crate::Planner) has narrowed them to the runs near the answer.
///
/// The calibration inputs are then scaled by those runs, and kept within an ellipsoid around them. The priors still refer to the
/// scales of the first runs, so that narrowing changes none of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Focus {
    /// The offset and the width of each input's scale, and the width of each response's.
    pub(super) inputs: Vec<(f64, f64)>,
    pub(super) widths: Vec<f64>,
    /// Of the calibration inputs. Without them, the first runs bound those that their priors do not.
    pub(super) bounds: Vec<(f64, f64)>,
    /// In those inputs on their first scales, unless it is the whole range.
    pub(crate) ellipsoid: Option<Ellipsoid>,
}

impl Focus {
    pub(crate) fn within(&self, bounds: &[(f64, f64)], ellipsoid: Option<&Ellipsoid>) -> Self {
        Self { bounds: bounds.to_vec(), ellipsoid: ellipsoid.cloned(), ..self.clone() }
    }

    /// The `(lower, upper)` bounds of each calibration input, if it has any.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }
}

/// The points within a Mahalanobis distance of a cloud's mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ellipsoid {
    pub(crate) centre: Vec<f64>,
    /// The Cholesky factor of the cloud's covariance, column after column.
    factor: Vec<f64>,
    pub(crate) radius: f64,
}

impl Ellipsoid {
    /// The least one that holds the `cloud`, which counts as having these sds on top of its own.
    pub(crate) fn of(cloud: &[Vec<f64>], more: &[f64]) -> Self {
        let points = DMatrix::from_fn(cloud.len(), cloud[0].len(), |i, k| cloud[i][k]);
        let centre: Vec<f64> = points.row_mean().data.into();
        let centred = points.map_with_location(|_, k, x| x - centre[k]);
        let mut covariance = centred.tr_mul(&centred) / cloud.len() as f64;
        // A short chain shows too little of the thinnest directions.
        let diagonal = covariance.diagonal().map_with_location(|k, _, variance| {
            1.0001 * variance + THINNEST * THINNEST + more[k] * more[k]
        });
        covariance.set_diagonal(&diagonal);
        let apart = || DMatrix::from_diagonal(&diagonal.map(f64::sqrt));
        let factor = covariance.cholesky().map_or_else(apart, |factor| factor.unpack()).data.into();
        let shape = Self { centre, factor, radius: 0.0 };
        Self {
            radius: cloud.iter().map(|point| shape.distance(point)).fold(0.0, f64::max),
            ..shape
        }
    }

    pub(super) fn has_dimension(&self, dimension: usize) -> bool {
        self.centre.len() == dimension && self.factor.len() == dimension * dimension
    }

    pub(crate) fn factor(&self) -> DMatrixView<'_, f64> {
        DMatrixView::from_slice(&self.factor, self.centre.len(), self.centre.len())
    }

    /// A point in the coordinates in which the cloud has the mean 0, and the identity as its covariance.
    pub(crate) fn whiten(&self, point: &[f64]) -> DVector<f64> {
        let mut white = DVector::from_fn(point.len(), |k, _| point[k] - self.centre[k]);
        self.factor().solve_lower_triangular_mut(&mut white);
        white
    }

    pub(crate) fn distance(&self, point: &[f64]) -> f64 {
        self.whiten(point).norm()
    }
}
