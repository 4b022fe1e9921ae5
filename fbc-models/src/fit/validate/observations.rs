//! Predicts observations from the others: in closed form at each draw, with the draws reweighted to forget them.

use std::sync::PoisonError;

use fbc_core::Result;

use super::groups::{Groups, of_validation};
use super::validation::{LeftOut, Validation, Value};
use super::weights::tempered;

use crate::fit::predict::mixture::check_level;
use crate::fit::predict::predictive::{Draws, Predictive};
use crate::fit::{Fit, Method, PredictOptions};
use crate::parts::Reading;
use crate::posterior::Forecast;
use crate::work::Stage;

impl Fit {
    /// Predicts each observation with its site left out, replicates and all. Several responses at one
    /// site are left out [in other ways](crate::LeftOut). The draws are weighted by Pareto-smoothed importance sampling, so that
    /// the parameters too forget what is left out.
    pub fn validate(&self) -> Result<Validation> {
        self.validate_with(&PredictOptions::default())
    }

    /// [`validate`](Self::validate) with another method, level or number of draws. For a fit that has
    /// an optimum, [`Method::Map`] validates there.
    pub fn validate_with(&self, options: &PredictOptions) -> Result<Validation> {
        check_level(options.level)?;
        let key = (options.method, options.draws, options.level);
        let latest = || self.validation.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = latest().as_ref().filter(|known| known.0 == key) {
            return Ok(known.clone());
        }
        let validation = self.leave_out(options)?;
        *latest() = Some((key, validation.clone()));
        Ok(validation)
    }

    fn leave_out(&self, options: &PredictOptions) -> Result<Validation> {
        let study = self.model.study();
        let points = match self.optimum().filter(|_| options.method == Method::Map) {
            Some(optimum) => vec![optimum],
            None => self.points(options.method, options.draws)?,
        };
        let (left_out, groups) = of_validation(study);
        if left_out == LeftOut::Group {
            return self.validate_groups(options);
        }
        let meter = self.meter(Stage::Predictions, points.len());
        let by_draw = self.conditioned(&points, &[], |conditioned, _| {
            meter.tick()?;
            Ok((conditioned.leave_out(&groups)?, self.left_out_densities(conditioned, &groups)?))
        });
        let (forecasts, densities): (Vec<_>, Vec<_>) = by_draw?.into_iter().unzip();
        let weights: Vec<Vec<f64>> = self
            .left_out_weights(&densities)
            .iter()
            .map(|smoothed| tempered(&smoothed.log_weights))
            .collect();
        Ok(self.scored(&forecasts, &weights, (left_out, &groups), options.level))
    }

    /// From each draw's `forecasts` of the observations, and the draws' `weights` for each group of sites.
    pub(super) fn scored(
        &self,
        forecasts: &[Forecast],
        weights: &[Vec<f64>],
        (left_out, groups): (LeftOut, &Groups),
        level: f64,
    ) -> Validation {
        let study = self.model.study();
        let mut group_of = vec![0; study.sites().len()];
        groups
            .iter()
            .enumerate()
            .for_each(|(g, group)| group.iter().for_each(|&site| group_of[site] = g));
        let (data, field) = (study.data(), study.data().field());
        let rows = study.observations().iter().map(|seen| seen.row);
        let values: Vec<Value> = rows.map(|row| (row, data.output(row), field[(row, 0)])).collect();
        let predictive = |value: usize| {
            let seen = &study.observations()[value];
            let draws = Draws { forecasts, value, weights: Some(&weights[group_of[seen.site]]) };
            Predictive::observed(
                self.model.parts(),
                (values[value].1, Reading::of(study, seen)),
                draws,
            )
        };
        Validation::new((study, field), &values, predictive, level, (left_out, groups.len()))
    }
}
