//! Counts, successes, limits, windows, levels and groups.

use fbc::nalgebra::DMatrix;
use fbc::parts::{Binomial, Likelihood, Poisson, Truth};
use fbc::{
    Censoring, Data, Discrepancy, Error, Fit, KohModel, Measurement, Model, NoiseKind, Response,
};
use fbc::{default_sampler, maximin_latin_hypercube, stream};

use crate::{GLOBAL, HOSTILE, brief, count, plot, texts};

fn decay(x: &[f64], u: &[f64]) -> Option<f64> {
    Some(u[0] * (-4.0 * x[0]).exp())
}

fn sampled(model: Model) -> Fit {
    model.calibrate(&*default_sampler(&model), &brief()).unwrap()
}

/// Twenty-four observations along one input, given their numbers and `decay` at `u = 1`.
fn line(range: (f64, f64), mut observe: impl FnMut(usize, f64) -> f64) -> Data {
    let x = |i: usize| i as f64 / 23.0;
    let field =
        DMatrix::from_fn(24, 2, |i, j| if j == 0 { observe(i, (-4.0 * x(i)).exp()) } else { x(i) });
    Data::field_only(field, &[range]).unwrap()
}

fn wobble(i: usize) -> f64 {
    (i as f64 * i as f64 * 2.4).sin()
}

fn direct(data: Data, discrepancy: Discrepancy) -> Fit {
    sampled(KohModel::direct(data, decay).discrepancy(discrepancy).build().unwrap().into())
}

/// Every usual picture is drawn, and has the `labels` that are given for its kind. It returns the report's words.
#[track_caller]
fn check(fit: &Fit, labels: &[(&str, &str)]) -> String {
    for kind in ["density", "trace", "fits", "residuals", "validation", "prediction"] {
        let words = texts(&plot(fit, kind).svg().unwrap()).concat();
        assert!(!words.contains("NaN") && !words.contains("latent"), "{kind}: {words}");
    }
    for (kind, label) in labels {
        assert!(count(&plot(fit, kind), label) > 0, "{kind} lacks {label}");
    }
    let words = texts(&fbc::report(fit).unwrap()).join("|");
    assert!(!words.contains("NaN") && !words.contains("|latent1|"), "{words}");
    words
}

/// The greatest number on any axis.
fn reach(fit: &Fit, kind: &str) -> f64 {
    texts(&plot(fit, kind).svg().unwrap())
        .iter()
        .filter_map(|text| text.parse().ok())
        .fold(0.0, f64::max)
}

#[test]
fn counts_are_drawn_with_their_likelihood() {
    let mut rng = stream(1, 0);
    let data = line((5.0, 60.0), |_, y| Poisson.draw(&[], Truth::new(20.0 * y), &mut rng));
    let fit = direct(data.with_noise_kind("y", NoiseKind::Poisson).unwrap(), Discrepancy::Gp);
    let labels = [
        ("fits", "range of a new observation"),
        ("residuals", "standardised residual of y"),
        ("discrepancy", "discrepancy in square root of y"),
    ];
    let words = check(&fit, &labels);
    assert!(words.contains("the square root of") && !words.contains("Noise sd"), "{words}");
    assert!(reach(&fit, "discrepancy") <= 3.0);
}

#[test]
fn successes_are_shares() {
    let (mut rng, trials) = (stream(1, 0), [10.0, 200.0, 40.0].repeat(8));
    let data = line((0.1, 1.0), |i, y| {
        let mut truth = Truth::new(0.8 * y);
        truth.trials = Some(trials[i]);
        Binomial.draw(&[], truth, &mut rng)
    });
    let fit = direct(
        data.with_trials(&trials).unwrap().with_noise_kind("y", NoiseKind::Binomial).unwrap(),
        Discrepancy::None,
    );
    check(
        &fit,
        &[
            ("fits", "share of y"),
            ("fits", "range of a new observation"),
            ("validation", "observed share of y"),
        ],
    );
    assert!(reach(&fit, "fits") <= 1.0 && reach(&fit, "prediction") <= 1.0);
}

#[test]
fn limits_point_to_their_side() {
    let data = line((5.0, 20.0), |i, y| (10.0 * y + 0.2 * wobble(i)).clamp(1.0, 7.0));
    let side = |&y: &f64| {
        [(1.0, Censoring::Below), (7.0, Censoring::Above)]
            .into_iter()
            .find(|end| end.0 == y)
            .map(|end| end.1)
    };
    let sides = Vec::from_iter(data.field().column(0).iter().map(side));
    let fit = direct(data.with_censoring(&sides).unwrap(), Discrepancy::None);
    let words = check(
        &fit,
        &[("fits", "below a limit"), ("fits", "above a limit"), ("validation", "below a limit")],
    );
    assert!(words.contains("beyond a limit") && !words.contains("limit outside"), "{words}");
}

