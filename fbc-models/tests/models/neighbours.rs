//! The surrogate on the nearest runs, against the exact one.

use fbc_core::prior::Fixed;
use fbc_core::testing::check_density;
use fbc_core::{LogDensity, stats};
use fbc_gp::{Matern52, latin_hypercube, stream};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

use crate::inputs::assert_refused;
use crate::joint::{SAMPLES, assert_drawn_from};
use crate::oracle::Oracle;

fn ripple(x: &[f64], u: &[f64]) -> Option<f64> {
    Some((9.0 * x[0] + 5.0 * u[0]).sin() * (7.0 * x[1] * u[0]).cos() + 2.0 * u[0])
}

fn scattered(runs: usize) -> DMatrix<f64> {
    latin_hypercube(&[(0.0, 1.0); 3], runs, &mut stream(1, 0)).unwrap()
}

fn grid() -> DMatrix<f64> {
    DMatrix::from_fn(512, 3, |i, k| (i >> (3 * k) & 7) as f64 / 7.0)
}

/// With observations at u = 0.6, of which the sites lie within `width`.
fn data(design: &DMatrix<f64>, sites: usize, width: f64) -> Data {
    let x = latin_hypercube(&[(0.4, 0.4 + width); 2], sites, &mut stream(2, 0)).unwrap();
    let field = DMatrix::from_fn(sites, 3, |i, j| {
        if j == 0 { ripple(&[x[(i, 0)], x[(i, 1)]], &[0.6]).unwrap() } else { x[(i, j - 1)] }
    });
    Data::new(simulate(&ripple, design, 2).unwrap(), field).unwrap()
}

/// A surrogate that errs by much more than the noise. Only κ is free.
fn held(data: &Data) -> Builder<KohModel> {
    let builder = KohModel::builder(data.clone())
        .kernel(Matern52)
        .discrepancy(Discrepancy::None)
        .modular(true);
    let values = [("thetaS", 6.0), ("sigma2S", 1.5), ("nugget", 1e-6), ("sigma2E", 1e-5)];
    values
        .into_iter()
        .fold(builder, |builder, (name, value)| builder.prior(name, Fixed::new(value).unwrap()))
}

#[test]
fn with_every_run_as_a_neighbour_its_joint_draws_are_the_exact_ones() {
    let (data, at) = (
        data(&scattered(60), 12, 0.5),
        DMatrix::from_row_slice(3, 2, &[0.1, 0.9, 0.12, 0.9, 0.5, 0.55]),
    );
    let (exact, near) = (held(&data).build().unwrap(), held(&data).neighbours(60).build().unwrap());
    let draws = near
        .at(&[0.57])
        .unwrap()
        .predict_samples(&at, &PredictOptions::default(), SAMPLES, 1)
        .unwrap();
    assert_drawn_from(&draws.values, Oracle::new(&exact, &[0.57]).joint(&at, Target::Field));
}

#[test]
fn with_every_run_as_a_neighbour_it_is_the_exact_model() {
    let rows: Vec<usize> = (0..60).chain([4, 4, 9]).collect();
    let data = data(&scattered(60).select_rows(&rows), 12, 0.5);
    let (exact, near) = (held(&data).build().unwrap(), held(&data).neighbours(60).build().unwrap());
    let gaps = [0.1, 0.45, 0.6, 0.93]
        .map(|u| exact.log_likelihood(&[u]).unwrap() - near.log_likelihood(&[u]).unwrap());
    assert!(gaps.iter().all(|gap| (gap - gaps[0]).abs() < 1e-3), "{gaps:?}");
    let at = DMatrix::from_row_slice(
        3,
        2,
        &[0.1, 0.9, 0.5, 0.55, data.field()[(3, 1)], data.field()[(3, 2)]],
    );
    let [a, b] = [&exact, &near].map(|model| model.at(&[0.57]).unwrap().predict(&at).unwrap());
    for k in 0..3 {
        assert!(
            (a.pred[k] - b.pred[k]).abs() < 1e-6 && (a.se[k] - b.se[k]).abs() < 1e-6,
            "{a:?} {b:?}"
        );
    }
}

