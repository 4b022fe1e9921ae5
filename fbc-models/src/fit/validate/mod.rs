//! How well are left-out observations and runs predicted?

mod against;
pub(super) mod choices;
pub(super) mod groups;
mod left_out_runs;
mod members;
mod observations;
pub(super) mod validation;
mod weights;
