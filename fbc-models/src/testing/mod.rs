//! Conformance checks for a model's parts, and proptest strategies for calibration data.
//!
//! A check binds the part to your data, and tries it at values near the middle of its default priors.

mod arguments;
mod errors;
mod likelihood;
mod parts;
mod state;
mod strategies;

pub use likelihood::check_likelihood;
pub use parts::{check_bias, check_joint_prior, check_noise, check_surrogate};
pub use strategies::calibration_data;
