//! The model's surrogate at each group's sites.

use std::sync::Arc;

use fbc_core::Result;

use super::population::Population;
use crate::data::{Partition, Point, Study};
use crate::parts::{Declaration, Surrogate};

/// A study, and the surrogate as it suits the sites there.
pub(super) type Bound = (Study, Arc<dyn Surrogate>);

/// Its arguments are the surrogate's parameters, κ with the centres in it, and then each population's parameters.
pub(crate) struct Surrogates {
    pub(super) partition: Arc<Partition>,
    pub(super) pooled: Bound,
    pub(super) groups: Vec<Bound>,
    /// The calibration inputs that vary.
    varying: Vec<usize>,
    /// Where κ starts and ends among the arguments.
    pub(super) first: usize,
    pub(super) end: usize,
}

impl Surrogates {
    pub(crate) fn new(
        study: &Study,
        surrogate: &Arc<dyn Surrogate>,
        partition: Arc<Partition>,
    ) -> Result<Self> {
        let bind = |study: Study| {
            let adapted: Arc<dyn Surrogate> = match surrogate.components() {
                Some(components) => Arc::new(components.for_study(&study, anywhere)?),
                None => anywhere(surrogate),
            };
            Ok((study, adapted))
        };
        let first = surrogate.parameters().len();
        Ok(Self {
            pooled: bind(partition.pooled.clone())?,
            groups: study.of_groups()?.into_iter().map(bind).collect::<Result<_>>()?,
            varying: study.data().varying(),
            first,
            end: first + study.data().calibration().len(),
            partition,
        })
    }

    pub(crate) fn partition(&self) -> &Partition {
        &self.partition
    }

    /// Where each of a known group's own arguments is among all.
    pub(super) fn positions(&self, group: usize) -> Vec<usize> {
        let mut positions = Vec::from_iter(0..self.end);
        for (rank, k) in self.varying.iter().enumerate() {
            positions[self.first + k] = self.end + rank * (1 + self.groups.len()) + 1 + group;
        }
        positions
    }

    /// The scaled calibration inputs of any group, from κ and the `populations`' parameters.
    pub(crate) fn kappa_of(
        &self,
        kappa: &[f64],
        populations: &[f64],
        group: Option<usize>,
    ) -> Vec<f64> {
        let mut inputs = kappa.to_vec();
        for (&k, own) in self.varying.iter().zip(populations.chunks(1 + self.groups.len())) {
            inputs[k] = Population::member(kappa[k], own, group);
        }
        inputs
    }
}

fn anywhere(surrogate: &Arc<dyn Surrogate>) -> Arc<dyn Surrogate> {
    if surrogate.suits_other_sites() {
        surrogate.clone()
    } else {
        Arc::new(Pointwise(surrogate.clone()))
    }
}

/// Another surrogate with the default state.
struct Pointwise(Arc<dyn Surrogate>);

impl Surrogate for Pointwise {
    fn predict(&self, parameters: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        self.0.predict(parameters, at)
    }

    fn covariance(&self, parameters: &[f64], a: Point<'_>, b: Point<'_>) -> f64 {
        self.0.covariance(parameters, a, b)
    }

    fn roughness(&self, parameters: &[f64]) -> f64 {
        self.0.roughness(parameters)
    }

    fn parameters(&self) -> Vec<Declaration> {
        self.0.parameters()
    }
}
