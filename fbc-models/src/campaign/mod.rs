//! Choosing runs until the simulator itself confirms the posterior. `docs/campaigns.md` has the method.

mod batch;
mod frame;
mod goal;
mod planner;
mod region;
mod reweighting;
mod rivals;
mod round;

pub use planner::{Next, Planner};
