use fbc_core::rand::Rng;
use fbc_core::{LogDensity, Result};

use super::metropolis::probe_scales;
use super::update::UpdateChain;
use super::walk::Walk;
use super::{Chain, Sampler};
use crate::Lengths;

/// A joint Gaussian random walk that learns the density's covariance during warm-up.
///
/// It follows straight ridges without gradients. One iteration is one evaluation, so it needs many.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AdaptiveMetropolis {}

impl Sampler for AdaptiveMetropolis {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        _: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>> {
        let mut cursor = density.cursor(point);
        let update = Walk::new(point, &probe_scales(&mut *cursor, point));
        Ok(Box::new(UpdateChain { cursor, update, warmup }))
    }

    fn shows_cursor(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "adaptive"
    }

    fn lengths(&self, dim: usize) -> Lengths {
        Lengths::new(1000 * dim, 2000 * dim, dim)
    }
}
