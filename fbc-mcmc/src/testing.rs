//! A conformance check for your own samplers.

use fbc_core::stats::{gaussian_cdf, mean};
pub use fbc_core::testing::{
    Violation, check_density, check_prior, close, proptest, seeded, strategies,
};
use fbc_core::{LogDensity, Support, conform};

use crate::{Runner, Sampler, Settings, diagnostics};

/// A correlated Gaussian pair, an exponential and a ramp on the unit interval.
struct Known {
    /// Widens the pair, to make a flawed approximation.
    precision: f64,
}

const CORRELATION: f64 = 0.7;

impl LogDensity for Known {
    fn dim(&self) -> usize {
        4
    }

    fn support(&self, index: usize) -> Support {
        [Support::REAL, Support::REAL, Support::POSITIVE, Support::UNIT][index]
    }

    fn log_density(&self, x: &[f64]) -> f64 {
        if !(0..4).all(|i| self.support(i).contains(x[i])) {
            return f64::NEG_INFINITY;
        }
        let [a, b] = whiten(x);
        -0.5 * self.precision * (a * a + b * b) - x[2] + x[3].ln()
    }

    fn approximation(&self, _: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        Some(Box::new(Self { precision: 0.7 }))
    }
}

fn whiten(x: &[f64]) -> [f64; 2] {
    let (a, b) = (x[0] - 1.0, x[1] / 2.0);
    [a, (b - CORRELATION * a) / (1.0 - CORRELATION.powi(2)).sqrt()]
}

/// Checks that a sampler recovers a known distribution with ridges, skew and bounds, reports the
/// right log densities, and continues exactly from any state that it saves.
///
/// The run is seeded. Each quantile may be off by 4.6 Monte Carlo standard errors.
pub fn check_sampler(sampler: &dyn Sampler) -> Result<(), Violation> {
    let target = Known { precision: 1.0 };
    let iterations = 4 * sampler.lengths(4).iterations.max(2000);
    let run = Runner::new(&target, sampler).run(&Settings::default().iterations(iterations))?;
    let points: Vec<Vec<f64>> =
        run.draws().row_iter().map(|row| row.iter().copied().collect()).collect();
    for (point, value) in points.iter().zip(run.log_densities()) {
        conform!(
            close(value, target.log_density(point), 1e-8),
            "a step reports the wrong log density at {point:?}"
        );
    }
    for index in 0..4 {
        let uniform = |x: &Vec<f64>| match index {
            0 | 1 => gaussian_cdf(whiten(x)[index]),
            2 => 1.0 - (-x[2]).exp(),
            _ => x[3] * x[3],
        };
        for level in [0.05, 0.25, 0.5, 0.75, 0.95] {
            let below: Vec<f64> = points.iter().map(|x| f64::from(uniform(x) < level)).collect();
            let ess = diagnostics::ess_bulk(&below, run.chains());
            conform!(
                ess >= 100.0,
                "the chains hardly move in coordinate {index}: the ESS is {ess:.0}"
            );
            conform!(
                (mean(&below) - level).abs() < 4.6 * (level * (1.0 - level) / ess).sqrt(),
                "{:.3} of the draws of coordinate {index} lie below its {level} quantile",
                mean(&below)
            );
        }
    }

    let settings = Settings::default().chains(1).warmup(130);
    let part = Runner::new(&target, sampler).run(&settings.clone().iterations(37))?;
    let resumed = Runner::new(&target, sampler).resume(part, Some(100))?;
    let whole = Runner::new(&target, sampler).run(&settings.iterations(100))?;
    conform!(
        resumed.was_restarted() || resumed.draws() == whole.draws(),
        "a chain that was saved and restored differs from an unbroken one"
    );
    Ok(())
}
