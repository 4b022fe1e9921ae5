//! From a fit to a decision, through the command.

use fbc::stats;

use crate::{DATA, Desk, Outcome, column, header, rows};

fn ball() -> Desk {
    let desk = Desk::with_example("ball");
    desk.ok(&format!("calibrate {DATA} --modular --out fit"));
    desk.write("at.csv", "h\n2\n2.01\n");
    desk
}

#[test]
fn draws_and_samples_carry_the_users_names_and_agree_with_the_intervals() {
    let desk = ball();
    assert_eq!(
        column(&desk.ok("draws fit").out, "g"),
        column(&desk.read("fit/draws.csv"), "kappa1")
    );
    let all = desk.ok("draws fit --all --samples 200").out;
    assert_eq!((header(&all), rows(&all).len()), ("g,noise_sd,bias_sd,bias_mean", 200));
    assert!((stats::mean(&column(&all, "noise_sd")) - 0.01).abs() < 0.003);

    let line = "predict fit --at at.csv --target reality";
    let (samples, intervals) = (desk.ok(&format!("{line} --samples 3000")).out, desk.ok(line).out);
    assert_eq!(header(&samples), ".draw,h,value");
    let (values, se) = (column(&samples, "value"), column(&intervals, "se")[0]);
    let [first, rise] = [|pair: &[f64]| pair[0], |pair: &[f64]| pair[1] - pair[0]]
        .map(|of| Vec::from_iter(values.chunks(2).map(of)));
    assert!((stats::mean(&first) - column(&intervals, "pred")[0]).abs() < 0.1 * se);
    assert!((stats::sd(&first) / se - 1.0).abs() < 0.06 && stats::sd(&rise) < 0.3 * se);
    assert_eq!(samples, desk.ok(&format!("{line} --samples 3000 --threads 1")).out);
}

#[test]
fn a_probability_follows_from_a_distribution_a_value_or_a_table() {
    let desk = ball();
    let limit = column(&desk.ok("predict fit --at at.csv").out, "pred")[0];
    let slow = format!("slow=t > {limit}");
    desk.write("heights.csv", "note,h\na,1\nb,1.5\nc,1.2\nd,3\n");
    for (condition, chance) in
        [("h=gaussian(2.3, 0.3)", 0.84), ("h=2", 0.5), ("h=heights.csv", 0.25)]
    {
        let out = Outcome::of(
            desk.with_words("propagate fit", &["--quantity", &slow, "--vary", condition]),
        )
        .out;
        assert!(
            header(&out)
                .ends_with("quantity,mean,sd,lwr,upr,mc_se,conditions,kappa,surrogate,bias,noise"),
            "{out}"
        );
        assert!((column(&out, "mean")[0] - chance).abs() < 0.04, "{condition}: {out}");
    }
    let rare = desk.ok("propagate fit --at at.csv --quantity never=t>9");
    assert!(
        header(&rare.out).starts_with("h,quantity") && rare.err.contains("under 1 in"),
        "{}",
        rare.err
    );
    for (args, words) in [
        ("", "name a quantity"),
        ("--quantity a=t+*2", "at character 3"),
        ("--quantity a=tt", "The names are `t`, `h`, `g`"),
        ("--quantity a=t --vary hh=1", "did you mean `h`"),
        ("--quantity a=t --vary h=gausian(1,2)", "gaussian"),
        ("--quantity a=t --vary g=1", "`g`"),
        ("--quantity a=t --samples 3", "not 3"),
        ("--quantity a=t --quantity a=h", "`a`"),
    ] {
        desk.refused(&format!("propagate fit {args}"), words);
    }
}

#[test]
fn the_advice_for_a_quantity_that_the_surrogate_decides_can_be_run() {
    let desk = Desk::with_example("spring --runs 14");
    let of_curve = desk
        .read("field.csv")
        .lines()
        .filter(|line| !line.starts_with("NA"))
        .map(|line| {
            let cells: Vec<&str> = line.split(',').collect();
            format!("{},{},{}\n", cells[0], cells[2], cells[3])
        })
        .collect::<String>();
    desk.write("field.csv", of_curve);
    desk.write("at.csv", "mass\n0.6\n");
    assert!(
        desk.ok(&format!("calibrate {DATA} --config fbc.toml --out fit"))
            .err
            .contains("`period` (not measured)")
    );
    let said = desk.ok("propagate fit --at at.csv --quantity p=period").err;
    assert!(said.contains("[unmeasured]"), "{said}");
    let advice = said
        .lines()
        .find_map(|line| line.split_once("with: fbc "))
        .unwrap_or_else(|| panic!("{said}"))
        .1;
    let masses = column(&desk.ok(&advice.replace('\'', "")).out, "mass");
    assert!(masses.len() == 10 && (masses[0] - 0.6).abs() < 0.1, "{masses:?}");
}

