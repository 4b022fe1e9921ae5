//! The small Gaussian process at one field site.

use std::sync::{Arc, OnceLock};

use fbc_core::{Error, Result, ensure, stats};
use fbc_gp::linalg::{Dense, PackedInverse, dot};
use fbc_gp::{Kernel, MaximumLikelihood, Mean, Pairs};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::components::nearly_exact;
use super::error_process::ErrorProcess;
use super::kriging::Kriging;
use crate::data::{Scale, Study, describe};

/// What every site is fitted with.
#[derive(Clone)]
pub(super) struct SiteSettings {
    pub(super) kernel: Arc<dyn Kernel>,
    pub(super) zero_mean: bool,
}

/// The fitted values of one site's surrogate, `mean + GP(0, variance · (R + nugget · I))`, on the
/// model's scale.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteFit {
    /// A hash of the runs and settings that it was fitted to.
    fingerprint: String,
    /// The constant mean.
    pub mean: f64,
    /// The process variance.
    pub variance: f64,
    /// The nugget, as a share of the variance.
    pub nugget: f64,
    /// The kernel's hyperparameters.
    pub hyperparameters: Vec<f64>,
    /// The root mean square error of leaving out one run at a time, in the response's units, or those of
    /// its logarithm if it is on a log scale.
    pub loo_rmse: f64,
}

/// One site of an [`OssKohModel`](crate::OssKohModel): its runs and its surrogate.
pub struct Site {
    inputs: Vec<f64>,
    failed: usize,
    /// The converged runs, scaled.
    u: DMatrix<f64>,
    y: Vec<f64>,
    /// The variance of each one's own error. Empty if none has any.
    doubts: Vec<f64>,
    response: Scale,
    calibration: Vec<Scale>,
    kernel: Arc<dyn Kernel>,
    /// A point whose coordinates are all shared.
    anywhere: DMatrix<f64>,
    pub(super) fit: SiteFit,
    /// `K⁻¹ (y − mean)` and `L⁻¹`, made on first use. `None` if `K` is singular.
    pub(super) weights: OnceLock<Option<Vec<f64>>>,
    inverse: OnceLock<Option<PackedInverse>>,
}

impl Site {
    /// A site with these `rows` of a simulator's table, which may have `variances`. It is not yet fitted.
    /// `label` names it in an error.
    pub(super) fn new(
        label: &str,
        inputs: &[f64],
        (sim, rows, variances): (&DMatrix<f64>, &[usize], Option<&[f64]>),
        study: &Study,
        settings: &SiteSettings,
    ) -> Result<Self> {
        let (data, scaling) = (study.data(), study.scaling());
        let (p, q) = (inputs.len(), data.calibration().len());
        let kept: Vec<usize> =
            rows.iter().copied().filter(|&row| !sim[(row, 0)].is_nan()).collect();
        ensure!(
            kept.len() >= q + 2,
            "{label} ({}) has {} converged runs of {}, and an on-site surrogate needs at least {}; add runs there, or leave the site out",
            describe(data.experimental(), inputs.iter().copied()),
            kept.len(),
            rows.len(),
            q + 2
        );
        let calibration = scaling.inputs[p..].to_vec();
        // The scales are rounded, so that their last bits do not void a saved fit.
        let scales = calibration.iter().chain([&scaling.response]).flat_map(|scale| {
            [scale.offset / scale.width, scale.width.ln()]
                .into_iter()
                .chain(scale.log.then_some(1.0))
        });
        let runs = kept.iter().flat_map(|&row| {
            std::iter::once(0).chain(1 + p..sim.ncols()).map(move |j| sim[(row, j)])
        });
        let words = (runs.chain(scales.map(|value| (value * 1e6).round() + 0.0)).map(f64::to_bits))
            .chain(
                settings
                    .kernel
                    .fingerprint(q)
                    .into_bytes()
                    .into_iter()
                    .chain([u8::from(settings.zero_mean)])
                    .map(u64::from),
            );
        let hash =
            words.flat_map(u64::to_le_bytes).fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| {
                (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
            });
        Ok(Self {
            inputs: inputs.to_vec(),
            failed: rows.len() - kept.len(),
            u: DMatrix::from_fn(kept.len(), q, |i, k| {
                calibration[k].apply(sim[(kept[i], 1 + p + k)])
            }),
            y: kept.iter().map(|&row| scaling.response.apply(sim[(row, 0)])).collect(),
            doubts: variances.iter().flat_map(|all| kept.iter().map(|&row| all[row])).collect(),
            response: scaling.response,
            calibration,
            kernel: settings.kernel.clone(),
            anywhere: DMatrix::zeros(1, 0),
            fit: SiteFit { fingerprint: format!("{hash:016x}"), ..SiteFit::default() },
            weights: OnceLock::new(),
            inverse: OnceLock::new(),
        })
    }

