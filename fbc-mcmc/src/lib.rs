//! The sampling layer of FBC: samplers, a runner for parallel chains, and diagnostics.
//!
//! ```
//! use fbc_mcmc::{LogDensity, MetropolisWithinGibbs, Runner, Settings, Support};
//!
//! struct Exponential;
//!
//! impl LogDensity for Exponential {
//!     fn dim(&self) -> usize {
//!         1
//!     }
//!     fn log_density(&self, x: &[f64]) -> f64 {
//!         if x[0] > 0.0 { -x[0] } else { f64::NEG_INFINITY }
//!     }
//!     fn support(&self, _: usize) -> Support {
//!         Support::POSITIVE
//!     }
//! }
//!
//! let sampler = MetropolisWithinGibbs::default();
//! let run = Runner::new(&Exponential, &sampler).run(&Settings::default().seed(1))?;
//! assert!((run.summary().parameters[0].mean - 1.0).abs() < 0.05);
//! # Ok::<(), fbc_mcmc::Error>(())
//! ```

pub mod bridge;
mod checks;
pub mod diagnostics;
pub mod importance;
mod maybe_owned;
mod modes;
mod run;
mod runner;
mod sampler;
mod section;
mod settings;
mod summary;
#[cfg(feature = "testing")]
pub mod testing;
mod warning;

pub use fbc_core::{Block, Cursor, Error, LogDensity, Result, Support, Team, rand, rand_distr};
pub use nalgebra;
pub use run::{Run, RunState};
pub use runner::Runner;
#[cfg(feature = "nuts")]
pub use sampler::Nuts;
pub use sampler::{
    AdaptiveMetropolis, Blocked, Guided, MetropolisWithinGibbs, Reflective, Screened, Tempered,
};
pub use sampler::{Chain, Sampler, Step, sampler_from_name};
pub use settings::{Lengths, Settings};
pub use summary::{ParameterSummary, Summary};
pub use warning::Warning;

/// Shared between the FBC crates, which pin each other's exact version. Not a public interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::run::ROW_PREFIX;
}
