//! The posterior of a surrogate's own parameters, given the runs alone.

use fbc_core::rand::Rng;
use fbc_core::{GradientFn, LogDensity, Support};
use fbc_gp::linalg::Dense;

use super::density::Density;
use super::latent::Latent;
use super::log_prior::LogPrior;
use super::term::Slots;

/// Its integral is the probability of the runs. Every other parameter of its density must be fixed.
pub(crate) struct RunsAlone<'a>(pub(crate) &'a Density);

impl RunsAlone<'_> {
    fn prior(&self) -> LogPrior<'_> {
        LogPrior { joints: &[], ..self.0.prior() }
    }

    fn evaluate(&self, latent: &mut Latent<'_>, point: &[f64]) -> f64 {
        let prior = Some(self.prior().at(point)).filter(|prior| prior.is_finite());
        let value = prior.and_then(|prior| {
            Some(prior + latent.surrogate.update(&self.0.parameters.values(point))?)
        });
        value.unwrap_or(f64::NEG_INFINITY)
    }
}

impl LogDensity for RunsAlone<'_> {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn name(&self, index: usize) -> String {
        self.0.name(index)
    }

    fn support(&self, index: usize) -> Support {
        self.0.support(index)
    }

    fn funnel(&self, index: usize) -> Option<f64> {
        self.0.funnel(index)
    }

    fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        self.0.draw_start(rng, point);
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        self.evaluate(&mut Latent::exact(&self.0.parts, &[]), point)
    }

    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(point, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let (Density { parts, parameters, .. }, all) = (self.0, Vec::from_iter(0..self.dim()));
        let (mut latent, sites) = (Latent::exact(parts, &[]), parts.study.sites().len());
        let mut supports = vec![None; parameters.fixed.len()];
        all.iter()
            .map(|&index| parameters.free(index))
            .for_each(|free| supports[free.slot] = Some(free.scaled_support()));
        latent.surrogate.want(&supports);
        // With no derivative in the sites' moments, a state gives that of its own term.
        let (of_means, of_covariance) = (vec![0.0; sites], Dense::zeros(sites, sites));
        Box::new(move |point, gradient| {
            let value = self.evaluate(&mut latent, point);
            if value.is_finite() {
                let (values, mut in_slots) = (&parameters.values(point), vec![0.0; supports.len()]);
                let slots = &mut Slots { values, supports: &supports, gradient: &mut in_slots };
                latent.surrogate.add_gradient((&of_means, &of_covariance), slots);
                self.prior().write_gradient(point, &all, &in_slots, gradient);
            }
            value
        })
    }
}
