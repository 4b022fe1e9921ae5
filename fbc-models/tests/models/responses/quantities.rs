//! Expressions in curves.

use super::*;
use crate::inputs::assert_refused;

/// `v` is `4 − (t − 3)²` at 2, 3, 4 and 6, and `peak load` is 7.
fn value(expression: &str) -> fbc_core::Result<f64> {
    let all = vec![
        Response::curve("v", &[2.0, 3.0, 4.0, 6.0], DMatrix::zeros(0, 4)),
        Response::scalar("peak load", &[]),
    ];
    let field = [Measurement::new("v", &[], 3.0).at(2.0), Measurement::new("peak load", &[], 7.0)];
    let data = Data::from_measurements(all, &field, &[(0.0, 5.0)])?.with_noise_sd(&[1.0])?;
    let model = KohModel::direct_responses(data, |_: &[f64], u: &[f64]| {
        Some(vec![u[0] - 1.0, u[0], u[0] - 1.0, u[0] - 9.0, 7.0])
    });
    let fit = model.discrepancy(Discrepancy::None).build()?.at(&[4.0])?;
    let quantities = Quantities::default().with("twice", "2 * u1")?.with("q", expression)?;
    Ok(fit.propagate(&quantities, &PropagateOptions::default().samples(20))?.estimates[1].samples
        [0])
}

#[test]
fn expressions_have_their_usual_values() {
    for (expression, expected) in [
        ("-2^2 + 2^3^2 - 8/4/2", 507.0),
        ("2**-1 + 1e-1 + .5", 1.1),
        ("twice + `peak load`", 15.0),
        ("sqrt(u1) * log(exp(3)) + abs(-1) + max(1, 5, 2) + min(u1, 2)", 14.0),
        ("1 < 2 and not 3 <= 2", 1.0),
        ("1 > 2 or 2 != 2", 0.0),
        ("if(u1 > 3, 10, 20)", 10.0),
        ("max(v) - min(v)", 9.0),
        ("argmax(v) + 10 * argmin(v)", 63.0),
        ("integral(v)", 5.0),
        ("mean(v + 1)", 2.25),
        ("max(v * index)", 12.0),
        ("at(v, 4.5)", 1.0),
        ("first(v > 3.5)", 2.5),
        ("first(v < -1)", 5.0),
        ("first(v > 9)", f64::INFINITY),
        ("max(v) > 3.9", 1.0),
    ] {
        let found = value(expression).unwrap();
        assert!(found == expected || (found - expected).abs() < 1e-9, "{expression}: {found}");
    }
}

#[test]
fn a_bad_one_is_refused_with_its_place_and_the_names() {
    for (expression, words) in [
        ("1 + * 2", "at character 5"),
        ("max(v", "`q`"),
        ("2 + `peak lod`", "did you mean `peak load`"),
        ("w + 1", "The names are `v`, `peak load`"),
        ("maxx(v)", "did you mean `max`"),
        ("at(v)", "at character 1"),
        ("v + 1", "curve"),
        ("integral(`peak load`)", "curve"),
        ("é + €", "at character"),
        ("", "`q`"),
        (&"(".repeat(100_000), "`q`"),
        (&"-".repeat(100_000), "`q`"),
        (&"1+".repeat(100_000), "`q`"),
    ] {
        assert_refused(value(expression), words);
    }
}
