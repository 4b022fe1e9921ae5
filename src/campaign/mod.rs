//! Loops of running a simulator and fitting its runs.

mod confirming;
mod design;
#[cfg(feature = "cli")]
mod of_files;
#[cfg(feature = "cli")]
mod space;
#[cfg(feature = "cli")]
mod start;
mod state;

#[cfg(feature = "cli")]
pub(crate) use of_files::{Brief, FileCampaign};
#[cfg(feature = "cli")]
pub(crate) use space::Space;
pub use state::Campaign;
#[cfg(feature = "cli")]
pub(crate) use {confirming::arranged, start::Start};
