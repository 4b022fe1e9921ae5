//! Calibration inputs that are categories or whole numbers.

use crate::{DATA, Desk, PLAIN, column, rows, spread, table};

/// In the order of their labels.
const LAWS: [(&str, f64); 3] = [("linear", 1.0), ("root", 0.5), ("square", 2.0)];
const SEEN: [(f64, f64); 3] = [(0.3, 1.25), (0.6, 1.5), (0.9, 1.85)];
const CHOICES: &str = "--categorical law --integer n --noise-sd 0.2";

fn simulator(x: f64, law: usize, n: f64) -> f64 {
    x.powf(LAWS[law].1) + n / 3.0
}

fn study() -> Desk {
    let desk = Desk::empty();
    let run = |run: usize| {
        let (x, law, n) = (0.2 + 0.8 * spread(run, 0), run % 3, (run / 3 % 4 + 1) as f64);
        format!("{},{x},{},{n}", simulator(x, law, n), LAWS[law].0)
    };
    desk.write("sim.csv", table("y,x,law,n", 72, run));
    desk.write("field.csv", table("x,y", 3, |k| format!("{},{}", SEEN[k].0, SEEN[k].1)));
    desk
}

fn likelihood(law: usize, n: usize) -> f64 {
    SEEN.iter()
        .map(|&(x, y)| (-0.5 * ((y - simulator(x, law, n as f64)) / 0.2).powi(2)).exp())
        .product()
}

#[test]
fn the_summary_gives_each_level_the_probability_of_an_enumeration() {
    let desk = study();
    let said =
        desk.ok(&format!("calibrate {DATA} {CHOICES} {} --out fit", PLAIN.replace("250", "2000")));
    assert!(
        said.out.contains("The draws of law hold 0 for linear, 1 for root, 2 for square."),
        "{}",
        said.out
    );
    let of_law = |law: usize| (1..=4).map(|n| likelihood(law, n)).sum::<f64>();
    let (total, levels) = ((0..3).map(of_law).sum::<f64>(), &desk.summary("fit")["levels"]);
    let probability = |input: usize, level: usize| {
        levels[input]["levels"][level]["probability"].as_f64().unwrap()
    };
    for (law, (label, _)) in LAWS.into_iter().enumerate() {
        assert_eq!(levels[0]["levels"][law]["label"], label);
        assert!((probability(0, law) - of_law(law) / total).abs() < 0.05, "{levels}");
        let shown = format!("{:.3}", probability(0, law));
        assert!(
            said.out.lines().any(|line| line.contains(label) && line.ends_with(&shown)),
            "{}",
            said.out
        );
    }
    for n in 1..=4 {
        assert!(
            (probability(1, n - 1) - (0..3).map(|law| likelihood(law, n)).sum::<f64>() / total)
                .abs()
                < 0.05,
            "{levels}"
        );
    }
    for line in ["suggest fit --runs 4", "draws fit --samples 4"] {
        let found = rows(&desk.ok(line).out);
        let can_run = |law: &str, n: &str| {
            LAWS.iter().any(|known| known.0 == law) && ["1", "2", "3", "4"].contains(&n)
        };
        assert!(
            found.len() == 4 && found.iter().all(|row| can_run(&row["law"], &row["n"])),
            "{found:?}"
        );
    }
}

#[test]
fn a_level_is_fixed_by_its_label_and_a_fraction_is_refused_by_line() {
    let desk = study();
    let line = format!("calibrate {DATA} {CHOICES} {PLAIN} --config fbc.toml --out fit --force");
    desk.write("fbc.toml", "[calibration]\nlaw = { dist = 'fixed', value = 'square' }");
    desk.ok(&line);
    assert!(rows(&desk.ok("draws fit --samples 5").out).iter().all(|row| row["law"] == "square"));
    desk.write("fbc.toml", "[calibration]\nlaw = { dist = 'fixed', value = 'cube' }");
    desk.refused(&line, "fbc.toml, line 2, column 7: law: no run has the level `cube`");
    desk.write("fbc.toml", "[calibration]\nn = { dist = 'fixed', value = 'two' }");
    desk.refused(&line, "`value` must be a number");
    desk.write("sim.csv", desk.read("sim.csv") + "1,0.5,root,2.5\n");
    desk.refused(&line, "sim.csv, line 74: `n` is 2.5");
}

