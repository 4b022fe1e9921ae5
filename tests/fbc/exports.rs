//! Tables as simulators export them. Each must give the data of a plain file.

use fbc::{Config, Data, Result};

use crate::layouts::contents;
use crate::*;

pub const TIMES: [f64; 6] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];

/// The number and the inputs `a` and `k` of each run of a Latin hypercube.
pub fn runs() -> impl DoubleEndedIterator<Item = (usize, f64, f64)> + Clone {
    (0..24).map(|i| {
        (i + 1, 3.0 + ((7 * i) % 24) as f64 / 4.0, 0.25 + ((5 * i + 9) % 24) as f64 / 32.0)
    })
}

pub fn y(a: f64, k: f64, t: f64) -> f64 {
    1.0 + a * (1.0 - (-k * (t + 0.5)).exp())
}

fn joined(cells: impl IntoIterator<Item = impl ToString>) -> String {
    cells.into_iter().map(|cell| cell.to_string()).collect::<Vec<_>>().join(",")
}

pub fn wide(header: &str, row: impl Fn(usize, f64, f64) -> String) -> String {
    runs().fold(format!("{header}\n"), |text, (id, a, k)| text + &row(id, a, k) + "\n")
}

pub fn long(header: &str, row: impl Fn(usize, f64, f64, f64) -> String) -> String {
    wide(header, |id, a, k| TIMES.map(|t| row(id, a, k, t)).join("\n"))
}

pub fn plain() -> String {
    long("a,k,t,y", |_, a, k, t| format!("{a},{k},{t},{}", y(a, k, t)))
}

fn curve(a: f64, k: f64) -> String {
    joined(TIMES.map(|t| y(a, k, t)))
}

fn transposed(text: &str) -> String {
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    (0..rows[0].len()).map(|j| joined(rows.iter().map(|row| row[j])) + "\n").collect()
}

/// Reads `sim` and `field` with these settings of the columns, beside some `others`.
pub fn read(settings: &str, sim: &str, field: &str, others: &[(String, String)]) -> Result<Data> {
    let desk = Desk::empty();
    desk.write("fbc.toml", format!("[columns]\n{settings}"));
    desk.write("sim.csv", sim);
    desk.write("field.csv", field);
    for (name, text) in others {
        std::fs::create_dir_all(desk.path(name).parent().unwrap()).unwrap();
        desk.write(name, text);
    }
    let config = Config::read(desk.path("fbc.toml"))?;
    Ok(config.read_and_check(desk.path("sim.csv"), desk.path("field.csv"))?.0)
}

#[track_caller]
pub fn assert_same(found: Result<Data>, expected: &Data) {
    let found = found.unwrap();
    assert_eq!((contents(&found), found.warnings()), (contents(expected), &[][..]));
}

