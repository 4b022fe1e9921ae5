//! Observations that are not Gaussian about reality: the trait, the built-in ones, and their binding to a response.

pub(super) mod as_noise;
pub(super) mod continuous;
pub(super) mod counts;
pub(super) mod scatter;
pub(super) mod traits;
