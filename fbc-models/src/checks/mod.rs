//! Checks and guesses for data that may not be what they seem. None of them changes the data.
//!
//! ```
//! use fbc_models::checks::{Checks, fill_values};
//! use fbc_models::{Data, nalgebra::DMatrix, simulate};
//!
//! let design = fbc_gp::maximin_latin_hypercube(&[(0.0, 1.0); 2], 20, &mut fbc_gp::stream(1, 0))?;
//! let mut sim = simulate(&|x: &[f64], u: &[f64]| Some(300.0 + 9.0 * x[0] * u[0]), &design, 1)?;
//! sim[(3, 0)] = -9999.0;
//! let data = Data::new(sim, DMatrix::from_row_slice(2, 2, &[301.0, 0.2, 304.0, 0.9]))?;
//! assert_eq!(Checks::new(&data).warnings()[0].code(), "outlier");
//!
//! let data = data.clone().with_missing(&fill_values(&data))?;
//! assert!(data.failed_runs() == 1 && Checks::new(&data).warnings().is_empty());
//! # Ok::<(), fbc_core::Error>(())
//! ```

mod chance;
mod codes;
mod comparison;
mod curves;
mod fill;
mod flags;
mod followers;
mod levels;
mod mismatch;
mod names;
mod outliers;
mod padding;
mod responses;
mod roles;
mod scales;
mod sequence;
mod smoother;
mod spread;
mod strays;
mod subject;
mod unexplained;

pub use fill::{fill_values, fills_among};
pub use flags::flag;
pub use followers::follows_inputs;
pub use names::{is_counter_name, is_error_name};
pub use padding::padded_lengths;
pub use roles::{counts_rows, likely_response};
pub use scales::{log_index, log_inputs};
pub(crate) use strays::stray_sites;
pub use subject::{Checks, Table};
