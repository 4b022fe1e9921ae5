//! Observations that are Gaussian, given the noise's parameters.
//!
//! Replicates collapse into their site's weighted mean, and a term for the scatter within sites. The noise's state does that.

use fbc_core::internal::{LN_2PI, white};
use fbc_core::{Generator, Result, Support, ensure};
use fbc_gp::internal::times;
use fbc_gp::linalg::{Dense, dot};
use nalgebra::DVector;

use super::left_out::{correlated_blocks, densities_of_means, log_density, misses, singular};
use super::traits::{Forecast, Likelihood, NoiseShare};
use crate::data::{Observation, Points, Study, pick};
use crate::parts::{Covariance, Noise, Spread, in_variance, pooled, site_variances};
use crate::posterior::composition::Composition;
use crate::posterior::latent::Latent;
use crate::posterior::layout::Owner;
use crate::posterior::solver::{Partials, SiteErrors, Solver};
use crate::posterior::term::{Slots, Term};

pub(super) struct Gaussian<'a> {
    study: &'a Study,
    noise: &'a dyn Noise,
    /// Its mean takes each site's average to its weighted mean.
    errors: Term<'a>,
    residuals: Vec<f64>,
}

/// Refuses a noise's spread unless it has `count` errors.
fn checked(spread: Spread, count: usize) -> Result<Spread> {
    let found = spread.squared_scales.len();
    ensure!(found == count, "the noise gave {found} errors where {count} were asked for");
    Ok(spread)
}

impl<'a> Gaussian<'a> {
    pub(super) fn new(parts: &'a Composition) -> Self {
        let (study, noise) = (&parts.study, &*parts.noise);
        let errors = Term::new(parts, noise.state(study), parts.layout.sources(Owner::Noise, &[]));
        Self { study, noise, errors, residuals: vec![0.0; study.sites().len()] }
    }

    fn weighted_means(&self) -> Vec<f64> {
        let sites = self.study.means().iter().zip(&self.errors.mean);
        sites.map(|(average, shift)| average - shift).collect()
    }

    /// The derivative in each observation's variance, from those in the sites' means and variances.
    fn in_variances(&self, in_means: &[f64], in_sites: &[f64]) -> Vec<f64> {
        let variances = self.noise.covariance(&self.errors.arguments).variances();
        let (means, shares) = (self.weighted_means(), pooled(self.study, &variances));
        let of_observation = |(seen, variance): (&Observation, f64)| {
            let (i, residual) = (seen.site, seen.response - means[seen.site]);
            in_variance((residual, variance), shares[i], 1.0, (in_means[i], in_sites[i]))
        };
        self.study.observations().iter().zip(variances).map(of_observation).collect()
    }
}

impl SiteErrors for Gaussian<'_> {
    fn extend_key(&self, key: &mut Vec<f64>) {
        key.extend(self.errors.key());
    }

    fn add_covariance(&self, matrix: &mut Dense) {
        self.errors.add_covariance(matrix);
    }

    fn variances(&self) -> Vec<f64> {
        site_variances(self.noise, self.study, &self.errors.arguments)
    }
}

