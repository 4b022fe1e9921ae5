//! What makes Laplace's approximation exact, in one chain.
//!
//! The true values are `f = mode + T u`, where `u` is standard Gaussian and `T u` has the approximation's covariance. By Matheron's
//! rule `T u = S C⁻¹ (a + e) − e`, where `u` gives the latent process `a` and the errors `e` that stand in. The density of the
//! parameters and `u` is then the approximation times a weight, which is nearly constant. So any sampler moves the parameters
//! with `u` held, about as freely as if the true values were integrated out, and elliptical slice sampling (Murray, Adams and
//! MacKay 2010) moves `u`.

use std::f64::consts::TAU;
use std::sync::Arc;

use fbc_core::internal::{pack, unpack, white};
use fbc_core::rand::{Rng, RngExt};
use fbc_gp::linalg::axpy;
use serde::{Deserialize, Serialize};

use super::evaluator::Evaluator;
use super::latent::Intercept;
use super::likelihood::{Gaussian, Reference, Site, Treatment, jitters};
use super::solver::Solver;

/// The shares of the warm-up at which the reference is renewed from the true values since the last time.
const RENEWALS: [f64; 5] = [0.0, 0.05, 0.15, 0.3, 0.5];
/// The sum of the ellipses' squared sines that a refreshment aims at, and the most ellipses for it.
const TURNING: f64 = 2.0;
const ELLIPSES: f64 = 300.0;
/// The most points that are tried on one.
const TRIES: usize = 60;
/// The numbers kept beyond those that the solver first asks for, since its minor errors come and go.
const SPARE: usize = 32;

/// `u`: for the errors, for the intercepts, and for each request of the solver.
type Numbers = Vec<Vec<f64>>;

#[derive(Default, Serialize, Deserialize)]
struct Saved {
    /// Empty stands for 0.
    numbers: Numbers,
    reference: Option<Reference>,
    renewals: usize,
    /// The number of true values since the last of those, and their sums and sums of squares about the reference.
    count: f64,
    sums: Vec<[f64; 2]>,
    /// The number of ellipses that it is tuned on, and the sum of their squared sines.
    turns: (f64, f64),
}

pub(super) struct Auxiliary<'a> {
    /// With nothing but the jitter at the scattered sites, and the factor that gives `a`.
    bare: Gaussian<'a>,
    pub(super) solver: Box<dyn Solver + 'a>,
    saved: Saved,
}

/// The log of the weight at these true values, up to a constant.
fn log_weight(evaluator: &Evaluator<'_>, truths: impl Iterator<Item = f64>) -> f64 {
    let (likelihood, parts) = (&evaluator.likelihood, evaluator.latent.parts);
    let stand_ins = likelihood.mode.values.iter().zip(&likelihood.curvature.variances);
    let sites = Site::all(parts, likelihood.gaussian.parameters()).zip(truths).zip(stand_ins);
    sites
        .map(|((site, truth), (value, variance))| {
            site.log_kernel(truth) + 0.5 * (value - truth).powi(2) / variance
        })
        .sum()
}

/// The same after a `shift` from the mode, less that at the mode.
fn log_gain(evaluator: &Evaluator<'_>, shift: &[f64]) -> f64 {
    let mode = &evaluator.likelihood.mode.truths;
    log_weight(evaluator, mode.iter().zip(shift).map(|(truth, shift)| truth + shift))
        - log_weight(evaluator, mode.iter().copied())
}

impl<'a> Auxiliary<'a> {
    pub(super) fn new(evaluator: &Evaluator<'a>, solver: Box<dyn Solver + 'a>) -> Self {
        Self { bare: Gaussian::new(evaluator.latent.parts), solver, saved: Saved::default() }
    }

    pub(super) fn pin(&mut self) {
        self.bare.pin();
        self.solver.pin();
    }

    /// Factors the latent process at the `values`, where the `evaluator` stands.
    pub(super) fn factor(&mut self, evaluator: &mut Evaluator<'_>, values: &[f64]) -> Option<()> {
        self.bare.update(values)?;
        self.bare.stand_ins.variances = jitters(evaluator.latent.parts, self.bare.parameters());
        let intercepts = std::mem::take(&mut evaluator.latent.intercepts);
        let deviance = self.bare.deviance(&evaluator.latent, &mut *self.solver);
        evaluator.latent.intercepts = intercepts;
        deviance.map(drop)
    }

