//! The automatic fit and the check of surrogates, from the command.

use fbc::{Fit, KohModel, Problem, Screened, Settings};

use crate::reference::shared;
use crate::*;

#[test]
fn every_kind_of_fit_saves_its_check_and_opens_with_the_same_surrogate() {
    for (example, flags, is_automatic) in [
        ("smooth --runs 30 --sites 5", "--modular", true),
        ("smooth --runs 30 --sites 5", "--modular --surrogate-fit mle", false),
        ("smooth --runs 30 --sites 5", "--neighbours 15", true),
        ("ball --runs 15 --sites 4", "", false),
        ("toy --runs 20 --sites 3", "--model oss --starts 4", true),
        ("spring --runs 16 --sites 2", "--index time", true),
    ] {
        let desk = Desk::with_example(example);
        let printed = desk.ok(&format!("calibrate {DATA} {QUICK} {flags} --out fit")).out;
        assert!(printed.contains("2. Is the surrogate good enough?"), "{printed}");
        assert_eq!(desk.ok("summary fit").out, printed);
        let fit = fbc::load(desk.path("fit")).unwrap();
        assert_eq!(fit.model().surrogate_choices().is_some(), is_automatic, "{flags}");
        let checked = desk.ok("validate fit --surrogate");
        assert!(checked.err.contains("refitted") && !checked.err.contains("check:"));
        assert_eq!(
            column(&checked.out, "pred"),
            fit.cross_validate_surrogate().unwrap().prediction.pred
        );
        assert!(desk.read("fit/report.html").contains("fitted without it, with 95% intervals"));
        if !fit.model().is_on_site() {
            let closed = desk.ok("validate fit --surrogate --no-refit").out;
            assert_eq!(header(&closed), header(&checked.out));
            assert_eq!(column(&closed, "pred"), fit.validate_surrogate().unwrap().prediction.pred);
        }
    }
}

#[test]
fn mle_is_the_builders_fit_and_the_full_model_says_that_it_has_no_other() {
    let desk = Desk::with_example("ball --runs 15 --sites 4");
    desk.write("fbc.toml", "[model]\nsurrogate_fit = 'mle'");
    desk.ok(&format!("optimize {DATA} --config fbc.toml --starts 2 --out fit"));
    let fit = fbc::load(desk.path("fit")).unwrap();
    let built = KohModel::builder(fit.model().data().clone()).modular(true).build().unwrap();
    let best = fit.best().unwrap();
    assert_eq!(built.log_likelihood(&best), fit.model().log_likelihood(&best));
    let full = desk.ok(&format!("calibrate {DATA} {QUICK} --surrogate-fit auto --out full"));
    assert!(full.err.contains("`surrogate_fit` is not used"), "{}", full.err);
    desk.refused("validate fit --no-refit", "--surrogate");
}

#[test]
fn a_folder_whose_model_lacks_the_saved_density_is_refused() {
    let model = |seed| {
        KohModel::builder(Problem::named("ball").unwrap().data(seed).unwrap())
            .modular(true)
            .build()
            .unwrap()
    };
    let fit =
        model(1).calibrate(&Screened::default(), &Settings::default().iterations(20)).unwrap();
    let desk = Desk::empty();
    fbc::save(&Fit::new(model(2).into(), fit.run().cloned(), None).unwrap(), desk.path("fit"))
        .unwrap();
    desk.refused("summary fit", "does not have the log density that was saved");
}

#[test]
#[ignore = "needs ../shared"]
fn the_spin_up_is_calibrated_and_the_buildings_check_is_not_kind() {
    let desk = Desk::empty();
    let copy = |from: &str, to: &str| desk.write(to, std::fs::read(shared(from)).unwrap());
    copy("exports/spin-up/sim.csv", "sim.csv");
    copy("exports/spin-up/field.csv", "field.csv");
    desk.ok(&format!("calibrate {DATA} --index t --discrepancy none --out spin"));
    let summary = fbc::load(desk.path("spin")).unwrap().summary();
    for (found, truth) in summary.parameters[1..].iter().zip([4.6, 1.6]) {
        assert!(
            (found.mean - truth).abs() < 4.0 * found.sd && found.sd < 0.08 * truth,
            "{summary}"
        );
    }

    copy("data/building/DATACOMP.csv", "sim.csv");
    copy("data/building/DATAFIELD.csv", "field.csv");
    let warnings = desk.ok(&format!("optimize {DATA} --by-position --out building")).err;
    let rmse = |flag: &str| {
        column(&desk.ok(&format!("validate building --surrogate --scores {flag}")).out, "rmse")[0]
    };
    assert!(warnings.contains("[surrogate]") && rmse("") > 5.0 * rmse("--no-refit"), "{warnings}");
}
