use std::sync::Arc;

use fbc_core::prior::{Gaussian, Uniform};
use fbc_core::rand::RngExt;
use fbc_core::testing::proptest::prelude::*;
use fbc_core::testing::{check_density, close, seeded};
use fbc_core::{Generator, LogDensity, stream};
use fbc_gp::{Hyperparameter, Kernel, kernel_from_name};
use fbc_models::nalgebra::DMatrix;
use fbc_models::testing::calibration_data;
use fbc_models::*;

use crate::oracle::Oracle;

/// Has only the required methods, and is not a product over the inputs.
struct Cauchy;

impl Kernel for Cauchy {
    fn hyperparameters(&self, inputs: usize) -> Vec<Hyperparameter> {
        (0..inputs).map(Hyperparameter::theta).collect()
    }

    fn correlation(&self, theta: &[f64], a: &[f64], b: &[f64]) -> f64 {
        (1.0 + (0..a.len()).map(|k| theta[k] * (a[k] - b[k]).powi(2)).sum::<f64>()).recip()
    }
}

/// The data with their first input at two levels, which the first two runs have.
fn with_levels(data: &Data) -> Data {
    let (mut sim, mut field) = (data.sim().clone(), data.field().clone());
    (sim[(0, 1)], sim[(1, 1)]) = (-1.0, 2.0);
    for table in [&mut sim, &mut field] {
        table.column_mut(1).apply(|x| *x = if *x < 1.0 { 3.0 } else { 10.0 });
    }
    Data::new(sim, field).unwrap()
}

/// Every form of model: global, modular, direct or on-site; with any kernel; with each discrepancy;
/// with unknown, equal or unequal noise, Gaussian or Student-t; with or without a categorical input.
pub fn models() -> impl Strategy<Value = Model> {
    let choices = (0..5, 0..6_usize, 0..5_usize, 0..4, 0..4, 0..3);
    (calibration_data(0..=3, 1..=3), choices).prop_map(
        |(data, (form, kernel, discrepancy, noise, tails, levels))| {
            let is_categorical = levels == 0 && !data.experimental().is_empty();
            let data = if is_categorical { with_levels(&data) } else { data };
            let data = match form {
                0..=2 => data,
                3 => Data::field_only(
                    data.field().clone(),
                    &vec![(-3.0, 5.0); data.calibration().len()],
                )
                .unwrap(),
                _ => crate::on_site(&data),
            };
            let data = if is_categorical { data.with_categorical("x1").unwrap() } else { data };
            let unequal: Vec<f64> =
                (0..data.field().nrows()).map(|row| 0.2 + 0.1 * row as f64).collect();
            let data = match noise {
                2 => data.with_noise_sd(&[0.3]).unwrap(),
                3 => data.with_noise_sd(&unequal).unwrap(),
                _ => data,
            };
            let names = [
                "power-exponential",
                "power-exponential",
                "squared-exponential",
                "matern32",
                "matern52",
            ];
            let kernel = names
                .get(kernel)
                .map_or(Arc::new(Cauchy) as _, |name| kernel_from_name(name).unwrap());
            let mut options = Options::default();
            (options.modular, options.on_site) = (form == 2, form == 4);
            options.simulator = (form == 3).then(|| Arc::new(crate::wave) as _);
            (options.surrogate_kernel, options.discrepancy_kernel) =
                (Some(kernel.clone()), Some(kernel));
            let (plain, scaled) = (Discrepancy::Gp, Discrepancy::ScaledGp);
            options.discrepancy = [Discrepancy::None, plain, plain, scaled, scaled][discrepancy];
            options.lambda_z = (discrepancy == 4).then_some(7.0);
            options.student_t = (tails == 0).then_some(5.0);
            if form < 4 {
                options.priors.push(("muS".into(), Arc::new(Gaussian::new(0.0, 1.0).unwrap())));
                options.priors.push(("nugget".into(), Arc::new(Uniform::new(1e-4, 1e-2).unwrap())));
                options
                    .calibration_priors
                    .push(("u1".into(), Arc::new(Gaussian::new(1.0, 2.0).unwrap())));
            }
            options.build(data).unwrap()
        },
    )
}

pub fn random_point(model: &Model, rng: &mut Generator) -> Vec<f64> {
    let mut point = vec![0.0; model.dim()];
    model.draw_start(rng, &mut point);
    point
}

#[track_caller]
pub fn assert_moments(prediction: &Prediction, row: usize, (mean, sd): (f64, f64)) {
    assert!(close(prediction.pred[row], mean, 1e-6), "{} against {mean}", prediction.pred[row]);
    assert!(
        close(prediction.se[row].powi(2), sd * sd, 1e-7),
        "{} against {sd}",
        prediction.se[row]
    );
}

