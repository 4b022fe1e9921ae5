//! The ways to lay out several responses and their noise, which must all give the same data.

use fbc::{Config, Data, Result};

use crate::Desk;

pub const TIMES: [f64; 4] = [0.0, 0.5, 1.0, 2.0];
const LONG: &str = "[columns]\nresponse = ['v', 's']\nindex = 't'\n";
const FIELD: &str = "x,t,v,s\n1,0.5,3.5,\n1,2,7,\n1,,,12\n2,0.5,5,\n2,2,9,\n2,,,15\n";

/// `x` and `u` of each run.
pub fn runs() -> impl DoubleEndedIterator<Item = (usize, f64, f64)> {
    (0..6).map(|i| (i + 1, [1.0, 2.0, 1.5][i % 3], 1.25 + ((i * 5) % 6) as f64 / 4.0))
}

pub fn v(x: f64, u: f64, t: f64) -> f64 {
    1.0 + x + u * t
}

/// A header, and the lines that `row` gives for each run.
pub fn wide(header: &str, row: impl Fn(usize, f64, f64) -> String) -> String {
    runs().fold(format!("{header}\n"), |text, (id, x, u)| text + &row(id, x, u) + "\n")
}

pub fn long(header: &str, row: impl Fn(usize, f64, f64, f64) -> String) -> String {
    wide(header, |id, x, u| TIMES.map(|t| row(id, x, u, t)).join("\n"))
}

fn curve(x: f64, u: f64) -> String {
    TIMES.map(|t| v(x, u, t).to_string()).join(",")
}

fn plain() -> String {
    wide("x,u,s,v@0,v@0.5,v@1,v@2", |_, x, u| format!("{x},{u},{},{}", 4.0 * x * u, curve(x, u)))
}

pub fn read(config: &str, sim: &str, field: &str, other: &str) -> Result<(Data, Vec<String>)> {
    let desk = Desk::empty();
    [("fbc.toml", config), ("sim.csv", sim), ("field.csv", field), ("other.csv", other)]
        .iter()
        .for_each(|(name, text)| desk.write(name, text));
    Config::read(desk.path("fbc.toml"))?
        .read_and_check(desk.path("sim.csv"), desk.path("field.csv"))
}

pub fn contents(data: &Data) -> String {
    let mut field: Vec<_> = (0..data.field().nrows())
        .map(|row| {
            format!("{:?}", (data.output(row), data.field().row(row).transpose().as_slice()))
        })
        .collect();
    field.retain(|line| !line.contains("NaN"));
    let responses: Vec<_> = data
        .responses()
        .iter()
        .map(|response| (response.name(), response.grid(), response.outputs().as_slice()))
        .collect();
    format!("{:?}", (data.inputs(), data.index(), data.sim().as_slice(), responses, field))
}

