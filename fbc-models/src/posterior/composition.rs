//! A model's parts, bound to its data.

use super::joint::Joint;
use super::layout::{Layout, Owner};
use super::site_wise::SharedSites;
use crate::data::Study;
use crate::parts::{Bias, Noise, State, Surrogate};
use crate::work::Workers;

/// All of a model that its parameters' own priors leave alone.
pub(crate) struct Composition {
    pub(crate) study: Study,
    pub(crate) surrogate: Box<dyn Surrogate>,
    pub(crate) bias: Box<dyn Bias>,
    pub(crate) noise: Box<dyn Noise>,
    pub(crate) joints: Vec<Joint>,
    pub(crate) layout: Layout,
    pub(crate) workers: Workers,
}

impl Composition {
    /// A chain's state of the surrogate. A site-wise one predicts at other sites with `further`.
    pub(crate) fn surrogate_state<'a>(
        &'a self,
        further: Option<&'a dyn Surrogate>,
    ) -> Box<dyn State + 'a> {
        let Some(site_wise) = self.surrogate.site_wise() else {
            return self.surrogate.state(&self.study);
        };
        let further = further.unwrap_or(&*self.surrogate);
        Box::new(SharedSites::new(site_wise, further, &self.workers, self.study.sites().len()))
    }

    pub(crate) fn surrogate_arguments(&self, values: &[f64]) -> Vec<f64> {
        [Owner::Surrogate, Owner::Calibration].map(|owner| self.block(owner, values)).concat()
    }

    /// One part's own parameters among all `values`.
    pub(crate) fn block<'a>(&self, owner: Owner, values: &'a [f64]) -> &'a [f64] {
        &values[self.layout.block(owner)]
    }
}
