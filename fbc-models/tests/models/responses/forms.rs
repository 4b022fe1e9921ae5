use fbc_core::stats::{mean, sd};
use fbc_gp::SquaredExponential;
use fbc_mcmc::{AdaptiveMetropolis, Settings};
use fbc_models::parts::{GlobalGp, Preset};

use super::*;

/// The mean and the sd of each calibration input, with the noise known and no discrepancy.
fn posterior(model: &Model) -> (Fit, Vec<(f64, f64)>) {
    let fit = model
        .calibrate(
            &AdaptiveMetropolis::default(),
            &Settings::default().chains(2).starts(6).iterations(3000),
        )
        .unwrap();
    let draws = fit.run().unwrap().draws();
    (
        fit,
        draws
            .column_iter()
            .map(|column| (mean(column.as_slice()), sd(column.as_slice())))
            .collect(),
    )
}

fn known(data: fbc_core::Result<Data>) -> Data {
    let data = data.unwrap();
    let sds: Vec<f64> =
        (0..data.field().nrows()).map(|row| [0.03, 0.5][data.output(row).response]).collect();
    data.with_noise_sd(&sds).unwrap()
}

#[test]
fn every_surrogate_gives_about_the_posterior_of_the_simulator_itself() {
    let (field, design) = (field(&SITES, 8), design(1, 60));
    let alone = known(Data::from_measurements(responses(&DMatrix::zeros(0, 16)), &field, &RANGES));
    let (_, exact) = posterior(
        &KohModel::direct_responses(alone, outputs).discrepancy(Discrepancy::None).build().unwrap(),
    );
    assert!(
        exact
            .iter()
            .zip(TRUTH)
            .all(|((mean, sd), truth)| (mean - truth).abs() < 2.0 * sd && *sd < 0.02),
        "{exact:?}"
    );
    let of = |design: &DMatrix<f64>, table: &DMatrix<f64>| {
        known(Data::from_responses(design.clone(), responses(table), &field))
    };
    let mut short = run(&design);
    // Every third run stops early, and one fails.
    (0..20).for_each(|k| short.view_mut((3 * k, 9 + k % 5), (1, 7 - k % 5)).fill(f64::NAN));
    short.row_mut(1).fill(f64::NAN);
    let global = |data: Data| KohModel::builder(data).discrepancy(Discrepancy::None).components(7);
    let bind = |study: &parts::Study| {
        GlobalGp::new(study, std::sync::Arc::new(SquaredExponential), Preset::Weak)
    };
    let at_sites = |sites: &[f64]| {
        on_site_design(&DMatrix::from_column_slice(sites.len(), 1, sites), &RANGES, 30, 1).unwrap()
    };
    let sited = at_sites(&SITES.concat());
    let models: [Model; 4] = [
        global(of(&design, &run(&design))).build().unwrap().into(),
        global(of(&design, &short)).build().unwrap().into(),
        global(of(&design, &run(&design))).surrogate(bind).modular(true).build().unwrap().into(),
        OssKohModel::builder(of(&sited, &run(&sited)))
            .discrepancy(Discrepancy::None)
            .components(7)
            .build()
            .unwrap()
            .into(),
    ];
    assert_eq!((models[1].data().failed_runs(), models[1].data().complete_runs().len()), (1, 39));
    for model in &models {
        let (fit, ours) = posterior(model);
        assert!(
            ours.iter()
                .zip(&exact)
                .all(|(a, b)| (a.0 - b.0).abs() < 0.5 * b.1 && (0.85..1.25).contains(&(a.1 / b.1))),
            "{ours:?} {exact:?}"
        );
        let (new, mut options) =
            (at_sites(&[0.7]), PredictOptions::default().target(Target::Reality).draws(100));
        if model.is_on_site() {
            let runs = DMatrix::from_iterator(30, 19, run(&new).iter().chain(&new).copied());
            let huge =
                runs.map_with_location(|i, j, y| if i == 0 && j < 16 { f64::MAX } else { y });
            let refusal =
                fit.predict_with(&DMatrix::from_element(1, 1, 0.7), &options.clone().runs(huge));
            assert!(refusal.unwrap_err().to_string().contains("too large"));
            options = options.runs(runs);
        }
        let prediction = fit.predict_with(&DMatrix::from_element(1, 1, 0.7), &options).unwrap();
        for (k, truth) in outputs(&[0.7], &TRUTH).unwrap().into_iter().enumerate() {
            assert!(
                (prediction.pred[k] - truth).abs() <= 3.0 * prediction.se[k] + 1e-12
                    && prediction.se[k] < 0.01 * (1.0 + truth.abs()),
                "{k}: {prediction:?}"
            );
        }
    }
}

