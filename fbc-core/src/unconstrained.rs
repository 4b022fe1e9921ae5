//! The map between a density's box and the real space that samplers and optimisers move in.

use crate::{LogDensity, Support};

/// Maps unconstrained coordinates `z` to a density's own coordinates `x`.
#[derive(Clone, Debug)]
pub struct Unconstrained {
    axes: Vec<(Support, f64)>,
}

impl Unconstrained {
    /// The map onto the supports of `density`.
    pub fn new(density: &dyn LogDensity) -> Self {
        let axis = |i: usize| {
            let support = density.support(i);
            (support, if support.is_real() { density.scale(i) } else { 1.0 })
        };
        Self { axes: (0..density.dim()).map(axis).collect() }
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.axes.len()
    }

    /// Coordinate `i` of `x`, or `None` if it rounds onto an end of its support.
    pub fn constrain(&self, i: usize, z: f64) -> Option<f64> {
        let (support, scale) = self.axes[i];
        let x = support.constrain(z * scale);
        (x > support.lower() && x < support.upper()).then_some(x)
    }

    /// Writes `x`, and returns whether it lies strictly inside the box.
    pub fn constrain_all(&self, z: &[f64], x: &mut [f64]) -> bool {
        x.iter_mut()
            .enumerate()
            .all(|(i, x)| self.constrain(i, z[i]).map(|value| *x = value).is_some())
    }

    /// The `z` of a point.
    pub fn unconstrain(&self, x: &[f64]) -> Vec<f64> {
        self.axes
            .iter()
            .zip(x)
            .map(|((support, scale), &x)| support.unconstrain(x) / scale)
            .collect()
    }

    /// `log dx/dz` of coordinate `i`, up to a constant.
    pub fn log_jacobian(&self, i: usize, z: f64) -> f64 {
        self.axes[i].0.log_jacobian(z).0
    }

    /// The sum of [`log_jacobian`](Self::log_jacobian) over the coordinates.
    pub fn total_log_jacobian(&self, z: &[f64]) -> f64 {
        z.iter().enumerate().map(|(i, &z)| self.log_jacobian(i, z)).sum()
    }

    /// The log density of `z`, Jacobian included, and its gradient, from the function for `x`.
    /// Also writes `x`.
    pub fn value_and_gradient(
        &self,
        of_x: &mut dyn FnMut(&[f64], &mut [f64]) -> f64,
        z: &[f64],
        x: &mut [f64],
        gradient: &mut [f64],
    ) -> f64 {
        if !self.constrain_all(z, x) {
            return f64::NEG_INFINITY;
        }
        let mut value = of_x(x, gradient);
        for (((support, scale), &z), slope) in self.axes.iter().zip(z).zip(gradient) {
            let (log_jacobian, its_slope) = support.log_jacobian(z);
            *slope = *slope * scale * log_jacobian.exp() + its_slope;
            value += log_jacobian;
        }
        value
    }
}
