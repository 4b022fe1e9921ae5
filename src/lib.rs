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
