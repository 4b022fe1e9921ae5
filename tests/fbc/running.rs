//! `fbc run`, on simulators that are shell scripts.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::{Desk, Outcome, column, header, rows};

const DESIGN: &str = "a,b\n1,10\n2,20\n3,30\n";

impl Desk {
    /// With `design.csv`, and the script `model.sh`.
    pub(crate) fn with_model(design: &str, script: &str) -> Self {
        let desk = Self::empty();
        desk.write("design.csv", design);
        desk.write("model.sh", script);
        desk
    }

    pub(crate) fn runner(&self, flags: &str, command: &str) -> Command {
        self.with_words(
            &format!("run --design design.csv --out out {flags}"),
            &["--command", command],
        )
    }

    /// The table of the runs.
    #[track_caller]
    pub(crate) fn runs(&self, flags: &str, command: &str) -> String {
        let outcome = Outcome::of(self.runner(flags, command));
        assert_eq!(outcome.status, Some(0), "{}", outcome.err);
        self.read("out/runs.csv")
    }

    /// The lines that scripts have added to `$DESK/calls`.
    pub(crate) fn calls(&self) -> Vec<String> {
        std::fs::read_to_string(self.path("calls"))
            .unwrap_or_default()
            .lines()
            .map(str::to_owned)
            .collect()
    }
}

#[track_caller]
pub(crate) fn fails(command: Command, status: i32, words: &str) {
    let outcome = Outcome::of(command);
    assert!(
        outcome.status == Some(status) && outcome.err.contains(words),
        "expected `{words}`, got {:?}: {}",
        outcome.status,
        outcome.err
    );
}

