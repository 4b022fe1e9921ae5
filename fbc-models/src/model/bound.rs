//! A model whose parts are bound to its data.

use std::fmt;
use std::sync::{Arc, OnceLock};

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};
use fbc_mcmc::Warning;

use super::choices::SurrogateChoices;
use super::form::Form;
use super::left_out::LeftOutRuns;
use super::options::Options;
use crate::data::{Basis, Data, Scaling, Study};
use crate::parts::{Bias, JointPrior, Likelihood, Noise, Site, SiteFit, Surrogate};
use crate::posterior::{Composition, Density, Joint, Owner, Parameter, Parameters, Pilot};

/// A calibration model of any kind. It is immutable, and cloning it is cheap.
///
/// As a [`LogDensity`](fbc_core::LogDensity) it is the log-likelihood plus the log prior of its free
/// [`parameters`](Self::parameters), in their order. A *point* is a value for each of them. For
/// each calibration input on a log scale it also has `−log κ`, which makes it a density of κ itself.
#[derive(Clone)]
pub struct Model {
    pub(crate) density: Density,
    pub(crate) options: Arc<Options>,
    pub(super) warnings: Arc<[Warning]>,
    pub(super) choices: Option<Arc<SurrogateChoices>>,
    /// The check of its surrogate once that was tried, or why there is none.
    pub(super) left_out: Arc<OnceLock<Result<LeftOutRuns>>>,
    /// How samplers move its groups, once that was sought. It must be new wherever the parameters or the parts are.
    pub(super) pilot: Arc<OnceLock<Option<Pilot>>>,
}

/// A surrogate of one number, with its study and its parameters.
pub(crate) type ScalarSurrogate<'a> = (&'a Study, &'a dyn Surrogate, Vec<f64>);

impl Model {
    pub(crate) fn parts(&self) -> &Composition {
        &self.density.parts
    }

    /// The vector of all values at a point.
    pub(crate) fn values(&self, point: &[f64]) -> Vec<f64> {
        self.density.parameters.values(point)
    }

    /// Its data.
    pub fn data(&self) -> &Data {
        self.study().data()
    }

    /// How it scales the data.
    pub fn scaling(&self) -> &Scaling {
        self.study().scaling()
    }

    /// The data as its parts see them.
    pub fn study(&self) -> &Study {
        &self.parts().study
    }

    /// Its surrogate.
    pub fn surrogate(&self) -> &dyn Surrogate {
        &*self.parts().surrogate
    }

    /// What the automatic fit of its surrogate has chosen, if it had one.
    pub fn surrogate_choices(&self) -> Option<&SurrogateChoices> {
        self.choices.as_deref()
    }

    /// The basis of its several responses, unless it calls their simulator.
    pub fn basis(&self) -> Option<&Basis> {
        Some(self.parts().components()?.basis())
    }

    /// Its one surrogate with its study, or else each component's.
    pub fn surrogates(&self) -> Vec<(&Study, &dyn Surrogate)> {
        self.parts().surrogates()
    }

