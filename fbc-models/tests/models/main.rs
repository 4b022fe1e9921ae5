//! The models against a dense oracle, and their refusals.

mod advice;
mod allocation;
mod automatic;
mod batches;
mod checks;
mod comparison;
mod conformance;
mod custom_parts;
mod exactness;
mod history;
mod inputs;
mod joint;
mod likelihood_checks;
mod neighbours;
mod observations;
mod on_site;
mod oracle;
mod quantities;
mod replicates;
mod responses;
mod scales;
mod stopping;
mod suggestions;
mod unused;
mod variants;
mod verdict;
mod wrong;

use fbc_models::nalgebra::DMatrix;
use fbc_models::{Data, on_site_design, simulate};

fn wave(x: &[f64], u: &[f64]) -> Option<f64> {
    Some(
        (x.iter().sum::<f64>() / 3.0 + u[0] / 2.0).sin()
            + u.iter().map(|u| u * u / 20.0).sum::<f64>(),
    )
}

/// The same observations, with nine rough runs at each site.
fn on_site(data: &Data) -> Data {
    let (p, q) = (data.experimental().len(), data.calibration().len());
    let design =
        on_site_design(&data.field().columns(1, p).into(), &vec![(-3.0, 5.0); q], 9, 1).unwrap();
    let mut sim = simulate(&wave, &design, p).unwrap();
    (0..sim.nrows()).for_each(|row| sim[(row, 0)] += 0.1 * (row as f64 * 2.4).sin());
    sim[(4, 0)] = f64::NAN;
    Data::new(sim, data.field().clone()).unwrap()
}

/// Twenty runs of `wave`, and five observations at u = 1.
fn small() -> Data {
    let design =
        fbc_gp::maximin_latin_hypercube(&[(0.0, 4.0), (-3.0, 5.0)], 20, &mut fbc_gp::stream(1, 0))
            .unwrap();
    let field = DMatrix::from_fn(5, 2, |i, j| {
        let x = 0.5 + 0.7 * i as f64;
        if j == 1 { x } else { wave(&[x], &[1.0]).unwrap() + 0.01 * (3.0 * x).cos() }
    });
    Data::new(simulate(&wave, &design, 1).unwrap(), field).unwrap()
}
