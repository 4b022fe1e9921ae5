//! How well a fit predicts groups of its observations that it has not seen.

use fbc_core::{Result, ensure};
use fbc_mcmc::importance::{SmoothedWeights, log_sum_exp};
use nalgebra::DMatrix;

use crate::fit::validate::groups::of_comparison;
use crate::fit::{Fit, LeftOut, Method};
use crate::work::Stage;

/// The most draws of a large model.
const FEW_DRAWS: usize = 1000;

/// The expected log predictive density of left-out groups of observations, by Pareto-smoothed importance sampling. Densities
/// are in the observations' own units, whatever scale the model has them on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LeftOutScore {
    /// What a group is.
    pub left_out: LeftOut,
    /// The rows of the field table in each.
    pub groups: Vec<Vec<usize>>,
    /// The log density of each group (across) given the others, at each draw. Of `n` rows, row `i` is from draw `⌊i · total / n⌋`.
    pub log_likelihood: DMatrix<f64>,
    /// Each group's score. Their sum is the fit's.
    pub elpd: Vec<f64>,
    /// Each one's Pareto shape. Above 0.7 its score is unreliable, and mostly too high.
    pub pareto_k: Vec<f64>,
}

impl Fit {
    /// Scores each site given the others. With curves at fewer than eight sites, it scores tenths of each curve. It takes all
    /// draws, or of a large model about 1,000.
    pub fn left_out_score(&self) -> Result<LeftOutScore> {
        let (study, abilities) = (self.model.study(), self.model.abilities());
        let (chains, length) =
            self.run().map_or((0, 0), |run| (run.chains(), run.draws_per_chain()));
        ensure!(length > 0, "a left-out score needs draws, and this fit has none; calibrate it");

        let points = self.points(
            Method::Bayesian,
            chains
                * if abilities.is_large() {
                    length.min(FEW_DRAWS.div_ceil(chains))
                } else {
                    length
                },
        )?;
        let ((left_out, of_sites), mut of_site) =
            (of_comparison(study), vec![Vec::new(); study.sites().len()]);
        study.observations().iter().for_each(|seen| of_site[seen.site].push(seen.row));
        let groups: Vec<Vec<usize>> = of_sites
            .iter()
            .map(|sites| sites.iter().flat_map(|&site| of_site[site].clone()).collect())
            .collect();
        let meter = self.meter(Stage::Predictions, points.len());
        let log_unit = |&row: &usize| self.model.parts().log_unit(row);
        let units: Vec<f64> = groups.iter().map(|rows| rows.iter().map(log_unit).sum()).collect();
        let by_draw = self.conditioned(&points, &[], |conditioned, _| {
            meter.tick()?;
            self.left_out_densities(conditioned, &of_sites)
        })?;
        let log_likelihood =
            DMatrix::from_fn(points.len(), groups.len(), |i, g| by_draw[i][g] - units[g]);
        let score = |(g, smoothed): (usize, SmoothedWeights)| {
            let terms = smoothed
                .log_weights
                .iter()
                .enumerate()
                .map(|(i, weight)| weight + log_likelihood[(i, g)]);
            (log_sum_exp(terms), smoothed.shape)
        };
        let (elpd, pareto_k) =
            self.left_out_weights(&by_draw).into_iter().enumerate().map(score).unzip();
        Ok(LeftOutScore { left_out, groups, log_likelihood, elpd, pareto_k })
    }

    /// Whether some parameters of its bias or its noise were fitted to the observations, and then held for the draws.
    pub(super) fn holds_parameters(&self) -> bool {
        self.optima()
            .zip(self.run())
            .is_some_and(|(optima, run)| optima.names().len() > run.names().len())
    }
}
