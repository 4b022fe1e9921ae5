//! Bayesian calibration of computer models.

pub use fbc_core::{Cursor, Error, GradientFn, LogDensity, Prior, Result, Support, Team};
pub use fbc_core::{Generator, optimize, prior, rand, rand_distr, stats, stream};
pub use fbc_gp as gp;
pub use fbc_gp::{
    Hyperparameter, Kernel, Matern32, Matern52, PowerExponential, SquaredExponential,
};
pub use fbc_gp::{maximin_latin_hypercube, nalgebra};
pub use fbc_mcmc as mcmc;
pub use fbc_mcmc::{AdaptiveMetropolis, MetropolisWithinGibbs, Nuts, Screened, Tempered};
pub use fbc_mcmc::{Chain, ParameterSummary, Run, Sampler, Settings, Step, Summary, Warning};
pub use fbc_models::{Builder, Data, Discrepancy, KohModel, Model, OssKohModel, Parameter, Preset};
pub use fbc_models::{
    Fit, Method, Narrowing, Optima, PredictOptions, Prediction, SobolIndex, Target, Validation,
};
pub use fbc_models::{LeastSquares, LeastSquaresStart, Simulator, on_site_design, simulate};
pub use fbc_models::{Monitor, Scale, Scaling, Site, SiteFit, Stage};

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "mpi")]
mod cluster;
#[cfg(feature = "files")]
mod config;
#[cfg(feature = "files")]
mod folder;
mod problem;
mod recommend;
// Some of its readers serve the command alone.
#[cfg(feature = "files")]
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
mod table;

#[cfg(feature = "mpi")]
pub use cluster::MpiTeam;
#[cfg(feature = "files")]
pub use config::Config;
#[cfg(feature = "files")]
pub use folder::{load, load_with, save};
pub use problem::Problem;
pub use recommend::default_sampler;

/// Conformance checks and proptest strategies, for testing your own parts.
#[cfg(feature = "testing")]
pub mod testing {
    pub use fbc_core::testing::{Violation, check_density, check_prior, close, proptest, seeded};
    pub use fbc_gp::testing::check_kernel;
    pub use fbc_mcmc::testing::check_sampler;

    /// Proptest strategies for points, priors and data sets.
    pub mod strategies {
        pub use fbc_gp::testing::strategies::*;
        pub use fbc_models::testing::calibration_data;
    }
}
