//! A covariance among the sites that is one block for each group, plus a term that all groups share.

use std::ops::{Deref, DerefMut};

use fbc_core::Support;
use fbc_gp::linalg::Dense;

use crate::data::Partition;
use crate::parts::State;

/// Lower triangles: among the pooled sites, and among each group's. It also holds the derivatives in those, as the excess of
/// [`Slopes`](crate::parts::Slopes) does.
#[derive(Clone)]
pub(crate) struct ByGroup {
    pub(crate) shared: Dense,
    pub(crate) own: Vec<Dense>,
}

impl ByGroup {
    pub(crate) fn zero(partition: &Partition) -> Self {
        let square = |order: usize| Dense::zeros(order, order);
        Self {
            shared: square(partition.pooled.sites().len()),
            own: partition.sites.iter().map(|sites| square(sites.len())).collect(),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.own.iter_mut().chain([&mut self.shared]).for_each(Dense::clear);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.shared.add_lower(1.0, &other.shared);
        self.own.iter_mut().zip(&other.own).for_each(|(sum, term)| sum.add_lower(1.0, term));
    }

    /// Adds the covariance to that among all sites.
    pub(super) fn add_to(&self, partition: &Partition, matrix: &mut Dense) {
        for (j, &t) in partition.pool_of.iter().enumerate() {
            for (entry, &s) in matrix.column_mut(j).iter_mut().zip(&partition.pool_of).skip(j) {
                *entry += self.shared[(s.max(t), s.min(t))];
            }
        }
        for (sites, block) in partition.sites.iter().zip(&self.own) {
            for (l, &j) in sites.iter().enumerate() {
                (l..sites.len()).for_each(|k| matrix[(sites[k], j)] += block[(k, l)]);
            }
        }
    }

    /// The derivatives, from the `excess` among all sites. An empty one gives zeros.
    pub(super) fn of_excess(partition: &Partition, excess: &Dense) -> Self {
        let (mut all, pool_of) = (Self::zero(partition), &partition.pool_of);
        for (j, &t) in pool_of.iter().enumerate().take(excess.rows()) {
            for (i, (entry, &s)) in excess.column(j).iter().zip(pool_of).enumerate().skip(j) {
                all.shared[(s.max(t), s.min(t))] +=
                    if s == t && i != j { 2.0 * entry } else { *entry };
            }
        }
        for (sites, block) in partition.sites.iter().zip(&mut all.own).filter(|_| excess.rows() > 0)
        {
            *block = Dense::from_fn(sites.len(), sites.len(), |k, l| excess[(sites[k], sites[l])]);
        }
        all
    }
}

/// [`Slopes`](crate::parts::Slopes) in that form.
pub(crate) struct PartialsByGroup<'a> {
    pub(crate) mean: &'a [f64],
    pub(crate) excess: &'a ByGroup,
    pub(crate) wanted: &'a [Option<Support>],
}

/// A state that can do without a matrix among all sites.
pub(crate) trait StateByGroup: State {
    fn add_covariance_by_group(&self, arguments: &[f64], sums: &mut ByGroup);

    fn add_gradient_by_group(
        &mut self,
        arguments: &[f64],
        partials: &PartialsByGroup<'_>,
        gradient: &mut [f64],
    );
}

/// One or the other.
pub(crate) enum AnyState<'a> {
    Plain(Box<dyn State + 'a>),
    ByGroup(Box<dyn StateByGroup + 'a>),
}

impl<'a> Deref for AnyState<'a> {
    type Target = dyn State + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Plain(state) => &**state,
            Self::ByGroup(state) => &**state,
        }
    }
}

impl DerefMut for AnyState<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Plain(state) => &mut **state,
            Self::ByGroup(state) => &mut **state,
        }
    }
}