#[test]
fn runs_on_grids_of_their_own_go_to_the_finest() {
    let line =
        |times: &[f64], slope: f64| times.iter().map(|&t| (t, slope * t)).collect::<Vec<_>>();
    let runs = [
        line(&[0.0, 1.0], 1.0),
        line(&[0.0, 0.25, 0.5, 1.0], 2.0),
        line(&[0.0, 0.3, 0.6], 4.0),
        Vec::new(),
    ];
    let curve = Response::from_runs("v", &runs);
    assert_eq!(curve.grid().unwrap(), [0.0, 0.25, 0.5, 1.0]);
    let expected =
        [0.0, 0.25, 0.5, 1.0, 0.0, 0.5, 1.0, 2.0, 0.0, 1.0, 2.0, -1.0, -1.0, -1.0, -1.0, -1.0];
    assert!(
        (curve.outputs().map(|y| if y.is_nan() { -1.0 } else { y })
            - DMatrix::from_row_slice(4, 4, &expected))
        .amax()
            < 1e-12
    );
}

#[test]
fn neither_a_stiff_run_nor_ragged_ends_spoil_the_grid() {
    let curve = |times: Vec<f64>| times.into_iter().map(|t| (t, t)).collect::<Vec<_>>();
    let even = |jitter: f64| curve((0..9).map(|j| 0.5 * f64::from(j) + jitter).collect());
    let mut runs: Vec<_> = (0..8).map(|k| even(1e-9 * f64::from(k))).collect();
    runs.push(curve((0..30).map(|j| 4.0 * 0.3_f64.powi(29 - j)).collect()));
    let found = Response::from_runs("v", &runs);
    assert!(
        found.grid().unwrap().windows(2).all(|pair| pair[1] - pair[0] < 0.51)
            && found.outputs().iter().all(|y| !y.is_nan()),
        "{found:?}"
    );
    // Those that start first stop first.
    let found =
        Response::from_runs("v", &(0..8).map(|k| even(0.01 * f64::from(k))).collect::<Vec<_>>());
    assert!(found.outputs().row_iter().filter(|run| run.iter().all(|y| !y.is_nan())).count() >= 2);
}

#[test]
fn sobol_indices_are_each_responses_own() {
    let design = design(0, 30);
    let mut table = DMatrix::from_fn(30, 16, |i, j| {
        j as f64 * (design[(i, 0)] / 1.5) + 2.0 * (15 - j) as f64 * design[(i, 1)]
    });
    table.set_column(15, &design.column(0));
    let model = KohModel::builder(
        Data::from_responses(design, responses(&table), &field(&[&[]], 4)).unwrap(),
    )
    .build()
    .unwrap();
    let indices = model.at(&point(&model, 1)).unwrap().sensitivity(1).unwrap();
    // Σ j² against 4 Σ (15 − j)², over the 15 outputs of the curve.
    let share = 1015.0 / (1015.0 + 4.0 * 1240.0);
    for (found, (response, expected)) in
        indices.iter().zip([("v", share), ("v", 1.0 - share), ("s", 1.0), ("s", 0.0)])
    {
        assert!(
            found.response == response
                && (found.first_order - expected).abs().max((found.total - expected).abs()) < 0.03,
            "{indices:?}"
        );
    }
}

#[test]
fn refusals_name_their_cause() {
    let (design, field) = (design(1, 10), field(&SITES, 3));
    let build = |table: &DMatrix<f64>, field: &[Measurement]| {
        Data::from_responses(design.clone(), responses(table), field)
    };
    let (table, one) = (run(&design), |extra: Measurement| [field.clone(), vec![extra]].concat());
    let (plain, flat) = (
        build(&table, &field).unwrap(),
        table.map_with_location(|_, j, y| if j == 15 { 7.0 } else { y }),
    );
    for (result, words) in [
        (build(&flat, &field), "`s` is the same in every run"),
        (build(&table, &[Measurement::new("s", &[0.2], f64::NAN)]), "no observation"),
        (
            build(&table, &one(Measurement::new("v", &[0.2], 1.0).at(5.5))),
            "outside its simulated range of 2 to 5",
        ),
        (build(&table, &one(Measurement::new("v", &[0.2], 1.0))), "must have an index"),
        (build(&table, &one(Measurement::new("w", &[0.2], 1.0))), "`w`, which is no response"),
        (
            plain.clone().with_noise_covariance(&DMatrix::identity(17, 17)),
            "there are 18 observations",
        ),
        (
            plain.clone().with_noise_covariance(&DMatrix::from_element(18, 18, 1.0)),
            "not positive definite: the error in its row 2",
        ),
        (
            plain.with_noise_covariance(&DMatrix::from_fn(18, 18, |i, j| f64::from(i >= j))),
            "not symmetric",
        ),
    ] {
        let message =
            result.and_then(|data| KohModel::builder(data).build()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
