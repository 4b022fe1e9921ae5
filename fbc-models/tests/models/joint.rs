//! Joint draws against dense conditioning.

use fbc_core::rand::RngExt;
use fbc_core::testing::proptest::prelude::*;
use fbc_core::testing::seeded;
use fbc_core::{stats, stream};
use fbc_mcmc::{Blocked, Settings};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

use crate::exactness::{models, random_point};
use crate::oracle::Oracle;

pub const SAMPLES: usize = 4000;

/// Compares the mean and sd of each value, and of each sum and difference of two, within five standard errors. Differences of
/// close values show an error in their covariance that would be lost in its own Monte Carlo error.
#[track_caller]
pub fn assert_drawn_from(draws: &DMatrix<f64>, (mean, covariance): (Vec<f64>, DMatrix<f64>)) {
    let (error, unit) = (
        5.0 / (draws.nrows() as f64).sqrt(),
        covariance.diagonal().map(|variance| variance.max(1e-10).sqrt().recip()),
    );
    assert_eq!(draws.ncols(), mean.len());
    for (i, j, sign) in
        (0..mean.len()).flat_map(|i| (0..=i).flat_map(move |j| [(i, j, 1.0), (i, j, -1.0)]))
    {
        let (a, b) = (unit[i], sign * unit[j]);
        let values =
            draws.column(i).add_scalar(-mean[i]) * a + draws.column(j).add_scalar(-mean[j]) * b;
        let sd = (a * a * covariance[(i, i)]
            + 2.0 * a * b * covariance[(i, j)]
            + b * b * covariance[(j, j)])
            .max(0.0)
            .sqrt();
        // What the jitter and rounding leave.
        let (found, floor) = (
            [stats::mean, stats::sd].map(|of| of(values.as_slice())),
            1e-3 + 1e-4 * a.max(b.abs()),
        );
        assert!(
            found[0].abs() <= error * sd + floor
                && (found[1] - sd).abs() <= error * sd / 2_f64.sqrt() + floor,
            "{i} {j} {sign}: {found:?} against {sd}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn they_have_the_moments_of_dense_conditioning(model in models(), seed: u64) {
        let mut rng = stream(seed, 0);
        let point = random_point(&model, &mut rng);
        let (fit, oracle, data) = (model.at(&point).unwrap(), Oracle::new(&model, &point), model.data());
        // A site twice, another, and two new points where the model allows them.
        let at = DMatrix::from_fn(5, data.experimental().len(), |i, k| match i < 3 || model.is_on_site() || data.categorical().contains(&k) {
            true => data.field()[(i / 2 * (data.field().nrows() - 1) / 2, k + 1)],
            false => rng.random_range(0.0..2.0),
        });
        let mut targets = vec![Target::Reality, Target::Simulator];
        targets.extend(model.options().student_t.is_none().then_some(Target::Field));
        targets.extend((!model.bias().is_zero()).then_some(Target::Discrepancy));
        for target in targets {
            let draws = fit.predict_samples(&at, &PredictOptions::default().target(target), SAMPLES, seed).unwrap();
            assert_drawn_from(&draws.values, oracle.joint(&at, target));
        }
    }
}

#[test]
fn they_fill_the_intervals_of_a_mixture_with_any_tails() {
    let (at, plain) = (DMatrix::from_column_slice(2, 1, &[1.2, 3.9]), || {
        KohModel::builder(crate::small()).modular(true)
    });
    for builder in [plain(), plain().student_t(3.0)] {
        let fit = builder
            .build()
            .unwrap()
            .calibrate(&Blocked::default(), &Settings::default().chains(2).iterations(200))
            .unwrap();
        let options = PredictOptions::default().level(0.9);
        let (intervals, draws) = (
            fit.predict_with(&at, &options).unwrap(),
            fit.predict_samples(&at, &options, 20_000, 1).unwrap(),
        );
        for (k, values) in draws.values.column_iter().enumerate() {
            let shares = [intervals.lwr[k], intervals.upr[k]]
                .map(|end| values.iter().filter(|&&x| x < end).count() as f64 / 2e4);
            assert!((shares[0] - 0.05).abs().max((shares[1] - 0.95).abs()) < 0.007, "{shares:?}");
        }
    }
}
