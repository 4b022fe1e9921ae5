//! Gaussian-process regression: prior and posterior draws, then hyperparameters by maximum
//! likelihood and by sampling.

use fbc::gp::{Gp, GpDensity, MaximumLikelihood};
use fbc::mcmc::Runner;
use fbc::nalgebra::DMatrix;
use fbc::prior::{Gamma, Gaussian, LogBeta};
use fbc::{Matern52, Nuts, Settings, SquaredExponential, maximin_latin_hypercube, stream};

fn main() -> fbc::Result<()> {
    let mut rng = stream(1, 0);
    let grid = DMatrix::from_fn(201, 1, |i, _| i as f64 / 10.0 - 10.0);
    let gp = Gp::new(SquaredExponential, &[0.5]);
    let draws = gp.draw(&grid, 3, &mut rng)?;
    println!(
        "three prior draws on -10..10, at -10, 0 and 10:{:.3}",
        draws.select_rows(&[0, 100, 200])
    );

    let posterior =
        gp.condition(&DMatrix::from_column_slice(3, 1, &[-5.0, 1.0, 5.0]), &[-5.1, 0.25, 4.9])?;
    let draws = posterior.draw(&grid, 3, &mut rng)?;
    println!(
        "posterior draws pass through the data at 1, and part at 3:{:.3}",
        draws.select_rows(&[110, 130])
    );

    let x = maximin_latin_hypercube(&[(0.0, 1.0)], 30, &mut rng)?;
    let truth = Gp::new(Matern52, &[20.0]).draw(&x, 1, &mut rng)?;
    let y: Vec<f64> =
        truth.iter().enumerate().map(|(i, f)| f + 0.05 * (i as f64 * 2.4).sin()).collect();
    println!("maximum likelihood: {:?}\n", MaximumLikelihood::new(Matern52).fit(&x, &y)?.prior());

    let density = GpDensity::new(Matern52, &x, &y)?
        .prior("theta", LogBeta::new(1.0, 0.5)?)?
        .prior("mean", Gaussian::new(0.0, 1.0)?)?
        .prior("precision", Gamma::new(2.0, 1.0)?)?;
    println!("{}", Runner::new(&density, &Nuts::default()).run(&Settings::default())?.summary());
    Ok(())
}
