//! History matching, against regions that are known.

use fbc_core::prior::Uniform;
use fbc_core::stats::{gaussian_cdf, gaussian_quantile};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

use crate::inputs::assert_refused;

/// Site `k` observes input `k` itself, of three inputs between 0 and 1. Further sites observe the first again.
fn model(observed: &[f64], noise: f64) -> KohModel {
    let field = DMatrix::from_fn(observed.len(), 2, |i, j| [observed[i], i as f64][j]);
    let data = Data::field_only(field, &[(0.0, 1.0); 3]).unwrap().with_noise_sd(&[noise]).unwrap();
    KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[x[0] as usize % 3]))
        .discrepancy(Discrepancy::None)
        .build()
        .unwrap()
}

#[test]
fn the_share_that_is_left_is_the_volume_of_a_box_however_small() {
    let limit = -gaussian_quantile(gaussian_cdf(-3.0) / 3.0);
    for (noise, tolerance, error) in [(0.06, 0.08, 0.03), (1e-3, 0.0, 0.35)] {
        let options = MatchOptions::default().tolerance("y", tolerance).runs(30);
        let (found, half) = (
            model(&[0.4, 0.5, 0.6], noise).history_match(&options).unwrap(),
            limit * f64::hypot(noise, tolerance),
        );
        assert!(
            (found.share / (2.0 * half).powi(3)).ln().abs() < error,
            "{} against {half}",
            found.share
        );
        for (k, centre) in [0.4, 0.5, 0.6].into_iter().enumerate() {
            let places = found.runs.column(1 + k).map(|u| (u - centre) / half);
            assert!(places.amax() <= 1.0 && places.max() - places.min() > 1.7, "{places}");
        }
        assert!(
            found.rulings.iter().all(|ruling| (ruling.share - 1.0 + 2.0 * half).abs() < 0.01),
            "{:?}",
            found.rulings
        );
    }
}

#[test]
fn when_nothing_is_left_it_names_the_observations_that_conflict() {
    let found = model(&[0.4, 0.5, 0.6, 0.7], 0.01).history_match(&MatchOptions::default()).unwrap();
    assert_eq!((found.share, found.runs.nrows(), found.warnings[0].code()), (0.0, 0, "empty"));
    assert_eq!(Vec::from_iter(found.conflict.iter().map(|ruling| ruling.row)), [0, 3]);
}

#[test]
fn options_that_make_no_sense_are_refused() {
    let (model, plain) = (model(&[0.4, 0.5, 0.6], 0.1), MatchOptions::default);
    for (options, words) in [
        (plain().cutoff(0.0), "cutoff"),
        (plain().tolerance("z", 1.0), "no response"),
        (plain().tolerance("y", -1.0), "0 or more"),
        (plain().runs(0), "1 to 1000"),
    ] {
        assert_refused(model.history_match(&options), words);
    }
}

#[test]
fn replicates_count_by_their_noise() {
    let data =
        Data::field_only(DMatrix::from_row_slice(2, 2, &[0.5, 0.0, 0.9, 0.0]), &[(0.0, 1.0)])
            .unwrap();
    let shared = DMatrix::from_row_slice(2, 2, &[0.04, 0.03, 0.03, 0.04]);
    for (data, mean, variance) in [
        (data.clone().with_noise_sd(&[0.01, 0.03]), 0.54, 9e-5),
        (data.with_noise_covariance(&shared), 0.7, 0.035_f64),
    ] {
        let model = KohModel::direct(data.unwrap(), |_: &[f64], u: &[f64]| Some(u[0]))
            .discrepancy(Discrepancy::None)
            .build()
            .unwrap();
        let found = model
            .at(&[0.6])
            .unwrap()
            .implausibility(&DMatrix::from_element(1, 1, 0.2), &MatchOptions::default())
            .unwrap();
        assert!((found[0] - (mean - 0.2) / variance.sqrt()).abs() < 1e-6, "{found:?}");
    }
}

#[test]
fn its_range_is_that_of_the_runs_within_the_prior_where_the_simulator_works() {
    let data =
        Data::field_only(DMatrix::from_row_slice(1, 2, &[0.99, 0.0]), &[(0.0, 1.0)]).unwrap();
    // It works on a twentieth of the range, and matches on a fiftieth of that.
    for (lowest, noise, share) in [(0.0, 1.0, 1.0), (0.98, 4e-4 / 6.0, 1e-3)] {
        let model = KohModel::direct(
            data.clone().with_noise_sd(&[noise]).unwrap(),
            move |_: &[f64], u: &[f64]| (u[0] > lowest).then_some(u[0]),
        );
        let model = model
            .discrepancy(Discrepancy::None)
            .calibration_prior("u1", Uniform::new(0.6, 5.0).unwrap())
            .build()
            .unwrap();
        let found = model.at(&[0.99]).unwrap().history_match(&MatchOptions::default()).unwrap();
        assert!(
            found.runs.column(1).iter().all(|u| (0.6..=1.0).contains(u))
                && (found.share / share).ln().abs() < 0.3,
            "{} {}",
            found.share,
            found.runs
        );
    }
}

#[test]
fn the_order_of_many_observations_does_not_matter() {
    let shares = [|i: usize| (i % 2, i / 2), |i: usize| (i / 300, i % 300)].map(|place| {
        let field = DMatrix::from_fn(600, 3, |i, j| {
            [0.5 * place(i).0 as f64, place(i).0 as f64, place(i).1 as f64][j]
        });
        let data = Data::field_only(field, &[(0.0, 1.0)]).unwrap().with_noise_sd(&[0.01]).unwrap();
        let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] * x[0]))
            .discrepancy(Discrepancy::None)
            .build()
            .unwrap();
        model.at(&[0.5]).unwrap().history_match(&MatchOptions::default()).unwrap().share
    });
    assert!(shares[0] == shares[1] && shares[0] < 0.1, "{shares:?}");
}

#[test]
fn a_few_replicates_show_that_observations_lie_beyond_the_simulator() {
    let data =
        Data::field_only(DMatrix::from_column_slice(4, 1, &[4.9, 5.0, 5.1, 5.0]), &[(0.0, 1.0)])
            .unwrap();
    let model = KohModel::direct(data, |_: &[f64], u: &[f64]| Some(u[0]))
        .discrepancy(Discrepancy::None)
        .build()
        .unwrap();
    let found = model.history_match(&MatchOptions::default()).unwrap();
    assert!(
        found.share == 0.0 && found.warnings[0].to_string().contains("0.082, from the scatter"),
        "{:?}",
        found.warnings
    );
}
