//! Which column is a response, an index or an input, and which run an output belongs to.

mod aside;
pub(super) mod assign;
pub(super) mod categories;
pub(super) mod choice;
mod details;
mod drives;
mod identifiers;
pub(super) mod linking;
mod opening;
pub(super) mod outputs;
mod position;
mod response;
mod settle;
mod spreading;
mod tables;
pub(super) mod units;
pub(super) mod weights;

pub(crate) use self::aside::Guessing;
pub(super) use self::settle::settle;
pub(super) use self::tables::Tables;