#[track_caller]
pub(crate) fn wait_until(is_due: impl Fn() -> bool) {
    let began = Instant::now();
    while !is_due() {
        assert!(began.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) fn start(mut command: Command) -> Child {
    command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// Whether a process is gone, or only waits to be reaped.
fn has_ended(id: &str) -> bool {
    let state = Command::new("ps").args(["-o", "stat=", "-p", id]).output().unwrap().stdout;
    !state.iter().any(|letter| b"RSDT".contains(letter))
}

#[test]
fn every_form_of_output_gives_the_same_table() {
    for (script, flags) in [
        ("echo $1 $2", "--returns p,q"),
        ("echo p = 0; echo \"p = $1 m, q = $2; model = none\"", ""),
        ("echo starting; echo step = 4; echo $1,$2", "--returns p,q"),
        ("echo p = 0; echo note: x = 1; echo p = $1 m; echo q=${2}.0D0; echo a = $1", ""),
        ("echo talk; echo \"{\\\"p\\\": $1, \\\"why\\\": \\\"nan\\\", \\\"q\\\": $2}\"", ""),
        ("printf 'p;q;z\\r\\n%s,0;%s;1\\r\\n' $1 $2 >r.csv", "--read r.csv --returns p,q"),
        ("printf 'name,value\\np,%s\\nq,%s\\n' $1 $2", ""),
        ("echo P:0 P:$1; echo Q:$2", "--extract p=P:(\\S+) --extract q=^Q:(.*)$"),
    ] {
        let table = Desk::with_model(DESIGN, script).runs(flags, "sh model.sh {{a}} {{b}}");
        assert_eq!(
            table, "p,q,run__,a,b,failure__\n1,10,1,1,10,\n2,20,2,2,20,\n3,30,3,3,30,\n",
            "{script}"
        );
    }
}

#[test]
fn a_last_value_that_is_no_number_is_not_replaced_by_an_earlier_one() {
    let desk = Desk::with_model(
        DESIGN,
        "echo t = 1; case $1 in 2) echo 't = *****';; 3) echo t = 1.#INF;; esac",
    );
    let table = rows(&desk.runs("", "sh model.sh {{a}} {{b}}"));
    assert!(table.iter().map(|row| &row["failure__"]).eq(["", "`t` is NaN", "`t` is NaN"]));
}

#[test]
fn curves_on_grids_of_their_own_share_one() {
    let desk = Desk::with_model(
        DESIGN,
        "echo t v; awk -v n=$1 -v b=$2 'BEGIN { for (i = 0; i <= 2 * n; i++) print i / n / 2, b * i / n / 2 }'",
    );
    let table = desk.runs("--index t", "sh model.sh {{a}} {{b}}");
    assert!(header(&table).starts_with("v@0,") && header(&table).contains("v@1,run__"), "{table}");
    assert!(
        column(&table, "v@0.5").iter().zip([5.0, 10.0, 15.0]).all(|(a, b)| (a - b).abs() < 1e-4)
    );
}

#[test]
fn text_stays_text_and_a_rounded_value_is_the_input() {
    let desk = Desk::with_model(
        "g,ball\n9.8123,a; touch bad\n9.8765,$(b) c\n",
        "echo \"$1|$FBC_INPUT_ball|$(cat deck)\" >>$DESK/calls; echo $2",
    );
    desk.write("deck.tpl", "{x} {{g:.2f}} {{run}}");
    let table = desk.runs("--template deck.tpl", "sh model.sh {{ball}} {{g}}");
    assert_eq!(desk.calls(), ["a; touch bad|a; touch bad|{x} 9.81 1", "$(b) c|$(b) c|{x} 9.88 2"]);
    assert_eq!((column(&table, "y"), column(&table, "g")), (vec![9.81, 9.88], vec![9.81, 9.88]));
    fails(desk.runner("", "sh -c 'echo {{g}} {{ball}}'"), 2, "\"$FBC_INPUT_ball\"");
}

#[test]
fn a_set_up_that_cannot_work_is_refused_before_anything_runs() {
    let desk = Desk::with_model(DESIGN, "echo 1 >>$DESK/calls; echo 1");
    for (flags, command, words) in [
        ("", "sh model.sh {{a}} {{c}}", "`c` is none of the inputs"),
        ("", "sh model.sh {{a}}", "`b` would not reach the simulator"),
        ("", "no-such-program {{a}} {{b}}", "there is no program"),
        ("", "sh model.sh {{a}} {{b}} > out.txt", "no shell runs it"),
        ("", "sh 'model.sh", "quote"),
        ("--returns p,a", "sh model.sh {{a}} {{b}}", "`a` is an input"),
        ("--timeout soon", "sh model.sh", "--timeout takes"),
        ("--template absent", "sh model.sh", "absent"),
        ("--read ../shared.txt", "sh model.sh", "each run's own folder"),
        ("--extract p=(", "sh model.sh", "the pattern of `p`"),
    ] {
        fails(desk.runner(flags, command), 2, words);
    }
    assert!(desk.calls().is_empty() && !desk.path("out").exists());
    desk.runs("", "sh model.sh {{a}} {{b}}");
    fails(desk.runner("", "sh model.sh {{b}} {{a}}"), 2, "another simulator");
    desk.write("design.csv", "a,b\n1,10\n2,21\n3,30\n");
    fails(desk.runner("", "sh model.sh {{a}} {{b}}"), 2, "differs in row 2");
    desk.write("design.csv", DESIGN.to_owned() + "4,40\n");
    assert_eq!((rows(&desk.runs("", "sh model.sh {{a}} {{b}}")).len(), desk.calls().len()), (4, 4));
}

#[test]
fn a_run_that_crashes_hangs_or_floods_is_a_failure_with_its_cause() {
    let script = "case $1 in
        1) sleep 60 & echo $! >>$DESK/calls; echo 1;;
        2) kill -SEGV $$;;
        3) sleep 60 & echo $! >>$DESK/calls; setsid sleep 60 & echo $! >>$DESK/calls; trap '' TERM; wait;;
        4) echo nan;;
        5) echo oops >&2; exit 3;;
        6) ;;
        7) head -c 150000000 /dev/zero >&2; sleep 0.1; echo 7;;
        8) test -e $DESK/tried && echo 8; touch $DESK/tried;;
    esac";
    let desk = Desk::with_model("a\n1\n2\n3\n4\n5\n6\n7\n8\n", script);
    let table =
        rows(&desk.runs("--jobs 4 --timeout 3s --retries 1 --keep all", "sh model.sh {{a}}"));
    let causes = [
        "",
        "it was ended by signal 11",
        "it timed out after 3 s",
        "`y` is NaN",
        "it ended with status 3",
        "its output is empty",
        "",
        "",
    ];
    assert_eq!(table.iter().map(|row| &row["failure__"]).collect::<Vec<_>>(), causes);
    assert_eq!((&*table[6]["y"], &*table[7]["y"]), ("7", "8"));
    assert!(desk.path("out/runs/7/stderr.txt").metadata().unwrap().len() < 100_000_000);
    wait_until(|| desk.calls().iter().all(|id| has_ended(id)));
}