    /// `T u`, once it is factored.
    fn shift(&self, evaluator: &Evaluator<'_>, numbers: &Numbers) -> Vec<f64> {
        let (places, variances) =
            (&evaluator.latent.parts.scattered_sites, &evaluator.likelihood.curvature.variances);
        let [of_errors, of_intercepts, of_solver @ ..] = &numbers[..] else {
            return vec![0.0; places.len()];
        };
        let mut requests = of_solver.iter();
        let mut sums = self.solver.simulate(&mut |count| {
            requests
                .next()
                .into_iter()
                .flatten()
                .copied()
                .chain(std::iter::repeat(0.0))
                .take(count)
                .collect()
        });
        for (Intercept { sites, sd, .. }, z) in
            evaluator.latent.intercepts.iter().zip(of_intercepts)
        {
            sites.iter().for_each(|&i| sums[i] += sd * z);
        }
        let errors = Vec::from_iter(
            of_errors.iter().zip(variances).map(|(z, variance)| z * variance.sqrt()),
        );
        places.iter().zip(&errors).for_each(|(&i, error)| sums[i] += error);
        let solved = evaluator.solver.solve(&sums);
        (0..places.len()).map(|k| variances[k] * solved[places[k]] - errors[k]).collect()
    }

    /// A draw of `u` from its prior, once it is factored.
    fn fresh(&self, evaluator: &Evaluator<'_>, rng: &mut dyn Rng) -> Numbers {
        let mut sizes = Vec::from_iter(self.saved.numbers.iter().map(Vec::len));
        if sizes.is_empty() {
            sizes = vec![
                evaluator.latent.parts.scattered_sites.len(),
                evaluator.latent.intercepts.len(),
            ];
            self.solver.simulate(&mut |count| {
                sizes.push(count + SPARE);
                vec![0.0; count]
            });
        }
        sizes.into_iter().map(|count| white(count, rng)).collect()
    }

    /// What the log density gains on the approximation at the `values`, where the `evaluator` stands.
    pub(super) fn correction(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        values: &[f64],
    ) -> Option<f64> {
        if self.saved.numbers.is_empty() {
            return Some(0.0);
        }
        self.factor(evaluator, values)?;
        Some(log_gain(evaluator, &self.shift(evaluator, &self.saved.numbers)))
            .filter(|gain| !gain.is_nan())
    }

    /// The same for a draw of `u` from its prior, once it is factored.
    pub(super) fn random_correction(&self, evaluator: &Evaluator<'_>, rng: &mut dyn Rng) -> f64 {
        log_gain(evaluator, &self.shift(evaluator, &self.fresh(evaluator, rng)))
    }

    /// The true values, once it is factored.
    pub(super) fn truths(&self, evaluator: &Evaluator<'_>) -> Vec<f64> {
        let mut truths = self.shift(evaluator, &self.saved.numbers);
        axpy(1.0, &evaluator.likelihood.mode.truths, &mut truths);
        truths
    }

    /// Draws `u` from its prior, once it is factored.
    pub(super) fn forget(&mut self, evaluator: &Evaluator<'_>, rng: &mut dyn Rng) {
        self.saved.numbers = self.fresh(evaluator, rng);
    }

    /// Moves `u` given the `values`, where the `evaluator` stands. During the `warmup` it may give that another reference.
    pub(super) fn refresh(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        values: &[f64],
        rng: &mut dyn Rng,
        warmup: Option<f64>,
    ) -> Option<()> {
        if warmup.zip(RENEWALS.get(self.saved.renewals)).is_some_and(|(done, due)| done >= *due) {
            self.renew(evaluator);
            evaluator.log_likelihood(values)?;
        }
        self.factor(evaluator, values)?;
        let mut shift = self.shift(evaluator, &self.saved.numbers);
        // Another reference gives `u` another meaning, which a likelihood with bounds may rule out.
        if !log_gain(evaluator, &shift).is_finite() {
            (self.saved.numbers, shift) = (Vec::new(), vec![0.0; shift.len()]);
        }
        let (tuned, squares) = self.saved.turns;
        for _ in 0..(TURNING * (tuned + 1.0) / (squares + 0.2)).min(ELLIPSES).ceil() as usize {
            let sine = self.turn(evaluator, &mut shift, rng);
            if warmup.is_some() {
                self.saved.turns = (self.saved.turns.0 + 1.0, self.saved.turns.1 + sine * sine);
                self.record(evaluator, &shift);
            }
        }
        Some(())
    }

