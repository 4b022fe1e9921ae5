//! The last layer: fitting a model, and what can be asked of a fit.

mod adequacy;
mod against;
mod calibrate;
mod confounding;
mod draws;
mod explanation;
mod held_noise;
mod least_squares;
mod left_out_runs;
mod linear;
mod mixture;
mod monitor;
mod narrowing;
mod options;
mod predict;
mod replicate;
mod sensitivity;
mod suggest;
mod summary;
mod surrogate_error;
mod unobserved;
mod validate;
mod validation;
mod verdict;
mod wanted;

pub use draws::Fit;
pub use least_squares::{LeastSquares, LeastSquaresStart};
pub use mixture::Prediction;
pub use monitor::Monitor;
pub use narrowing::Narrowing;
pub use options::{Method, PredictOptions, Target};
pub use sensitivity::SobolIndex;
pub use suggest::{Shares, SuggestOptions, Suggestion, VarianceSplit};
pub use validation::{LeftOut, Scores, Validation};
pub use verdict::{Answer, Grade, Verdict};
