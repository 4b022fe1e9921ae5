//! The built-in models as compositions of parts. Only this, `surrogate` and `observations` choose among them.

use std::sync::Arc;

use fbc_core::prior::{Beta, Gaussian, Uniform};
use fbc_core::{Prior, Result, Support};
use fbc_gp::{Kernel, PowerExponential, SquaredExponential};

use super::options::{Discrepancy, Options};
use super::refusal::Refusal;
use crate::data::{Series, Study};
use crate::parts::{AveragedBias, PooledBias, Role, Surrogate};
use crate::parts::{Bias, Biases, Declaration, GpBias, JointPrior};
use crate::parts::{LinearConstraints, NoBias, Noise, ScaledGpBias, Scatter, Structure, View};
use crate::posterior::solver::{self, Method, Problem, Rank};

/// What separates the observations from the simulator, and how its covariance is solved.
pub(super) struct ErrorModel {
    pub(super) bias: Arc<dyn Bias>,
    /// The same, if there are groups.
    pub(super) pooled: Option<Arc<PooledBias>>,
    pub(super) noise: Box<dyn Noise>,
    pub(super) scatters: Vec<Arc<Scatter>>,
    /// Whether the bias is more than its mean.
    pub(super) has_process: bool,
    pub(super) method: Box<dyn Method>,
}

/// The sd of the prior that a latent value declares. It only says where to start, as the latent process is the real prior.
const VAGUE: f64 = 1e6;

impl ErrorModel {
    /// The series along which its noise persists.
    pub(super) fn series(&self, study: &Study) -> Vec<Series> {
        let typical =
            Vec::from_iter(self.noise.parameters().iter().map(|declared| declared.prior.start()));
        let persists = |response: usize| self.noise.persistence(&typical, response).is_some();
        let mut all = if (0..study.data().all_responses().len()).any(persists) {
            study.series(study.sites())
        } else {
            Vec::new()
        };
        all.retain(|series| persists(series.response));
        all
    }

    pub(super) fn scattered_sites(&self) -> Vec<usize> {
        self.scatters.iter().flat_map(|scatter| scatter.sites.clone()).collect()
    }

    /// The true value at each of those, unless the `surrogate` and the bias leave no doubt of it.
    pub(super) fn declare_latent(
        &self,
        study: &Study,
        surrogate: &dyn Surrogate,
    ) -> Result<Vec<Declaration>> {
        let is_uncertain = !self.scatters.is_empty()
            && (self.has_process || !surrogate.is_exact() || !self.series(study).is_empty());
        let declare = |site: usize| {
            let declared = Declaration::new(
                &format!("latent{}", site + 1),
                Support::REAL,
                Gaussian::new(study.means()[site], VAGUE)?,
            );
            Ok(declared.in_class("latent").with_role(Role::Latent))
        };
        self.scattered_sites().into_iter().filter(|_| is_uncertain).map(declare).collect()
    }
}

impl Options {
    /// The kernels of the surrogate and of the discrepancy, with the defaults filled in.
    pub fn kernels(&self) -> [Arc<dyn Kernel>; 2] {
        let usual: Arc<dyn Kernel> =
            if self.on_site { Arc::new(SquaredExponential) } else { Arc::new(PowerExponential) };
        [&self.surrogate_kernel, &self.discrepancy_kernel]
            .map(|given| given.as_ref().unwrap_or(&usual).clone())
    }

    pub(super) fn declare_kappa(&self, study: &Study) -> Result<Vec<Declaration>> {
        let (p, shape) = (study.data().experimental().len(), if self.on_site { 2.0 } else { 1.1 });
        let (prior, even) = (Beta::new(shape, shape)?, Uniform::new(0.0, 1.0)?);
        let declare = |k: usize| {
            let prior: Arc<dyn Prior> = if study.data().is_discrete(&study.data().calibration()[k])
            {
                Arc::new(even)
            } else {
                Arc::new(prior)
            };
            let domain = if study.data().is_varying(&study.data().calibration()[k]) {
                Support::UNIT
            } else {
                Support::REAL
            };
            let declared = Declaration::new(&format!("kappa{}", k + 1), domain, prior);
            Declaration { input: Some(p + k), ..declared.in_class("kappa") }
        };
        Ok((0..study.data().calibration().len()).map(declare).collect())
    }

