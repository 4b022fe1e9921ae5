//! A basis around a surrogate: one of its kind for each component's weight.

mod fitting;
mod layer;
mod pointwise;
mod state;

pub use layer::Components;
pub(super) use layer::nearly_exact;
pub(crate) use state::{Further, Reported};
