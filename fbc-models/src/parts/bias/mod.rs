//! The model discrepancy: the trait, and the built-in ones.

pub(super) mod averaged;
pub(super) mod gp;
pub(super) mod scaled_gp;
mod separable;
pub(super) mod traits;
