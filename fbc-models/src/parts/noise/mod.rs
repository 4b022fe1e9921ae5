//! The measurement errors: the trait, and the built-in ones.

pub(super) mod absent;
pub(super) mod correlated;
pub(super) mod independent;
pub(super) mod replicates;
pub(super) mod serial;
pub(super) mod spread;
pub(super) mod student;
pub(super) mod traits;
