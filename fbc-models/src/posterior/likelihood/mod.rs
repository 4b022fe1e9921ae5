//! How the observations scatter about the latent process.

mod gaussian;
mod left_out;
mod traits;

pub(crate) use traits::{Forecast, Likelihood, NoiseShare};

use super::composition::Composition;

/// One chain's view of a likelihood, if the study's observations or its noise call for that one.
type Offer = fn(&Composition) -> Option<Box<dyn Likelihood + '_>>;

/// The likelihoods that take the Gaussian one's place. The first that offers itself counts.
const OFFERS: &[Offer] = &[];

pub(super) fn choose(parts: &Composition) -> Box<dyn Likelihood + '_> {
    let offered = OFFERS.iter().find_map(|offer| offer(parts));
    offered.unwrap_or_else(|| Box::new(gaussian::Gaussian::new(parts)))
}
