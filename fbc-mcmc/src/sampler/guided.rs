use fbc_core::internal::gaussian;
use fbc_core::rand::{Rng, RngExt};
use fbc_core::{Cursor, GradientFn, LogDensity, Result};
use nalgebra::{DMatrix, DVector};

use super::state::Saved;
use super::sweep::probe_scales;
use super::{Chain, Sampler, Step, acceptance, accepts, place};
use crate::Lengths;

/// The twentieths of the warm-up at which the metric and the guides are renewed.
const RENEWALS: [usize; 8] = [1, 2, 3, 5, 7, 10, 13, 16];
/// How many of the latest guides take turns.
const GUIDES: usize = 4;
/// The longest trajectory, in standard deviations and in steps.
const REACH: f64 = 8.0;
const MOST_STEPS: f64 = 64.0;
/// The chance of acceptance, by the guide alone, that the step is tuned for.
const TARGET: f64 = 0.85;

/// Hamiltonian Monte Carlo that steers by a cheap [`approximation`](LogDensity::approximation), for a
/// costly density in many dimensions.
///
/// A trajectory follows the approximation's gradient, and the exact density decides on its end, which
/// keeps the draws exact (Rasmussen 2003). Each one draws its length, its step, and one of several
/// approximations from the warm-up, so that no region depends on one of them suiting it. The metric is
/// dense. Without an approximation it follows the density itself.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Guided {}

impl Sampler for Guided {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        _: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>> {
        let guide = density.approximation(point);
        let scales = probe_scales(&mut *guide.as_deref().unwrap_or(density).cursor(point), point);
        let judge = match guide {
            Some(_) => Judge::Cursor(density.cursor(point)),
            None => Judge::Itself(density.gradient_fn()),
        };
        Ok(Box::new(Steering {
            density,
            judge,
            guides: guide.into_iter().map(|own| (point.to_vec(), own)).collect(),
            root: DMatrix::from_diagonal(&DVector::from_vec(scales)),
            step: 0.5,
            tuned: 0.0,
            past: Vec::new(),
            warmup,
        }))
    }

    fn name(&self) -> &str {
        "guided"
    }

    fn lengths(&self, dim: usize) -> Lengths {
        Lengths::new(300 + 10 * dim, 600, 1)
    }
}

/// What gives the exact density.
enum Judge<'a> {
    Cursor(Box<dyn Cursor + 'a>),
    Itself(GradientFn<'a>),
}

struct Steering<'a> {
    density: &'a dyn LogDensity,
    judge: Judge<'a>,
    /// Each with the point that it was made for.
    guides: Vec<(Vec<f64>, Box<dyn LogDensity + 'a>)>,
    /// The Cholesky factor of the estimated covariance.
    root: DMatrix<f64>,
    step: f64,
    /// The steps that `step` was tuned on since the last renewal.
    tuned: f64,
    /// The positions of the warm-up, until its last renewal.
    past: Vec<f64>,
    warmup: usize,
}

struct Trajectory {
    end: DVector<f64>,
    /// The guide's log density at the start and at the end, which is −∞ if the trajectory broke down.
    values: (f64, f64),
    /// The kinetic energy that was spent.
    spent: f64,
}

impl Trajectory {
    fn new(
        guide: &mut GradientFn<'_>,
        root: &DMatrix<f64>,
        from: &[f64],
        step: f64,
        rng: &mut dyn Rng,
    ) -> Self {
        // One in four takes smaller steps, which reach into funnels.
        let shrink =
            if rng.random_bool(0.25) { 2_f64.powf(rng.random_range(-4.0..0.0)) } else { 1.0 };
        let count = (REACH * rng.random::<f64>() / step).ceil().clamp(1.0, MOST_STEPS) as usize;
        let step = step * shrink * rng.random_range(0.8..1.2);
        let (mut end, mut gradient) =
            (DVector::from_column_slice(from), DVector::zeros(from.len()));
        let mut momentum = DVector::from_fn(from.len(), |_, _| gaussian(rng));
        let (first, energy) = (guide(from, gradient.as_mut_slice()), 0.5 * momentum.norm_squared());
        let mut last = first;
        for _ in 0..count {
            momentum.gemv_tr(0.5 * step, root, &gradient, 1.0);
            end.gemv(step, root, &momentum, 1.0);
            last = if end.iter().all(|z| z.is_finite()) {
                guide(end.as_slice(), gradient.as_mut_slice())
            } else {
                f64::NAN
            };
            if !last.is_finite() {
                return Self { end, values: (first, f64::NEG_INFINITY), spent: 0.0 };
            }
            momentum.gemv_tr(0.5 * step, root, &gradient, 1.0);
        }
        Self { end, values: (first, last), spent: energy - 0.5 * momentum.norm_squared() }
    }

    fn log_ratio(&self) -> f64 {
        self.values.1 - self.values.0 + self.spent
    }
}

impl Steering<'_> {
    fn tune(&mut self, point: &[f64], iteration: usize, chance: f64) {
        self.tuned += 1.0;
        self.step = (self.step * (2.0 * (chance - TARGET) / (self.tuned + 3.0).powf(0.75)).exp())
            .clamp(1e-8, 1.5);
        let ends = RENEWALS.map(|own| own * self.warmup / 20);
        if iteration >= ends[ends.len() - 1] {
            return self.past.clear();
        }
        self.past.extend(point);
        if ends.contains(&(iteration + 1)) {
            self.renew_metric();
            self.tuned = 0.0;
            self.anchor(point);
        }
    }

    fn anchor(&mut self, point: &[f64]) {
        self.guides.extend(self.density.approximation(point).map(|own| (point.to_vec(), own)));
        self.guides.drain(..self.guides.len().saturating_sub(GUIDES));
    }

    /// Corrects the metric by the later positions, as far as their number bears out.
    fn renew_metric(&mut self) {
        let dim = self.root.nrows();
        let all = DMatrix::from_column_slice(dim, self.past.len() / dim, &self.past);
        let mut later = all.columns_range(all.ncols() / 3..).into_owned();
        let (mean, count) = (later.column_mean(), later.ncols() as f64);
        later.column_iter_mut().for_each(|mut own| own -= &mean);
        self.root.solve_lower_triangular_mut(&mut later);
        let covariance = (&later * later.transpose()).map_with_location(|i, j, sum| match i == j {
            true => (sum + 3.0) / (count + 3.0),
            false => sum / (count + 3.0 + 3.0 * dim as f64),
        });
        if let Some(factor) =
            covariance.cholesky().filter(|own| own.l().iter().all(|x| x.is_finite()))
        {
            self.root *= factor.unpack();
        }
    }
}

