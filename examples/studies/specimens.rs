//! Specimens that differ in their stiffness. The benchmarks use them too.

use fbc::nalgebra::DMatrix;
use fbc::rand::RngExt;
use fbc::{Data, Result, maximin_latin_hypercube, simulate, stats, stream};

const STIFFNESS: (f64, f64) = (1.0, 5.0);
const HARDENING: (f64, f64) = (0.0, 2.0);

/// The stretch of a hardening spring under a load.
fn stretch(load: &[f64], u: &[f64]) -> Option<f64> {
    Some(2.0 * load[0] / (u[0] + (u[0] * u[0] + 4.0 * u[1] * load[0]).sqrt()))
}

/// So many specimens, each under so many `loads`, with this sd of the `noise` and a small bias. With them come their stiffnesses.
pub fn specimens(
    count: usize,
    (loads, noise): (usize, f64),
    seed: u64,
) -> Result<(Data, Vec<f64>)> {
    let rng = &mut stream(seed, 0);
    let sim = simulate(
        &stretch,
        &maximin_latin_hypercube(&[(0.2, 2.0), STIFFNESS, HARDENING], 60, rng)?,
        1,
    )?;
    let (centre, spread, hardening) =
        (rng.random_range(-0.6..0.6), rng.random_range(0.2..0.6), rng.random_range(0.5..1.5));
    let mut gaussian = || stats::gaussian_quantile(rng.random());
    let member = |_| {
        STIFFNESS.0 + (STIFFNESS.1 - STIFFNESS.0) / (1.0 + f64::exp(-centre - spread * gaussian()))
    };
    let (truths, mut field) =
        (Vec::from_iter((0..count).map(member)), DMatrix::zeros(count * loads, 2));
    for row in 0..field.nrows() {
        let load = 0.2 + 1.8 * ((row % loads) as f64 + 0.5) / loads as f64;
        field[(row, 0)] = stretch(&[load], &[truths[row / loads], hardening]).unwrap_or(f64::NAN)
            + 0.01 * (2.0 * load).sin()
            + noise * gaussian();
        field[(row, 1)] = load;
    }
    let names = Vec::from_iter((0..field.nrows()).map(|row| format!("S{}", row / loads + 1)));
    let data =
        Data::new(sim, field)?.with_names("stretch", &["load"], &["stiffness", "hardening"])?;
    Ok((data.with_groups("specimen", &names)?.with_varying("stiffness")?, truths))
}
