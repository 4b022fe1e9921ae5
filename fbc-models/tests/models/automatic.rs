//! The automatic fit of surrogates, and the check that refits them.

use fbc_core::prior::Fixed;
use fbc_core::testing::{check_density, close, on_team};
use fbc_gp::{Matern32, latin_hypercube, maximin_latin_hypercube, stream};
use fbc_mcmc::{AdaptiveMetropolis, Settings};
use fbc_models::nalgebra::{DMatrix, DVector};
use fbc_models::*;

/// Steep at the lower end of `u1`, as a rate is.
fn steep(x: &[f64], u: &[f64]) -> Option<f64> {
    Some((3.0 * (u[0] + 0.02).ln() * (0.3 + 0.2 * x[0])).sin() + u[1] * x[0])
}

fn design(runs: usize, seed: u64) -> DMatrix<f64> {
    maximin_latin_hypercube(&[(0.0, 1.0); 3], runs, &mut stream(seed, 0)).unwrap()
}

/// Six observations without error at u = (0.3, 0.6), with this noise.
fn data(simulator: &dyn Simulator, design: &DMatrix<f64>, noise: f64) -> Data {
    let at = DMatrix::from_fn(6, 3, |i, k| [0.1 + 0.16 * i as f64, 0.3, 0.6][k]);
    let field = simulate(simulator, &at, 1).unwrap().columns(0, 2).into_owned();
    let data = Data::new(simulate(simulator, design, 1).unwrap(), field).unwrap();
    data.with_noise_sd(&[noise]).unwrap()
}

fn builder(data: Data, fit: SurrogateFit) -> Builder<KohModel> {
    KohModel::builder(data).modular(true).surrogate_fit(fit).discrepancy(Discrepancy::None)
}

/// The median error at new runs, and the share of them in their 95% intervals.
///
/// The RMSE would tell only of the few that lie below the design's least `u1`, which no fit can know.
fn on_new_runs(model: &Model, new: &DMatrix<f64>) -> (f64, f64) {
    let options = PredictOptions::default().target(Target::Simulator);
    let found = model.at(&[0.3, 0.6]).unwrap().predict_with(new, &options).unwrap();
    let (truth, count) = (simulate(&steep, new, 1).unwrap(), new.nrows());
    let errors: Vec<f64> = (0..count).map(|i| (found.pred[i] - truth[(i, 0)]).abs()).collect();
    let inside = (0..count).filter(|&i| (found.lwr[i]..=found.upr[i]).contains(&truth[(i, 0)]));
    (fbc_core::stats::quantiles(&errors, [0.5])[0], inside.count() as f64 / count as f64)
}

#[test]
fn it_predicts_new_runs_better_and_holds_them_even_beside_a_cluster() {
    let new = latin_hypercube(&[(0.0, 1.0); 3], 300, &mut stream(9, 0)).unwrap();
    let (mut gains, mut coverages) = (Vec::new(), [Vec::new(), Vec::new()]);
    for seed in 1..=6 {
        let judge = |design: &DMatrix<f64>, fit| {
            on_new_runs(&builder(data(&steep, design, 1e3), fit).build().unwrap(), &new)
        };
        let (even, near) = (design(36, seed), design(12, seed + 10));
        let clustered = DMatrix::from_fn(48, 3, |i, k| match i.checked_sub(36) {
            None => even[(i, k)],
            Some(i) => [near[(i, 0)], 0.29 + 0.02 * near[(i, 1)], 0.59 + 0.02 * near[(i, 2)]][k],
        });
        let (error, coverage) = judge(&even, SurrogateFit::Auto);
        gains.push(error / judge(&even, SurrogateFit::Mle).0);
        coverages[0].push(coverage);
        coverages[1].push(judge(&clustered, SurrogateFit::Auto).1);
    }
    assert!(fbc_core::stats::mean(&gains) < 0.6, "{gains:?}");
    assert!(coverages.iter().all(|each| fbc_core::stats::mean(each) > 0.9), "{coverages:?}");
}

#[test]
fn runs_that_are_listed_twice_make_it_no_surer() {
    let new = latin_hypercube(&[(0.0, 1.0); 3], 300, &mut stream(9, 0)).unwrap();
    let coverage = |seed| {
        let twice = design(25, seed).select_rows(&(0..50).map(|i| i / 2).collect::<Vec<_>>());
        on_new_runs(&builder(data(&steep, &twice, 1e3), SurrogateFit::Auto).build().unwrap(), &new)
            .1
    };
    let coverages = [1, 2, 3, 4].map(coverage);
    assert!(fbc_core::stats::mean(&coverages) > 0.9, "{coverages:?}");
}

