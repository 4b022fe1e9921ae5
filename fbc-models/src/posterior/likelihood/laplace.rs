//! Laplace's approximation of the scattered sites: each gets a value and a Gaussian error that stand in for its likelihood.
//!
//! The errors' variances `S` come from the likelihood's curvature near a fixed [`Reference`], so the sites' covariance `C` is
//! factored once. The values `y` are then moved by conjugate gradients, until `f = y − S C⁻¹ (y − mean)` is the mode of the true
//! values. There the Gaussian gradient is that of the approximation.

use fbc_core::internal::LN_2PI;
use fbc_gp::linalg::{axpy, dot};
use serde::{Deserialize, Serialize};

use super::gaussian::Gaussian;
use crate::data::pick;
use crate::parts::{Readings, Scatter};
use crate::posterior::composition::Composition;
use crate::posterior::latent::Latent;
use crate::posterior::solver::Solver;

/// The least and the greatest curvature, as multiples of what the likelihood's sd suggests.
const CURVATURE: (f64, f64) = (1e-4, 1e2);
/// Half the width of the difference for a score, in sd of the site.
const STEP: f64 = 1e-3;
/// The most steps towards the mode, and the most halvings of one.
const STEPS: usize = 40;
const HALVINGS: usize = 12;

/// About where each true value lies, and its sd there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Reference {
    pub(crate) centres: Vec<f64>,
    pub(crate) sds: Vec<f64>,
}

impl Reference {
    pub(crate) fn at(centres: Vec<f64>) -> Self {
        Self { sds: vec![0.0; centres.len()], centres }
    }
}

/// One scattered site at some parameters of the noise.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub(super) scatter: &'a Scatter,
    pub(super) readings: &'a Readings,
    pub(super) parameters: &'a [f64],
}

impl<'a> Site<'a> {
    pub(crate) fn all(parts: &'a Composition, noise: &'a [f64]) -> impl Iterator<Item = Self> {
        parts.scatters.iter().flat_map(move |scatter| {
            let parameters = &noise[scatter.parameters.clone()];
            scatter.readings.iter().map(move |readings| Self { scatter, readings, parameters })
        })
    }

    pub(crate) fn log_kernel(self, truth: f64) -> f64 {
        self.scatter.log_kernel(self.parameters, self.readings, truth)
    }

    pub(super) fn log_density(self, truth: f64) -> f64 {
        self.scatter.log_density(self.parameters, self.readings, truth)
    }

    pub(super) fn sd(self) -> f64 {
        self.scatter.pooled_variance(self.parameters, self.readings).sqrt()
    }

    /// The derivative of the log-likelihood, given its `sd`.
    pub(super) fn score(self, truth: f64, sd: f64) -> f64 {
        let rise = self.log_kernel(truth + STEP * sd) - self.log_kernel(truth - STEP * sd);
        if rise.is_finite() { rise / (2.0 * STEP * sd) } else { 0.0 }
    }

    /// `S`, from a second difference that spans the true value's `spread` about a `centre`, and at least the likelihood's `sd`.
    fn variance(self, (centre, spread): (f64, f64), sd: f64) -> f64 {
        let step = sd.max(3_f64.sqrt() * spread);
        let fall = 2.0 * self.log_kernel(centre)
            - self.log_kernel(centre - step)
            - self.log_kernel(centre + step);
        sd * sd
            / if fall.is_finite() {
                (fall * (sd / step).powi(2)).clamp(CURVATURE.0, CURVATURE.1)
            } else {
                1.0
            }
    }
}

/// What depends on the noise's parameters and on the reference alone, for each site.
#[derive(Clone, Default)]
pub(crate) struct Curvature {
    /// The likelihood's own.
    pub(super) sds: Vec<f64>,
    /// `S`.
    pub(crate) variances: Vec<f64>,
    /// The values that the search starts from.
    starts: Vec<f64>,
}

impl Curvature {
    /// Without a `reference`, each site's own estimate serves.
    pub(super) fn new(parts: &Composition, noise: &[f64], reference: Option<&Reference>) -> Self {
        let mut all = Self::default();
        for (k, site) in Site::all(parts, noise).enumerate() {
            let near = reference
                .map_or((site.readings.estimate, 0.0), |near| (near.centres[k], near.sds[k]));
            let sd = site.sd();
            let variance = site.variance(near, sd);
            all.starts.push(near.0 + variance * site.score(near.0, sd));
            all.variances.push(variance);
            all.sds.push(sd);
        }
        all
    }
}

/// The true values `f` at the scattered sites, the values `y` that stand in there, and the weights `α = C⁻¹ (y − mean)`. It is also a
/// change of those.
#[derive(Clone, Default)]
pub(crate) struct Mode {
    pub(crate) truths: Vec<f64>,
    pub(crate) values: Vec<f64>,
    pub(super) weights: Vec<f64>,
}

impl Mode {
    fn add(&mut self, factor: f64, change: &Self) {
        axpy(factor, &change.truths, &mut self.truths);
        axpy(factor, &change.values, &mut self.values);
        axpy(factor, &change.weights, &mut self.weights);
    }

