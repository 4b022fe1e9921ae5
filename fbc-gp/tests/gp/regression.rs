use fbc_gp::nalgebra::{DMatrix, DVector};
use fbc_gp::prior::{Gamma, Gaussian};
use fbc_gp::rand::RngExt;
use fbc_gp::testing::proptest::prelude::{prop_assert, prop_assert_eq, proptest};
use fbc_gp::testing::{check_density, close, seeded, strategies};
use fbc_gp::{
    Error, Gp, GpDensity, Hyperparameter, Kernel, LinearRegression, LogDensity, Matern32,
    MaximumLikelihood, Mean,
};
use fbc_gp::{Prior, SquaredExponential, kernel_from_name, latin_hypercube, stream};

/// `Π cos(a_k − b_k)` over two inputs, which four basis functions span.
struct Cosine;

impl Kernel for Cosine {
    fn hyperparameters(&self, _: usize) -> Vec<Hyperparameter> {
        Vec::new()
    }
    fn correlation(&self, _: &[f64], a: &[f64], b: &[f64]) -> f64 {
        (a[0] - b[0]).cos() * (a[1] - b[1]).cos()
    }
}

fn column(values: &[f64]) -> DMatrix<f64> {
    DMatrix::from_column_slice(values.len(), 1, values)
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn weight_space_and_function_space_agree((x, y) in strategies::regression_data(1..=20, 2..=2), at in strategies::points(1..=6, 2..=2), variance in 0.2..5.0, noise in 0.01..2.0) {
        let basis = |x: &[f64]| [x[0].cos(), x[0].sin()].iter().flat_map(|a| [a * x[1].cos(), a * x[1].sin()]).collect();
        let linear = LinearRegression::new(basis, DMatrix::identity(4, 4) * variance, noise).unwrap();
        let gp = Gp::new(Cosine, &[]).with_variance(variance).with_noise(noise);
        prop_assert!((linear.equivalent_kernel(&at, &at).unwrap() - gp.covariance(&at).unwrap()).amax() < 1e-9);
        let (linear, gp) = (linear.condition(&x, &y).unwrap(), gp.condition(&x, &y).unwrap());
        prop_assert!(close(linear.log_likelihood(), gp.log_likelihood(), 1e-9));
        prop_assert!((linear.covariance(&at).unwrap() - gp.covariance(&at).unwrap()).amax() < 1e-9);
        let (linear, gp) = (linear.predict(&at).unwrap(), gp.predict(&at).unwrap());
        for i in 0..at.nrows() {
            prop_assert!(close(linear.mean()[i], gp.mean()[i], 1e-9) && close(linear.variance()[i], gp.variance()[i], 1e-9));
        }
    }

    #[test]
    fn any_weight_prior_matches_the_kernel_form((x, y) in strategies::regression_data(1..=12, 1..=1), root in strategies::points(3..=3, 3..=3)) {
        let (covariance, mean) = (&root * root.transpose() + DMatrix::identity(3, 3) * 0.1, DVector::from_column_slice(&[0.5, -1.0, 2.0]));
        let model = LinearRegression::new(|x| vec![1.0, x[0], x[0] * x[0]], covariance.clone(), 0.1).unwrap().with_mean(mean.as_slice()).unwrap();
        let features = DMatrix::from_fn(y.len(), 3, |i, k| x[i].powi(k as i32));
        let gain = &covariance * features.transpose() * (model.equivalent_kernel(&x, &x).unwrap() + DMatrix::identity(y.len(), y.len()) * 0.1).try_inverse().unwrap();
        let posterior = model.condition(&x, &y).unwrap();
        prop_assert!((&mean + &gain * (column(&y) - &features * &mean) - column(posterior.weight_mean())).amax() < 1e-9);
        prop_assert!((&covariance - gain * features * &covariance - posterior.weight_covariance()).amax() < 1e-9);
    }

    #[test]
    fn closed_form_leave_one_out_equals_leaving_out((x, y) in strategies::regression_data(2..=12, 2..=2)) {
        let gp = Gp::new(Matern32, &[3.0, 0.7]).with_mean(0.3).with_variance(1.7).with_noise(0.05);
        let closed = gp.condition(&x, &y).unwrap().leave_one_out();
        for i in 0..y.len() {
            let rest = gp.condition(&x.clone().remove_row(i), &[&y[..i], &y[i + 1..]].concat()).unwrap();
            let direct = rest.predict(&x.rows(i, 1).into_owned()).unwrap();
            prop_assert!(close(closed.mean()[i], direct.mean()[0], 1e-9) && close(closed.variance()[i], direct.variance()[0] + 0.05, 1e-9));
        }
    }

    #[test]
    fn the_density_is_likelihood_times_priors((x, y) in strategies::regression_data(2..=12, 1..=3), kernel in 0..4_usize, precision: bool) {
        let kernel = kernel_from_name(crate::kernels::BUILT_IN[kernel]).unwrap();
        let (gaussian, gamma) = (Gaussian::new(0.0, 1.0).unwrap(), Gamma::new(2.0, 0.5).unwrap());
        let density = GpDensity::new(kernel.clone(), &x, &y).unwrap().prior("mean", gaussian).unwrap().prior("noise", gamma).unwrap();
        let density = density.prior(if precision { "precision" } else { "variance" }, gamma).unwrap();
        let point = vec![1.4; density.dim()];
        prop_assert_eq!(check_density(&density, &point), Ok(()));
        let priors = kernel.hyperparameters(x.ncols()).iter().map(|each| each.prior().log_density(1.4)).sum::<f64>() + gaussian.log_density(1.4) + 2.0 * gamma.log_density(1.4);
        prop_assert!(close(density.log_density(&point), density.gp(&point).unwrap().condition(&x, &y).unwrap().log_likelihood() + priors, 1e-10));
    }
}

