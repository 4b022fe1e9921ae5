//! Groups of Gaussian values, each given the others.
//!
//! With `P` the precision of all and `r` the residuals, a group `I` misses its values by `P_II⁻¹ (P r)_I`, with the covariance `P_II⁻¹`.

use fbc_core::internal::LN_2PI;
use fbc_core::{Error, Result};
use fbc_gp::linalg::{Dense, dot};
use nalgebra::DMatrix;

use crate::data::{Study, pick};
use crate::parts::Persistence;
use crate::posterior::latent::Latent;
use crate::posterior::solver::{SiteErrors, Solver};

/// A group of more sites than this is left out of a linear-time factor, in place of forming its block.
const LARGE: usize = 100;
/// The variance of an error that hides a value on the model's scale.
const HIDING: f64 = 1e16;

/// `(P r)_I`, and the lower triangle of `P_II`.
type Block = (Vec<f64>, Dense);

pub(super) fn singular(what: &str) -> Error {
    Error::Numerical(format!("the {what} covariance is singular"))
}

/// Each value's miss, and its variance.
pub(super) fn misses(
    (mut weights, mut precision): Block,
) -> Result<impl Iterator<Item = (f64, f64)>> {
    let mut covariance = precision.clone();
    precision.factorise().then_some(()).ok_or_else(|| singular("observations'"))?;
    precision.solve(&mut weights);
    precision.invert(&mut covariance);
    Ok(weights.into_iter().enumerate().map(move |(k, miss)| (miss, covariance[(k, k)])))
}

/// That of all its values together.
pub(super) fn log_density((mut weights, mut precision): Block) -> Result<f64> {
    precision.factorise().then_some(()).ok_or_else(|| singular("observations'"))?;
    precision.forward(&mut weights);
    Ok(0.5
        * (precision.log_determinant() - weights.len() as f64 * LN_2PI - dot(&weights, &weights)))
}

/// Each group's observations and their block, where the errors have this `covariance`.
pub(super) fn correlated_blocks(
    study: &Study,
    groups: &[Vec<usize>],
    latent: &Latent<'_>,
    covariance: &DMatrix<f64>,
) -> Result<Vec<(Vec<usize>, Block)>> {
    let (all, sites) = (study.observations(), study.sites().len());
    let mut signal = Dense::zeros(sites, sites);
    [&latent.surrogate, &latent.bias].iter().for_each(|term| term.add_covariance(&mut signal));
    signal.mirror();
    let mut factor = Dense::from_fn(all.len(), all.len(), |i, j| {
        covariance[(i, j)] + signal[(all[i].site, all[j].site)]
    });
    let mut precision = factor.clone();
    factor.factorise().then_some(()).ok_or_else(|| singular("observations'"))?;
    factor.invert(&mut precision);
    let mut weights: Vec<f64> =
        all.iter().map(|seen| seen.response - latent.mean(seen.site)).collect();
    factor.solve(&mut weights);
    let of_group = |group: &Vec<usize>| {
        let rows: Vec<usize> =
            (0..all.len()).filter(|&j| group.binary_search(&all[j].site).is_ok()).collect();
        let block = (
            pick(&weights, &rows),
            Dense::from_fn(rows.len(), rows.len(), |i, j| precision[(rows[i], rows[j])]),
        );
        (rows, block)
    };
    Ok(groups.iter().map(of_group).collect())
}

/// Independent errors, of which one group's hide its values.
struct Hidden<'a> {
    errors: &'a dyn SiteErrors,
    group: &'a [usize],
}

impl SiteErrors for Hidden<'_> {
    fn extend_key(&self, key: &mut Vec<f64>) {
        self.errors.extend_key(key);
        key.extend([self.group[0] as f64, self.group.len() as f64]);
    }

    fn add_covariance(&self, matrix: &mut Dense) {
        self.variances()
            .into_iter()
            .enumerate()
            .for_each(|(i, variance)| matrix[(i, i)] += variance);
    }

    fn persistence(&self, response: usize) -> Option<Persistence> {
        self.errors.persistence(response)
    }

    fn variances(&self) -> Vec<f64> {
        let mut variances = self.errors.variances();
        self.group.iter().for_each(|&i| variances[i] = HIDING);
        variances
    }
}

/// The log density of each group's sites given the others, where the `errors` are independent. It may leave the solver elsewhere.
pub(super) fn densities_of_means(
    groups: &[Vec<usize>],
    (latent, solver): (&Latent<'_>, &mut dyn Solver),
    errors: &dyn SiteErrors,
    residuals: &[f64],
) -> Result<Vec<f64>> {
    let is_linear = solver.is_linear();
    let (large, small): (Vec<usize>, Vec<usize>) =
        (0..groups.len()).partition(|&g| is_linear && groups[g].len() > LARGE);
    let mut all = vec![0.0; groups.len()];
    for g in small {
        all[g] = log_density(solver.inverse_block(&groups[g], residuals.len()))?;
    }
    let mut deviance = |errors: &dyn SiteErrors| {
        solver.deviance(latent, errors, residuals).ok_or_else(|| singular("observations'"))
    };
    let whole = if large.is_empty() { 0.0 } else { deviance(errors)? };
    for g in large {
        let of_others = deviance(&Hidden { errors, group: &groups[g] })?
            - groups[g].len() as f64 * (LN_2PI + HIDING.ln());
        all[g] = 0.5 * (of_others - whole);
    }
    Ok(all)
}