    /// Its experimental inputs.
    pub fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// The number of converged runs.
    pub fn converged_runs(&self) -> usize {
        self.y.len()
    }

    /// The number of failed runs.
    pub fn failed_runs(&self) -> usize {
        self.failed
    }

    /// The converged runs in the user's units: the response, then the calibration inputs.
    pub fn runs(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.y.len(), 1 + self.u.ncols(), |i, j| match j {
            0 => self.response.invert(self.y[i]),
            _ => self.calibration[j - 1].invert(self.u[(i, j - 1)]),
        })
    }

    /// Its fitted values.
    pub fn fit(&self) -> &SiteFit {
        &self.fit
    }

    /// The surrogate's mean and sd, nugget included, at each row of calibration inputs. All are in
    /// the user's units.
    pub fn predict(&self, at: &DMatrix<f64>) -> Result<Vec<(f64, f64)>> {
        ensure!(
            at.ncols() == self.u.ncols() && at.iter().all(|u| u.is_finite()),
            "a site's surrogate takes {} finite calibration inputs",
            self.u.ncols()
        );
        let scaled = at.map_with_location(|_, k, u| self.calibration[k].apply(u));
        ensure!(scaled.iter().all(|u| u.is_finite()), "an input on a log scale must be positive");
        let rows: Vec<Vec<f64>> =
            scaled.row_iter().map(|row| row.iter().copied().collect()).collect();
        let moments = self.moments(&rows);
        let unscale = |(mean, variance): (f64, f64)| {
            let mean = self.response.invert(mean);
            (mean, variance.sqrt() * self.response.unit_at(mean))
        };
        Ok(moments.into_iter().map(unscale).collect())
    }

    /// The one among `fits` that was made for these runs and settings.
    pub(super) fn find<'a>(&self, fits: &'a [SiteFit]) -> Option<&'a SiteFit> {
        let expected = self.kernel.hyperparameters(self.u.ncols()).len();
        fits.iter().find(|fit| {
            fit.fingerprint == self.fit.fingerprint && fit.hyperparameters.len() == expected
        })
    }

    /// Maximises the likelihood. The caller stores the result; the factor is kept here.
    pub(super) fn optimise(&self, zero_mean: bool) -> Result<SiteFit> {
        let mean = if zero_mean { Mean::Known(0.0) } else { Mean::Sample };
        let mut rows = nearly_exact(self.y.len(), &self.doubts);
        if rows.len() < self.u.ncols() + 2 {
            rows = (0..self.y.len()).collect();
        }
        let gp = MaximumLikelihood::new(self.kernel.clone())
            .mean(mean)
            .fit(&self.u.select_rows(&rows), &rows.iter().map(|&i| self.y[i]).collect::<Vec<_>>())?
            .prior()
            .clone();
        let mut fit = SiteFit {
            mean: gp.mean(),
            variance: gp.variance(),
            nugget: (gp.noise() / gp.variance()).max(1e-8),
            hyperparameters: gp.hyperparameters().to_vec(),
            ..self.fit.clone()
        };
        let (inverse, weights) = self
            .factorise(&fit)
            .ok_or_else(|| Error::Numerical("its covariance is singular".into()))?;
        let squares: Vec<f64> = weights
            .iter()
            .zip(inverse.diagonal())
            .map(|(weight, precision)| (weight / precision).powi(2))
            .collect();
        fit.loo_rmse = stats::mean(&squares).sqrt() * self.response.width;
        let _ = (self.weights.set(Some(weights)), self.inverse.set(Some(inverse)));
        Ok(fit)
    }

    fn factorise(&self, fit: &SiteFit) -> Option<(PackedInverse, Vec<f64>)> {
        let mut factor = Dense::zeros(self.y.len(), self.y.len());
        let pairs =
            Pairs::within(&self.u, self.u.ncols()).correlate(&self.kernel, &fit.hyperparameters);
        factor.set_symmetric(&pairs, 1.0 + fit.nugget);
        self.doubts.iter().enumerate().for_each(|(i, own)| factor[(i, i)] += own / fit.variance);
        factor.factorise().then(|| {
            let mut weights: Vec<f64> = self.y.iter().map(|y| y - fit.mean).collect();
            factor.solve(&mut weights);
            (PackedInverse::new(&factor), weights)
        })
    }

    /// Not `get_or_init`: a rayon thread that waits inside it could take up a task that needs this
    /// site, and block itself.
    pub(super) fn prepare(&self) {
        if self.inverse.get().is_none() {
            let (inverse, weights) = self.factorise(&self.fit).unzip();
            let _ = (self.weights.set(weights), self.inverse.set(inverse));
        }
    }

    pub(super) fn error_process(&self) -> ErrorProcess {
        let SiteFit { variance, nugget, hyperparameters, .. } = &self.fit;
        ErrorProcess::new(self.kernel.clone(), hyperparameters, *variance, *nugget, self.u.clone())
            .with_doubts(&self.doubts)
    }

    pub(super) fn mean_term(&self) -> Option<Kriging<'_>> {
        if self.weights.get().is_none() {
            self.prepare();
        }
        let pairs = Pairs::between(&self.u, &self.anywhere);
        Some(Kriging::new(
            &self.kernel,
            pairs,
            &self.fit.hyperparameters,
            self.fit.mean,
            self.weights.get()?.as_ref()?,
        ))
    }

    /// The mean squared standardised error of leaving out each of the runs nearest to a scaled
    /// point. It is about 1 where the surrogate is honest.
    pub(super) fn local_misfit(&self, point: &[f64]) -> Option<f64> {
        self.prepare();
        let (weights, inverse) = (self.weights.get()?.as_ref()?, self.inverse.get()?.as_ref()?);
        let run = |(i, precision): (usize, f64)| {
            let distance: f64 = self.u.row(i).iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum();
            (distance, weights[i].powi(2) / (precision * self.fit.variance))
        };
        let mut runs: Vec<_> = inverse.diagonal().into_iter().enumerate().map(run).collect();
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let nearest = runs.iter().take(4 + 2 * point.len()).map(|run| run.1);
        // A constant response has neither variance nor error.
        Some(stats::mean(&nearest.collect::<Vec<_>>()).max(0.0))
    }

    /// `mean + rᵀ K⁻¹ (y − mean)` and `variance · (1 + nugget − rᵀ K⁻¹ r)` at scaled points.
    pub(super) fn moments(&self, at: &[Vec<f64>]) -> Vec<(f64, f64)> {
        self.prepare();
        let (Some(Some(weights)), Some(Some(inverse))) = (self.weights.get(), self.inverse.get())
        else {
            return vec![(f64::NAN, f64::NAN); at.len()];
        };
        let SiteFit { mean, variance, nugget, hyperparameters, .. } = &self.fit;
        let mut correlations = self.kernel.correlations(Pairs::between(&self.u, &self.anywhere));
        let mut r = Dense::zeros(self.y.len(), at.len());
        for (j, point) in at.iter().enumerate() {
            let arguments: Vec<f64> = hyperparameters.iter().chain(point).copied().collect();
            correlations.fill(&arguments, r.column_mut(j));
        }
        let whitened = inverse.whiten(&r);
        let unexplained =
            |j: usize| nugget + (1.0 - dot(whitened.column(j), whitened.column(j))).max(0.0);
        (0..at.len())
            .map(|j| (mean + dot(r.column(j), weights), variance * unexplained(j)))
            .collect()
    }
}
