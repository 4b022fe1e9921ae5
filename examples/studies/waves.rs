//! Problems whose simulator is a random sum of waves, in one or two inputs of each kind. Reality
//! adds a smooth bias of random size. None of it is drawn from the model's own prior.

use fbc::gp::latin_hypercube;
use fbc::nalgebra::DMatrix;
use fbc::rand::RngExt;
use fbc::rand_distr::StandardNormal;
use fbc::{Generator, Result, simulate};

pub struct Waves(DMatrix<f64>);

impl Waves {
    pub fn new(inputs: usize, rng: &mut Generator) -> Self {
        Self(DMatrix::from_fn(inputs + 2, 3, |_, _| rng.random_range(-3.0..3.0)))
    }

    pub fn at(&self, z: &[f64]) -> f64 {
        let phase =
            |term: &[f64]| term[1] + z.iter().zip(&term[2..]).map(|(z, w)| z * w).sum::<f64>();
        self.0.as_slice().chunks(self.0.nrows()).map(|term| term[0] / 3.0 * phase(term).sin()).sum()
    }
}

pub struct Problem {
    pub p: usize,
    pub truth: Vec<f64>,
    simulator: Waves,
    bias: Waves,
    size: f64,
    noise: f64,
}

impl Problem {
    pub fn new(rng: &mut Generator) -> Self {
        let (p, q) = (rng.random_range(1..=2), rng.random_range(1..=2));
        let (simulator, bias) = (Waves::new(p + q, rng), Waves::new(p, rng));
        let truth = (0..q).map(|_| rng.random_range(0.1..0.9)).collect();
        let (size, noise) = (rng.random_range(0.0..0.4), rng.random_range(0.02..0.15));
        Self { p, truth, simulator, bias, size, noise }
    }

    pub fn inputs(&self) -> usize {
        self.p + self.truth.len()
    }

    pub fn observe(
        &self,
        sites: usize,
        replicates: usize,
        rng: &mut Generator,
    ) -> Result<DMatrix<f64>> {
        let sites = latin_hypercube(&vec![(0.0, 1.0); self.p], sites, rng)?;
        let design =
            DMatrix::from_fn(sites.nrows() * replicates, self.p, |i, k| sites[(i / replicates, k)]);
        let reality = |x: &[f64], _: &[f64]| {
            Some(self.simulator.at(&[x, &self.truth].concat()) + self.size * self.bias.at(x))
        };
        let mut table = simulate(&reality, &design, self.p)?;
        table.column_mut(0).apply(|y| *y += self.noise * rng.sample::<f64, _>(StandardNormal));
        Ok(table)
    }

    pub fn run(&self, design: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        simulate(&|x: &[f64], u: &[f64]| Some(self.simulator.at(&[x, u].concat())), design, self.p)
    }
}
