//! Whole runs of the command on several responses.

use std::path::Path;

use fbc::nalgebra::DMatrix;
use fbc::{Config, CurveProblem, Data, Error, LogDensity, PredictOptions, Prior, Result, Target};

use crate::command::{fbc, processor_seconds};
use crate::{cholesky, median, on_one_thread, seconds};

/// Calibrates in `dir` with each of so many seeds, and prints the cost and the worst diagnostics. Returns the median cost.
fn measure(dir: &Path, label: &str, flags: &str, seeds: u32) -> Result<f64> {
    let of_seed = |seed: u32| {
        let (out, before) = (tempfile::tempdir().expect("a folder"), cholesky(1000, 50));
        let (line, spent) = (
            format!("calibrate {flags} --seed {seed} --threads 2 --out {}", out.path().display()),
            processor_seconds(),
        );
        let (time, peak, stages) = fbc(dir, &line);
        let (unit, spent) = (before.midpoint(cholesky(1000, 50)), processor_seconds() - spent);
        let rows = fbc::load(out.path())?.summary().parameters.into_iter();
        let (rhat, ess) = rows.fold((1.0, f64::INFINITY), |(rhat, ess), row| {
            (row.rhat.max(rhat), row.ess_bulk.min(ess))
        });
        println!(
            "{label}, seed {seed}: {:.0} factorisations of {:.1} ms of processor time, {time:.1} s, {peak:.0} MiB, R-hat {rhat:.3}, bulk ESS {ess:.0} ({stages})",
            spent / unit,
            1e3 * unit
        );
        Ok(spent / unit)
    };
    Ok(median(&(1..=seeds).map(of_seed).collect::<Result<Vec<_>>>()?))
}

/// The environment's `SEEDS`, or 3.
fn seeds() -> u32 {
    std::env::var("SEEDS").ok().and_then(|count| count.parse().ok()).unwrap_or(3)
}

/// The published studies in a `folder`, or those of these `names`. Only copper has a discrepancy.
pub fn studies(folder: &str, names: &[&str]) -> Result<()> {
    let ordered =
        "constraints = ['yinf <= y0', 'y0 <= s0', 's0 <= y1', 'yinf <= sinf', 'sinf <= s0']";
    let all = [
        ("jetscape", "--noise-covariance noise_covariance.csv", "discrepancy = 'none'"),
        ("aluminium", "--noise-sd noise_sd.csv", "discrepancy = 'none'"),
        ("copper", "--index time", ordered),
    ];
    let dir = tempfile::tempdir().expect("a folder");
    let config = dir.path().join("fbc.toml");
    for (name, flags, model) in
        all.iter().filter(|study| names.is_empty() || names.contains(&study.0))
    {
        std::fs::write(&config, format!("[model]\n{model}")).expect("a file");
        let files = format!(
            "--sim design.csv --outputs outputs.csv --field field.csv --config {} {flags}",
            config.display()
        );
        measure(&Path::new(folder).join(name), name, &files, seeds())?;
    }
    Ok(())
}

/// Lists of outputs. Each case is `RUNS,INPUTS,OUTPUTS,CURVES`, then perhaps a space and flags. With 0 curves each output is a scalar.
pub fn lists(cases: &[&str]) -> Result<()> {
    let usual = [
        "300,15,110,0 --noise-sd 0.05",
        "300,15,110,0 --noise-sd 0.05 --discrepancy none",
        "300,15,110,11 --noise-sd 0.05",
        "100,5,50,0",
        "100,5,500,0",
    ];
    for case in if cases.is_empty() { &usual } else { cases } {
        let (sizes, dir) =
            (case.split(' ').next().unwrap_or_default(), tempfile::tempdir().expect("a folder"));
        let numbers: Vec<usize> = sizes.split(',').filter_map(|count| count.parse().ok()).collect();
        let [runs, inputs, outputs @ (1..), curves] = numbers[..] else {
            return Err(Error::Input("a size is RUNS,INPUTS,OUTPUTS,CURVES".into()));
        };
        for (name, text) in list_tables(runs, inputs, outputs, curves) {
            std::fs::write(dir.path().join(name), text).expect("a file");
        }
        let flags = format!(
            "--sim design.csv --outputs outputs.csv --field field.csv{}",
            &case[sizes.len()..]
        );
        println!("{case}: median {:.0}", measure(dir.path(), case, &flags, seeds())?);
    }
    Ok(())
}

