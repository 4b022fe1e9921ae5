//! Laplace noise, whose heavy tails make a fit follow the median of the readings and not their mean.

use fbc::nalgebra::DMatrix;
use fbc::parts::{Declaration, Likelihood, Study, Truth};
use fbc::prior::LogNormal;
use fbc::rand::{Rng, RngExt};
use fbc::{Data, Discrepancy, KohModel, Settings, Support, default_sampler};

/// `p(y) = exp(−|y − value| / width) / (2 · width)`, in the response's units.
struct Laplace(Declaration);

impl Laplace {
    fn new(_: &Study, _response: usize) -> fbc::Result<Self> {
        Ok(Self(Declaration::new("width", Support::POSITIVE, LogNormal::new(-2.0, 2.0)?)))
    }
}

impl Likelihood for Laplace {
    fn parameters(&self) -> Vec<Declaration> {
        vec![self.0.clone()]
    }

    fn log_density(&self, width: &[f64], truth: Truth, observed: f64) -> f64 {
        -(observed - truth.value).abs() / width[0] - (2.0 * width[0]).ln()
    }

    fn draw(&self, width: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        let [up, down] = rng.random::<[f64; 2]>().map(|u| -(1.0 - u).ln());
        truth.value + width[0] * (up - down)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A spring of stiffness 2 at thirty loads. Three readings are far too high.
    let (mut rng, mut field) = (fbc::stream(1, 0), DMatrix::zeros(30, 2));
    for (index, mut row) in field.row_iter_mut().enumerate() {
        let (load, slip) = (1.0 + 0.1 * index as f64, if index % 10 == 9 { 1.0 } else { 0.0 });
        row.copy_from_slice(&[load / 2.0 + rng.random_range(-0.05..0.05) + slip, load]);
    }
    let data = Data::field_only(field, &[(1.0, 4.0)])?;
    fbc::testing::check_likelihood(&data, "y", Laplace::new)?;

    let spring = |load: &[f64], stiffness: &[f64]| Some(load[0] / stiffness[0]);
    let builder = || KohModel::direct(data.clone(), spring).discrepancy(Discrepancy::None);
    let mut errors = Vec::new();
    for model in [builder().build()?, builder().likelihood("y", Laplace::new).build()?] {
        let summary = model.calibrate(&*default_sampler(&model), &Settings::default())?.summary();
        println!("{summary}\n");
        errors.push((summary.parameters[0].mean - 2.0).abs());
    }
    assert!(errors[1] < 0.5 * errors[0]);
    Ok(())
}
