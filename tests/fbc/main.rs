//! The command and the library, as users meet them.

mod bad_input;
#[cfg(unix)]
mod campaigns;
mod cases;
mod choices;
#[cfg(feature = "mpi")]
mod cluster;
mod commands;
mod curves;
mod decisions;
mod exports;
mod folders;
mod groups;
mod imports;
mod layers;
mod layouts;
#[cfg(unix)]
mod long_runs;
mod many_runs;
mod observations;
mod published;
mod real_files;
mod reference;
mod responses;
#[cfg(unix)]
mod running;
#[cfg(target_os = "linux")]
mod slurm;
mod statistics;
mod suggestions;
mod surrogates;
mod units;
mod variants;
mod verdict;
mod windows;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

const DATA: &str = "--sim sim.csv --field field.csv";
const QUICK: &str = "--sampler adaptive --chains 2 --warmup 300 --iterations 60";

/// A short fit of a surrogate that is fixed, without a discrepancy.
const PLAIN: &str = "--modular --discrepancy none --chains 2 --warmup 150 --iterations 250";

/// A temporary folder to run the command in.
struct Desk(tempfile::TempDir);

struct Outcome {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Outcome {
    fn of(mut command: Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), out, err }
    }
}

impl Desk {
    fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with_example(example: &str) -> Self {
        let desk = Self::empty();
        desk.ok(&format!("example {example} ."));
        desk
    }

    /// With the files of a folder in `examples`.
    #[cfg(unix)]
    fn with_folder(example: &str) -> Self {
        let (desk, folder) =
            (Self::empty(), Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(example));
        for file in std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.is_file())
        {
            std::fs::copy(&file, desk.path(file.file_name().unwrap())).unwrap();
        }
        desk
    }

    fn summary(&self, fit: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("summary {fit} --json")).out).unwrap()
    }

    /// The posterior mean and sd of a calibration input.
    fn estimate(&self, fit: &str, input: &str) -> (f64, f64) {
        let summary = self.read(&format!("{fit}/summary.csv"));
        let row = rows(&summary).into_iter().find(|row| row["input"] == input).unwrap();
        (row["mean"].parse().unwrap(), row["sd"].parse().unwrap())
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// The command, started through `launcher` if that is not empty.
    fn command(&self, launcher: &[&str], args: &str) -> Command {
        // `scripts/studies` names its copy of the command.
        let program = std::env::var("FBC").unwrap_or(env!("CARGO_BIN_EXE_fbc").into());
        let words: Vec<&str> =
            launcher.iter().copied().chain([&*program]).chain(args.split_whitespace()).collect();
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(self.0.path());
        // Jobs of Open MPI otherwise share one temporary folder, which each makes and removes.
        if launcher.first() == Some(&"mpirun") {
            command.env("TMPDIR", self.0.path());
        }
        command
    }

    /// The command with these words, and then with some that have spaces.
    fn with_words(&self, args: &str, words: &[&str]) -> Command {
        let mut command = self.command(&[], args);
        command.args(words).env("DESK", self.path(""));
        command
    }

    fn run(&self, args: &str) -> Outcome {
        Outcome::of(self.command(&[], args))
    }

    #[track_caller]
    fn ok(&self, args: &str) -> Outcome {
        let outcome = self.run(args);
        assert_eq!(outcome.status, Some(0), "{args}: {}", outcome.err);
        outcome
    }

    #[track_caller]
    fn refused(&self, args: &str, words: &str) {
        let Outcome { status, out, err } = self.run(args);
        assert!(
            status == Some(2) && out.is_empty() && err.contains(words),
            "{args}: expected `{words}`, got {status:?}: {err}"
        );
    }
}

/// The rows of plain CSV, by column name.
fn rows(csv: &str) -> Vec<HashMap<String, String>> {
    let cells = |line: &str| line.split(',').map(str::to_owned).collect::<Vec<_>>();
    let header = cells(csv.lines().next().unwrap());
    csv.lines().skip(1).map(|line| header.iter().cloned().zip(cells(line)).collect()).collect()
}

fn column(csv: &str, name: &str) -> Vec<f64> {
    rows(csv).iter().map(|row| row[name].parse().unwrap()).collect()
}

/// A table with this header and so many rows.
fn table(header: &str, count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).fold(format!("{header}\n"), |text, k| text + &row(k) + "\n")
}

/// The `k`th of some numbers that spread evenly from 0 to 1, and differently for each `axis`.
fn spread(k: usize, axis: usize) -> f64 {
    ((k as f64 + 1.0) * [2.0_f64, 3.0, 5.0, 7.0][axis].sqrt()).fract()
}

/// The mean and the sd of a density on a range, from its logarithm.
fn moments((lower, upper): (f64, f64), log_density: impl Fn(f64) -> f64) -> (f64, f64) {
    let grid =
        Vec::from_iter((0..4000).map(|k| lower + (upper - lower) * (f64::from(k) + 0.5) / 4000.0));
    let peak = grid.iter().map(|&x| log_density(x)).fold(f64::MIN, f64::max);
    let [total, first, second] = [0, 1, 2].map(|power| {
        grid.iter().map(|&x| x.powi(power) * (log_density(x) - peak).exp()).sum::<f64>()
    });
    (first / total, (second / total - (first / total).powi(2)).sqrt())
}

/// Two posteriors' means are within a quarter of an sd, and their sds within a fifth.
#[track_caller]
fn assert_agree(found: (f64, f64), exact: (f64, f64)) {
    assert!(
        (found.0 - exact.0).abs() < 0.25 * exact.1 && (found.1 / exact.1 - 1.0).abs() < 0.2,
        "{found:?} against {exact:?}"
    );
}

fn header(csv: &str) -> &str {
    csv.lines().next().unwrap()
}