    /// The bias and the noise, and the solver that suits them and a surrogate of this rank.
    pub(super) fn bind_errors(&self, study: &Study, rank: Option<Rank>) -> Result<ErrorModel> {
        let views_of = |study: &Study| {
            Self::is_by_response(study.data()).then(|| View::all(study)).transpose()
        };
        let (views, partition) = (views_of(study)?, study.partition()?.map(Arc::new));
        let (of_bias, views_of_bias) = match &partition {
            Some(partition) => (&partition.pooled, views_of(&partition.pooled)?),
            None => (study, views.clone()),
        };
        let biases = views_of_bias
            .map(|views| Biases::new(views, |view| self.bind_bias_of(of_bias, view)).map(Arc::new))
            .transpose()?;
        let bias: Arc<dyn Bias> = match &biases {
            Some(biases) => biases.clone(),
            None => self.bind_bias(of_bias)?.into(),
        };
        let pooled =
            partition.clone().map(|partition| Arc::new(PooledBias::new(bias.clone(), partition)));
        let bias = pooled.clone().map_or(bias, |pooled| pooled as _);
        let (noise, scatters) = self.bind_noise(study, views)?;
        let is_process = |bias: &dyn Bias, count: usize| {
            !matches!(bias.structure(&vec![0.5; count]), Structure::Zero)
        };
        let has_process = match &biases {
            Some(biases) => biases.each().any(|(_, bias, count)| is_process(bias, count)),
            None => is_process(
                &*bias,
                bias.parameters().len() + bias.depends_on().len() * study.data().inputs().len(),
            ),
        };
        let method = solver::choose(&Problem {
            study,
            rank,
            biases: biases.as_ref().filter(|_| partition.is_none()),
            noise: &*noise,
            partition: partition.as_ref(),
        });
        Ok(ErrorModel { bias, pooled, noise, scatters, has_process, method })
    }

    /// Nothing is known of the bias in a response that was not measured, so it has one only if that is given a prior.
    fn bind_bias_of(&self, whole: &Study, view: &View) -> Result<Box<dyn Bias>> {
        if whole.data().has_windows(view.response) && !view.sites.is_empty() {
            let period = whole.data().period_of(view.response);
            return Ok(Box::new(AveragedBias::new(&view.study, period, |study| {
                self.bind_bias(study)
            })?));
        } else if !view.sites.is_empty() {
            return self.bind_bias(&view.study);
        }
        let suffix = format!("_{}", view.response + 1);
        let is_sized = self.bias_sd.iter().any(|(name, _)| name == view.study.data().response())
            || self.priors.iter().any(|(name, _)| {
                name.strip_suffix(&suffix).is_some_and(|class| class.contains('B'))
            });
        let [_, kernel] = self.kernels();
        Ok(if is_sized {
            Box::new(GpBias::new(&view.study, kernel, self.preset)?)
        } else {
            Box::new(NoBias)
        })
    }

    fn bind_bias(&self, study: &Study) -> Result<Box<dyn Bias>> {
        let process = || {
            let [_, kernel] = self.kernels();
            let process = GpBias::new(study, kernel, self.preset)?;
            if self.on_site { process.centred() } else { Ok(process) }
        };
        Ok(match (&self.bias, self.discrepancy) {
            (Some(bind), _) => bind(study)?,
            (_, Discrepancy::None) => Box::new(NoBias),
            (_, Discrepancy::Gp) => Box::new(process()?),
            (_, Discrepancy::ScaledGp) => {
                Box::new(ScaledGpBias::new(study, process()?, self.lambda_z)?)
            }
        })
    }

    pub(super) fn bind_joint_priors(
        &self,
        study: &Study,
    ) -> Result<Vec<Arc<dyn JointPrior>>, Refusal> {
        let (names, mut all) = (study.data().calibration(), self.joint_priors.clone());
        for text in &self.constraints {
            LinearConstraints::new(&[text], names).map_err(|error| Refusal::of(text, error))?;
        }
        if !self.constraints.is_empty() {
            all.push(Arc::new(LinearConstraints::new(&self.constraints, names)?));
        }
        Ok(all)
    }
}
