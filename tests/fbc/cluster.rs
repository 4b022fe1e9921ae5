use crate::long_runs::{send, start};
use crate::*;

/// `mpirun` on this machine alone, over shared memory.
const MPIRUN: [&str; 8] =
    ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", "2"];

fn on_two_ranks(desk: &Desk, args: &str) -> Outcome {
    Outcome::of(desk.command(&MPIRUN, args))
}

#[test]
fn two_ranks_give_the_draws_of_one_process() {
    for (example, flags) in [
        ("toy --runs 50 --sites 7", "--model oss --starts 21"),
        ("toy --runs 50 --sites 7", "--model oss --starts 21 --sampler screened"),
        ("ball", "--starts 5"),
        ("spring --runs 30", "--config fbc.toml --starts 3"),
    ] {
        let desk = Desk::with_example(example);
        let args = format!("calibrate {DATA} {flags} --chains 3 --warmup 100");
        let alone = desk.ok(&format!("{args} --iterations 80 --out one")).out;
        let first = on_two_ranks(&desk, &format!("{args} --iterations 50 --out two"));
        assert_eq!(
            (first.status, first.err.matches("simulator runs").count()),
            (Some(0), 1),
            "{}",
            first.err
        );
        assert_eq!(on_two_ranks(&desk, "resume two --iterations 80").out, alone);
        for file in ["draws.csv", "report.html"] {
            assert!(
                desk.read(&format!("one/{file}")) == desk.read(&format!("two/{file}")),
                "{file}"
            );
        }
    }
}

#[test]
fn an_error_on_one_rank_ends_both_with_one_message_and_keeps_the_site_fits() {
    let desk = Desk::with_example("toy --runs 50");
    let args = format!("optimize {DATA} --model oss --starts 4 --out fit");
    // Only the second rank writes this file.
    std::fs::create_dir_all(desk.path("fit/site-fits-1.jsonl")).unwrap();
    let failed = on_two_ranks(&desk, &args);
    assert!(
        failed.status == Some(2) && failed.err.matches("error: cannot write").count() == 1,
        "{}",
        failed.err
    );
    std::fs::remove_dir(desk.path("fit/site-fits-1.jsonl")).unwrap();
    assert!(on_two_ranks(&desk, &args).err.contains("reused 5 of 10"));
}

#[test]
fn a_job_that_is_ended_or_loses_a_rank_resumes_to_the_same_draws() {
    let desk = Desk::with_example("toy --runs 50 --sites 7");
    let args = format!("calibrate {DATA} --model oss --starts 9 --warmup 200 --thin 50");
    for (dir, signal) in [("job", "TERM"), ("notice", "USR1"), ("rank", "KILL")] {
        let endless = format!("{args} --iterations 100000000 --out {dir}");
        let launcher = start(&desk, &MPIRUN, &endless, &format!("{dir}/fit.json"));
        let id = launcher.id();
        let ranks = std::fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap();
        let last = ranks.split_whitespace().last().unwrap().parse().unwrap();
        send(if dir == "rank" { last } else { id }, signal);
        let ended = launcher.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&ended.stderr);
        assert!(!ended.status.success() && (dir != "rank" || said.contains("signal 9")), "{said}");
        assert!(dir != "notice" || said.contains("fbc resume"), "{said}");
        let total = fbc::load(desk.path(dir)).unwrap().run().unwrap().progress().0 + 500;
        on_two_ranks(&desk, &format!("resume {dir} --iterations {total}"));
        desk.ok(&format!("{args} --iterations {total} --out whole --force"));
        assert!(desk.read(&format!("{dir}/draws.csv")) == desk.read("whole/draws.csv"), "{dir}");
    }
}