#[test]
fn draws_on_a_singular_grid_have_the_right_moments() {
    let grid = DMatrix::from_fn(201, 1, |i, _| i as f64 / 10.0 - 10.0);
    let (x, y) = (column(&[-5.0, 1.0, 5.0]), [-1.1, 0.25, 0.9]);
    let prior = Gp::new(SquaredExponential, &[0.5]).with_mean(0.4);
    let posterior = prior.condition(&x, &y).unwrap();
    let mut rng = stream(1, 0);
    let cases = [
        (prior.draw(&grid, 8000, &mut rng), vec![0.4; 201], prior.covariance(&grid)),
        (
            posterior.draw(&grid, 8000, &mut rng),
            posterior.predict(&grid).unwrap().mean().to_vec(),
            posterior.covariance(&grid),
        ),
    ];
    for (draws, mean, covariance) in cases {
        let centred = draws.unwrap().map_with_location(|i, _, draw| draw - mean[i]);
        // Five standard errors of a mean, and of a variance.
        assert!(centred.column_mean().amax() < 5.0 / 8000.0_f64.sqrt());
        assert!(
            (&centred * centred.transpose() / 8000.0 - covariance.unwrap()).amax()
                < 5.0 / 4000.0_f64.sqrt()
        );
    }
    assert!(
        posterior
            .draw(&x, 5, &mut rng)
            .unwrap()
            .column_iter()
            .all(|draw| (draw - column(&y)).amax() < 1e-7)
    );
}

#[test]
fn a_large_fit_is_a_maximum_in_every_parameter() {
    let mut rng = stream(1, 0);
    let x = latin_hypercube(&[(0.0, 300.0), (0.0, 1.0)], 700, &mut rng).unwrap();
    let y: Vec<f64> = x
        .row_iter()
        .map(|x| 5.0 + (x[0] / 40.0).sin() * x[1].exp() + rng.random_range(-0.05..0.05))
        .collect();
    let fit = MaximumLikelihood::new(SquaredExponential).mean(Mean::Estimated).fit(&x, &y).unwrap();
    let best = fit.prior();
    let at = |index: usize, factor: f64| {
        let mut v =
            [best.hyperparameters(), &[best.mean(), best.variance(), best.noise()]].concat();
        v[index] *= factor;
        Gp::new(SquaredExponential, &v[..2])
            .with_mean(v[2])
            .with_variance(v[3])
            .with_noise(v[4])
            .condition(&x, &y)
            .unwrap()
            .log_likelihood()
    };
    assert!(close(at(0, 1.0), fit.log_likelihood(), 1e-9));
    assert!((0..5).all(|index| at(index, 0.98).max(at(index, 1.02)) < fit.log_likelihood()));
}

#[test]
fn degenerate_data_work_or_are_refused() {
    let x = column(&[0.0, 1.0, 1.0]);
    assert!(matches!(
        Gp::new(SquaredExponential, &[1.0]).condition(&x, &[0.0, 1.0, 2.0]),
        Err(Error::Numerical(_))
    ));
    assert!(matches!(
        Gp::new(SquaredExponential, &[1.0]).condition(&x, &[0.0, f64::NAN, 2.0]),
        Err(Error::Input(_))
    ));
    let constant = MaximumLikelihood::new(SquaredExponential).fit(&x, &[0.7; 3]).unwrap();
    let prediction = constant.predict(&column(&[0.4])).unwrap();
    assert!(prediction.mean() == [0.7] && prediction.variance()[0] < 1e-30);
    assert!(constant.draw(&column(&[]), 2, &mut stream(1, 0)).unwrap().is_empty());
}
