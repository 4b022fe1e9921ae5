//! How the observations scatter about the latent process.

mod gaussian;
mod laplace;
mod left_out;
mod outcomes;
mod persistent;
mod sites;

pub(super) use gaussian::Gaussian;
pub(super) use laplace::{Reference, Site};
pub(crate) use outcomes::{Forecast, NoiseShare};
pub(super) use persistent::Persistent;
pub(super) use sites::{SiteLikelihood, Treatment, jitters};