#[test]
fn its_gradient_is_that_of_its_values() {
    let model = held(&data(&scattered(500), 25, 0.3)).neighbours(40).build().unwrap();
    for u in [0.3, 0.61] {
        assert_eq!(check_density(&model, &[u]), Ok(()));
    }
}

#[test]
fn its_likelihood_has_no_jump_where_neighbours_change() {
    for design in [scattered(500), grid()] {
        let model = held(&data(&design, 4, 0.3)).neighbours(30).build().unwrap();
        let at = |u: f64| model.log_density(&[u]);
        // A jump survives any halving of the step that holds it, and a slope does not.
        let values: Vec<f64> = (0..=400).map(|i| at(0.5 + f64::from(i) / 2000.0)).collect();
        let bend =
            |i: &usize| (values[i - 1] - 3.0 * (values[*i] - values[i + 1]) - values[i + 2]).abs();
        let worst = (1..399).max_by(|a, b| bend(a).total_cmp(&bend(b))).unwrap();
        let mut ends = [worst, worst + 1].map(|i| 0.5 + i as f64 / 2000.0);
        for _ in 0..32 {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(
                (at(middle) - at(ends[0])).abs() > (at(ends[1]) - at(middle)).abs(),
            )] = middle;
        }
        assert!((at(ends[1]) - at(ends[0])).abs() < 1e-5, "a jump at {ends:?}");
    }
}

/// The mean and the sd of κ, by quadrature within `reach` of the truth.
fn posterior(model: &Model, reach: f64) -> (f64, f64) {
    let points: Vec<f64> = (-100..100).map(|i| 0.6 + reach * f64::from(i) / 100.0).collect();
    let mut values = vec![0.0; points.len()];
    model.log_densities(&points, &mut values);
    let top = stats::range(&values).1;
    let moment = |power: i32| {
        points
            .iter()
            .zip(&values)
            .map(|(u, value)| u.powi(power) * (value - top).exp())
            .sum::<f64>()
    };
    let mean = moment(1) / moment(0);
    (mean, (moment(2) / moment(0) - mean * mean).sqrt())
}

#[test]
fn many_close_sites_share_their_error_as_in_the_exact_model() {
    let [few, many] = [1, 50].map(|sites| data(&scattered(200), sites, 0.02));
    let (exact, near) = (
        posterior(&held(&many).build().unwrap(), 0.1),
        posterior(&held(&many).neighbours(60).build().unwrap(), 0.1),
    );
    assert!(
        (near.0 - exact.0).abs() < 0.5 * exact.1 && (near.1 / exact.1 - 1.0).abs() < 0.25,
        "{near:?} {exact:?}"
    );
    // Independent errors would narrow it sevenfold.
    assert!(near.1 > posterior(&held(&few).neighbours(60).build().unwrap(), 0.1).1 / 3.0);
}

#[test]
fn its_fit_finds_the_noise_of_replicated_runs_and_predicts_them() {
    let (design, mut rng) = (scattered(300), stream(3, 0));
    let clean = data(&design.select_rows(&(0..9000).map(|i| i % 300).collect::<Vec<_>>()), 5, 0.3);
    let sim = clean.sim().map_with_location(|_, j, y| {
        y + if j == 0 { 0.05 * fbc_core::internal::gaussian(&mut rng) } else { 0.0 }
    });
    let model = KohModel::builder(Data::new(sim, clean.field().clone()).unwrap())
        .neighbours(60)
        .build()
        .unwrap();
    let value = |name: &str| {
        model
            .parameters()
            .iter()
            .find(|parameter| parameter.name() == name)
            .unwrap()
            .fixed()
            .unwrap()
    };
    let sd = (value("sigma2S") * value("nugget")).sqrt() * model.scaling().response.width;
    let left_out = model
        .at(&[0.6, 1.0, 1.0, 1.5, 1.5, 0.01, 0.01, 0.0])
        .unwrap()
        .validate_surrogate()
        .unwrap();
    assert!(
        (sd / 0.05 - 1.0).abs() < 0.1
            && left_out.rmse < 0.1
            && (left_out.coverage - 0.95).abs() < 0.03,
        "{sd} {}",
        left_out.rmse
    );
}

