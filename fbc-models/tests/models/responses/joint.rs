//! Joint draws over rows, responses and the points of a curve.

use fbc_core::prior::Fixed;
use fbc_gp::Matern52;

use super::oracle::{Item, Oracle};
use super::*;
use crate::joint::{SAMPLES, assert_drawn_from};

fn held(data: Data) -> Builder<KohModel> {
    KohModel::builder(data).prior("nugget", Fixed::new(1e-3).unwrap())
}

#[test]
fn they_have_the_moments_of_the_dense_model() {
    let plain = data(&SITES, 5, 16);
    for builder in [
        KohModel::builder(plain.clone()).modular(false).components(2),
        held(plain.clone()).kernel(Matern52),
        held(plain).discrepancy(Discrepancy::None),
        held(data(&[&[]], 7, 16)),
        held(data(&SITES, 90, 16)),
        held(data(&SITES[..1], 300, 16)).components(2),
    ] {
        let model = builder.build().unwrap();
        let (point, p) = (point(&model, 3), model.data().experimental().len());
        let (oracle, fit) = (Oracle::new(&model, &point), model.at(&point).unwrap());
        let at = DMatrix::from_fn(3, p, |i, _| [0.2, 0.66, 0.7][i]);
        for target in [Target::Field, Target::Reality, Target::Simulator] {
            let options = PredictOptions::default().target(target).index(&[3.33, 3.4, 5.0]);
            let draws = fit.predict_samples(&at, &options, SAMPLES, 1).unwrap();
            let item = |(&row, &output): (&usize, &Output)| {
                Item::At(at.row(row).iter().copied().collect(), output, target, None)
            };
            assert_drawn_from(
                &draws.values,
                oracle.joint(&Vec::from_iter(draws.rows.iter().zip(&draws.outputs).map(item))),
            );
        }
    }
}

#[test]
fn a_long_curve_is_drawn_without_its_covariance() {
    const POINTS: usize = 3000;
    let model = held(data(&SITES, 5, 16)).components(3).build().unwrap();
    let (point, index) =
        (point(&model, 3), Vec::from_iter((0..POINTS).map(|j| 2.0 + j as f64 / 1000.0)));
    let (fit, at) = (model.at(&point).unwrap(), DMatrix::from_element(POINTS, 1, 0.66));
    let options = PredictOptions::default().target(Target::Reality).responses(&["v"]).index(&index);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let used = pool.install(|| {
        allocation_counter::measure(|| drop(fit.predict_samples(&at, &options, 2, 1).unwrap()))
    });
    assert!((POINTS * 8..POINTS * POINTS * 8 / 4).contains(&(used.bytes_max as usize)), "{used:?}");

    let (draws, shown) =
        (fit.predict_samples(&at, &options, 1500, 1).unwrap(), [0, 1, 30, 1400, 1401, 2999]);
    let wanted = shown.map(|k| Item::At(vec![0.66], draws.outputs[k], Target::Reality, None));
    assert_drawn_from(
        &draws.values.select_columns(&shown),
        Oracle::new(&model, &point).joint(&wanted),
    );
}

/// Where the noise is known, the covariance of two observed values of reality is the noise's variance times the change of one's mean
/// with the other's observation.
#[test]
fn on_site_and_outside_surrogates_have_the_covariance_that_their_means_imply() {
    let seen = Vec::from_iter(
        [0.2, 0.9]
            .into_iter()
            .flat_map(|x| [Some(2.7), Some(2.8), Some(4.4), None].map(|t| (x, t))),
    );
    let (sds, at) = (
        Vec::from_iter(seen.iter().map(|place| if place.1.is_some() { 0.1 } else { 2.0 })),
        DMatrix::from_fn(8, 1, |i, _| seen[i].0),
    );
    let options = PredictOptions::default().target(Target::Reality).outputs(&Vec::from_iter(
        seen.iter().map(|&(_, t)| Output::new(usize::from(t.is_none()), t)),
    ));
    let design =
        on_site_design(&DMatrix::from_column_slice(2, 1, &[0.2, 0.9]), &RANGES, 7, 1).unwrap();
    for is_on_site in [true, false] {
        // With one observation moved by its sd.
        let fit = |moved: Option<usize>| {
            let measure = |(k, &(x, t)): (usize, &(f64, Option<f64>))| {
                let value = output(&[x], &TRUTH, t) + f64::from(moved == Some(k)) * sds[k];
                t.into_iter().fold(
                    Measurement::new(if t.is_some() { "v" } else { "s" }, &[x], value),
                    Measurement::at,
                )
            };
            let data = Data::from_responses(
                design.clone(),
                responses(&run(&design)),
                &Vec::from_iter(seen.iter().enumerate().map(measure)),
            )
            .unwrap()
            .with_noise_sd(&sds)
            .unwrap();
            let model: Model = match is_on_site {
                true => OssKohModel::builder(data).components(2).build().unwrap().into(),
                false => KohModel::builder(data)
                    .response_surrogate(outside::emulator)
                    .build()
                    .unwrap()
                    .into(),
            };
            model.at(&point(&model, 3)).unwrap()
        };
        let means = |moved| fit(moved).predict_with(&at, &options).unwrap().pred;
        let (mean, changed) = (means(None), Vec::from_iter((0..8).map(|k| means(Some(k)))));
        let covariance = DMatrix::from_fn(8, 8, |i, k| (changed[k][i] - mean[i]) * sds[k]);
        assert_drawn_from(
            &fit(None).predict_samples(&at, &options, SAMPLES, 1).unwrap().values,
            (mean, covariance),
        );
    }
}