#[track_caller]
pub fn assert_refused(found: Result<Data>, words: &str) {
    let message = found.map(|data| contents(&data)).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

pub const INDEX: &str = "index = 't'\n";
const FIELD: &str = "t,y\n1,4.5\n2,5.5\n4,6.25\n";

fn outputs(text: String) -> [(String, String); 1] {
    [("out.csv".into(), text)]
}

#[test]
fn a_curve_may_be_laid_out_in_many_ways() {
    let expected = read(INDEX, &plain(), FIELD, &[]).unwrap();
    let rows = |header: &str| wide(header, |_, a, k| format!("{a},{k},{}", curve(a, k)));
    for sim in [
        rows("a,k,y,y,y,y,y,y\n0,0,0,1,2,3,4,5"),
        rows("a,k,y,,,,,\n,,0,1,2,3,4,5"),
        wide(",a,k,y,y,y,y,y,y\nt,,,0,1,2,3,4,5\nrun,,,,,,,,", |id, a, k| {
            format!("{id},{a},{k},{}", curve(a, k))
        }),
        rows("a,k,0,1,2,3,4,5"),
        rows("a,k,t=0,t=1,t=2,t=3,t=4,t=5"),
        rows("a,k,X0,X1,X2,X3,X4,X5"),
        rows("a,k,y_0,y_1,y_2,y_3,y_4,y_5"),
        rows("a,k,y[0],y[1],y[2],y[3],y[4],y[5]"),
        rows("a,k,y @ t=0,y @ t=1,y @ t=2,y @ t=3,y @ t=4,y @ t=5"),
        long("run,a,k,t,variable,value", |id, a, k, t| {
            format!("{id},{a},{k},{t},y,{}\n{id},{a},{k},{t},cost,{a}", y(a, k, t))
        }),
    ] {
        assert_same(read(INDEX, &sim, FIELD, &[]), &expected);
    }
    let bare =
        (long("run,t", |id, _, _, t| format!("{id},{t}")), format!("{INDEX}outputs = 'out.csv'"));
    assert_refused(
        read(
            &bare.1,
            &wide("run,a,k", |id, a, k| format!("{id},{a},{k}")),
            FIELD,
            &outputs(bare.0),
        ),
        "no column with values is left for a response",
    );
    let noted = |text: &str, note: &str| {
        format!("# {}", text.replace(',', " ").replacen('\n', &format!("\n# {note}\n"), 1))
    };
    assert_same(
        read(INDEX, &noted(&plain(), "written by my script"), &noted(FIELD, "lab data"), &[]),
        &expected,
    );
    assert_refused(
        read(INDEX, &plain(), "t,y,y\n0,2.4,2.5\n1,4.5,4.4\n2,5.5,5.6\n4,6.2,6.3\n", &[]),
        "both named `y`",
    );
    assert_same(read(INDEX, &plain(), "t,1,2,4\ny,4.5,5.5,6.25\n", &[]), &expected);
    assert_same(
        read(INDEX, &plain(), "t,name,value\n1,y,4.5\n2,y,5.5\n4,y,6.25\n", &[]),
        &expected,
    );
    let (design, apart) = (
        wide("run,a,k", |id, a, k| format!("{id},{a},{k}")),
        format!("{INDEX}outputs = 'out.csv'"),
    );
    let by_run = |header: &str| {
        runs().rev().fold(format!("{header},0,1,2,3,4,5\n"), |text, (id, a, k)| {
            format!("{text}run_{id},{}\n", curve(a, k))
        })
    };
    for text in
        [by_run("run"), transposed(&by_run("t")), transposed(&by_run("t")).replace("run_", "y_")]
    {
        assert_same(read(&apart, &design, FIELD, &outputs(text)), &expected);
    }
}

#[test]
fn runs_may_have_names_and_stand_in_columns() {
    let name = |id: usize| if id == 24 { "base".into() } else { (id - 1).to_string() };
    let design = wide("real_name,a,k", |id, a, k| format!("{},{a},{k}", name(id)));
    let heads =
        |id: usize, a: f64, k: f64| format!("{},{},{}", name(id), y(a, k, 1.0), y(a, k, 4.0));
    let all = wide("real_name,near,far", heads);
    let mut sorted: Vec<&str> = all.lines().filter(|line| !line.starts_with("6,")).collect();
    sorted[1..].sort_unstable();
    let (sorted, field, apart) = (sorted.join("\n"), "near,far\n4.5,6.25\n", "outputs = 'out.csv'");
    let whole = wide("a,k,near,far", |id, a, k| {
        if id == 7 {
            format!("{a},{k},NA,NA")
        } else {
            format!("{a},{k},{},{}", y(a, k, 1.0), y(a, k, 4.0))
        }
    });
    let expected = read("response = 'near,far'", &whole, field, &[]).unwrap();
    let turned = |text: &str| transposed(text).replace("real_name", "var_name");
    let listed =
        wide("real_name,parameter,value", |id, a, k| format!("{0},a,{a}\n{0},k,{k}", name(id)));
    for sim in [&design, &turned(&design), &listed] {
        for results in [sorted.clone(), turned(&sorted)] {
            assert_same(read(apart, sim, field, &outputs(results)), &expected);
        }
    }
    for field in [field, &transposed(field), "name,value\nnear,4.5\nfar,6.25\n"] {
        assert_same(read("response = 'near,far'", &transposed(&whole), field, &[]), &expected);
    }
    let spoilt = turned(&sorted).replacen("\nfar,", "\nfar,x", 1);
    assert_refused(
        read(apart, &design, field, &outputs(spoilt)),
        "out.csv, column 2, line 3 (`far`): `x",
    );
    let bare = transposed(&design).replace("real_name", "");
    assert_refused(read(apart, &bare, field, &outputs(sorted.clone())), "give --transposed sim");
    assert_same(
        read(&format!("{apart}\ntransposed = 'sim'"), &bare, field, &outputs(sorted)),
        &expected,
    );
}

#[test]
fn rows_in_another_order_are_never_joined_in_silence() {
    let (expected, apart) =
        (read(INDEX, &plain(), FIELD, &[]).unwrap(), format!("{INDEX}outputs = 'out.csv'"));
    let backwards = |text: String| {
        let mut lines: Vec<&str> = text.lines().collect();
        lines[1..].reverse();
        lines.join("\n")
    };
    let design = |head: &str, label: &dyn Fn(usize) -> String| {
        wide(&format!("{head}a,k"), |id, a, k| format!("{}{a},{k}", label(id)))
    };
    let results = |head: &str, label: &dyn Fn(usize) -> String| {
        wide(&format!("{head}y@0,y@1,y@2,y@3,y@4,y@5"), |id, a, k| label(id) + &curve(a, k))
    };
    let join = |sim: &str, text: String| read(&apart, sim, FIELD, &outputs(text));
    let (from_one, from_zero, none) =
        (|id| format!("{id},"), |id| format!("{},", id - 1), |_| String::new());
    let (numbered, bare) = (design("run,", &from_one), design("", &none));
    assert_same(join(&numbered, backwards(results(",", &from_one))), &expected);
    assert_same(
        join(&numbered, backwards(results("file,", &|id| format!("v2/res_{id}_3D.csv,")))),
        &expected,
    );
    assert_same(join(&numbered, results(",", &from_zero)), &expected);
    let renumbered = backwards(results(",run,", &|id| format!("{},{id},", 24 - id)));
    assert_refused(join(&design(",", &from_zero), renumbered), "not in the order of their `run`");
    for (sim, text) in [
        (&bare, backwards(results(",", &from_zero))),
        (&numbered, backwards(results(",", &from_zero))),
        (&backwards(numbered.clone()), results("", &none)),
        (&backwards(numbered.clone()), results(",", &from_one)),
    ] {
        let said = join(sim, text).unwrap().warnings()[0].to_string();
        assert!(said.contains("joined to these as they stand"), "{said}");
    }
}

#[test]
fn numbered_columns_are_outputs_only_if_they_follow_the_inputs() {
    let sim = wide("a,k,y_0,y_1,y_2,y_3,y_4,y_5", |_, a, k| format!("{a},{k},{}", curve(a, k)));
    let marked =
        read("response = 'y'", &sim.replace('_', "@"), "y@1,y@2,y@4\n4.5,5.5,6.25\n", &[]).unwrap();
    assert_same(read("", &sim, "y_1,y_2,y_4\n4.5,5.5,6.25\n", &[]), &marked);
    let few =
        wide("a,k,out1,out2,out3", |_, a, k| format!("{a},{k},{},{},{}", 1e6 * a, k * k, a + k));
    let data = read("", &few, "out1,out2\n5e6,0.4\n", &[]).unwrap();
    assert_eq!(
        (data.response_names(), data.calibration()),
        (vec!["out1", "out2"], &["a".into(), "k".into()][..])
    );
    let inputs =
        wide("y,x1,x2,u", |id, a, k| format!("{},{a},{k},{}", y(a, k, id as f64), id as f64 / 7.0));
    assert_eq!(read("", &inputs, "y,x1,x2\n5,4,0.5\n", &[]).unwrap().experimental(), ["x1", "x2"]);
}

#[test]
fn names_of_very_different_sizes_are_responses_and_others_are_levels() {
    let values = |a: f64, k: f64, t: f64, factor: f64| [factor * y(a, k, t), y(k, a, t)];
    let sim = |factor: f64| {
        long("a,k,t,variable,value", |_, a, k, t| {
            let [p, c] = values(a, k, t, factor);
            format!("{a},{k},{t},p,{p}\n{a},{k},{t},c,{c}")
        })
    };
    let field = "t,variable,value\n1,p,4500000\n2,p,5500000\n1,c,1.5\n";
    let columns =
        long("a,k,t,p,c", |_, a, k, t| format!("{a},{k},{t},{}", joined(values(a, k, t, 1e6))));
    let expected = read(INDEX, &columns, "t,p,c\n1,4500000,\n2,5500000,\n1,,1.5\n", &[]).unwrap();
    assert_same(read(INDEX, &sim(1e6), field, &[]), &expected);
    let named = read(&format!("{INDEX}response = 'value'"), &sim(1e6), field, &[]).unwrap();
    assert!(named.warnings()[0].to_string().contains("--names-from variable"));
    let alike = field.replace("00000", "e-1");
    assert_eq!(read(INDEX, &sim(1.0), &alike, &[]).unwrap().experimental(), ["variable"]);
    assert_eq!(
        read(&format!("{INDEX}names_from = 'variable'"), &sim(1.0), &alike, &[])
            .unwrap()
            .response_names(),
        ["p", "c"]
    );
    assert_refused(
        read(INDEX, &sim(1e6).replacen(",c,", ",c,x", 1), field, &[]),
        "line 3, column 5 (`c`)",
    );
}

#[test]
fn each_run_may_have_a_file() {
    let text = |a: f64, k: f64| {
        TIMES.iter().fold("t,y\n".to_owned(), |text, t| format!("{text}{t},{}\n", y(a, k, *t)))
    };
    let files = |name: &dyn Fn(usize) -> String| {
        runs().map(|(id, a, k)| (name(id), text(a, k))).collect::<Vec<_>>()
    };
    let numbered = wide("a,k,run", |id, a, k| format!("{a},{k},{id}"));
    let (bare, named) = (
        wide("a,k", |_, a, k| format!("{a},{k}")),
        wide("a,k,file", |id, a, k| format!("{a},{k},out/{}.csv", "x".repeat(id))),
    );
    let (expected, folder) =
        (read(INDEX, &plain(), FIELD, &[]).unwrap(), format!("{INDEX}outputs = 'runs'"));
    let mut flat = files(&|id| format!("runs/run_{id}.csv"));
    flat.push(("runs/README.txt".into(), "24 runs".into()));
    let nested = files(&|id| format!("runs/case{id:03}/probe2.csv"));
    assert_same(read(&folder, &numbered, FIELD, &flat), &expected);
    assert_same(read(&folder, &bare, FIELD, &flat), &expected);
    assert_same(
        read(&folder, &wide(",a,k", |id, a, k| format!("{},{a},{k}", id - 1)), FIELD, &flat),
        &expected,
    );
    assert_same(read(&folder, &numbered, FIELD, &nested), &expected);
    assert_same(
        read(&folder, &named, FIELD, &files(&|id| format!("runs/{}.csv", "x".repeat(id)))),
        &expected,
    );
    for name in [
        (|id| format!("runs/results.out.{id}")) as fn(usize) -> String,
        |id| format!("runs/{id}_v2.csv"),
        |id| format!("runs/run{id}_seed{}.csv", 1 + 7 * id % 24),
    ] {
        assert_same(read(&folder, &numbered, FIELD, &files(&name)), &expected);
        assert_same(read(&folder, &bare, FIELD, &files(&name)), &expected);
    }
    let unclear = files(&|id| format!("runs/n{id}_seed{}.csv", 1 + 7 * id % 24));
    assert_refused(read(&folder, &numbered, FIELD, &unclear), "tells which is which");
    let both = [nested, files(&|id| format!("runs/case{id:03}/residuals.csv"))].concat();
    assert_refused(read(&folder, &numbered, FIELD, &both), "choose one with a pattern");
    assert_same(
        read(&format!("{INDEX}outputs = 'runs/*/probe2.csv'"), &numbered, FIELD, &both),
        &expected,
    );

    (flat[2].1, flat[4].1) =
        ("t,y\n".into(), flat[4].1.split("\n3,").next().unwrap().to_owned() + "\n3");
    let crashed = read(&folder, &numbered, FIELD, &flat).unwrap();
    assert_eq!((crashed.failed_runs(), crashed.complete_runs().len()), (1, 22));
    assert_refused(read(&folder, &bare, FIELD, &flat[1..]), "tells which is which");
    flat[9].1 = flat[9].1.replace("\n2,", "\n2,x");
    assert_refused(read(&folder, &numbered, FIELD, &flat), "run_10.csv, line 4, column 2 (`y`)");
}

#[test]
fn a_measured_output_that_passes_for_an_input_gets_a_warning() {
    let site = |id: usize| ((11 * id) % 24) as f64 / 8.0;
    let dakota = |first: fn(f64, f64, f64) -> f64| {
        wide("%eval_id interface a k x first second", |id, a, k| {
            format!(
                "{id} NO_ID {a} {k} {} {} {}",
                site(id),
                first(a, k, site(id)),
                y(a, k, site(id))
            )
        })
    };
    let other = |first: fn(f64, f64, f64) -> f64| {
        wide("second,first,x,a,k", |id, a, k| {
            format!("{},{},{},{a},{k}", y(a, k, site(id)), first(a, k, site(id)), site(id))
        })
    };
    for sim in [
        dakota(|a, k, x| a * k + 0.1 * x),
        dakota(|a, _, x| x * x + 0.4 * a),
        dakota(|a, k, x| (x + 0.01 * a * k).exp()),
        other(|a, k, x| a * k + 0.1 * x),
        other(|a, _, x| x * x + 0.4 * a),
    ] {
        let field = "x,first,second\n1,3.5,4.5\n2,5,5.5\n";
        let said = read("", &sim, field, &[])
            .unwrap()
            .warnings()
            .iter()
            .map(ToString::to_string)
            .collect::<String>();
        assert_eq!(said.matches("--response second,first;").count(), 1, "{said}");
        assert_eq!(
            read("response = 'second,first'", &sim, field, &[]).unwrap().experimental(),
            ["x"]
        );
    }
}
