//! Sobol indices of the global surrogate.

use fbc_core::internal::{Purpose, gaussian, stream_for};
use fbc_core::{Error, Result, ensure, stats};
use fbc_gp::Pairs;
use fbc_gp::internal::{Dense, dot};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{Fit, Method};
use crate::posterior::Layout;
use crate::posterior::Scalar::{MuS, Sigma2S};
use crate::surrogate::{Global, JITTER, Surrogate};

/// Functions drawn from the surrogate's posterior.
const REALISATIONS: usize = 100;
/// The points beyond the runs at which a function is drawn. Between them it is interpolated.
const ANCHORS: usize = 150;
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
        let core = &*self.model.0.core;
        let Surrogate::Global(global) = &core.surrogate else {
            return Err(Error::Input("sensitivity needs a surrogate over all inputs, which on-site and direct models lack".into()));
        };
        let (runs, d) = global.x.shape();
        ensure!(d <= 128, "sensitivity takes at most 128 inputs, not {d}");
        // A constant input stays where it is.
        let tops: Vec<f64> = global.x.column_iter().map(|column| column.max()).collect();
        let quasi = |i: usize, k: usize, scramble: u64| {
            tops[k % d] * f64::from(sobol_burley::sample(i as u32, k as u32, scramble as u32))
        };
        let nodes = DMatrix::from_fn(runs + ANCHORS, d, |i, k| {
            if i < runs { global.x[(i, k)] } else { quasi(i - runs, k, !seed) }
        });
        let functions = self.realisations(global, &nodes, seed)?;

        // Each sample point gives a, b, and for each input a with that input from b.
        let block = |first: usize| {
            let points = DMatrix::from_fn(BLOCK * (d + 2), d, |row, k| {
                let from_b = row % (d + 2) == 1 || row % (d + 2) == k + 2;
                quasi(first + row / (d + 2), if from_b { d + k } else { k }, seed)
            });
            let pairs = Pairs::between(&nodes, &points);
            let (mut correlations, mut r, mut last) =
                (global.kernel.correlations(pairs), vec![0.0; pairs.count()], None);
            let evaluate = functions.iter().map(|(hyperparameters, weights)| {
                if last.replace(hyperparameters) != Some(hyperparameters) {
                    correlations.fill(hyperparameters, &mut r);
                }
                r.chunks(weights.len()).map(|r| dot(r, weights)).collect::<Vec<_>>()
            });
            evaluate.collect::<Vec<_>>()
        };
        let blocks: Vec<_> = (0..SAMPLE).into_par_iter().step_by(BLOCK).map(block).collect();
        let indices: Vec<Vec<[f64; 2]>> = (0..functions.len())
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
        Ok(core.data.inputs().iter().enumerate().map(summarise).collect())
    }

    /// Each function's hyperparameters, and its weights on the `nodes`, which start with the runs.
    fn realisations(
        &self,
        global: &Global,
        nodes: &DMatrix<f64>,
        seed: u64,
    ) -> Result<Vec<(Vec<f64>, Vec<f64>)>> {
        let (layout, runs) = (&self.model.0.core.layout, global.y.len());
        let points = self.points(Method::Bayesian, REALISATIONS)?;
        let pairs = Pairs::within(nodes, nodes.ncols());
        let (mut correlations, mut r) =
            (global.kernel.correlations(pairs), vec![0.0; pairs.count()]);
        let (mut factor, mut factored) = (Dense::zeros(nodes.nrows(), nodes.nrows()), Vec::new());
        let realise = |(index, point): (usize, &Vec<f64>)| {
            let values = self.model.0.parameters.values(point);
            let hyperparameters = values[layout.surrogate.clone()].to_vec();
            if factored != values[..layout.surrogate.end] {
                correlations.fill(&hyperparameters, &mut r);
                factor.set_symmetric(&r, 1.0 + values[Layout::NUGGET] + JITTER);
                if !factor.factorise() {
                    return Err(Error::Numerical("the surrogate's covariance is singular".into()));
                }
                factored = values[..layout.surrogate.end].to_vec();
            }
            // Whitened, the anchors are independent of the runs and of each other.
            let mut weights: Vec<f64> =
                global.y.iter().map(|y| y - values[layout.slot(MuS)]).collect();
            weights.resize(nodes.nrows(), 0.0);
            factor.forward(&mut weights);
            let (mut rng, sd) = (
                stream_for(seed, Purpose::Realisation, index),
                values[layout.slot(Sigma2S)].sqrt(),
            );
            weights[runs..].fill_with(|| sd * gaussian(&mut rng));
            factor.backward(&mut weights);
            Ok((hyperparameters, weights))
        };
        points.iter().cycle().take(REALISATIONS).enumerate().map(realise).collect()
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
