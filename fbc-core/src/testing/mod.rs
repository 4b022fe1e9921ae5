//! Conformance checks and proptest strategies, for testing your own priors and densities.
//!
//! A check returns a [`Violation`] that says which part of the trait's contract failed.

mod density;
mod prior;
pub mod strategies;
mod team;

pub use density::check_density;
pub use prior::check_prior;
pub use proptest;
#[doc(hidden)]
pub use team::on_team;

/// A broken part of a trait's contract.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Violation(String);

impl Violation {
    /// A violation with this description.
    pub fn new(description: impl Into<String>) -> Self {
        Self(description.into())
    }
}

impl From<crate::Error> for Violation {
    fn from(error: crate::Error) -> Self {
        Self(error.to_string())
    }
}

/// Returns a [`Violation`] with a formatted message unless the condition holds.
#[doc(hidden)]
#[macro_export]
macro_rules! conform {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err($crate::testing::Violation::new(format!($($message)+))),
        }
    };
}

/// Whether two numbers agree to `tolerance`, relative to the larger of them and 1.
pub fn close(a: f64, b: f64, tolerance: f64) -> bool {
    a == b || ((a - b).is_finite() && (a - b).abs() <= tolerance * a.abs().max(b.abs()).max(1.0))
}

/// A proptest configuration with a fixed seed, which writes no files.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Default::default()
    }
}
