//! A posterior with groups, in the coordinates of a [`Recentring`].

use std::sync::Arc;

use fbc_core::internal::{Collapse, Unconstrained, gaussian};
use fbc_core::optimize::Lbfgsb;
use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, GradientFn, Inequality, LogDensity, Support, stream};

use super::recentring::{Mapped, Recentring};
use crate::data::Scale;

/// The most evaluations of a search for its mode.
const EVALUATIONS: usize = 60;
/// The most that a tilt may add over an input's range. Far from the posterior it would be much more, and mislead.
const STEEPEST: f64 = 100.0;
/// The fewest members that count as many.
const MANY: usize = 10;

pub(crate) struct Recentred<'a> {
    inner: Box<dyn LogDensity + 'a>,
    map: Arc<Recentring>,
    is_member: Vec<bool>,
    /// A term that an approximation gains, in proportion to each of some scaled coordinates of the inner density.
    tilt: Vec<(usize, Scale, f64)>,
}

impl<'a> Recentred<'a> {
    pub(crate) fn new(inner: Box<dyn LogDensity + 'a>, map: Arc<Recentring>) -> Self {
        let mut is_member = vec![false; inner.dim()];
        map.members().for_each(|index| is_member[index] = true);
        Self { inner, map, is_member, tilt: Vec::new() }
    }

    fn has_many(&self) -> bool {
        self.map.members().count() >= MANY
    }

    /// What the log density gains on the inner one's.
    fn gain(&self, mapped: &Mapped) -> f64 {
        mapped.log_jacobian
            + self
                .tilt
                .iter()
                .map(|&(index, scale, slope)| slope * scale.apply(mapped.point[index]))
                .sum::<f64>()
    }

    /// Turns the inner density's gradient at the `mapped` point into its own.
    fn pull_back(&self, point: &[f64], mapped: &Mapped, gradient: &mut [f64]) {
        self.tilt.iter().for_each(|&(index, scale, slope)| {
            gradient[index] += slope / scale.unit_at(mapped.point[index])
        });
        self.map.pull_back(&*self.inner, (point, mapped), gradient);
    }

    /// The inner density's approximation near one of its points. It holds the surrogate's variance fixed, and that error adds up
    /// over many groups, so it is then tilted to have the exact gradient there. Few groups have too wide a posterior for a tilt.
    fn approximated_at(&self, point: &[f64]) -> Option<Recentred<'_>> {
        let mut near = Recentred::new(self.inner.approximation(point)?, self.map.clone());
        let (mut exact, mut rough) = (point.to_vec(), point.to_vec());
        if self.has_many()
            && (self.inner.value_and_gradient(point, &mut exact)
                + near.inner.value_and_gradient(point, &mut rough))
            .is_finite()
        {
            let of_input = |(index, scale): (usize, Scale)| {
                let most = STEEPEST
                    * if self.is_member[index] { 1.0 } else { (point.len() as f64).sqrt() };
                (
                    index,
                    scale,
                    ((exact[index] - rough[index]) * scale.unit_at(point[index]))
                        .clamp(-most, most),
                )
            };
            near.tilt = self.map.movers().map(of_input).filter(|term| term.2.is_finite()).collect();
        }
        Some(near)
    }

    /// Climbs from a `point` of the inner density. Returns such a point, and about the log of the mass there.
    ///
    /// The mode itself would lie where the data pin the members down most, however little mass is there. So this climbs the mean
    /// of the log density one sd to either side of them.
    pub(crate) fn climb(&self, mut point: Vec<f64>) -> Option<(Vec<f64>, f64)> {
        self.map.members().for_each(|index| point[index] = 0.0);
        let (rng, real) = (&mut stream(1, 0), Unconstrained::new(self));
        let signs = Vec::from_iter(
            self.is_member.iter().map(|&is_member| f64::from(is_member) * gaussian(rng).signum()),
        );
        let sides = |point: &[f64]| {
            [-1.0, 1.0].map(|side| {
                Vec::from_iter(point.iter().zip(&signs).map(|(x, sign)| x + side * sign))
            })
        };
        let near = self
            .inner
            .approximation(&self.map.map(&point).point)
            .map(|near| Recentred::new(near, self.map.clone()));
        let (mut evaluate, mut other) = (
            near.as_ref().map_or_else(|| self.gradient_fn(), Recentred::gradient_fn),
            point.clone(),
        );
        let mut averaged: GradientFn<'_> = Box::new(|point, gradient| {
            let [below, above] = sides(point);
            let value = evaluate(&below, gradient).midpoint(evaluate(&above, &mut other));
            gradient
                .iter_mut()
                .zip(&other)
                .for_each(|(derivative, other)| *derivative = derivative.midpoint(*other));
            value
        });
        let start = real.unconstrain(&point);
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
                let value = real.value_and_gradient(&mut averaged, 1.0, z, &mut point, gradient);
                gradient.iter_mut().for_each(|derivative| *derivative = -*derivative);
                -value
            },
        );
        let (end, mut heights) = (end.ok()?.point, [0.0; 2]);
        real.constrain_all(&end, &mut point);
        self.log_densities(&sides(&point).concat(), &mut heights);
        let height = heights[0].midpoint(heights[1]) + real.total_log_jacobian(&end);
        height.is_finite().then(|| (self.map.map(&point).point, height))
    }
}

/// A member that rounds onto the end of its range has no density.
fn total(inner: f64, gain: f64) -> f64 {
    if gain.is_finite() { inner + gain } else { f64::NEG_INFINITY }
}

impl LogDensity for Recentred<'_> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let mapped = self.map.map(point);
        total(self.inner.log_density(&mapped.point), self.gain(&mapped))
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
            .for_each(|(value, mapped)| *value = total(*value, self.gain(&mapped)));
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

    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(point, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let mut evaluate = self.inner.gradient_fn();
        Box::new(move |point, gradient| {
            let mapped = self.map.map(point);
            let value = total(evaluate(&mapped.point, gradient), self.gain(&mapped));
            if value.is_finite() {
                self.pull_back(point, &mapped, gradient);
            }
            value
        })
    }

    fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
        let mapped = self.map.map(point);
        let current = (point.to_vec(), self.gain(&mapped));
        Box::new(Position {
            density: self,
            inner: self.inner.cursor(&mapped.point),
            proposed: None,
            current,
        })
    }

    fn blocks(&self) -> Vec<Block> {
        self.inner.blocks()
    }

    fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        Some(Box::new(self.approximated_at(&self.map.map(point).point)?))
    }

    fn speedup(&self) -> f64 {
        self.inner.speedup()
    }

    /// With many members its first guides are poor, as their tilts are from where the chain starts, and an exact gradient costs ten of theirs.
    fn least_acceptance(&self) -> f64 {
        if self.has_many() { 0.1 } else { self.inner.least_acceptance() }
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
    density: &'a Recentred<'a>,
    inner: Box<dyn Cursor + 'a>,
    /// A point, and what the log density gains there on the inner one.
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
        let mapped = self.density.map.map(&point);
        let gain = self.density.gain(&mapped);
        self.proposed = Some((point, gain));
        total(self.inner.propose(&Vec::from_iter(mapped.point.into_iter().enumerate())), gain)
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

    /// A sampler without these would take its values from the gradient, which lacks the auxiliary variables.
    fn slopes(&mut self, _: &[usize], gradient: &mut [f64]) -> bool {
        let Some((point, _)) = &self.proposed else { return false };
        let is_known = self.inner.slopes(&Vec::from_iter(0..point.len()), gradient);
        self.density.pull_back(point, &self.density.map.map(point), gradient);
        is_known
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
