//! Draws with the same κ and other parameters of the bias.
//!
//! A bias's mean often makes up for κ, so what differs between two draws is not all κ's. Here those parameters are regressed on κ,
//! and each draw takes the residual of a distant one.

use fbc_core::stats::{mean, sd};
use nalgebra::DMatrix;

use crate::model::Model;
use crate::posterior::{Owner, Parameter};

/// The draws for each term that a quadratic regression needs.
const PER_TERM: usize = 10;

/// One for each of the `points`, unless the bias has no free parameter.
pub(super) fn exchanged(model: &Model, points: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    let of_bias: Vec<(usize, &Parameter)> =
        model.free_parameters().enumerate().filter(|pair| pair.1.owner == Owner::Bias).collect();
    let (count, q) = (points.len(), model.free_inputs());
    (count > 1 && !of_bias.is_empty()).then_some(())?;
    let standardised = |(k, input): (usize, &Parameter)| {
        let values: Vec<f64> = points.iter().map(|point| input.scale.apply(point[k])).collect();
        let (centre, spread) = (mean(&values), sd(&values).max(1e-100));
        values.into_iter().map(|x| (x - centre) / spread).collect()
    };
    let mut terms: Vec<Vec<f64>> = model.free_kappa().enumerate().map(standardised).collect();
    for (a, b) in (0..q)
        .flat_map(|a| (0..=a).map(move |b| (a, b)))
        .filter(|_| count >= PER_TERM * (q + 1) * (q + 2) / 2)
    {
        terms.push((0..count).map(|i| terms[a][i] * terms[b][i]).collect());
    }
    let x = DMatrix::from_fn(count, 1 + terms.len(), |i, k| {
        k.checked_sub(1).map_or(1.0, |k| terms[k][i])
    });
    let y = DMatrix::from_fn(count, of_bias.len(), |i, j| {
        of_bias[j].1.support().unconstrain(points[i][of_bias[j].0]).clamp(-1e6, 1e6)
    });
    let gram = x.tr_mul(&x) + DMatrix::identity(x.ncols(), x.ncols()) * 1e-6;
    let fitted = &x * gram.cholesky()?.solve(&x.tr_mul(&y));
    let exchange = |i: usize| {
        let (mut point, other) = (points[i].clone(), (i + count / 2) % count);
        for (j, &(k, parameter)) in of_bias.iter().enumerate() {
            point[k] =
                parameter.support().constrain(fitted[(i, j)] + y[(other, j)] - fitted[(other, j)]);
        }
        point
    };
    Some((0..count).map(exchange).collect())
}
