//! Noise from an instrument that drifts: each error is correlated with the one before.

use fbc::nalgebra::DMatrix;
use fbc::parts::{Covariance, Declaration, Noise, Role, Study};
use fbc::prior::{LogNormal, Uniform};
use fbc::rand::RngExt;
use fbc::rand_distr::StandardNormal;
use fbc::{Data, Discrepancy, KohModel, Settings, Support, default_sampler};

/// `Cov(ε_i, ε_j) = sigma2E · rho^|i − j|`, in the order of the field table.
struct Autoregressive {
    parameters: Vec<Declaration>,
    count: usize,
}

impl Autoregressive {
    fn new(study: &Study) -> fbc::Result<Self> {
        let variance = Declaration::new("sigma2E", Support::POSITIVE, LogNormal::new(-4.0, 3.0)?);
        let rho = Declaration::new("rho", Support::UNIT, Uniform::new(0.0, 0.99)?);
        let parameters = vec![variance.with_role(Role::Variance), rho];
        Ok(Self { parameters, count: study.observations().len() })
    }
}

impl Noise for Autoregressive {
    fn parameters(&self) -> Vec<Declaration> {
        self.parameters.clone()
    }

    fn covariance(&self, values: &[f64]) -> Covariance {
        let entry = |i: usize, j: usize| values[0] * values[1].powi(i.abs_diff(j) as i32);
        Covariance::Full(DMatrix::from_fn(self.count, self.count, entry))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Ten readings at each of four loads. The stiffness is 2, and rho is 0.8.
    let (mut rng, mut error, mut field) = (fbc::stream(1, 0), 0.0, DMatrix::zeros(40, 2));
    for (index, mut row) in field.row_iter_mut().enumerate() {
        error = 0.8 * error + 0.06 * rng.sample::<f64, _>(StandardNormal);
        let load = (1 + index / 10) as f64;
        row.copy_from_slice(&[load / 2.0 + error, load]);
    }
    let data = Data::field_only(field, &[(1.0, 4.0)])?;
    fbc::testing::check_noise(&data, Autoregressive::new)?;

    let spring = |load: &[f64], stiffness: &[f64]| Some(load[0] / stiffness[0]);
    let builder = || KohModel::direct(data.clone(), spring).discrepancy(Discrepancy::None);
    let mut sds = Vec::new();
    for model in [builder().build()?, builder().noise(Autoregressive::new).build()?] {
        let summary = model.calibrate(&*default_sampler(&model), &Settings::default())?.summary();
        println!("{summary}\n");
        sds.push(summary.parameters[0].sd);
        assert!(summary.get("rho").is_none_or(|rho| (rho.mean - 0.8).abs() < 3.0 * rho.sd));
    }
    // Correlated readings hold less information than their number suggests.
    assert!(sds[1] > 1.5 * sds[0]);
    Ok(())
}
