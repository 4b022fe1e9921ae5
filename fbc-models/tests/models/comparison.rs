//! Left-out scores against real refits, and the evidence against closed forms and quadrature.

use std::f64::consts::TAU;

use fbc_core::prior::{Fixed, Gaussian, LogNormal, Uniform};
use fbc_core::{LogDensity, stats};
use fbc_mcmc::{Blocked, Settings};
use fbc_models::nalgebra::{DMatrix, DVector};
use fbc_models::*;

use crate::inputs::assert_refused;
use crate::oracle::Oracle;

const NOISE: f64 = 0.3;

/// Twelve observations about `1 + 2 x`.
fn field() -> DMatrix<f64> {
    DMatrix::from_fn(12, 2, |i, j| {
        let x = i as f64 / 6.0;
        [1.0 + 2.0 * x + 0.4 * (2.4 * i as f64).sin(), x][j]
    })
}

fn data(field: DMatrix<f64>) -> Data {
    Data::field_only(field, &[(0.0, 4.0); 2]).unwrap()
}

fn power(data: Data, exponent: f64) -> Builder<KohModel> {
    KohModel::direct(data, move |x: &[f64], u: &[f64]| Some(u[0] + u[1] * x[0].powf(exponent)))
}

fn known(exponent: f64) -> Builder<KohModel> {
    power(data(field()).with_noise_sd(&[NOISE]).unwrap(), exponent).discrepancy(Discrepancy::None)
}

fn calibrate(builder: Builder<KohModel>, seed: u64) -> Fit {
    builder
        .build()
        .unwrap()
        .calibrate(&Blocked::default(), &Settings::default().iterations(2000).seed(seed))
        .unwrap()
}

fn log_gaussian(residuals: &DVector<f64>, covariance: DMatrix<f64>) -> f64 {
    let factor = covariance.cholesky().unwrap();
    -0.5 * (residuals.len() as f64 * TAU.ln()
        + factor.ln_determinant()
        + residuals.dot(&factor.solve(residuals)))
}

/// The mean of `f` over the midpoints of a grid on the unit square.
fn quadrature(steps: usize, f: impl Fn(f64, f64) -> f64) -> f64 {
    let at = |k: usize| (k as f64 + 0.5) / steps as f64;
    (0..steps * steps).map(|k| f(at(k / steps), at(k % steps))).sum::<f64>()
        / (steps * steps) as f64
}

/// Over several seeds, each lies within three standard errors.
#[track_caller]
fn assert_evidence(builder: impl Fn() -> Builder<KohModel>, exact: f64) {
    for seed in 1..=3 {
        let found = calibrate(builder(), seed).evidence(seed).unwrap();
        assert!(
            (found.log_evidence - exact).abs() < 3.0 * found.se && found.se < 0.05,
            "{found:?} against {exact}"
        );
    }
}

#[test]
fn the_evidence_of_a_line_has_its_closed_form() {
    let (field, prior) = (field(), || Gaussian::new(1.5, 2.0).unwrap());
    let covariance = DMatrix::from_fn(12, 12, |i, j| {
        4.0 * (1.0 + field[(i, 1)] * field[(j, 1)]) + f64::from(i == j) * NOISE * NOISE
    });
    let exact = log_gaussian(
        &DVector::from_fn(12, |i, _| field[(i, 0)] - 1.5 - 1.5 * field[(i, 1)]),
        covariance,
    );
    assert_evidence(
        || known(1.0).calibration_prior("u1", prior()).calibration_prior("u2", prior()),
        exact,
    );
}

#[test]
fn with_a_constraint_and_on_a_log_scale_it_is_that_of_quadrature() {
    let (field, uniform) = (field(), || Uniform::new(0.0, 4.0).unwrap());
    // The wall cuts through the posterior, and keeps 9/32 of the prior.
    let exact = |density: &dyn Fn(f64, f64) -> f64| {
        let likelihood = |a: f64, b: f64| {
            field.row_iter().map(|row| density(row[0], a + b * row[1])).product::<f64>()
        };
        (quadrature(1000, |s, t| (1.0 - s) * likelihood(3.0 * s, 3.0 * (1.0 - s) * t)) * 2.0).ln()
    };
    let gaussian = |z: f64, sd: f64| (-0.5 * (z / sd).powi(2)).exp() / (sd * TAU.sqrt());
    let walled = |builder: Builder<KohModel>| {
        builder
            .calibration_prior("u1", uniform())
            .calibration_prior("u2", uniform())
            .constraint("u1 + u2 <= 3")
    };
    assert_evidence(|| walled(known(1.0)), exact(&|y, mean| gaussian(y - mean, NOISE)));

    let logged = || {
        let data = data(field.clone()).with_log("y").unwrap();
        let width = power(data.clone(), 1.0).build().unwrap().scaling().response.width;
        walled(
            power(data, 1.0)
                .discrepancy(Discrepancy::None)
                .prior("sigma2E", Fixed::new((0.15 / width).powi(2)).unwrap()),
        )
    };
    assert_evidence(logged, exact(&|y, mean| gaussian((y / mean).ln(), 0.15) / y));
}

