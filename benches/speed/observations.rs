//! What counts and groups cost.

#[path = "../../examples/studies/specimens.rs"]
mod specimens;

use fbc::nalgebra::DMatrix;
use fbc::parts::{Likelihood, Poisson, Truth};
use fbc::{
    Data, KohModel, Measurement, NoiseKind, Response, Result, Settings, SurrogateFit,
    default_sampler, maximin_latin_hypercube, simulate, stream,
};

use crate::{median, seconds};

const COUNTS: usize = 500;

/// The seconds of the default fit, which it describes.
fn timed(what: &str, data: Data, seed: u64) -> Result<f64> {
    let (time, fit) = seconds(|| {
        let model = KohModel::builder(data).surrogate_fit(SurrogateFit::Auto).build()?;
        model.calibrate(&*default_sampler(&model), &Settings::default().seed(seed))
    });
    let (fit, mut rhat, mut ess) = (fit?, 0.0_f64, f64::INFINITY);
    fit.statistics()
        .parameters
        .iter()
        .for_each(|row| (rhat, ess) = (rhat.max(row.rhat), ess.min(row.ess_bulk)));
    let draws = fit.run().map_or(0, |run| run.chains() * run.draws_per_chain());
    println!("  {what}, seed {seed}: {time:.1} s, {draws} draws, R-hat {rhat:.3}, ESS {ess:.0}");
    Ok(time)
}

/// The mean number of cases in an outbreak.
fn cases(t: &[f64], u: &[f64]) -> Option<f64> {
    Some(0.5 + u[0] * (-((t[0] - u[1]) / 0.2).powi(2)).exp())
}

/// Counts from a biased outbreak: along a curve, or of a scalar at so many distinct sites.
fn outbreak(sites: Option<usize>, seed: u64) -> Result<Data> {
    let (rng, ranges) = (&mut stream(seed, 0), [(0.0, 1.0), (10.0, 60.0), (0.35, 0.65)]);
    let distinct = sites.unwrap_or(COUNTS);
    let observe = |i: usize| {
        let t = ((i % distinct) as f64 + 0.5) / distinct as f64;
        let mean =
            (cases(&[t], &[30.0, 0.45]).unwrap_or_default().sqrt() + 0.3 * (7.0 * t).sin()).powi(2);
        let count = Poisson.draw(&[], Truth::new(mean), rng);
        if sites.is_some() {
            Measurement::new("y", &[t], count)
        } else {
            Measurement::new("y", &[], count).at(t)
        }
    };
    let field = Vec::from_iter((0..COUNTS).map(observe));
    let design = maximin_latin_hypercube(&ranges, 60, rng)?;
    if sites.is_some() {
        let runs = simulate(&cases, &design, 1)?;
        return Data::from_responses(
            design,
            vec![Response::scalar("y", runs.column(0).as_slice())],
            &field,
        );
    }
    let grid = Vec::from_iter((0..=100).map(|j| f64::from(j) / 100.0));
    let curves = DMatrix::from_fn(60, grid.len(), |i, j| {
        cases(&[grid[j]], &[design[(i, 1)], design[(i, 2)]]).unwrap_or_default()
    });
    Data::from_responses(design.remove_column(0), vec![Response::curve("y", &grid, curves)], &field)
}

/// Each case is `curve`, or a scalar's number of distinct sites.
pub fn counts(seeds: u64, cases: &[&str]) -> Result<()> {
    for case in if cases.is_empty() { &["curve", "50"] } else { cases } {
        let ratio = |seed: u64| {
            let data = outbreak(case.parse().ok(), seed)?;
            Ok(timed("Poisson", data.clone().with_noise_kind("y", NoiseKind::Poisson)?, seed)?
                / timed("Gaussian", data, seed)?)
        };
        println!(
            "{COUNTS} counts, {case}: {:.1} times the Gaussian fit",
            median(&(1..=seeds).map(ratio).collect::<Result<Vec<_>>>()?)
        );
    }
    Ok(())
}

pub fn groups(seeds: u64) -> Result<()> {
    let time = |count: usize, seed: u64| {
        timed(&format!("{count} groups"), specimens::specimens(count, (6, 0.005), seed)?.0, seed)
    };
    let ratios = (1..=seeds).map(|seed| Ok(time(200, seed)? / time(20, seed)?));
    println!(
        "ten times the groups cost {:.1} times as much",
        median(&ratios.collect::<Result<Vec<_>>>()?)
    );
    Ok(())
}
