//! Reading back a chain's saved state.

use fbc_core::{Result, ensure};

/// Hands out a saved state in the order that it was written.
pub(super) struct Saved<'a>(pub(super) &'a [f64]);

impl Saved<'_> {
    pub(super) fn fill(&mut self, values: &mut [f64]) -> Result<()> {
        ensure!(self.0.len() >= values.len(), "the sampler's saved state is too short");
        let (these, rest) = self.0.split_at(values.len());
        values.copy_from_slice(these);
        self.0 = rest;
        Ok(())
    }

    pub(super) fn number(&mut self) -> Result<f64> {
        let mut value = [0.0];
        self.fill(&mut value)?;
        Ok(value[0])
    }

    pub(super) fn finish(self) -> Result<()> {
        ensure!(self.0.is_empty(), "the saved state belongs to a sampler with other settings");
        Ok(())
    }
}
