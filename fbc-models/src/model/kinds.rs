//! The two named models. Each is a [`Model`], and differs only in how it is built.

use std::ops::Deref;
use std::sync::Arc;

use fbc_core::rand::Rng;
use fbc_core::{Cursor, GradientFn, LogDensity, Support};

use super::{Builder, Model, Options};
use crate::{Data, Simulator};

/// The Kennedy–O'Hagan model, with one Gaussian process for the simulator:
///
/// ```text
/// y_sim   = muS + η(x, u)                     η ~ GP(0, sigma2S · R_S)
/// y_field = muS + η(x, κ) + muB + δ(x) + ε    δ ~ GP(0, sigma2B · R_B),  ε ~ N(0, sigma2E)
/// ```
///
/// Its methods are those of [`Model`]. See the [crate] for an example.
#[derive(Clone, Debug)]
pub struct KohModel(pub(super) Model);

impl KohModel {
    /// Starts from the default settings.
    pub fn builder(data: Data) -> Builder<Self> {
        Builder::new(data, Options::default())
    }

    /// The direct form, which calls a fast simulator in place of `muS + η`. A failed run rejects the
    /// proposal that asked for it.
    ///
    /// ```
    /// use fbc_models::{Data, KohModel, nalgebra::DMatrix};
    ///
    /// let field = DMatrix::from_row_slice(3, 2, &[3.1, 0.5, 1.8, 1.0, 0.7, 2.0]);
    /// let decay = |t: &[f64], rate: &[f64]| Some(5.0 * (-rate[0] * t[0]).exp());
    /// let model = KohModel::direct(Data::field_only(field, &[(0.5, 3.0)])?, decay).build()?;
    /// assert_eq!(model.parameters()[0].name(), "kappa1");
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn direct(data: Data, simulator: impl Simulator + 'static) -> Builder<Self> {
        Builder::new(data, Options { simulator: Some(Arc::new(simulator)), ..Options::default() })
    }
}

/// The Kennedy–O'Hagan model with on-site surrogates: each field site has its own runs, and its own
/// small Gaussian process in the calibration inputs, with mean `m_i(u)` and variance `s_i²(u)`.
///
/// ```text
/// y_field ~ N(m(κ), sigma2B · R_B + sigma2E · I + diag s²(κ))
/// ```
///
/// Its methods are those of [`Model`].
///
/// ```
/// use fbc_models::nalgebra::DMatrix;
/// use fbc_models::{Data, Discrepancy, OssKohModel, on_site_design, simulate};
///
/// let field = DMatrix::from_row_slice(3, 2, &[0.39, 0.2, 0.85, 0.5, 0.99, 0.8]);
/// let design = on_site_design(&field.columns(1, 1).into(), &[(1.0, 3.0)], 12, 1)?;
/// let sim = simulate(&|x: &[f64], u: &[f64]| Some((u[0] * x[0]).sin()), &design, 1)?;
/// let model = OssKohModel::builder(Data::new(sim, field)?).discrepancy(Discrepancy::None).build()?;
/// let fit = model.optimize(&fbc_mcmc::Settings::default())?;
/// assert!((fit.best()?[0] - 2.0).abs() < 0.05);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct OssKohModel(pub(super) Model);

impl OssKohModel {
    /// Starts from the default settings.
    pub fn builder(data: Data) -> Builder<Self> {
        Builder::new(data, Options { on_site: true, ..Options::default() })
    }
}

macro_rules! is_a_model {
    ($($kind:ty),+) => {$(
        impl Deref for $kind {
            type Target = Model;

            fn deref(&self) -> &Model {
                &self.0
            }
        }

        impl From<$kind> for Model {
            fn from(model: $kind) -> Self {
                model.0
            }
        }
    )+};
}
is_a_model!(KohModel, OssKohModel);

macro_rules! wraps_a_density {
    ($($kind:ty),+) => {$(
        impl LogDensity for $kind {
            fn dim(&self) -> usize {
                self.0.dim()
            }
            fn log_density(&self, point: &[f64]) -> f64 {
                self.0.log_density(point)
            }
            fn name(&self, index: usize) -> String {
                self.0.name(index)
            }
            fn support(&self, index: usize) -> Support {
                self.0.support(index)
            }
            fn scale(&self, index: usize) -> f64 {
                self.0.scale(index)
            }
            fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
                self.0.draw_start(rng, point);
            }
            fn promising_starts(&self, seed: u64) -> Vec<Vec<f64>> {
                self.scan(seed)
            }
            fn funnel(&self, index: usize) -> Option<f64> {
                self.0.funnel(index)
            }
            fn log_jacobian(&self, point: &[f64]) -> f64 {
                self.0.log_jacobian(point)
            }
            fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
                self.0.value_and_gradient(point, gradient)
            }
            fn gradient_fn(&self) -> GradientFn<'_> {
                self.0.gradient_fn()
            }
            fn log_densities(&self, points: &[f64], values: &mut [f64]) {
                self.0.log_densities(points, values);
            }
            fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
                self.0.cursor(point)
            }
            fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
                self.0.approximation(point)
            }
        }
    )+};
}
wraps_a_density!(Model, KohModel, OssKohModel);
