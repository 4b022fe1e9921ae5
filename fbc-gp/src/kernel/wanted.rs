//! Which derivatives a caller needs of some correlations.

use nalgebra::DMatrix;

/// What [`Correlations::add_derivatives`](super::Correlations::add_derivatives) is asked for.
pub enum Wanted<'a> {
    /// The gradient in the shared coordinates. That in the hyperparameters may be left out.
    Shared,
    /// The whole gradient.
    All,
    /// The whole gradient, and the derivatives along a motion of the points.
    Moving(Motion<'a>),
}

/// A velocity for each coordinate that the points have themselves. Shared coordinates stand still.
pub struct Motion<'a> {
    pub(super) left: &'a DMatrix<f64>,
    pub(super) right: &'a DMatrix<f64>,
    /// For each input, the derivative when the points move along that input alone.
    pub(super) derivatives: &'a mut [f64],
}

impl Wanted<'_> {
    pub(super) fn has_hyperparameters(&self) -> bool {
        !matches!(self, Self::Shared)
    }
}

impl<'a> Motion<'a> {
    /// The velocities along input `k` of the left points from `first` on, and of right point `j`.
    #[inline(always)]
    pub(super) fn velocities(&self, k: usize, first: usize, j: usize) -> (&'a [f64], f64) {
        let rows = self.left.nrows();
        let right = if k < self.right.ncols() { self.right[(j, k)] } else { 0.0 };
        (&self.left.as_slice()[k * rows..][first..rows], right)
    }
}
