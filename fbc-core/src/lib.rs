//! The base layer of FBC: priors, log densities, supports, statistics and bounded optimisation.
//!
//! ```
//! use fbc_core::Prior;
//! use fbc_core::prior::{Gaussian, Truncated};
//!
//! let half_normal = Truncated::new(Gaussian::new(0.0, 1.0)?, 0.0, f64::INFINITY)?;
//! assert!((half_normal.log_density(0.0).exp() - 0.797_884_56).abs() < 1e-8);
//! # Ok::<(), fbc_core::Error>(())
//! ```

mod dealing;
mod density;
mod difference;
mod error;
pub mod optimize;
mod packing;
pub mod prior;
mod random;
mod region;
pub mod stats;
mod support;
pub mod team;
#[cfg(feature = "testing")]
pub mod testing;
pub mod text;
mod unconstrained;

pub use density::{Block, Cursor, GradientFn, LogDensity};
pub use error::{Error, Result};
pub use prior::Prior;
pub use random::{Generator, stream};
pub use region::Inequality;
pub use support::Support;
pub use team::Team;
pub use {rand, rand_distr};

/// Shared between the FBC crates, which pin each other's exact version. Not a public interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::dealing::deal;
    pub use crate::density::Collapse;
    pub use crate::difference::Stencil;
    pub use crate::packing::{pack, unpack};
    pub use crate::random::{Purpose, gaussian, stream_for, white};
    pub use crate::region::Region;
    pub use crate::unconstrained::Unconstrained;

    /// `log 2π`.
    pub const LN_2PI: f64 = 1.837_877_066_409_345_5;
}
