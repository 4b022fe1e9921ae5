//! The biases' intercepts, integrated out and drawn again.
//!
//! An intercept can make up for any change of κ in its response's level. That ties the two along a thin, curved ridge, and there is
//! one for each response. With a Gaussian prior it is only one more term of the covariance.

use fbc_core::Result;
use fbc_core::internal::{LN_2PI, gaussian, white};
use fbc_core::rand::Rng;
use fbc_gp::linalg::Dense;

use super::composition::Composition;
use super::evaluator::Evaluator;
use super::latent::Intercept;
use super::parameters::Parameters;
use super::solver::Solver;

/// The largest sd of a prior that is integrated out. A vague one would drown the noise in the covariance's rounding.
const WIDEST: f64 = 3.0;
/// The most intercepts that are drawn directly, and the least share of its prior's sd that each may keep.
const FEW: usize = 16;
const LEAST_PIVOT: f64 = 1e-3;

/// The parameters with each such intercept fixed at its prior's mean, and those intercepts. A joint prior keeps one free, and so
/// does another intercept of its response.
pub(super) fn integrate_out(
    parts: &Composition,
    parameters: &Parameters,
) -> Result<(Parameters, Vec<Intercept>)> {
    let mut of_responses = vec![Vec::new(); parts.study.data().all_responses().len()];
    for (site, output) in parts.study.sites().outputs().iter().enumerate() {
        of_responses[output.response].push(site);
    }
    let (mut all, mut intercepts) = (parameters.all.clone(), Vec::new());
    for parameter in &mut all {
        let Some([mean, sd]) = parameter.as_gaussian_intercept().filter(|prior| prior[1] <= WIDEST)
        else {
            continue;
        };
        let (slot, sites) = (parameter.slot, &mut of_responses[parameter.response().unwrap_or(0)]);
        if !sites.is_empty() && parts.joints.iter().all(|joint| !joint.slots.contains(&slot)) {
            intercepts.push(Intercept { slot, sites: std::mem::take(sites).into(), sd });
            parameter.fix(mean)?;
        }
    }
    Ok((Parameters::new(all), intercepts))
}

/// Draws the intercepts given the other `values`. Returns the log-likelihood at the draws, plus their log prior. The `plain`
/// solver is used without them.
pub(super) fn draw(
    evaluator: &mut Evaluator<'_>,
    plain: &mut dyn Solver,
    values: &[f64],
    (rng, draws): (&mut dyn Rng, &mut [f64]),
) -> Option<f64> {
    let directly = (draws.len() <= FEW).then(|| draw_directly(evaluator, values, (rng, draws)));
    directly.flatten().or_else(|| draw_by_matheron(evaluator, plain, values, (rng, draws)))
}

/// Through their conditional covariance, unless too much cancels in that.
fn draw_directly(
    evaluator: &mut Evaluator<'_>,
    values: &[f64],
    (rng, draws): (&mut dyn Rng, &mut [f64]),
) -> Option<f64> {
    let mut log_density = evaluator.log_likelihood(values)?;
    let (Evaluator { latent, solver, .. }, count) = (&*evaluator, draws.len());
    // In units of their priors' sd.
    let mut rows = Dense::zeros(count, latent.bias.mean.len());
    for (k, Intercept { sites, sd, .. }) in latent.intercepts.iter().enumerate() {
        sites.iter().for_each(|&i| rows[(k, i)] = *sd);
    }
    let explained = solver.explain(rows);
    let (means, mut factor) =
        (solver.shifts(&explained), Dense::from_fn(count, count, |i, j| f64::from(i == j)));
    factor.add_lower(-1.0, &explained.gram());
    (factor.factorise() && (0..count).all(|k| factor[(k, k)] > LEAST_PIVOT)).then_some(())?;
    let white = white(count, rng);
    let scatter = factor.colour(&white);
    for (k, Intercept { slot, sd, .. }) in latent.intercepts.iter().enumerate() {
        draws[k] = values[*slot] + sd * (means[k] + scatter[k]);
        log_density -= 0.5 * (white[k].powi(2) + LN_2PI) + (sd * factor[(k, k)]).ln();
    }
    Some(log_density)
}

/// By Matheron's rule: they and the observations are drawn from the model, and they then take their share of what that leaves of
/// the real observations.
fn draw_by_matheron(
    evaluator: &mut Evaluator<'_>,
    plain: &mut dyn Solver,
    values: &[f64],
    (rng, draws): (&mut dyn Rng, &mut [f64]),
) -> Option<f64> {
    let (intercepts, mut values) = (evaluator.latent.intercepts, values.to_vec());
    evaluator.without_intercepts(plain, &values)?;
    let mut simulated = plain.simulate(&mut |count| white(count, rng));
    for (Intercept { sites, sd, .. }, draw) in intercepts.iter().zip(&mut *draws) {
        *draw = sd * gaussian(rng);
        sites.iter().for_each(|&i| simulated[i] += *draw);
    }
    evaluator.log_likelihood(&values)?;
    let Evaluator { likelihood, solver, .. } = &*evaluator;
    let (real, simulated) =
        (solver.solve(likelihood.gaussian.residuals()), solver.solve(&simulated));
    let mut log_prior = 0.0;
    for (Intercept { slot, sites, sd }, draw) in intercepts.iter().zip(draws) {
        let shift = *draw + sd * sd * sites.iter().map(|&i| real[i] - simulated[i]).sum::<f64>();
        log_prior -= 0.5 * ((shift / sd).powi(2) + LN_2PI) + sd.ln();
        values[*slot] += shift;
        *draw = values[*slot];
    }
    Some(log_prior + evaluator.without_intercepts(plain, &values)?)
}
