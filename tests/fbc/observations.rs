//! Counts, successes and limits in the field's table.

use crate::{DATA, Desk, PLAIN, assert_agree, column, header, moments, rows, spread, table};

/// Runs of `y = simulator(x, k)`, with `x` from 0 to 2 and `k` from 0.5 to 2, and this field.
fn study(simulator: fn(f64, f64) -> f64, field: &str) -> Desk {
    let desk = Desk::empty();
    let run = |run: usize| {
        let (x, k) = (2.0 * spread(run, 0), 0.5 + 1.5 * spread(run, 1));
        format!("{},{x},{k}", simulator(x, k))
    };
    desk.write("sim.csv", table("y,x,k", 40, run));
    desk.write("field.csv", field);
    desk.write("flat.toml", "[calibration]\nk = { dist = 'uniform', lower = 0.55, upper = 1.95 }");
    desk
}

const RANGE: (f64, f64) = (0.55, 1.95);

#[test]
fn successes_give_the_binomial_posterior_and_whole_predictions() {
    let chance = |x: f64, k: f64| 1.0 - (-k * (x + 0.1)).exp();
    let seen = [
        (20.0, 7.0, 0.2),
        (50.0, 24.0, 0.5),
        (30.0, 23.0, 1.0),
        (80.0, 68.0, 1.5),
        (10.0, 10.0, 1.8),
    ];
    let desk = study(
        chance,
        &table("tested,y,x", 5, |k| format!("{},{},{}", seen[k].0, seen[k].1, seen[k].2)),
    );
    let flags = format!("{DATA} --noise binomial --trials tested --config flat.toml");
    let said = desk.ok(&format!("calibrate {flags} {PLAIN} --out fit"));
    assert!(said.out.contains("`y` has 5 observations with binomial noise."), "{}", said.out);
    assert!(
        said.err.contains("experimental inputs `x`;") && !said.err.contains("tested"),
        "{}",
        said.err
    );
    assert!(!said.out.lines().any(|line| line.starts_with("latent")), "{}", said.out);
    let likelihood = |k: f64| {
        seen.iter()
            .map(|&(n, y, x)| y * chance(x, k).ln() + (n - y) * (1.0 - chance(x, k)).ln())
            .sum()
    };
    let exact = moments(RANGE, likelihood);
    assert_agree(desk.estimate("fit", "k"), exact);

    desk.write("at.csv", "x,tested\n1,10\n1,1000\n");
    let predicted = desk.ok("predict fit --at at.csv").out;
    assert_eq!(
        (header(&predicted), column(&predicted, "tested")),
        ("x,tested,pred,se,lwr,upr", vec![10.0, 1000.0])
    );
    for (pred, trials) in column(&predicted, "pred").into_iter().zip([10.0, 1000.0]) {
        assert!((pred / trials - chance(1.0, exact.0)).abs() < 0.02, "{predicted}");
    }
    assert!(
        column(&predicted, "upr")[0] <= 10.0
            && column(&predicted, "lwr").iter().all(|end| end.fract() == 0.0)
    );
    for line in ["validate fit", "validate fit --against field.csv"] {
        assert_eq!(column(&desk.ok(line).out, "tested"), seen.map(|row| row.0));
    }
    desk.write("new.csv", "x,y,tested\n1,5,10\n1,12,10\n");
    desk.refused(
        "validate fit --against new.csv",
        "new.csv, line 3: `y` has 12 successes in 10 trials",
    );

    desk.ok(&format!("calibrate {flags} {} --out short", PLAIN.replace("250", "100")));
    desk.ok("resume short --iterations 250");
    assert_eq!(desk.read("short/draws.csv"), desk.read("fit/draws.csv"));
    let said = desk.ok(&format!("calibrate {flags} --modular --sampler tempered --chains 1 --warmup 10 --iterations 10 --out slow"));
    assert!(
        said.err.contains("the `tempered` sampler") && said.err.contains("[sampler]"),
        "{}",
        said.err
    );
}

/// The log of the standard Gaussian's distribution function, by the midpoint rule.
fn log_below(z: f64) -> f64 {
    let density = |step: i32| (-0.5 * (z.min(6.0) - 0.02 * (f64::from(step) + 0.5)).powi(2)).exp();
    (0.02 * (0..600).map(density).sum::<f64>() / std::f64::consts::TAU.sqrt()).ln()
}

