//! The latent process given the observations, at one draw. This is all that a fit sees of the posterior's insides.

use fbc_core::{Error, Generator, Result};
use fbc_gp::linalg::Dense;

use super::density::Density;
use super::evaluator::Evaluator;
use super::frozen::FrozenCovariance;
use super::latent::Latent;
use super::likelihood::{Forecast, NoiseShare};
use super::solver::Explained;
use crate::data::Points;
use crate::parts::{Extension, Further, Spread, extend_bias, extend_surrogate};

/// It stands at one vector of all values. `C` is the covariance of the sites there, and `r` are their residuals.
pub(crate) struct Conditioned<'a>(pub(super) Evaluator<'a>);

impl Density {
    /// A site-wise surrogate predicts at other sites with the `further` ones.
    pub(crate) fn conditioned<'a>(&'a self, further: &'a [Further]) -> Conditioned<'a> {
        Conditioned(Evaluator::new(Latent::exact(&self.parts, further), self.method.solver()))
    }

    /// The bias's mean and variance at each of some sets of points, before the observations are taken into account.
    pub(crate) fn bias_moments(
        &self,
        values: &[f64],
        sets: &[Points],
    ) -> Option<Vec<Vec<(f64, f64)>>> {
        let (parts, mut term) = (&*self.parts, Latent::bias_of(&self.parts));
        term.update(values)?;
        let moments = |points: &Points| {
            let found =
                extend_bias((&*parts.bias, &*term.state), &parts.study, &term.arguments, points);
            found.mean.into_iter().zip(found.variance).collect()
        };
        Some(sets.iter().map(moments).collect())
    }

    /// As if the surrogate's means were the simulator's.
    pub(crate) fn conditioned_on_means(&self) -> Conditioned<'_> {
        Conditioned(Evaluator::new(
            Latent::frozen(&self.parts, &FrozenCovariance::Zero),
            self.method.solver(),
        ))
    }

    /// The same, sharing what it can with `exact`, which must then be moved again.
    pub(crate) fn means_of<'a>(&'a self, exact: &'a mut Conditioned<'_>) -> Conditioned<'a> {
        exact.pin();
        Conditioned(Evaluator::new(exact.0.latent.of_means(), self.method.solver()))
    }

    /// The same as `other`, as if the bias were known to be zero.
    pub(crate) fn without_bias<'a>(&'a self, other: Conditioned<'a>) -> Conditioned<'a> {
        Conditioned(Evaluator::new(other.0.latent.without_bias(), self.method.solver()))
    }
}

