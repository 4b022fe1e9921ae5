//! The calibration models of FBC, with their predictions and checks.
//!
//! ```
//! use fbc_models::nalgebra::DMatrix;
//! use fbc_models::{Data, KohModel, simulate};
//!
//! // The simulator is y = u x, and the true u is 2.
//! let design = fbc_gp::maximin_latin_hypercube(&[(0.0, 1.0), (1.0, 3.0)], 15, &mut fbc_gp::stream(1, 0))?;
//! let sim = simulate(&|x: &[f64], u: &[f64]| Some(u[0] * x[0]), &design, 1)?;
//! let field = DMatrix::from_row_slice(3, 2, &[0.41, 0.2, 0.98, 0.5, 1.61, 0.8]);
//! let model = KohModel::builder(Data::new(sim, field)?.with_noise_sd(&[0.02])?)
//!     .discrepancy(fbc_models::Discrepancy::None)
//!     .modular(true)
//!     .build()?;
//! let fit = model.calibrate(&fbc_mcmc::Screened::default(), &fbc_mcmc::Settings::default())?;
//! assert!((fit.summary().parameters[0].mean - 2.0).abs() < 0.05);
//! # Ok::<(), fbc_core::Error>(())
//! ```

// The layers, each of which imports only from those above it in this list.
mod data;

mod quantity;

pub mod checks;

mod work;

pub mod parts;

mod posterior;

mod model;

mod fit;

mod campaign;

#[cfg(feature = "testing")]
pub mod testing;

pub use campaign::{Next, Planner};
pub use data::{Basis, Focus, Measurement, Output, Response, ResponseSimulator};
pub use data::{Censoring, NoiseKind};
pub use data::{Data, Scale, Scaling, Simulator, on_site_design, simulate};
pub use fit::{Agreement, Choices, UnderChoice};
pub use fit::{Answer, Grade, LeastSquares, LeastSquaresStart, Monitor, Verdict};
pub use fit::{Comparison, Evidence, LeftOutScore, Standing};
pub use fit::{ErrorDraws, Estimate, JointDraws, PropagateOptions, Propagation, Sources};
pub use fit::{Fit, Method, Narrowing, PredictOptions, Prediction, SobolIndex, Target, Validation};
pub use fit::{HistoryMatch, MatchOptions, Ruling};
pub use fit::{LeftOut, Scores, Shares, SuggestOptions, Suggestion, VarianceSplit};
pub use fit::{Level, LevelProbabilities, Member, Population};
pub use model::{Builder, Discrepancy, KohModel, Model, Optima, Options, OssKohModel, Refusal};
pub use model::{Confirmation, LeftOutRuns, Memory, Size, SurrogateChoices, SurrogateFit};
pub use nalgebra;
pub use parts::{Preset, Site, SiteFit};
pub use posterior::Parameter;
pub use quantity::{Quantities, ReportedQuantity};
pub use work::Stage;
