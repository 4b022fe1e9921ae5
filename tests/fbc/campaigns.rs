//! Campaigns that go on until fresh runs confirm the answer, against posteriors on a grid.

use std::path::Path;

use fbc::nalgebra::DMatrix;
use fbc::{
    Campaign, Data, Discrepancy, Error, Fit, Job, KohModel, Options, Outcome as Ending, load, stats,
};

use crate::running::{fails, start, wait_until};
use crate::{Desk, Outcome, column, rows};

const SITES: [(f64, f64); 4] = [(0.5, 1.53), (1.0, 0.88), (2.0, 0.36), (3.0, 0.11)];
const SD: f64 = 0.02;
const MODEL: &str = "echo $FBC_RUN >>$DESK/calls; awk -v t=$1 -v a=$2 -v k=$3 'BEGIN { if (a > 4.5) exit 1; printf \"%.12g\", a * exp(-k * t) }'";
const FLAGS: &str =
    "campaign --field field.csv --ranges a=1:5,k=0.1:10:log --noise-sd 0.02 --discrepancy none";

fn decay(t: f64, a: f64, k: f64) -> f64 {
    a * (-k * t).exp()
}

/// `a` is uniform, and so is `k` or its logarithm.
fn assert_exact(fit: &Fit, is_log: bool) {
    let points =
        (0..160_000).map(|i| [2.0 + f64::from(i / 400) / 400.0, 0.8 + f64::from(i % 400) / 1000.0]);
    let weight = |[a, k]: [f64; 2]| {
        let square: f64 = SITES.iter().map(|&(t, y)| ((decay(t, a, k) - y) / SD).powi(2)).sum();
        (-0.5 * square).exp() / if is_log { k } else { 1.0 }
    };
    for input in 0..2 {
        let [total, first, second] = [0, 1, 2]
            .map(|power| points.clone().map(|at| weight(at) * at[input].powi(power)).sum::<f64>());
        let (mean, sd) = (first / total, (second / total - (first / total).powi(2)).sqrt());
        let draws = fit.run().unwrap().draws_of(&format!("kappa{}", input + 1)).unwrap();
        assert!(
            (stats::mean(&draws) - mean).hypot(stats::sd(&draws) - sd) < 0.3 * sd,
            "input {input}"
        );
    }
}

fn desk() -> Desk {
    let desk = Desk::with_model("", MODEL);
    desk.write(
        "field.csv",
        SITES
            .iter()
            .fold("note,t,mass\n".to_owned(), |text, (t, y)| format!("{text}at {t},{t},{y}\n")),
    );
    desk
}

#[test]
fn one_for_a_quantity_also_runs_at_its_setting_until_that_is_right() {
    let desk = desk();
    desk.write("early.csv", "t\n0.1\n");
    let said =
        Outcome::of(campaign(&desk, "--budget 150 --out aimed --for start=mass --at early.csv"));
    let fit = load(desk.path("aimed/fit")).unwrap_or_else(|_| panic!("{}", said.err));
    assert!(
        fit.confirmation().unwrap().is_confirmed()
            && column(&desk.read("aimed/runs.csv"), "t").contains(&0.1),
        "{}",
        said.err
    );
    let draws = desk.ok("draws aimed/fit").out;
    let exact: Vec<f64> = column(&draws, "a")
        .into_iter()
        .zip(column(&draws, "k"))
        .map(|(a, k)| decay(0.1, a, k))
        .collect();
    let found = desk.ok("propagate aimed/fit --at early.csv --quantity mass").out;
    let (mean, sd) = (column(&found, "mean")[0], column(&found, "sd")[0]);
    assert!((mean - stats::mean(&exact)).hypot(sd - stats::sd(&exact)) < 0.3 * sd, "{found}");
}

fn campaign(desk: &Desk, flags: &str) -> std::process::Command {
    desk.with_words(
        &format!("{FLAGS} {flags}"),
        &["--command", "sh model.sh {{t}} {{a}} {{k:.6g}}"],
    )
}

