//! Files as people have them, through the command.

use crate::*;

/// Rewrites each row of a table after its header, which becomes `header`.
fn rewrite(
    desk: &Desk,
    from: &str,
    to: &str,
    header: &str,
    row: impl Fn(usize, Vec<f64>) -> String,
) {
    let text = desk.read(from);
    let numbers = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    let rows: String =
        text.lines().skip(1).enumerate().map(|(i, line)| row(i, numbers(line)) + "\n").collect();
    desk.write(to, format!("{header}\n{rows}"));
}

fn draws(desk: &Desk, args: &str) -> (String, String) {
    let said = desk.ok(&format!("calibrate {args} --modular {QUICK} --out fit --force")).err;
    (desk.read("fit/draws.csv"), said)
}

#[test]
fn flags_and_their_keys_give_the_clean_result() {
    let desk = Desk::with_example("ball");
    rewrite(&desk, "sim.csv", "sim.csv", "t,h,g", |i, v| {
        format!("{},{},{}", if i == 4 { f64::NAN } else { v[0] }, v[1], v[2])
    });
    let (clean, _) = draws(&desk, DATA);
    let expected = desk.ok(&format!("log-density {DATA} --modular --at fit/draws.csv")).out;
    rewrite(&desk, "sim.csv", "in.csv", "h,cpu,g,job", |i, v| {
        format!("{},{},{},{i}", v[1], i * i % 7, v[2])
    });
    rewrite(&desk, "sim.csv", "out.csv", "t,job", |i, v| {
        format!("{},{i}", if i == 4 { -1.0 } else { v[0] })
    });
    rewrite(&desk, "field.csv", "obs.csv", "fall,height", |_, v| format!("{},{}", v[0], v[1]));
    std::fs::create_dir(desk.path("own")).unwrap();
    desk.write("own/fbc.toml", "[columns]\noutputs = '../out.csv'\nignore = ['cpu']\nby_position = true\nmissing = [-1]\nlog = 'none'");
    for flags in [
        "--outputs out.csv --ignore cpu --by-position --missing -1 --log none",
        "--config own/fbc.toml",
    ] {
        let args = format!("--sim in.csv --field obs.csv {flags}");
        assert_eq!(draws(&desk, &args).0, clean, "{flags}");
        assert_eq!(
            desk.ok(&format!("log-density {args} --modular --at fit/draws.csv")).out,
            expected
        );
    }
    assert_eq!(desk.ok("predict fit --at obs.csv").out, desk.ok("predict fit --at field.csv").out);
    desk.refused(&format!("calibrate {DATA} --out other --ignore gg"), "did you mean `g`");
    desk.refused(&format!("calibrate {DATA} --out other --log hh"), "did you mean `h`");
}

#[test]
fn a_warning_gives_the_flag_that_mends_it_and_stays_with_the_fit() {
    let desk = Desk::with_example("ball");
    let (clean, _) = draws(&desk, DATA);
    rewrite(&desk, "sim.csv", "last.csv", "h,g,t", |_, v| format!("{},{},{}", v[1], v[2], v[0]));
    rewrite(&desk, "sim.csv", "more.csv", "t,speed,h,g", |_, v| {
        format!("{},{},{},{}", v[0], v[0] * v[2], v[1], v[2])
    });
    for (sim, flag) in [("last.csv", "--response t"), ("more.csv", "--ignore speed")] {
        let args = format!("--sim {sim} --field field.csv");
        let (_, said) = draws(&desk, &args);
        let warnings: Vec<&str> =
            said.lines().filter(|line| line.starts_with("warning:")).collect();
        assert!(
            warnings.iter().all(|line| line.ends_with(']')) && said.matches("[roles]").count() == 1,
            "{said}"
        );
        assert!(warnings[0].contains(flag), "{said}");
        for later in ["summary fit", "validate fit", "resume fit"] {
            assert!(desk.ok(later).err.contains(warnings[0]), "{later}");
        }
        assert!(desk.read("fit/report.html").contains("[roles]"));
        let (mended, said) = draws(&desk, &format!("{args} {flag}"));
        assert!(mended == clean && !said.contains("[roles]"), "{said}");
    }
}

#[test]
fn fill_values_are_dropped_and_outliers_named_by_line() {
    let desk = Desk::with_example("ball");
    let spoilt = |value: f64| {
        rewrite(&desk, "sim.csv", "own.csv", "# made in May\nt,h,g", |i, v| {
            format!("{:e},{},{}", if i % 20 == 3 { value } else { v[0] }, v[1], v[2])
        });
        draws(&desk, "--sim own.csv --field field.csv")
    };
    let (filled, said) = spoilt(9.96921e36);
    assert!(filled == spoilt(f64::NAN).0 && said.contains("dropped 2 runs"), "{said}");
    assert!(spoilt(55.0).1.contains("own.csv, lines 6 and 26: it is 55"));
    spoilt(-999.0);
    let config = fbc::Config::default();
    let [sim, field] = ["own.csv", "field.csv"].map(|name| desk.path(name));
    assert_eq!(config.read_data(&sim, &field).unwrap().0.failed_runs(), 0);
    assert_eq!(config.read_and_check(&sim, &field).unwrap().0.failed_runs(), 2);
}

