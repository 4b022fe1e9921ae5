//! Unusual fits: each plot is drawn or refused, and the report is always written.

use std::sync::Arc;

use fbc::nalgebra::DMatrix;
use fbc::prior::{Fixed, Jeffreys, Uniform};
use fbc::{
    AdaptiveMetropolis, Data, Discrepancy, Error, Fit, KohModel, OssKohModel, Quantities, Run,
};

use crate::{GLOBAL, HOSTILE, KINDS, brief, count, data, field, global, hostile_fit, line};
use crate::{on_site_data, plot, sampled, simulator, texts};

/// The kinds that a sampled model with one surrogate cannot show.
const NOT_GLOBAL: &str = "profile surrogates optima";

/// Draws every kind but the `refused` ones, and returns the report's words.
#[track_caller]
fn check(fit: &Fit, refused: &str) -> String {
    // The last kinds may refuse any fit, but must draw no nonsense.
    let first = format!("`{}`", fit.model().data().response());
    let quantities = Quantities::default().with("q", &first).unwrap_or_default();
    let twice = [("a", fit), ("b", fit)];
    for question in [
        plot(fit, "quantity").quantities(quantities),
        plot(fit, "compare").compare(&twice),
        plot(fit, "match"),
        plot(fit, "prediction"),
        plot(fit, "sensitivity"),
    ] {
        match question.svg() {
            Ok(svg) => assert!(texts(&svg).iter().all(|text| !text.contains("NaN")), "{svg}"),
            Err(error) => assert!(matches!(error, Error::Input(_)), "{error:?}"),
        }
    }
    for kind in KINDS.into_iter().take(12).filter(|kind| *kind != "basis") {
        match plot(fit, kind).svg() {
            Ok(svg) => {
                assert!(!refused.contains(kind) && texts(&svg).len() > 5, "{kind} was drawn")
            }
            Err(Error::Input(_)) if refused.contains(kind) => {}
            Err(error) => panic!("{kind}: {error:?}"),
        }
    }
    let words = texts(&fbc::report(fit).unwrap()).concat();
    assert!(!words.contains("NaN"), "{words}");
    words
}

/// The usual fit, with each of its draws passed through `change`.
fn with_draws(change: impl Fn(usize, &mut [f64])) -> Fit {
    let run = GLOBAL.run().unwrap();
    let mut rows: Vec<Vec<f64>> = run.rows().map(Vec::from).collect();
    let prefix = rows[0].len() - run.names().len();
    rows.iter_mut().enumerate().for_each(|(index, row)| change(index, &mut row[prefix..]));
    let run = Run::from_parts(run.state(), &rows.concat()).unwrap();
    Fit::new(GLOBAL.model().clone(), Some(run), None).unwrap()
}

#[test]
fn missing_inputs() {
    check(&sampled(&global(data(&DMatrix::zeros(1, 0), 1, 1.0))), NOT_GLOBAL);
    let words = check(&sampled(&global(data(&line(), 0, 1.0))), NOT_GLOBAL);
    assert!(words.contains("no calibration input"));
    check(
        &sampled(&OssKohModel::builder(on_site_data(&DMatrix::zeros(1, 0), 2)).build().unwrap()),
        "",
    );
}

#[test]
fn one_observation() {
    let usual = data(&line(), 1, 1.0);
    let mut field = usual.field().rows(3, 2).into_owned();
    field[(0, 0)] = f64::NAN;
    check(&sampled(&global(Data::new(usual.sim().clone(), field).unwrap())), NOT_GLOBAL);
}

#[test]
fn a_direct_model_with_known_noise_and_one_parameter() {
    let data = Data::field_only(field(&line(), 1), &[(0.0, 1.0)]).unwrap();
    let only_at_sites =
        |x: &[f64], u: &[f64]| simulator(x, u).filter(|_| line().iter().any(|&site| site == x[0]));
    let model = KohModel::direct(data.with_noise_sd(&[0.05]).unwrap(), only_at_sites);
    let fit = sampled(&model.discrepancy(Discrepancy::None).build().unwrap());
    assert!(!check(&fit, &format!("{NOT_GLOBAL} discrepancy pairs runs")).contains("left out:"));
    assert_eq!(count(&plot(&fit, "fits"), "corrected prediction"), 0);
}

#[test]
fn fixed_parameters_and_improper_priors() {
    let model = KohModel::builder(data(&line(), 2, 1.0))
        .calibration_prior("u1", Fixed::new(0.5).unwrap())
        .calibration_prior("u2", Uniform::new(0.2, 0.9).unwrap())
        .prior("sigma2E", Jeffreys::default());
    let fit = sampled(&model.build().unwrap());
    assert!(check(&fit, NOT_GLOBAL).contains("u1 = 0.50000Fixed, not calibrated."));
    assert_eq!(count(&plot(&fit, "density").parameter("sigma2E"), "prior"), 0);
}

#[test]
fn an_optimum() {
    let optimum = GLOBAL.model().optimize(&brief()).unwrap();
    let at = GLOBAL.model().at(&GLOBAL.best().unwrap()).unwrap();
    for fit in [optimum, at] {
        let words = check(&fit, "density trace pairs profile surrogates");
        assert!(words.contains("an optimum, not a posterior") && !words.contains("left out:"));
    }
}

