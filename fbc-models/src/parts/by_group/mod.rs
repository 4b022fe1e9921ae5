//! Calibration inputs that vary between groups: their population, a surrogate at each group's values, and a bias that all share.

mod bias;
mod covariance;
mod population;
mod state;
mod surrogates;

pub(crate) use bias::PooledBias;
pub(crate) use covariance::{AnyState, ByGroup, PartialsByGroup, StateByGroup};
pub(crate) use population::{Population, logistic, logit};
pub(crate) use surrogates::Surrogates;
