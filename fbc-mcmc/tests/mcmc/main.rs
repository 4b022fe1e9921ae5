//! The samplers, the runner and the diagnostics, through the public interface.

mod arviz;
mod blocked;
mod modes;
mod runner;
mod samplers;

use fbc_mcmc::LogDensity;

/// A density on real space from a function.
struct Formula<F>(usize, F);

impl<F: Fn(&[f64]) -> f64 + Send + Sync> LogDensity for Formula<F> {
    fn dim(&self) -> usize {
        self.0
    }

    fn log_density(&self, x: &[f64]) -> f64 {
        (self.1)(x)
    }
}

fn gaussian(x: &[f64]) -> f64 {
    -0.5 * x.iter().map(|x| x * x).sum::<f64>()
}

/// Weights 0.25 and 0.75, a hundred sd apart.
fn two_modes(x: &[f64]) -> f64 {
    let [left, right] = [(-1.0, 0.25_f64), (1.0, 0.75)]
        .map(|(centre, weight)| weight.ln() - 0.5 * ((x[0] - centre) / 0.02).powi(2));
    left.max(right) + (-(left - right).abs()).exp().ln_1p()
}