/// How often each cell of a column occurs.
fn counts(csv: &str, name: &str) -> Vec<(String, usize)> {
    let mut cells = Vec::from_iter(rows(csv).into_iter().map(|row| row[name].clone()));
    cells.sort();
    cells.chunk_by(|a, b| a == b).map(|same| (same[0].clone(), same.len())).collect()
}

#[test]
fn a_design_is_balanced_over_the_values_that_can_be_run() {
    let desk = Desk::empty();
    let design = desk.ok("design --ranges n=-1:2,law=a|b|c,grade=316|304,scheme=1:3,flow=slow:fast,x=0:1 --integer n --categorical scheme,flow --runs 24").out;
    for (name, levels) in [
        ("n", "-1 0 1 2"),
        ("law", "a b c"),
        ("grade", "304 316"),
        ("scheme", "1 2 3"),
        ("flow", "fast slow"),
    ] {
        let each = 24 / levels.split(' ').count();
        assert_eq!(
            counts(&design, name),
            Vec::from_iter(levels.split(' ').map(|level| (level.to_owned(), each)))
        );
    }
    assert_eq!(counts(&design, "x").len(), 24);

    let design = desk.ok("design --ranges a=1:6,b=0:6,cells=10:100000:log --integer a,cells --constraints a<=b --runs 30").out;
    let [a, b, cells] = ["a", "b", "cells"].map(|name| column(&design, name));
    assert!(a.iter().zip(b).all(|(a, b)| a.fract() == 0.0 && *a >= 1.0 && *a <= b), "{design}");
    assert!(
        cells.iter().all(|count| count.fract() == 0.0)
            && cells.iter().filter(|&&count| count < 1000.0).count() >= 10,
        "{design}"
    );
    for (flags, words) in [
        ("n=0.5:3 --integer n", "needs whole ends"),
        ("n=1:3 --integer m", "--ranges has no input `m`"),
        ("law=a|a", "two or more levels that differ"),
        ("law=a|b,x=0:1 --constraints law<=x", "no constraint can name it"),
    ] {
        desk.refused(&format!("design --runs 5 --ranges {flags}"), words);
    }
}

#[cfg(unix)]
#[test]
fn a_campaign_gives_its_simulator_labels_and_whole_numbers() {
    let desk = Desk::empty();
    desk.write("law.awk", r#"BEGIN { if (n !~ /^[1-4]$/ || law !~ /^(root|square)$/) exit 1; print "y"; print x ^ (law == "root" ? 0.5 : 2) + n / 3 }"#);
    desk.write(
        "field.csv",
        table("y,x", 3, |k| format!("{},{}", simulator(SEEN[k].0, 2, 4.0), SEEN[k].0)),
    );
    desk.write("fbc.toml", "[simulator]\ncommand = 'awk -v x={{x}} -v law={{law}} -v n={{n}} -f law.awk'\ncopy = ['law.awk']");
    let line = "campaign --config fbc.toml --field field.csv --integer n --noise-sd 0.02 --discrepancy none --budget 40 --chains 2 --iterations 100 --out runs";
    desk.ok(&format!("{line} --ranges law=square|root,n=1:4"));
    let runs = rows(&desk.read("runs/runs.csv"));
    assert!(runs.len() > 20 && runs.iter().all(|run| run["failure__"].is_empty()), "{runs:?}");
    assert!(
        rows(&desk.ok("draws runs/fit --samples 10").out)
            .iter()
            .all(|row| row["law"] == "square" && row["n"] == "4")
    );
    desk.refused(&format!("{line} --ranges law=square|linear,n=1:4"), "has other ranges");
    desk.refused(&format!("{line} --ranges law=square|root,n=1:4 --group x"), "takes no groups");
}
