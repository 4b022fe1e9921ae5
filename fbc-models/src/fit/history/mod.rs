//! Which calibration inputs are ruled out? `docs/matching.md` has the method.

mod implausibility;
mod options;
mod outcome;
mod search;

pub use options::MatchOptions;
pub use outcome::{HistoryMatch, Ruling};
