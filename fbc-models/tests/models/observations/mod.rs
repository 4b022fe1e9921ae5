//! Counts, limits, persistent errors, windows, levels and groups, against their formulas.

mod groups;
mod latent;
mod levels;
mod series;

use fbc_core::internal::LN_2PI;
use fbc_core::{LogDensity, stream};
use fbc_models::nalgebra::{DMatrix, DVector};
use fbc_models::*;

const RANGES: [(f64, f64); 2] = [(4.0, 30.0), (0.5, 3.0)];

fn decay(x: &[f64], u: &[f64]) -> Option<f64> {
    Some(u[0] * (-u[1] * x[0]).exp())
}

/// So many runs of `decay`, as a scalar.
fn scalar(field: &[Measurement], runs: usize) -> Data {
    let design = fbc_gp::maximin_latin_hypercube(
        &[(0.0, 1.0), RANGES[0], RANGES[1]],
        runs,
        &mut stream(1, 0),
    )
    .unwrap();
    let values = simulate(&decay, &design, 1).unwrap();
    Data::from_responses(design, vec![Response::scalar("y", values.column(0).as_slice())], field)
        .unwrap()
}

fn grid() -> Vec<f64> {
    (0..=20).map(|j| f64::from(j) / 20.0).collect()
}

fn whole_curve(_: &[f64], u: &[f64]) -> Option<Vec<f64>> {
    grid().iter().map(|&t| decay(&[t], u)).collect()
}

/// The same as a curve.
fn curve(field: &[Measurement], runs: usize) -> Data {
    let design = fbc_gp::maximin_latin_hypercube(&RANGES, runs, &mut stream(1, 0)).unwrap();
    let values = DMatrix::from_fn(runs, grid().len(), |i, j| {
        decay(&[grid()[j]], &[design[(i, 0)], design[(i, 1)]]).unwrap()
    });
    Data::from_responses(design, vec![Response::curve("y", &grid(), values)], field).unwrap()
}

/// The value of the first parameter of a class at a point, or 0.
fn value(model: &Model, point: &[f64], class: &str) -> f64 {
    let mut free = point.iter().copied();
    let all = model
        .parameters()
        .iter()
        .map(|parameter| (parameter.class(), parameter.fixed().or_else(|| free.next())));
    all.into_iter().find(|entry| entry.0 == class).and_then(|entry| entry.1).unwrap_or(0.0)
}

/// The default discrepancy's covariance at this scaled distance.
fn bias(model: &Model, point: &[f64], distance: f64) -> f64 {
    let [variance, theta, alpha] =
        ["sigma2B", "thetaB", "alphaB"].map(|class| value(model, point, class));
    variance * (-theta * distance.abs().powf(alpha)).exp()
}

fn log_gaussian(residuals: &DVector<f64>, covariance: DMatrix<f64>) -> f64 {
    let factor = covariance.cholesky().unwrap();
    -0.5 * (residuals.len() as f64 * LN_2PI
        + factor.ln_determinant()
        + residuals.dot(&factor.solve(residuals)))
}

/// The mean of a parameter's draws lies within four of its standard errors of an exact one, and their sd within a tenth.
#[track_caller]
fn assert_posterior(fit: &Fit, name: &str, (mean, sd): (f64, f64)) {
    let row = fit.statistics().get(name).unwrap().clone();
    assert!(row.ess_bulk > 400.0 && row.rhat < 1.02, "{row:?}");
    assert!((row.mean - mean).abs() < 4.0 * sd / row.ess_bulk.sqrt(), "{row:?} against {mean}");
    assert!((row.sd / sd - 1.0).abs() < 0.1, "{row:?} against the sd {sd}");
}

/// Of some values with their weights.
fn moments(weighted: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    let sums = weighted.fold([0.0; 3], |sums, (x, weight)| {
        [sums[0] + weight, sums[1] + weight * x, sums[2] + weight * x * x]
    });
    (sums[1] / sums[0], (sums[2] / sums[0] - (sums[1] / sums[0]).powi(2)).sqrt())
}

/// A run that is resumed has the draws of an unbroken one, and each draw's log density is the model's.
#[track_caller]
fn assert_runs_exactly(model: &Model, sampler: &dyn fbc_mcmc::Sampler) {
    let settings = fbc_mcmc::Settings::default().chains(1).starts(2).warmup(40).thin(1);
    let whole = model.calibrate(sampler, &settings.clone().iterations(30)).unwrap();
    let resumed = model
        .calibrate(sampler, &settings.iterations(11))
        .unwrap()
        .resume(sampler, Some(30))
        .unwrap();
    let run = whole.run().unwrap();
    assert_eq!(resumed.run().unwrap().draws(), run.draws(), "{}", sampler.name());
    for (draw, found) in run.draws().row_iter().zip(run.log_densities()) {
        let point = Vec::from_iter(draw.iter().copied());
        let expected = model.log_density(&point) - model.log_jacobian(&point);
        assert!((found - expected).abs() < 1e-4, "{}: {found} against {expected}", sampler.name());
    }
}
