//! Caches and linear algebra that any part may use.

pub(crate) mod kriging;
pub(crate) mod mapping;
pub(crate) mod memo;
pub(crate) mod pointwise;
