//! `--slurm`, against stand-ins for Slurm's commands that run each task here.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::running::{fails, start, wait_until};
use crate::{Desk, Outcome, rows};

/// A task is queued for as long as `$DESK/queue` has a file of its name, which holds its process group.
const SBATCH: &str = r#"
while case $1 in -*) ;; *) false;; esac; do
    case $1 in
    --array=*) last=${1#*-*-*-}; last=${last%\%*};;
    --job-name=*) name=${1#*=};;
    --chdir=*) cd "${1#*=}";;
    --partition=none) echo "sbatch: error: invalid partition specified: none" >&2; exit 1;;
    esac
    shift
done
for task in $(seq 0 "$last"); do
    touch "$DESK/queue/$name $task"
    SLURM_ARRAY_TASK_ID=$task setsid sh -c 'echo $$ >"$0"; sh "$@"; rm "$0"' "$DESK/queue/$name $task" "$@" >/dev/null 2>&1 &
done
echo Submitted batch job 7
"#;
const SQUEUE: &str = r#"ls "$DESK/queue""#;
const SCANCEL: &str =
    r#"for task in "$DESK/queue/${1#*=} "*; do kill -TERM "-$(cat "$task")"; rm "$task"; done"#;

fn cluster(design: &str, script: &str) -> Desk {
    let desk = Desk::with_model(design, script);
    std::fs::create_dir(desk.path("queue")).unwrap();
    for (name, text) in [("sbatch", SBATCH), ("squeue", SQUEUE), ("scancel", SCANCEL)] {
        desk.write(name, format!("#!/bin/sh\n{text}\n"));
        std::fs::set_permissions(desk.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    desk
}

fn submitter(desk: &Desk, flags: &str) -> Command {
    let mut command = desk.runner(flags, "sh model.sh {{a}} {{label}}");
    command.env("PATH", format!("{}:{}", desk.path("").display(), std::env::var("PATH").unwrap()));
    command
}

const DESIGN: &str = "a,label\n1,x\n2,a; b\n3,it's\n4,z\n";
/// All but the first wait for the file `go`.
const WAITING: &str = r#"echo "$2" >>$DESK/calls; until test $1 = 1 -o -e $DESK/go; do sleep 0.02; done; test $1 != 4 && echo $1"#;

#[test]
fn a_restart_finds_its_jobs_and_submits_none_again() {
    let desk = cluster(DESIGN, WAITING);
    fails(submitter(&desk, "--slurm --partition=none"), 1, "invalid partition");
    let mut child = start(submitter(&desk, "--slurm --time=5"));
    wait_until(|| desk.calls().len() == 4);
    child.kill().and_then(|()| child.wait()).unwrap();
    let mut child = start(submitter(&desk, "--slurm --time=5"));
    desk.write("go", "");
    assert!(child.wait().unwrap().success());
    let mut calls = desk.calls();
    calls.sort();
    assert_eq!(calls, ["a; b", "it's", "x", "z"]);
    let table = rows(&desk.read("out/runs.csv"));
    assert_eq!([&table[2]["y"], &table[3]["failure__"]], ["3", "it ended with status 1"]);
}

#[test]
fn a_signal_cancels_the_jobs_and_a_time_out_is_a_failure() {
    let desk = cluster(DESIGN, WAITING);
    let mut child = start(submitter(&desk, "--slurm --time=5"));
    wait_until(|| desk.calls().len() == 4);
    assert!(Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(std::fs::read_dir(desk.path("queue")).unwrap().count(), 0);
    assert_eq!(Outcome::of(submitter(&desk, "--timeout 0.3s --slurm --time=5")).status, Some(0));
    assert_eq!(rows(&desk.read("out/runs.csv"))[1]["failure__"], "it timed out after 0.3 s");
}