#[test]
fn a_run_with_few_draws_or_none() {
    struct Stop;
    impl fbc::Monitor for Stop {
        fn progress(&self, _: fbc::Stage, _: usize, _: usize) -> fbc::Result<()> {
            Err(Error::Interrupted)
        }
    }
    let sampler = AdaptiveMetropolis::default();
    let model = KohModel::builder(data(&line(), 1, 1.0)).monitor(Arc::new(Stop)).build().unwrap();
    let stopped = model.calibrate(&sampler, &brief().warmup(100_000_000)).unwrap();
    // The check of the surrogate needs no draws.
    let words = check(&stopped, &KINDS.join(" ").replace("runs", ""));
    assert!(words.contains("No, not yet.") && words.contains("This picture is left out"));

    let short = |draws| GLOBAL.model().calibrate(&sampler, &brief().iterations(draws)).unwrap();
    check(&short(1), &format!("{NOT_GLOBAL} density trace pairs"));
    check(&short(2), NOT_GLOBAL);
}

#[test]
fn constant_draws() {
    let best = GLOBAL.best().unwrap();
    let fit = with_draws(|_, draw| draw.copy_from_slice(&best));
    assert!(check(&fit, NOT_GLOBAL).contains("stuck"));
    assert_eq!(count(&plot(&fit, "density"), "every draw"), 1);
}

#[test]
fn draws_over_decades_or_piled_at_a_bound_get_log_axes() {
    let index =
        |name| GLOBAL.run().unwrap().names().iter().position(|other| other == name).unwrap();
    let fit = with_draws(|row, draw| {
        draw[index("sigma2B")] = 10_f64.powf(row as f64 / 30.0 - 3.0);
        draw[index("alphaS1")] = 2.0 - 1e-6 * row as f64;
    });
    check(&fit, NOT_GLOBAL);
    let variance = plot(&fit, "trace").parameter("sigma2B");
    assert_eq!(["0.01", "0.1", "1"].map(|tick| count(&variance, tick)), [1; 3]);
    assert_eq!(count(&plot(&fit, "density"), "2 − alphaS1 (height)"), 1);
}

#[test]
fn a_scaled_response_keeps_short_ticks() {
    for (scale, exponent) in [(1e6, "7"), (1e-6, "−5")] {
        let fit = sampled(&global(data(&line(), 1, scale)));
        check(&fit, NOT_GLOBAL);
        let words = texts(&plot(&fit, "fits").svg().unwrap()).concat();
        assert!(words.contains(&format!("y (×10{exponent})")) && words.contains("1.10"), "{words}");
    }
}

#[test]
fn many_inputs_and_sites() {
    let sites = fbc::maximin_latin_hypercube(&[(0.0, 1.0); 13], 40, &mut fbc::stream(2, 0));
    let fit = sampled(&OssKohModel::builder(on_site_data(&sites.unwrap(), 4)).build().unwrap());
    check(&fit, "");
    assert_eq!(count(&plot(&fit, "fits"), "y"), 13);
}

#[test]
fn names_stay_text() {
    let fit = hostile_fit();
    let words = check(&fit, NOT_GLOBAL);
    assert!(words.contains(HOSTILE[0]) && words.contains("</svg><i>é重\u{fffd}\u{fffd}\u{fffd}"));
    assert_eq!(HOSTILE.map(|name| count(&plot(&fit, "fits"), name)), [1, 1, 0]);
    assert!(plot(&fit, "density").parameter(HOSTILE[2]).png().is_ok());
}

#[test]
fn levels_stay_text() {
    let levels = ["<b>R&D", "Ti-6Al"];
    let design =
        DMatrix::from_fn(16, 2, |i, j| if j == 0 { (i % 2) as f64 } else { i as f64 / 15.0 });
    let sim = fbc::simulate(&simulator, &design, 1).unwrap();
    let field = DMatrix::from_row_slice(4, 2, &[10.5, 0.0, 10.6, 0.0, 11.1, 1.0, 11.2, 1.0]);
    let data = Data::new(sim, field).unwrap().with_names("y", &["alloy"], &["u"]).unwrap();
    let fit = sampled(&global(data.with_labels("alloy", &levels).unwrap()));
    let (words, drawn) = (check(&fit, NOT_GLOBAL), texts(&plot(&fit, "fits").svg().unwrap()));
    for level in levels {
        assert!(words.contains(level) && drawn.iter().any(|text| text == level), "{drawn:?}");
    }
    assert!(plot(&fit, "fits").png().is_ok());
}

#[test]
fn a_long_name_loses_its_middle() {
    let name = format!("start{}end", "ö".repeat(500));
    let fit = sampled(&global(data(&line(), 1, 1.0).with_names("y", &[&*name], &["u"]).unwrap()));
    let labels = texts(&plot(&fit, "fits").svg().unwrap());
    let label = labels.iter().find(|label| label.starts_with("start")).unwrap();
    assert!(label.contains('…') && label.ends_with("end") && label.chars().count() < 60);
}
