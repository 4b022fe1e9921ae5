//! Which of several models do the observations favour? `docs/decisions.md` has the methods.

mod comparison;
mod evidence;
mod matching;
mod score;
mod stacking;

pub use comparison::{Comparison, Standing};
pub use evidence::Evidence;
pub use score::LeftOutScore;