#[test]
fn every_layout_gives_the_same_data() {
    let expected = read(LONG, &plain(), FIELD, "").unwrap().0;
    assert_eq!(
        expected.responses()[0].outputs().row(0).transpose().as_slice(),
        [2.0, 2.625, 3.25, 4.5]
    );
    assert_eq!(
        (expected.field().column(0).as_slice(), expected.output(1).index),
        (&[3.5, 7.0, 12.0, 5.0, 9.0, 15.0][..], Some(2.0))
    );
    let repeating =
        long("x,u,t,v,s", |_, x, u, t| format!("{x},{u},{t},{},{}", v(x, u, t), 4.0 * x * u));
    let mut by_time: Vec<&str> = repeating.lines().collect();
    by_time[1..].sort_by_key(|line| std::cmp::Reverse(line.split(',').nth(2)));
    let (design, numbered) = (
        wide("x,u", |_, x, u| format!("{x},{u}")),
        wide("run,x,u,s", |id, x, u| format!("{id},{x},{u},{}", 4.0 * x * u)),
    );
    let outputs = format!("{LONG}outputs = 'other.csv'");
    let keyed = long("run,t,v", |id, x, u, t| format!("{id},{t},{}", v(x, u, t)));
    let cases = [
        (LONG, repeating.clone(), FIELD, String::new()),
        (LONG, by_time.join("\n"), FIELD, String::new()),
        (LONG, plain(), "v@0.5,v@2,s,x\n3.5,7,12,1\n5,9,15,2\n", String::new()),
        (
            LONG,
            plain(),
            "x,t,v,s\n1,0.5,3.5,\n1,2,7,12\n2,0.5,5,NA\n2,2,9,15\n2,1,,15\n",
            String::new(),
        ),
        (
            LONG,
            wide("v @ 2;v @ 0,5;x;v @ 1;u;v @ 0;s", |_, x, u| {
                format!(
                    "{};{};{x};{};{u};{};{}",
                    v(x, u, 2.0),
                    v(x, u, 0.5),
                    v(x, u, 1.0),
                    1.0 + x,
                    4.0 * x * u
                )
                .replace('.', ",")
            }),
            FIELD,
            String::new(),
        ),
        (
            LONG,
            wide("id,x,u,t,v,s", |id, x, u| {
                TIMES.map(|t| format!("{id},{x},{u},{t},{},\n", v(x, u, t))).concat()
                    + &format!("{id},{x},{u},,,{}", 4.0 * x * u)
            }),
            FIELD,
            String::new(),
        ),
        (
            LONG,
            long("x,u,t,v,s,other", |_, x, u, t| {
                format!("{x},{u},{t},{},{},{}", v(x, u, t), 4.0 * x * u, t * u)
            }),
            FIELD,
            String::new(),
        ),
        (&format!("{LONG}clip = true"), plain(), &format!("{FIELD}1,2.5,8,\n"), String::new()),
        (LONG, plain(), &FIELD.replace("1,2,7", "1,2.0000001,7"), String::new()),
        (LONG, plain(), &format!("{FIELD}1,1,-9999,\n"), String::new()),
        ("[columns]\nresponse = 'v,s'", plain(), FIELD, String::new()),
        ("[columns]\nindex = 't'", repeating, FIELD, String::new()),
        (
            "[columns]\noutputs = 'other.csv'",
            design.clone(),
            FIELD,
            wide("v@0,v@0.5,v@1,v@2,s,cost", |id, x, u| {
                format!("{},{},{id}", curve(x, u), 4.0 * x * u)
            }),
        ),
        (
            &outputs,
            design,
            FIELD,
            long("t,v,s", |_, x, u, t| format!("{t},{},{}", v(x, u, t), 4.0 * x * u)),
        ),
        (
            &outputs,
            numbered,
            FIELD,
            keyed
                .lines()
                .take(1)
                .chain(keyed.lines().skip(1).collect::<Vec<_>>().into_iter().rev())
                .collect::<Vec<_>>()
                .join("\n"),
        ),
    ];
    for (config, sim, field, other) in cases {
        let (data, notes) =
            read(config, &sim, field, &other).unwrap_or_else(|error| panic!("{error}\n{sim}"));
        assert_eq!(contents(&data), contents(&expected), "{config}\n{sim}\n{field}\n{notes:?}");
    }
}

#[test]
fn runs_may_have_their_own_grids_stop_early_or_fail() {
    let sim = wide("x,u,t,v,s", |id, x, u| {
        let times: &[f64] =
            [&TIMES[..], &[0.0, 0.25, 2.0], &[0.0, 0.75], &[0.0]][id.saturating_sub(3)];
        let row = |&t: &f64| {
            if id == 6 {
                format!("{x},{u},0,NA,NA")
            } else {
                format!("{x},{u},{t},{},{}", v(x, u, t), 4.0 * x * u)
            }
        };
        times.iter().map(row).collect::<Vec<_>>().join("\n")
    });
    let ((data, notes), whole) =
        (read(LONG, &sim, FIELD, "").unwrap(), read(LONG, &plain(), FIELD, "").unwrap().0);
    assert_eq!((data.complete_runs(), data.failed_runs()), (vec![0, 1, 2, 3], 1));
    let gaps = data.responses()[0].outputs() - whole.responses()[0].outputs();
    assert!(
        gaps.iter().filter(|gap| gap.abs() < 1e-12).count() == 18
            && notes.concat().contains("different grids"),
        "{notes:?}"
    );
}

#[test]
fn an_index_may_be_dates() {
    let day = |t: f64| format!("2024-03-0{} {:02}:00", 1 + t as usize, (24.0 * t.fract()) as usize);
    let sim = long("x,u,t,v,s", |_, x, u, t| {
        format!("{x},{u},{},{},{}", day(t), v(x, u, t), 4.0 * x * u)
    });
    let field = FIELD
        .replace(",0.5,", &format!(",{},", day(0.5)))
        .replace(",2,", &format!(",{},", day(2.0)));
    let data = read(LONG, &sim, &field, "").unwrap().0;
    assert_eq!(
        (contents(&data), data.origin("t")),
        (contents(&read(LONG, &plain(), FIELD, "").unwrap().0), Some("2024-03-01"))
    );
    assert!(read(LONG, &sim, FIELD, "").unwrap_err().to_string().contains("as dates in one place"));
}

