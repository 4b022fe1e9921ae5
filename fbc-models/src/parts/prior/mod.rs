//! Priors over several parameters: the trait, and linear constraints.

pub(super) mod boundary;
pub(super) mod constraints;
mod inequalities;
mod space_filling;
pub(super) mod traits;