    /// One step of elliptical slice sampling. Returns the sine of its angle.
    fn turn(&mut self, evaluator: &Evaluator<'_>, shift: &mut [f64], rng: &mut dyn Rng) -> f64 {
        let (mode, fresh) = (&evaluator.likelihood.mode.truths, self.fresh(evaluator, rng));
        let other = self.shift(evaluator, &fresh);
        let height = |(sine, cosine): (f64, f64)| {
            log_weight(
                evaluator,
                (0..mode.len()).map(|k| mode[k] + cosine * shift[k] + sine * other[k]),
            )
        };
        let level = height((0.0, 1.0)) + rng.random::<f64>().ln();
        let mut angle = TAU * rng.random::<f64>();
        let mut ends = [angle - TAU, angle];
        let found = (0..TRIES).find_map(|_| {
            let tried = angle.sin_cos();
            ends[usize::from(angle > 0.0)] = angle;
            angle = ends[0] + (ends[1] - ends[0]) * rng.random::<f64>();
            (height(tried) > level).then_some(tried)
        });
        let Some((sine, cosine)) = found else { return 0.0 };
        let mix = |old: &mut [f64], new: &[f64]| {
            old.iter_mut().zip(new).for_each(|(a, b)| *a = cosine * *a + sine * b)
        };
        if self.saved.numbers.is_empty() {
            self.saved.numbers = fresh.iter().map(|numbers| vec![0.0; numbers.len()]).collect();
        }
        self.saved.numbers.iter_mut().zip(&fresh).for_each(|(old, new)| mix(old, new));
        mix(shift, &other);
        sine
    }

    fn record(&mut self, evaluator: &Evaluator<'_>, shift: &[f64]) {
        let (Saved { reference: Some(reference), count, sums, .. }, mode) =
            (&mut self.saved, &evaluator.likelihood.mode.truths)
        else {
            return;
        };
        for (k, [sum, squares]) in sums.iter_mut().enumerate() {
            let gap = mode[k] + shift[k] - reference.centres[k];
            (*sum, *squares) = (*sum + gap, *squares + gap * gap);
        }
        *count += 1.0;
    }

    fn renew(&mut self, evaluator: &mut Evaluator<'_>) {
        let Saved { reference, renewals, count, sums, turns, .. } = &mut self.saved;
        let reference = reference
            .get_or_insert_with(|| Reference::at(evaluator.likelihood.mode.truths.clone()));
        for (k, [sum, squares]) in
            sums.iter().map(|sums| sums.map(|sum| sum / count.max(1.0))).enumerate()
        {
            reference.centres[k] += sum;
            reference.sds[k] = (squares - sum * sum).max(0.0).sqrt();
        }
        (*renewals, *count, *sums) = (*renewals + 1, 0.0, vec![[0.0; 2]; reference.centres.len()]);
        *turns = if turns.0 > 0.0 { (10.0, 10.0 * turns.1 / turns.0) } else { *turns };
        evaluator.likelihood.treat(Treatment::Laplace(Some(Arc::new(reference.clone()))));
    }

    pub(super) fn save(&self) -> Vec<f64> {
        pack(&self.saved)
    }

    /// The `evaluator` gets the reference, and must then be moved again.
    pub(super) fn restore(&mut self, evaluator: &mut Evaluator<'_>, state: &[f64]) -> Option<()> {
        let (saved, count) =
            (unpack::<Saved>(state)?, evaluator.latent.parts.scattered_sites.len());
        let of_reference = saved
            .reference
            .iter()
            .flat_map(|near| [near.centres.len(), near.sds.len(), saved.sums.len()]);
        of_reference
            .chain(saved.numbers.first().map(Vec::len))
            .all(|length| length == count)
            .then_some(())?;
        evaluator.likelihood.treat(Treatment::Laplace(saved.reference.clone().map(Arc::new)));
        self.saved = saved;
        Some(())
    }
}