fn curves(design: &DMatrix<f64>, outputs: impl Fn(usize, usize) -> f64) -> Data {
    let grid: Vec<f64> = (0..8).map(f64::from).collect();
    let response = Response::curve("y", &grid, DMatrix::from_fn(design.nrows(), 8, outputs));
    let measure =
        |i: i32| Measurement::new("y", &[0.3 + 0.4 * f64::from(i % 2)], 0.1).at(0.9 * f64::from(i));
    let field: Vec<Measurement> = (0..7).map(measure).collect();
    Data::from_responses(design.clone(), vec![response], &field)
        .unwrap()
        .with_noise_sd(&[0.05])
        .unwrap()
}

fn steep_curve(design: &DMatrix<f64>, run: usize, point: usize) -> f64 {
    steep(&[design[(run, 0)] + 0.3 * point as f64], &[design[(run, 1)], design[(run, 2)]]).unwrap()
}

#[test]
fn the_scaled_likelihood_is_the_dense_one_of_the_pointwise_methods_and_has_its_gradient() {
    let (runs, auto) = (design(24, 1), SurrogateFit::Auto);
    let scalar = data(&steep, &runs, 0.05);
    let models = [
        builder(scalar.clone(), auto),
        builder(scalar.clone().with_noise_sd(&[0.001]).unwrap(), auto),
        builder(curves(&runs, |i, j| steep_curve(&runs, i, j)), auto),
    ];
    for model in models.map(|builder| builder.build().unwrap()) {
        let (study, surrogate, point) = (model.study(), model.surrogate(), [0.12, 0.7]);
        let value = |name: &str| {
            model.parameters().iter().find(|p| p.name() == name).unwrap().fixed().unwrap()
        };
        let values: Vec<f64> =
            surrogate.parameters().iter().map(|declared| value(&declared.name)).collect();
        let kappa = [0, 1].map(|k| model.scaling().inputs[1 + k].apply(point[k]));
        let (count, site) = (study.sites().len(), |i: usize| study.sites().get(i, &kappa));
        let covariance = DMatrix::from_fn(count, count, |i, j| match i == j {
            true => {
                surrogate.predict(&values, site(i)).unwrap().1
                    + study.observations()[i].variance.unwrap()
            }
            false => surrogate.covariance(&values, site(i), site(j)),
        });
        let residuals = DVector::from_fn(count, |i, _| {
            study.means()[i] - surrogate.predict(&values, site(i)).unwrap().0
        });
        let factor = covariance.cholesky().unwrap();
        let deviance = count as f64 * std::f64::consts::TAU.ln()
            + factor.ln_determinant()
            + residuals.dot(&factor.solve(&residuals));
        let (ours, dense) = (
            model.log_likelihood(&point).unwrap(),
            surrogate.log_likelihood(&values) - 0.5 * deviance,
        );
        assert!(close(ours, dense, 1e-5), "{ours} {dense}");
        check_density(&*model, &point).unwrap();
    }
    check_density(&*builder(scalar, auto).neighbours(30).build().unwrap(), &[0.12, 0.7]).unwrap();
}

/// Eight values of κ, each at the same five settings.
fn crossed() -> DMatrix<f64> {
    let kappas = design(8, 3);
    DMatrix::from_fn(40, 3, |i, k| if k == 0 { (i % 5) as f64 / 4.0 } else { kappas[(i / 5, k)] })
}

