//! Linear algebra with the covariance `C` of the sites: the latent process's, plus that of the errors.

mod bins;
mod curve;
mod dense;
mod explained;
mod grouped;
mod projected;
mod projection;
mod semiseparable;
mod traits;
mod woodbury;

pub(crate) use explained::Explained;
pub(crate) use traits::{BINS, Method, Problem, Rank};
pub(super) use traits::{Partials, SiteErrors, Solver, draw_independent};

/// A method, if it suits what the parts say of themselves.
type Offer = fn(&Problem<'_>) -> Option<Box<dyn Method>>;

/// The methods that may take the dense one's place.
const OFFERS: &[Offer] = &[semiseparable::offer, projected::offer, grouped::offer];

/// The one that costs least.
pub(crate) fn choose(problem: &Problem<'_>) -> Box<dyn Method> {
    let offered = OFFERS.iter().filter_map(|offer| offer(problem));
    offered.fold(
        dense::method(problem),
        |best, next| if next.cost() < best.cost() { next } else { best },
    )
}
