//! The latent process given the observations, at one draw. This is all that a fit sees of the posterior's insides.

use fbc_core::{Error, Generator, Result};
use fbc_gp::linalg::Dense;

use super::density::Density;
use super::evaluator::Evaluator;
use super::frozen::FrozenCovariance;
use super::latent::Latent;
use super::likelihood::{Forecast, NoiseShare, Treatment};
use super::new_errors::NewErrors;
use super::solver::{Explained, SiteErrors};
use crate::data::{Output, Points};
use crate::parts::{
    Extension, Further, Persistence, Reading, Readings, extend_bias, extend_surrogate,
};

/// It stands at one vector of all values. `C` is the covariance of the sites there, and `r` are their residuals.
/// Observations that are not Gaussian count by Laplace's approximation, unless it is [given their latent values](Density::at_latent_values).
pub(crate) struct Conditioned<'a>(pub(super) Evaluator<'a>);

impl Density {
    /// A site-wise surrogate predicts at other sites with the `further` ones.
    pub(crate) fn conditioned<'a>(&'a self, further: &'a [Further]) -> Conditioned<'a> {
        Conditioned(Evaluator::new(
            Latent::exact(&self.parts, further),
            self.method.solver(),
            Treatment::Refined,
        ))
    }

    /// The same, given the draw's latent values too. That is exact, and suits predictions alone.
    pub(crate) fn at_latent_values<'a>(&'a self, further: &'a [Further]) -> Conditioned<'a> {
        let mut conditioned = self.conditioned(further);
        if self.parts.has_latent_values() {
            conditioned.0.likelihood.treat(Treatment::Latent);
        }
        conditioned
    }

    /// [`conditioned_on_means`](Self::conditioned_on_means), given what `other` is given.
    pub(crate) fn on_means_like(&self, other: &Conditioned<'_>) -> Conditioned<'_> {
        let mut conditioned = self.conditioned_on_means();
        conditioned.0.likelihood.treat(other.0.likelihood.treatment());
        conditioned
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
            Treatment::Refined,
        ))
    }

    /// The same, sharing what it can with `exact`, which must then be moved again.
    pub(crate) fn means_of<'a>(&'a self, exact: &'a mut Conditioned<'_>) -> Conditioned<'a> {
        exact.pin();
        Conditioned(Evaluator::new(
            exact.0.latent.of_means(),
            self.method.solver(),
            Treatment::Refined,
        ))
    }

    /// The same as `other`, as if the bias were known to be zero.
    pub(crate) fn without_bias<'a>(&'a self, other: Conditioned<'a>) -> Conditioned<'a> {
        Conditioned(Evaluator::new(
            other.0.latent.without_bias(),
            self.method.solver(),
            Treatment::Refined,
        ))
    }
}

impl<'a> Conditioned<'a> {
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
        self.shifts(&explained)[0] - 0.5 * explained.variances()[0]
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
        if parts.by_group.is_some() {
            let failure = || {
                Error::Numerical(
                    "the simulator failed at one of the points, with one of the fit's draws".into(),
                )
            };
            return surrogate.state.extend(&surrogate.arguments, points).ok_or_else(failure);
        }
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

    /// `A C⁻¹ r`.
    pub(crate) fn shifts(&self, rows: &Explained) -> Vec<f64> {
        self.0.solver.shifts(rows)
    }

    /// `rows · C⁻¹`.
    pub(crate) fn solve_rows(&self, rows: Dense) -> Dense {
        self.0.solver.solve_rows(rows)
    }

    /// Each site's value, which weighs its observations by their noise, and the variance of its error.
    pub(crate) fn site_values(&self) -> (Vec<f64>, Vec<f64>) {
        let (gaussian, parts) = (&self.0.likelihood.gaussian, self.0.latent.parts);
        let mut variances = self.noise_variances();
        if !parts.noise.is_diagonal() {
            let mut covariance = Dense::zeros(variances.len(), variances.len());
            gaussian.add_covariance(&mut covariance);
            variances = (0..variances.len()).map(|i| covariance[(i, i)]).collect();
        }
        for (variance, output) in variances.iter_mut().zip(parts.study.sites().outputs()) {
            *variance += self.persistent_variance(output.response);
        }
        (gaussian.weighted_means(), variances)
    }

    /// The variance of each site's independent errors.
    pub(crate) fn noise_variances(&self) -> Vec<f64> {
        self.0.likelihood.gaussian.noise_variances()
    }

    /// That of the errors that persist in a response.
    fn persistent_variance(&self, response: usize) -> f64 {
        self.persistence(response).map_or(0.0, |errors| errors.variance)
    }

    /// What persists in a response's errors.
    pub(crate) fn persistence(&self, response: usize) -> Option<Persistence> {
        self.0.likelihood.gaussian.persistence(response)
    }

    /// About the variance of a new observation's own error at each point, where reality has these `means`.
    pub(crate) fn new_variances(&self, at: &Points, means: &[f64]) -> Result<Vec<f64>> {
        let (NewErrors { spread, parameters, .. }, parts) =
            (self.new_errors(at)?, self.0.latent.parts);
        let mut variances = spread.effective_variances();
        for ((variance, &output), &estimate) in variances.iter_mut().zip(at.outputs()).zip(means) {
            if let Some(scatter) = parts.scatter_of(output.response) {
                let reading = Reading::at(
                    &parts.study,
                    Output { trials: parts.study.data().usual_trials(output.response), ..output },
                );
                let readings =
                    Readings { all: vec![reading], scale: parts.study.scale_of(output), estimate };
                *variance =
                    scatter.pooled_variance(&parameters[scatter.parameters.clone()], &readings);
            }
        }
        Ok(variances)
    }

    pub(crate) fn new_errors(&self, at: &Points) -> Result<NewErrors<'a>> {
        let (gaussian, parts) = (&self.0.likelihood.gaussian, self.0.latent.parts);
        let series = if parts.series.is_empty() { Vec::new() } else { parts.study.series(at) };
        Ok(NewErrors {
            parts,
            parameters: gaussian.parameters().to_vec(),
            spread: gaussian.new_errors(at)?,
            series,
        })
    }

    /// New observations at some points, given the `moments` of reality there.
    pub(crate) fn forecast(&self, at: &Points, mut moments: Vec<(f64, f64)>) -> Result<Forecast> {
        for (moments, output) in moments.iter_mut().zip(at.outputs()) {
            moments.1 += self.persistent_variance(output.response);
        }
        let NewErrors { spread, parameters, .. } = self.new_errors(at)?;
        Ok(Forecast { moments, errors: Some(spread), parameters })
    }

    /// Each observation, given those at the other `groups` of sites. Each group is in rising order.
    pub(crate) fn leave_out(&mut self, groups: &[Vec<usize>]) -> Result<Forecast> {
        self.0.likelihood.gaussian.leave_out(groups, &self.0.latent, &mut *self.0.solver)
    }

    /// The log density of each of those groups, given the others. It must then be moved again.
    pub(crate) fn left_out_densities(&mut self, groups: &[Vec<usize>]) -> Result<Vec<f64>> {
        self.0.likelihood.left_out_densities(groups, &self.0.latent, &mut *self.0.solver)
    }

    /// A joint draw of all observations in the user's units, as if they were made again.
    pub(crate) fn replicate(&self, rng: &mut Generator) -> Result<Vec<f64>> {
        self.0.likelihood.replicate(&self.0.latent, &*self.0.solver, rng)
    }

    pub(crate) fn noise_share(&self) -> NoiseShare {
        self.0.likelihood.gaussian.noise_share(&*self.0.solver)
    }
}
