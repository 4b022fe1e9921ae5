//! A model's settings, before they are checked.

use std::marker::PhantomData;
use std::sync::Arc;

use fbc_core::internal::Alone;
use fbc_core::{Prior, Result, Team};
use fbc_gp::Kernel;

use super::{KohModel, Model, OssKohModel, Preset};
use crate::monitor::Unwatched;
use crate::{Data, Monitor, Simulator, SiteFit};

/// What a model assumes about the simulator's bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discrepancy {
    /// A Gaussian process in the experimental inputs, plus the constant `muB`.
    #[default]
    Gp,
    /// The simulator is right, at the true calibration inputs.
    None,
}

/// Everything that a builder collects.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Options {
    pub on_site: bool,
    pub preset: Preset,
    pub discrepancy: Discrepancy,
    pub surrogate_kernel: Option<Arc<dyn Kernel>>,
    pub discrepancy_kernel: Option<Arc<dyn Kernel>>,
    pub priors: Vec<(String, Arc<dyn Prior>)>,
    pub calibration_priors: Vec<(String, Arc<dyn Prior>)>,
    /// By element. They stand in for the preset, so that a saved fit keeps the priors that it had.
    pub saved_defaults: Vec<(String, Arc<dyn Prior>)>,
    pub initial: Vec<(String, f64)>,
    pub calibration_initial: Vec<(String, f64)>,
    pub response_scale: Option<(f64, f64)>,
    pub modular: bool,
    pub simulator: Option<Arc<dyn Simulator>>,
    pub zero_mean: bool,
    /// `None` leaves it to the number of sites.
    pub sample_discrepancy: Option<bool>,
    pub site_tolerance: f64,
    pub site_fits: Vec<SiteFit>,
    pub monitor: Arc<dyn Monitor>,
    pub team: Arc<dyn Team>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            on_site: false,
            preset: Preset::Weak,
            discrepancy: Discrepancy::Gp,
            surrogate_kernel: None,
            discrepancy_kernel: None,
            priors: Vec::new(),
            calibration_priors: Vec::new(),
            saved_defaults: Vec::new(),
            initial: Vec::new(),
            calibration_initial: Vec::new(),
            response_scale: None,
            modular: false,
            simulator: None,
            zero_mean: false,
            sample_discrepancy: None,
            site_tolerance: 1e-3,
            site_fits: Vec::new(),
            monitor: Arc::new(Unwatched),
            team: Arc::new(Alone),
        }
    }
}

/// The settings of a [`KohModel`] or an [`OssKohModel`]. `build` checks them.
#[must_use]
pub struct Builder<M> {
    data: Data,
    options: Options,
    model: PhantomData<M>,
}

impl<M> Builder<M> {
    pub(super) fn new(data: Data, options: Options) -> Self {
        Self { data, options, model: PhantomData }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// The kernel of both the surrogate and the discrepancy. The default is the power exponential
    /// for a [`KohModel`], and the squared exponential for an [`OssKohModel`].
    pub fn kernel(self, kernel: impl Kernel + 'static) -> Self {
        let kernel = Arc::new(kernel);
        self.surrogate_kernel(kernel.clone()).discrepancy_kernel(kernel)
    }

    /// The kernel of the surrogate alone.
    pub fn surrogate_kernel(self, kernel: impl Kernel + 'static) -> Self {
        self.with(|options| options.surrogate_kernel = Some(Arc::new(kernel)))
    }

    /// The kernel of the discrepancy alone.
    pub fn discrepancy_kernel(self, kernel: impl Kernel + 'static) -> Self {
        self.with(|options| options.discrepancy_kernel = Some(Arc::new(kernel)))
    }

    /// Whether the model has a discrepancy. By default it has.
    pub fn discrepancy(self, discrepancy: Discrepancy) -> Self {
        self.with(|options| options.discrepancy = discrepancy)
    }

    /// The priors of the parameters that are given none.
    pub fn preset(self, preset: Preset) -> Self {
        self.with(|options| options.preset = preset)
    }

    /// The prior of a class (`thetaS`) or of one element (`thetaS2`), on the model's scale. An
    /// element's prior beats its class's.
    pub fn prior(self, name: &str, prior: impl Prior + 'static) -> Self {
        self.with(|options| options.priors.push((name.into(), Arc::new(prior))))
    }

    /// The prior of a calibration input, by its column's name and in that column's units.
    pub fn calibration_prior(self, column: &str, prior: impl Prior + 'static) -> Self {
        self.with(|options| options.calibration_priors.push((column.into(), Arc::new(prior))))
    }

    /// Starts every chain with this value of a class or an element, on the model's scale.
    pub fn initial(self, name: &str, value: f64) -> Self {
        self.with(|options| options.initial.push((name.into(), value)))
    }

    /// Starts every chain with this value of a calibration input, in its column's units.
    pub fn calibration_initial(self, column: &str, value: f64) -> Self {
        self.with(|options| options.calibration_initial.push((column.into(), value)))
    }

    /// Standardises the response as `(y − offset) / width`, instead of by the runs' mean and sd. The
    /// priors then mean the same whatever the data.
    pub fn response_scale(self, offset: f64, width: f64) -> Self {
        self.with(|options| options.response_scale = Some((offset, width)))
    }

    /// Reports the progress of building, optimising and sampling to `monitor`.
    pub fn monitor(self, monitor: Arc<dyn Monitor>) -> Self {
        self.with(|options| options.monitor = monitor)
    }

    /// Divides the work among a team. Every member builds the same model and makes the same calls to
    /// [`calibrate`](Model::calibrate), [`optimize`](Model::optimize) and
    /// [`resume`](crate::Fit::resume). Use the first member's fit, inside [`Model::lead`].
    pub fn team(self, team: Arc<dyn Team>) -> Self {
        self.with(|options| options.team = team)
    }
}

impl Builder<KohModel> {
    /// Fits the surrogate to the runs alone, by maximum likelihood, and holds it there. Its
    /// parameters' priors then count only through their supports.
    pub fn modular(self, modular: bool) -> Self {
        self.with(|options| options.modular = modular)
    }

    /// Checks the settings against the data, and fits a modular model's surrogate.
    pub fn build(self) -> Result<KohModel> {
        Model::build(self.data, self.options).map(KohModel)
    }
}

impl Builder<OssKohModel> {
    /// Gives each site's surrogate the mean 0 on the model's scale, instead of its runs' average.
    pub fn zero_mean(self, zero_mean: bool) -> Self {
        self.with(|options| options.zero_mean = zero_mean)
    }

    /// Whether to sample the discrepancy's and the noise's parameters, or to hold them at the optimum.
    /// By default they are sampled unless there are 30 sites, and 8 for each of those parameters.
    pub fn sample_discrepancy(self, sample: bool) -> Self {
        self.with(|options| options.sample_discrepancy = Some(sample))
    }

    /// How far a run's inputs may lie from its site's, as a share of each input's range. The default
    /// is 0.001.
    pub fn site_tolerance(self, tolerance: f64) -> Self {
        self.with(|options| options.site_tolerance = tolerance)
    }

    /// Earlier site fits. One is reused if its site's runs, the scaling and the settings are the same.
    pub fn site_fits(self, fits: impl IntoIterator<Item = SiteFit>) -> Self {
        self.with(|options| options.site_fits.extend(fits))
    }

    /// Checks the settings against the data, and fits the sites in parallel.
    pub fn build(self) -> Result<OssKohModel> {
        Model::build(self.data, self.options).map(OssKohModel)
    }
}
