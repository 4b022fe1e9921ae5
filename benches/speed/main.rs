//! Benchmarks. Each states its result as a ratio to something timed in the same run.
//! `docs/performance.md` has the commands and the figures.

mod command;
mod driving;
mod gp;
#[cfg(feature = "testing")]
mod messages;
mod observations;
mod responses;
mod sampling;
mod scale;

use std::time::Instant;

use fbc::gp::internal::reference_cholesky;
use fbc::gp::linalg::Dense;
use fbc::{Config, Data, Problem, Result};

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    match args[..] {
        [] => sampling::sweep(data(&[])?).and_then(|()| gp::fit()),
        ["sweep", ref files @ ..] => sampling::sweep(data(files)?),
        ["samplers", ref files @ ..] => sampling::samplers(data(files)?, files),
        ["gp"] => gp::fit(),
        ["runs"] => command::runs(),
        ["full", ref sizes @ ..] => scale::full(sizes),
        ["agreement"] => scale::agreement(300),
        ["neighbours", ref sizes @ ..] => scale::neighbours(sizes),
        ["sites"] => scale::sites(),
        ["ranks", sites] => scale::ranks(sites),
        #[cfg(feature = "testing")]
        ["messages"] => messages::messages(),
        ["suggest", ref cases @ ..] => command::suggest(cases),
        ["counts", seeds, ref cases @ ..] => observations::counts(seeds.parse().unwrap_or(3), cases),
["groups", seeds] => observations::groups(seeds.parse().unwrap_or(3)),
["driving"] => driving::driving(),
        ["draws"] => responses::draws(), ["modular"] => command::modular(),
        ["studies", folder, ref names @ ..] => responses::studies(folder, names),
        ["lists", ref cases @ ..] => responses::lists(cases),
        ["springs", ref sizes @ ..] => responses::springs(sizes),
        ["curves", ref sizes @ ..] => responses::curves(sizes),
        ["on-site", ref sites @ ..] => command::on_site(sites),
        _ => Err(fbc::Error::Input(
            "choose sweep [SIM FIELD], samplers [SIM FIELD], gp, runs, full RUNS,SEEDS…, agreement, modular, counts SEEDS [curve|SITES…], groups SEEDS, driving, draws, suggest [EXAMPLE,FLAGS…], neighbours RUNS,SITES…, sites, ranks SITES, messages (with the feature testing), on-site [SITES…], studies FOLDER [NAME…], lists [RUNS,INPUTS,OUTPUTS,CURVES…], or springs or curves [OUTPUTS,OBSERVATIONS,RUNS,SITES…]"
                .into(),
        )),
    }
}

/// The given tables, or generated ones with 100 runs and 21 sites.
fn data(files: &[&str]) -> Result<Data> {
    match files {
        [sim, field] => Ok(Config::default().read_data(sim, field)?.0),
        _ => Problem::named("ball")?.runs(100).sites(21).data(1),
    }
}

fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let started = Instant::now();
    let result = work();
    (started.elapsed().as_secs_f64(), result)
}

fn median(values: &[f64]) -> f64 {
    fbc::stats::quantiles(values, [0.5])[0]
}

/// The median time of faer's Cholesky factorisation on one thread.
fn cholesky(order: usize, repeats: usize) -> f64 {
    let matrix =
        Dense::from_fn(order, order, |i, j| f64::from(i == j) + 1.0 / (1 + i.abs_diff(j)) as f64);
    let time = |_| {
        let mut copy = matrix.clone();
        let (time, definite) = seconds(|| reference_cholesky(&mut copy));
        assert!(definite);
        time
    };
    median(&(0..repeats).map(time).collect::<Vec<_>>())
}

fn on_one_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread").install(work)
}

/// The output of one of `scripts/`, if the variable `PYTHON` names an interpreter.
fn peer(script: &str, args: &[&str]) -> Option<String> {
    let script = format!("{}/scripts/{script}", env!("CARGO_MANIFEST_DIR"));
    let output = std::process::Command::new(std::env::var_os("PYTHON")?)
        .arg(script)
        .args(args)
        .output()
        .expect("Python");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8_lossy(&output.stdout).into_owned())
}
