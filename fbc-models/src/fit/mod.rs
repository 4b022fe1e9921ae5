//! The last layer: fitting a model, and what can be asked of a fit.

mod calibrate;
mod compare;
mod draws;
mod history;
mod input_draws;
mod least_squares;
mod linearisation;
mod monitor;
mod predict;
mod propagate;
mod sensitivity;
mod suggest;
mod summary;
mod validate;
mod verdict;

pub use compare::{Comparison, Evidence, LeftOutScore, Standing};
pub use draws::Fit;
pub use history::{HistoryMatch, MatchOptions, Ruling};
pub use input_draws::ErrorDraws;
pub use least_squares::{LeastSquares, LeastSquaresStart};
pub use monitor::Monitor;
pub use predict::joint::JointDraws;
pub use predict::mixture::Prediction;
pub use predict::options::{Method, PredictOptions, Target};
pub use propagate::{Estimate, PropagateOptions, Propagation, Sources};
pub use sensitivity::SobolIndex;
pub use suggest::{Shares, SuggestOptions, Suggestion, VarianceSplit};
pub use validate::choices::{Choices, UnderChoice};
pub use validate::validation::{LeftOut, Scores, Validation};
pub use verdict::answer::{Agreement, Answer, Grade};
pub use verdict::levels::{Level, LevelProbabilities};
pub use verdict::narrowing::Narrowing;
pub use verdict::populations::{Member, Population};
pub use verdict::questions::Verdict;
