//! Models: data, parameters and priors, ready to be fitted.

mod assemble;
mod builder;
mod calibrate;
mod kinds;
mod modular;
mod optimize;
mod parameter;
mod priors;
mod starts;

use std::fmt;
use std::sync::Arc;

pub use builder::{Builder, Discrepancy, Options};
use fbc_core::{Result, Team, ensure};
use fbc_gp::Kernel;
use fbc_mcmc::Warning;
pub use kinds::{KohModel, OssKohModel};
pub use parameter::Parameter;
pub(crate) use parameter::Parameters;
pub use priors::{Preset, nearest};

use crate::posterior::{Density, Evaluator, Field, Layout};
use crate::surrogate::Surrogate;
use crate::{Data, Scaling, Site};

/// A calibration model of either kind. It is immutable, and cloning it is cheap.
///
/// As a [`LogDensity`](fbc_core::LogDensity) it is the log-likelihood plus the log prior of its free
/// [`parameters`](Self::parameters), in their order. A *point* is a value for each of them. For
/// each calibration input on a log scale it also has `−log κ`, which makes it a density of κ itself.
#[derive(Clone)]
pub struct Model(pub(crate) Density);

/// The part of a model that its priors leave alone.
pub(crate) struct Core {
    pub(crate) data: Data,
    pub(crate) scaling: Scaling,
    pub(crate) layout: Layout,
    pub(crate) field: Field,
    pub(crate) discrepancy: Option<Arc<dyn Kernel>>,
    pub(crate) surrogate: Surrogate,
    pub(crate) options: Options,
    pub(crate) team: Arc<dyn Team>,
    pub(crate) warnings: Vec<Warning>,
}

impl Core {
    pub(crate) fn unscale_kappa(&self, kappa: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let scales = &self.scaling.inputs[self.field.x.ncols()..];
        kappa.into_iter().zip(scales).map(|(u, scale)| scale.invert(u)).collect()
    }
}

impl Model {
    /// Its data.
    pub fn data(&self) -> &Data {
        &self.0.core.data
    }

    /// How it scales the data.
    pub fn scaling(&self) -> &Scaling {
        &self.0.core.scaling
    }

    /// Its parameters, fixed ones included.
    pub fn parameters(&self) -> &[Parameter] {
        &self.0.parameters.all
    }

    /// The parameters that are not fixed.
    pub fn free_parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters().iter().filter(|parameter| parameter.fixed().is_none())
    }

    /// The sites of an on-site model, in the order of the field table. Other models have none.
    pub fn sites(&self) -> &[Site] {
        self.0.core.surrogate.on_site().map_or(&[], |on_site| &on_site.sites)
    }

    /// Doubts about the data and the settings, with the codes `extrapolation`, `duplicates` and `unused`,
    /// after those that the data [carry](Data::with_warnings).
    pub fn warnings(&self) -> &[Warning] {
        &self.0.core.warnings
    }

    /// The log density of the standardised responses at a point: of runs and observations together,
    /// or with on-site surrogates of the observations given the runs. It is −∞ outside the
    /// parameters' domains and where a factorisation fails.
    pub fn log_likelihood(&self, point: &[f64]) -> Result<f64> {
        self.check_point(point)?;
        let defined = self
            .free_parameters()
            .zip(point)
            .all(|(parameter, &x)| parameter.prior_domain(true).contains(x));
        let value = defined.then(|| {
            Evaluator::exact(&self.0.core).log_likelihood(&self.0.parameters.values(point))
        });
        Ok(value.flatten().unwrap_or(f64::NEG_INFINITY))
    }

    /// The log prior at a point, as a density of the scaled calibration inputs.
    pub fn log_prior(&self, point: &[f64]) -> Result<f64> {
        self.check_point(point)?;
        Ok(self.free_parameters().zip(point).map(|(parameter, &x)| parameter.log_prior(x)).sum())
    }

    pub(crate) fn check_point(&self, point: &[f64]) -> Result<()> {
        let dim = self.0.parameters.dim();
        ensure!(
            point.len() == dim,
            "the model has {dim} free parameters, and the point {} values",
            point.len()
        );
        Ok(())
    }

    /// The settings that it was built with, its kernels filled in.
    #[doc(hidden)]
    pub fn options(&self) -> &Options {
        &self.0.core.options
    }

    /// The same model with the discrepancy's or the noise's parameters fixed, by name.
    #[doc(hidden)]
    pub fn holding<'a>(&self, values: impl IntoIterator<Item = (&'a str, f64)>) -> Result<Self> {
        let mut all = self.parameters().to_vec();
        for (name, value) in values {
            all.iter_mut()
                .filter(|parameter| parameter.name() == name)
                .try_for_each(|parameter| parameter.fix(value))?;
        }
        Ok(Self(Density::exact(
            self.0.core.clone(),
            Parameters::new(all, self.0.parameters.fixed.clone()),
        )))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("parameters", &self.parameters()).finish_non_exhaustive()
    }
}
