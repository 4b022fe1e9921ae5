//! History matching, against regions that are known.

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