/// A simulator in the manner of a Monte Carlo code's histograms. Eleven quantities, which saturate and grow with combinations
/// of all inputs, change smoothly from bin to bin. The runs have errors of 0.01, and the observations of 0.05.
fn list_tables(
    runs: usize,
    inputs: usize,
    outputs: usize,
    curves: usize,
) -> [(&'static str, String); 3] {
    let (mut rng, quantities) = (fbc::stream(1, 0), 11);
    let normal = fbc::prior::Gaussian::new(0.0, 1.0).expect("valid constants");
    let mut gaussian = || normal.draw(&mut rng).expect("a proper prior");
    let weights: Vec<f64> = (0..3 * quantities * inputs)
        .map(|k| gaussian() / (1.0 + (k % inputs) as f64).sqrt())
        .collect();
    let bin = |j: usize| (j * quantities % outputs) as f64 / outputs as f64;
    let mut simulate = |u: &[f64], sd: f64| -> Vec<f64> {
        let output = |j: usize| {
            let weights = weights[3 * inputs * (j * quantities / outputs)..].chunks(inputs).take(3);
            let sums: Vec<f64> =
                weights.map(|row| row.iter().zip(u).map(|(w, u)| w * (u - 0.5)).sum()).collect();
            (sums[0] + bin(j) * sums[1]).tanh()
                + (0.7 * (1.0 - bin(j)) * sums[2]).exp()
                + sd * gaussian()
        };
        (0..outputs).map(output).collect()
    };
    let design = fbc::gp::latin_hypercube(&vec![(0.0, 1.0); inputs], runs, &mut fbc::stream(1, 1))
        .expect("a design");
    let design: Vec<Vec<f64>> =
        design.row_iter().map(|row| row.iter().copied().collect()).collect();
    let name = |j: usize| match curves {
        0 => format!("y{j}"),
        _ => format!("y{}@{}", j / outputs.div_ceil(curves), j % outputs.div_ceil(curves)),
    };
    let table = |header: Vec<String>, rows: &[Vec<f64>]| {
        let line =
            |row: &Vec<f64>| row.iter().map(|x| format!("{x:.6}")).collect::<Vec<_>>().join(",");
        [header.join(",")].into_iter().chain(rows.iter().map(line)).collect::<Vec<_>>().join("\n")
    };
    let truth: Vec<f64> = (0..inputs).map(|k| 0.25 + 0.5 * (0.618 * k as f64).fract()).collect();
    let simulated: Vec<Vec<f64>> = design.iter().map(|u| simulate(u, 0.01)).collect();
    [
        ("design.csv", table((0..inputs).map(|k| format!("u{k}")).collect(), &design)),
        ("outputs.csv", table((0..outputs).map(name).collect(), &simulated)),
        ("field.csv", table((0..outputs).map(name).collect(), &[simulate(&truth, 0.05)])),
    ]
}

/// The whole default command on the spring's curve and its scalar. Each size is `OUTPUTS,OBSERVATIONS,RUNS,SITES`.
pub fn springs(sizes: &[&str]) -> Result<()> {
    for size in if sizes.is_empty() {
        &["2000,2000,100,1", "2000,2000,100,4", "240,240,100,1", "260,260,100,1"]
    } else {
        sizes
    } {
        let dir = spring(size, true)?;
        println!("{size}: median {:.0}", measure(dir.path(), size, FILES, seeds())?);
    }
    Ok(())
}

const FILES: &str = "--sim sim.csv --field field.csv --index time";

/// A folder with the tables of the spring's curve at this `size`, and perhaps of its scalar.
fn spring(size: &str, has_scalar: bool) -> Result<tempfile::TempDir> {
    let numbers: Vec<usize> = size.split(',').filter_map(|count| count.parse().ok()).collect();
    let [outputs, observations, runs, sites @ (1..)] = numbers[..] else {
        return Err(Error::Input("a size is OUTPUTS,OBSERVATIONS,RUNS,SITES".into()));
    };
    let problem = CurveProblem::spring().times(outputs).observations(observations / sites);
    let (data, dir) =
        (problem.runs(runs).sites(sites).data(1)?, tempfile::tempdir().expect("a folder"));
    for (name, text) in ["sim.csv", "field.csv"].into_iter().zip(tables(&data, has_scalar)) {
        std::fs::write(dir.path().join(name), text).expect("a file");
    }
    Ok(dir)
}

/// The spring's curve alone: the work before sampling, a step and an optimum, at each size.
pub fn curves(sizes: &[&str]) -> Result<()> {
    let usual = [
        "5000,2000,200,1",
        "500,2000,200,1",
        "15000,2000,200,1",
        "5000,500,200,1",
        "5000,8000,200,1",
        "5000,2000,50,1",
        "5000,2000,800,1",
        "5000,2000,200,4",
    ];
    for size in if sizes.is_empty() { &usual } else { sizes } {
        let dir = spring(size, false)?;
        let (_, peak, _) =
            fbc(dir.path(), &format!("optimize {FILES} --starts 1 --threads 2 --out fit"));
        let (unit, fit) = (cholesky(1000, 50), fbc::load(dir.path().join("fit"))?);
        let (setting_up, _) = seconds(|| {
            let config = Config::parse("[columns]\nindex = 'time'")?;
            config.model(
                config.read_and_check(dir.path().join("sim.csv"), dir.path().join("field.csv"))?.0,
            )
        });
        let point: Vec<f64> = fit
            .model()
            .free_parameters()
            .map(|parameter| parameter.prior_quantiles([0.5, 0.5]).map_or(1.0, |ends| ends[0]))
            .collect();
        let [step, gradient] = on_one_thread(|| {
            let (mut cursor, mut f) = (fit.model().cursor(&point), fit.model().gradient_fn());
            let (mut slopes, mut times) = (point.clone(), [Vec::new(), Vec::new()]);
            for k in 1..=41 {
                let moved: Vec<f64> =
                    point.iter().map(|x| x * (1.0 - 1e-6 * f64::from(k))).collect();
                let changes: Vec<_> = moved.iter().copied().enumerate().collect();
                times[0].push(seconds(|| cursor.propose(&changes)).0);
                cursor.reject();
                times[1].push(seconds(|| f(&moved, &mut slopes)).0);
            }
            times.map(|times| median(&times) / unit)
        });
        println!(
            "{size}: reading and fitting {:.0} factorisations, a value {step:.2}, with its gradient {gradient:.2}, an optimum {peak:.0} MiB",
            setting_up / unit
        );
    }
    Ok(())
}

/// 1,000 joint draws of a whole curve of 10,000 points, after each number of observations.
pub fn draws() -> Result<()> {
    for observations in [100, 2000] {
        let dir = spring(&format!("10000,{observations},60,2"), false)?;
        fbc(dir.path(), &format!("calibrate {FILES} --threads 2 --out fit"));
        std::fs::write(dir.path().join("at.csv"), "mass\n1.3\n").expect("a file");
        let (unit, fit) = (cholesky(1000, 50), fbc::load(dir.path().join("fit"))?);
        let (at, options) =
            (DMatrix::from_element(1, 1, 1.3), PredictOptions::default().target(Target::Reality));
        let (time, drawn) = seconds(|| fit.predict_samples(&at, &options, 1000, 1));
        let (whole, peak, _) = fbc(
            dir.path(),
            "propagate fit --at at.csv --quantity low=min(position) --samples 1000 --threads 2",
        );
        println!(
            "{observations} observations: {:?} values in {time:.1} s, {:.0} factorisations; propagate takes {whole:.1} s, {:.0} factorisations, and {peak:.0} MiB",
            drawn?.values.shape(),
            time / unit,
            whole / unit
        );
    }
    Ok(())
}

fn tables(data: &Data, has_scalar: bool) -> [String; 2] {
    let responses = &data.responses()[..1 + usize::from(has_scalar)];
    let (mut sim, mut field) = (data.inputs().join(","), "mass,time".to_owned());
    for response in responses {
        let name = response.name();
        sim.extend(
            response.indices().map(|t| t.map_or(format!(",{name}"), |t| format!(",{name}@{t}"))),
        );
        field += &format!(",{name}");
    }
    for (run, inputs) in data.sim().row_iter().enumerate() {
        let mut cells: Vec<String> = inputs.iter().skip(1).map(f64::to_string).collect();
        responses.iter().for_each(|response| {
            cells.extend(response.outputs().row(run).iter().map(f64::to_string))
        });
        sim += &format!("\n{}", cells.join(","));
    }
    for (row, observation) in data.field().row_iter().enumerate() {
        let (value, mass) = (observation[0], observation[1]);
        match (data.output(row).index, has_scalar) {
            (Some(t), true) => field += &format!("\n{mass},{t},{value},"),
            (Some(t), false) => field += &format!("\n{mass},{t},{value}"),
            (None, true) => field += &format!("\n{mass},,,{value}"),
            (None, false) => {}
        }
    }
    [sim, field]
}
