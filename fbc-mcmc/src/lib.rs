//! Samplers, a chain runner and convergence diagnostics for FBC
