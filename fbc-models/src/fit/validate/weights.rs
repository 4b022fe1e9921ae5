//! The weights that turn the posterior into one that has not seen a group of observations.

use fbc_core::Result;
use fbc_core::stats::mean;
use fbc_mcmc::diagnostics::ess_bulk;
use fbc_mcmc::importance::{SmoothedWeights, pareto_smooth};
use rayon::prelude::*;

use super::groups::Groups;
use crate::data::weigh;
use crate::fit::Fit;
use crate::fit::predict::mixture::Mixture;
use crate::parts::Role;
use crate::posterior::{Conditioned, Forecast};

/// The fewest draws that a left-out prediction is worth.
const FEWEST: f64 = 10.0;

impl Fit {
    /// The log density of each group's observations on the model's scale, given the others'. `conditioned` must then be moved again.
    ///
    /// An observation's own latent scale follows its value closely, so where it is alone that is integrated out.
    pub(crate) fn left_out_densities(
        &self,
        conditioned: &mut Conditioned<'_>,
        groups: &Groups,
    ) -> Result<Vec<f64>> {
        let (all, has_latent) = (
            self.model.study().observations(),
            self.model
                .free_parameters()
                .any(|free| free.is_of_noise() && free.role() == Role::Latent),
        );
        let lone: Option<Forecast> =
            has_latent.then(|| conditioned.leave_out(groups)).transpose()?;
        let mut densities = conditioned.left_out_densities(groups)?;
        for Forecast { moments, errors, .. } in lone.iter() {
            for (density, group) in densities.iter_mut().zip(groups) {
                if let [j] =
                    Vec::from_iter((0..all.len()).filter(|&j| group.contains(&all[j].site)).take(2))
                        [..]
                    && self
                        .model
                        .parts()
                        .scatter_of(self.model.data().output(all[j].row).response)
                        .is_none()
                {
                    *density = Mixture::new(
                        [(moments[j], errors.as_ref().map(|spread| (spread, j)))].into_iter(),
                    )
                    .log_density(all[j].response);
                }
            }
        }
        Ok(densities)
    }

    /// For each group, from its log density at each of some draws.
    pub(crate) fn left_out_weights(&self, by_draw: &[Vec<f64>]) -> Vec<SmoothedWeights> {
        let ess = self.run().map(|run| {
            let of_parameter = |name: &String| Some(ess_bulk(&run.draws_of(name)?, run.chains()));
            mean(&Vec::from_iter(
                run.names()
                    .iter()
                    .step_by(run.names().len().div_ceil(50).max(1))
                    .filter_map(of_parameter),
            ))
        });
        let efficiency = ess
            .map(|ess| ess / by_draw.len() as f64)
            .filter(|share| *share > 0.0)
            .unwrap_or(1.0)
            .min(1.0);
        let of_group = |g: usize| {
            pareto_smooth(
                &Vec::from_iter(by_draw.iter().map(|densities| -densities[g])),
                efficiency,
            )
        };
        (0..by_draw[0].len()).into_par_iter().map(of_group).collect()
    }
}

/// The weights themselves. Where a few draws have nearly all, they are raised to a power below 1, since those draws alone would
/// make an interval far too narrow.
pub(super) fn tempered(log_weights: &[f64]) -> Vec<f64> {
    let with_power = |halvings: i32| {
        let mut draws: Vec<(f64, ())> =
            log_weights.iter().map(|log| (log * 0.7_f64.powi(halvings), ())).collect();
        (weigh(&mut draws) >= FEWEST).then(|| draws.into_iter().map(|draw| draw.0).collect())
    };
    (0..30).find_map(with_power).unwrap_or_else(|| vec![1.0; log_weights.len()])
}
