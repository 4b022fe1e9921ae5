//! Conformance checks and proptest strategies, for testing your own kernels.

pub(crate) mod counting;
mod kernel;
pub mod strategies;

pub use counting::factorisations;
pub use fbc_core::testing::{Violation, check_density, check_prior, close, proptest, seeded};
pub use kernel::check_kernel;
