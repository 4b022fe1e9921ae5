//! The settings that every model has.

use std::marker::PhantomData;
use std::sync::Arc;

use fbc_core::{Prior, Result, Team};
use fbc_gp::Kernel;

use super::choices::SurrogateFit;
use super::options::{Discrepancy, Options};
use crate::data::{Data, Study};
use crate::parts::{Bias, JointPrior, Likelihood, Noise, Preset};
use crate::quantity::ReportedQuantity;

/// The settings of a [`KohModel`](crate::KohModel) or an [`OssKohModel`](crate::OssKohModel). `build` checks them.
#[must_use]
pub struct Builder<M> {
    pub(super) data: Data,
    pub(super) options: Options,
    model: PhantomData<M>,
}

impl<M> Builder<M> {
    pub(super) fn new(data: Data, options: Options) -> Self {
        Self { data, options, model: PhantomData }
    }

    /// The settings so far, as a [`Planner`](crate::Planner) takes them.
    pub fn into_options(self) -> Options {
        self.options
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// The kernel of both the surrogate and the discrepancy. The default is the power exponential
    /// for a [`KohModel`](crate::KohModel), and the squared exponential for an [`OssKohModel`](crate::OssKohModel).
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

    /// Expects the bias in this response to be about `sd` in size, in its units. That sets the priors of `muB` and `sigma2B`,
    /// which leave room for a factor of three or so.
    pub fn bias_sd(self, response: &str, sd: f64) -> Self {
        self.with(|options| options.bias_sd.push((response.into(), sd)))
    }

    /// λ of a [scaled](Discrepancy::ScaledGp) discrepancy, in place of `√(n · sigma2B / sigma2E)`.
    pub fn lambda_z(self, lambda: f64) -> Self {
        self.with(|options| options.lambda_z = Some(lambda))
    }

    /// Gives the noise [Student-t](crate::parts::StudentNoise) tails, for stray observations. 4 degrees
    /// of freedom are usual.
    pub fn student_t(self, freedom: f64) -> Self {
        self.with(|options| options.student_t = Some(freedom))
    }

    /// Rules out calibration inputs that fail a linear inequality in their columns' names and units,
    /// such as `a + 2*b <= 1`.
    pub fn constraint(self, text: &str) -> Self {
        self.with(|options| options.constraints.push(text.into()))
    }

    /// Your own bias, which `bind` makes from the data: with several responses, from those of each.
    pub fn bias<B: Bias + 'static>(
        self,
        bind: impl Fn(&Study) -> Result<B> + Send + Sync + 'static,
    ) -> Self {
        self.with(|options| options.bias = Some(Arc::new(move |study| Ok(Box::new(bind(study)?)))))
    }

    /// Your own noise, which `bind` makes from the data: with several responses, from those of each.
    pub fn noise<N: Noise + 'static>(
        self,
        bind: impl Fn(&Study) -> Result<N> + Send + Sync + 'static,
    ) -> Self {
        self.with(|options| options.noise = Some(Arc::new(move |study| Ok(Box::new(bind(study)?)))))
    }

    /// Your own likelihood for the response of this name, in place of its noise. `bind` makes it from the whole study and that
    /// response's number. The surrogate and the bias act on the scale that the data give the response.
    pub fn likelihood<L: Likelihood + 'static>(
        self,
        response: &str,
        bind: impl Fn(&Study, usize) -> Result<L> + Send + Sync + 'static,
    ) -> Self {
        self.with(|options| {
            options.likelihoods.push((
                response.into(),
                Arc::new(move |study, response| Ok(Box::new(bind(study, response)?))),
            ))
        })
    }

    /// Adds a prior over several parameters to their own.
    pub fn joint_prior(self, prior: impl JointPrior + 'static) -> Self {
        self.with(|options| options.joint_priors.push(Arc::new(prior)))
    }

    /// Adds a quantity for the report to show. It is checked when the model is built.
    pub fn quantity(self, quantity: ReportedQuantity) -> Self {
        self.with(|options| options.quantities.push(quantity))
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

    /// How a surrogate is fitted if it is then fixed, as in a modular or an on-site model. The default here is
    /// [`SurrogateFit::Mle`]; the command's is [`SurrogateFit::Auto`], which is the better choice.
    pub fn surrogate_fit(self, fit: SurrogateFit) -> Self {
        self.with(|options| options.surrogate_fit = fit)
    }

    /// Keeps this many components of several responses, in place of the fewest that hold 99.9% of the
    /// variance and at most 30, or of what an automatic fit chooses.
    pub fn components(self, count: usize) -> Self {
        self.with(|options| options.components = Some(count))
    }

    /// Divides the work among a team. Every member builds the same model and makes the same calls to
    /// [`calibrate`](crate::Model::calibrate), [`optimize`](crate::Model::optimize) and
    /// [`resume`](crate::Fit::resume). Use the first member's fit, inside [`Model::lead`](crate::Model::lead).
    pub fn team(self, team: Arc<dyn Team>) -> Self {
        self.with(|options| options.team = team)
    }
}
