//! The one likelihood behind every model.
//!
//! Given its runs, a surrogate says that the simulator's values at the field sites are Gaussian. The
//! field adds the discrepancy and the noise to that. Models differ only in the surrogate.

mod density;
mod evaluator;
mod field;
mod layout;
mod memo;

pub(crate) use density::Density;
pub(crate) use evaluator::Evaluator;
pub(crate) use field::Field;
pub use field::distinct_rows;
pub(crate) use layout::{Layout, Scalar};
pub(crate) use memo::{Correlated, Memo};
