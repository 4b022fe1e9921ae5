//! What a run is to make more certain.

use fbc_core::Result;
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::linearised::Linearised;
use super::request::SuggestOptions;
use crate::data::Points;
use crate::fit::Fit;
use crate::fit::linearisation::{Directions, factor};
use crate::model::Model;
use crate::parts::Sums;
use crate::posterior::{Conditioned, Owner};

/// The values of κ that rivals are sought among, and those that count as rivals.
pub(super) const SCANNED: usize = 160;
const RIVALS: usize = 16;
/// The most sites at which a rival is looked at.
const SITES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    Posterior,
    /// Other values of κ that nearly fit.
    Rivals,
    /// The widest gap in κ, which does not take the surrogate's word for its errors.
    Gap,
}

impl Aim {
    /// That of the run with this number among all, so that batches of any size keep the same mix.
    pub(super) fn of_run(number: usize) -> Self {
        match number % 8 {
            3 => Self::Gap,
            7 => Self::Rivals,
            _ => Self::Posterior,
        }
    }
}

/// One draw's κ, on the model's scale.
pub(super) struct Anchor {
    pub(super) kappa: Vec<f64>,
    /// The Cholesky factor of the covariance of its free inputs, if the surrogate were exact.
    pub(super) cholesky: DMatrix<f64>,
    /// For each component: how far its weight at each distinct input (across) moves them, in units of that factor.
    /// With quantities to aim at, how far it moves those.
    factors: Vec<DMatrix<f64>>,
}

pub(super) struct Aims {
    pub(super) anchors: Vec<Anchor>,
    /// Values of κ from the whole range, and the likeliest of them.
    pub(super) scanned: Vec<Vec<f64>>,
    pub(super) rivals: Vec<Vec<f64>>,
    /// The experimental inputs of the surrogates' sites and then of any quantities, and how many are the sites'.
    pub(super) inputs: Points,
    pub(super) sites: usize,
    /// Each component's size at the observations.
    sizes: Vec<f64>,
}

impl Aims {
    /// `scanned` are values of κ that fill the range, and `best` are the values of all else.
    pub(super) fn new(
        fit: &Fit,
        scanned: Vec<Vec<f64>>,
        best: &[f64],
        options: &SuggestOptions,
    ) -> Result<Self> {
        let (model, (points, directions)) = (&fit.model, fit.anchors()?);
        let (parts, layer) = (model.parts(), model.parts().components());
        let (first, free) = (directions.first, model.free_inputs());
        let aims = options
            .quantities
            .as_ref()
            .map(|aim| fit.linearise(aim, &points, options.seed))
            .transpose()?;
        let (inputs, places) = all_inputs(model, aims.as_deref().unwrap_or_default());
        let anchor = |conditioned: &mut Conditioned<'_>, index: usize| {
            fit.heed_watcher()?;
            let values = model.values(&points[index]);
            let jacobian = fit.jacobian((index, &values), &directions, conditioned)?;
            conditioned.move_to(&values)?;
            let solved = DMatrix::from(&conditioned.solve_rows(jacobian.clone()));
            let covariance =
                factor(directions.with_priors(&solved * DMatrix::from(jacobian).transpose()))?
                    .inverse();
            let cholesky = factor(covariance.view((first, first), (free, free)).into_owned())?.l();
            let by_input = |factors: DMatrix<f64>| {
                layer.map(|layer| layer.by_input(&factors)).unwrap_or(vec![factors])
            };
            let factors = match &aims {
                None => {
                    let mut factors = covariance.rows(first, free) * solved
                        / ((free * points.len()) as f64).sqrt();
                    cholesky.solve_lower_triangular_mut(&mut factors);
                    by_input(factors)
                }
                Some(aims) => {
                    let through_sites = through_sites(
                        fit,
                        (&directions, &values),
                        conditioned,
                        &aims[index],
                        &(covariance * solved),
                    )?;
                    with_own_points(
                        model,
                        by_input(-through_sites),
                        &aims[index],
                        (&places[index], inputs.len()),
                    )
                }
            };
            Ok(Anchor {
                kappa: parts.block(Owner::Calibration, &values).to_vec(),
                cholesky,
                factors,
            })
        };
        let anchors = (0..points.len())
            .into_par_iter()
            .map_init(|| model.density.conditioned_on_means(), anchor);
        let size = |loadings: &[f64]| loadings.iter().map(|x| x * x).sum::<f64>().sqrt();
        Ok(Self {
            anchors: anchors.collect::<Result<_>>()?,
            rivals: rivals(fit, &scanned, best),
            scanned,
            inputs,
            sites: model.surrogates()[0].0.sites().len(),
            sizes: layer.map_or(vec![1.0], |layer| {
                (0..layer.each().len()).map(|k| size(layer.loadings.column(k))).collect()
            }),
        })
    }

    /// The sums of one component's weight at some of the distinct inputs, for the posterior and for its rivals.
    pub(super) fn sums(&self, component: usize, inputs: &[usize]) -> [Vec<Sums>; 2] {
        let points = |inputs: &[usize], kappa: &[f64]| {
            let p = self.inputs.matrix().ncols();
            DMatrix::from_fn(inputs.len(), p + kappa.len(), |i, k| {
                if k < p { self.inputs.x(inputs[i])[k] } else { kappa[k - p] }
            })
        };
        let of_anchor = |anchor: &Anchor| Sums {
            points: points(inputs, &anchor.kappa),
            factors: anchor.factors[component].select_columns(inputs),
        };
        let sites: Vec<usize> =
            inputs.iter().copied().filter(|&input| input < self.sites).collect();
        let of_rival = |(start, kappa): (usize, &Vec<f64>)| {
            let inputs = if sites.is_empty() { inputs } else { &sites };
            let count = inputs.len().min(SITES);
            let some: Vec<usize> = (0..count)
                .map(|k| inputs[(start + k * inputs.len() / count) % inputs.len()])
                .collect();
            Sums {
                points: points(&some, kappa),
                factors: DMatrix::identity(count, count) * self.sizes[component],
            }
        };
        [
            self.anchors.iter().map(of_anchor).collect(),
            self.rivals.iter().enumerate().map(of_rival).collect(),
        ]
    }
}

