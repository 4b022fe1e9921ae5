//! Bayesian linear regression on three points, at two levels of noise.

use fbc::gp::LinearRegression;
use fbc::nalgebra::DMatrix;

fn main() -> fbc::Result<()> {
    let (x, y) = (DMatrix::from_column_slice(3, 1, &[-5.0, 1.0, 5.0]), [-5.1, 0.25, 4.9]);
    let at = DMatrix::from_column_slice(3, 1, &[-10.0, 0.0, 10.0]);
    for sd in [1.0, 0.1] {
        let line = LinearRegression::new(|x| vec![1.0, x[0]], DMatrix::identity(2, 2), sd * sd)?;
        let posterior = line.condition(&x, &y)?;
        println!("noise sd {sd}: intercept and slope {:.3?}", posterior.weight_mean());
        let prediction = posterior.predict(&at)?;
        for ((x, mean), variance) in at.iter().zip(prediction.mean()).zip(prediction.variance()) {
            println!("  f({x}) = {mean:.3} ± {:.3}", variance.sqrt());
        }
    }
    Ok(())
}
