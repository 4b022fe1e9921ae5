//! Models: settings and data turned into parts, parameters and priors, and the search for optima.

mod as_density;
mod assemble;
mod bound;
mod builder;
mod compose;
mod kinds;
mod optima;
mod optimize;
mod options;
mod priors;
mod refusal;
mod size;
mod sketch;
mod starts;

pub use bound::Model;
pub use builder::Builder;
pub use kinds::{KohModel, OssKohModel};
pub use optima::Optima;
pub(crate) use options::Listener;
pub use options::{Discrepancy, Options};
pub use refusal::Refusal;
pub use size::Size;