impl Conditioned<'_> {
    /// Moves to `values`. `None` where a factorisation or a part fails.
    pub(crate) fn log_likelihood(&mut self, values: &[f64]) -> Option<f64> {
        self.0.log_likelihood(values)
    }

    /// The same for the observations given the runs.
    pub(crate) fn log_likelihood_given_runs(&mut self, values: &[f64]) -> Option<f64> {
        let Evaluator { latent, likelihood, solver, .. } = &mut self.0;
        latent.update(values)?;
        likelihood.log_density(values, 0.0, latent, &mut **solver)
    }

    /// What the log-likelihood would gain if the sites' means changed by `d`: `dᵀ C⁻¹ r − dᵀ C⁻¹ d / 2`.
    pub(crate) fn gain_by(&self, change: &[f64]) -> f64 {
        let explained = self.explain(Dense::from_fn(1, change.len(), |_, i| change[i]));
        self.0.solver.shifts(&explained)[0] - 0.5 * explained.variances()[0]
    }

    /// Moves to the `values` of one of a fit's draws.
    pub(crate) fn move_to(&mut self, values: &[f64]) -> Result<()> {
        let failure =
            || Error::Numerical("the model has no density at one of the fit's draws".into());
        self.log_likelihood(values).filter(|value| value.is_finite()).map(drop).ok_or_else(failure)
    }

    /// Announces the values that will come next.
    pub(crate) fn prefetch(&mut self, values: &[Vec<f64>]) {
        self.0.latent.prefetch(values);
    }

    /// Keeps the results where it stands, whatever is evaluated next.
    pub(crate) fn pin(&mut self) {
        self.0.pin();
    }

    /// Moves the latent process alone, and returns its prior mean at the sites.
    pub(crate) fn means(&mut self, values: &[f64]) -> Option<Vec<f64>> {
        let latent = &mut self.0.latent;
        latent.update(values).map(|_| (0..latent.bias.mean.len()).map(|i| latent.mean(i)).collect())
    }

    /// The bias's mean at other `values`, which leave its covariance as it is. Nothing else moves.
    pub(crate) fn bias_mean_at(&mut self, values: &[f64]) -> Option<&[f64]> {
        let bias = &mut self.0.latent.bias;
        bias.update(values).map(|_| &bias.mean[..])
    }

    /// The surrogate's prior mean at the sites, and the bias's.
    pub(crate) fn prior_means(&self) -> [&[f64]; 2] {
        [&self.0.latent.surrogate.mean, &self.0.latent.bias.mean]
    }

    /// The surrogate at new points, before the observations are taken into account.
    pub(crate) fn surrogate_at(&self, points: &Points) -> Result<Extension> {
        let Latent { parts, surrogate, .. } = &self.0.latent;
        let part = (&*parts.surrogate, &*surrogate.state);
        extend_surrogate(part, &parts.study, &surrogate.arguments, points)
    }

    /// The same for the bias.
    pub(crate) fn bias_at(&self, points: &Points) -> Extension {
        let Latent { parts, bias, .. } = &self.0.latent;
        extend_bias((&*parts.bias, &*bias.state), &parts.study, &bias.arguments, points)
    }

    /// The mean `m + kᵀ C⁻¹ r` and the variance `v − kᵀ C⁻¹ k` at each of an extension's points.
    pub(crate) fn marginals(
        &self,
        Extension { mean, variance, cross, .. }: Extension,
    ) -> Vec<(f64, f64)> {
        let explained = self.explain(cross);
        let means =
            mean.iter().zip(self.0.solver.shifts(&explained)).map(|(mean, shift)| mean + shift);
        means
            .zip(variance.iter().zip(explained.variances()).map(|(all, known)| all - known))
            .collect()
    }

    /// Prepares quadratic forms `A C⁻¹ Bᵀ` in these rows of `A`.
    pub(crate) fn explain(&self, rows: Dense) -> Explained {
        self.0.solver.explain(rows)
    }

    /// `rows · C⁻¹`.
    pub(crate) fn solve_rows(&self, rows: Dense) -> Dense {
        self.0.solver.solve_rows(rows)
    }

    /// Each site's value, which weighs its observations by their noise, and the variance of its error.
    pub(crate) fn site_values(&self) -> (Vec<f64>, Vec<f64>) {
        let ([surrogate, bias], residuals) = (self.prior_means(), self.0.likelihood.residuals());
        let (sites, mut variances) = (0..residuals.len(), self.noise_variances());
        if !self.0.latent.parts.noise.is_diagonal() {
            let mut covariance = Dense::zeros(sites.len(), sites.len());
            self.0.likelihood.add_covariance(&mut covariance);
            variances = sites.clone().map(|i| covariance[(i, i)]).collect();
        }
        (sites.map(|i| residuals[i] + surrogate[i] + bias[i]).collect(), variances)
    }

    /// The variance of each site's error, if they were independent.
    pub(crate) fn noise_variances(&self) -> Vec<f64> {
        self.0.likelihood.variances()
    }

    pub(crate) fn new_errors(&self, at: &Points) -> Result<Spread> {
        self.0.likelihood.new_errors(at)
    }

    /// Each observation, given those at the other `groups` of sites. Each group is in rising order.
    pub(crate) fn leave_out(&mut self, groups: &[Vec<usize>]) -> Result<Forecast> {
        self.0.likelihood.leave_out(groups, &self.0.latent, &mut *self.0.solver)
    }

    /// The log density of each of those groups, given the others. It must then be moved again.
    pub(crate) fn left_out_densities(&mut self, groups: &[Vec<usize>]) -> Result<Vec<f64>> {
        self.0.likelihood.left_out_densities(groups, &self.0.latent, &mut *self.0.solver)
    }

    /// A joint draw of all observations, as if they were made again.
    pub(crate) fn replicate(&self, rng: &mut Generator) -> Result<Vec<f64>> {
        self.0.likelihood.replicate(&self.0.latent, &*self.0.solver, rng)
    }

    pub(crate) fn noise_share(&self) -> NoiseShare {
        self.0.likelihood.noise_share(&self.0.latent, &*self.0.solver)
    }
}
