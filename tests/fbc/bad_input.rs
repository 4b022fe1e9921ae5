use crate::*;

#[test]
fn a_bad_table_is_refused_by_line_and_column_and_leaves_no_folder() {
    let desk = Desk::with_example("ball");
    for (field, words) in [
        ("t,h\n0.5,1\n0.6,abc\n", "field.csv, line 3, column 2"),
        ("t,h\n0.5,1\n0.6,\n", "field.csv, line 3, column 2"),
        ("t,h\n0.5,1\nInf,2\n", "field.csv, line 3, column 1"),
        ("t,h\n0.5,1\n0.6,2\n0.7,3,4\n", "field.csv, line 4"),
        ("t,height\n0.5,1\n", "`height`"),
        ("t,h\n", "field.csv"),
        ("", "field.csv"),
    ] {
        desk.write("field.csv", field);
        desk.refused(&format!("calibrate {DATA} --out new/fit"), words);
        assert!(!desk.path("new").exists());
    }
    desk.write("field.csv", "t,h\n0.5,1\n");
    desk.refused("calibrate --sim field.csv --field sim.csv --out fit", "swapped");
    desk.refused("calibrate --sim none.csv --field sim.csv --out fit", "none.csv");
    desk.refused(&format!("calibrate {DATA} --model oss --out fit"), "match no field site");
}

#[test]
fn a_bad_configuration_is_refused_by_line() {
    let desk = Desk::with_example("ball");
    for (config, words) in [
        (
            "[sampler]\nchain = 4",
            "own.toml, line 2, column 1: unknown key `chain`; did you mean `chains`?",
        ),
        ("[prior]", "did you mean `priors`?"),
        ("[model]\nkernel = \"matern\"", "line 2, column 10: there is no kernel"),
        ("[model]\nnoise_sd = -1", "positive"),
        ("[model]\nnoise_sd = 'sd'", "`sd`"),
        (
            "[priors]\nthetaX = { dist = 'gamma', p1 = 1, p2 = 1 }",
            "line 2, column 10: the model has no parameter",
        ),
        ("[priors]\nthetaS = { dist = 'gamma', shape = 1, scal = 1 }", "did you mean `scale`?"),
        (
            "[priors]\nthetaS = { dist = 'gamma', shape = nan, scale = 1 }",
            "`shape` must be positive",
        ),
        ("[priors]\nthetaS = { dist = 'gamma', shape = 1 }", "needs `scale`"),
        ("[priors]\nthetaS = 3", "as a table"),
        ("[priors]\nalphaS = { init = 2 }", "cannot start at 2"),
        ("[calibration]\ngravity = { init = 9 }", "no calibration input `gravity`"),
        ("[sampler\n", "line 1"),
    ] {
        desk.write("own.toml", config);
        desk.refused(&format!("calibrate {DATA} --config own.toml --out fit"), words);
        assert!(!desk.path("fit").exists());
    }
}

#[test]
fn bad_flags_are_refused_and_cost_no_earlier_fit() {
    let desk = Desk::with_example("ball");
    desk.ok(&format!("calibrate {DATA} --out fit {QUICK}"));
    let draws = desk.read("fit/draws.csv");
    for (args, words) in [
        (format!("calibrate {DATA} --out fit"), "--force"),
        (format!("calibrate {DATA} --out fit --force --chains 0"), "chains"),
        (format!("calibrate {DATA} --out sim.csv"), "cannot write sim.csv"),
        (format!("calibrate {DATA} --out other --surrogates fit"), "--model oss"),
        ("predict fit --at field.csv --level 95".into(), "between 0 and 1"),
        ("resume fit --iterations 10".into(), "already has 60"),
        ("plot fit --kind density --out a.gif".into(), ".svg, .png or .pdf"),
        ("summary nowhere".into(), "holds no fit"),
        ("example ball .".into(), "--force"),
        ("design --ranges g=14:6 --runs 5".into(), "lower first"),
        ("design --ranges g --runs 5".into(), "NAME=LOWER:UPPER"),
    ] {
        desk.refused(&args, words);
    }
    assert_eq!(desk.read("fit/draws.csv"), draws);
    desk.ok(&format!("optimize {DATA} --out fit --force"));
    assert!(!desk.path("fit/draws.csv").exists() && desk.path("fit/optima.csv").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn a_model_too_large_for_memory_is_refused_at_once() {
    let desk = Desk::with_example("ball");
    desk.write(
        "sim.csv",
        (0..300_000).fold("t,h,g\n".to_owned(), |text, i| text + &format!("{i},{i},{i}\n")),
    );
    for form in ["--full", "--neighbours all"] {
        desk.refused(&format!("calibrate {DATA} {form} --out fit"), "runs would fit");
    }
}
