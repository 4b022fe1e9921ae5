//! What the report says.

use fbc::{AdaptiveMetropolis, Discrepancy, Fit, KohModel, Settings, report};

use crate::{GLOBAL, ON_SITE, data, line, named, texts};

fn words(fit: &Fit) -> String {
    texts(&report(fit).unwrap()).join("|")
}

#[test]
fn it_leads_with_the_estimate_and_the_verdict() {
    let (words, summary) = (words(&GLOBAL), GLOBAL.summary());
    let order = [
        "|gravity| = 0.",
        "Was it computed well?| No, not yet.",
        "too few effective draws",
        "Does the model explain the data?",
        "What did the data say about each input?| Do not rely",
        &GLOBAL.narrowing()[0].to_string(),
        "|posterior|",
        "draws are reweighted",
        &summary.parameters[0].cells().join("|"),
        "|thetaS1 to thetaS2|lognormal(",
        "|Simulator runs|15|1|",
        "|Field observations|12|0|",
    ];
    let places = order.map(|part| words.find(part).unwrap_or_else(|| panic!("{part}: {words}")));
    assert!(places.is_sorted(), "{places:?}");
}

#[test]
fn convergence_vouches_for_the_computation_alone() {
    let data = named(data(&line(), 1, 1.0)).with_noise_sd(&[0.05]).unwrap();
    let model = KohModel::builder(data).modular(true).discrepancy(Discrepancy::None).build();
    let fit = model.unwrap().calibrate(&AdaptiveMetropolis::default(), &Settings::default());
    assert!(words(&fit.unwrap()).contains("well?| Yes. That says nothing yet of the model."));
}

#[test]
fn its_validation_is_the_librarys() {
    let check = GLOBAL.validate().unwrap();
    let words = words(&GLOBAL);
    let figure = |name: &str| -> f64 {
        let mut cells = words.split('|').skip_while(|cell| *cell != name);
        cells.nth(1).unwrap().trim_end_matches('%').parse().unwrap()
    };
    approx::assert_relative_eq!(figure("RMSE"), check.rmse, max_relative = 0.01);
    approx::assert_relative_eq!(figure("Log score"), check.log_score, max_relative = 0.01);
    assert_eq!(figure("Coverage"), (100.0 * check.coverage).round());
}

#[test]
fn it_is_complete_small_and_repeatable() {
    for (fit, pictures) in [(&*GLOBAL, 9), (&*ON_SITE, 12)] {
        let page = report(fit).unwrap();
        assert_eq!(page.matches("<figure>").count(), pictures);
        assert!(page.len() < 500_000 && !page.contains("http:") && !page.contains("https:"));
        assert!(page == report(fit).unwrap());
    }
}
