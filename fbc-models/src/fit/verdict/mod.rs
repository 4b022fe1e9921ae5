//! Is the fit to be believed?

mod adequacy;
mod agreement;
pub(super) mod answer;
mod conflict;
mod confounding;
mod explanation;
mod findings;
mod held_noise;
pub(super) mod levels;
mod misfit;
pub(super) mod narrowing;
pub(super) mod populations;
pub(super) mod questions;
mod residuals;
mod surrogate_error;
mod uneven;
mod waves;
mod wide_prior;
