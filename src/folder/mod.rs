//! Fit folders. `docs/files.md` describes their format.

pub(crate) mod data;
mod details;
mod failure;
pub(crate) mod journal;
mod ledger;
mod lock;
mod manifest;
mod read;
pub(crate) mod runs;
pub(crate) mod store;
pub(crate) mod tables;
mod write;

pub(crate) use ledger::Ledger;
#[cfg(feature = "cli")]
pub(crate) use lock::unshared_launch;
pub(crate) use manifest::Request;
#[cfg(feature = "cli")]
pub(crate) use read::Saved;
pub(crate) use read::site_fits;
pub use read::{load, load_with};
pub use write::save;
#[cfg(feature = "cli")]
pub(crate) use write::{Writer, check_sites_file, in_the_way};

pub(crate) const MANIFEST: &str = "fit.json";
pub(crate) const DRAWS: &str = "draws.csv";
const SUMMARY: &str = "summary.csv";
pub(crate) const OPTIMA: &str = "optima.csv";
pub(crate) const SITES: &str = "sites.csv";
pub(crate) const REPORT: &str = "report.html";
const LEFT_OUT: &str = "left_out_runs.csv";
const SIM: &str = "data_sim.csv";
const FIELD: &str = "data_field.csv";
const COVARIANCE: &str = "data_noise_covariance.csv";
