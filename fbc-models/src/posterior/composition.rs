//! A model's parts, bound to its data.

use std::sync::Arc;

use fbc_core::Result;
use nalgebra::DMatrix;

use super::joint::Joint;
use super::layout::{Layout, Owner};
use super::long_curves::LongCurves;
use crate::data::{Points, Study};
use crate::parts::{Bias, Further, Noise, Reported, State, Surrogate, surrogate_state};
use crate::work::Workers;

/// All of a model that its parameters' own priors leave alone.
pub(crate) struct Composition {
    pub(crate) study: Study,
    pub(crate) surrogate: Arc<dyn Surrogate>,
    pub(crate) bias: Box<dyn Bias>,
    pub(crate) noise: Box<dyn Noise>,
    pub(crate) joints: Vec<Joint>,
    pub(crate) layout: Layout,
    pub(crate) workers: Arc<Workers>,
    /// If the covariance of the sites is never formed.
    pub(crate) long: Option<LongCurves>,
}

impl Composition {
    /// A chain's state of the surrogate. A site-wise one predicts at other sites with [`further`](Self::further) ones.
    pub(crate) fn surrogate_state<'a>(&'a self, further: &'a [Further]) -> Box<dyn State + 'a> {
        if let Some(layer) = self.surrogate.components() {
            return layer.mixed(
                further,
                if self.long.is_some() { Reported::Weights } else { Reported::Sites },
            );
        }
        surrogate_state(
            &*self.surrogate,
            &self.study,
            &self.workers,
            further.first().and_then(Option::as_deref),
        )
    }

    /// What stands in for each site-wise surrogate at those of the `points` that are no field sites.
    pub(crate) fn further(
        &self,
        points: &Points,
        runs: Option<&DMatrix<f64>>,
    ) -> Result<Vec<Further>> {
        match self.surrogate.components() {
            Some(layer) => layer.further(points, runs),
            None => self
                .surrogate
                .site_wise()
                .into_iter()
                .map(|own| own.further(&self.study, points, runs))
                .collect(),
        }
    }

    pub(crate) fn surrogate_arguments(&self, values: &[f64]) -> Vec<f64> {
        [Owner::Surrogate, Owner::Calibration].map(|owner| self.block(owner, values)).concat()
    }

    /// The surrogate's `parameters`, or each component's share of them.
    pub(crate) fn split_surrogate<'a>(&self, parameters: &'a [f64]) -> Vec<&'a [f64]> {
        self.surrogate
            .components()
            .map_or(vec![parameters], |layer| layer.split(parameters).collect())
    }

    /// One part's own parameters among all `values`.
    pub(crate) fn block<'a>(&self, owner: Owner, values: &'a [f64]) -> &'a [f64] {
        &values[self.layout.block(owner)]
    }
}
