//! A model's settings, before they are checked.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use fbc_core::team::Alone;
use fbc_core::{Prior, Result, Team};
use fbc_gp::Kernel;

use super::choices::{SurrogateChoices, SurrogateFit};
use super::confirmation::Confirmation;
use crate::data::{ResponseSimulator, Simulator, Study};
use crate::parts::{Bias, JointPrior, Likelihood, Noise, Preset, SiteFit, Surrogate};
use crate::quantity::ReportedQuantity;
use crate::work::{Stage, Stop, Workers};

/// What a model assumes about the simulator's bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discrepancy {
    /// A Gaussian process in the experimental inputs, plus the constant `muB`.
    #[default]
    Gp,
    /// The simulator is right, at the true calibration inputs.
    None,
    /// The same process, [scaled](crate::parts::ScaledGpBias) to pull κ toward the value that fits best.
    ScaledGp,
}

/// Makes a part from the data.
pub(super) type Binder<P> = Arc<dyn Fn(&Study) -> Result<Box<P>> + Send + Sync>;

/// Makes a likelihood for one response of the data.
pub(super) type LikelihoodBinder =
    Arc<dyn Fn(&Study, usize) -> Result<Box<dyn Likelihood>> + Send + Sync>;

/// What this layer needs of a `Monitor`. That trait also takes fits, so it lives above, and finds
/// itself again through [`Any`].
pub(crate) trait Listener: Any + Send + Sync {
    fn progress(&self, _stage: Stage, _done: usize, _total: usize) -> Result<()> {
        Ok(())
    }
    fn site_fitted(&self, _fit: &SiteFit) -> Result<()> {
        Ok(())
    }
    fn wants_stop(&self) -> bool;
}

impl fmt::Debug for dyn Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Monitor")
    }
}

/// A listener that hears nothing, and still stops.
struct Deaf(Stop);

impl Listener for Deaf {
    fn wants_stop(&self) -> bool {
        self.0()
    }
}

/// A model's settings as plain data, for programs that read them from a file or a form. A
/// [`Builder`](crate::Builder) fills them in, and its methods say what each means.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// Whether it is an [`OssKohModel`](crate::OssKohModel).
    pub on_site: bool,
    /// The simulator of a [direct](crate::KohModel::direct) model.
    pub simulator: Option<Arc<dyn Simulator>>,
    /// That of one with [several responses](crate::KohModel::direct_responses).
    pub response_simulator: Option<Arc<dyn ResponseSimulator>>,
    /// The default priors.
    pub preset: Preset,
    /// The built-in bias.
    pub discrepancy: Discrepancy,
    /// The size of the bias, by response and in its units. Building turns each into priors.
    pub bias_sd: Vec<(String, f64)>,
    /// λ of a scaled discrepancy, unless it is to follow from the variances.
    pub lambda_z: Option<f64>,
    /// The degrees of freedom of Student-t noise, or `None` for Gaussian noise. A response may have [its own kind](crate::Data::with_noise_kind).
    pub student_t: Option<f64>,
    /// `None` is the model's default.
    pub surrogate_kernel: Option<Arc<dyn Kernel>>,
    /// `None` is the model's default.
    pub discrepancy_kernel: Option<Arc<dyn Kernel>>,
    /// By class or element.
    pub priors: Vec<(String, Arc<dyn Prior>)>,
    /// By column, in its units.
    pub calibration_priors: Vec<(String, Arc<dyn Prior>)>,
    /// By element. They stand in for the preset, so that a saved fit keeps the priors that it had.
    pub saved_defaults: Vec<(String, Arc<dyn Prior>)>,
    /// Linear inequalities in the calibration inputs.
    pub constraints: Vec<String>,
    /// Starting values by class or element.
    pub initial: Vec<(String, f64)>,
    /// Starting values by column, in its units.
    pub calibration_initial: Vec<(String, f64)>,
    /// The offset and the width that standardise the response.
    pub response_scale: Option<(f64, f64)>,
    /// Whether the surrogate is fitted to the runs alone.
    pub modular: bool,
    /// Whether several responses get the full model. Without this they get the modular one.
    pub full: bool,
    /// How a built-in surrogate is fitted, if it is then fixed.
    pub surrogate_fit: SurrogateFit,
    /// What an earlier automatic fit of the same data chose.
    pub surrogate_choices: Option<SurrogateChoices>,
    /// The nearest runs that a modular surrogate predicts from, or `None` for all.
    pub neighbours: Option<usize>,
    /// The number of components of several responses, unless the basis is to choose it.
    pub components: Option<usize>,
    /// Whether their basis comes from the complete runs alone, as that of a folder of format 2 does.
    pub complete_basis: bool,
    /// Whether on-site surrogates have the mean 0.
    pub zero_mean: bool,
    /// `None` leaves it to the number of sites.
    pub sample_discrepancy: Option<bool>,
    /// How far a run may lie from its site.
    pub site_tolerance: f64,
    /// Earlier site fits.
    pub site_fits: Vec<SiteFit>,
    /// What a campaign's fresh runs showed of this very model. A saved fit has it.
    pub confirmation: Option<Confirmation>,
    /// The quantities that a report shows. They change nothing in the fit.
    pub quantities: Vec<ReportedQuantity>,
    /// The processes that share the work.
    pub team: Arc<dyn Team>,
    pub(super) surrogate: Option<Binder<dyn Surrogate>>,
    pub(super) response_surrogate: Option<Binder<dyn Surrogate>>,
    pub(super) bias: Option<Binder<dyn Bias>>,
    pub(super) noise: Option<Binder<dyn Noise>>,
    /// By response.
    pub(super) likelihoods: Vec<(String, LikelihoodBinder)>,
    pub(super) joint_priors: Vec<Arc<dyn JointPrior>>,
    pub(crate) listener: Option<Arc<dyn Listener>>,
}

