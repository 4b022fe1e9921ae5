//! What will be observed?

pub(super) mod joint;
pub(super) mod mixture;
pub(super) mod options;
pub(super) mod points;
mod replicate;
mod unobserved;
mod wanted;