#[test]
fn limits_give_the_censored_posterior() {
    let desk =
        study(|x, k| k * x, "y,x\n<0.9,0.4\n<0.9,0.8\n<0.9,0.9\n1.3,1\n>1.7,1.6\n>1.7,1.9\n");
    let said =
        desk.ok(&format!("calibrate {DATA} --noise-sd 0.2 --config flat.toml {PLAIN} --out fit"));
    assert!(
        said.out.contains("6 observations with gaussian noise, 5 of them known only by a limit"),
        "{}",
        said.out
    );
    let likelihood = |k: f64| {
        let (below, above) =
            ([0.4, 0.8, 0.9].map(|x| (0.9 - k * x) / 0.2), [1.6, 1.9].map(|x| (k * x - 1.7) / 0.2));
        below.into_iter().chain(above).map(log_below).sum::<f64>() - 0.5 * ((1.3 - k) / 0.2).powi(2)
    };
    assert_agree(desk.estimate("fit", "k"), moments(RANGE, likelihood));
    assert_eq!(desk.summary("fit")["observed"]["responses"][0]["limits"], 5);
    for line in ["validate fit", "validate fit --against field.csv"] {
        let sides =
            Vec::from_iter(rows(&desk.ok(line).out).into_iter().map(|row| row["censored"].clone()));
        assert_eq!(sides, ["below", "below", "below", "no", "above", "above"]);
    }
}

#[test]
fn limits_are_read_in_every_spelling_and_layout() {
    let desk = study(|x, k| k * x, "");
    desk.write("sim.csv", desk.read("sim.csv").replacen("y,", "y (m),", 1));
    let read = |field: &str, flags: &str| {
        desk.write("field.csv", field);
        desk.ok(&format!(
            "optimize {DATA} --discrepancy none --noise-sd 0.2 --starts 1 --out fit --force {flags}"
        ));
        let table = desk.read("fit/data_field.csv");
        Vec::from_iter(
            rows(&table)
                .iter()
                .map(|row| format!("{} {} {}", row["y (m)"], row["x"], row["censored__"])),
        )
    };
    for field in [
        "y,x\n<0.25,0.1\n1.5,1\n>2,1.9\n",
        "y;x\n< 0,25;0,1\n1,5;1\n> 2;1,9\n",
        "A title\nx\ty\n0.1\t<=0.25\n1\t1.5\n1.9\t>=2\n",
        "y,x,note\n≤0.25,0.1,faint\n1.5,1,fine\n≥ 2,1.9,full\n",
        "<0.25,0.1\n1.5,1\n>2,1.9\n",
        "x,0.1,1,1.9\ny (m),<0.25,1.5,>2\n",
        "x,variable,value\n0.1,y (m),<0.25\n1,y (m),1.5\n1.9,y (m),>2\n",
        "y (cm),x\n<25,0.1\n150,1\n>200,1.9\n",
    ] {
        assert_eq!(read(field, ""), ["0.25 0.1 -1", "1.5 1 NA", "2 1.9 1"], "{field}");
    }
    assert_eq!(
        read("y,x\n<0.25,0.1\n1.5,1\n>2,1.9\n", "--missing <0.25"),
        ["NA 0.1 NA", "1.5 1 NA", "2 1.9 1"]
    );
}

#[test]
fn each_response_has_its_own_noise_by_flag_or_by_key() {
    let desk = Desk::empty();
    let run = |run: usize| {
        let (x, k) = (spread(run, 0), 1.0 + spread(run, 1));
        format!("{},{},{x},{k}", 20.0 * k * (1.0 + x), k + x)
    };
    desk.write("sim.csv", table("cases,load,x,k", 25, run));
    desk.write("field.csv", "cases,load,x\n34,1.68,0.2\n47,2.05,0.5\n52,<2.5,0.8\n");
    desk.write("fbc.toml", "[model]\nnoise = { cases = 'poisson', LOAD = 'proportional' }");
    let line = format!(
        "calibrate {DATA} --response cases,load --discrepancy none --chains 1 --warmup 40 --iterations 20"
    );
    desk.ok(&format!("{line} --noise cases=poisson,load=proportional --out flag"));
    desk.ok(&format!("{line} --config fbc.toml --out key"));
    assert_eq!(desk.read("flag/draws.csv"), desk.read("key/draws.csv"));
    let observed = &desk.summary("key")["observed"]["responses"];
    assert_eq!([&observed[0]["noise"], &observed[1]["noise"]], ["poisson", "proportional"]);
    assert_eq!([&observed[0]["limits"], &observed[1]["limits"]], [0, 1]);
    desk.refused(&format!("{line} --noise case=poisson --out bad"), "`case`, which is no response");
    desk.refused(&format!("{line} --noise cases=poison --out bad"), "did you mean `poisson`");
    desk.refused(&format!("{line} --noise poisson --out bad"), "field.csv, lines 2");
}