    /// The same with their shares of all `values`, for work that needs each to stand for one number.
    pub(crate) fn scalar_surrogates(&self, values: &[f64]) -> Result<Vec<ScalarSurrogate<'_>>> {
        ensure!(
            !matches!(self.options.form(), Form::ResponseSurrogate(_)),
            "that needs a surrogate for each principal component, and this model's ({}) gives all outputs at once",
            self.surrogate().name()
        );
        let all = self.surrogates().into_iter().zip(self.parts().surrogate_parameters(values));
        Ok(all.map(|((study, surrogate), values)| (study, surrogate, values.to_vec())).collect())
    }

    /// Whether it has 250 or more distinct observations, and never forms their covariance. `docs/responses.md` has the
    /// method and its error.
    pub fn has_long_curves(&self) -> bool {
        self.density.method.is_for_long_curves()
    }

    /// The on-site surrogates of each component, or of the one response. Other models have none.
    pub fn sites_by_component(&self) -> Vec<&[Site]> {
        self.surrogates().into_iter().filter_map(|part| part.1.site_wise()?.sites()).collect()
    }

    /// All their fits, for [`site_fits`](crate::Builder::site_fits).
    pub fn site_fits(&self) -> Vec<SiteFit> {
        self.sites_by_component().into_iter().flatten().map(|site| site.fit().clone()).collect()
    }

    /// Its bias. With several responses its arguments are those of each in turn. A point then has the scaled experimental inputs,
    /// the scaled index if there is a curve, and last the response's number, from 0. What it lacks of those two counts as 0.
    pub fn bias(&self) -> &dyn Bias {
        &*self.parts().bias
    }

    /// Whether it has a bias in this response, counted from 0.
    pub fn has_bias_in(&self, response: usize) -> bool {
        let is_its = |parameter: &Parameter| {
            parameter.owner == Owner::Bias && parameter.response() == Some(response)
        };
        !self.bias().is_zero()
            && (self.data().is_measured(response) || self.parameters().iter().any(is_its))
    }

    /// Its noise.
    pub fn noise(&self) -> &dyn Noise {
        &*self.parts().noise
    }

    /// The likelihood of a response, counted from 0, if its observations are not Gaussian given the noise's parameters.
    pub fn likelihood(&self, response: usize) -> Option<&dyn Likelihood> {
        Some(&*self.parts().scatter_of(response)?.likelihood)
    }

    /// Whether the true values at the sites of such a response are parameters. Only the samplers `blocked`, `reflective`,
    /// `adaptive` and `mwg` then move quickly.
    pub fn has_latent_values(&self) -> bool {
        self.parts().has_latent_values()
    }

    /// The same with Laplace's approximation in the place of those values, for searches. They come last in a point.
    pub(crate) fn without_latent_values(&self) -> Option<Self> {
        Some(Self { density: self.density.without_latent_values()?, ..self.clone() })
    }

    /// Its joint priors, with any constraints last.
    pub fn joint_priors(&self) -> impl Iterator<Item = &dyn JointPrior> {
        self.beliefs().iter().map(|joint| &*joint.prior)
    }

    /// Its joints but for the boundary of a focus and the populations.
    pub(crate) fn beliefs(&self) -> &[Joint] {
        let joints = &self.parts().joints;
        &joints[..joints.len()
            - self.data().varying().len()
            - usize::from(self.data().focus().is_some_and(|focus| focus.ellipsoid.is_some()))]
    }

    /// Whether its joint priors have density at a `point` whose calibration inputs are replaced by all these, in the user's units.
    pub(crate) fn allows(&self, point: &[f64], inputs: &[f64]) -> bool {
        let first = self.parts().layout.block(Owner::Calibration).start;
        self.parts()
            .joints
            .iter()
            .all(|joint| joint.allows(&self.density.parameters, point, (first, inputs)))
    }

    /// The settings that it was built with, its kernels filled in, unless an automatic fit chose one.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The names of the parts that a program gave it, which its [`options`](Self::options) do not describe.
    pub fn custom_parts(&self) -> Vec<&str> {
        let Options { surrogate, response_surrogate, bias, noise, joint_priors, .. } =
            &*self.options;
        let named = [
            surrogate.as_ref().or(response_surrogate.as_ref()).map(|_| self.surrogate().name()),
            bias.as_ref().map(|_| self.bias().name()),
            noise.as_ref().map(|_| self.noise().name()),
        ];
        let scatters =
            self.options.likelihoods.iter().filter_map(|(name, _)| {
                self.parts().scatter_of(self.data().response_number(name)?)
            });
        named
            .into_iter()
            .flatten()
            .chain(scatters.map(|scatter| scatter.likelihood.name()))
            .chain(joint_priors.iter().map(|prior| prior.name()))
            .collect()
    }

    /// Its parameters, fixed ones included.
    pub fn parameters(&self) -> &[Parameter] {
        &self.density.parameters.all
    }

    /// The parameters that are not fixed.
    pub fn free_parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters().iter().filter(|parameter| parameter.fixed().is_none())
    }

    /// Its on-site surrogates in the order of the field table, if it has such for one response.
    pub fn site_surrogates(&self) -> Option<&[Site]> {
        self.surrogate().site_wise()?.sites()
    }

    /// The sites of an on-site model, in the order of the field table. Other models have none.
    pub fn sites(&self) -> &[Site] {
        self.site_surrogates().unwrap_or_default()
    }

    /// Warnings about the data and the settings, with the codes `extrapolation`, `duplicates` and `unused`,
    /// after those that the data [carry](Data::with_warnings).
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The log density of the standardised responses at a point: of runs and observations together,
    /// or with on-site surrogates or neighbours of the observations given the runs. It is −∞ outside the
    /// parameters' domains and where a factorisation fails. Observations with a [likelihood](Self::likelihood) count in their own
    /// units, together with their latent values.
    pub fn log_likelihood(&self, point: &[f64]) -> Result<f64> {
        self.check_point(point)?;
        let defined = self
            .free_parameters()
            .zip(point)
            .all(|(parameter, &x)| parameter.prior_domain(true).contains(x));
        let value = defined.then(|| self.density.log_likelihood(&self.values(point)));
        Ok(value.flatten().unwrap_or(f64::NEG_INFINITY))
    }

    /// The log prior at a point, as a density of the scaled calibration inputs. Joint priors
    /// are not normalised.
    pub fn log_prior(&self, point: &[f64]) -> Result<f64> {
        self.check_point(point)?;
        let marginals =
            self.free_parameters().zip(point).map(|(parameter, &x)| parameter.log_prior(x));
        Ok(self.density.prior().with_joints(marginals.sum(), point))
    }

    pub(crate) fn check_point(&self, point: &[f64]) -> Result<()> {
        let dim = self.density.parameters.dim();
        ensure!(
            point.len() == dim,
            "the model has {dim} free parameters, and the point {} values",
            point.len()
        );
        Ok(())
    }

    /// The same model with some free parameters fixed, by name and at values as draws report them.
    pub fn fixing<'a>(&self, values: impl IntoIterator<Item = (&'a str, f64)>) -> Result<Self> {
        let mut all = self.parameters().to_vec();
        for (name, value) in values {
            let index = all.iter().position(|parameter| {
                parameter.name() == name && parameter.fixed().is_none_or(|x| x == value)
            });
            let index = index.ok_or_else(|| {
                let known = self.free_parameters().map(Parameter::name);
                Error::Input(format!(
                    "the model has no free parameter `{name}`{}",
                    nearest(name, known)
                ))
            })?;
            all[index].fix(value)?;
        }
        let density = Density::exact(
            self.density.parts.clone(),
            Parameters::new(all),
            self.density.method.clone(),
        );
        Ok(Self { density, pilot: Arc::default(), ..self.clone() })
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("parameters", &self.parameters()).finish_non_exhaustive()
    }
}
