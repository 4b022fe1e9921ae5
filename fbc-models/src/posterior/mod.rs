//! The posterior of every model: a latent Gaussian process, a likelihood that ties it to the observations, a solver for
//! their covariance, and the priors.

mod auxiliary;
mod axis;
mod blocks;
mod composition;
mod conditioned;
mod cursor;
mod density;
mod evaluator;
mod frozen;
mod integrated;
mod intercepts;
mod joint;
mod latent;
mod layout;
mod levels;
mod likelihood;
mod log_prior;
mod new_errors;
mod parameter;
mod parameters;
mod realiser;
mod recentred;
mod recentring;
mod runs_alone;
pub(crate) mod solver;
mod summed;
mod term;

pub(crate) use composition::Composition;
pub(crate) use conditioned::Conditioned;
pub(crate) use density::Density;
pub(crate) use integrated::Integrated;
pub(crate) use joint::Joint;
pub(crate) use layout::{Layout, Owner};
pub(crate) use likelihood::{Forecast, NoiseShare};
pub(crate) use new_errors::NewErrors;
pub use parameter::Parameter;
pub(crate) use parameters::Parameters;
pub(crate) use realiser::{Realisation, Realiser};
pub(crate) use recentred::Recentred;
pub(crate) use recentring::{Pilot, Recentring};
pub(crate) use runs_alone::RunsAlone;
pub(crate) use summed::{Combination, Summed};
