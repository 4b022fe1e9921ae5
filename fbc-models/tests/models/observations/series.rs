//! Windows of a curve, and errors that persist along it.

use fbc_core::testing::{check_density, close};

use super::*;
use crate::exactness::random_point;
use crate::inputs::assert_refused;

/// The straight lines between the grid's points.
fn interpolated(t: f64, u: &[f64]) -> f64 {
    let left = (t * 20.0).floor().min(19.0);
    let [a, b] = [left, left + 1.0].map(|j| decay(&[j / 20.0], u).unwrap());
    a + (b - a) * (t * 20.0 - left)
}

#[test]
fn means_and_totals_over_windows_have_the_density_of_a_fine_grid() {
    let windows = [(0.0_f64, 0.13), (0.13, 0.2), (0.31, 0.33), (0.3, 0.77), (0.9, 1.0)];
    let nodes = |(from, to): (f64, f64)| {
        (0..200).map(move |k| from + (to - from) * (f64::from(k) + 0.5) / 200.0)
    };
    for is_total in [false, true] {
        let length = |i: usize| if is_total { windows[i].1 - windows[i].0 } else { 1.0 };
        let observed =
            Vec::from_iter((0..5).map(|i| length(i) * 14.0 * (-1.5 * windows[i].0).exp()));
        let data = curve(
            &Vec::from_iter(
                windows
                    .iter()
                    .zip(&observed)
                    .map(|(&(from, to), &y)| Measurement::new("y", &[], y).over(from, to)),
            ),
            12,
        );
        let data = if is_total { data.with_totals("y").unwrap() } else { data };
        let model = KohModel::direct_responses(data.clone(), whole_curve).build().unwrap();
        let point = [15.0, 1.7, 5.0, 1.9, 0.1, 0.1, 0.01];
        assert_eq!(
            Vec::from_iter(model.free_parameters().map(Parameter::class)),
            ["kappa", "kappa", "thetaB", "alphaB", "sigma2B", "muB", "sigma2E"]
        );
        // Of the curve itself, and of its observations.
        let [unit, of_noise] =
            [Some(0.5), None].map(|index| model.study().scale_of(Output::new(0, index)).width);
        let residuals = DVector::from_fn(5, |i, _| {
            observed[i]
                - length(i)
                    * (nodes(windows[i]).map(|t| interpolated(t, &point)).sum::<f64>() / 200.0
                        + 0.1 * unit)
        });
        let covariance = DMatrix::from_fn(5, 5, |i, j| {
            let sum: f64 = nodes(windows[i])
                .flat_map(|s| nodes(windows[j]).map(move |t| s - t))
                .map(|gap| bias(&model, &point, gap))
                .sum();
            length(i) * length(j) * unit * unit * sum / 4e4
                + f64::from(i == j) * 0.01 * of_noise * of_noise
        });
        let (found, expected) = (
            model.log_likelihood(&point).unwrap() - 5.0 * of_noise.ln(),
            log_gaussian(&residuals, covariance),
        );
        assert!((found - expected).abs() < 0.01, "{found} against {expected}");
        let emulated = KohModel::builder(data).build().unwrap();
        for model in [&model, &emulated] {
            assert_eq!(check_density(model, &point), Ok(()));
        }
        // A window's prediction is the mean of the curve's.
        let (fit, reality) =
            (emulated.at(&point).unwrap(), PredictOptions::default().target(Target::Reality));
        let whole = fit
            .predict_with(&DMatrix::zeros(1, 0), &reality.clone().windows(&[(0.42, 0.58)]))
            .unwrap()
            .pred[0];
        let parts = fit
            .predict_with(
                &DMatrix::zeros(200, 0),
                &reality.index(&Vec::from_iter(nodes((0.42, 0.58)))),
            )
            .unwrap()
            .pred;
        assert!(
            close(whole, fbc_core::stats::mean(&parts) * if is_total { 0.16 } else { 1.0 }, 1e-4),
            "{whole}"
        );
    }
    assert_refused(
        curve(&[Measurement::new("y", &[], 1.0).at(0.5)], 12).with_windows(&[Some((0.5, 1.2))]),
        "outside the simulated range",
    );
}

#[test]
fn persistent_errors_have_their_dense_density_on_short_and_long_curves() {
    for (count, discrepancy) in
        [(9, Discrepancy::Gp), (300, Discrepancy::None), (300, Discrepancy::Gp)]
    {
        let times = Vec::from_iter(
            (0..count).map(|i| (0.37 * f64::from(i) + 0.01 * f64::from(i).sqrt()).fract()),
        );
        let field = Vec::from_iter(times.iter().map(|&t| {
            Measurement::new("y", &[], 14.0 * (-1.5 * t).exp() + (40.0 * t).sin()).at(t)
        }));
        let data = curve(&field, 12).with_noise_kind("y", NoiseKind::Correlated).unwrap();
        let model =
            KohModel::direct_responses(data, whole_curve).discrepancy(discrepancy).build().unwrap();
        assert_eq!(model.has_long_curves(), count > 9);
        let point = random_point(&model, &mut stream(2, 0));
        let (of, unit) = (
            |class| value(&model, &point, class),
            model.study().scale_of(Output::new(0, None)).width,
        );
        let residuals = DVector::from_fn(times.len(), |i, _| {
            (model.data().field()[(i, 0)] - interpolated(times[i], &point)) / unit - of("muB")
        });
        let covariance = DMatrix::from_fn(times.len(), times.len(), |i, j| {
            let gap = (times[i] - times[j]).abs();
            bias(&model, &point, gap)
                + of("sigma2C") * (-gap / of("lengthC")).exp()
                + f64::from(i == j) * of("sigma2E")
        });
        let (found, expected) =
            (model.log_likelihood(&point).unwrap(), log_gaussian(&residuals, covariance));
        assert!(close(found, expected, 1e-6), "{count}: {found} against {expected}");
        assert_eq!(check_density(&model, &point), Ok(()), "{count}");
    }
}
