//! A surrogate whose means move with κ, and whose covariance does not.

use std::ops::DerefMut;

use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use super::term::Term;
use crate::data::Partition;
use crate::parts::{ByGroup, LowRank, PartialsByGroup, Slopes, State, StateByGroup};

/// A surrogate's covariance at one κ, in the form that the solver takes.
pub(crate) enum FrozenCovariance {
    Zero,
    Dense(Dense),
    ByGroup(ByGroup),
    LowRank { loadings: Dense, blocks: Vec<DMatrix<f64>>, minor: Vec<f64> },
}

impl FrozenCovariance {
    /// That of a `term` at its latest update, where the sites may have a `partition` into groups.
    pub(super) fn of(
        term: &Term<'_>,
        partition: Option<&Partition>,
        is_dense: bool,
    ) -> Option<Self> {
        if is_dense {
            let mut covariance = Dense::zeros(term.mean.len(), term.mean.len());
            term.add_covariance(&mut covariance);
            return Some(Self::Dense(covariance));
        } else if let Some(mut sums) = partition.map(ByGroup::zero) {
            term.add_covariance_by_group(&mut sums);
            return Some(Self::ByGroup(sums));
        }
        let LowRank { loadings, blocks, minor, .. } = term.state.low_rank(&term.arguments)?;
        Some(Self::LowRank { loadings: loadings.clone(), blocks, minor: minor.to_vec() })
    }
}

/// It owns or borrows the state that gives the `means`.
pub(super) struct Frozen<'a, M> {
    pub(super) means: M,
    pub(super) covariance: &'a FrozenCovariance,
}

impl<M: DerefMut<Target: State>> State for Frozen<'_, M> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        self.means.update(arguments, mean)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        if let FrozenCovariance::Dense(frozen) = self.covariance {
            matrix.add_lower(1.0, frozen);
        }
    }

    fn low_rank(&self, _: &[f64]) -> Option<LowRank<'_>> {
        static NONE: std::sync::LazyLock<Dense> = std::sync::LazyLock::new(|| Dense::zeros(0, 0));
        match self.covariance {
            FrozenCovariance::Zero => Some(LowRank::new(&NONE)),
            FrozenCovariance::Dense(_) | FrozenCovariance::ByGroup(_) => None,
            FrozenCovariance::LowRank { loadings, blocks, minor } => {
                Some(LowRank { loadings, blocks: blocks.clone(), minor, is_constant: true })
            }
        }
    }

    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        match self.means.covariance_varies() {
            true => partials.add_differences(self, arguments, gradient),
            false => self.means.add_gradient(arguments, partials, gradient),
        }
    }

    fn pin(&mut self) {
        self.means.pin();
    }

    fn covariance_varies(&self) -> bool {
        false
    }

    fn prefetch(&mut self, arguments: &[Vec<f64>]) {
        self.means.prefetch(arguments);
    }
}

impl<M: DerefMut<Target: StateByGroup>> StateByGroup for Frozen<'_, M> {
    fn add_covariance_by_group(&self, _: &[f64], sums: &mut ByGroup) {
        if let FrozenCovariance::ByGroup(frozen) = self.covariance {
            sums.add(frozen);
        }
    }

    fn add_gradient_by_group(
        &mut self,
        arguments: &[f64],
        partials: &PartialsByGroup<'_>,
        gradient: &mut [f64],
    ) {
        self.means.add_gradient_by_group(arguments, partials, gradient);
    }
}
