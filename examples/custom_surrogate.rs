//! A surrogate in one method: a cubic polynomial, fitted to the runs by least squares.

use fbc::nalgebra::{DMatrix, DVector};
use fbc::parts::{Point, Study, Surrogate};
use fbc::{Error, KohModel, Problem, Settings, default_sampler};

struct Cubic {
    coefficients: DVector<f64>,
    /// Of its residuals at the runs.
    variance: f64,
}

/// The ten monomials of two inputs, up to degree 3.
fn monomials(x: f64, u: f64) -> DVector<f64> {
    DVector::from_iterator(10, (0..4).flat_map(|i| (0..4 - i).map(move |j| x.powi(i) * u.powi(j))))
}

impl Cubic {
    fn new(study: &Study) -> fbc::Result<Self> {
        let (inputs, responses) = study.runs();
        let rows: Vec<_> =
            inputs.row_iter().map(|run| monomials(run[0], run[1]).transpose()).collect();
        let (design, y) = (DMatrix::from_rows(&rows), DVector::from(responses));
        let solution = design.clone().svd(true, true).solve(&y, 1e-12);
        let coefficients = solution.map_err(|reason| Error::Numerical(reason.into()))?;
        let variance = (design * &coefficients - &y).norm_squared() / (y.len() as f64 - 10.0);
        Ok(Self { coefficients, variance })
    }
}

impl Surrogate for Cubic {
    fn predict(&self, _: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        Some((monomials(at.x[0], at.u[0]).dot(&self.coefficients), self.variance))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Problem::named("ball")?;
    let data = problem.data(1)?;
    fbc::testing::check_surrogate(&data, Cubic::new)?;

    let model = KohModel::builder(data).surrogate(Cubic::new).build()?;
    let fit = model.calibrate(&*default_sampler(&model), &Settings::default())?;
    println!("{}", fit.summary());
    let fall = fit.predict(&DMatrix::from_element(1, 1, 2.0))?;
    let truth = problem.reality(&[2.0]).unwrap_or(f64::NAN);
    println!(
        "From 2 m it falls in {:.3} ± {:.3} s, and truly in {truth:.3}.",
        fall.pred[0], fall.se[0]
    );
    assert!((fall.pred[0] - truth).abs() < 0.02);
    Ok(())
}
