//! Kernels, regression and designs against independent results.

mod designs;
mod kernels;
mod regression;
mod scikit_learn;
