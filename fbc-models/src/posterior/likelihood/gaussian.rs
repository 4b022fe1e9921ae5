//! Values of the sites with Gaussian errors.
//!
//! Replicates collapse into their site's weighted mean, and a term for the scatter within sites. The noise's state does that.
//! The sites of a response that has a [`Likelihood`](crate::parts::Likelihood) get their values and variances from outside.

use fbc_core::internal::{LN_2PI, white};
use fbc_core::rand::Rng;
use fbc_core::{Generator, Result, Support, ensure};
use fbc_gp::internal::times;
use fbc_gp::linalg::{Dense, dot};
use nalgebra::DVector;

use super::left_out::{correlated_blocks, densities_of_means, log_density, misses, singular};
use super::outcomes::{Forecast, NoiseShare};
use super::persistent::Persistent;
use crate::data::{Observation, Points, Study, pick};
use crate::parts::{
    AnyState, Covariance, Persistence, Spread, add_chained, in_variance, pooled, site_variances,
};
use crate::posterior::composition::Composition;
use crate::posterior::latent::Latent;
use crate::posterior::layout::Owner;
use crate::posterior::solver::{Partials, SiteErrors, Solver, draw_independent};
use crate::posterior::term::{Slots, Term};

/// All methods refer to the values of its latest `update`, and those with a solver to its latest `deviance`.
pub(crate) struct Gaussian<'a> {
    parts: &'a Composition,
    study: &'a Study,
    /// Its mean takes each site's average to its weighted mean.
    errors: Term<'a>,
    residuals: Vec<f64>,
    /// What stands in at each of the [scattered sites](Composition::scattered_sites).
    pub(crate) stand_ins: StandIns,
}

#[derive(Default)]
pub(crate) struct StandIns {
    pub(crate) values: Vec<f64>,
    pub(crate) variances: Vec<f64>,
}

/// Refuses a noise's spread unless it has `count` errors.
fn checked(spread: Spread, count: usize) -> Result<Spread> {
    let found = spread.squared_scales.len();
    ensure!(found == count, "the noise gave {found} errors where {count} were asked for");
    Ok(spread)
}

impl SiteErrors for Gaussian<'_> {
    fn extend_key(&self, key: &mut Vec<f64>) {
        key.extend(self.errors.key());
        key.extend(&self.stand_ins.variances);
    }

    fn add_covariance(&self, matrix: &mut Dense) {
        self.errors.add_covariance(matrix);
        self.persistent().add_covariance(matrix);
        for (&i, variance) in self.parts.scattered_sites.iter().zip(&self.stand_ins.variances) {
            matrix[(i, i)] += variance;
        }
    }

    fn variances(&self) -> Vec<f64> {
        match self.parts.scattered_sites.len() < self.residuals.len() {
            true => self.replaced(self.noise_variances(), &self.stand_ins.variances),
            false => self.replaced(self.residuals.clone(), &self.stand_ins.variances),
        }
    }

    fn persistence(&self, response: usize) -> Option<Persistence> {
        self.parts.noise.persistence(self.parameters(), response)
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut errors = draw_independent(&self.variances(), rng);
        self.persistent().add_draw(rng, &mut errors);
        errors
    }

    fn times(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = Vec::from_iter(
            self.variances().iter().zip(weights).map(|(variance, weight)| variance * weight),
        );
        self.persistent().add_product(weights, &mut sums);
        sums
    }
}

impl<'a> Gaussian<'a> {
    pub(crate) fn new(parts: &'a Composition) -> Self {
        let study = &parts.study;
        let errors = Term::new(
            parts,
            AnyState::Plain(parts.noise.state(study)),
            parts.layout.sources(Owner::Noise, &[]),
        );
        Self {
            parts,
            study,
            errors,
            residuals: vec![0.0; study.sites().len()],
            stand_ins: StandIns::default(),
        }
    }

    /// Moves to `values`, and returns the log-likelihood of the scatter within sites.
    pub(crate) fn update(&mut self, values: &[f64]) -> Option<f64> {
        self.errors.update(values)
    }