#[test]
fn known_noise_is_read_in_each_form() {
    let noise = |value: &str, field: &str, other: &str| {
        read(&format!("{LONG}[model]\n{value}"), &plain(), field, other).unwrap().0
    };
    let (by_row, row) =
        ("x,t,v,s,sd\n1,0.5,3.5,,1\n1,2,7,,2\n1,,,12,3\n", "x,v@0.5,v@2,s\n1,3.5,7,12\n");
    let bare = "x,t,v,s\n1,0.5,3.5,\n1,2,7,\n1,,,12\n";
    for (value, field, other, expected) in [
        ("noise_sd = 2", bare, "", "[2.0, 2.0, 2.0]"),
        ("noise_sd = 'v=1,s=3'", bare, "", "[1.0, 1.0, 3.0]"),
        ("noise_sd = { s = 3 }", bare, "", "[NaN, NaN, 3.0]"),
        ("noise_sd = 'sd'", by_row, "", "[1.0, 2.0, 3.0]"),
        ("noise_sd = { v = 'sd', s = 5 }", by_row, "", "[1.0, 2.0, 5.0]"),
        ("noise_sd = 'other.csv'", bare, "s,x,t,v\n,1,0.5,1\n,1,2,2\n3,1,,\n", "[1.0, 2.0, 3.0]"),
        (
            "noise_sd = 'v=err,s=3'",
            "x,v@0.5,err@0.5,v@2,err@2,s\n1,3.5,1,7,2,12\n",
            "",
            "[1.0, 2.0, 3.0]",
        ),
        ("noise_sd = 'other.csv'", row, "s,v@2,v@0.5\n3,2,1\n", "[1.0, 2.0, 3.0]"),
    ] {
        assert_eq!(
            format!("{:?}", noise(value, field, other).noise_sd().unwrap()),
            expected,
            "{value}"
        );
    }
    for (field, other) in [
        (bare, "4,1.5,0\n1.5,9,2\n0,2,16\n"),
        (bare, "v,v,s\n4,1.5,0\n1.5,9,2\n0,2,16\n"),
        (bare, ",0,1,2\n0,4,1.5,0\n1,1.5,9,2\n2,0,2,16\n"),
        (bare, "name,a,b,c,note\na,4,1.5,0,ok\nb,1.5,9,2,ok\nc,0,2,16,new\n"),
        (row, "s,v@0.5,w,v@2\n16,0,0,2\n0,4,0,1.5\n0,0,1,0\n2,1.5,0,9\n"),
        ("x,v@0.5,v@1,v@2,s\n1,3.5,,7,12\n", "4,0,1.5,0\n0,1,0,0\n1.5,0,9,2\n0,0,2,16\n"),
    ] {
        let data = noise("noise_covariance = 'other.csv'", field, other);
        assert_eq!(
            data.noise_covariance().unwrap().as_slice(),
            [4.0, 1.5, 0.0, 1.5, 9.0, 2.0, 0.0, 2.0, 16.0],
            "{other}"
        );
    }
    let scalar = |value: &str, other: &str| {
        read(
            &format!("[model]\n{value} = 'other.csv'"),
            "y,u\n1,1\n2,3\n4,2\n",
            "y\n1.5\nNA\n2\n",
            other,
        )
        .unwrap()
        .0
    };
    assert_eq!(scalar("noise_sd", "sd\n1\nNA\n3\n").noise_sd().unwrap()[2], 3.0);
    assert_eq!(
        scalar("noise_covariance", "4,1.5\n1.5,9\n").noise_covariance().unwrap()[(2, 0)],
        1.5
    );
}

