//! Predicts each group from the others, as a new member of their population.

use fbc_core::stats::{mean, variance};
use fbc_core::{Result, ensure};
use fbc_mcmc::importance::pareto_smooth;

use super::validation::{LeftOut, Validation};
use super::weights::tempered;
use crate::data::{CENTRE, Output, mean_of};
use crate::fit::predict::mixture::check_level;
use crate::fit::{Fit, PredictOptions};
use crate::parts::{Population, logit};
use crate::posterior::Owner;
use crate::work::Stage;

impl Fit {
    /// Predicts the observations of each [group](crate::Data::with_groups) as those of a new member. The bias and the population
    /// forget the group. The shared inputs and the noise do not, so with very few groups the scores are a little kind.
    pub fn validate_groups(&self, options: &PredictOptions) -> Result<Validation> {
        let (study, groups) = (self.model.study(), self.model.study().sites_by_group());
        check_level(options.level)?;
        ensure!(!groups.is_empty(), "the fit has no groups to leave out");
        let points = self.points(options.method, options.draws)?;
        let mut old = study.sites().clone();
        old.are_unconditioned = true;
        let stranger = |group: usize| if points.len() == 1 { CENTRE } else { groups.len() + group };
        let new = old.clone().of_outputs(
            old.outputs()
                .iter()
                .map(|&at| Output { group: at.group.map(stranger), ..at })
                .collect(),
        );
        let meter = self.meter(Stage::Predictions, points.len());
        let forecasts = self.conditioned(&points, &[], |conditioned, _| {
            meter.tick()?;
            // Its own term is independent of the other groups, and so can be exchanged.
            let (mut forecast, old, new) = (
                conditioned.leave_out(&groups)?,
                conditioned.surrogate_at(&old)?,
                conditioned.surrogate_at(&new)?,
            );
            for (moments, seen) in forecast.moments.iter_mut().zip(study.observations()) {
                moments.0 += new.mean[seen.site] - old.mean[seen.site];
                moments.1 += new.variance[seen.site] - old.variance[seen.site];
            }
            Ok(forecast)
        })?;
        let weights = Vec::from_iter(
            self.forgetting(&points)
                .iter()
                .map(|logs| tempered(&pareto_smooth(logs, 1.0).log_weights)),
        );
        Ok(self.scored(&forecasts, &weights, (LeftOut::Group, &groups), options.level))
    }

    /// For each group, the log weights of the `points` that take it out of the populations. They undo its density there, as far as
    /// its own observations have fixed its value.
    fn forgetting(&self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (model, count) = (&self.model, self.model.data().groups().len());
        let all = Vec::from_iter(points.iter().map(|point| model.values(point)));
        let mut logs = vec![vec![0.0; points.len()]; count];
        for (rank, k) in model.data().varying().into_iter().enumerate().filter(|_| points.len() > 1)
        {
            let own = Vec::from_iter(all.iter().map(|values| {
                &model.parts().block(Owner::Population, values)[rank * (1 + count)..][..1 + count]
            }));
            let middles = Vec::from_iter(
                own.iter().map(|own| mean_of(own[1..].iter().map(|&share| logit(share)))),
            );
            let of_prior = mean(&Vec::from_iter(own.iter().map(|own| own[0] * own[0])))
                * (1.0 - 1.0 / count as f64);
            for (g, logs) in logs.iter_mut().enumerate() {
                let gaps = Vec::from_iter(
                    own.iter().zip(&middles).map(|(own, middle)| logit(own[1 + g]) - middle),
                );
                let known = (1.0 - variance(&gaps) / of_prior).max(0.0);
                for ((log, own), values) in logs.iter_mut().zip(&own).zip(&all) {
                    *log -= known
                        * Population::log_density_of(
                            own[1 + g],
                            model.parts().block(Owner::Calibration, values)[k],
                            own[0],
                        );
                }
            }
        }
        logs
    }
}