    /// For each site, its log-likelihood of the true value less that of what stands in.
    pub(super) fn corrections(
        &self,
        sites: &[Site<'_>],
        curvature: &Curvature,
        truths: &[f64],
    ) -> Vec<f64> {
        let of_site = |k: usize| {
            let variance = curvature.variances[k];
            sites[k].log_density(truths[k])
                + 0.5 * (LN_2PI + variance.ln() + (self.values[k] - truths[k]).powi(2) / variance)
        };
        (0..sites.len()).map(of_site).collect()
    }
}

/// The search for the mode, at one point.
pub(super) struct Search<'a> {
    pub(super) parts: &'a Composition,
    pub(super) sites: &'a [Site<'a>],
    pub(super) curvature: &'a Curvature,
    /// It ends once a step would gain less than half of this.
    pub(super) tolerance: f64,
}

impl Search<'_> {
    /// The `gaussian` must have the variances that stand in, and is left with the values at the start.
    pub(super) fn run(
        &self,
        gaussian: &mut Gaussian<'_>,
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Option<Mode> {
        let (places, variances) = (&self.parts.scattered_sites, &self.curvature.variances);
        if !self.parts.has_latent_values() {
            let truths = Vec::from_iter(places.iter().map(|&i| latent.mean(i)));
            let weights = self.scores(&truths);
            let values = (0..places.len()).map(|k| truths[k] + variances[k] * weights[k]).collect();
            return Some(Mode { truths, values, weights });
        }
        gaussian.stand_ins.values.clone_from(&self.curvature.starts);
        gaussian.deviance(latent, solver)?;
        let with_truths = |values: Vec<f64>, residuals: &[f64]| {
            let weights = pick(&solver.solve(residuals), places);
            let truths = (0..places.len()).map(|k| values[k] - variances[k] * weights[k]).collect();
            Mode { truths, values, weights }
        };
        let mut mode = with_truths(self.curvature.starts.clone(), gaussian.residuals());
        let (mut height, mut change) =
            (self.log_kernel(&mode.truths, None), vec![0.0; gaussian.residuals().len()]);
        let mut last: Option<(Mode, Vec<f64>, f64)> = None;
        for _ in 0..STEPS {
            let mut gradient = self.scores(&mode.truths);
            axpy(-1.0, &mode.weights, &mut gradient);
            let values = Vec::from_iter(
                gradient.iter().zip(variances).map(|(slope, variance)| slope * variance),
            );
            places.iter().zip(&values).for_each(|(&i, &value)| change[i] = value);
            let mut direction = with_truths(values, &change);
            let gain = dot(&gradient, &direction.truths);
            if gain < self.tolerance {
                mode.add(1.0, &direction);
                break;
            }
            if let Some((old, old_gradient, old_gain)) = &last {
                let share = ((gain - dot(old_gradient, &direction.truths)) / old_gain).max(0.0);
                if gain + share * dot(&gradient, &old.truths) > 0.1 * gain {
                    direction.add(share, old);
                }
            }
            let Some((length, reached)) =
                self.line_search((&mode, height), &direction, dot(&gradient, &direction.truths))
            else {
                break;
            };
            mode.add(length, &direction);
            (height, last) = (reached, Some((direction, gradient, gain)));
        }
        Some(mode)
    }

    fn scores(&self, truths: &[f64]) -> Vec<f64> {
        self.sites
            .iter()
            .zip(truths)
            .zip(&self.curvature.sds)
            .map(|((site, &truth), &sd)| site.score(truth, sd))
            .collect()
    }

    /// Of all sites, after so many times a `change` if there is one.
    fn log_kernel(&self, truths: &[f64], change: Option<(f64, &[f64])>) -> f64 {
        let moved =
            |k: usize| truths[k] + change.map_or(0.0, |(length, change)| length * change[k]);
        self.sites.iter().enumerate().map(|(k, site)| site.log_kernel(moved(k))).sum()
    }

    /// A length of the step that gains, and the log kernel there, given that at its start and the `slope` along it.
    fn line_search(
        &self,
        (mode, height): (&Mode, f64),
        direction: &Mode,
        slope: f64,
    ) -> Option<(f64, f64)> {
        let [linear, square] = [mode, direction].map(|side| dot(&side.weights, &direction.truths));
        let attempt = |length: f64| {
            let reached = self.log_kernel(&mode.truths, Some((length, &direction.truths)));
            (reached - height - length * (linear + 0.5 * length * square), (length, reached))
        };
        let (gain, whole) = attempt(1.0);
        // The top of the parabola with that slope and that gain.
        let best =
            if gain < slope { (0.5 * slope / (slope - gain)).clamp(0.05, 10.0) } else { 10.0 };
        if (best - 1.0).abs() < 0.15 {
            return Some(whole);
        }
        let mut shorter =
            (0..HALVINGS).map(|halvings| attempt(best * 0.4_f64.powi(halvings as i32)));
        shorter
            .find(|found| found.0 > 0.0)
            .filter(|found| found.0 > gain || gain.is_nan())
            .map(|found| found.1)
            .or((gain > 0.0).then_some(whole))
    }
}
