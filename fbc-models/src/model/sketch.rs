//! A model of a few of the sites, on which to search where each site is expensive.

use std::sync::Arc;

use fbc_core::prior::Fixed;
use fbc_core::{LogDensity, Prior, Result, Team};
use fbc_mcmc::Settings;

use super::bound::Model;
use super::options::Options;
use crate::posterior::Parameter;

/// The sites of a sketch. A model with up to twice as many has none.
const SITES: usize = 30;
/// The most optima of a sketch that are looked at, and the most that are followed for their height there.
const OPTIMA: usize = 24;
const FOLLOWED: usize = 6;
/// How far below the best those may lie.
const RIVAL: f64 = 30.0;

impl Model {
    /// The same model of fewer sites, if it predicts from neighbours and has many.
    pub(super) fn sketch(&self, team: Arc<dyn Team>) -> Option<Self> {
        if self.options().neighbours.is_none()
            || self.parts().by_group.is_some()
            || self.data().sites() <= 2 * SITES
        {
            return None;
        }
        let mut options = Options { team, ..self.options().unheard() };
        options.surrogate_choices = self.surrogate_choices().cloned();
        for parameter in self.parameters().iter().filter(|parameter| parameter.is_of_surrogate()) {
            let prior: Arc<dyn Prior> = Arc::new(Fixed::new(parameter.fixed()?).ok()?);
            options.priors.push((parameter.name().to_owned(), prior));
        }
        options.build(self.data().with_spread_sites(SITES)).ok()
    }

    /// A point of a related model as one of this. What the other lacks gets a typical value.
    pub(super) fn adopt(&self, other: &Self, point: Vec<f64>) -> Vec<f64> {
        let mut free = point.into_iter();
        let known: Vec<(&str, Option<f64>)> = (other.parameters().iter())
            .map(|parameter| (parameter.name(), parameter.fixed().or_else(|| free.next())))
            .collect();
        let value = |parameter: &Parameter| {
            let found = known.iter().find(|(name, _)| *name == parameter.name());
            found.and_then(|(_, value)| *value).unwrap_or_else(|| parameter.typical())
        };
        self.free_parameters().map(value).collect()
    }

    /// Where to seek the modes from, if it has a sketch: the best optima of that, and the one that suits all
    /// sites best.
    pub(crate) fn sketched_starts(&self, settings: &Settings) -> Result<Option<Vec<Vec<f64>>>> {
        let Some(sketch) = self.sketch(self.options().team.clone()) else { return Ok(None) };
        let ends = sketch.distinct_optima(&sketch.search(settings)?, OPTIMA);
        let heights: Vec<f64> = ends.iter().map(|end| sketch.log_density(end)).collect();
        let ends: Vec<Vec<f64>> = ends.into_iter().map(|end| self.adopt(&sketch, end)).collect();
        let exact: Vec<f64> = ends.iter().map(|end| self.log_density(end)).collect();
        let [top, best] = [&heights, &exact].map(|values| fbc_core::stats::range(values).1);
        let is_followed = |k: usize| exact[k] == best || (k < FOLLOWED && heights[k] > top - RIVAL);
        Ok(Some((0..ends.len()).filter(|&k| is_followed(k)).map(|k| ends[k].clone()).collect()))
    }
}
