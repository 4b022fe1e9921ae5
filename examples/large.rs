//! The large on-site problem: 13 experimental and 4 calibration inputs.
//!
//! Usage: `cargo run --release --example large [SITES RUNS]`; the full size is 292 and 1000.

use std::time::Instant;

use fbc::{OssKohModel, PredictOptions, Problem, Screened, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let size = |index: usize, usual: usize| {
        std::env::args().nth(index).map_or(Ok(usual), |size| size.parse())
    };
    let problem = Problem::named("large")?.sites(size(1, 292)?).runs(size(2, 1000)?);
    let (data, started) = (problem.data(1)?, Instant::now());
    println!("{} runs, of which {} failed", data.sim().nrows(), data.failed_runs());
    let model = OssKohModel::builder(data).build()?;
    println!("site fits done at {:.0?}", started.elapsed());
    let fit = model.calibrate(&Screened::default(), &Settings::default().starts(500))?;
    println!("posterior done at {:.0?}\n{}", started.elapsed(), fit.summary());
    let validation = fit.validate_with(&PredictOptions::default().draws(200))?;
    println!("truth {:?}; leave-one-site-out RMSE {:.4}", problem.truth(), validation.rmse);
    Ok(())
}