impl Chain for Steering<'_> {
    fn step(&mut self, point: &mut [f64], iteration: usize, rng: &mut dyn Rng) -> Result<Step> {
        let (path, is_accepted, value) = match &mut self.judge {
            Judge::Itself(density) => {
                let path = Trajectory::new(density, &self.root, point, self.step, rng);
                let is_accepted = accepts(path.log_ratio(), rng);
                let value = if is_accepted { path.values.1 } else { path.values.0 };
                (path, is_accepted, value)
            }
            Judge::Cursor(cursor) => {
                let guide = &self.guides[rng.random_range(0..self.guides.len())].1;
                let path =
                    Trajectory::new(&mut guide.gradient_fn(), &self.root, point, self.step, rng);
                let changes: Vec<(usize, f64)> = path.end.iter().copied().enumerate().collect();
                let (before, is_whole) = (cursor.value(), path.values.1.is_finite());
                let is_accepted =
                    is_whole && accepts(cursor.propose(&changes) - before + path.spent, rng);
                match is_accepted {
                    true => cursor.accept(),
                    false if is_whole => cursor.reject(),
                    false => {}
                }
                (path, is_accepted, cursor.value())
            }
        };
        if is_accepted {
            point.copy_from_slice(path.end.as_slice());
        }
        if iteration < self.warmup {
            self.tune(point, iteration, acceptance(path.log_ratio()));
        }
        Ok(Step::new(value))
    }

    fn relocate(&mut self, point: &[f64]) -> Result<bool> {
        if let Judge::Cursor(cursor) = &mut self.judge {
            place(&mut **cursor, point);
        }
        Ok(true)
    }

    fn save(&self) -> Option<Vec<f64>> {
        let mut state = vec![self.step, self.tuned, self.guides.len() as f64];
        state.extend(
            self.root.iter().chain(self.guides.iter().flat_map(|own| &own.0)).chain(&self.past),
        );
        Some(state)
    }

    fn restore(&mut self, state: &[f64]) -> Result<()> {
        let (mut saved, mut point) = (Saved(state), vec![0.0; self.root.nrows()]);
        (self.step, self.tuned) = (saved.number()?, saved.number()?);
        let (count, fresh) = (saved.number()? as usize, std::mem::take(&mut self.guides));
        saved.fill(self.root.as_mut_slice())?;
        for _ in 0..count {
            saved.fill(&mut point)?;
            self.anchor(&point);
        }
        if self.guides.is_empty() {
            self.guides = fresh;
        }
        self.past = saved.0[..saved.0.len() / point.len() * point.len()].to_vec();
        Ok(())
    }

    fn step_sizes(&self) -> Option<Vec<f64>> {
        Some(self.root.row_iter().map(|row| self.step * row.norm()).collect())
    }
}