#[test]
fn that_of_a_full_model_is_given_the_runs() {
    let builder = || {
        let values = [
            ("thetaS", 1.0),
            ("nugget", 1e-4),
            ("alphaS", 1.9),
            ("sigma2E", 0.01),
            ("thetaB", 2.0),
            ("alphaB", 1.9),
            ("sigma2B", 0.02),
            ("muB", 0.0),
        ];
        let builder = values
            .into_iter()
            .fold(KohModel::builder(crate::small()).modular(false), |builder, (name, value)| {
                builder.prior(name, Fixed::new(value).unwrap())
            });
        builder
            .calibration_prior("u1", Uniform::new(-2.0, 4.0).unwrap())
            .prior("sigma2S", LogNormal::new(0.0, 1.0).unwrap())
    };
    let model = builder().build().unwrap();
    assert_eq!(model.dim(), 2);
    let mass = |has_observations: bool| {
        quadrature(80, |s, t| {
            let mut oracle =
                Oracle::new(&model, &[6.0 * s - 2.0, stats::gaussian_quantile(t).exp()]);
            oracle.observations.retain(|_| has_observations);
            oracle.log_likelihood().exp()
        })
    };
    assert_evidence(
        builder,
        (mass(true) / mass(false)).ln() - 5.0 * model.scaling().response.width.ln(),
    );
}

#[test]
fn a_left_out_score_is_that_of_calibrating_without_the_site() {
    // Each refit must have the whole fit's priors, which are relative to the observations' spread.
    let width = |field: &DMatrix<f64>| {
        power(data(field.clone()), 1.0).build().unwrap().scaling().response.width
    };
    let fit = |field: DMatrix<f64>| {
        let variance = || LogNormal::new((0.1 / width(&field).powi(2)).ln(), 0.7).unwrap();
        let builder = power(data(field.clone()), 1.0)
            .prior("sigma2E", variance())
            .prior("sigma2B", variance());
        calibrate(
            builder
                .prior("muB", Fixed::new(0.0).unwrap())
                .prior("thetaB", Fixed::new(3.0).unwrap()),
            1,
        )
    };
    let whole = fit(field());
    let (score, validation) = (whole.left_out_score().unwrap(), whole.validate().unwrap());
    // The sites at the ends set the scale of the input.
    for row in [1, 4, 7, 10] {
        let (refit, seen) = (fit(field().remove_row(row)), field().rows(row, 1).into_owned());
        let at = seen.columns(1, 1).into_owned();
        let density = |draw: &[f64]| {
            let one = refit.model().at(draw).unwrap().predict(&at).unwrap();
            (-0.5 * ((seen[0] - one.pred[0]) / one.se[0]).powi(2)).exp() / (one.se[0] * TAU.sqrt())
        };
        let densities: Vec<f64> = refit
            .run()
            .unwrap()
            .draws()
            .row_iter()
            .step_by(2)
            .map(|draw| density(draw.transpose().as_slice()))
            .collect();
        let (exact, group) = (
            stats::mean(&densities).ln(),
            score.groups.iter().position(|rows| rows == &[row]).unwrap(),
        );
        assert!(
            (score.elpd[group] - exact).abs() < 0.03,
            "{row}: {} against {exact}",
            score.elpd[group]
        );
        let predicted = refit.predict(&at).unwrap();
        assert!(
            (validation.prediction.pred[row] - predicted.pred[0])
                .abs()
                .max((validation.prediction.se[row] - predicted.se[0]).abs())
                < 0.03 * predicted.se[0],
            "{row}"
        );
    }
}

#[test]
fn it_picks_the_right_simulator_and_does_not_tell_a_model_from_itself() {
    let (right, again, wrong) =
        (calibrate(known(1.0), 1), calibrate(known(1.0), 2), calibrate(known(3.0), 1));
    let rivals = Comparison::with_evidence(&[("wrong", &wrong), ("right", &right)], 1).unwrap();
    let [first, second] = &rivals.standings[..] else { panic!("{rivals:?}") };
    assert!(first.name == "right" && first.weight > 0.8 && rivals.is_decisive(), "{rivals:?}");
    assert!(first.evidence.unwrap().log_evidence > second.evidence.unwrap().log_evidence + 5.0);
    let twins = Comparison::new(&[("one", &right), ("other", &again)]).unwrap();
    assert!(
        !twins.is_decisive()
            && twins.to_string().contains("cannot tell")
            && twins.standings[0].weight < 0.7,
        "{twins:?}"
    );
}

#[test]
fn observations_may_come_in_any_order_but_must_be_the_same() {
    let with = |field: DMatrix<f64>| {
        calibrate(
            power(data(field).with_noise_sd(&[NOISE]).unwrap(), 1.0).discrepancy(Discrepancy::None),
            1,
        )
    };
    let (plain, reversed) =
        (with(field()), with(field().select_rows(&Vec::from_iter((0..12).rev()))));
    assert!(Comparison::new(&[("a", &plain), ("b", &reversed)]).unwrap().standings[1].se < 0.1);
    for (other, words) in [
        (with(field().remove_row(3)), "12 and 11 observations"),
        (with(field() * 1.01), "other observations"),
        (plain.model().at(&[1.0, 2.0]).unwrap(), "b: a left-out score needs draws"),
    ] {
        assert_refused(Comparison::new(&[("a", &plain), ("b", &other)]), words);
    }
}
