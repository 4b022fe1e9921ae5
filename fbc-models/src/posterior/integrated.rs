//! The posterior with the latent values integrated out, by importance sampling.

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::stats::variance;
use fbc_core::{LogDensity, Support};
use fbc_mcmc::importance::log_sum_exp;

use super::auxiliary::Auxiliary;
use super::density::Density;
use super::evaluator::Evaluator;
use super::likelihood::Treatment;

/// The draws from Laplace's approximation at each point.
const DRAWS: usize = 48;

/// Its density must [lack them](Density::without_latent_values).
pub(crate) struct Integrated(pub(crate) Density);

impl Integrated {
    /// The log density of the approximation, and the log weights of the draws. Each point has its own, so that their errors average out.
    fn weigh(&self, point: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (density, values) = (&self.0, self.0.parameters.values(point));
        let log_prior = Some(density.prior().at(point)).filter(|prior| prior.is_finite())?;
        let mut evaluator =
            Evaluator::new(density.latent(), density.method.solver(), Treatment::Refined);
        let approximate = log_prior + evaluator.log_likelihood(&values)?;
        if !density.parts.has_latent_values() {
            return Some((approximate, vec![0.0; 2]));
        }
        let mut auxiliary = Auxiliary::new(&evaluator, density.method.solver());
        auxiliary.factor(&mut evaluator, &values)?;
        let mut rng = stream_for(
            point.iter().fold(0, |seed, x| x.to_bits() ^ u64::rotate_left(seed, 7)),
            Purpose::Integration,
            2,
        );
        Some((
            approximate,
            (0..DRAWS).map(|_| auxiliary.random_correction(&evaluator, &mut rng)).collect(),
        ))
    }

    /// The variance of the log weights at a point. The integral is poor if that is large.
    pub(crate) fn unevenness(&self, point: &[f64]) -> Option<f64> {
        self.weigh(point).map(|(_, weights)| variance(&weights))
    }
}

impl LogDensity for Integrated {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn name(&self, index: usize) -> String {
        self.0.name(index)
    }

    fn support(&self, index: usize) -> Support {
        self.0.support(index)
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let mean = |(approximate, weights): (f64, Vec<f64>)| {
            approximate + log_sum_exp(weights.iter().copied()) - (weights.len() as f64).ln()
        };
        self.weigh(point).map_or(f64::NEG_INFINITY, mean)
    }
}
