//! Outputs that the field lacks, and responses that conflict.

use fbc_core::prior::Fixed;
use fbc_mcmc::{Reflective, Settings};

use super::*;

/// With the observations of one response alone, and the runs of both or of that one.
fn observing(response: usize, keeps_both: bool) -> Data {
    let (design, whole) = (design(1, 40), data(&SITES, 6, 40));
    let of_response = |(row, _): &(usize, Measurement)| whole.output(*row).response == response;
    let field: Vec<_> =
        field(&SITES, 6).into_iter().enumerate().filter(of_response).map(|pair| pair.1).collect();
    let mut all = responses(&run(&design));
    if !keeps_both {
        all.remove(1 - response);
    }
    Data::from_responses(design, all, &field).unwrap()
}

fn calibrate(builder: Builder<KohModel>) -> Fit {
    builder
        .build()
        .unwrap()
        .calibrate(&Reflective::default(), &Settings::default().chains(2).iterations(500))
        .unwrap()
}

fn codes(warnings: &[fbc_mcmc::Warning]) -> Vec<&str> {
    warnings.iter().map(|warning| warning.code()).collect()
}

#[test]
fn an_unmeasured_output_says_nothing_about_the_inputs() {
    let [both, alone] = [true, false].map(|keeps_both| {
        let held =
            [("thetaS", 1.0), ("alphaS", 1.9), ("sigma2S", 1.0), ("nugget", 1e-4)].into_iter();
        let builder = held
            .fold(KohModel::builder(observing(0, keeps_both)), |builder, (name, value)| {
                builder.prior(name, Fixed::new(value).unwrap())
            });
        let model = builder
            .surrogate_fit(SurrogateFit::Mle)
            .components(4 + usize::from(keeps_both))
            .build()
            .unwrap();
        let [a, b] = [1, 2].map(|seed| model.log_likelihood(&point(&model, seed)).unwrap());
        a - b
    });
    assert!((both - alone).abs() < 1e-8, "{both} {alone}");
}

#[test]
fn it_is_the_simulators_value_with_a_warning_until_its_bias_has_a_prior() {
    let (at, builder) =
        (DMatrix::from_element(1, 1, 0.5), || KohModel::builder(observing(0, true)));
    let predict = |fit: &Fit, target| {
        fit.predict_with(&at, &PredictOptions::default().target(target).responses(&["s"])).unwrap()
    };
    let fit = calibrate(builder());
    let [real, simulated] =
        [Target::Reality, Target::Simulator].map(|target| predict(&fit, target));
    assert!(
        (real.pred[0] - output(&[0.5], &TRUTH, None)).abs() < 3.0 * real.se[0] && real.se[0] < 1.0,
        "{real:?}"
    );
    assert_eq!((&real.pred, &real.se), (&simulated.pred, &simulated.se));
    assert_eq!([codes(&real.warnings), codes(&simulated.warnings)], [vec!["unmeasured"], vec![]]);

    let doubted = predict(&calibrate(builder().bias_sd("s", 5.0)), Target::Reality);
    assert!((4.0..8.0).contains(&doubted.se[0]) && doubted.warnings.is_empty(), "{doubted:?}");
}

#[test]
fn the_verdict_names_a_response_that_no_inputs_reconcile_with_the_others() {
    // `s` is measured at another stiffness than the curve.
    for (shift, is_named) in [(0.0, false), (15.0, true)] {
        let (design, mut field) = (design(1, 40), field(&SITES, 12));
        for (site, x) in SITES.iter().enumerate() {
            for (row, error) in [(12, 0.2), (14, -0.3)] {
                field[15 * site + row] =
                    Measurement::new("s", x, output(x, &TRUTH, None) + error + shift);
            }
        }
        let data = Data::from_responses(design.clone(), responses(&run(&design)), &field).unwrap();
        let sds: Vec<f64> =
            (0..field.len()).map(|row| [0.01, 0.3][data.output(row).response]).collect();
        let warnings = calibrate(
            KohModel::builder(data.with_noise_sd(&sds).unwrap()).discrepancy(Discrepancy::None),
        )
        .summary()
        .warnings;
        let found = warnings.iter().find(|warning| warning.code() == "conflict");
        assert_eq!(
            found.map(|warning| warning.to_string().contains("`s`")),
            is_named.then_some(true),
            "{warnings:?}"
        );
    }
}