    /// That of the sites' values, where the latent process stands.
    pub(crate) fn deviance(&mut self, latent: &Latent<'_>, solver: &mut dyn Solver) -> Option<f64> {
        self.residuals.copy_from_slice(self.study.means());
        for term in [&latent.surrogate, &latent.bias, &self.errors] {
            for (residual, mean) in self.residuals.iter_mut().zip(&term.mean) {
                *residual -= mean;
            }
        }
        for (&i, value) in self.parts.scattered_sites.iter().zip(&self.stand_ins.values) {
            self.residuals[i] = value - latent.mean(i);
        }
        solver.deviance(latent, self, &self.residuals)
    }

    pub(crate) fn pin(&mut self) {
        self.errors.state.pin();
    }

    /// The noise's.
    pub(crate) fn parameters(&self) -> &[f64] {
        &self.errors.arguments
    }

    /// The sites' values, less the latent process's mean.
    pub(crate) fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// The variance of each site's error as the noise tells it, if they were independent.
    pub(crate) fn noise_variances(&self) -> Vec<f64> {
        site_variances(&*self.parts.noise, self.study, self.parameters())
    }

    /// Each site's weighted mean.
    pub(crate) fn weighted_means(&self) -> Vec<f64> {
        let sites = self.study.means().iter().zip(&self.errors.mean);
        sites.map(|(average, shift)| average - shift).collect()
    }

