use fbc::nalgebra::DMatrix;
use fbc::{CurveProblem, Data, KohModel, Measurement, Response};

use crate::{GLOBAL, HOSTILE, count, plot, sampled, texts};

#[test]
fn curves_are_drawn_at_each_site_with_their_runs() {
    let fit = sampled(
        &KohModel::builder(CurveProblem::spring().runs(20).data(1).unwrap()).build().unwrap(),
    );
    for (kind, label, times) in [
        ("fits", "position", 4),
        ("fits", "period", 1),
        ("fits", "run", 1),
        ("discrepancy", "discrepancy in position", 4),
        ("residuals", "residual of position", 1),
        ("validation", "observed period", 1),
        ("basis", "component", 2),
    ] {
        assert_eq!(count(&plot(&fit, kind), label), times, "{kind}: {label}");
    }
    assert_eq!(count(&plot(&fit, "fits").parameter("period"), "position"), 0);
    assert_eq!(count(&plot(&fit, "trace").parameter("period"), "iteration"), 5);
    assert!(
        plot(&fit, "fits").parameter("speed").svg().is_err()
            && plot(&GLOBAL, "basis").svg().is_err()
    );
}

#[test]
fn a_report_of_one_site_with_odd_names_and_gaps_has_every_picture() {
    let [curve, scalar, index] = HOSTILE;
    let design = DMatrix::from_fn(9, 1, |i, _| 1.0 + i as f64);
    let outputs =
        DMatrix::from_fn(
            9,
            3,
            |i, j| if (i, j) == (4, 2) { f64::NAN } else { design[i].powi(j as i32) },
        );
    let responses = vec![
        Response::curve(curve, &[0.0, 1.0, 2.0], outputs),
        Response::scalar(scalar, design.as_slice()),
    ];
    let field = [Measurement::new(curve, &[], 4.2).at(1.0), Measurement::new(scalar, &[], 3.9)];
    let data =
        Data::from_responses(design, responses, &field).unwrap().with_index_name(index).unwrap();
    let data = data.with_log(curve).unwrap().with_noise_sd(&[0.2, f64::NAN]).unwrap();
    let words =
        texts(&fbc::report(&sampled(&KohModel::builder(data).build().unwrap())).unwrap()).concat();
    assert!(
        !words.contains("picture is left out") && words.contains("Each response is left out"),
        "{words}"
    );
}