#[test]
fn what_no_count_can_be_is_refused_by_line() {
    let desk = study(|x, k| k * x / 4.0, "");
    for (field, flags, words) in [
        ("y,x\n1,1\n-2,1.5\n", "--noise poisson", "field.csv, line 3: `y` is -2"),
        ("y,x\n1.5,1\n2,1.5\n", "--noise negative-binomial", "field.csv, line 2: `y` is 1.5"),
        ("y,x\n1,1\n<5,1.5\n", "--noise poisson", "field.csv, line 3: `y` is only a limit"),
        ("y,x\n1,1\n2,1.5\n", "--noise poisson --noise-sd 1", "take no `noise_sd`"),
        (
            "y,x,n\n1,1,4\n5,1.5,4\n",
            "--noise binomial --trials n",
            "field.csv, line 3: `y` has 5 successes in 4 trials",
        ),
        (
            "y,x,n\n1,1,\n2,1.5,4\n",
            "--noise binomial --trials n",
            "field.csv, line 2: `y` has no number of trials",
        ),
        ("y,x\n1,1\n2,1.5\n", "--noise binomial", "needs --trials"),
        ("y,x\n1,1\n2,1.5\n", "--noise binomial --trials n", "no column `n`"),
        ("y,x,n\n1,1,4\n2,1.5,4\n", "--trials n", "give --noise binomial"),
        (
            "y,x,k\n1,1,4\n2,1.5,4\n",
            "--noise binomial --trials k",
            "the runs have an input of that name",
        ),
        ("y,x\n1,1\n2,<1.5\n", "", "field.csv, line 3, column 2 (`x`): `<1.5` is not a number"),
    ] {
        desk.write("field.csv", field);
        desk.refused(&format!("calibrate {DATA} --out fit {flags}"), words);
    }
    desk.write("field.csv", "y,x\n1,1\n2,1.5\n");
    let runs = desk.read("sim.csv");
    for (run, words) in [
        ("-1,1,1", "sim.csv, line 42: `y` is -1"),
        ("<1,1,1", "sim.csv, line 42, column 1 (`y`): `<1` is not a number"),
    ] {
        desk.write("sim.csv", format!("{runs}{run}\n"));
        desk.refused(&format!("calibrate {DATA} --out fit --noise poisson"), words);
    }
}

#[cfg(unix)]
#[test]
fn the_outbreak_example_finds_its_epidemic_and_predicts_counts() {
    let desk = Desk::with_folder("outbreak");
    desk.write(
        "design.csv",
        desk.ok("design --ranges reproduction=1.6:3,duration=2.5:6 --runs 40").out,
    );
    desk.ok("run --config fbc.toml --design design.csv --out runs");
    desk.ok("calibrate --config fbc.toml --sim runs/runs.csv --field field.csv --out fit --chains 2 --iterations 200");
    for (input, truth, widest) in [("reproduction", 2.2, 0.1), ("duration", 4.0, 0.3)] {
        let (mean, sd) = desk.estimate("fit", input);
        assert!((mean - truth).abs() < 2.0 * sd && sd < widest, "{input}: {mean} ± {sd}");
    }
    desk.write("days.csv", "day\n3\n25\n");
    let predicted = desk.ok("predict fit --at days.csv").out;
    assert_eq!(column(&predicted, "lwr")[0], 0.0);
    for (mean, sd) in column(&predicted, "pred").into_iter().zip(column(&predicted, "se")) {
        assert!((0.95..1.15).contains(&(sd / mean.sqrt())), "{predicted}");
    }
}
