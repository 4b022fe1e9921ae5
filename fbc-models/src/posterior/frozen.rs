//! A surrogate whose means move with κ, and whose covariance does not.

use std::ops::DerefMut;

use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use crate::parts::{LowRank, Slopes, State};

/// A surrogate's covariance at one κ, in the form that the solver takes.
pub(crate) enum FrozenCovariance {
    Zero,
    Dense(Dense),
    LowRank { loadings: Dense, blocks: Vec<DMatrix<f64>>, minor: Vec<f64> },
}

impl FrozenCovariance {
    /// That of a `state` among so many `sites`, at the `arguments` of its latest update.
    pub(super) fn of(
        state: &dyn State,
        arguments: &[f64],
        sites: usize,
        is_dense: bool,
    ) -> Option<Self> {
        if is_dense {
            let mut covariance = Dense::zeros(sites, sites);
            state.add_covariance(arguments, &mut covariance);
            return Some(Self::Dense(covariance));
        }
        let LowRank { loadings, blocks, minor, .. } = state.low_rank(arguments)?;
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
            FrozenCovariance::Dense(_) => None,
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
