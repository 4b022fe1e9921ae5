//! Distributions of quantities and the shares of their variances, against closed forms and dense conditioning.

use fbc_core::prior::{Fixed, Gaussian};
use fbc_core::stats::gaussian_cdf;
use fbc_mcmc::{Blocked, Settings};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

use crate::oracle::Oracle;

/// `y = u + x`, with four observations whose noise sd is 2. So `u` has the mean 3 and the sd 1.
fn line() -> Fit {
    let field = DMatrix::from_fn(4, 2, |i, j| i as f64 + [3.0, 0.0][j]);
    let data = Data::field_only(field, &[(-7.0, 13.0)]).unwrap().with_noise_sd(&[2.0]).unwrap();
    let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] + x[0]))
        .discrepancy(Discrepancy::None);
    let model = model.calibration_prior("u1", Gaussian::new(3.0, 1e3).unwrap()).build().unwrap();
    model.calibrate(&Blocked::default(), &Settings::default().iterations(10_000)).unwrap()
}

fn shares(estimate: &Estimate) -> [f64; 5] {
    let Sources { conditions, kappa, surrogate, bias, noise, .. } = estimate.sources;
    [conditions, kappa, surrogate, bias, noise]
}

#[track_caller]
fn assert_shares(estimate: &Estimate, variances: [f64; 5]) {
    let total: f64 = variances.iter().sum();
    let is_close = shares(estimate)
        .iter()
        .zip(variances)
        .all(|(share, variance)| (share - variance / total).abs() < 0.02);
    assert!(
        is_close && (estimate.sd / total.sqrt() - 1.0).abs() < 0.03,
        "{:?} and {} against {variances:?}",
        shares(estimate),
        estimate.sd
    );
}

#[test]
fn conditions_inputs_and_noise_have_the_shares_of_their_variances() {
    let quantities = Quantities::default().with("y", "y").unwrap().with("high", "y > 8").unwrap();
    let options = PropagateOptions::default().target(Target::Field).samples(20_000);
    let rows = quantities
        .clone()
        .vary_as_rows(&["x1"], DMatrix::from_column_slice(2, 1, &[-1.0, 3.0]))
        .unwrap();
    let fit = line();
    assert_shares(&fit.propagate(&rows, &options).unwrap().estimates[0], [4.0, 1.0, 0.0, 0.0, 4.0]);

    let found = fit
        .propagate(&quantities.condition("x1", "gaussian(1, 2)").unwrap(), &options)
        .unwrap()
        .estimates;
    assert_shares(&found[0], [4.0, 1.0, 0.0, 0.0, 4.0]);
    assert!((found[0].interval.1 - 4.0 - 1.96 * 3.0).abs() < 0.2, "{:?}", found[0].interval);
    let (high, exact) = (&found[1], gaussian_cdf(-4.0 / 3.0));
    assert!(
        high.is_probability && (high.mean - exact).abs() < 4.0 * high.mc_se && high.mc_se < 0.004,
        "{} {}",
        high.mean,
        high.mc_se
    );
}

#[test]
fn the_surrogate_and_the_bias_have_the_shares_of_dense_conditioning() {
    let values =
        [("thetaS", 30.0), ("sigma2S", 1.0), ("thetaB", 9.0), ("sigma2B", 0.3), ("sigma2E", 0.1)];
    let model =
        values.into_iter().fold(KohModel::builder(crate::small()), |builder, (name, value)| {
            builder.prior(name, Fixed::new(value).unwrap())
        });
    let (model, at) = (model.build().unwrap(), DMatrix::from_element(1, 1, 3.9));
    let point = crate::exactness::random_point(&model, &mut fbc_core::stream(1, 0));
    let (oracle, options) = (
        Oracle::new(&model, &point),
        PropagateOptions::default().target(Target::Field).samples(20_000),
    );
    let [field, real] =
        [Target::Field, Target::Reality].map(|target| oracle.predict(&[3.9], target).1.powi(2));
    let bias = oracle.bias_given_the_simulator(&[3.9]);
    let found = model
        .at(&point)
        .unwrap()
        .propagate(&Quantities::default().with("y", "y").unwrap().at(at), &options)
        .unwrap();
    assert!(bias > 0.15 * field && real - bias > 0.15 * field, "{bias} {real} {field}");
    assert_shares(&found.estimates[0], [0.0, 0.0, real - bias, bias, field - real]);
}

#[test]
fn a_rare_event_gets_a_bound() {
    let never = Quantities::default().with("never", "u1 > 30").unwrap().at(DMatrix::zeros(1, 1));
    let found = line().propagate(&never, &PropagateOptions::default()).unwrap();
    let (estimate, warning) = (&found.estimates[0], &found.warnings[0]);
    assert!(
        estimate.mean == 0.0
            && (3.0 / 4000.0..3.0 / 1000.0).contains(&(1.01 * estimate.interval.1)),
        "{:?}",
        estimate.interval
    );
    assert!(warning.code() == "rare" && warning.to_string().contains("under 1 in"), "{warning}");
}

#[test]
fn runs_and_experiments_go_to_the_setting_of_a_quantity() {
    let fit = KohModel::builder(crate::small())
        .modular(true)
        .prior("thetaS", Fixed::new(20.0).unwrap())
        .build()
        .unwrap();
    let fit =
        fit.calibrate(&Blocked::default(), &Settings::default().chains(2).iterations(300)).unwrap();
    for x in [0.1, 3.9] {
        let options = SuggestOptions::default()
            .aim(Quantities::default().with("y", "y").unwrap().at(DMatrix::from_element(1, 1, x)));
        for found in [fit.suggest_runs(1, &options), fit.suggest_experiments(1, &options)] {
            let found = found.unwrap().inputs;
            assert!((found[(0, 0)] - x).abs() < 0.45, "{x}: {found}");
        }
    }
}

#[test]
fn the_error_of_a_mean_counts_the_finite_samples_alone() {
    let seldom =
        Quantities::default().with("seldom", "u1 / (u1 > 4.9)").unwrap().at(DMatrix::zeros(1, 1));
    let found = line().propagate(&seldom, &PropagateOptions::default()).unwrap();
    let (estimate, finite) =
        (&found.estimates[0], found.estimates[0].samples.iter().filter(|x| x.is_finite()).count());
    assert!(
        finite < 200
            && estimate.mc_se >= estimate.sd / (finite as f64).sqrt()
            && found.warnings[0].code() == "undefined"
    );
}
