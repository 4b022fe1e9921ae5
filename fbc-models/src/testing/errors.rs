//! Whether the errors that a noise draws are those that it states.

use fbc_core::conform;
use fbc_core::stats::{gaussian_cdf, mean, sd};
use fbc_core::testing::Violation;

use super::arguments::Arguments;
use crate::data::mean_of;
use crate::parts::{Noise, Role};

/// The fewest draws of all observations together, and of single errors.
const ROUNDS: usize = 400;
const ERRORS: usize = 20_000;
/// The sizes at which the distributions are compared, in sd at the latent parameters' starts.
const CUTS: [f64; 4] = [0.5, 1.0, 2.0, 3.0];

/// An error is Gaussian with its variance in `covariance`, where any latent parameters come from their priors.
pub(super) fn check_repeated_errors(
    noise: &dyn Noise,
    arguments: &mut Arguments,
) -> Result<(), Violation> {
    let (declared, mut at) = (noise.parameters(), arguments.draw());
    let latent = Vec::from_iter((0..at.len()).filter(|&k| declared[k].role == Role::Latent));
    latent.iter().for_each(|&k| at[k] = arguments.all[k].centre);
    let usual = noise.covariance(&at).variances();
    let (mut variances, mut spread) = (usual.clone(), noise.repeated_errors(&at));
    let (rounds, mut shares) = (ROUNDS.max(ERRORS / usual.len().max(1)), CUTS.map(|_| Vec::new()));
    for _ in 0..rounds {
        if !latent.is_empty() {
            for &k in &latent {
                let fresh = declared[k].prior.draw(&mut arguments.rng);
                at[k] = fresh.filter(|&x| arguments.all[k].support.contains(x)).unwrap_or(at[k]);
            }
            (variances, spread) = (noise.covariance(&at).variances(), noise.repeated_errors(&at));
        }
        let errors = spread.draw(&mut arguments.rng);
        for (cut, shares) in CUTS.iter().zip(&mut shares) {
            let limits = || usual.iter().map(|variance| cut * variance.sqrt());
            let drawn = limits().zip(&errors).map(|(limit, error)| f64::from(error.abs() > limit));
            let stated = limits()
                .zip(&variances)
                .map(|(limit, variance)| 2.0 * gaussian_cdf(-limit / variance.sqrt()));
            shares.push([mean_of(drawn), mean_of(stated)]);
        }
    }
    for (cut, shares) in CUTS.iter().zip(&shares) {
        let [drawn, stated] = [0, 1].map(|k| mean_of(shares.iter().map(|both| both[k])));
        // The errors of one round may share a latent parameter, so the rounds' own spread counts too.
        let gaps = Vec::from_iter(shares.iter().map(|[drawn, stated]| drawn - stated));
        let spread = sd(&gaps).max((stated * (1.0 - stated) / usual.len() as f64).sqrt());
        conform!(
            mean(&gaps).abs() <= 5.0 * spread / (rounds as f64).sqrt() + 1e-3,
            "the draws of `repeated_errors` do not follow the covariance: {drawn:.3} of them lie beyond {cut} sd, where it puts {stated:.3}"
        );
    }
    Ok(())
}
