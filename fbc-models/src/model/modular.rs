//! Fits the global surrogate to the runs alone.

use fbc_core::Result;
use fbc_gp::{Correlations, Hyperparameter, Kernel, MaximumLikelihood, Mean, Pairs};

use super::Parameter;
use crate::posterior::{Layout, Scalar};
use crate::surrogate::{Global, JITTER};

pub(super) fn of_surrogate(layout: &Layout, parameter: &Parameter) -> bool {
    parameter.slot < layout.surrogate.end
        || [Scalar::Sigma2S, Scalar::MuS]
            .iter()
            .any(|&scalar| layout.slot(scalar) == parameter.slot)
}

/// Fixes each of the surrogate's free parameters at its maximum-likelihood value.
pub(super) fn fit(global: &Global, layout: &Layout, all: &mut [Parameter]) -> Result<()> {
    let at = |slot: usize| all.iter().find(|parameter| parameter.slot == slot);
    let restrict = |(hyperparameter, slot): (Hyperparameter, usize)| {
        let Some(parameter) = at(slot) else { return hyperparameter };
        let restricted = Hyperparameter::new(
            hyperparameter.class(),
            parameter.support(),
            parameter.prior().clone(),
        );
        hyperparameter.input().map_or(restricted.clone(), |input| restricted.for_input(input))
    };
    let hyperparameters =
        global.kernel.hyperparameters(global.x.ncols()).into_iter().zip(layout.surrogate.clone());
    let kernel = Restricted(global.kernel.clone(), hyperparameters.map(restrict).collect());
    let ends = |slot: usize| {
        at(slot).map_or((0.0, 0.0), |own| (own.support().lower(), own.support().upper()))
    };
    let [(lower, upper), variance, means] =
        [Layout::NUGGET, layout.slot(Scalar::Sigma2S), layout.slot(Scalar::MuS)].map(ends);
    let upper = upper.min(1e4).max(lower);
    let search = MaximumLikelihood::new(kernel)
        .variance(variance.0, variance.1)
        .nugget(lower.max(1e-8).min(upper) + JITTER, upper + JITTER);
    let fit = |mean: Mean| {
        search.clone().mean(mean).fit(&global.x, &global.y).map(|fit| fit.prior().clone())
    };
    let mut gp = fit(if means.0 == means.1 { Mean::Known(means.0) } else { Mean::Estimated })?;
    if !(means.0..=means.1).contains(&gp.mean()) {
        gp = fit(Mean::Known(gp.mean().clamp(means.0, means.1)))?;
    }

    let mut values = vec![0.0; layout.len()];
    values[layout.surrogate.clone()].copy_from_slice(gp.hyperparameters());
    values[Layout::NUGGET] = gp.noise() / gp.variance() - JITTER;
    values[layout.slot(Scalar::Sigma2S)] = gp.variance();
    values[layout.slot(Scalar::MuS)] = gp.mean();
    for parameter in all.iter_mut().filter(|parameter| of_surrogate(layout, parameter)) {
        let support = parameter.support();
        parameter.fix(values[parameter.slot].clamp(support.lower(), support.upper()))?;
    }
    Ok(())
}

/// A kernel whose hyperparameters have the model's supports.
struct Restricted(std::sync::Arc<dyn Kernel>, Vec<Hyperparameter>);

impl Kernel for Restricted {
    fn hyperparameters(&self, _: usize) -> Vec<Hyperparameter> {
        self.1.clone()
    }

    fn correlation(&self, hyperparameters: &[f64], a: &[f64], b: &[f64]) -> f64 {
        self.0.correlation(hyperparameters, a, b)
    }

    fn correlations<'a>(&'a self, pairs: Pairs<'a>) -> Box<dyn Correlations + 'a> {
        self.0.correlations(pairs)
    }
}
