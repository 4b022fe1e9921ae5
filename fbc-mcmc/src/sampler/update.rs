//! A chain that repeats one Metropolis update.

use fbc_core::rand::Rng;
use fbc_core::{Cursor, Result};

use super::metropolis::move_to;
use super::state::Saved;
use super::{Chain, Step};

/// A Metropolis update that tunes itself.
pub(super) trait Update {
    /// Moves on the density at the inverse temperature `beta`. In warm-up, `tuning` is the iteration.
    fn step(&mut self, at: Position<'_>, beta: f64, tuning: Option<usize>, rng: &mut dyn Rng);
    /// The sd of each coordinate's step.
    fn step_sizes(&self) -> Vec<f64>;
    fn save(&self, state: &mut Vec<f64>);
    fn restore(&mut self, saved: &mut Saved<'_>) -> Result<()>;
}

/// A cursor, and the point where it stands.
pub(super) type Position<'a> = (&'a mut dyn Cursor, &'a mut [f64]);

pub(super) struct UpdateChain<'a, U> {
    pub(super) cursor: Box<dyn Cursor + 'a>,
    pub(super) update: U,
    pub(super) warmup: usize,
}

impl<U: Update> Chain for UpdateChain<'_, U> {
    fn step(&mut self, point: &mut [f64], iteration: usize, rng: &mut dyn Rng) -> Result<Step> {
        let tuning = (iteration < self.warmup).then_some(iteration);
        self.update.step((&mut *self.cursor, point), 1.0, tuning, rng);
        Ok(Step::new(self.cursor.value()))
    }

    fn relocate(&mut self, point: &[f64]) -> Result<bool> {
        move_to(&mut *self.cursor, point);
        Ok(true)
    }

    fn save(&self) -> Option<Vec<f64>> {
        let mut state = Vec::new();
        self.update.save(&mut state);
        Some(state)
    }

    fn restore(&mut self, state: &[f64]) -> Result<()> {
        let mut saved = Saved(state);
        self.update.restore(&mut saved)?;
        saved.finish()
    }

    fn cursor(&mut self) -> Option<&mut dyn Cursor> {
        Some(&mut *self.cursor)
    }

    fn step_sizes(&self) -> Option<Vec<f64>> {
        Some(self.update.step_sizes())
    }
}
