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
        ("integral(v > 3.5)", 1.0),
        ("integral(v^2 > 12.25)", 1.375),
        ("first(v < 1 and v > 0)", 4.5),
        ("max(v < 1 and v > 0)", 1.0),
        ("integral(if(v > max(v) - 1, index, 0))", 6.0),
        ("at(v^2, 2.5)", 12.25),
    ] {
        let found = value(expression).unwrap();
        assert!(found == expected || (found - expected).abs() < 1e-7, "{expression}: {found}");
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
        ("u1 > 2024-03-01", "at character 6: a date"),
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

#[test]
fn runs_aim_at_a_slope_within_a_fine_curve_and_not_at_what_cannot_change() {
    let (design, grid) =
        (design(1, 20), Vec::from_iter((0..300).map(|j| 2.0 + f64::from(j) / 99.0)));
    let runs = DMatrix::from_fn(20, 300, |i, j| {
        output(&[design[(i, 0)]], &[design[(i, 1)], design[(i, 2)]], Some(grid[j]))
    });
    let field = [2.5, 3.0, 4.0]
        .map(|t| Measurement::new("v", &[0.1], output(&[0.1], &TRUTH, Some(t))).at(t));
    let data = Data::from_responses(design, vec![Response::curve("v", &grid, runs)], &field)
        .unwrap()
        .with_noise_sd(&[0.01])
        .unwrap();
    let fit = KohModel::builder(data)
        .discrepancy(Discrepancy::None)
        .build()
        .unwrap()
        .optimize(&Default::default())
        .unwrap();
    let aimed = |expression: &str| {
        let quantity =
            Quantities::default().with("q", expression)?.at(DMatrix::from_element(1, 1, 0.95));
        fit.suggest_runs(1, &SuggestOptions::default().aim(quantity))
    };
    let found = aimed("at(v, 3.53) - at(v, 3.52)").unwrap();
    assert!(found.inputs[(0, 0)] > 0.8 && found.gain[0] > 0.3, "{found:?}");
    assert_refused(aimed("first(v > 99)"), "nothing to aim at");
}

#[test]
fn on_log_scales_a_curve_is_straight_in_the_logarithms() {
    let curve = vec![Response::curve("v (mV)", &[1.0, 100.0], DMatrix::zeros(0, 2))];
    let field = [(1.0, 2.0), (100.0, 8.0)].map(|(t, v)| Measurement::new("v (mV)", &[], v).at(t));
    let data = Data::from_measurements(curve, &field, &[(1.0, 5.0)])
        .unwrap()
        .with_log("index")
        .unwrap()
        .with_log("v (mV)")
        .unwrap();
    let model =
        KohModel::direct_responses(data.with_noise_sd(&[0.1]).unwrap(), |_: &[f64], u: &[f64]| {
            Some(vec![u[0], 4.0 * u[0]])
        });
    let fit = model.discrepancy(Discrepancy::None).build().unwrap().at(&[2.0]).unwrap();
    let quantities =
        Quantities::default().with("a", "at(v, 10)").unwrap().with("b", "first(v > 4)").unwrap();
    let found =
        fit.propagate(&quantities, &PropagateOptions::default().samples(20)).unwrap().estimates;
    let predicted = fit
        .predict_with(
            &DMatrix::zeros(1, 0),
            &PredictOptions::default().target(Target::Reality).index(&[10.0]),
        )
        .unwrap();
    assert!(
        (found[0].mean - 4.0).abs()
            + (found[1].mean - 10.0).abs()
            + (predicted.pred[0] - 4.0).abs()
            < 1e-6,
        "{predicted:?}"
    );
}

#[test]
fn a_reported_quantity_keeps_the_conditions_of_those_that_it_names() {
    let (peak, hot) = (
        ReportedQuantity::new("peak", "max(v)").condition("load", "90"),
        ReportedQuantity::new("hot", "peak > 1"),
    );
    assert_eq!(
        Vec::from_iter(
            ReportedQuantity::each(&[peak.clone(), hot.clone()]).unwrap()[1].conditions()
        ),
        ["load"]
    );
    assert_refused(
        ReportedQuantity::each(&[peak, hot.condition("load", "60")]),
        "different conditions for `load`",
    );
}
