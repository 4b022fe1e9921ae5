//! The one likelihood behind every model, and the posterior density made of it.
//!
//! Each part says that its share of the sites' averages is Gaussian, so their sum is too.

mod blocks;
mod composition;
mod cursor;
mod density;
mod evaluator;
mod explained;
mod frozen;
mod joint;
mod layout;
mod long;
mod long_curves;
mod parameter;
mod parameters;

pub(crate) use composition::Composition;
pub(crate) use density::Density;
pub(crate) use evaluator::Evaluator;
pub(crate) use joint::Joint;
pub(crate) use layout::{Layout, Owner};
pub(crate) use long_curves::LongCurves;
pub use parameter::Parameter;
pub(crate) use parameters::Parameters;
