//! Predicts observations from the others, in closed form. The parameters are not refitted.

use fbc_core::{Error, Result};
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use super::draws::Fit;
use super::mixture::{Mixture, check_level};
use super::options::{Method, PredictOptions};
use super::predict::checked;
use super::validation::{LeftOut, Validation, Value};
use crate::data::Study;
use crate::parts::{Covariance, site_variances};
use crate::posterior::Evaluator;
use crate::work::Stage;

/// The stretches that a lone curve is cut into.
const STRETCHES: usize = 10;

impl Fit {
    /// Predicts each observation with its site left out, replicates and all. Several responses at one
    /// site are left out [in other ways](LeftOut).
    pub fn validate(&self) -> Result<Validation> {
        self.validate_with(&PredictOptions::default())
    }

    /// [`validate`](Self::validate) with another method, level or number of draws. For a fit that has
    /// an optimum, [`Method::Map`] validates there.
    pub fn validate_with(&self, options: &PredictOptions) -> Result<Validation> {
        check_level(options.level)?;
        let (noise, study) = (self.model.noise(), self.model.study());
        let points = match self.optimum().filter(|_| options.method == Method::Map) {
            Some(optimum) => vec![optimum],
            None => self.points(options.method, options.draws)?,
        };
        let (left_out, groups) = groups(study);
        let meter = self.meter(Stage::Predictions, points.len());
        let by_draw = self.conditioned(&points, &[], |evaluator, _| {
            meter.tick()?;
            let (singular, own) = (
                || Error::Numerical("the observations' covariance is singular".into()),
                &evaluator.noise.arguments,
            );
            match noise.covariance(own) {
                Covariance::Diagonal(variances) => {
                    let (errors, of_sites) = (
                        checked(noise.repeated_errors(own), variances.len())?,
                        site_variances(noise, study, own),
                    );
                    Ok((
                        without_noise(study, evaluator, &groups, &of_sites).ok_or_else(singular)?,
                        Some(errors),
                    ))
                }
                Covariance::Full(matrix) => {
                    Ok((with_noise(study, evaluator, &groups, matrix).ok_or_else(singular)?, None))
                }
            }
        })?;
        let mixture = |k: usize| {
            Mixture::new(
                by_draw
                    .iter()
                    .map(|(moments, errors)| (moments[k], errors.as_ref().map(|own| (own, k)))),
            )
        };
        let (data, field) = (study.data(), study.data().field());
        let values: Vec<Value> = study
            .observations()
            .iter()
            .map(|own| (own.row, data.output(own.row), field[(own.row, 0)]))
            .collect();
        Ok(Validation::new(
            (study, field),
            &values,
            mixture,
            options.level,
            (left_out, groups.len()),
        ))
    }
}

/// The study's sites that are left out together, each group in rising order.
fn groups(study: &Study) -> (LeftOut, Vec<Vec<usize>>) {
    let (sites, responses) = (study.sites(), study.data().responses().len());
    let (places, sets) = sites.distinct(study.scaling());
    let (left_out, count, numbers) = match responses {
        _ if places.len() > 1 || responses == 0 => (LeftOut::Site, places.len(), sets),
        1 => {
            let (index, count) = (
                |i: usize| sites.outputs()[i].index.unwrap_or_default(),
                STRETCHES.min(sites.len()),
            );
            let (mut order, mut numbers) = ((0..sites.len()).collect::<Vec<_>>(), sets);
            order.sort_by(|&a, &b| index(a).total_cmp(&index(b)));
            order
                .into_iter()
                .enumerate()
                .for_each(|(rank, i)| numbers[i] = rank * count / sites.len());
            (LeftOut::Stretch, count, numbers)
        }
        _ => {
            (LeftOut::Response, responses, sites.outputs().iter().map(|own| own.response).collect())
        }
    };
    let mut groups = vec![Vec::new(); count];
    numbers.into_iter().enumerate().for_each(|(site, group)| groups[group].push(site));
    (left_out, groups)
}

/// With `P` the precision of all and `r` the residuals, a group `I` given the rest misses its values by
/// `P_II⁻¹ (P r)_I`, with the covariance `P_II⁻¹`. Returns each one's miss and variance.
fn misses(mut weights: Vec<f64>, mut precision: Dense) -> Option<Vec<(f64, f64)>> {
    let mut covariance = precision.clone();
    precision.factorise().then_some(())?;
    precision.solve(&mut weights);
    precision.invert(&mut covariance);
    Some(weights.into_iter().enumerate().map(|(k, miss)| (miss, covariance[(k, k)])).collect())
}

/// Reality at each observation's site, given the other groups, where errors are independent and give
/// the sites' weighted means these `variances`.
fn without_noise(
    study: &Study,
    evaluator: &mut Evaluator<'_>,
    groups: &[Vec<usize>],
    variances: &[f64],
) -> Option<Vec<(f64, f64)>> {
    let mut moments: Vec<(f64, f64)> = study
        .means()
        .iter()
        .zip(&evaluator.noise.mean)
        .zip(variances)
        .map(|((all, shift), noise)| (all - shift, -noise))
        .collect();
    for (group, (weights, precision)) in groups.iter().zip(evaluator.precisions(groups)) {
        for (&i, (miss, variance)) in group.iter().zip(misses(weights, precision)?) {
            moments[i] = (moments[i].0 - miss, moments[i].1 + variance);
        }
    }
    Some(study.observations().iter().map(|own| moments[own.site]).collect())
}

/// Each observation given those of the other groups, where errors have this `covariance`.
fn with_noise(
    study: &Study,
    evaluator: &Evaluator<'_>,
    groups: &[Vec<usize>],
    covariance: DMatrix<f64>,
) -> Option<Vec<(f64, f64)>> {
    let (observations, sites) = (study.observations(), study.sites().len());
    let (terms, mut signal) = ([&evaluator.surrogate, &evaluator.bias], Dense::zeros(sites, sites));
    terms.iter().for_each(|term| term.state.add_covariance(&term.arguments, &mut signal));
    signal.mirror();
    let count = observations.len();
    let mut factor = Dense::from_fn(count, count, |i, j| {
        covariance[(i, j)] + signal[(observations[i].site, observations[j].site)]
    });
    let mut precision = factor.clone();
    factor.factorise().then_some(())?;
    factor.invert(&mut precision);
    let mean = |site: usize| terms.iter().map(|own| own.mean[site]).sum::<f64>();
    let mut weights: Vec<f64> =
        observations.iter().map(|own| own.response - mean(own.site)).collect();
    factor.solve(&mut weights);
    let mut moments = vec![(0.0, 0.0); count];
    for group in groups {
        let rows: Vec<usize> =
            (0..count).filter(|&j| group.binary_search(&observations[j].site).is_ok()).collect();
        let block = Dense::from_fn(rows.len(), rows.len(), |i, j| precision[(rows[i], rows[j])]);
        for (&j, (miss, variance)) in
            rows.iter().zip(misses(rows.iter().map(|&j| weights[j]).collect(), block)?)
        {
            moments[j] = (observations[j].response - miss, variance);
        }
    }
    Some(moments)
}
