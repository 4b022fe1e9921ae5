//! Kernels, Gaussian-process regression and space-filling designs for FBC
