//! The parts of a model: observations = [`Surrogate`] + [`Bias`] + [`Noise`], with a prior on each
//! parameter and any [`JointPrior`]s. A [`Likelihood`] takes the noise's place where that is not Gaussian.
//!
//! A part is made from the [`Study`] once, is then immutable and shared, and works on the model's scale.
//! It [declares](Declaration) its parameters, and gets their values in that order. Its required
//! methods are enough for every sampler, prediction and validation. For speed it may give each chain a
//! [`State`] with caches and gradients, as the built-in parts do. `docs/extending.md` is a guide.
//!
//! ```
//! use fbc_core::{Support, prior::Gaussian};
//! use fbc_models::parts::{Bias, Declaration};
//! use fbc_models::{Data, KohModel, nalgebra::DMatrix};
//!
//! /// A bias in proportion to the first input.
//! struct Tilt(Declaration);
//!
//! impl Bias for Tilt {
//!     fn parameters(&self) -> Vec<Declaration> {
//!         vec![self.0.clone()]
//!     }
//!     fn mean(&self, slope: &[f64], x: &[f64]) -> f64 {
//!         slope[0] * x[0]
//!     }
//!     fn covariance(&self, _: &[f64], _: &[f64], _: &[f64]) -> f64 {
//!         0.0
//!     }
//! }
//!
//! let field = DMatrix::from_row_slice(3, 2, &[3.1, 0.5, 1.8, 1.0, 0.7, 2.0]);
//! let decay = |t: &[f64], rate: &[f64]| Some(5.0 * (-rate[0] * t[0]).exp());
//! let model = KohModel::direct(Data::field_only(field, &[(0.5, 3.0)])?, decay)
//!     .bias(|_| Ok(Tilt(Declaration::new("slope", Support::REAL, Gaussian::new(0.0, 1.0)?))))
//!     .build()?;
//! assert_eq!(model.parameters()[1].name(), "slope");
//! # Ok::<(), fbc_core::Error>(())
//! ```

mod bias;
mod by_group;
mod by_response;
mod declaration;
mod joint_process;
mod likelihood;
mod noise;
mod prior;
mod state;
mod surrogate;
mod tools;

pub(crate) use bias::averaged::AveragedBias;
pub use bias::gp::{GpBias, NoBias};
pub use bias::scaled_gp::ScaledGpBias;
pub use bias::traits::{Bias, Dependence, Structure};
pub(crate) use bias::traits::{extend_bias, joint_bias};
pub(crate) use by_group::{
    AnyState, ByGroup, PartialsByGroup, PooledBias, Population, StateByGroup, Surrogates, logistic,
    logit,
};
pub(crate) use by_response::{Biases, Noises, View};
pub use declaration::{Declaration, Preset, Role};
pub use fbc_core::Inequality;
pub use joint_process::JointProcess;
pub(crate) use joint_process::square_root;
pub(crate) use likelihood::as_noise::AsNoise;
pub use likelihood::continuous::ContinuousErrors;
pub use likelihood::counts::{Binomial, NegativeBinomial, Poisson};
pub(crate) use likelihood::scatter::{Reading, Readings, Scatter};
pub use likelihood::traits::{Likelihood, Truth};
pub(crate) use noise::correlated::KnownCovariance;
pub use noise::independent::GaussianNoise;
pub use noise::replicates::Replicates;
pub(crate) use noise::replicates::in_variance;
pub use noise::serial::SerialNoise;
pub use noise::spread::Spread;
pub use noise::student::StudentNoise;
pub use noise::traits::{Covariance, Noise, Persistence};
pub(crate) use noise::traits::{check_size, pooled, site_variances};
pub(crate) use prior::boundary::Boundary;
pub use prior::constraints::LinearConstraints;
pub use prior::traits::JointPrior;
pub use state::{Extension, LowRank, LowRankPartials, Slopes, State};
pub(crate) use state::{add_chained, stencil};
pub use surrogate::batch::{BatchEmulator, Predictor};
pub(crate) use surrogate::components::Further;
pub use surrogate::emulator::Emulator;
pub use surrogate::error_process::ErrorProcess;
pub(crate) use surrogate::error_process::{Errors, Sums};
pub use surrogate::global::GlobalGp;
pub(crate) use surrogate::global::{LEAST_NUGGET, NeighbourGp, Search};
pub use surrogate::on_site::site::{Site, SiteFit};
pub use surrogate::on_site::sites::OnSiteGps;
pub use surrogate::response_emulator::ResponseEmulator;
pub(crate) use surrogate::shared_sites::surrogate_state;
pub use surrogate::traits::{Components, Fitting, Realisations, SiteWise, Surrogate};
pub(crate) use surrogate::traits::{PER_CORRELATION, extend_surrogate, joint_surrogate};
pub(crate) use surrogate::tuning::{Freedom, KernelForm, Pooled, Pooling, Rescaled, Sample};
pub use tools::kriging::{Kriging, KrigingMean};
pub use tools::memo::{Correlated, Memo};
#[cfg(feature = "testing")]
pub(crate) use {bias::traits::bias_extension, surrogate::traits::surrogate_extension};
#[cfg(feature = "testing")]
pub(crate) use {
    bias::traits::plain_bias, noise::traits::plain_noise, surrogate::traits::plain_surrogate,
};

pub use crate::data::{Observation, Point, Points, Study};
pub use crate::data::{closest, distinct_rows, group_runs, present};
pub use crate::work::Workers;