#[test]
fn no_output_of_a_run_or_of_one_at_its_kappa_reaches_its_prediction() {
    let runs = crossed();
    let predictions = |form: &str, fit, change: f64| {
        let output = |i: usize, j: usize| {
            steep_curve(&runs, i, j) + if i / 5 == 2 { change * (i + j) as f64 } else { 0.0 }
        };
        let sim =
            DMatrix::from_fn(40, 4, |i, k| if k == 0 { output(i, 0) } else { runs[(i, k - 1)] });
        let field = DMatrix::from_fn(5, 2, |i, k| [0.2, i as f64 / 4.0][k]);
        let scalar = Data::new(sim, field).unwrap().with_noise_sd(&[0.1]).unwrap();
        let model: Model = match form {
            "curves" => builder(curves(&runs, output), fit).build().unwrap().into(),
            "neighbours" => builder(scalar, fit).neighbours(12).build().unwrap().into(),
            "on-site" => OssKohModel::builder(scalar)
                .surrogate_fit(fit)
                .discrepancy(Discrepancy::None)
                .build()
                .unwrap()
                .into(),
            _ => builder(scalar, fit).build().unwrap().into(),
        };
        let check = model.at(&[0.3, 0.6]).unwrap().cross_validate_surrogate().unwrap();
        assert_eq!(check.groups, 40);
        let Prediction { rows, pred, .. } = check.prediction;
        let (changed, others): (Vec<_>, Vec<_>) =
            rows.into_iter().zip(pred).partition(|(row, _)| row / 5 == 2);
        [changed, others]
            .map(|part| DVector::from_iterator(part.len(), part.iter().map(|cell| cell.1)))
    };
    for form in ["scalar", "curves", "neighbours", "on-site"] {
        for fit in [SurrogateFit::Auto, SurrogateFit::Mle] {
            let ([before, others], [after, moved]) =
                (predictions(form, fit, 0.0), predictions(form, fit, 0.1));
            // The saved errors have six digits.
            assert!(
                (before - after).amax() < 1e-4 && (others - moved).amax() > 0.05,
                "{form} {fit:?}"
            );
        }
    }
}

#[test]
fn the_check_equals_a_model_that_is_built_without_the_runs() {
    let (runs, fit) = (crossed(), SurrogateFit::Auto);
    let whole = builder(data(&steep, &runs, 1e6), fit).build().unwrap();
    let check = whole.at(&[0.3, 0.6]).unwrap().cross_validate_surrogate().unwrap();
    // Without a group that is at no input's end, the inputs are scaled alike.
    let is_inside = |group: &usize| {
        (1..3).all(|k| {
            let (column, value) = (runs.column(k), runs[(5 * group, k)]);
            column.min() < value && value < column.max()
        })
    };
    let first = 5 * (0..8).find(is_inside).unwrap();
    let fewer =
        builder(data(&steep, &runs.clone().remove_rows(first, 5), 1e6), fit).build().unwrap();
    let options = PredictOptions::default().target(Target::Simulator);
    let found =
        fewer.at(&[0.3, 0.6]).unwrap().predict_with(&runs.rows(first, 5).into(), &options).unwrap();
    for (ours, theirs) in check.prediction.pred[first..].iter().zip(&found.pred) {
        assert!((ours - theirs).abs() < 1e-5, "{ours} {theirs}");
    }
}

#[test]
fn what_the_user_has_set_stays() {
    let start = || builder(data(&steep, &design(24, 2), 0.05), SurrogateFit::Auto);
    let value = |model: &Model, name: &str| {
        model.parameters().iter().find(|p| p.name() == name).and_then(Parameter::fixed)
    };
    let fixed = |x| Fixed::new(x).unwrap();

    let model = start().surrogate_kernel(Matern32).prior("nugget", fixed(1e-3)).build().unwrap();
    assert!(
        model.surrogate().name().contains("matern32") && value(&model, "bendS2").unwrap() < -1.0
    );
    assert_eq!(value(&model, "nugget"), Some(1e-3));

    let model = start().prior("alphaS", fixed(1.5)).build().unwrap();
    assert_eq!((value(&model, "alphaS3"), value(&model, "bendS2")), (Some(1.5), None));

    let all = [("thetaS", 2.0), ("alphaS", 1.9), ("sigma2S", 1.3), ("nugget", 1e-4)];
    let [auto, mle] = [SurrogateFit::Auto, SurrogateFit::Mle].map(|fit| {
        let builder = all
            .into_iter()
            .fold(start().surrogate_fit(fit), |builder, (name, x)| builder.prior(name, fixed(x)));
        builder.build().unwrap().log_likelihood(&[0.4, 0.4]).unwrap()
    });
    assert_eq!(auto, mle);

    // The full model is the published one.
    let full = start().modular(false).build().unwrap();
    assert!(
        full.surrogate_choices().is_none()
            && full.parameters().iter().any(|p| p.name() == "alphaS1")
    );
}

