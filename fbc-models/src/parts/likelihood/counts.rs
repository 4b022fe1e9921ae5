//! Counts, and successes in trials.

use fbc_core::prior::LogNormal;
use fbc_core::rand::Rng;
use fbc_core::rand_distr::{self, Distribution};
use fbc_core::{Result, Support};
use statrs::function::gamma::ln_gamma;

use super::traits::{Likelihood, Truth};
use crate::parts::Declaration;

/// From this shape on, the ratio of two gamma functions is taken from Stirling's series, as their logarithms would cancel.
const LARGE_SHAPE: f64 = 1e4;

fn ln_factorial(count: f64) -> f64 {
    ln_gamma(count + 1.0)
}

/// `count · log value`, which is 0 for no count.
fn times_log(count: f64, value: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * value.ln() }
}

fn draw_poisson(mean: f64, rng: &mut dyn Rng) -> f64 {
    rand_distr::Poisson::new(mean).map_or(mean.max(0.0).round(), |counts| counts.sample(rng))
}

/// Counts with the mean and the variance `μ`, which is the true value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Poisson;

impl Likelihood for Poisson {
    fn log_density(&self, parameters: &[f64], truth: Truth, count: f64) -> f64 {
        if count < 0.0 {
            f64::NEG_INFINITY
        } else {
            self.log_kernel(parameters, truth, count) - ln_factorial(count)
        }
    }

    fn draw(&self, _: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        draw_poisson(truth.value, rng)
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "Poisson"
    }

    fn sd(&self, _: &[f64], truth: Truth) -> f64 {
        truth.value.sqrt()
    }

    fn log_kernel(&self, _: &[f64], truth: Truth, count: f64) -> f64 {
        times_log(count, truth.value) - truth.value
    }
}

/// Counts with the mean `μ` and the variance `μ + dispersionE · μ²`.
pub struct NegativeBinomial(Declaration);

impl NegativeBinomial {
    /// With a lognormal prior for the dispersion.
    pub fn new() -> Result<Self> {
        Ok(Self(Declaration::new("dispersionE", Support::POSITIVE, LogNormal::new(-3.0, 2.0)?)))
    }
}

impl Likelihood for NegativeBinomial {
    fn log_density(&self, parameters: &[f64], truth: Truth, count: f64) -> f64 {
        let shape = parameters[0].recip();
        // `log Γ(count + shape) − log Γ(shape) − count · log shape`.
        let rising = match shape < LARGE_SHAPE {
            _ if count < 0.0 => return f64::NEG_INFINITY,
            true => ln_gamma(count + shape) - ln_gamma(shape) - count * shape.ln(),
            false => {
                (count + shape - 0.5) * (count / shape).ln_1p()
                    - count
                    - count / (12.0 * shape * (count + shape))
            }
        };
        self.log_kernel(parameters, truth, count) + rising - ln_factorial(count)
    }

    fn draw(&self, parameters: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        let factors = rand_distr::Gamma::new(parameters[0].recip(), parameters[0]);
        draw_poisson(truth.value * factors.map_or(1.0, |factors| factors.sample(rng)), rng)
    }

    fn parameters(&self) -> Vec<Declaration> {
        vec![self.0.clone()]
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "negative binomial"
    }

    fn sd(&self, parameters: &[f64], truth: Truth) -> f64 {
        (truth.value * (1.0 + parameters[0] * truth.value)).sqrt()
    }

    fn log_kernel(&self, parameters: &[f64], truth: Truth, count: f64) -> f64 {
        times_log(count, truth.value)
            - (count + parameters[0].recip()) * (parameters[0] * truth.value).ln_1p()
    }
}

/// Successes in an observation's [trials](Truth::trials), or in one, each with the true value as its chance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Binomial;

fn trials(truth: Truth) -> f64 {
    truth.trials.unwrap_or(1.0)
}

impl Likelihood for Binomial {
    fn log_density(&self, parameters: &[f64], truth: Truth, successes: f64) -> f64 {
        if !(0.0..=trials(truth)).contains(&successes) {
            return f64::NEG_INFINITY;
        }
        let ways = ln_factorial(trials(truth))
            - ln_factorial(successes)
            - ln_factorial(trials(truth) - successes);
        self.log_kernel(parameters, truth, successes) + ways
    }

    fn draw(&self, _: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        let successes =
            rand_distr::Binomial::new(trials(truth) as u64, truth.value.clamp(0.0, 1.0));
        successes.map_or(f64::NAN, |successes| successes.sample(rng) as f64)
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "binomial"
    }

    fn sd(&self, _: &[f64], truth: Truth) -> f64 {
        (trials(truth) * truth.value * (1.0 - truth.value)).sqrt()
    }

    fn log_kernel(&self, _: &[f64], truth: Truth, successes: f64) -> f64 {
        times_log(successes, truth.value) + times_log(trials(truth) - successes, 1.0 - truth.value)
    }
}