#[test]
fn a_campaign_confirms_the_exact_posterior_however_it_is_cut_short() {
    let desk = desk();
    let whole = Outcome::of(campaign(&desk, "--budget 150 --out whole"));
    assert!(
        whole.out.contains("the simulator itself has confirmed it"),
        "{}{}",
        whole.out,
        whole.err
    );
    let (fit, runs) = (load(desk.path("whole/fit")).unwrap(), desk.calls().len());
    assert_exact(&fit, true);
    assert_eq!(
        (fit.confirmation().unwrap().runs, rows(&desk.read("whole/runs.csv")).len()),
        (runs, runs)
    );
    let prior = fit.narrowing()[0].prior.unwrap();
    assert!(
        (prior.0 - 1.4).abs() + (prior.1 - 4.6).abs() < 1e-4
            && fit.model().data().sim().nrows() < runs
    );
    assert_eq!(desk.ok("summary whole/fit").out, whole.out);

    for due in [17, 36, 53] {
        let mut child = start(campaign(&desk, "--budget 150 --out cut"));
        wait_until(|| desk.calls().len() >= runs + due);
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    for _ in 0..2 {
        assert_eq!(Outcome::of(campaign(&desk, "--budget 150 --out cut")).out, whole.out);
        assert!(desk.calls().len() <= 2 * runs + 3);
    }
    // Other observations have another answer, which must be tested again.
    desk.write("field.csv", desk.read("field.csv").replace("1.53", "1.63"));
    let changed = Outcome::of(campaign(&desk, &format!("--budget {runs} --out cut")));
    assert!(changed.err.contains("[unconfirmed]"), "{}", changed.err);
}

#[test]
fn a_campaign_without_enough_runs_says_so_and_goes_on_from_given_ones() {
    let desk = desk();
    let short = Outcome::of(campaign(&desk, "--budget 24 --out short"));
    assert!(
        short.err.contains("not confirmed after 24 runs") && short.err.contains("larger budget"),
        "{}",
        short.err
    );
    assert!(desk.ok("summary short/fit --json").out.contains("\"confirmed\": false"));
    let more = Outcome::of(campaign(&desk, "--budget 150 --sim short/runs.csv --out more"));
    let fit = load(desk.path("more/fit")).expect(&more.err);
    assert!(
        fit.confirmation().unwrap().is_confirmed()
            && fit.confirmation().unwrap().runs == desk.calls().len()
    );
    assert_exact(&fit, true);
}

#[test]
fn runs_from_an_earlier_posterior_do_not_confirm_another() {
    let desk = desk();
    let before = Outcome::of(campaign(&desk, "--budget 80 --out out --constraints a<=k"));
    let runs = desk.calls().len();
    assert_eq!(before.status, Some(0), "{}", before.err);
    Outcome::of(campaign(&desk, "--budget 200 --out out"));
    let fit = load(desk.path("out/fit")).unwrap();
    let found = fit.confirmation().unwrap();
    assert!(found.is_confirmed() && found.fresh <= found.runs - runs, "{found:?}");
    assert_exact(&fit, true);
}

#[test]
fn labels_are_categories_and_a_rounded_site_is_pointed_out() {
    let desk = Desk::with_model(
        "",
        "awk -v m=$1 -v x=$2 -v a=$3 'BEGIN { print a * x + (m == \"steel\") }'",
    );
    desk.write("field.csv", "kind,x,y\nwood,1.04,2.08\nsteel,1.04,3.08\nwood,2,4\nsteel,2,5\n");
    let flags = "campaign --field field.csv --ranges a=0:4 --noise-sd 0.02 --discrepancy none";
    let run = |more: &str, command: &str| {
        Outcome::of(desk.with_words(&format!("{flags} {more}"), &["--command", command]))
    };
    let said = run("--budget 100 --out out", "sh model.sh {{kind}} {{x}} {{a}}");
    let fit = load(desk.path("out/fit")).expect(&said.err);
    assert!(
        fit.model().data().is_categorical("kind")
            && (fit.statistics().parameters[0].mean - 2.0).abs() < 0.003
    );
    let said = run("--budget 20 --out rounded", "sh model.sh {{kind}} {{x:.1f}} {{a}}");
    assert!(said.err.contains("turns the field's 1.04 into 1."), "{}", said.err);
}

#[test]
fn a_saved_campaign_still_opens_and_goes_on() {
    let (desk, kept) =
        (desk(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-3/campaign"));
    for folder in ["", "fit"] {
        let copy = desk.path("out").join(folder);
        std::fs::create_dir(&copy).unwrap();
        let entries = std::fs::read_dir(kept.join(folder)).unwrap().map(Result::unwrap);
        for file in entries.filter(|entry| entry.path().is_file()) {
            std::fs::copy(file.path(), copy.join(file.file_name())).unwrap();
        }
    }
    let (now, then) = (desk.ok("summary out/fit --csv").out, desk.read("out/fit/summary.csv"));
    assert!(
        column(&now, "mean").iter().zip(column(&then, "mean")).all(|(a, b)| (a - b).abs() < 1e-6)
    );
    assert!(desk.ok("summary out/fit").err.contains("not confirmed after 44 runs"));
    let said = Outcome::of(campaign(&desk, "--budget 150 --out out"));
    let fit = load(desk.path("out/fit")).unwrap();
    assert!(fit.confirmation().unwrap().is_confirmed(), "{}", said.err);
    assert_eq!(fit.confirmation().unwrap().runs, 44 + desk.calls().len());
    assert_exact(&fit, true);
}

#[test]
fn a_campaign_that_cannot_work_makes_no_run_in_vain() {
    let desk = desk();
    fails(campaign(&desk, "--budget 5 --out out"), 2, "give at least 8");
    fails(campaign(&desk, "--budget 50 --out out --model oss"), 2, "neither on-site nor full");
    fails(campaign(&desk, "--budget 50 --out out --ranges t=0:1"), 2, "no calibration input");
    fails(campaign(&desk, "--budget 50 --out out --ranges c=0:1"), 2, "`c` would not reach");
    assert!(desk.calls().is_empty());
    fails(campaign(&desk, "--budget 50 --out out --extract weight=(.+)"), 2, "the same names");
    assert!(desk.calls().len() < 3);
}

fn study() -> (Data, Options) {
    let design = fbc::maximin_latin_hypercube(
        &[(0.5, 3.0), (1.0, 5.0), (0.1, 3.0)],
        30,
        &mut fbc::stream(1, 0),
    )
    .unwrap();
    let sim =
        fbc::simulate(&|x: &[f64], u: &[f64]| Some(decay(x[0], u[0], u[1])), &design, 1).unwrap();
    let field = DMatrix::from_row_iterator(4, 2, SITES.iter().flat_map(|&(t, y)| [y, t]));
    let data = Data::new(sim, field).unwrap().with_noise_sd(&[SD]).unwrap();
    let options = KohModel::builder(data.clone()).discrepancy(Discrepancy::None).into_options();
    (data, options)
}

#[test]
fn asking_and_telling_is_the_same_loop_and_a_broken_set_up_costs_no_budget() {
    let ((data, options), desk) = (study(), Desk::empty());
    let fit = loop {
        let mut campaign = Campaign::new(data.clone(), 150).folder(desk.path("asked"));
        let inputs = campaign.ask(&options).unwrap();
        if inputs.nrows() == 0 {
            break campaign.fit().unwrap().clone();
        }
        assert_eq!(campaign.ask(&options).unwrap(), inputs);
        let outputs = DMatrix::from_fn(inputs.nrows().min(6), 1, |i, _| {
            decay(inputs[(i, 0)], inputs[(i, 1)], inputs[(i, 2)])
        });
        campaign.tell(&outputs).unwrap();
    };
    assert_exact(&fit, false);
    assert!(fit.confirmation().unwrap().is_confirmed());

    let simulator = |broken_from: usize| {
        move |job: &Job| {
            let [t, a, k] = ["x1", "u1", "u2"].map(|name| job.input(name).unwrap());
            (job.number < broken_from)
                .then(|| Ending::Done(vec![("y".into(), decay(t, a, k))]))
                .ok_or(Error::System("no licence".into()))
        }
    };
    let mut campaign = Campaign::new(data, 150);
    assert!(
        campaign.confirm(&simulator(45), &options).is_err()
            && campaign.data().unwrap().sim().nrows() == 44
    );
    assert_eq!(campaign.confirm(&simulator(usize::MAX), &options).unwrap().run(), fit.run());
}

/// It needs ngspice, which `.ci/run` installs.
#[test]
#[ignore]
fn the_worked_example_finds_its_circuit() {
    let (desk, example) = (Desk::empty(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/ringing"));
    let ranges = "resistance=10:200,inductance=3e-4:3e-3:log,saturation=1e-14:1e-9:log";
    let files =
        ["--config", &format!("{example}/fbc.toml"), "--field", &format!("{example}/field.csv")];
    let said = Outcome::of(
        desk.with_words(&format!("campaign --ranges {ranges} --budget 150 --out ringing"), &files),
    );
    let fit = load(desk.path("ringing/fit")).expect(&said.err);
    assert!(fit.confirmation().unwrap().is_confirmed(), "{}", said.err);
    for (row, truth) in fit.statistics().parameters.iter().zip([47.0, 1.2e-3, 2e-12]) {
        assert!((row.mean - truth).abs() < 3.0 * row.sd && row.sd < 0.3 * truth, "{row:?}");
    }
}
