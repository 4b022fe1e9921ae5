use fbc_core::rand::Rng;
use fbc_core::{LogDensity, Result};

use super::metropolis::probe_scales;
use super::sweep::Sweep;
use super::update::UpdateChain;
use super::{Chain, Sampler};
use crate::Lengths;

/// Updates one coordinate at a time with a Gaussian step. Every 50 warm-up iterations each step
/// size grows if its acceptance rate was above 0.44, and shrinks if it was below.
///
/// It needs no gradient and gains most from a density's [`Cursor`](crate::Cursor), but is slow along ridges.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MetropolisWithinGibbs {}

impl Sampler for MetropolisWithinGibbs {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        _: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>> {
        let mut cursor = density.cursor(point);
        let update = Sweep::new(&probe_scales(&mut *cursor, point));
        Ok(Box::new(UpdateChain { cursor, update, warmup }))
    }

    fn shows_cursor(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "mwg"
    }

    fn lengths(&self, _: usize) -> Lengths {
        Lengths::new(2000, 10_000, 5)
    }
}
