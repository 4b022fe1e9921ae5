//! The log-likelihood and its gradient, with one chain's scratch space.

use fbc_core::Support;
use fbc_gp::linalg::Dense;

use super::latent::Latent;
use super::likelihood::{SiteLikelihood, Treatment};
use super::parameters::Parameters;
use super::solver::{Partials, Solver};
use super::term::Slots;
use crate::parts::{LowRankPartials, stencil};

/// All methods but `log_likelihood` refer to the values of its latest call.
pub(super) struct Evaluator<'a> {
    pub(super) latent: Latent<'a>,
    pub(super) likelihood: SiteLikelihood<'a>,
    pub(super) solver: Box<dyn Solver + 'a>,
    /// The support of each slot whose derivative is needed, and whether any of them changes the errors' covariance.
    wanted: Vec<Option<Support>>,
    errors_vary: bool,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(
        latent: Latent<'a>,
        solver: Box<dyn Solver + 'a>,
        treatment: Treatment,
    ) -> Self {
        let likelihood = SiteLikelihood::new(latent.parts, treatment);
        Self { latent, likelihood, solver, wanted: Vec::new(), errors_vary: false }
    }

    /// `None` where a factorisation or a part fails.
    pub(super) fn log_likelihood(&mut self, values: &[f64]) -> Option<f64> {
        let of_runs = self.latent.update(values)?;
        self.likelihood.log_density(values, of_runs, &self.latent, &mut *self.solver)
    }

    /// The same with another `solver`, and with the intercepts at the values in their slots.
    pub(super) fn without_intercepts(
        &mut self,
        solver: &mut dyn Solver,
        values: &[f64],
    ) -> Option<f64> {
        let of_runs = self.latent.update(values)?;
        let intercepts = std::mem::take(&mut self.latent.intercepts);
        let value = self.likelihood.log_density(values, of_runs, &self.latent, solver);
        self.latent.intercepts = intercepts;
        value
    }

    /// Keeps the latest results, whatever is evaluated next.
    pub(super) fn pin(&mut self) {
        self.latent.terms().into_iter().for_each(|term| term.state.pin());
        self.likelihood.gaussian.pin();
        self.solver.pin();
    }

    /// Says in which of the free parameters the [`gradient`](Self::gradient) is needed.
    pub(super) fn want(&mut self, parameters: &Parameters, indices: &[usize]) {
        self.wanted.clear();
        self.wanted.resize(parameters.fixed.len(), None);
        for parameter in indices.iter().map(|&index| parameters.free(index)) {
            self.wanted[parameter.slot] = Some(parameter.scaled_support());
        }
        self.latent.terms().into_iter().for_each(|term| term.want(&self.wanted));
        self.errors_vary = self.likelihood.want(&self.wanted);
    }

    /// Writes the derivative in each wanted one of the latest `values`.
    pub(super) fn gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        let Some(partials) = self.solver.partials(&self.latent, self.errors_vary) else {
            return self.differentiate(values, gradient);
        };
        gradient.fill(0.0);
        let (slots, [surrogate, bias]) =
            (&mut Slots { values, supports: &self.wanted, gradient }, self.latent.terms());
        match &partials {
            Partials::Dense { mean, excess } => {
                surrogate.add_gradient((mean, excess), slots);
                bias.add_gradient((mean, excess), slots);
            }
            Partials::ByGroup { mean, excess, .. } => {
                surrogate.add_gradient_by_group((mean, excess), slots);
                bias.add_gradient_by_group((mean, excess), slots);
            }
            Partials::Structured { mean, bias: in_bias, blocks, loadings, .. } => {
                let of_means = (&mean[..], &Dense::zeros(0, 0));
                match surrogate.varies() {
                    true => surrogate.add_with(slots, |state, arguments, wanted, sums| {
                        let partials = LowRankPartials { mean, blocks, loadings, wanted };
                        state.add_low_rank_gradient(arguments, &partials, sums)
                    }),
                    false => surrogate.add_gradient(of_means, slots),
                }
                match bias.varies() {
                    true => bias.add_with(slots, |_, _, _, sums| sums.copy_from_slice(in_bias)),
                    false => bias.add_gradient(of_means, slots),
                }
            }
        }
        self.likelihood.add_gradient(&partials, slots);
    }

    /// By central differences. Beside a failure it takes the other side alone.
    fn differentiate(&mut self, values: &[f64], gradient: &mut [f64]) {
        let (here, mut moved) = (self.log_likelihood(values).unwrap_or(f64::NAN), values.to_vec());
        self.pin();
        for (slot, support) in self.wanted.clone().into_iter().enumerate() {
            let (Some(support), x) = (support, values[slot]) else { continue };
            gradient[slot] = stencil(x, support, 1.0).differentiate_beside((x, here), |side| {
                moved[slot] = side;
                self.log_likelihood(&moved)
            });
            moved[slot] = x;
        }
    }
}
