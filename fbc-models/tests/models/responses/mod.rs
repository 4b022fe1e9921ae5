//! Several responses and curves.

mod curves;
mod exactness;
mod forms;
mod intercepts;
mod joint;
mod oracle;
mod outside;
mod quantities;
mod suggestions;
mod unmeasured;

use fbc_core::rand::RngExt;
use fbc_core::stream;
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

const TRUTH: [f64; 2] = [1.3, 0.4];
const RANGES: [(f64, f64); 2] = [(0.5, 2.0), (0.0, 1.0)];

/// The curve `v` at an index, or else the scalar `s`.
fn output(x: &[f64], u: &[f64], index: Option<f64>) -> f64 {
    let x: f64 = x.iter().sum();
    index.map_or(40.0 * u[0] + 9.0 * u[1] * (1.0 + x), |t| {
        (-u[1] * (t - 2.0)).exp() * ((u[0] + 0.3 * x) * (t - 2.0)).cos()
    })
}

/// Uneven, and with the same value in every run at its start.
fn grid() -> Vec<f64> {
    (0..15).map(|j| 2.0 + 3.0 * (f64::from(j) / 14.0).powf(1.3)).collect()
}

fn outputs(x: &[f64], u: &[f64]) -> Option<Vec<f64>> {
    Some(grid().into_iter().map(Some).chain([None]).map(|index| output(x, u, index)).collect())
}

fn run(design: &DMatrix<f64>) -> DMatrix<f64> {
    let rows = design.row_iter().map(|row| row.iter().copied().collect::<Vec<_>>());
    let all: Vec<f64> = rows
        .flat_map(|row| outputs(&row[..row.len() - 2], &row[row.len() - 2..]).unwrap())
        .collect();
    DMatrix::from_row_slice(design.nrows(), 16, &all)
}

fn responses(table: &DMatrix<f64>) -> Vec<Response> {
    vec![
        Response::curve("v", &grid(), table.columns(0, 15).into()),
        Response::scalar("s", &table.column(15).iter().copied().collect::<Vec<_>>()),
    ]
}

fn design(p: usize, runs: usize) -> DMatrix<f64> {
    fbc_gp::maximin_latin_hypercube(
        &[&vec![(0.0, 1.0); p][..], &RANGES].concat(),
        runs,
        &mut stream(1, 0),
    )
    .unwrap()
}

/// At each site `count` points of the curve in no order, the first of them twice, and two of the scalar.
fn field(sites: &[&[f64]], count: usize) -> Vec<Measurement> {
    let (mut rng, mut all) = (stream(2, 0), Vec::new());
    for x in sites {
        let times: Vec<_> = (0..count).map(|_| Some(rng.random_range(2.0..5.0))).collect();
        for index in [&times[..], &[None, times[0], None]].concat() {
            let (name, sd) = if index.is_some() { ("v", 0.01) } else { ("s", 0.3) };
            let measured = Measurement::new(
                name,
                x,
                output(x, &TRUTH, index) + sd * rng.random_range(-1.7..1.7),
            );
            all.push(index.into_iter().fold(measured, Measurement::at));
        }
    }
    all
}

fn data(sites: &[&[f64]], count: usize, runs: usize) -> Data {
    let design = design(sites[0].len(), runs);
    Data::from_responses(design.clone(), responses(&run(&design)), &field(sites, count)).unwrap()
}

const SITES: [&[f64]; 3] = [&[0.2], &[0.9], &[0.5]];

/// A well-conditioned point.
fn point(model: &Model, seed: u64) -> Vec<f64> {
    let mut rng = stream(seed, 1);
    let value = |parameter: &Parameter| match parameter.class() {
        "kappa" => rng.random_range(0.6..0.9),
        "alphaS" | "alphaB" => rng.random_range(1.2..1.99),
        "thetaS" | "thetaB" | "sigma2S" => rng.random_range(0.5..3.0),
        "nugget" | "sigma2E" => rng.random_range(1e-3..1e-2),
        _ => rng.random_range(0.02..0.2),
    };
    model.free_parameters().map(value).collect()
}
