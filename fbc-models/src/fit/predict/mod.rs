//! What will be observed?

pub(super) mod joint;
pub(super) mod mixture;
pub(super) mod options;
pub(super) mod points;
pub(super) mod predictive;
mod replicate;
mod unmeasured;
mod unobserved;
mod wanted;
