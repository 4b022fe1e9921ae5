//! Hamiltonian trajectories in one chart, and what the warm-up learns of them.

use std::cell::Cell;

use fbc_core::GradientFn;
use fbc_core::rand::{Rng, RngExt};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::chart::{Chart, Edge};
use crate::sampler::leapfrog::{Leapfrog, Phase};
use crate::sampler::mass::fisher_change;

/// Up to so many coordinates the mass matrix is dense. Of more, it is dense in so many of the first.
const DENSE: (usize, usize) = (64, 32);
/// The mean time of a trajectory, in sd of the widest direction: a little over a quarter of a Gaussian's period.
const DURATION: f64 = 1.8;
const MOST_STEPS: f64 = 64.0;
/// The share of the trajectories that take smaller steps, which reach into funnels.
const SHRUNK: f64 = 0.15;
/// The chance of acceptance that the step is tuned for.
const ACCEPTANCE: f64 = 0.85;

#[derive(Serialize, Deserialize)]
pub(super) struct Dynamics {
    /// The Cholesky factor of the inverse mass matrix: its dense block, column after column, and the rest of its diagonal.
    factor: Vec<f64>,
    diagonal: Vec<f64>,
    pub(super) step: f64,
    /// The sd of the positions in the direction in which it is greatest, in units of that factor.
    pub(super) spread: f64,
    /// The steps that `step` was tuned on since the last renewal.
    tuned: f64,
    /// Positions of the warm-up, each followed by its gradient.
    past: Vec<f64>,
    edges: Vec<Edge>,
}

pub(super) struct Trajectory {
    /// `None` if it broke down.
    pub(super) end: Option<Vec<f64>>,
    /// What the guide's log density of the positions gained, and what it gained with its edges softened.
    pub(super) gain: f64,
    pub(super) softened_gain: f64,
    /// The kinetic energy that was spent.
    pub(super) spent: f64,
    /// Its first position, followed by the gradient there.
    pub(super) start: Vec<f64>,
}

impl Dynamics {
    /// `scales` are those of the density at `point`.
    pub(super) fn new(
        chart: &Chart,
        guide: &mut GradientFn<'_>,
        point: &[f64],
        scales: &[f64],
    ) -> Self {
        let (here, mut scales) = (chart.position(point), scales.to_vec());
        for i in chart.straight() {
            let mut moved = point.to_vec();
            moved[i] += 1e-3 * scales[i];
            scales[i] = (1e3 * (chart.position(&moved)[i] - here[i]).abs()).max(1e-3 * scales[i]);
        }
        let diagonal = scales.split_off(if point.len() <= DENSE.0 { point.len() } else { DENSE.1 });
        let factor = DMatrix::from_diagonal(&scales.into()).data.into();
        Self {
            factor,
            diagonal,
            step: 0.5,
            spread: 1.0,
            tuned: 0.0,
            past: Vec::new(),
            edges: chart.edges(guide, point),
        }
    }

    fn factor(&self) -> DMatrix<f64> {
        let order = self.factor.len().isqrt();
        DMatrix::from_column_slice(order, order, &self.factor)
    }

    fn dim(&self) -> usize {
        self.factor.len().isqrt() + self.diagonal.len()
    }

    /// Whether it is whole, and of `dim` coordinates.
    pub(super) fn fits(&self, dim: usize) -> bool {
        self.dim() == dim
            && self.factor.len().isqrt().pow(2) == self.factor.len()
            && self.edges.iter().all(|edge| edge.index < dim)
    }

