//! Kernels made of kernels. The simulator is a ripple along `x` plus a smooth function of both
//! inputs, and a surrogate that knows so learns it from far fewer runs.

use fbc::gp::{Product, Subset, Sum};
use fbc::nalgebra::DMatrix;
use fbc::{Data, Discrepancy, Kernel, KohModel, Matern52, Settings, SquaredExponential};
use fbc::{maximin_latin_hypercube, simulate, stream};

fn simulator(x: &[f64], u: &[f64]) -> Option<f64> {
    Some(0.5 * (25.0 * x[0]).sin() + (1.0 + x[0]) * (2.0 * u[0]).sin())
}

/// The surrogate's left-out error, and the best `u`.
fn try_kernel(data: &Data, kernel: impl Kernel + 'static) -> fbc::Result<(f64, f64)> {
    let name = kernel.name().to_owned();
    let builder = KohModel::builder(data.clone()).surrogate_kernel(kernel).modular(true);
    let fit = builder.discrepancy(Discrepancy::None).build()?.optimize(&Settings::default())?;
    let (error, best) = (fit.validate_surrogate()?.rmse, fit.best()?[0]);
    println!("left-out RMSE {error:.4} and u = {best:.3} with {name}");
    Ok((error, best))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let design = maximin_latin_hypercube(&[(0.0, 1.0); 2], 40, &mut stream(1, 0))?;
    let sites = DMatrix::from_fn(8, 1, |i, _| 0.1 + 0.11 * i as f64);
    let field = simulate(&|x: &[f64], _: &[f64]| simulator(x, &[0.3]), &sites, 1)?;
    let data = Data::new(simulate(&simulator, &design, 1)?, field)?.with_noise_sd(&[0.01])?;

    // Inputs are counted from 0, the experimental ones first.
    let ripple = Subset::new(SquaredExponential, [0]);
    let smooth = Product::new(Subset::new(Matern52, [0]), Subset::new(SquaredExponential, [1]));
    let kernel = Sum::new(ripple, smooth);
    fbc::testing::check_kernel(&kernel)?;

    let (plain, (error, best)) =
        (try_kernel(&data, SquaredExponential)?.0, try_kernel(&data, kernel)?);
    assert!(error < 0.2 * plain && (best - 0.3).abs() < 0.01);
    Ok(())
}
