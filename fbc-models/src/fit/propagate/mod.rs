//! What follows for a quantity of interest? `docs/decisions.md` has the method.

mod estimate;
mod exchange;
mod options;
mod redraws;
mod run;

pub use estimate::{Estimate, Propagation, Sources};
pub use options::PropagateOptions;