    pub(super) fn trajectory(
        &self,
        chart: &Chart,
        guide: &mut GradientFn<'_>,
        from: &[f64],
        rng: &mut dyn Rng,
    ) -> Trajectory {
        let shrink =
            if rng.random_bool(SHRUNK) { 2_f64.powf(rng.random_range(-4.0..0.0)) } else { 1.0 };
        let count =
            (self.length() * rng.random_range(0.33..1.67)).round().clamp(1.0, MOST_STEPS) as usize;
        let step = self.step * shrink * rng.random_range(0.8..1.2);
        let (mut phase, mut x) = (Phase::new(chart.position(from).into(), rng), from.to_vec());
        let (factor, plain) = (self.factor(), Cell::new(0.0));
        let sizes = if self.edges.is_empty() { Vec::new() } else { self.step_sizes_with(&factor) };
        let mut evaluate = |position: &[f64], gradient: &mut [f64]| {
            plain.set(chart.evaluate(guide, position, &mut x, gradient));
            let soften = |edge: &Edge| {
                edge.soften(1.5 * edge.power.sqrt() * sizes[edge.index], position, gradient)
            };
            plain.get() + self.edges.iter().map(soften).sum::<f64>()
        };
        phase.evaluate(&mut evaluate);
        let count = if phase.value.is_finite() { count } else { 0 };
        let (first, softened, energy) = (plain.get(), phase.value, phase.kinetic_energy());
        let start = [phase.position.as_slice(), phase.gradient.as_slice()].concat();
        let leapfrog = Leapfrog { factor: &factor, diagonal: &self.diagonal, walls: &chart.walls };
        leapfrog.integrate(&mut phase, (step, count), evaluate);
        let end = (phase.value - softened)
            .is_finite()
            .then(|| chart.point(phase.position.as_slice()))
            .flatten();
        Trajectory {
            end,
            gain: plain.get() - first,
            softened_gain: phase.value - softened,
            spent: energy - phase.kinetic_energy(),
            start,
        }
    }

    /// The mean steps of a trajectory, were there no limit.
    pub(super) fn length(&self) -> f64 {
        DURATION * self.spread / self.step
    }

    /// Learns from a trajectory that had this chance of acceptance.
    pub(super) fn tune(&mut self, chance: f64) {
        self.tuned += 1.0;
        let change = 2.0 * (chance - ACCEPTANCE) / (self.tuned + 3.0).powf(0.75);
        self.step = (self.step * change.exp()).clamp(1e-8, 1.5);
    }

    /// Keeps a position and its gradient.
    pub(super) fn record(&mut self, start: &[f64]) {
        self.past.extend(start.iter().filter(|_| start.iter().all(|x| x.is_finite())));
    }

    pub(super) fn forget(&mut self) {
        self.past = Vec::new();
    }

    /// Corrects the mass matrix by the later of the recorded positions.
    pub(super) fn renew(&mut self, chart: &Chart) {
        let (dim, factor) = (self.dim(), self.factor());
        self.past.drain(..2 * dim * (self.past.len() / (2 * dim) / 4));
        let past = DMatrix::from_column_slice(2 * dim, self.past.len() / (2 * dim), &self.past);
        let (order, count, mut positions) =
            (factor.nrows(), past.ncols() as f64, past.rows(0, dim).into_owned());
        let mean = positions.column_mean();
        positions.column_iter_mut().for_each(|mut column| column -= &mean);
        // A wall is a gradient too. This is what it takes to give a uniform density its own variance.
        let mut of_walls = DVector::zeros(dim);
        chart.straight().for_each(|i| of_walls[i] = 12.0 * count);
        for (scale, i) in self.diagonal.iter_mut().zip(order..) {
            let of_positions = positions.row(i).norm_squared() / scale.powi(2);
            let of_gradients = (past.row(dim + i).norm_squared() + of_walls[i]) * scale.powi(2);
            *scale *= ((of_positions + 1.0) / (of_gradients + 1.0)).powf(0.25);
        }
        self.tuned = 0.0;
        let Some(points) = factor.solve_lower_triangular(&positions.rows(0, order)) else { return };
        let (gradients, identity) =
            (factor.tr_mul(&past.rows(dim, order)), DMatrix::identity(order, order));
        let a = &points * points.transpose() + &identity;
        let b = &gradients * gradients.transpose()
            + &identity
            + factor.transpose() * DMatrix::from_diagonal(&of_walls.rows(0, order)) * &factor;
        if let Some(change) =
            fisher_change(&a, b).filter(|change| change.iter().all(|x| x.is_finite()))
        {
            self.factor = (factor * change).data.into();
            let factor = self.factor();
            let sds =
                (0..order).map(|i| positions.row(i).norm() / factor.row(i).norm() / count.sqrt());
            self.spread = sds.fold(1.0, f64::max);
        }
    }

    pub(super) fn step_sizes(&self) -> Vec<f64> {
        self.step_sizes_with(&self.factor())
    }

    fn step_sizes_with(&self, factor: &DMatrix<f64>) -> Vec<f64> {
        let sds = factor.row_iter().map(|row| row.norm()).chain(self.diagonal.iter().copied());
        sds.map(|sd| self.step * sd).collect()
    }
}