impl Options {
    /// See [`Builder::surrogate`](crate::Builder::surrogate).
    pub fn set_surrogate<S: Surrogate + 'static>(
        &mut self,
        bind: impl Fn(&Study) -> Result<S> + Send + Sync + 'static,
    ) {
        self.surrogate = Some(Arc::new(move |study| Ok(Box::new(bind(study)?))));
    }

    pub(crate) fn has_own_noise(&self) -> bool {
        self.noise.is_some()
    }

    /// Members of a team must make the same calls, so they stop only where they report.
    pub(crate) fn stop(&self) -> Stop {
        let listener = self.listener.clone().filter(|_| self.team.size() == 1);
        Arc::new(move || listener.as_ref().is_some_and(|listener| listener.wants_stop()))
    }

    /// The team's, which report to the monitor.
    pub(super) fn workers(&self) -> Workers {
        let listener = self.listener.clone();
        let progress = move |stage, done, total| {
            listener.iter().try_for_each(|listener| listener.progress(stage, done, total))
        };
        Workers::new(self.team.clone(), Box::new(progress), self.stop())
    }

    /// The same settings for a model that only serves a search, and reports nothing.
    pub(crate) fn unheard(&self) -> Self {
        Self { listener: Some(Arc::new(Deaf(self.stop()))), ..self.clone() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            on_site: false,
            simulator: None,
            response_simulator: None,
            preset: Preset::Weak,
            discrepancy: Discrepancy::Gp,
            bias_sd: Vec::new(),
            lambda_z: None,
            student_t: None,
            surrogate_kernel: None,
            discrepancy_kernel: None,
            priors: Vec::new(),
            calibration_priors: Vec::new(),
            saved_defaults: Vec::new(),
            constraints: Vec::new(),
            initial: Vec::new(),
            calibration_initial: Vec::new(),
            response_scale: None,
            modular: false,
            full: false,
            surrogate_fit: SurrogateFit::Mle,
            surrogate_choices: None,
            neighbours: None,
            components: None,
            complete_basis: false,
            zero_mean: false,
            sample_discrepancy: None,
            site_tolerance: 1e-3,
            site_fits: Vec::new(),
            confirmation: None,
            quantities: Vec::new(),
            team: Arc::new(Alone),
            surrogate: None,
            response_surrogate: None,
            bias: None,
            noise: None,
            likelihoods: Vec::new(),
            joint_priors: Vec::new(),
            listener: None,
        }
    }
}
