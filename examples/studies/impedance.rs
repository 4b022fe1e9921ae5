//! Bands over seven decades of frequency, where reality has an arc that the simulator lacks.

use std::f64::consts::TAU;

use fbc::checks::log_index;
use fbc::nalgebra::{Complex, DMatrix};
use fbc::rand::RngExt;
use fbc::{Data, KohModel, Measurement, PredictOptions, Response, Result, Settings, SurrogateFit};
use fbc::{Target, default_sampler, maximin_latin_hypercube, stats, stream};

use crate::designs::gaussian;
use crate::{Outcome, require};

const RUNS: usize = 50;
const NOISE: f64 = 0.3;
/// Of the series resistance, the arc's resistance, and the decimal logarithm of its time constant.
const RANGES: [(f64, f64); 3] = [(5.0, 15.0), (30.0, 70.0), (-2.5, -1.5)];

fn arc(resistance: f64, exponent: f64, frequency: f64) -> Complex<f64> {
    resistance / Complex::new(1.0, TAU * frequency * 10_f64.powf(exponent))
}

fn simulator(u: &[f64], frequency: f64) -> Complex<f64> {
    u[0] + arc(u[1], u[2], frequency)
}

/// The share of reality in the bands, and their mean width. They are taken at the observed frequencies, and halfway between.
fn trial(seed: u64, is_guessed: bool) -> Result<(f64, f64)> {
    let mut rng = stream(seed, 0);
    let truth = RANGES.map(|(lower, upper)| lower + (upper - lower) * rng.random_range(0.2..0.8));
    let second = (rng.random_range(5.0..12.0), rng.random_range(-5.0..0.5));
    let reality = |f: f64| simulator(&truth, f) + arc(second.0, second.1, f);
    let parts = |z: Complex<f64>| [z.re, z.im];
    let grid: Vec<f64> = (0..=70).map(|j| 10_f64.powf(f64::from(j) / 10.0 - 2.0)).collect();
    let (design, names) = (maximin_latin_hypercube(&RANGES, RUNS, &mut rng)?, ["re", "im"]);
    let (mut responses, mut field) = (Vec::new(), Vec::new());
    for (r, name) in names.into_iter().enumerate() {
        let output =
            |i: usize, j: usize| parts(simulator(design.row(i).transpose().as_slice(), grid[j]))[r];
        responses.push(Response::curve(name, &grid, DMatrix::from_fn(RUNS, grid.len(), output)));
        for &f in grid.iter().step_by(2) {
            field.push(
                Measurement::new(name, &[], parts(reality(f))[r] + NOISE * gaussian(&mut rng))
                    .at(f),
            );
        }
    }
    let mut data = Data::from_responses(design, responses, &field)?;
    if let Some(name) = log_index(&data).filter(|_| is_guessed).map(str::to_owned) {
        data = data.with_log(&name)?;
    }
    let model = KohModel::builder(data).surrogate_fit(SurrogateFit::Auto).build()?;
    let fit = model
        .calibrate(&*default_sampler(&model), &Settings::default().seed(seed).iterations(600))?;
    let band = fit.predict_with(
        &DMatrix::zeros(1, 0),
        &PredictOptions::default().target(Target::Reality).draws(400),
    )?;
    let (mut held, mut widths) = (Vec::new(), Vec::new());
    for (k, at) in band.outputs.iter().enumerate() {
        let value = parts(reality(at.index.unwrap_or_default()))[at.response];
        held.push(f64::from((band.lwr[k]..=band.upr[k]).contains(&value)));
        widths.push(band.upr[k] - band.lwr[k]);
    }
    Ok((stats::mean(&held), stats::mean(&widths)))
}

pub fn study(seeds: u64) -> Outcome {
    let mut held = 0.0;
    for (scale, is_guessed) in [("linear", false), ("log", true)] {
        let (shares, widths): (Vec<f64>, Vec<f64>) =
            (1..=seeds).map(|seed| trial(seed, is_guessed)).collect::<Result<_>>()?;
        held = stats::mean(&shares);
        println!(
            "on a {scale} scale, 95% bands hold {:.1}% of reality, and at least {:.1}%; they are {:.2} wide",
            100.0 * held,
            100.0 * stats::range(&shares).0,
            stats::mean(&widths)
        );
    }
    require(held >= 0.85, "bands that hold 85%")
}
