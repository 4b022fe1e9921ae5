//! Which runs and experiments to do next. `docs/suggest.md` has the mathematics.

mod aims;
mod experiments;
mod information;
mod linearised;
mod pools;
mod request;
mod run_candidates;
mod runs;
mod settings;
mod split;

pub use request::{SuggestOptions, Suggestion};
pub use split::{Shares, VarianceSplit};
