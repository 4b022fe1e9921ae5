//! Curves that jump, turn back, end early or come with weights.

use fbc::Data;

use crate::exports::{INDEX, TIMES, assert_refused, assert_same, long, plain, read, runs, wide, y};
use crate::reference::shared;
use crate::*;

const FIELD: &str = "t,y\n1,4.5\n2,5.5\n4,6.25\n";

fn said(data: &Data) -> String {
    data.warnings().iter().map(|warning| format!("{warning} [{}]", warning.code())).collect()
}

/// Each run's rows at these times, with the value that `value` gives the row.
fn along(
    times: impl Fn(usize) -> Vec<f64>,
    value: impl Fn(usize, f64, f64, usize, f64) -> f64,
) -> String {
    wide("a,k,t,y", |id, a, k| {
        let rows = times(id)
            .into_iter()
            .enumerate()
            .map(|(row, t)| format!("{a},{k},{t},{}", value(id, a, k, row, t)));
        rows.collect::<Vec<_>>().join("\n")
    })
}

#[test]
fn two_rows_at_one_index_are_a_jump() {
    let sim = along(
        |_| vec![0.0, 1.0, 2.0, 2.0, 3.0, 4.0],
        |_, a, k, row, t| a + k * t + if row > 2 { 20.0 } else { 0.0 },
    );
    let data = read(INDEX, &sim, "t,y\n1.9,7\n2,7.1\n2,27\n2.5,27.5\n", &[]).unwrap();
    let (curve, (_, a, k)) = (&data.responses()[0], runs().next().unwrap());
    for (row, expected) in
        [1.9 * k, 2.0 * k, 2.0 * k + 20.0, 2.5 * k + 20.0].into_iter().enumerate()
    {
        let found = curve.interpolate(data.output(row).index, |j| curve.outputs()[(0, j)]);
        assert!((found - a - expected).abs() < 1e-6, "{row}: {found}");
    }
    let model = fbc::KohModel::builder(data.with_noise_sd(&[0.01]).unwrap()).build().unwrap();
    assert!(model.warnings().iter().all(|warning| warning.code() != "grid"));
    assert!(
        said(&read(INDEX, &sim, "t,y\n1,6.5\n2,7.1\n", &[]).unwrap())
            .contains("line 3: the runs jump")
    );
}

#[test]
fn an_index_that_turns_back_is_refused_unless_the_curve_retraces_itself() {
    for back in [[4.5, 3.5, 2.5], [4.0, 3.0, 2.0]] {
        let times = |_| [&TIMES[..], &back].concat();
        let lagging =
            along(times, |_, a, k, row, t| y(a, k, t) - if row > 5 { 5.0 - t } else { 0.0 });
        assert_refused(read(INDEX, &lagging, FIELD, &[]), "line 7: `t` turns back here");
        let retraced = read(INDEX, &along(times, |_, a, k, _, t| a + k * t), FIELD, &[]).unwrap();
        assert_eq!(retraced.responses()[0].grid().unwrap().last(), Some(&5.0));
    }
}

#[test]
fn a_column_that_drives_every_run_alike_is_left_out() {
    let expected = read(INDEX, &plain(), FIELD, &[]).unwrap();
    let field = "t,y,load\n1,4.5,2\n2,5.5,2\n4,6.25,0\n";
    let load = |t: f64| if t < 2.5 { 2 } else { 0 };
    let stepped =
        long("a,k,t,load,y", |_, a, k, t| format!("{a},{k},{t},{},{}", load(t), y(a, k, t)));
    let mut by_time: Vec<&str> = stepped.lines().collect();
    by_time[1..].sort_by_key(|line| line.split(',').nth(2));
    for field in [field, FIELD] {
        assert_same(read(INDEX, &stepped, field, &[]), &expected);
    }
    assert_same(read(INDEX, &by_time.join("\n"), field, &[]), &expected);
    assert!(
        said(&read(INDEX, &stepped, &field.replace("4.5,2", "4.5,9"), &[]).unwrap())
            .contains("as on line 2")
    );
    let own_grids = long("a,k,t,load,y", |id, a, k, t| {
        let t = t + if t > 0.0 && t < 5.0 { id as f64 / 100.0 } else { 0.0 };
        format!("{a},{k},{t},{},{}", load(t), y(a, k, t))
    });
    assert_eq!(read(INDEX, &own_grids, field, &[]).unwrap().inputs(), ["a", "k"]);
}

