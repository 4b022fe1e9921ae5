//! Surrogates whose sites are independent given κ: on-site ones, and the simulator itself.

use std::sync::Arc;

use fbc_core::Support;
use fbc_core::internal::Stencil;
use fbc_gp::internal::Dense;
use nalgebra::DMatrix;

use super::State;
use crate::Simulator;
use crate::model::Core;
use crate::posterior::Memo;
use crate::simulator::converged;

/// Each site's mean and variance. NaN marks a failure.
pub(super) type Moments = Vec<(f64, f64)>;

pub(super) trait Source {
    /// The moments at each row of scaled calibration inputs.
    fn moments(&self, core: &Core, kappas: &DMatrix<f64>) -> Vec<Moments>;
}

impl Source for Arc<dyn Simulator> {
    fn moments(&self, core: &Core, kappas: &DMatrix<f64>) -> Vec<Moments> {
        let at = |row: usize| {
            let u = core.unscale_kappa(kappas.row(row).iter().copied());
            let run =
                |x: &Vec<f64>| Some((core.scaling.response.apply(converged(&**self, x, &u)?), 0.0));
            // Collecting stops at the first failed run, which already settles the matter.
            let all: Option<Vec<_>> = core.field.inputs.iter().map(run).collect();
            all.unwrap_or_else(|| vec![(f64::NAN, 0.0); core.field.inputs.len()])
        };
        (0..kappas.nrows()).map(at).collect()
    }
}

pub(super) struct Separate<'a> {
    core: &'a Core,
    source: &'a dyn Source,
    moments: Memo<Moments>,
    prefetched: Vec<(Vec<f64>, Moments)>,
}

impl<'a> Separate<'a> {
    pub(super) fn new(core: &'a Core, source: &'a dyn Source) -> Self {
        Self { core, source, moments: Memo::new(Vec::new()), prefetched: Vec::new() }
    }
}

impl State for Separate<'_> {
    fn update(&mut self, values: &[f64], mean: &mut [f64]) -> Option<f64> {
        let kappa = &values[self.core.layout.kappa.clone()];
        let moments = self.moments.update(kappa, |moments| {
            *moments = match self.prefetched.iter().find(|(key, _)| key == kappa) {
                Some((_, known)) => known.clone(),
                None => self
                    .source
                    .moments(self.core, &DMatrix::from_row_slice(1, kappa.len(), kappa))
                    .concat(),
            };
            moments.iter().all(|(mean, variance)| (mean + variance).is_finite())
        })?;
        mean.iter_mut().zip(moments).for_each(|(mean, moments)| *mean = moments.0);
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        self.moments
            .active()
            .iter()
            .enumerate()
            .for_each(|(i, (_, variance))| matrix[(i, i)] += variance);
    }

    /// Differences the moments, in one batch. Beside a failed run it takes the other side alone.
    fn add_gradient(&mut self, values: &[f64], g: &[f64], excess: &Dense, gradient: &mut [f64]) {
        let range = self.core.layout.kappa.clone();
        let (kappa, q) = (&values[range.clone()], range.len());
        let support =
            |k: usize| if Support::UNIT.contains(kappa[k]) { Support::UNIT } else { Support::REAL };
        let stencil = |k: usize| Stencil::new(kappa[k], support(k), 1.0);
        let points = DMatrix::from_fn(2 * q, q, |row, k| match row.checked_sub(2 * k) {
            Some(0) => stencil(k).below,
            Some(1) => stencil(k).above,
            _ => kappa[k],
        });
        let here = self.moments.active();
        let gain = |moved: &[(f64, f64)]| -> f64 {
            let term = |i: usize| {
                g[i] * (moved[i].0 - here[i].0) - 0.5 * excess[(i, i)] * (moved[i].1 - here[i].1)
            };
            (0..g.len()).map(term).sum()
        };
        for (k, sides) in self.source.moments(self.core, &points).chunks(2).enumerate() {
            let side = |moved: &[(f64, f64)], at: f64| {
                Some((at, gain(moved))).filter(|side| side.1.is_finite())
            };
            let (from, low) = side(&sides[0], stencil(k).below).unwrap_or((kappa[k], 0.0));
            let (to, high) = side(&sides[1], stencil(k).above).unwrap_or((kappa[k], 0.0));
            gradient[range.start + k] += if to > from { (high - low) / (to - from) } else { 0.0 };
        }
    }

    fn pin(&mut self) {
        self.moments.pin();
    }

    fn prefetch(&mut self, values: &[Vec<f64>]) {
        let range = self.core.layout.kappa.clone();
        let kappas =
            DMatrix::from_fn(values.len(), range.len(), |row, k| values[row][range.start + k]);
        let keys = values.iter().map(|values| values[range.clone()].to_vec());
        self.prefetched = keys.zip(self.source.moments(self.core, &kappas)).collect();
    }

    fn at_site(&self, site: usize) -> Option<(f64, f64)> {
        self.moments.active().get(site).copied()
    }
}
