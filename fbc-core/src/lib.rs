//! Priors, log densities and bounded optimisation for FBC
