//! One bias for all groups.

use std::sync::Arc;

use fbc_core::Result;
use fbc_gp::linalg::Dense;

use super::covariance::{ByGroup, PartialsByGroup, StateByGroup};
use crate::data::{Partition, Points, Study};
use crate::parts::tools::mapping::{MappedProcess, Mapping, ProcessSum};
use crate::parts::{
    Bias, Declaration, Dependence, Extension, JointProcess, Slopes, State, Structure, extend_bias,
    joint_bias,
};

/// It is bound to the pooled study, so that its cost does not grow with groups that are measured at the same settings.
pub(crate) struct PooledBias {
    inner: Arc<dyn Bias>,
    pub(crate) partition: Arc<Partition>,
    sites: Mapping,
}

impl PooledBias {
    pub(crate) fn new(inner: Arc<dyn Bias>, partition: Arc<Partition>) -> Self {
        Self {
            inner,
            sites: Mapping::picking(&partition.pool_of, partition.pooled.sites().len()),
            partition,
        }
    }

    pub(crate) fn state_by_group(&self) -> Box<dyn StateByGroup + '_> {
        Box::new(Pooled {
            bias: self,
            inner: self.inner.state(&self.partition.pooled),
            mean: vec![0.0; self.sites.inner],
        })
    }
}

impl Bias for PooledBias {
    fn parameters(&self) -> Vec<Declaration> {
        self.inner.parameters()
    }

    fn covariance(&self, arguments: &[f64], a: &[f64], b: &[f64]) -> f64 {
        self.inner.covariance(arguments, a, b)
    }

    fn mean(&self, arguments: &[f64], x: &[f64]) -> f64 {
        self.inner.mean(arguments, x)
    }

    fn depends_on(&self) -> Vec<Dependence> {
        self.inner.depends_on()
    }

    fn is_zero(&self) -> bool {
        self.inner.is_zero()
    }

    fn name(&self) -> &str {
        self.inner.name()
    }

    fn structure<'a>(&'a self, arguments: &'a [f64]) -> Structure<'a> {
        self.inner.structure(arguments)
    }

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        self.state_by_group()
    }
}

struct Pooled<'a> {
    bias: &'a PooledBias,
    inner: Box<dyn State + 'a>,
    mean: Vec<f64>,
}

impl Pooled<'_> {
    fn ungrouped(&self, points: &Points) -> Points {
        points.ungrouped(
            &Vec::from_iter(0..points.len()),
            &[],
            self.bias.partition.pooled.scaling(),
        )
    }
}

impl StateByGroup for Pooled<'_> {
    fn add_covariance_by_group(&self, arguments: &[f64], sums: &mut ByGroup) {
        self.inner.add_covariance(arguments, &mut sums.shared);
    }

    fn add_gradient_by_group(
        &mut self,
        arguments: &[f64],
        partials: &PartialsByGroup<'_>,
        gradient: &mut [f64],
    ) {
        let mean = &self.bias.sites.pull_back(partials.mean);
        self.inner.add_gradient(
            arguments,
            &Slopes { mean, excess: &partials.excess.shared, wanted: partials.wanted },
            gradient,
        );
    }
}

impl State for Pooled<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        let log_likelihood = self.inner.update(arguments, &mut self.mean)?;
        mean.iter_mut()
            .zip(&self.bias.partition.pool_of)
            .for_each(|(mean, &site)| *mean = self.mean[site]);
        Some(log_likelihood)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let mut sums = ByGroup::zero(&self.bias.partition);
        self.add_covariance_by_group(arguments, &mut sums);
        sums.add_to(&self.bias.partition, matrix);
    }

    fn add_gradient(
        &mut self,
        arguments: &[f64],
        Slopes { mean, excess, wanted }: &Slopes<'_>,
        gradient: &mut [f64],
    ) {
        let excess = &ByGroup::of_excess(&self.bias.partition, excess);
        self.add_gradient_by_group(arguments, &PartialsByGroup { mean, excess, wanted }, gradient);
    }

    fn pin(&mut self) {
        self.inner.pin();
    }

    fn covariance_varies(&self) -> bool {
        self.inner.covariance_varies()
    }

    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let PooledBias { inner, partition, sites } = self.bias;
        let found = extend_bias(
            (&**inner, &*self.inner),
            &partition.pooled,
            arguments,
            &self.ungrouped(points),
        );
        let cross = Dense::from_fn(points.len(), sites.outer, |k, i| {
            found.cross[(k, partition.pool_of[i])]
        });
        Some(Extension { cross, ..found })
    }

    fn joint(
        &self,
        arguments: &[f64],
        points: &Points,
    ) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let PooledBias { inner, partition, sites } = self.bias;
        let process = joint_bias(
            (&**inner, &*self.inner),
            &partition.pooled,
            arguments,
            &self.ungrouped(points),
        );
        let points = Mapping::picking(&Vec::from_iter(0..points.len()), points.len());
        Some(process.map(|process| {
            Box::new(ProcessSum::new(
                vec![MappedProcess { process, sites: sites.clone(), points }],
                0,
            )) as _
        }))
    }
}
