//! The factor and its gradient against the dense ones.

use fbc_core::internal::gaussian;
use fbc_core::rand::RngExt;
use nalgebra::DMatrix;

use super::{SemiseparableCholesky, Series};
use crate::linalg::Dense;
use crate::{Kernel, Matern32, Matern52, Pairs, PowerExponential, SquaredExponential};

fn dense_factor(series: &Series<'_>) -> Dense {
    let Series { kernel, hyperparameters, times, sites, among, noise, .. } = *series;
    let mut dense = Dense::from_fn(times.len(), times.len(), |i, j| {
        among[(sites[i], sites[j])] * kernel.correlation(hyperparameters, &[times[i]], &[times[j]])
            + f64::from(i == j) * noise[i]
    });
    assert!(dense.factorise());
    dense
}

/// The error in `log det C + yᵀ C⁻¹ y`, for the draw `y` from the process that this `white` noise gives.
fn error_of_density(series: &Series<'_>, dense: &Dense, white: &[f64]) -> f64 {
    let (n, cholesky) = (white.len(), SemiseparableCholesky::new(series, 1e-8).unwrap());
    let mut y = Dense::from_fn(1, n, |_, i| (0..=i).map(|j| dense[(i, j)] * white[j]).sum());
    let (all, mut coloured, mut solved) =
        ((0..n).collect::<Vec<_>>(), white.to_vec(), white.to_vec());
    cholesky.colour(&mut coloured, &all);
    let of_colour = (0..n).map(|i| (coloured[i] - y[(0, i)]).abs()).fold(0.0, f64::max);
    cholesky.forward_rows(&mut y, &all);
    let misfit: f64 = (0..n).map(|i| y[(0, i)].powi(2) - white[i].powi(2)).sum();
    cholesky.backward_rows(&mut y, &all);
    dense.backward(&mut solved);
    let of_solve =
        (0..n).map(|i| (solved[i] - y[(0, i)]).abs() * series.noise[i].sqrt()).fold(0.0, f64::max);
    assert!(of_colour < 1e-4 && of_solve < 1e-4, "{of_colour} {of_solve}");
    misfit.abs() + (cholesky.log_determinant - dense.log_determinant()).abs()
}

/// The largest error in the derivative of that draw's log density: in `log θ`, in `log(2 − α)`, in the logarithm of a noise
/// variance, and in that of the length along which the sites are correlated.
fn error_of_gradient(series: &Series<'_>, dense: &Dense, white: &[f64]) -> f64 {
    let Series { kernel, hyperparameters, times, sites, among, noise, .. } = *series;
    let (n, mut weights, mut excess) = (white.len(), white.to_vec(), dense.clone());
    dense.backward(&mut weights);
    dense.invert(&mut excess);
    excess.add_outer(-1.0, &weights);
    let (rows, all) = (Dense::from_fn(1, n, |_, i| weights[i]), (0..n).collect::<Vec<_>>());
    let found = SemiseparableCholesky::new(series, 1e-8).unwrap().gradient(series, &rows, &all);

    let points = DMatrix::from_column_slice(n, 1, times);
    let pairs = Pairs::within(&points, 1);
    let values = pairs.correlate(kernel, hyperparameters);
    let of_pair = |(i, j): (usize, usize)| -excess[(i, j)] * among[(sites[i], sites[j])];
    let mut in_pairs: Vec<f64> = pairs.indices().map(of_pair).collect();
    let change = among.map(|entry| entry * (1.0 + entry.ln()));
    let in_among = pairs
        .indices()
        .zip(&values)
        .map(|((i, j), value)| -excess[(i, j)] * value * change[(sites[i], sites[j])]);
    let in_among = in_among.sum::<f64>() - 0.5 * excess.trace();
    let mut expected = vec![0.0; hyperparameters.len()];
    kernel.correlations(pairs).add_gradient(hyperparameters, &values, &mut in_pairs, &mut expected);

    let units = [hyperparameters[0], 2.0 - hyperparameters.get(1).unwrap_or(&0.0)];
    let of_kernel =
        (0..expected.len()).map(|k| units[k] * (found.hyperparameters[k] - expected[k]));
    let of_noise = (0..n).map(|i| noise[i] * (found.noise[i] + 0.5 * excess[(i, i)]));
    let errors = of_kernel.chain(of_noise).chain([found.among.dot(&change) - in_among]);
    errors.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

#[test]
fn it_matches_the_dense_factor_and_gradient_on_any_spacing() {
    let mut rng = fbc_core::stream(2, 0);
    let spacings: [fn(f64) -> f64; 4] = [
        |u| u,
        |u| (12.0 * (u - 1.0)).exp(),
        |u| (u * 90.0).round() / 90.0,
        |u| if u < 0.5 { 0.01 * u } else { 0.6 + 0.4 * u },
    ];
    // The last sites are so close that their covariance is singular.
    for (spacing, (count, theta)) in
        spacings.into_iter().zip([(1, 1.0), (2, 1.0), (4, 0.1), (7, 1e-4)])
    {
        let mut times: Vec<f64> = (0..650).map(|_| spacing(rng.random())).collect();
        times.sort_by(f64::total_cmp);
        let among =
            DMatrix::from_fn(count, count, |s, t| (-theta * s.abs_diff(t).pow(2) as f64).exp());
        let sites: Vec<usize> = times.iter().map(|_| rng.random_range(0..count)).collect();
        for (theta, noise) in [(0.01, 1e-3), (3.0, 1e-6), (100.0, 1e-2), (1e4, 1e-4), (1e9, 1.0)] {
            let noise: Vec<f64> =
                times.iter().map(|_| noise * rng.random_range(1.0..3.0)).collect();
            let white: Vec<f64> = times.iter().map(|_| gaussian(&mut rng)).collect();
            let cases: [(&dyn Kernel, &[f64]); 6] = [
                (&SquaredExponential, &[theta]),
                (&PowerExponential, &[theta, 1.97]),
                (&PowerExponential, &[theta, 1.0]),
                (&PowerExponential, &[theta, 0.4]),
                (&Matern32, &[theta]),
                (&Matern52, &[theta]),
            ];
            for (kernel, hyperparameters) in cases {
                let (times, sites, among, noise) = (&times, &sites, &among, &noise);
                let series = Series {
                    kernel,
                    hyperparameters,
                    times,
                    sites,
                    among,
                    noise,
                    persistent: None,
                };
                let dense = dense_factor(&series);
                let errors = [error_of_density, error_of_gradient]
                    .map(|error| error(&series, &dense, &white));
                let name = kernel.name();
                assert!(
                    errors[0] < 1e-4 && errors[1] < 1e-3,
                    "{name} {hyperparameters:?} at {count} sites: {errors:?}"
                );
            }
        }
    }
}
