//! Updates of one coordinate at a time.

use fbc_core::internal::gaussian;
use fbc_core::rand::Rng;
use fbc_core::{Cursor, Result};

use super::accepts;
use super::state::Saved;

const BATCH: usize = 50;
const TARGET: f64 = 0.44;

/// The log density with its tempered part raised to the power `beta`, at the cursor's position or
/// pending proposal, whose plain log density is `value`.
pub(super) fn heated(cursor: &dyn Cursor, value: f64, beta: f64) -> f64 {
    if beta == 1.0 || !value.is_finite() {
        return value;
    }
    value - (1.0 - beta) * cursor.tempered_part().unwrap_or(value)
}

/// Roughly the conditional sd of each coordinate, from how fast the density curves away.
pub(super) fn probe_scales(cursor: &mut dyn Cursor, point: &[f64]) -> Vec<f64> {
    let here = cursor.value();
    let scale = |(i, &z): (usize, &f64)| {
        let mut step = 1.0;
        for _ in 0..20 {
            let [below, above] = [-step, step].map(|step| {
                let value = cursor.propose(&[(i, z + step)]);
                cursor.reject();
                value
            });
            let fall = 2.0 * here - below - above;
            if fall < 8.0 {
                return step / fall.max(1.0).sqrt();
            }
            step /= fall.sqrt().min(8.0);
        }
        step
    };
    point.iter().enumerate().map(scale).collect()
}

/// Gaussian steps whose sizes are tuned, every 50 sweeps, to be accepted 44% of the time.
#[derive(Clone)]
pub(super) struct Sweep {
    pub(super) steps: Vec<f64>,
    accepted: Vec<f64>,
}

impl Sweep {
    pub(super) fn new(scales: &[f64]) -> Self {
        let steps = scales.iter().map(|scale| 2.4 * scale).collect();
        Self { steps, accepted: vec![0.0; scales.len()] }
    }

    pub(super) fn run(
        &mut self,
        cursor: &mut dyn Cursor,
        point: &mut [f64],
        beta: f64,
        rng: &mut dyn Rng,
    ) {
        let mut current = heated(cursor, cursor.value(), beta);
        for (i, z) in point.iter_mut().enumerate() {
            let next = *z + self.steps[i] * gaussian(rng);
            let value = cursor.propose(&[(i, next)]);
            let value = heated(cursor, value, beta);
            if accepts(value - current, rng) {
                cursor.accept();
                (*z, current) = (next, value);
                self.accepted[i] += 1.0;
            } else {
                cursor.reject();
            }
        }
    }

    /// Call after each warm-up sweep.
    pub(super) fn tune(&mut self, iteration: usize) {
        if (iteration + 1).is_multiple_of(BATCH) {
            let gain = 3.0 / (((iteration + 1) / BATCH) as f64).sqrt();
            for (step, accepted) in self.steps.iter_mut().zip(&mut self.accepted) {
                *step *= (gain * (std::mem::take(accepted) / BATCH as f64 - TARGET)).exp();
            }
        }
    }

    pub(super) fn save(&self, state: &mut Vec<f64>) {
        state.extend(self.steps.iter().chain(&self.accepted));
    }

    pub(super) fn restore(&mut self, saved: &mut Saved<'_>) -> Result<()> {
        saved.fill(&mut self.steps)?;
        saved.fill(&mut self.accepted)
    }
}
