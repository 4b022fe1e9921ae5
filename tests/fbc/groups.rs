//! Calibration inputs that differ between groups of observations.

use crate::{DATA, Desk, Outcome, PLAIN, column, header, spread, table};

const GROUPS: &str = "--group batch --varying k --noise-sd 0.01";

/// Each as a file spells it, and as it is.
const NAMES: [(&str, &str); 7] = [
    ("\"a,b\"", "a,b"),
    ("\"the \"\"old\"\" one\"", "the \"old\" one"),
    ("x=1", "x=1"),
    ("Prüfling 试样", "Prüfling 试样"),
    ("=A1]", "=A1]"),
    ("1.10", "1.10"),
    ("1.1", "1.1"),
];

fn truth(group: usize) -> f64 {
    1.2 + 0.6 * spread(group, 2)
}

/// Runs of `y = k x`, and two exact observations of each of so many groups.
fn study(groups: usize, name: impl Fn(usize) -> String) -> Desk {
    let desk = Desk::empty();
    let run = |run: usize| {
        let (x, k) = (0.8 + 1.4 * spread(run, 0), 0.5 + 2.0 * spread(run, 1));
        format!("{},{x},{k}", k * x)
    };
    desk.write("sim.csv", table("y,x,k", 30, run));
    let seen = |row: usize| {
        format!("{},{},{}", name(row / 2), row % 2 + 1, truth(row / 2) * (row % 2 + 1) as f64)
    };
    desk.write("field.csv", table("batch,x,y", 2 * groups, seen));
    desk
}

/// The cells of a column of CSV with quotes.
fn texts(csv: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let column = reader.headers().unwrap().iter().position(|other| other == name).unwrap();
    reader.records().map(|row| row.unwrap()[column].to_owned()).collect()
}

#[test]
fn groups_keep_their_names_and_their_values_through_every_command() {
    let desk = study(NAMES.len(), |group| NAMES[group].0.into());
    let said =
        desk.ok(&format!("calibrate {DATA} {GROUPS} {} --out fit", PLAIN.replace("250", "100")));
    assert!(said.out.contains("`batch` names 7 groups, each with its own `k`."), "{}", said.out);
    assert!(!said.out.contains("kappa1[") && !said.out.contains("latent"), "{}", said.out);
    desk.ok("resume fit --iterations 250");
    desk.ok(&format!("calibrate {DATA} {GROUPS} {PLAIN} --out whole"));
    assert_eq!(desk.read("fit/draws.csv"), desk.read("whole/draws.csv"));
    let population = &desk.summary("fit")["populations"][0];
    for (group, (_, name)) in NAMES.into_iter().enumerate() {
        let member = &population["members"][group];
        assert!(
            member["name"] == name
                && (member["median"].as_f64().unwrap() - truth(group)).abs() < 0.005,
            "{member}"
        );
        assert_eq!(texts(&desk.read("fit/draws.csv"), &format!("kappa1[{name}]")).len(), 500);
    }

    let numbers = |csv: &str, name: &str| {
        Vec::from_iter(texts(csv, name).iter().map(|cell| cell.parse::<f64>().unwrap()))
    };
    desk.write("at.csv", "x,batch\n1.5,\"a,b\"\n1.5,1.1\n1.5,other\n1.5,\n");
    let Outcome { out, err, .. } = desk.ok("predict fit --at at.csv");
    assert_eq!(
        (header(&out), texts(&out, "batch").join("|")),
        ("x,batch,pred,se,lwr,upr", "a,b|1.1|other|".into())
    );
    let (pred, se) = (numbers(&out, "pred"), numbers(&out, "se"));
    assert!(
        (pred[0] - 1.5 * truth(0)).abs() < 0.01 && (pred[1] - 1.5 * truth(6)).abs() < 0.01,
        "{out}"
    );
    assert!(
        se[0] < 0.02 && se[2] > 0.15 && se[3] > 0.15 && err.contains("no group `other`"),
        "{out}{err}"
    );
    let all = desk.ok("predict fit --at at.csv --group x=1").out;
    assert!(column(&all, "pred").iter().all(|pred| (pred - 1.5 * truth(2)).abs() < 0.01), "{all}");

    let rmse =
        |flags: &str| column(&desk.ok(&format!("validate fit --scores {flags}")).out, "rmse")[0];
    assert!(rmse("--against field.csv") < 0.01 && rmse("--groups") > 0.15);
    assert_eq!(texts(&desk.ok("validate fit --groups").out, "batch")[2], NAMES[1].1);
    assert_eq!(column(&desk.ok("compare fit whole").out, "difference"), [0.0, 0.0]);
    desk.ok("report fit");
}

#[test]
fn the_table_of_many_members_shows_those_at_the_ends() {
    let desk = study(40, |group| format!("#{group}"));
    let said = desk.ok(&format!("calibrate {DATA} {GROUPS} --discrepancy none --chains 1 --warmup 100 --iterations 40 --out fit")).out;
    let shown = Vec::from_iter(said.lines().filter_map(|line| {
        line.split_whitespace().nth(1)?.strip_prefix('#')?.parse::<usize>().ok()
    }));
    assert!(
        shown.len() == 30 && shown.iter().all(|&group| (truth(group) - 1.5).abs() > 0.04),
        "{said}"
    );
    assert_eq!(desk.summary("fit")["populations"][0]["members"].as_array().unwrap().len(), 40);
}

#[test]
fn groups_need_names_and_an_input_that_varies() {
    let desk = study(3, |group| ["A", "", "C"][group].into());
    for (flags, words) in [
        (GROUPS, "field.csv, lines 4"),
        ("--group batch", "--group needs --varying"),
        ("--varying k", "--varying needs --group"),
        ("--group batch --varying x", "`x`, which is no calibration input"),
        ("--group lot --varying k", "no column `lot`"),
    ] {
        desk.refused(&format!("calibrate {DATA} --response y --out fit {flags}"), words);
    }
    desk.ok(&format!("optimize {DATA} --response y --starts 1 --out fit"));
    desk.refused(
        "predict fit --at field.csv --group A",
        "needs a fit that was calibrated with --group",
    );
    desk.refused("validate fit --groups", "needs a fit that was calibrated with --group");
}

#[cfg(unix)]
#[test]
fn the_specimens_example_finds_each_stiffness() {
    let desk = Desk::with_folder("specimens");
    desk.write(
        "design.csv",
        desk.ok("design --ranges load=10:40,stiffness=12:30,softening=0:0.6 --runs 60").out,
    );
    desk.ok("run --config fbc.toml --design design.csv --out runs");
    desk.ok("calibrate --config fbc.toml --sim runs/runs.csv --field field.csv --out fit --chains 2 --iterations 200");
    let (mean, sd) = desk.estimate("fit", "softening");
    assert!((mean - 0.3).abs() < 2.0 * sd && sd < 0.01, "{mean} ± {sd}");
    let population = &desk.summary("fit")["populations"][0];
    let is_covered = |&(k, truth): &(usize, f64)| {
        let [lower, upper] =
            ["lwr", "upr"].map(|end| population["members"][k][end].as_f64().unwrap());
        lower < truth && truth < upper && upper - lower < 1.0
    };
    let truths = column(&desk.read("truth.csv"), "stiffness");
    assert!(truths.into_iter().enumerate().filter(is_covered).count() >= 27, "{population}");
    assert!((1.5..2.5).contains(&population["new_member"]["sd"].as_f64().unwrap()), "{population}");
}
