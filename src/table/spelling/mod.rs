//! What a piece of text means: a number, a time or a name.

pub(super) mod dates;
pub(super) mod durations;
pub(super) mod names;
pub(super) mod number;
pub(super) mod units;
