//! Bayesian calibration of computer models: from runs of a simulator and a few real measurements to
//! the simulator's unknown inputs, its discrepancy, and predictions with honest uncertainty.
//!
//! ```
//! use fbc::nalgebra::DMatrix;
//! use fbc::prior::{Gamma, Gaussian};
//! use fbc::{KohModel, Matern52, Nuts, Problem, Settings};
//!
//! let data = Problem::named("ball")?.data(1)?; // or Data::new(sim, field)?
//! let model = KohModel::builder(data)
//!     .kernel(Matern52)
//!     .prior("thetaB", Gamma::new(1.5, 0.5)?)
//!     .calibration_prior("g", Gaussian::new(9.81, 0.1)?)
//!     .build()?;
//! let fit = model.calibrate(&Nuts::default(), &Settings::default().chains(2).seed(1))?;
//! println!("{}", fit.summary());
//! let fall = fit.predict(&DMatrix::from_column_slice(1, 1, &[2.0]))?;
//! assert!(fall.lwr[0] < 0.68 && 0.68 < fall.upr[0]);
//! # Ok::<(), fbc::Error>(())
//! ```
//!
//! [`KohModel`] and [`OssKohModel`] are compositions of [`parts`] that you can replace: a surrogate, a
//! discrepancy and a noise, with a [`Kernel`] for each process and a [`Prior`] for each parameter. Each is a
//! [`LogDensity`] that any [`Sampler`] runs on, and gives a [`Fit`]. The layers [`gp`] and [`mcmc`] are
//! crates of their own too.
//!
//! | feature | adds |
//! |---|---|
//! | `files` (default) | `Config`, which reads tables, `save` and `load`, `Campaign`, and the `Driver`s of commands and servers |
//! | `plot` (default) | `Plot` and `report` |
//! | `cli` (default) | the command |
//! | `testing` | conformance checks and proptest strategies |
//! | `mpi` | `MpiTeam`, and the command under `mpirun` |

pub use fbc_core::{Block, Cursor, Error, GradientFn, LogDensity, Prior, Result, Support, Team};
pub use fbc_core::{
    Generator, Inequality, optimize, prior, rand, rand_distr, stats, stream, team, text,
};
pub use fbc_gp as gp;
pub use fbc_gp::{
    Hyperparameter, Kernel, Matern32, Matern52, PowerExponential, SquaredExponential,
};
pub use fbc_gp::{maximin_latin_hypercube, nalgebra};
pub use fbc_mcmc as mcmc;
pub use fbc_mcmc::{
    AdaptiveMetropolis, Blocked, Guided, MetropolisWithinGibbs, Nuts, Reflective, Screened,
    Tempered,
};
pub use fbc_mcmc::{Chain, ParameterSummary, Run, Sampler, Settings, Step, Summary, Warning};
pub use fbc_models::{Agreement, Choices, UnderChoice};
pub use fbc_models::{Answer, Grade, Options, Refusal, Verdict, checks, parts};
pub use fbc_models::{
    Basis, LeftOut, Measurement, Memory, Output, Response, ResponseSimulator, Scores, Size,
};
pub use fbc_models::{Builder, Data, Discrepancy, KohModel, Model, OssKohModel, Parameter, Preset};
pub use fbc_models::{Censoring, Level, LevelProbabilities, Member, NoiseKind, Population};
pub use fbc_models::{Comparison, Evidence, LeftOutScore, Standing};
pub use fbc_models::{Confirmation, Focus, Next, Planner};
pub use fbc_models::{
    ErrorDraws, Estimate, JointDraws, PropagateOptions, Propagation, Quantities, ReportedQuantity,
    Sources,
};
pub use fbc_models::{
    Fit, Method, Narrowing, Optima, PredictOptions, Prediction, SobolIndex, Target, Validation,
};
pub use fbc_models::{HistoryMatch, MatchOptions, Ruling};
pub use fbc_models::{LeastSquares, LeastSquaresStart, Simulator, on_site_design, simulate};
pub use fbc_models::{LeftOutRuns, SurrogateChoices, SurrogateFit};
pub use fbc_models::{Monitor, Scale, Scaling, Site, SiteFit, Stage};
pub use fbc_models::{Shares, SuggestOptions, Suggestion, VarianceSplit};

#[cfg(feature = "files")]
mod campaign;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "mpi")]
mod cluster;
#[cfg(feature = "files")]
mod config;
mod curve_problem;
#[cfg(feature = "files")]
mod folder;
#[cfg(feature = "plot")]
mod plot;
mod problem;
mod recommend;
#[cfg(feature = "plot")]
mod report;
#[cfg(feature = "files")]
mod simulator;
// Some of its readers serve the command alone.
#[cfg(feature = "files")]
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
mod table;

#[cfg(feature = "files")]
pub use campaign::Campaign;
#[cfg(feature = "mpi")]
pub use cluster::MpiTeam;
#[cfg(feature = "files")]
pub use config::Config;
pub use curve_problem::CurveProblem;
#[cfg(feature = "files")]
pub use folder::{load, load_with, save};
#[cfg(feature = "plot")]
pub use plot::{Plot, PlotKind};
pub use problem::Problem;
pub use recommend::default_sampler;
#[cfg(feature = "plot")]
pub use report::report;
#[cfg(feature = "files")]
pub use simulator::{Driver, Job, Outcome, Queue, Value};

#[cfg(all(doctest, feature = "files"))]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "files"))]
#[doc = include_str!("../docs/suggest.md")]
struct SuggestDocs;

#[cfg(all(doctest, feature = "files"))]
#[doc = include_str!("../docs/simulators.md")]
struct SimulatorsDocs;

#[cfg(all(doctest, feature = "files"))]
#[doc = include_str!("../docs/campaigns.md")]
struct CampaignsDocs;

#[cfg(doctest)]
#[doc = include_str!("../docs/responses.md")]
struct ResponsesDocs;

#[cfg(doctest)]
#[doc = include_str!("../docs/decisions.md")]
struct DecisionsDocs;

#[cfg(all(doctest, feature = "testing"))]
#[doc = include_str!("../docs/extending.md")]
struct ExtendingDocs;

/// Conformance checks and proptest strategies, for testing your own parts.
#[cfg(feature = "testing")]
pub mod testing {
    pub use fbc_core::testing::{
        Violation, check_density, check_prior, close, on_team, proptest, seeded,
    };
    pub use fbc_gp::testing::{check_kernel, factorisations};
    pub use fbc_mcmc::testing::check_sampler;
    pub use fbc_models::testing::{
        check_bias, check_joint_prior, check_likelihood, check_noise, check_surrogate,
    };

    /// Proptest strategies for points, priors and data sets.
    pub mod strategies {
        pub use fbc_gp::testing::strategies::*;
        pub use fbc_models::testing::calibration_data;
    }
}
