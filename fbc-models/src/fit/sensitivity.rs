//! Sobol indices of a surrogate over all inputs.

use fbc_core::{Error, Result, ensure, stats};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::draws::Fit;
use super::options::Method;
use crate::posterior::Owner;

/// Functions drawn from the surrogate's posterior.
const REALISATIONS: usize = 100;
/// Points of the quasi-random sample.
const SAMPLE: usize = 2048;
/// How many of those are evaluated together.
const BLOCK: usize = 8;

/// The share of the simulator's variance that is due to one input, with all inputs uniform over
/// their simulated ranges.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SobolIndex {
    /// The input's name.
    pub input: String,
    /// The posterior mean of the share that it explains alone.
    pub first_order: f64,
    /// The same, with all its interactions.
    pub total: f64,
    /// The central 95% interval of the first-order index.
    pub first_order_interval: (f64, f64),
    /// That of the total index.
    pub total_interval: (f64, f64),
}

impl Fit {
    /// The Sobol indices of each input, experimental ones first. They are computed on functions drawn
    /// from the surrogate given the runs, so the intervals show what the runs leave open.
    pub fn sensitivity(&self, seed: u64) -> Result<Vec<SobolIndex>> {
        let (model, d) = (&self.model, self.model.data().inputs().len());
        ensure!(d <= 128, "sensitivity takes at most 128 inputs, not {d}");
        let own =
            |point: &Vec<f64>| model.parts().block(Owner::Surrogate, &model.values(point)).to_vec();
        let points = self.points(Method::Bayesian, REALISATIONS)?;
        let parameters: Vec<Vec<f64>> = points.iter().cycle().take(REALISATIONS).map(own).collect();
        let functions = model.surrogate().realisations(model.study(), &parameters, seed).ok_or_else(|| {
            Error::Input("sensitivity needs a surrogate over all inputs that can draw functions, which on-site and direct models lack".into())
        })??;
        let quantile = model.study().input_quantiles();
        let quasi = |i: usize, k: usize| {
            quantile(k % d, sobol_burley::sample(i as u32, k as u32, seed as u32).into())
        };

        // Each sample point gives a, b, and for each input a with that input from b.
        let block = |first: usize| {
            let points = DMatrix::from_fn(BLOCK * (d + 2), d, |row, k| {
                let from_b = row % (d + 2) == 1 || row % (d + 2) == k + 2;
                quasi(first + row / (d + 2), if from_b { d + k } else { k })
            });
            functions(&points)
        };
        let blocks: Vec<_> = (0..SAMPLE).into_par_iter().step_by(BLOCK).map(block).collect();
        let indices: Vec<Vec<[f64; 2]>> = (0..blocks[0].len())
            .map(|function| {
                estimate(
                    &blocks
                        .iter()
                        .flat_map(|block| block[function].chunks(d + 2))
                        .collect::<Vec<_>>(),
                )
            })
            .collect();
        let summarise = |(k, input): (usize, &String)| {
            let [first, total] = [0, 1]
                .map(|kind| indices.iter().map(|function| function[k][kind]).collect::<Vec<_>>());
            SobolIndex {
                input: input.clone(),
                first_order: stats::mean(&first),
                total: stats::mean(&total),
                first_order_interval: stats::quantiles(&first, [0.025, 0.975]).into(),
                total_interval: stats::quantiles(&total, [0.025, 0.975]).into(),
            }
        };
        Ok(model.data().inputs().iter().enumerate().map(summarise).collect())
    }
}

/// The estimators of Saltelli (first order) and Jansen (total), from rows `f(a), f(b), f(a with b_k)…`.
fn estimate(rows: &[&[f64]]) -> Vec<[f64; 2]> {
    let plain: Vec<f64> = rows.iter().flat_map(|row| &row[..2]).copied().collect();
    let (centre, variance) = (stats::mean(&plain), stats::variance(&plain));
    let share = |term: &dyn Fn(&[f64]) -> f64| match variance > 0.0 {
        true => (rows.iter().map(|row| term(row)).sum::<f64>() / rows.len() as f64 / variance)
            .clamp(0.0, 1.0),
        false => 0.0,
    };
    let both = |k: usize| {
        let total = share(&|row| 0.5 * (row[k] - row[0]).powi(2));
        [share(&|row| (row[1] - centre) * (row[k] - row[0])).min(total), total]
    };
    (2..rows[0].len()).map(both).collect()
}