#[test]
fn runs_that_end_early_are_kept_as_far_as_they_go() {
    let end = |id: usize| 4 + id / 2;
    let value = |a: f64, k: f64, t: f64| a - k * t * (1.0 + t / 7.0);
    let short =
        along(|id| (0..=end(id)).map(|t| t as f64).collect(), |_, a, k, _, t| value(a, k, t));
    let field = "t,y\n1,5\n5,1\n14.5,-20\n";
    let data = read(INDEX, &short, field, &[]).unwrap();
    let curve = &data.responses()[0];
    assert_eq!((curve.grid().unwrap().last(), said(&data)), (Some(&15.0), String::new()));
    for (id, a, k) in runs() {
        let expected: Vec<f64> =
            (0..16).map(|t| if t <= end(id) { value(a, k, t as f64) } else { f64::NAN }).collect();
        assert_eq!(
            format!("{:?}", curve.outputs().row(id - 1).iter().collect::<Vec<_>>()),
            format!("{expected:?}")
        );
    }
    assert_refused(read(INDEX, &short, &field.replace("14.5", "15.5"), &[]), "--clip");

    let header: String = (0..=16).map(|t| format!(",y@{t}")).collect();
    let ragged = wide(&format!("a,k{header}"), |id, a, k| {
        (0..=end(id)).fold(format!("{a},{k}"), |row, t| format!("{row},{}", value(a, k, t as f64)))
    });
    assert_same(read(INDEX, &ragged, field, &[]), &data);
    let whole = |_| (0..=16).map(f64::from).collect();
    let held = along(whole, |id, a, k, _, t| value(a, k, t.min(end(id) as f64)));
    assert!(
        said(&read(INDEX, &held, field, &[]).unwrap())
            .contains("--missing padding, which drops the repeats and keeps the rest. [outlier]")
    );
    let mended = read(&format!("{INDEX}missing = 'padding'"), &held, field, &[]).unwrap();
    assert_eq!(
        format!("{:?}", mended.responses()[0].outputs().rows(0, 19).clone_owned().as_slice()),
        format!("{:?}", curve.outputs().rows(0, 19).clone_owned().as_slice())
    );
    let filled =
        along(whole, |id, a, k, row, t| if row > end(id) { 500.0 } else { value(a, k, t) });
    let mended = read(&format!("{INDEX}missing = 'padding'"), &filled, field, &[]).unwrap();
    assert_eq!(
        format!("{:?}", mended.responses()[0].outputs().rows(0, 19).clone_owned().as_slice()),
        format!("{:?}", curve.outputs().rows(0, 19).clone_owned().as_slice())
    );
    let allocated = along(
        |id| (0..=16).map(|t| if t > end(id) { 0.0 } else { t as f64 }).collect(),
        |id, a, k, row, t| if row > end(id) { 0.0 } else { value(a, k, t) },
    );
    assert_same(read(INDEX, &allocated, field, &[]), &data);
    let settling = along(whole, |_, a, k, _, t| (1e3 * y(a, 2.0 * k, t)).round() / 1e3);
    assert_eq!(said(&read(INDEX, &settling, FIELD, &[]).unwrap()), "");
}

#[test]
fn an_observation_that_no_run_of_its_site_reaches_gets_a_warning() {
    let sim = wide("x,a,t,y", |id, a, _| {
        let rows = TIMES
            .iter()
            .take(if id % 2 == 0 { 6 } else { 3 })
            .map(|t| format!("{},{a},{t},{}", id % 2, y(a, 0.5, *t)));
        rows.collect::<Vec<_>>().join("\n")
    });
    assert!(
        said(&read(INDEX, &sim, "x,t,y\n0,4,6\n1,1,4\n1,4,6\n", &[]).unwrap())
            .contains("line 4: `y` is observed where the runs at that site have ended")
    );
}

#[test]
fn names_that_differ_in_case_stay_apart() {
    let expected = read(INDEX, &plain(), FIELD, &[]).unwrap();
    let both = long("a,k,t,Y,y", |_, a, k, t| format!("{a},{k},{t},{},{}", a * t, y(a, k, t)));
    assert_same(read(INDEX, &both, FIELD, &[]), &expected);
    let apart = read("index = 't'\nresponse = 'y,Y'", &both, FIELD, &[]).unwrap();
    assert_eq!([0, 1].map(|response| apart.is_measured(response)), [true, false]);
    let heat = read(INDEX, &plain().replacen('y', "T", 1), &FIELD.replace('y', "T"), &[]).unwrap();
    assert_eq!(heat.responses()[0].outputs(), expected.responses()[0].outputs());
}