#[test]
fn faults_are_refused_with_their_place() {
    let with = |key: &str| format!("{LONG}[model]\n{key} = 'other.csv'");
    let (sd, covariance, short) =
        (with("noise_sd"), with("noise_covariance"), "x,v@0.5,s\n1,3.5,12\n");
    let (apart, design) = (
        format!("{LONG}outputs = 'other.csv'"),
        wide("x,u,s", |_, x, u| format!("{x},{u},{}", x * u)),
    );
    let shuffled = long("file,t,v", |id, x, u, t| {
        format!("run_{}.csv,{t},{}", [1, 10, 11, 2, 3, 4][id - 1], v(x, u, t))
    });
    let wells = long("run,t,v,well", |id, x, u, t| {
        format!("{id},{t},{},north\n{id},{t},{},south", v(x, u, t), v(x, u, 0.0))
    });
    let numbered = wide("run,x,u,s", |id, x, u| format!("{id},{x},{u},{}", x * u));
    let scattered = wide("x,u,t,v,s", |id, x, u| format!("{x},{u},{id},{},{x}", v(x, u, 1.0)));
    for (config, sim, field, other, words) in [
        (
            LONG,
            plain(),
            &format!("{FIELD}1,2.5,8,\n")[..],
            "",
            "line 8: `v` is observed at 2.5, outside its simulated range of 0 to 2; check the index's units, or give --clip",
        ),
        (LONG, plain(), "x,t,v,s\n1,1,,\n", "", "no observation"),
        (
            LONG,
            plain(),
            "x,t,v,s\n1,,3,12\n",
            "",
            "line 2, column 3: `v` is a curve, and this value has no index",
        ),
        (LONG, plain(), "x,v@1,s@1\n1,3,12\n", "", "`s` is one number in each run"),
        (LONG, plain(), "x,time,v,s\n1,1,3,12\n", "", "no column `t`"),
        (LONG, plain(), "x,t,v,s\n1,soon,3,12\n1,1,4,\n", "", "`soon` is not a number"),
        (LONG, plain().replace("v@1,", "v@0.50,"), FIELD, "", "not at two places on its curve"),
        (&apart, design, FIELD, &shuffled, "not in the order of their `file`"),
        (&apart, numbered, FIELD, &wells, "line 3: this run has a value of `v` at 0 already"),
        (
            "[columns]\nindex = 'time'",
            scattered.clone(),
            FIELD,
            "",
            "no column `time` (did you mean `t`?), which --index names",
        ),
        (LONG, scattered, FIELD, "", "no two rows have the same inputs"),
        (
            "[columns]\nresponse = 'v,s'",
            plain(),
            "x,t,depth,v,s\n1,1,2,3,12\n",
            "",
            "name that with --index t",
        ),
        ("", plain(), FIELD, "", "If the columns `v@…` are a curve, give --response v"),
        (
            &format!("{LONG}log = 'v'"),
            plain(),
            &FIELD.replace("3.5", "-1"),
            "",
            "line 2: `v` is -1",
        ),
        (
            &format!("{LONG}[model]\nnoise_sd = 'w=1'"),
            plain(),
            FIELD,
            "",
            "`w`, which is no response",
        ),
        (
            &sd,
            plain(),
            short,
            "v@0.5,s\n1,0\n",
            "line 2: the noise's standard deviation of `s` must be positive",
        ),
        (&sd, plain(), short, "v@0.5,s\n1,1\n1,1\n", "2 rows of standard deviations"),
        (&sd, plain(), short, "x,v@0.5,s\n2,1,1\n", "put the rows in the same order"),
        (
            &covariance,
            plain(),
            short,
            "1.5,0,0\n0,1,0\n0,0,1\n",
            "has 3 rows and 3 columns, but there are 2 observations",
        ),
        (
            &covariance,
            plain(),
            short,
            "1,2.5\n2.5,1\n",
            "other.csv: the noise covariance is not positive definite",
        ),
    ] {
        let message = read(config, &sim, field, other).map(|read| read.1).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_curve_that_was_not_named_stays_inputs_with_a_warning() {
    let sim = wide("s,x,u,v@0,v@0.5,v@1,v@2", |_, x, u| {
        format!("{},{x},{u},{}", 4.0 * x * u, curve(x, u))
    });
    let data = read("", &sim, "s,x\n12,1\n", "").unwrap().0;
    assert_eq!((data.calibration().len(), data.warnings()[0].code()), (5, "roles"));
    assert!(data.warnings()[0].to_string().contains("--response v,"));
}

#[test]
fn a_forgotten_index_and_one_in_other_units_get_a_warning() {
    let sim = long("v,run,x,u,t", |id, x, u, t| format!("{},{id},{x},{u},{t}", v(x, u, t)));
    assert!(
        read("", &sim, "v,x,t\n4,1,1\n", "").unwrap().0.warnings()[0]
            .to_string()
            .contains("`run` numbers runs that have several rows")
    );
    let sim = wide("x,u,v@0,v@60,v@90,v@120,v@180", |_, x, u| {
        format!("{x},{u},{},{}", curve(x, u), v(x, u, 3.0))
    });
    let data = read("[columns]\nindex = 't'", &sim, "x,t,v\n1,1,3\n1,2,4\n1,3,6\n", "").unwrap().0;
    assert!(
        data.warnings()[0].to_string().contains("Check the units of `t`"),
        "{:?}",
        data.warnings()
    );
}