#[test]
fn a_broken_set_up_stops_and_none_of_its_failures_counts() {
    let design: String = (1..=40).fold("a\n".into(), |text, a| format!("{text}{a}\n"));
    let desk = Desk::with_model(
        &design,
        "echo $1 >>$DESK/calls; test $(wc -l <$DESK/calls) -le $(cat $DESK/licences) && echo $1 || { echo no licence >&2; exit 1; }",
    );
    let command = "sh model.sh {{a}}";
    desk.write("licences", "0");
    fails(desk.runner("", command), 1, "no licence");
    assert!(desk.calls().len() == 8 && !desk.path("out/runs.csv").exists());
    desk.write("licences", "13");
    fails(desk.runner("", command), 1, "which worked before");
    assert_eq!(rows(&desk.read("out/runs.csv")).len(), 5);
    desk.write("licences", "1000");
    assert_eq!(column(&desk.runs("", command), "y"), Vec::from_iter((1..=40).map(f64::from)));
    // Failures in a row are the runs' own if an earlier one still works.
    let desk = Desk::with_model(&design, "test $1 -gt 25 && echo $1");
    assert_eq!(rows(&desk.runs("", command)).iter().filter(|row| row["y"] == "NA").count(), 25);
}

#[test]
fn after_a_kill_only_the_runs_under_way_are_made_again() {
    let design: String = (1..=60).fold("a\n".into(), |text, a| format!("{text}{a}\n"));
    let desk = Desk::with_model(&design, "echo $1 >>$DESK/calls; sleep 0.01; echo $1");
    for due in [3, 14, 29, 41] {
        let mut child = start(desk.runner("--jobs 2", "sh model.sh {{a}}"));
        wait_until(|| desk.calls().len() >= due);
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    std::fs::File::options()
        .append(true)
        .open(desk.path("out/runs.jsonl"))
        .unwrap()
        .write_all(b"{\"run\":60,\"inp")
        .unwrap();
    assert_eq!(
        column(&desk.runs("", "sh model.sh {{a}}"), "y"),
        Vec::from_iter((1..=60).map(f64::from))
    );
    assert!(desk.calls().len() <= 60 + 4 * 2);
}

#[test]
fn a_signal_ends_the_runs_and_their_children() {
    let desk = Desk::with_model(
        DESIGN,
        "test $1 = 1 && echo 1 && exit; sleep 60 & echo $! >>$DESK/calls; wait",
    );
    let mut child = start(desk.runner("--jobs 2 --ignore b", "sh model.sh {{a}}"));
    wait_until(|| desk.calls().len() == 2);
    assert!(Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(1));
    wait_until(|| desk.calls().iter().all(|id| has_ended(id)));
    assert_eq!(rows(&desk.read("out/runs.csv")).len(), 1);
}

#[test]
fn dakotas_files_have_its_layout() {
    let desk = Desk::with_model(
        "g,ball\n9.81,wiffle ball\n",
        "cp $1 $DESK; echo '1.5D+02 t 2 3' >$DAKOTA_RESULTS_FILE; exit 3",
    );
    let table = desk.runs("--protocol dakota --returns t,v@0,v@1", "sh model.sh");
    assert!(table.starts_with("t,v@0,v@1,run__,g,ball,failure__\n150,2,3,"), "{table}");
    let lines = desk.read("params.in");
    let words: Vec<&str> = lines.lines().map(str::trim).collect();
    let expected = "2 variables|9.810000000000000e+00 g|wiffle ball ball|3 functions|1 ASV_1:t|1 ASV_2:v_1|1 ASV_3:v_2|\
        1 derivative_variables|1 DVV_1:g|0 analysis_components|1 eval_id|0 metadata";
    assert_eq!(words.join("|"), expected);
    std::fs::remove_dir_all(desk.path("out")).unwrap();
    desk.runs("--protocol dakota-aprepro --returns t,v@0,v@1", "sh model.sh");
    let expected = [
        "{ DAKOTA_VARS     =                      2 }",
        "{ g               =  9.810000000000000e+00 }",
        "{ ball            =          \"wiffle ball\" }",
    ];
    assert!(desk.read("params.in").lines().map(str::trim).take(3).eq(expected));
}

/// A UM-Bridge server of the sum and the product of two vectors of one number. It raises at 2, and gives NaN at 3.
fn serve() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = BufReader::new(stream.unwrap());
            let head: Vec<String> = (&mut stream)
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .collect();
            let length = head.iter().find_map(|line| {
                line.to_lowercase().strip_prefix("content-length: ")?.parse().ok()
            });
            let mut body = vec![0; length.unwrap_or(0)];
            stream.read_exact(&mut body).unwrap();
            let input =
                &serde_json::from_slice::<serde_json::Value>(&body).unwrap_or_default()["input"];
            let (status, text) = match (
                head[0].split(' ').nth(1).unwrap(),
                input[0][0].as_f64(),
                input[1][0].as_f64(),
            ) {
                ("/Info", ..) => (200, r#"{"protocolVersion":1.0,"models":["forward"]}"#.into()),
                ("/ModelInfo", ..) => (200, r#"{"support":{"Evaluate":true}}"#.into()),
                ("/InputSizes", ..) => (200, r#"{"inputSizes":[1,1]}"#.into()),
                ("/OutputSizes", ..) => (200, r#"{"outputSizes":[2]}"#.into()),
                (_, Some(2.0), _) => (500, "Server got itself in trouble".into()),
                (_, Some(3.0), _) => (200, r#"{"output": [[nan, inf]] }"#.into()),
                (_, a, b) => (
                    200,
                    format!(
                        r#"{{"output":[[{},{}]]}}"#,
                        a.unwrap() + b.unwrap(),
                        a.unwrap() * b.unwrap()
                    ),
                ),
            };
            write!(
                stream.get_mut(),
                "HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n{text}",
                text.len()
            )
            .unwrap();
        }
    });
    url
}

#[test]
fn a_server_gives_runs_and_failures() {
    let (desk, url) = (Desk::with_model(DESIGN, ""), serve());
    let line = format!("run --design design.csv --out out --url {url}");
    desk.refused(&format!("{line} --name inverse"), "has the models `forward`");
    desk.refused(&format!("{line} --returns sum"), "gives 2 numbers");
    desk.ok(&format!("{line} --returns sum,product"));
    let table = rows(&desk.read("out/runs.csv"));
    assert_eq!(
        [&table[0]["sum"], &table[0]["product"], &table[2]["failure__"]],
        ["11", "10", "`sum` is NaN"]
    );
    assert!(table[1]["failure__"].contains("status 500"));
}

#[test]
fn calibrate_reads_the_runs_as_they_are() {
    let desk = Desk::with_model(
        "",
        "awk -v h=$1 -v g=$2 'BEGIN { if (g > 13.5) exit 1; print \"speed =\", sqrt(2 * h * g); print \"cost =\", h; print \"t =\", sqrt(2 * h / g) }'",
    );
    desk.write("design.csv", desk.ok("design --ranges h=1:4,g=6:14 --runs 25").out);
    desk.runs("", "sh model.sh {{h}} {{g}}");
    desk.write("field.csv", "h,t,speed\n1.5,0.553,5.42\n2.5,0.714,7.00\n3.5,0.845,8.29\n");
    let said = desk
        .ok("optimize --sim out/runs.csv --field field.csv --out fit --discrepancy none --starts 2")
        .err;
    assert!(
        said.contains("left out `cost`") && said.contains("calibration inputs `g`\n"),
        "{said}"
    );
    assert!((column(&desk.read("fit/optima.csv"), "kappa1")[0] - 9.81).abs() < 0.05);
}