#[track_caller]
fn assert_agrees(prediction: &Prediction, row: usize, moments: (f64, f64)) {
    assert_moments(prediction, row, moments);
    assert!(close(
        prediction.upr[row],
        prediction.pred[row] + 1.959_963_985 * prediction.se[row],
        1e-7
    ));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_cursor_equals_the_dense_likelihood_after_any_proposals(model in models(), seed: u64) {
        let mut rng = stream(seed, 0);
        let mut current = random_point(&model, &mut rng);
        let mut cursor = model.cursor(&current);
        for _ in 0..25 {
            let other = random_point(&model, &mut rng);
            let changes: Vec<_> = (0..rng.random_range(1..3)).map(|_| rng.random_range(0..other.len())).map(|i| (i, other[i])).collect();
            let mut proposed = current.clone();
            changes.iter().for_each(|&(i, x)| proposed[i] = x);
            let dense = Oracle::new(&model, &proposed).log_likelihood() + model.log_prior(&proposed).unwrap();
            let value = cursor.propose(&changes);
            prop_assert!(close(value, dense, 1e-7), "{value} against {dense}");
            if rng.random() {
                cursor.accept();
                current = proposed;
            } else {
                cursor.reject();
            }
            // To the last bit, or a resumed chain would part from an unbroken one.
            prop_assert_eq!(cursor.value(), model.cursor(&current).value());
        }
    }

    #[test]
    fn gradients_batches_and_screens_conform(model in models(), seed: u64) {
        let point = random_point(&model, &mut stream(seed, 0));
        prop_assert_eq!(check_density(&model, &point), Ok(()));
        if let Some(screen) = model.approximation(&point) {
            prop_assert_eq!(check_density(&*screen, &point), Ok(()));
        }
    }

    #[test]
    fn predictions_equal_dense_conditioning(model in models(), seed: u64) {
        let mut rng = stream(seed, 0);
        let point = random_point(&model, &mut rng);
        let (fit, oracle, data) = (model.at(&point).unwrap(), Oracle::new(&model, &point), model.data());
        let (p, on_site) = (data.experimental().len(), !model.sites().is_empty());
        let mut cases = vec![(Target::Field, p), (Target::Reality, p), (Target::Simulator, p)];
        cases.extend((!on_site).then_some((Target::Simulator, data.inputs().len())));
        cases.extend((!model.bias().is_zero()).then_some((Target::Discrepancy, p)));
        for (target, columns) in cases {
            let at = DMatrix::from_fn(2, columns, |i, k| match (i == 0 || on_site || data.categorical().contains(&k)) && k < p {
                true => data.field()[(i * (data.field().nrows() - 1), k + 1)],
                false => rng.random_range(-3.0..5.0),
            });
            let prediction = fit.predict_with(&at, &PredictOptions::default().target(target)).unwrap();
            for (i, inputs) in at.row_iter().enumerate() {
                let check = if model.options().student_t.is_some() { assert_moments } else { assert_agrees };
                check(&prediction, i, oracle.predict(&inputs.iter().copied().collect::<Vec<_>>(), target));
            }
        }
    }

    #[test]
    fn validation_equals_leaving_the_site_out(model in models(), seed: u64) {
        let point = random_point(&model, &mut stream(seed, 0));
        let (validation, oracle) = (model.at(&point).unwrap().validate().unwrap(), Oracle::new(&model, &point));
        let mut score = 0.0;
        for (row, observation) in oracle.observations.iter().enumerate() {
            let (mean, sd) = oracle.leave_site_out(observation);
            if model.options().student_t.is_some() {
                assert_moments(&validation.prediction, row, (mean, sd));
                continue;
            }
            assert_agrees(&validation.prediction, row, (mean, sd));
            score -= 0.5 * (((validation.observed[row] - mean) / sd).powi(2) + (std::f64::consts::TAU * sd * sd).ln());
        }
        prop_assert!(model.options().student_t.is_some() || close(validation.log_score, score / oracle.observations.len() as f64, 1e-6));
    }
}

#[test]
fn a_new_site_is_predicted_as_if_its_runs_had_been_there() {
    let all = crate::on_site(&crate::small());
    let fewer = Data::new(all.sim().clone(), {
        let mut field = all.field().clone();
        field[(2, 0)] = f64::NAN;
        field
    });
    let (whole, model) = (
        OssKohModel::builder(all.clone()).build().unwrap(),
        OssKohModel::builder(fewer.unwrap()).build().unwrap(),
    );
    let point = random_point(&model, &mut stream(1, 0));
    let mut oracle = Oracle::new(&model, &point);
    oracle.new_sites = &whole.sites()[2..3];
    let (fit, at) = (model.at(&point).unwrap(), DMatrix::from_element(1, 1, all.field()[(2, 1)]));
    assert!(fit.predict(&at).unwrap_err().to_string().contains("is no field site"));
    let prediction =
        fit.predict_with(&at, &PredictOptions::default().runs(all.sim().clone())).unwrap();
    assert_agrees(&prediction, 0, oracle.predict(at.as_slice(), Target::Field));
}

#[test]
fn the_bayesian_method_mixes_the_draws() {
    let model = KohModel::builder(crate::small()).build().unwrap();
    let settings = fbc_mcmc::Settings::default().chains(2).warmup(50).iterations(60);
    let fit = model.calibrate(&fbc_mcmc::MetropolisWithinGibbs::default(), &settings).unwrap();
    let at = DMatrix::from_element(1, 1, 3.9);
    let one = |point: &[f64]| model.at(point).unwrap().predict(&at).unwrap();
    let parts: Vec<_> = fit
        .run()
        .unwrap()
        .draws()
        .row_iter()
        .map(|draw| one(draw.transpose().as_slice()))
        .collect();
    let mixed = fit.predict_with(&at, &PredictOptions::default().level(0.8)).unwrap();
    let average = |f: &dyn Fn(f64, f64) -> f64| {
        parts.iter().map(|part| f(part.pred[0], part.se[0])).sum::<f64>() / 120.0
    };
    assert!(close(mixed.pred[0], average(&|mean, _| mean), 1e-10));
    assert!(close(
        mixed.se[0],
        average(&|mean, sd| sd * sd + (mean - mixed.pred[0]).powi(2)).sqrt(),
        1e-10
    ));
    assert!(close(
        0.1,
        average(&|mean, sd| fbc_core::stats::gaussian_cdf((mixed.lwr[0] - mean) / sd)),
        1e-8
    ));
    assert_eq!(
        fit.predict_with(&at, &PredictOptions::default().method(Method::Map)).unwrap(),
        one(&fit.best().unwrap())
    );
}
