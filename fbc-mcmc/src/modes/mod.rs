//! A density's modes: their shapes and masses, and jumps between them.

mod report;
mod shape;
mod survey;
mod terrain;

use fbc_core::LogDensity;
use fbc_core::internal::Collapse;
use fbc_core::rand::{Rng, RngExt};
pub(crate) use report::{separated, unvisited};
use serde::{Deserialize, Serialize};
use shape::Shape;
pub(crate) use survey::survey;
pub(crate) use terrain::{Peak, Terrain, climb};

use crate::sampler::{Chain, accepts, peek};

/// One mode. Its serialised form is part of the fit folder's format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mode {
    /// On the unconstrained scale.
    shape: Shape,
    /// Of the mass of all modes that were found, as their shapes put it.
    share: f64,
    /// Its centre in the density's own coordinates.
    location: Vec<f64>,
}

impl Mode {
    pub(crate) fn fits(&self, dim: usize) -> bool {
        self.shape.fits(dim) && self.location.len() == dim
    }

    /// How often a jump aims at it. The square root gives a small mode more than its share of tries, in
    /// case that share is too low.
    fn appeal(&self) -> f64 {
        self.share.sqrt()
    }
}

/// The mode that an unconstrained point belongs to.
pub(crate) fn region(modes: &[Mode], z: &[f64]) -> usize {
    let claims = modes.iter().map(|mode| mode.share.ln() + mode.shape.log_student(z));
    claims.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
}

/// The index at which the running sum of `weights` passes this fraction of their total.
fn pick(weights: impl Iterator<Item = f64> + Clone, fraction: f64) -> usize {
    let mut left = fraction * weights.clone().sum::<f64>();
    let last = weights.clone().count().saturating_sub(1);
    let passed = weights.take_while(|weight| {
        left -= weight;
        left > 0.0
    });
    passed.count().min(last)
}

/// The mode that each chain starts in, in proportion to their shares.
pub(crate) fn allot(modes: &[Mode], chains: usize) -> impl Iterator<Item = usize> {
    let shares = modes.iter().map(|mode| mode.share);
    (0..chains).map(move |chain| pick(shares.clone(), (chain as f64 + 0.5) / chains as f64))
}

/// One Metropolis jump from `z`, where the density is `value`, to the matching point of another
/// mode: `z' = centre_j + L_j L_i⁻¹ (z − centre_i)`. Returns the new point and value if it is accepted.
///
/// It is refused unless `z'` belongs to mode j, so that the jump back leads to `z`. That makes it
/// exact, however poor the shapes are. If the `chain` has a cheap estimate of the log density, it first takes half of the test.
pub(crate) fn jump(
    modes: &[Mode],
    (density, chain): (&dyn LogDensity, &mut dyn Chain),
    (z, value): (&[f64], f64),
    rng: &mut dyn Rng,
) -> Option<(Vec<f64>, f64)> {
    let (i, j) = (region(modes, z), pick(modes.iter().map(Mode::appeal), rng.random()));
    let (from, to) = (&modes[i], &modes[j]);
    let next = (i != j).then(|| to.shape.colour(&from.shape.whiten(z)))?;
    (region(modes, &next) == j).then_some(())?;
    let log_ratio = |gain: f64| {
        gain + to.shape.log_volume() - from.shape.log_volume() + (from.appeal() / to.appeal()).ln()
    };
    let half = chain
        .estimate(&next)
        .zip(chain.estimate(z))
        .map(|(there, here)| 0.5 * log_ratio(there - here));
    let half = half.filter(|half| half.is_finite());
    half.is_none_or(|half| accepts(half, rng)).then_some(())?;
    let proposed = match chain.cursor().filter(|_| density.collapse() == Collapse::Auxiliary) {
        Some(cursor) => peek(cursor, &Vec::from_iter(next.iter().copied().enumerate())),
        None => density.log_density(&next),
    };
    accepts(log_ratio(proposed - value) - half.unwrap_or(0.0), rng).then_some((next, proposed))
}