#[test]
fn a_transient_that_nobody_measured_does_not_rule_the_basis() {
    let (runs, grid) = (design(30, 4), (0..30).map(f64::from).collect::<Vec<_>>());
    let curve =
        |u: [f64; 3], t: f64| 2000.0 * u[0] * (-(0.9 + u[0]) * t).exp() + u[1] + u[2] * t.sin();
    let outputs = DMatrix::from_fn(30, 30, |i, j| curve([0, 1, 2].map(|k| runs[(i, k)]), grid[j]));
    let field: Vec<Measurement> = grid[18..]
        .iter()
        .map(|&t| Measurement::new("y", &[], curve([0.5, 0.3, 0.6], t)).at(t))
        .collect();
    let data =
        Data::from_responses(runs, vec![Response::curve("y", &grid, outputs)], &field).unwrap();
    let model = builder(data.with_noise_sd(&[0.01]).unwrap(), SurrogateFit::Auto).build().unwrap();
    let fit =
        model.calibrate(&AdaptiveMetropolis::default(), &Settings::default().chains(2)).unwrap();
    let (summary, check) = (fit.summary(), fit.cross_validate_surrogate().unwrap());
    let late = (0..check.observed.len()).filter(|i| i % 30 >= 18);
    let squares = late.map(|i| (check.prediction.pred[i] - check.observed[i]).powi(2));
    let error = fbc_core::stats::mean(&squares.collect::<Vec<_>>()).sqrt();
    assert!(error < 0.01, "{error}");
    // Twelve observations give the level an sd of 0.01 / √12, and the wave's height about √2 times that.
    // The surrogate's error is common to them, and so may add to that in full.
    for (found, (truth, sd)) in summary.parameters[1..].iter().zip([(0.3, 0.0029), (0.6, 0.0041)]) {
        let expected = 0.75 * sd..1.25 * error.hypot(sd);
        assert!((found.mean - truth).abs() < sd && expected.contains(&found.sd), "{summary}");
    }
}

#[test]
fn the_verdict_weighs_the_surrogates_errors_against_the_noise() {
    let answer = |simulator: &dyn Simulator, runs, noise, fit| {
        let model = builder(data(simulator, &design(runs, 5), noise), fit).build().unwrap();
        let fit = model
            .calibrate(
                &AdaptiveMetropolis::default(),
                &Settings::default().chains(2).iterations(1000),
            )
            .unwrap();
        let (verdict, summary) = (fit.verdict(), fit.summary());
        let is_warned = summary.warnings.iter().any(|warning| warning.code() == "surrogate");
        assert_eq!(is_warned, verdict.surrogate.grade != Grade::Good, "{verdict}");
        assert!(verdict.model.warnings.iter().all(|warning| warning.code() != "surrogate"));
        verdict.surrogate
    };
    let ragged = |x: &[f64], u: &[f64]| Some((900.0 * (x[0] + u[0] * u[1])).sin());
    let rippled = |x: &[f64], u: &[f64]| Some(u[0] + u[1] * x[0] + 0.03 * ragged(x, u)?);
    for fit in [SurrogateFit::Auto, SurrogateFit::Mle] {
        assert_eq!(answer(&steep, 60, 0.1, fit).grade, Grade::Good);
        let coarse = answer(&steep, 15, 0.001, fit);
        let warning = coarse.warnings[0].to_string();
        assert!(
            warning.contains("`y` could move `u") && warning.contains("fbc suggest"),
            "{warning}"
        );
        // However little the observations could say.
        assert_eq!(answer(&ragged, 30, 100.0, fit).grade, Grade::Bad);
        // A nugget takes up the ripple, and the known noise does not.
        assert_eq!(answer(&rippled, 150, 0.01, fit).warnings.len(), 1);
    }
}

#[test]
fn a_team_fits_and_checks_as_one_process_does() {
    let runs = design(20, 6);
    let start = || builder(curves(&runs, |i, j| steep_curve(&runs, i, j)), SurrogateFit::Auto);
    let result = |builder: Builder<KohModel>| {
        let model = builder.build().unwrap();
        (model.log_likelihood(&[0.3, 0.6]).unwrap(), model.left_out_runs().unwrap().table())
    };
    let alone = result(start());
    assert!(on_team(3, |team| result(start().team(team))).iter().all(|member| *member == alone));
}

#[test]
fn a_team_keeps_in_step_if_one_member_has_made_the_check_alone() {
    let rows = on_team(2, |team| {
        let is_first = team.rank() == 0;
        let start = builder(data(&steep, &design(20, 6), 0.05), SurrogateFit::Mle);
        let model = start.team(team).build().unwrap();
        if is_first {
            model.at(&[0.3, 0.6]).unwrap().cross_validate_surrogate().unwrap();
        }
        model
            .calibrate(&AdaptiveMetropolis::default(), &Settings::default().iterations(20))
            .unwrap();
        model.left_out_runs().unwrap().table().nrows()
    });
    assert_eq!(rows, [20, 20]);
}
