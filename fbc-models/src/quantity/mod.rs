//! Quantities of interest: expressions in the inputs and the responses, and the conditions under which they are wanted.

mod conditions;
mod formula;
mod functions;
mod grid;
mod reported;
mod request;
mod scenario;
mod syntax;

pub(crate) use formula::{Arguments, Formula};
pub use reported::ReportedQuantity;
pub use request::Quantities;
pub(crate) use scenario::Scenario;
