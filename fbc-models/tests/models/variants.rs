//! Constraints and categories. The likelihoods of all variants are in `exactness`.

use fbc_core::prior::Fixed;
use fbc_mcmc::{AdaptiveMetropolis, Settings};
use fbc_models::nalgebra::DMatrix;
use fbc_models::parts::{Inequality, JointPrior, LinearConstraints};
use fbc_models::*;

use crate::inputs::assert_refused;

#[test]
fn constraints_are_read_as_people_write_them() {
    let names = ["a", "b", "a-b", "T (K)", "e1"];
    let read = |text: &str| LinearConstraints::new(&[text], &names).map(|parsed| parsed.walls());
    let wall = |terms: &[(usize, f64)], bound: f64| Inequality::new(terms.to_vec(), bound);
    for (text, walls) in [
        ("a + 2*b <= 1", vec![wall(&[(0, 1.0), (1, 2.0)], 1.0)]),
        ("-a≥ (b - 3)/2", vec![wall(&[(0, 1.0), (1, 0.5)], 1.5)]),
        ("a-b < t (k) * 1e-2", vec![wall(&[(2, 1.0), (3, -0.01)], 0.0)]),
        (
            "0 <= a - b <= e1",
            vec![wall(&[(0, -1.0), (1, 1.0)], 0.0), wall(&[(0, 1.0), (1, -1.0), (4, -1.0)], 0.0)],
        ),
    ] {
        assert_eq!(read(text), Ok(walls), "{text}");
    }
    for (text, words) in [
        ("a * b <= 1", "is not linear"),
        ("1 / a <= 1", "is not linear"),
        ("a / 0 <= 1", "not finite"),
        ("a == b", "is an equation"),
        ("a + b", "needs <= or >="),
        ("a <= bb", "`bb`, which is no calibration input; those are `a`, `b`,"),
        ("2 a <= 1", "cannot be read from `a <= 1` on"),
        ("a <= a + 1", "does not depend on any input"),
        ("a <=", "lacks a name or a number"),
        (&"(".repeat(100_000), "lacks a name or a number"),
    ] {
        assert_refused(read(text), words);
    }
}

fn plane() -> Builder<KohModel> {
    let field = DMatrix::from_row_slice(3, 2, &[0.7, 0.0, 0.5, 0.5, 0.3, 1.0]);
    let data = Data::field_only(field, &[(0.0, 1.0); 2]).unwrap().with_noise_sd(&[0.05]).unwrap();
    let line = |x: &[f64], u: &[f64]| Some(u[0] * (1.0 - x[0]) + u[1] * x[0]);
    KohModel::direct(data, line)
        .discrepancy(Discrepancy::None)
        .prior("kappa", fbc_core::prior::Uniform::new(0.0, 1.0).unwrap())
}

#[test]
fn an_optimum_a_start_and_the_prior_interval_respect_a_wall() {
    let ordered = || plane().constraint("u1 <= u2");
    let best = ordered().build().unwrap().optimize(&Settings::default()).unwrap().best().unwrap();
    assert!(best[0] <= best[1] && best.iter().all(|u| (u - 0.5).abs() < 1e-3), "{best:?}");

    let calibrate = |builder: Builder<KohModel>| {
        builder.build()?.calibrate(&AdaptiveMetropolis::default(), &Settings::default().chains(1))
    };
    let fit = calibrate(ordered().calibration_initial("u1", 0.9)).unwrap();
    // The lesser of two uniform numbers has the quantiles 1 − √(1 − p).
    let (lower, upper) = fit.narrowing()[0].prior.unwrap();
    assert!((lower - 0.0513).abs() < 0.01 && (upper - 0.6838).abs() < 0.02, "{lower} {upper}");

    let wrong = ordered().calibration_initial("u1", 0.9).calibration_initial("u2", 0.1);
    assert_refused(calibrate(wrong), "strictly inside the constraints");
    assert_refused(ordered().constraint("u2 + 0.1 <= u1").build(), "leave no room");
    let fixed = |value: f64| ordered().calibration_prior("u2", Fixed::new(value).unwrap());
    assert!(calibrate(fixed(0.4)).unwrap().run().unwrap().draws().max() <= 0.4);
    assert_refused(
        fixed(0.4).calibration_prior("u1", Fixed::new(0.5).unwrap()).build(),
        "do not hold at the fixed values",
    );
}

#[test]
fn a_design_fills_its_region() {
    let constraints = LinearConstraints::new(&["a <= b"], &["a", "b"]).unwrap();
    for (range, logs) in [((0.0, 1.0), &[][..]), ((1e-6, 1.0), &[0, 1])] {
        let design = constraints.design(&DMatrix::zeros(1, 0), &[range; 2], logs, 100, 1).unwrap();
        assert!(
            design.row_iter().all(|row| range.0 <= row[0] && row[0] <= row[1] && row[1] <= range.1)
        );
        let unit = design.map(|x| if logs.is_empty() { x } else { 1.0 + x.log10() / 6.0 });
        for (a, b) in
            (0..=10).flat_map(|b| (0..=b).map(move |a| (f64::from(a) / 10.0, f64::from(b) / 10.0)))
        {
            assert!(
                unit.row_iter().any(|row| (row[0] - a).hypot(row[1] - b) < 0.12),
                "nothing near {a}, {b}"
            );
        }
    }
    assert_refused(
        constraints.design(&DMatrix::zeros(1, 0), &[(2.0, 3.0), (0.0, 1.0)], &[], 5, 1),
        "no room",
    );
}

#[test]
fn a_level_that_no_run_has_is_refused() {
    let mut sim = crate::small().sim().clone();
    sim.column_mut(1).apply(|x| *x = x.floor().min(2.0));
    let data = |level: f64| {
        let field = DMatrix::from_row_slice(2, 2, &[0.5, 0.0, 0.7, level]);
        Data::new(sim.clone(), field)?.with_labels("x1", &["oak", "ash", "elm", "yew"])
    };
    assert_refused(
        KohModel::builder(data(3.0).unwrap()).build(),
        "observation 2 has the level `yew` of `x1`",
    );
    assert_refused(data(1.5), "none for the value 1.5");
    assert_refused(data(1.0).unwrap().with_categorical("y"), "only an input");
    let fit = KohModel::builder(data(1.0).unwrap())
        .modular(true)
        .build()
        .unwrap()
        .optimize(&Settings::default())
        .unwrap();
    assert!(fit.predict(&DMatrix::from_element(1, 1, 2.0)).is_ok());
    assert_refused(fit.predict(&DMatrix::from_element(1, 1, 0.5)), "point 1 has the level `0.5`");
}
