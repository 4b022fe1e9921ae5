//! The same model under other reasonable choices.

use std::fmt;
use std::sync::Arc;

use fbc_core::prior::{Fixed, LogNormal};
use fbc_core::team::Alone;
use fbc_core::{Prior, Result};
use fbc_gp::{Kernel, Matern32, SquaredExponential, Sum};

use super::bound::Model;
use super::options::{Discrepancy, Options};
use crate::data::MOST_COMPONENTS;
use crate::posterior::Owner;
use crate::posterior::solver::Rank;

/// One choice that is made otherwise. It prints as a noun.
#[derive(Clone)]
pub(crate) enum Variant {
    Components(usize),
    Kernel(Arc<dyn Kernel>),
    /// A rough process beside a smooth one.
    TwoProcesses,
    SmallerBias,
    Discrepancy(Discrepancy),
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Components(1) => write!(f, "1 component"),
            Self::Components(count) => write!(f, "{count} components"),
            Self::Kernel(kernel) => write!(f, "a {} discrepancy", kernel.name()),
            Self::TwoProcesses => write!(f, "a rough and a smooth discrepancy"),
            Self::SmallerBias => write!(f, "a prior for a smaller discrepancy"),
            Self::Discrepancy(Discrepancy::ScaledGp) => write!(f, "the scaled discrepancy"),
            Self::Discrepancy(_) => write!(f, "the plain discrepancy"),
        }
    }
}

impl Variant {
    fn apply(&self, options: &mut Options) -> Result<()> {
        match self {
            Self::Components(count) => options.components = Some(*count),
            Self::Kernel(kernel) => options.discrepancy_kernel = Some(kernel.clone()),
            Self::TwoProcesses => {
                options.discrepancy_kernel = Some(Arc::new(Sum::new(SquaredExponential, Matern32)))
            }
            // A tenth of the runs' sd, where the default has a third.
            Self::SmallerBias => {
                options.priors.push(("sigma2B".into(), Arc::new(LogNormal::new(-4.6, 2.0)?)))
            }
            Self::Discrepancy(discrepancy) => options.discrepancy = *discrepancy,
        }
        Ok(())
    }
}

impl Model {
    /// Fewer and more components, where it has any.
    pub(crate) fn variants_of_basis(&self) -> Vec<Variant> {
        let Some(basis) = self.basis() else { return Vec::new() };
        let (kept, most) = (basis.components(), basis.shares().len().saturating_sub(1));
        let counts =
            [kept - kept / 3, (kept + kept.div_ceil(2)).min(most.min(MOST_COMPONENTS)).max(kept)];
        counts.into_iter().filter(|&count| count != kept).map(Variant::Components).collect()
    }

    /// Other forms of a built-in discrepancy. Long curves take only those that leave them long.
    pub(crate) fn variants_of_bias(&self) -> Vec<Variant> {
        let (options, [_, kernel]) = (self.options(), self.options().kernels());
        if options.bias.is_some()
            || self.parameters().iter().all(|parameter| parameter.class() != "sigma2B")
        {
            return Vec::new();
        }
        let is_long = |options: &Options| {
            let errors = options.bind_errors(self.study(), Rank::of(self.surrogate()));
            errors.is_ok_and(|errors| errors.method.is_for_long_curves())
        };
        let suits = |variant: &Variant| {
            let mut options = options.clone();
            variant.apply(&mut options).is_ok() && (!self.has_long_curves() || is_long(&options))
        };
        let kernels: [Arc<dyn Kernel>; 2] = [Arc::new(Matern32), Arc::new(SquaredExponential)];
        let kernels = kernels.into_iter().filter(|other| other.radial() != kernel.radial());
        let mut all: Vec<Variant> = kernels.map(Variant::Kernel).filter(suits).take(1).collect();
        // A prior that the user chose is no arbitrary choice.
        let is_sized = options.priors.iter().any(|(name, _)| name.starts_with("sigma2B"))
            || self.free_parameters().all(|parameter| parameter.class() != "sigma2B");
        all.extend((!is_sized).then_some(Variant::SmallerBias));
        let is_scaled = options.discrepancy == Discrepancy::ScaledGp;
        let other = if is_scaled { Discrepancy::Gp } else { Discrepancy::ScaledGp };
        all.extend([Variant::Discrepancy(other), Variant::TwoProcesses].into_iter().filter(suits));
        all
    }

    /// The model with this choice. It keeps what it can of the surrogate's fit, and its check.
    pub(crate) fn varied(&self, variant: &Variant) -> Result<Self> {
        let mut options = self.options().unheard();
        variant.apply(&mut options)?;
        let Variant::Components(count) = variant else { return self.with_others(options) };
        (options.team, options.site_fits) = (Arc::new(Alone), self.site_fits());
        options.surrogate_choices = self.surrogate_choices().cloned();
        options.surrogate_choices.iter_mut().for_each(|all| all.components = Some(*count));
        for parameter in self.parameters().iter().filter(|parameter| parameter.is_of_surrogate()) {
            let Some(value) = parameter.fixed() else { continue };
            let prior: Arc<dyn Prior> = Arc::new(Fixed::new(value)?);
            options.saved_defaults.push((parameter.name().to_owned(), prior));
        }
        self.fixing_alike(Self {
            left_out: self.left_out.clone(),
            ..options.build(self.data().clone())?
        })
    }

    /// The same surrogate and calibration inputs, with the other parts that these options ask for.
    pub(crate) fn with_others(&self, mut options: Options) -> Result<Self> {
        let parts = self.parts();
        let mut others = options.bind_others(&parts.study, &*parts.surrogate)?;
        for parameter in
            others.parameters.iter_mut().filter(|parameter| parameter.owner <= Owner::Surrogate)
        {
            parameter.clone_from(self.density.parameters.in_slot(parameter.slot).0);
        }
        let density =
            others.around(parts.study.clone(), parts.surrogate.clone(), parts.workers.clone())?;
        self.fixing_alike(Self { density, options: Arc::new(options), ..self.clone() })
    }

    /// The `other` model with those of its parameters fixed that this one has, whether by a prior or after it was built.
    fn fixing_alike(&self, other: Self) -> Result<Self> {
        let fixed = self
            .parameters()
            .iter()
            .filter_map(|parameter| Some((parameter.name(), parameter.fixed()?)));
        other.fixing(
            fixed.filter(|(name, _)| other.free_parameters().any(|free| free.name() == *name)),
        )
    }

    /// The posterior's mode on the samplers' scale, from a point of a `related` model. Each spread stays. The surrogate keeps its parameters and,
    /// where it can, its covariance from there. Returns the free calibration inputs on the model's scale.
    pub(crate) fn mode_near(&self, related: &Self, point: &[f64]) -> Option<Vec<f64>> {
        let start = self.adopt(related, point.to_vec());
        // The mode of a spread and its members together is at no spread at all.
        let of_surrogate = self
            .free_parameters()
            .zip(&start)
            .filter(|(free, _)| free.is_of_surrogate() || free.class() == "spread");
        let fixed = self.fixing(of_surrogate.map(|(free, &x)| (free.name(), x))).ok()?;
        let start = fixed.adopt(self, start);
        let density =
            fixed.density.approximated_at(&start).unwrap_or_else(|| fixed.density.clone());
        let end = fixed.ascend(&density, start, 1.0);
        let inputs = fixed.free_kappa().zip(&end);
        end.last()?.is_finite().then(|| inputs.map(|(input, &x)| input.scale.apply(x)).collect())
    }
}
