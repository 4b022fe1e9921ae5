//! Every model is a [`LogDensity`].

use fbc_core::internal::Collapse;
use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, GradientFn, Inequality, LogDensity, Support};

use super::bound::Model;
use super::kinds::{KohModel, OssKohModel};

macro_rules! wraps_a_density {
    ($($kind:ty),+) => {$(
        impl LogDensity for $kind {
            fn dim(&self) -> usize {
                self.density.dim()
            }
            fn log_density(&self, point: &[f64]) -> f64 {
                self.density.log_density(point)
            }
            fn name(&self, index: usize) -> String {
                self.density.name(index)
            }
            fn support(&self, index: usize) -> Support {
                self.density.support(index)
            }
            fn walls(&self) -> Vec<Inequality> {
                self.density.walls()
            }
            fn scale(&self, index: usize) -> f64 {
                self.density.scale(index)
            }
            fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
                self.density.draw_start(rng, point);
            }
            fn promising_starts(&self, seed: u64) -> Vec<Vec<f64>> {
                self.scan(seed)
            }
            fn funnel(&self, index: usize) -> Option<f64> {
                self.density.funnel(index)
            }
            fn is_steep(&self, index: usize) -> bool {
                self.density.is_steep(index)
            }
            fn log_jacobian(&self, point: &[f64]) -> f64 {
                self.density.log_jacobian(point)
            }
            fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
                self.density.value_and_gradient(point, gradient)
            }
            fn gradient_fn(&self) -> GradientFn<'_> {
                self.density.gradient_fn()
            }
            fn log_densities(&self, points: &[f64], values: &mut [f64]) {
                self.density.log_densities(points, values);
            }
            fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
                self.density.cursor(point)
            }
            fn blocks(&self) -> Vec<Block> {
                self.density.blocks()
            }
            fn marginal(&self) -> Option<(Box<dyn LogDensity + '_>, Vec<usize>)> {
                self.for_samplers()
            }
            fn collapse(&self) -> Collapse {
                self.density.collapse()
            }

            fn report(&self, point: &mut [f64]) {
                self.density.report(point);
            }

            fn is_discrete(&self, index: usize) -> bool {
                self.density.is_discrete(index)
            }

            fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
                self.density.approximation(point)
            }
        }
    )+};
}
wraps_a_density!(Model, KohModel, OssKohModel);
