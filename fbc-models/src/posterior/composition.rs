//! A model's parts, bound to its data.

use std::sync::Arc;

use fbc_core::Result;
use nalgebra::DMatrix;

use super::joint::Joint;
use super::layout::{Layout, Owner};
use crate::data::{Points, Series, Study};
use crate::parts::{
    Bias, Components, Further, Noise, PooledBias, Scatter, State, Surrogate, Surrogates,
    surrogate_state,
};
use crate::work::Workers;

/// All of a model that its parameters' own priors leave alone.
pub(crate) struct Composition {
    pub(crate) study: Study,
    pub(crate) surrogate: Arc<dyn Surrogate>,
    pub(crate) bias: Arc<dyn Bias>,
    pub(crate) noise: Box<dyn Noise>,
    /// The series along which that noise persists.
    pub(crate) series: Vec<Series>,
    /// The likelihood of each response that has one in its noise's place, and the *scattered* sites of them all, in turn.
    pub(crate) scatters: Vec<Arc<Scatter>>,
    pub(crate) scattered_sites: Vec<usize>,
    /// The surrogate and the bias of each group, if there are groups.
    pub(crate) by_group: Option<(Surrogates, Arc<PooledBias>)>,
    /// The user's come first, then the boundary of any focus, and then the populations.
    pub(crate) joints: Vec<Joint>,
    pub(crate) layout: Layout,
    pub(crate) workers: Arc<Workers>,
}

impl Composition {
    /// The principal components that the surrogate is made of, if any.
    pub(crate) fn components(&self) -> Option<&Components> {
        self.surrogate.components()
    }

    /// Each component's study and surrogate, or else the only ones.
    pub(crate) fn surrogates(&self) -> Vec<(&Study, &dyn Surrogate)> {
        self.components().map_or(vec![(&self.study, &*self.surrogate)], |all| all.each().collect())
    }

    /// Each of those surrogates' share of all `values`.
    pub(crate) fn surrogate_parameters<'a>(&self, values: &'a [f64]) -> Vec<&'a [f64]> {
        let parameters = self.block(Owner::Surrogate, values);
        self.components().map_or(vec![parameters], |all| all.split(parameters).collect())
    }

    /// A chain's state of the surrogate. A site-wise one predicts at other sites with [`further`](Self::further) ones.
    pub(crate) fn surrogate_state<'a>(&'a self, further: &'a [Further]) -> Box<dyn State + 'a> {
        let first = further.first().and_then(Option::as_deref);
        match self.components() {
            Some(all) => all.mixed(further),
            None => surrogate_state(&*self.surrogate, &self.study, &self.workers, first),
        }
    }

    /// What stands in for each site-wise surrogate at those of the `points` that are no field sites.
    pub(crate) fn further(
        &self,
        points: &Points,
        runs: Option<&DMatrix<f64>>,
    ) -> Result<Vec<Further>> {
        let site_wise = self.surrogate.site_wise().into_iter();
        match self.components() {
            Some(all) => all.further(points, runs),
            None => site_wise.map(|sites| sites.further(&self.study, points, runs)).collect(),
        }
    }

    /// The scaled calibration inputs of a group, or of a new member of the population.
    pub(crate) fn kappa_of(&self, values: &[f64], group: Option<usize>) -> Vec<f64> {
        let [kappa, populations] =
            [Owner::Calibration, Owner::Population].map(|owner| self.block(owner, values));
        self.by_group
            .as_ref()
            .map_or_else(|| kappa.to_vec(), |(all, _)| all.kappa_of(kappa, populations, group))
    }

    pub(crate) fn surrogate_arguments(&self, values: &[f64]) -> Vec<f64> {
        [Owner::Surrogate, Owner::Calibration].map(|owner| self.block(owner, values)).concat()
    }

    /// The noise's typical variance in one response.
    pub(crate) fn noise_variance(&self, values: &[f64], response: usize) -> f64 {
        self.noise.typical_variance_of(self.block(Owner::Noise, values), response)
    }

    /// The likelihood of a response, if it has one.
    pub(crate) fn scatter_of(&self, response: usize) -> Option<&Scatter> {
        self.scatters.iter().find(|scatter| scatter.response == response).map(|scatter| &**scatter)
    }

    /// Whether the true values at the scattered sites are parameters. If not, they are the latent process's mean.
    pub(crate) fn has_latent_values(&self) -> bool {
        !self.layout.block(Owner::Latent).is_empty()
    }

    /// What takes the log density of a row of the field table from the model's scale to the user's units.
    pub(crate) fn log_unit(&self, row: usize) -> f64 {
        let (data, output) = (self.study.data(), self.study.data().output(row));
        self.scatter_of(output.response).map_or_else(
            || self.study.scale_of(output).unit_at(data.field()[(row, 0)]).ln(),
            |_| 0.0,
        )
    }

    /// One part's own parameters among all `values`.
    pub(crate) fn block<'a>(&self, owner: Owner, values: &'a [f64]) -> &'a [f64] {
        &values[self.layout.block(owner)]
    }
}