/// Runs of `decay` as a curve, and these observations.
fn curve(field: impl Iterator<Item = Measurement>) -> Data {
    let design = maximin_latin_hypercube(&[(0.3, 2.0)], 12, &mut stream(1, 0)).unwrap();
    let grid = Vec::from_iter((0..=30).map(|j| f64::from(j) * 10.0));
    let outputs = DMatrix::from_fn(12, 31, |i, j| decay(&[grid[j] / 300.0], &[design[i]]).unwrap());
    Data::from_responses(design, vec![Response::curve("y", &grid, outputs)], &Vec::from_iter(field))
        .unwrap()
}

#[test]
fn totals_are_drawn_as_means_over_their_windows() {
    let total = |k: usize| {
        let [from, to] = [k, k + 1].map(|k| 10.0 * k as f64 + 2.0 * (k * k) as f64);
        Measurement::new(
            "y",
            &[],
            75.0 * ((-from / 75.0).exp() - (-to / 75.0).exp()) + 0.3 * wobble(k),
        )
        .over(from, to)
    };
    let fit = sampled(
        KohModel::builder(curve((0..10).map(total)).with_totals("y").unwrap())
            .build()
            .unwrap()
            .into(),
    );
    let words = check(
        &fit,
        &[("fits", "observed total ÷ its window"), ("discrepancy", "observed total ÷ its window")],
    );
    assert!(words.contains("observed as totals"), "{words}");
    // The totals are up to 12, and the runs up to 2.
    assert!(reach(&fit, "validation") <= 1.5);
}

#[test]
fn levels_have_bars_and_a_table() {
    let field = line((0.0, 1.0), |i, y| 1.5 * y + 20.0 + 0.8 * wobble(i)).field().clone();
    let data = Data::field_only(field, &[(0.0, 2.0), (1.0, 40.0)])
        .unwrap()
        .with_labels("u1", &["k-ε", HOSTILE[0], "laminar"]);
    let model =
        KohModel::direct(data.unwrap().with_integer("u2").unwrap(), |x: &[f64], u: &[f64]| {
            Some(decay(x, u)? + u[1])
        });
    let fit = sampled(model.discrepancy(Discrepancy::None).build().unwrap().into());
    let words = check(
        &fit,
        &[
            ("density", "k-ε"),
            ("density", "laminar"),
            ("density", "probability of a level"),
            ("trace", "laminar"),
            ("pairs", "k-ε"),
        ],
    );
    for wanted in ["Levels of u1", HOSTILE[0], "33.3%", "The likeliest level", " = 20|"] {
        assert!(words.contains(wanted), "{wanted}: {words}");
    }
}

#[test]
fn groups_are_drawn_apart_and_beside_their_population() {
    let names = ["A", HOSTILE[1], "C"];
    let data = line((0.3, 2.0), |i, y| [0.6, 1.5, 1.0][i % 3] * y + 0.02 * wobble(i));
    let data = data.with_groups("specimen", &names.repeat(8)).unwrap().with_varying("u1").unwrap();
    let along = (0..24).map(|i| {
        let (y, x) = (data.field()[(i, 0)], data.field()[(i, 1)]);
        Measurement::new("y", &[], y).at(300.0 * x).in_group(names[i % 3])
    });
    let of_curves = sampled(
        KohModel::builder(curve(along).with_varying("u1").unwrap()).build().unwrap().into(),
    );
    for fit in [direct(data, Discrepancy::None), of_curves] {
        let title = format!("{} C", fit.model().data().group_column().unwrap());
        let words = check(
            &fit,
            &[
                ("fits", &title),
                ("groups", "A"),
                ("groups", "u1"),
                ("groups", "95% of new members"),
            ],
        );
        assert!(
            words.contains("Population of u1")
                && words.contains(HOSTILE[1])
                && !words.contains("|kappa1[A]|"),
            "{words}"
        );
        assert!(
            plot(&fit, "groups")
                .parameter("x1")
                .svg()
                .unwrap_err()
                .to_string()
                .contains("no input that varies")
        );
    }
    assert!(matches!(plot(&GLOBAL, "groups").svg(), Err(Error::Input(_))));
}

#[test]
fn many_groups_are_all_named_or_else_ranked() {
    for (groups, are_named) in [(30, true), (70, false)] {
        let names = Vec::from_iter((0..groups).map(|g| format!("S{g}")));
        let field = DMatrix::from_fn(groups, 2, |i, j| [1.0 + 0.3 * wobble(i), 0.0][j]);
        let data = Data::field_only(field, &[(0.3, 2.0)]).unwrap().with_noise_sd(&[0.05]).unwrap();
        let fit = direct(
            data.with_groups("specimen", &names).unwrap().with_varying("u1").unwrap(),
            Discrepancy::None,
        );
        let words = texts(&plot(&fit, "groups").svg().unwrap());
        assert!(names.iter().all(|name| words.contains(name) == are_named), "{words:?}");
        assert_eq!(words.contains(&"specimen, by rank".to_owned()), !are_named);
    }
}
