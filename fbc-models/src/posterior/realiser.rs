//! Joint draws of the surrogate and the bias at new points, given the observations.
//!
//! By Matheron's rule: both parts and the sites' errors are drawn from their priors, and each part then takes its share of what
//! those draws leave of the residuals. That needs the sites' factor alone, and no matrix among the points.

use fbc_core::internal::white;
use fbc_core::{Generator, Result};
use fbc_gp::internal::times;
use fbc_gp::linalg::{Dense, axpy};

use super::conditioned::Conditioned;
use super::evaluator::Evaluator;
use super::latent::Latent;
use super::solver::SiteErrors;
use crate::data::Points;
use crate::parts::{JointProcess, joint_bias, joint_surrogate, square_root};

/// Draws at some points, where a [`Conditioned`] stands.
pub(crate) struct Realiser<'a> {
    evaluator: &'a Evaluator<'a>,
    surrogate: Box<dyn JointProcess + 'a>,
    bias: Box<dyn JointProcess + 'a>,
    /// The square root of the covariance of the sites' errors, if that is full.
    errors: Option<Dense>,
}

/// The two parts at the points, on the model's scale.
#[derive(Clone)]
pub(crate) struct Realisation {
    pub(crate) surrogate: Vec<f64>,
    pub(crate) bias: Vec<f64>,
    /// The surrogate at the sites, less its mean.
    at_sites: Vec<f64>,
}

impl<'a> Realiser<'a> {
    /// The points must differ from each other. Unless it `needs_surrogate` there, that is 0.
    pub(crate) fn new(
        Conditioned(evaluator): &'a Conditioned<'_>,
        points: &Points,
        needs_surrogate: bool,
    ) -> Result<Self> {
        let Latent { parts, surrogate, bias, .. } = &evaluator.latent;
        let (study, sites) = (&parts.study, parts.study.sites().len());
        let none = points.select(&[], study.scaling());
        let errors = (!parts.noise.is_diagonal()).then(|| {
            let mut covariance = Dense::zeros(sites, sites);
            evaluator.likelihood.gaussian.add_covariance(&mut covariance);
            square_root(&covariance)
        });
        let wanted = if needs_surrogate { points } else { &none };
        Ok(Self {
            evaluator,
            surrogate: joint_surrogate(
                (&*parts.surrogate, &*surrogate.state),
                study,
                &surrogate.arguments,
                wanted,
            )?,
            bias: joint_bias((&*parts.bias, &*bias.state), study, &bias.arguments, points)?,
            errors,
        })
    }

    /// The posterior mean.
    pub(crate) fn mean(&self) -> Realisation {
        let zeros =
            |process: &dyn JointProcess| vec![0.0; self.residuals().len() + process.mean().len()];
        self.complete(zeros(&*self.surrogate), zeros(&*self.bias), self.residuals())
    }

    pub(crate) fn draw(&self, rng: &mut Generator) -> Realisation {
        let (bias, mut left) = self.bias_and_rest(rng);
        let surrogate = self.surrogate.draw(rng);
        axpy(-1.0, &surrogate[..left.len()], &mut left);
        self.complete(surrogate, bias, &left)
    }

    /// A draw of the surrogate, given the runs alone.
    pub(crate) fn draw_unconditioned(&self, rng: &mut Generator) -> Realisation {
        let (at_sites, surrogate) = corrected(
            &*self.surrogate,
            self.surrogate.draw(rng),
            &vec![0.0; self.residuals().len()],
        );
        Realisation { bias: vec![0.0; surrogate.len()], surrogate, at_sites }
    }

    /// Another draw with the same surrogate. `of_means` stands at the same values, and has no surrogate's covariance.
    pub(crate) fn redraw_bias(
        &self,
        given: &Realisation,
        of_means: &Conditioned<'_>,
        rng: &mut Generator,
    ) -> Realisation {
        let (bias, mut left) = self.bias_and_rest(rng);
        axpy(-1.0, &given.at_sites, &mut left);
        let weights = of_means.0.solver.solve(&left);
        Realisation { bias: corrected(&*self.bias, bias, &weights).1, ..given.clone() }
    }

    fn residuals(&self) -> &[f64] {
        self.evaluator.likelihood.gaussian.residuals()
    }

    /// A draw of the bias, and what that and a draw of the errors leave of the residuals. It comes first in any draw, so that
    /// equal generators give it alike.
    fn bias_and_rest(&self, rng: &mut Generator) -> (Vec<f64>, Vec<f64>) {
        let bias = self.bias.draw(rng);
        let errors: Vec<f64> = match &self.errors {
            None => self.evaluator.likelihood.gaussian.draw(rng),
            Some(root) => times(root, &white(root.columns(), rng)),
        };
        let residuals = self.residuals().iter().enumerate();
        let left = residuals.map(|(i, residual)| residual - bias[i] - errors[i]).collect();
        (bias, left)
    }

    fn complete(&self, surrogate: Vec<f64>, bias: Vec<f64>, left: &[f64]) -> Realisation {
        let weights = self.evaluator.solver.solve(left);
        let (at_sites, mut surrogate) = corrected(&*self.surrogate, surrogate, &weights);
        let (_, bias) = corrected(&*self.bias, bias, &weights);
        surrogate.resize(bias.len(), 0.0);
        Realisation { surrogate, bias, at_sites }
    }
}

/// A draw from the prior with its share of the `weights`: at the sites without its mean, and at the points with it.
fn corrected(
    process: &dyn JointProcess,
    mut draw: Vec<f64>,
    weights: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    axpy(1.0, &process.times(weights), &mut draw);
    let mut at_points = draw.split_off(weights.len());
    axpy(1.0, process.mean(), &mut at_points);
    (draw, at_points)
}