    fn persistent(&self) -> Persistent<'_> {
        Persistent {
            series: &self.parts.series,
            noise: &*self.parts.noise,
            parameters: self.parameters(),
        }
    }

    /// A number for each site, with `others` at the scattered ones.
    fn replaced(&self, mut all: Vec<f64>, others: &[f64]) -> Vec<f64> {
        self.parts.scattered_sites.iter().zip(others).for_each(|(&i, &other)| all[i] = other);
        all
    }

    fn values(&self) -> Vec<f64> {
        self.replaced(self.weighted_means(), &self.stand_ins.values)
    }

    /// Takes the support of each slot whose derivative is needed. Returns whether any of them changes the errors' covariance.
    pub(super) fn want(&mut self, supports: &[Option<Support>]) -> bool {
        self.errors.want(supports);
        self.errors.varies()
    }

    /// The derivative in each observation's variance, from those in the sites' means and variances.
    fn in_variances(&self, in_means: &[f64], in_sites: &[f64]) -> Vec<f64> {
        let variances = self.parts.noise.covariance(self.parameters()).variances();
        let (means, shares) = (self.weighted_means(), pooled(self.study, &variances));
        let of_observation = |(seen, variance): (&Observation, f64)| {
            let (i, residual) = (seen.site, seen.response - means[seen.site]);
            in_variance((residual, variance), shares[i], 1.0, (in_means[i], in_sites[i]))
        };
        self.study.observations().iter().zip(variances).map(of_observation).collect()
    }

    /// Adds the gradient in the noise's parameters.
    pub(super) fn add_gradient(&mut self, partials: &Partials<'_>, slots: &mut Slots<'_>) {
        let noise = &*self.parts.noise;
        match partials {
            Partials::Dense { mean, excess } => self.errors.add_gradient((mean, excess), slots),
            Partials::Structured { mean, variances, .. }
            | Partials::ByGroup { mean, variances, .. }
                if self.errors.varies() =>
            {
                let in_variances = self.in_variances(mean, variances);
                self.errors.add_with(slots, |_, parameters, wanted, sums| {
                    noise.add_variance_gradient(parameters, wanted, &in_variances, sums)
                });
            }
            _ => {}
        }
        if self.parts.series.is_empty() || !self.errors.varies() {
            return;
        }
        let responses = self.study.data().all_responses().len();
        let derivatives = match partials {
            Partials::Dense { excess, .. } => self.persistent().gradient(excess, responses),
            Partials::Structured { persistence, .. } => persistence.clone(),
            Partials::ByGroup { .. } => Vec::new(),
        };
        let sizes = |parameters: &[f64]| {
            let each = (0..responses).map(|r| noise.persistence(parameters, r));
            each.flat_map(|errors| {
                errors.map_or([0.0; 2], |errors| [errors.variance, errors.length])
            })
            .collect()
        };
        self.errors.add_with(slots, |_, parameters, wanted, sums| {
            add_chained((parameters, wanted), (&derivatives, sizes), sums)
        });
    }

    /// The independent errors of new observations.
    pub(crate) fn new_errors(&self, at: &Points) -> Result<Spread> {
        checked(self.parts.noise.new_errors(self.parameters(), at), at.len())
    }

    /// The mean and the variance of each site without its independent errors, given the sites outside its group.
    pub(super) fn left_out_sites(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Vec<(f64, f64)>> {
        let mut moments = Vec::from_iter(self.values().into_iter().map(|mean| (mean, 0.0)));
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
        Ok(moments)
    }

    /// Each observation, given those at the other `groups` of sites. Each group is in rising order.
    pub(crate) fn leave_out(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Forecast> {
        let (all, parameters) = (self.study.observations(), self.parameters().to_vec());
        if let Covariance::Full(matrix) = self.parts.noise.covariance(&parameters) {
            let mut moments = vec![(0.0, 0.0); all.len()];
            for (rows, block) in correlated_blocks(self.study, groups, latent, &matrix)? {
                for (j, (miss, variance)) in rows.into_iter().zip(misses(block)?) {
                    moments[j] = (all[j].response - miss, variance);
                }
            }
            return Ok(Forecast { moments, errors: None, parameters });
        }
        let moments = self.left_out_sites(groups, latent, solver)?;
        let errors = Some(checked(self.parts.noise.repeated_errors(&parameters), all.len())?);
        Ok(Forecast {
            moments: all.iter().map(|seen| moments[seen.site]).collect(),
            errors,
            parameters,
        })
    }

    /// The log density of all the observations of each of the `groups`, given those of the others. Each scattered site adds its
    /// `correction` to that of its value. It may leave the solver elsewhere.
    pub(super) fn left_out_densities(
        &self,
        groups: &[Vec<usize>],
        corrections: &[f64],
        (latent, solver): (&Latent<'_>, &mut dyn Solver),
    ) -> Result<Vec<f64>> {
        let variances = match self.parts.noise.covariance(self.parameters()) {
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
        let of_scatter = self.replaced(of_scatter, corrections);
        let of_means = densities_of_means(groups, (latent, solver), self, &self.residuals)?;
        Ok(groups
            .iter()
            .zip(of_means)
            .map(|(group, log)| log + pick(&of_scatter, group).iter().sum::<f64>())
            .collect())
    }

    /// A draw of each site with new persistent errors, and of the error that each observation would add to that.
    pub(super) fn replicate(
        &self,
        latent: &Latent<'_>,
        solver: &dyn Solver,
        rng: &mut Generator,
    ) -> Result<[Vec<f64>; 2]> {
        let (count, noise) = (self.study.observations().len(), &self.parts.noise);
        let mut sites = solver
            .draw(latent, self, &self.values(), rng)
            .ok_or_else(|| singular("discrepancy's"))?;
        self.persistent().add_draw(rng, &mut sites);
        let errors = match noise.covariance(self.parameters()) {
            Covariance::Diagonal(_) => {
                checked(noise.repeated_errors(self.parameters()), count)?.draw(rng)
            }
            Covariance::Full(matrix) => {
                let mut factor = Dense::from(&matrix);
                factor.factorise().then_some(()).ok_or_else(|| singular("observations'"))?;
                factor.colour(&white(count, rng))
            }
        };
        Ok([sites, errors])
    }

    /// At a scattered site it is as for Pearson's residuals: the weight is the likelihood's score, and the variance its typical one.
    pub(crate) fn noise_share(&self, solver: &dyn Solver) -> NoiseShare {
        let (means, weights) = (self.weighted_means(), solver.solve(&self.residuals));
        let scatter: Vec<f64> =
            self.study.observations().iter().map(|seen| seen.response - means[seen.site]).collect();
        let (left, within): (Vec<f64>, f64) = match self.parts.noise.covariance(self.parameters()) {
            Covariance::Diagonal(variances) => (
                pooled(self.study, &variances)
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
        let scattered = self.parts.scattered_sites.iter().zip(&self.stand_ins.variances);
        let exchanged: f64 =
            scattered.map(|(&i, variance)| (left[i] - variance * weights[i]) * weights[i]).sum();
        NoiseShare {
            chi_square: within + dot(&self.residuals, &weights) + exchanged,
            weights,
            left,
        }
    }
}