/// The distinct inputs of the sites and of the `aims`, and for each aim the one that each of its values has.
fn all_inputs(model: &Model, aims: &[Linearised]) -> (Points, Vec<Vec<usize>>) {
    let (mut all, only_at) = (model.surrogates()[0].0.sites().clone(), model.abilities().only_at);
    let mut places = Vec::new();
    for aim in aims {
        let points = model.study().points(&aim.inputs);
        let place = |k: usize| {
            let known = only_at
                .and_then(|sites| sites.site_at(points.x(k)))
                .or_else(|| (0..all.len()).find(|&s| all.x(s) == points.x(k)));
            known.unwrap_or_else(|| {
                all = all.with(&points.select(&[k], model.scaling()), model.scaling());
                all.len() - 1
            })
        };
        places.push((0..points.len()).map(place).collect());
    }
    (all, places)
}

/// How far the estimate of each quantity (down) moves with each site's value: through the bias that this shows, and through
/// the directions, which move by their `gains`. `of_means` stands at the `values`.
fn through_sites(
    fit: &Fit,
    (directions, values): (&Directions, &[f64]),
    of_means: &Conditioned<'_>,
    aim: &Linearised,
    gains: &DMatrix<f64>,
) -> Result<DMatrix<f64>> {
    let (points, mut exact) = (aim.points(&fit.model), fit.model.density.conditioned(&[]));
    exact.move_to(values)?;
    let [of_sites, of_points] = directions.jacobian_with(&mut exact, values, &points)?;
    let links = if points.is_empty() {
        DMatrix::zeros(0, gains.ncols())
    } else {
        DMatrix::from(&exact.bias_at(&points).cross)
    };
    let through_bias = DMatrix::from(&of_means.solve_rows(Dense::from(&(&aim.in_values * links))));
    Ok((aim.in_directions(&of_points) - &through_bias * DMatrix::from(&of_sites).transpose())
        * gains
        + through_bias)
}

/// Widens each component's `factors` to `count` inputs, and adds those of the aim's own values, which lie at these `places`.
fn with_own_points(
    model: &Model,
    factors: Vec<DMatrix<f64>>,
    aim: &Linearised,
    (places, count): (&[usize], usize),
) -> Vec<DMatrix<f64>> {
    let loadings = model.basis().map(|basis| basis.loadings_at(model.study(), &aim.outputs));
    let widen = |(k, factors): (usize, DMatrix<f64>)| {
        let mut factors = factors.resize_horizontally(count, 0.0);
        for (j, &place) in places.iter().enumerate() {
            factors.column_mut(place).axpy(
                loadings.as_ref().map_or(1.0, |all| all[(k, j)]),
                &aim.in_values.column(j),
                1.0,
            );
        }
        factors
    };
    factors.into_iter().enumerate().map(widen).collect()
}

/// The likeliest of the scanned values.
fn rivals(fit: &Fit, scanned: &[Vec<f64>], best: &[f64]) -> Vec<Vec<f64>> {
    let (parts, mut conditioned) = (fit.model.parts(), fit.model.density.conditioned(&[]));
    let values = |kappa: &Vec<f64>| {
        let mut values = best.to_vec();
        values[parts.layout.block(Owner::Calibration)].copy_from_slice(kappa);
        values
    };
    let all: Vec<Vec<f64>> = scanned.iter().map(values).collect();
    conditioned.prefetch(&all);
    let scored = all
        .iter()
        .zip(scanned)
        .filter_map(|(values, kappa)| Some((conditioned.log_likelihood(values)?, kappa)));
    let mut scored: Vec<(f64, &Vec<f64>)> = scored.filter(|pair| pair.0.is_finite()).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(RIVALS).map(|pair| pair.1.clone()).collect()
}