#[test]
fn an_input_over_decades_gets_a_log_scale_that_is_saved() {
    let desk = Desk::empty();
    desk.write("design.csv", desk.ok("design --ranges x=0:1,k=1e-9:1e-1:log --runs 24").out);
    let simulator = |x: f64, k: f64| (1.0 + x) * k.ln();
    rewrite(&desk, "design.csv", "sim.csv", "y,x,k", |_, v| {
        format!("{},{},{}", simulator(v[0], v[1]), v[0], v[1])
    });
    let observed = [0.1, 0.4, 0.6, 0.9].map(|x| format!("{},{x}\n", simulator(x, 3e-8)));
    desk.write("field.csv", format!("y,x\n{}", observed.concat()));
    let model = format!("{DATA} --discrepancy none --noise-sd 0.1");
    let (whole, said) = draws(&desk, &model);
    assert!(
        said.contains("log scale")
            && column(&whole, "kappa1").iter().all(|k| (k / 3e-8).ln().abs() < 0.3)
    );
    let densities = desk.ok(&format!("log-density {model} --modular --at fit/draws.csv")).out;
    let sum = column(&densities, "log_likelihood")[0] + column(&densities, "log_prior")[0];
    assert!((sum - column(&whole, "lp__")[0]).abs() < 1e-9);

    desk.write("own.toml", "[calibration]\nk = { dist = 'uniform', lower = 0, upper = 1e-6 }");
    for (flags, is_log, advice) in [
        ("", true, false),
        ("--log none", false, false),
        ("--config own.toml", false, true),
        ("--config own.toml --log k", true, false),
    ] {
        let (before, said) = draws(&desk, &format!("{model} {flags}"));
        assert_eq!(
            said.contains("--log k, or --log none to keep it. [log-scale]"),
            advice,
            "{said}"
        );
        desk.ok("resume fit --iterations 80");
        assert_eq!(fbc::load(desk.path("fit")).unwrap().model().data().is_log("k"), is_log);
        assert!(before.lines().take(61).eq(desk.read("fit/draws.csv").lines().take(61)));
    }
    desk.refused(&format!("calibrate {DATA} --log y --out other"), "sim.csv, lines 2, 3");
    desk.refused("design --ranges k=0:1:log --runs 5", "positive ends");
}

#[test]
fn dates_go_in_and_come_out_and_units_reach_the_plots() {
    let desk = Desk::with_example("ball");
    let day = |h: f64| (6.0 * h).round() as u32;
    rewrite(&desk, "sim.csv", "days.csv", "t,h,g", |_, v| {
        format!("{},{},{}", v[0], day(v[1]), v[2])
    });
    rewrite(&desk, "field.csv", "at.csv", "t,h", |_, v| format!("{},{}", v[0], day(v[1])));
    rewrite(&desk, "sim.csv", "sim.csv", "t,h,g\nSekunden,,m/s²", |_, v| {
        format!("{},{}.07.2019,{}", v[0], day(v[1]), v[2])
    });
    rewrite(&desk, "field.csv", "field.csv", "t,h", |_, v| {
        format!("{},2019-07-{:02}", v[0], day(v[1]))
    });
    let (in_days, _) = draws(&desk, "--sim days.csv --field at.csv");
    let expected = column(&desk.ok("predict fit --at at.csv").out, "pred");
    assert_eq!(draws(&desk, DATA).0, in_days);
    let predicted = desk.ok("predict fit --at field.csv").out;
    assert_eq!(column(&predicted, "pred"), expected);
    for table in [
        predicted,
        desk.ok("validate fit").out,
        desk.ok("design --ranges g=1:2 --runs 1 --sites field.csv --ignore t").out,
    ] {
        assert_eq!(rows(&table)[0]["h"], rows(&desk.read("field.csv"))[0]["h"]);
    }
    let page = desk.read("fit/report.html");
    assert!(
        [">t (Sekunden)<", ">g (m/s²)<", ">h (days since 2019-07-0"]
            .iter()
            .all(|label| page.contains(label))
    );
    desk.write("one.csv", "h\n7/8/2019\n");
    desk.refused("predict fit --at one.csv", "--dates");
    assert_eq!(rows(&desk.ok("predict fit --at one.csv --dates mdy").out)[0]["h"], "2019-07-08");
}

#[test]
fn the_examples_get_no_warning_about_their_data() {
    for (name, runs) in
        [("ball", 40), ("weld", 60), ("kinetics", 40), ("toy", 30), ("toy", 80), ("large", 60)]
    {
        for seed in 1..=if name == "large" { 1 } else { 8 } {
            let data = fbc::Problem::named(name).unwrap().runs(runs).data(seed).unwrap();
            assert_eq!(fbc::checks::Checks::new(&data).warnings(), [], "{name} {seed}");
        }
    }
}
