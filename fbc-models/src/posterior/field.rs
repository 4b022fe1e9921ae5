//! The observations, collapsed to one mean for each site.

use std::collections::HashMap;

use fbc_core::internal::LN_2PI;
use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

use crate::data::present;
use crate::{Data, Scaling};

/// Observation `j` has noise variance `sigma2E · v_j`. With unknown noise every `v_j` is 1; with known
/// noise it is the given variance, and `sigma2E` is 1.
pub(crate) struct Field {
    /// Each site's inputs, in the user's units.
    pub(crate) inputs: Vec<Vec<f64>>,
    /// The same, scaled.
    pub(crate) x: DMatrix<f64>,
    /// Each site's mean, weighted by `1 / v_j`.
    pub(crate) means: Vec<f64>,
    /// Each site's `Σ 1 / v_j`.
    pub(crate) weights: Vec<f64>,
    pub(crate) observations: Vec<Observation>,
    /// `Σ (y_j − mean)² / v_j`.
    pub(crate) scatter: f64,
    /// `Σ log weight_i + Σ log v_j`.
    log_weights: f64,
}

pub(crate) struct Observation {
    /// In the field table.
    pub(crate) row: usize,
    pub(crate) site: usize,
    pub(crate) variance: f64,
}

impl Field {
    pub(crate) fn new(data: &Data, scaling: &Scaling) -> Result<Self> {
        let (table, p) = (data.field(), data.experimental().len());
        let rows: Vec<usize> = present(table).collect();
        let points = table.columns(1, p).select_rows(&rows);
        let (firsts, sites) = distinct_rows(&points);
        let variance = |row: usize| {
            data.noise_sd()
                .map_or(1.0, |sd| (sd[row] / scaling.response.unit_at(table[(row, 0)])).powi(2))
        };
        let observations: Vec<_> = rows
            .iter()
            .zip(sites)
            .map(|(&row, site)| Observation { row, site, variance: variance(row) })
            .collect();
        let y = |observation: &Observation| scaling.response.apply(table[(observation.row, 0)]);
        let (mut means, mut weights) = (vec![0.0; firsts.len()], vec![0.0; firsts.len()]);
        for observation in &observations {
            let (site, weight) = (observation.site, observation.variance.recip());
            weights[site] += weight;
            means[site] += (y(observation) - means[site]) * weight / weights[site];
        }
        let points = points.select_rows(&firsts);
        let field = Self {
            inputs: points.row_iter().map(|row| row.iter().copied().collect()).collect(),
            x: scaling.points(&points),
            scatter: observations.iter().map(|o| (y(o) - means[o.site]).powi(2) / o.variance).sum(),
            log_weights: weights
                .iter()
                .chain(observations.iter().map(|o| &o.variance))
                .map(|v| v.ln())
                .sum(),
            means,
            weights,
            observations,
        };
        ensure!(
            field
                .x
                .iter()
                .chain(&field.means)
                .chain([&field.scatter, &field.log_weights])
                .all(|value| value.abs() < 1e100),
            "the field's values or its noise sd are out of all proportion to the simulator's; check the units"
        );
        Ok(field)
    }

    fn replicates(&self) -> f64 {
        (self.observations.len() - self.means.len()) as f64
    }

    /// What the likelihood of the observations has beyond that of the sites' means.
    pub(crate) fn within_sites(&self, sigma2e: f64) -> f64 {
        -0.5 * (self.replicates() * (LN_2PI + sigma2e.ln())
            + self.scatter / sigma2e
            + self.log_weights)
    }

    pub(crate) fn within_sites_slope(&self, sigma2e: f64) -> f64 {
        0.5 * (self.scatter / sigma2e - self.replicates()) / sigma2e
    }
}

/// The first of each set of equal rows, and the set that each row is in.
pub fn distinct_rows(points: &DMatrix<f64>) -> (Vec<usize>, Vec<usize>) {
    let (mut firsts, mut seen) = (Vec::new(), HashMap::new());
    let set = |row: usize| {
        // Adding zero makes −0 and 0 the same bits.
        let key: Vec<u64> =
            (0..points.ncols()).map(|k| (points[(row, k)] + 0.0).to_bits()).collect();
        *seen.entry(key).or_insert_with(|| {
            firsts.push(row);
            firsts.len() - 1
        })
    };
    let sets = (0..points.nrows()).map(set).collect();
    (firsts, sets)
}
