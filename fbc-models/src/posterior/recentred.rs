//! A posterior with groups, in the coordinates of a [`Recentring`].

use std::sync::Arc;

use fbc_core::internal::{Collapse, Unconstrained, gaussian};
use fbc_core::optimize::Lbfgsb;
use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, GradientFn, Inequality, LogDensity, Support};

use super::recentring::Recentring;

/// The most evaluations of a search for its mode.
const EVALUATIONS: usize = 60;

pub(crate) struct Recentred<'a> {
    inner: Box<dyn LogDensity + 'a>,
    map: Arc<Recentring>,
    is_member: Vec<bool>,
}

impl<'a> Recentred<'a> {
    pub(crate) fn new(inner: Box<dyn LogDensity + 'a>, map: Arc<Recentring>) -> Self {
        let mut is_member = vec![false; inner.dim()];
        map.members().for_each(|index| is_member[index] = true);
        Self { inner, map, is_member }
    }

    /// Climbs from a `point` of the inner density, with the members at their means. Returns such a point, and the height there.
    pub(crate) fn climb(&self, mut point: Vec<f64>) -> Option<(Vec<f64>, f64)> {
        self.map.members().for_each(|index| point[index] = 0.0);
        let (near, real) = (self.approximation(&point), Unconstrained::new(self));
        let (mut evaluate, start) =
            (near.as_deref().unwrap_or(self).gradient_fn(), real.unconstrain(&point));
        let bounds = Vec::from_iter(
            start
                .iter()
                .zip(&self.is_member)
                .map(|(z, &is_member)| if is_member { (-1e3, 1e3) } else { (z - 6.0, z + 6.0) }),
        );
        let end = Lbfgsb::default().evaluations(EVALUATIONS).tolerance(1e-6).minimize(
            &start,
            &bounds,
            |z, gradient| {
                let value = real.value_and_gradient(&mut evaluate, 1.0, z, &mut point, gradient);
                gradient.iter_mut().for_each(|derivative| *derivative = -*derivative);
                -value
            },
        );
        real.constrain_all(&end.ok()?.point, &mut point);
        let height = self.log_density(&point) + real.total_log_jacobian(&real.unconstrain(&point));
        height.is_finite().then(|| (self.map.map(&point).point, height))
    }
}

/// A member that rounds onto the end of its range has no density.
fn total(inner: f64, log_jacobian: f64) -> f64 {
    if log_jacobian.is_finite() { inner + log_jacobian } else { f64::NEG_INFINITY }
}

impl LogDensity for Recentred<'_> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let mapped = self.map.map(point);
        total(self.inner.log_density(&mapped.point), mapped.log_jacobian)
    }

    fn log_densities(&self, points: &[f64], values: &mut [f64]) {
        let all = Vec::from_iter(points.chunks(self.dim()).map(|point| self.map.map(point)));
        self.inner.log_densities(
            &Vec::from_iter(all.iter().flat_map(|mapped| mapped.point.iter().copied())),
            values,
        );
        values
            .iter_mut()
            .zip(all)
            .for_each(|(value, mapped)| *value = total(*value, mapped.log_jacobian));
    }

    fn name(&self, index: usize) -> String {
        self.inner.name(index)
    }

    fn support(&self, index: usize) -> Support {
        if self.is_member[index] { Support::REAL } else { self.inner.support(index) }
    }

    fn walls(&self) -> Vec<Inequality> {
        self.inner.walls()
    }

    fn scale(&self, index: usize) -> f64 {
        if self.is_member[index] { 1.0 } else { self.inner.scale(index) }
    }

    fn log_jacobian(&self, point: &[f64]) -> f64 {
        let mapped = self.map.map(point);
        self.inner.log_jacobian(&mapped.point) + mapped.log_jacobian
    }

    fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        self.inner.draw_start(rng, point);
        self.map.members().for_each(|index| point[index] = 0.3 * gaussian(rng));
    }

    fn promising_starts(&self, _: u64) -> Vec<Vec<f64>> {
        let mut start = self.map.anchor.clone();
        self.map.members().for_each(|index| start[index] = 0.0);
        vec![start]
    }

    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(point, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let mut evaluate = self.inner.gradient_fn();
        Box::new(move |point, gradient| {
            let mapped = self.map.map(point);
            let value = total(evaluate(&mapped.point, gradient), mapped.log_jacobian);
            if value.is_finite() {
                self.map.pull_back(&*self.inner, (point, &mapped), gradient);
            }
            value
        })
    }

    fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
        let mapped = self.map.map(point);
        let current = (point.to_vec(), mapped.log_jacobian);
        Box::new(Position {
            map: &self.map,
            inner: self.inner.cursor(&mapped.point),
            proposed: None,
            current,
        })
    }

    fn blocks(&self) -> Vec<Block> {
        self.inner.blocks()
    }

    fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        Some(Box::new(Recentred::new(
            self.inner.approximation(&self.map.map(point).point)?,
            self.map.clone(),
        )))
    }

    fn speedup(&self) -> f64 {
        self.inner.speedup()
    }

    fn collapse(&self) -> Collapse {
        self.inner.collapse()
    }

    fn report(&self, point: &mut [f64]) {
        point.copy_from_slice(&self.map.map(point).point);
        self.inner.report(point);
    }

    fn is_steep(&self, index: usize) -> bool {
        self.inner.is_steep(index)
    }
}

struct Position<'a> {
    map: &'a Recentring,
    inner: Box<dyn Cursor + 'a>,
    /// A point, and the log of the Jacobian there.
    current: (Vec<f64>, f64),
    proposed: Option<(Vec<f64>, f64)>,
}

impl Cursor for Position<'_> {
    fn value(&self) -> f64 {
        total(self.inner.value(), self.current.1)
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        let mut point = self.current.0.clone();
        changes.iter().for_each(|&(index, x)| point[index] = x);
        let mapped = self.map.map(&point);
        self.proposed = Some((point, mapped.log_jacobian));
        total(
            self.inner.propose(&Vec::from_iter(mapped.point.into_iter().enumerate())),
            mapped.log_jacobian,
        )
    }

    fn accept(&mut self) {
        if let Some(proposed) = self.proposed.take() {
            self.current = proposed;
        }
        self.inner.accept();
    }

    fn reject(&mut self) {
        self.proposed = None;
        self.inner.reject();
    }

    fn tempered_part(&self) -> Option<f64> {
        self.inner.tempered_part()
    }

    fn complete(&mut self, rng: &mut dyn Rng, draws: &mut [f64]) -> Option<f64> {
        self.inner.complete(rng, draws)
    }

    fn refresh(&mut self, rng: &mut dyn Rng, warmup: Option<f64>) {
        self.inner.refresh(rng, warmup);
    }

    fn save(&self) -> Vec<f64> {
        self.inner.save()
    }

    fn restore(&mut self, state: &[f64]) -> bool {
        self.inner.restore(state)
    }
}
