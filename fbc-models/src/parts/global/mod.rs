//! One Gaussian process over all inputs.

mod fitting;
mod process;
mod realisations;
mod state;
mod surrogate;

pub use process::GlobalGp;
