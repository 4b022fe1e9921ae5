//! Conformance checks and proptest strategies, for testing your own kernels.

mod kernel;
pub mod strategies;

pub use fbc_core::testing::{Violation, check_density, check_prior, close, proptest, seeded};
pub use kernel::check_kernel;
