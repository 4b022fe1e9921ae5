//! What a part tells a model about its parameters.

use std::fmt;
use std::sync::Arc;

use fbc_core::prior::from_name;
use fbc_core::{Prior, Result, Support};
use fbc_gp::Kernel;

/// A set of default priors. `docs/priors.md` lists them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// Wide priors that let the data set the noise.
    #[default]
    Weak,
    /// The defaults that the FBC R package documents. They overstate small noise.
    Classic,
}

/// A built-in prior's family and numbers.
pub(super) type Family = (&'static str, &'static [f64]);

impl Preset {
    pub(super) fn choose(self, weak: Family, classic: Family) -> Result<Arc<dyn Prior>> {
        let (family, numbers) = if self == Self::Classic { classic } else { weak };
        from_name(family, numbers)
    }

    /// A variance whose `weak` prior is lognormal with these numbers.
    pub(super) fn variance(self, name: &str, weak: &'static [f64]) -> Result<Declaration> {
        let prior = self.choose(("lognormal", weak), ("inversegamma", &[1.5, 1.5]))?;
        Ok(Declaration::new(name, Support::POSITIVE, prior).with_role(Role::Variance))
    }

    /// `sigma2E`.
    pub(super) fn noise_variance(self) -> Result<Declaration> {
        Ok(Declaration { flat_in_optimum: true, ..self.variance("sigma2E", &[-4.0, 3.0])? })
    }
}

/// What a parameter does. It decides the parameter's place in the draws, and lets a model treat it well.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Anything else, such as a kernel's hyperparameter.
    #[default]
    General,
    /// It scales a covariance.
    Variance,
    /// It changes means and no covariance, so a change of it needs no factorisation.
    Mean,
    /// A small share of a variance, which may be near 0 or matter. Chains start at both, and jump.
    Nugget,
    /// One of many, such as an observation's own scale. It is never fixed, and printed tables leave it out.
    Latent,
}

/// The name, domain and default prior of one of a part's parameters.
#[derive(Clone)]
#[non_exhaustive]
pub struct Declaration {
    /// It must be unique in the model.
    pub name: String,
    /// A name for it and its like, by which they can be given one prior.
    pub class: String,
    /// The input that it belongs to, counted from 0 with the experimental ones first.
    pub input: Option<usize>,
    /// The values for which the part is valid.
    pub domain: Support,
    /// The prior that it gets unless the user gives another.
    pub prior: Arc<dyn Prior>,
    /// What it does.
    pub role: Role,
    /// Whether [`optimize`](crate::Model::optimize) leaves out that default prior.
    pub flat_in_optimum: bool,
    pub(crate) is_intercept: bool,
    /// The component or the response that it belongs to, counted from 0.
    pub(crate) group: Option<usize>,
}

impl Declaration {
    /// A parameter that is its own class. The prior should suit the model's scale.
    pub fn new(name: &str, domain: Support, prior: impl Prior + 'static) -> Self {
        Self {
            name: name.into(),
            class: name.into(),
            input: None,
            domain,
            prior: Arc::new(prior),
            role: Role::General,
            flat_in_optimum: false,
            is_intercept: false,
            group: None,
        }
    }

    /// Sets its role.
    #[must_use]
    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// Says that it is added to a [bias](super::Bias)'s mean everywhere, and does nothing else. With a Gaussian prior, a sampler
    /// may then integrate it out.
    #[must_use]
    pub fn intercept(self) -> Self {
        Self { role: Role::Mean, is_intercept: true, ..self }
    }

    /// Puts it in a class.
    #[must_use]
    pub fn in_class(self, class: &str) -> Self {
        Self { class: class.into(), ..self }
    }

    /// Numbers it for a component or a response: `thetaS2_1`.
    pub(super) fn in_group(self, group: usize) -> Self {
        Self { name: format!("{}_{}", self.name, group + 1), group: Some(group), ..self }
    }

    /// A kernel's hyperparameters for this many inputs, with a `suffix` such as `S` in their names.
    pub fn of_kernel(
        kernel: &dyn Kernel,
        inputs: usize,
        suffix: &str,
        preset: Preset,
    ) -> Result<Vec<Self>> {
        let classic = from_name("gamma", &[1.1, 0.1])?;
        let declare = |given: fbc_gp::Hyperparameter| {
            let is_classic = given.is_theta() && preset == Preset::Classic;
            let prior = if is_classic { classic.clone() } else { given.prior() };
            let declared = Self::new(&given.name(suffix), given.domain(), prior);
            Self {
                input: given.input(),
                ..declared.in_class(&format!("{}{suffix}", given.class()))
            }
        };
        Ok(kernel.hyperparameters(inputs).into_iter().map(declare).collect())
    }
}

impl fmt::Debug for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.name, self.domain)
    }
}