#[test]
fn weights_are_named_by_a_formula_and_zero_drops_a_row() {
    let field = "t,y,weight\n1,4.5,16\n2,5.5,4\n3,0,0\n4,6.25,1\n";
    assert_refused(read(INDEX, &plain(), field, &[]), "give --noise-sd 1/weight");
    let with = |formula: &str| {
        read(&format!("{INDEX}[model]\nnoise_sd = '{formula}'"), &plain(), field, &[])
    };
    for (formula, sds) in
        [("1/weight", [0.0625, 0.25, 1.0]), ("y=1/sqrt(weight)", [0.25, 0.5, 1.0])]
    {
        let data = with(formula).unwrap();
        assert_eq!(
            (data.field().as_slice(), data.noise_sd().unwrap()),
            (&[4.5, 5.5, 6.25][..], &sds[..])
        );
    }
    assert_refused(with("weight"), "must be positive");
}

#[test]
fn a_curve_that_falls_over_decades_is_skewed() {
    let times = || (0..16).map(f64::from);
    let sim = along(|_| times().collect(), |_, a, k, _, t| a * (-(1.0 + 0.1 * k) * t).exp());
    let field = |noise: f64| {
        times().fold("t,y\n".to_owned(), |text, t| {
            format!("{text}{t},{}\n", 5.0 * (-1.05 * t).exp() + noise * (3.0 * t).sin())
        })
    };
    assert!(
        said(&read(INDEX, &sim, &field(0.0), &[]).unwrap()).ends_with("Give --log y. [skewed]")
    );
    assert_eq!(said(&read(INDEX, &sim, &field(0.01), &[]).unwrap()), "");
}

/// Each row of the table that describes them gives the arguments, the truth, and what else would be right.
#[test]
#[ignore = "needs ../shared"]
fn every_export_gives_the_truth_or_names_the_cause() {
    let table = std::fs::read_to_string(shared("exports/README.md")).unwrap();
    let rows: Vec<Vec<&str>> = table
        .lines()
        .filter(|line| line.starts_with("| `"))
        .map(|line| line.split('|').map(|cell| cell.trim().trim_matches('`')).collect())
        .collect();
    assert!(rows.len() >= 17);
    for row in rows {
        let (desk, [name, arguments, truth, right]) = (Desk::empty(), [1, 3, 4, 5].map(|k| row[k]));
        let fit = |more: &str| {
            let mut command =
                desk.command(&[], &format!("calibrate --discrepancy none --force {more}"));
            let quoted = arguments.split('\'').enumerate();
            command.args(quoted.flat_map(|(k, part)| {
                if k % 2 == 1 { vec![part] } else { part.split_whitespace().collect() }
            }));
            command.arg("--out").arg(desk.path("fit")).current_dir(shared("exports").join(name));
            Outcome::of(command)
        };
        let remedy = match name {
            "decades" => Some("--log flux"),
            "time-zone" => Some("--time-zone local"),
            "weights" => Some("--noise-sd 1/weight"),
            _ => None,
        };
        let mut outcome = fit("");
        if remedy.is_some() || ["turning-index", "wide-prior"].contains(&name) {
            let word = right.split('`').nth(1).unwrap();
            assert!(
                outcome.err.contains(word) && outcome.err.contains(remedy.unwrap_or(word)),
                "{name}: {}",
                outcome.err
            );
            let Some(remedy) = remedy else { continue };
            outcome = fit(remedy);
        }
        assert_eq!(outcome.status, Some(0), "{name}: {}", outcome.err);
        let summary = fbc::load(desk.path("fit")).unwrap().summary();
        for (entry, found) in
            truth.split(", ").zip(&summary.parameters[usize::from(name == "spin-up")..])
        {
            let value: f64 = entry.split(" = ").nth(1).unwrap().parse().unwrap();
            assert!(
                (found.mean - value).abs() < 4.0 * found.sd && found.sd < 0.08 * value,
                "{name}: {entry}: {found:?}"
            );
        }
    }
}