impl Likelihood for Gaussian<'_> {
    fn log_density(
        &mut self,
        values: &[f64],
        of_runs: f64,
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Option<f64> {
        let of_scatter = self.errors.update(values)?;
        self.residuals.copy_from_slice(self.study.means());
        for term in [&latent.surrogate, &latent.bias, &self.errors] {
            for (residual, mean) in self.residuals.iter_mut().zip(&term.mean) {
                *residual -= mean;
            }
        }
        Some(of_runs + of_scatter - 0.5 * solver.deviance(latent, self, &self.residuals)?)
    }

    fn pin(&mut self) {
        self.errors.state.pin();
    }

    fn is_conjugate(&self) -> bool {
        true
    }

    fn want(&mut self, supports: &[Option<Support>]) -> bool {
        self.errors.want(supports);
        self.errors.varies()
    }

    fn add_gradient(&mut self, partials: &Partials<'_>, slots: &mut Slots<'_>) {
        match partials {
            Partials::Dense { mean, excess } => self.errors.add_gradient((mean, excess), slots),
            Partials::Structured { mean, variances, .. } if self.errors.varies() => {
                let in_variances = self.in_variances(mean, variances);
                self.errors.add_with(slots, |_, parameters, wanted, sums| {
                    self.noise.add_variance_gradient(parameters, wanted, &in_variances, sums)
                });
            }
            Partials::Structured { .. } => {}
        }
    }

    fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    fn new_errors(&self, at: &Points) -> Result<Spread> {
        checked(self.noise.new_errors(&self.errors.arguments, at), at.len())
    }

    fn leave_out(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Forecast> {
        let (all, parameters) = (self.study.observations(), &self.errors.arguments);
        if let Covariance::Full(matrix) = self.noise.covariance(parameters) {
            let mut moments = vec![(0.0, 0.0); all.len()];
            for (rows, block) in correlated_blocks(self.study, groups, latent, &matrix)? {
                for (j, (miss, variance)) in rows.into_iter().zip(misses(block)?) {
                    moments[j] = (all[j].response - miss, variance);
                }
            }
            return Ok((moments, None));
        }
        // Reality at each site, to which a repeated observation adds its error.
        let mut moments =
            self.weighted_means().into_iter().map(|mean| (mean, 0.0)).collect::<Vec<_>>();
        let noise = self.variances();
        for group in groups {
            let found = match solver.misses(latent, group) {
                Some(found) => found,
                None => misses(solver.inverse_block(group, noise.len()))?.collect(),
            };
            for (&i, (miss, variance)) in group.iter().zip(found) {
                moments[i] = (moments[i].0 - miss, variance - noise[i]);
            }
        }
        let errors = checked(self.noise.repeated_errors(parameters), all.len())?;
        Ok((all.iter().map(|seen| moments[seen.site]).collect(), Some(errors)))
    }

    fn left_out_densities(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Vec<f64>> {
        let variances = match self.noise.covariance(&self.errors.arguments) {
            Covariance::Diagonal(variances) => variances,
            Covariance::Full(matrix) => {
                return correlated_blocks(self.study, groups, latent, &matrix)?
                    .into_iter()
                    .map(|(_, block)| log_density(block))
                    .collect();
            }
        };
        // The scatter of a site's observations about their mean is independent of everything else.
        let (means, noise) = (self.weighted_means(), self.variances());
        let mut of_scatter: Vec<f64> =
            noise.iter().map(|variance| 0.5 * variance.ln() + 0.5 * LN_2PI).collect();
        for (seen, variance) in self.study.observations().iter().zip(variances) {
            of_scatter[seen.site] -= 0.5
                * (LN_2PI + variance.ln() + (seen.response - means[seen.site]).powi(2) / variance);
        }
        let of_means = densities_of_means(groups, (latent, solver), self, &self.residuals)?;
        Ok(groups
            .iter()
            .zip(of_means)
            .map(|(group, log)| log + pick(&of_scatter, group).iter().sum::<f64>())
            .collect())
    }

    fn replicate(
        &self,
        latent: &Latent<'_>,
        solver: &dyn Solver,
        rng: &mut Generator,
    ) -> Result<Vec<f64>> {
        let (all, parameters) = (self.study.observations(), &self.errors.arguments);
        let reality = solver
            .draw(latent, self, &self.weighted_means(), rng)
            .ok_or_else(|| singular("discrepancy's"))?;
        let errors = match self.noise.covariance(parameters) {
            Covariance::Diagonal(_) => {
                checked(self.noise.repeated_errors(parameters), all.len())?.draw(rng)
            }
            Covariance::Full(matrix) => {
                let mut factor = Dense::from(&matrix);
                factor.factorise().then_some(()).ok_or_else(|| singular("observations'"))?;
                factor.colour(&white(all.len(), rng))
            }
        };
        Ok(all.iter().zip(errors).map(|(seen, error)| reality[seen.site] + error).collect())
    }

    fn noise_share(&self, latent: &Latent<'_>, solver: &dyn Solver) -> NoiseShare {
        let (averages, shifts) = (self.study.means(), &self.errors.mean);
        let residuals: Vec<f64> =
            (0..averages.len()).map(|i| averages[i] - (latent.mean(i) + shifts[i])).collect();
        let (weights, all) = (solver.solve(&residuals), self.study.observations().iter());
        let scatter: Vec<f64> =
            all.map(|seen| seen.response - averages[seen.site] + shifts[seen.site]).collect();
        let (left, within) = match self.noise.covariance(&self.errors.arguments) {
            Covariance::Diagonal(variances) => (
                self.variances()
                    .iter()
                    .zip(&weights)
                    .map(|(variance, weight)| variance * weight)
                    .collect(),
                scatter.iter().zip(variances).map(|(gap, variance)| gap * gap / variance).sum(),
            ),
            Covariance::Full(matrix) => {
                let mut among = Dense::zeros(weights.len(), weights.len());
                let scatter = DVector::from(scatter);
                self.add_covariance(&mut among);
                among.mirror();
                let within = matrix.cholesky().map(|factor| scatter.dot(&factor.solve(&scatter)));
                (times(&among, &weights), within.unwrap_or(0.0))
            }
        };
        NoiseShare { chi_square: within + dot(&residuals, &weights), weights, left }
    }
}