#[test]
fn settings_that_cannot_have_neighbours_are_refused() {
    let builder = || KohModel::builder(crate::small());
    assert_refused(builder().neighbours(3).build(), "10 to 2000 neighbours, not 3");
    assert_refused(builder().neighbours(30).modular(false).build(), "only the modular model");
}

#[test]
fn a_chain_s_values_do_not_depend_on_its_past() {
    for design in [scattered(2000), grid()] {
        let data = data(&design, 8, 0.3);
        let power =
            held(&data).kernel(fbc_gp::PowerExponential).prior("alphaS", Fixed::new(1.9).unwrap());
        for model in [held(&data), power].map(|builder| builder.neighbours(40).build().unwrap()) {
            let (mut cursor, mut u) = (model.cursor(&[0.5]), 0.5);
            for step in [1e-4, 0.003, -0.01, 0.02, 0.04, -0.3, 0.01, 0.1, -0.002] {
                u += step;
                assert_eq!(cursor.propose(&[(0, u)]), model.cursor(&[u]).value());
                cursor.accept();
            }
        }
    }
}

#[test]
fn with_many_sites_its_search_finds_the_posterior_of_all() {
    let model = held(&data(&scattered(400), 70, 0.5)).neighbours(15).build().unwrap();
    let settings = fbc_mcmc::Settings::default().chains(2).warmup(100).iterations(300);
    let fit = model.calibrate(&fbc_mcmc::Blocked::default(), &settings).unwrap();
    let ((mean, sd), found) = (posterior(&model, 0.005), fit.summary().parameters.remove(0));
    assert!(
        (found.mean - mean).abs() < 0.3 * sd && (found.sd / sd - 1.0).abs() < 0.2,
        "{found:?} {mean} {sd}"
    );
}

#[test]
fn its_likelihood_follows_the_exact_one_where_sites_are_close_and_precise() {
    for (sites, width) in [(10, 0.02), (50, 0.02), (50, 0.2)] {
        let data = data(&scattered(200), sites, width);
        let [exact, near] =
            [held(&data), held(&data).neighbours(60)].map(|builder| builder.build().unwrap());
        let gap = |i: i32| {
            let u = [0.55 + f64::from(i) / 200.0];
            exact.log_density(&u) - near.log_density(&u)
        };
        let gaps: Vec<f64> = (0..20).map(gap).collect();
        assert!(
            gaps.windows(2).all(|two| (two[0] - two[1]).abs() < 1.0),
            "{sites} sites: {gaps:?}"
        );
    }
}

#[test]
fn it_is_not_too_sure_where_runs_share_their_calibration_inputs_or_cluster() {
    let smooth = |x: &[f64], u: &[f64]| {
        Some((3.0 * x[0] * (0.5 + 1.5 * u[0])).sin() + u[1] * (2.0 * x[0] + u[0] * u[1]).cos())
    };
    let (few, many) = (scattered(25), scattered(1000));
    let crossed =
        DMatrix::from_fn(
            1000,
            3,
            |i, k| if k == 0 { (i / 25) as f64 / 39.0 } else { few[(i % 25, k)] },
        );
    let clustered =
        DMatrix::from_fn(
            1000,
            3,
            |i, k| if i < 40 { many[(i, k)] } else { 0.5 + 0.02 * many[(i, k)] },
        );
    let at = latin_hypercube(&[(0.1, 0.9); 3], 200, &mut stream(4, 0)).unwrap();
    for design in [crossed, clustered] {
        let data = Data::new(
            simulate(&smooth, &design, 1).unwrap(),
            DMatrix::from_row_slice(1, 2, &[0.5, 0.5]),
        );
        let builder = KohModel::builder(data.unwrap().with_noise_sd(&[100.0]).unwrap());
        let model = builder.discrepancy(Discrepancy::None).neighbours(140).build().unwrap();
        let options = PredictOptions::default().target(Target::Simulator);
        let found = model.at(&[0.5, 0.5]).unwrap().predict_with(&at, &options).unwrap();
        let truth = simulate(&smooth, &at, 1).unwrap();
        let squares: Vec<f64> =
            (0..200).map(|i| ((truth[(i, 0)] - found.pred[i]) / found.se[i]).powi(2)).collect();
        assert!(stats::mean(&squares).sqrt() < 1.5, "{}", stats::mean(&squares).sqrt());
    }
}