#[test]
fn the_configurations_quantities_stay_with_the_fit_and_reach_its_report() {
    let desk = Desk::with_example("ball");
    desk.write("q.toml", "[quantities]\nspeed = { expression = 'h / t', h = 2 }\nslow = { expression = 't > 0.7', h = 'uniform(1, 3)' }");
    desk.ok(&format!("calibrate {DATA} --modular --config q.toml --out fit"));
    let out = desk.ok("propagate fit").out;
    assert_eq!(
        Vec::from_iter(rows(&out).iter().map(|row| row["quantity"].as_str())),
        ["speed", "slow"]
    );
    assert!(
        (column(&out, "mean")[0] - 2.96).abs() < 0.05 && column(&out, "conditions")[1] > 0.9,
        "{out}"
    );
    assert!(desk.read("fit/report.html").contains("is t &gt; 0.7, with h = uniform(1, 3)"));
    desk.write("q.toml", "[quantities]\nslow = 'tt > 1'");
    desk.refused(&format!("calibrate {DATA} --config q.toml --out other"), "did you mean `t`");
}

#[test]
fn compare_ranks_folders_of_the_same_observations() {
    let desk = ball();
    desk.ok(&format!("calibrate {DATA} --modular --discrepancy none --out plain"));
    let Outcome { out, err, .. } = desk.ok("compare plain fit --evidence");
    assert_eq!(
        (header(&out), rows(&out)[0]["fit"].as_str()),
        ("fit,elpd,difference,se,weight,log_evidence,evidence_se", "fit")
    );
    assert!(err.contains("The data favour fit") && err.contains("depends on every prior"), "{err}");
    desk.ok("plot fit plain --kind compare --out both.pdf");
    desk.ok("example ball other --seed 2");
    desk.ok("calibrate --sim sim.csv --field other/field.csv --modular --out others");
    desk.refused("compare fit others", "only fits of the same observations");
}

#[test]
fn match_prints_runs_that_a_calibration_takes() {
    let desk = Desk::with_example("ball");
    let Outcome { out, err, .. } =
        desk.ok(&format!("match {DATA} --tolerance t=0.03 --runs 7 --plot left.svg"));
    assert_eq!((header(&out), rows(&out).len()), ("h,g,implausibility__", 7));
    assert!(
        err.contains("of the range is left") && desk.read("left.svg").contains("implausibility"),
        "{err}"
    );
    desk.write("tried.csv", "g\n8\n13.5\n");
    let judged = column(
        &desk.ok(&format!("match {DATA} --tolerance 0.03 --at tried.csv")).out,
        "implausibility__",
    );
    assert!(judged[0] < 3.0 && judged[1] > 3.0, "{judged:?}");
    assert!(desk.ok(&format!("match {DATA} --noise-sd 0.001")).err.contains("[empty]"));

    let times = column(&out, "h")
        .into_iter()
        .zip(column(&out, "g"))
        .map(|(h, g)| (2.0 * h / g).sqrt().to_string());
    let lines = ["t".to_owned()].into_iter().chain(times).zip(out.lines());
    desk.write("next.csv", lines.map(|(t, line)| format!("{t},{line}\n")).collect::<String>());
    assert!(
        desk.ok("optimize --sim next.csv --field field.csv --out next")
            .err
            .contains("calibration inputs `g`\n")
    );
}

#[cfg(unix)]
#[test]
fn the_manuals_part_overheats_as_often_as_its_simulator_says() {
    let (desk, example) = (Desk::empty(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/heating"));
    for file in ["fbc.toml", "field.csv", "part.awk"] {
        desk.write(file, std::fs::read(format!("{example}/{file}")).unwrap());
    }
    let line = "campaign --config fbc.toml --field field.csv --ranges loss=0.2:0.8,capacity=100:400 --budget 150 --out confirmed";
    let said = Outcome::of(
        desk.with_words(line, &["--for", "hot=max(temp) > 465", "--vary", "load=gaussian(90, 3)"]),
    );
    assert!(said.out.contains("The answer is confirmed"), "{}", said.err);
    let draws = desk.ok("draws confirmed/fit").out;
    // The load at which the peak is 465 K.
    let critical =
        |(loss, capacity): (f64, f64)| 172.0 * loss / (1.0 - (-600.0 * loss / capacity).exp());
    let loads = column(&draws, "loss").into_iter().zip(column(&draws, "capacity")).map(critical);
    let exact =
        stats::mean(&Vec::from_iter(loads.map(|load| stats::gaussian_cdf((90.0 - load) / 3.0))));
    let found = column(&desk.ok("propagate confirmed/fit").out, "mean")[1];
    assert!((found - exact).abs() < 0.02 && (exact - 0.14).abs() < 0.02, "{found} {exact}");

    // Its runs confirm no other quantity.
    assert!(
        Outcome::of(desk.with_words(line, &["--for", "peak", "--vary", "load=200"]))
            .out
            .contains("The answer is confirmed")
    );
    let peak =
        column(&desk.ok("propagate confirmed/fit --quantity peak --vary load=200").out, "mean");
    assert!(peak.len() == 1 && (peak[0] - 662.0).abs() < 2.0, "{peak:?}");
    assert!(
        desk.ok("plot confirmed/fit --kind quantity --vary load=900 --out far.svg")
            .err
            .contains("[extrapolation]")
    );
    assert!(desk.ok("plot confirmed/fit --kind match --out left.svg").err.contains("[narrowed]"));
}
