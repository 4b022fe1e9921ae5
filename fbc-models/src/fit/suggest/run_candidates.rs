//! Where a run may lie.

use fbc_core::internal::gaussian;
use fbc_core::rand::RngExt;
use fbc_core::{Generator, Result, stats};
use fbc_gp::latin_hypercube;
use nalgebra::{DMatrix, DVector};

use super::aims::{Aims, SCANNED};
use super::settings::Span;
use crate::data::distinct_rows;
use crate::fit::{Fit, Method};
use crate::model::Model;
use crate::posterior::{Owner, Parameter};

/// The draws that candidates start from.
const DRAWS: usize = 400;
/// How often a candidate is drawn again, or the scan repeated, to meet the constraints.
const TRIES: usize = 200;

/// The calibration inputs that a run may have, on the model's scale.
pub(super) struct Room<'a> {
    model: &'a Model,
    inputs: Vec<&'a Parameter>,
    /// The prior's support if that has ends, and else the runs' range with the draws'.
    bounds: Vec<(f64, f64)>,
    draws: Vec<Vec<f64>>,
    /// The best point.
    pub(super) best: Vec<f64>,
}

impl<'a> Room<'a> {
    pub(super) fn new(fit: &'a Fit) -> Result<Self> {
        let model = &fit.model;
        let kappa = |point: &Vec<f64>| {
            model.parts().block(Owner::Calibration, &model.values(point)).to_vec()
        };
        let draws: Vec<Vec<f64>> = fit.points(Method::Bayesian, DRAWS)?.iter().map(kappa).collect();
        let inputs: Vec<&Parameter> =
            model.parameters().iter().filter(|input| input.is_calibration()).collect();
        let bounds = |(k, input): (usize, &&Parameter)| {
            let support = input.scaled_support();
            let seen = stats::range(&draws.iter().map(|draw| draw[k]).collect::<Vec<_>>());
            let (lower, upper) = match support.upper() - support.lower() {
                width if width.is_finite() => (support.lower(), support.upper()),
                _ => (seen.0.min(0.0).max(support.lower()), seen.1.max(1.0).min(support.upper())),
            };
            let margin = 1e-6 * (upper - lower);
            (lower + margin, upper - margin)
        };
        Ok(Self {
            bounds: inputs.iter().enumerate().map(bounds).collect(),
            model,
            inputs,
            draws,
            best: fit.best()?,
        })
    }

    /// In the user's units.
    fn unscale(&self, kappa: &[f64]) -> Vec<f64> {
        self.inputs
            .iter()
            .zip(kappa)
            .map(|(input, &u)| input.fixed().unwrap_or(input.reported(input.scale.invert(u))))
            .collect()
    }

    /// Whether the constraints allow these calibration inputs, in the user's units.
    pub(super) fn allows(&self, inputs: &[f64]) -> bool {
        self.model.allows(&self.best, inputs)
    }

    /// Values that fill it, as far as the constraints let them be found.
    pub(super) fn scan(&self, rng: &mut Generator) -> Result<Vec<Vec<f64>>> {
        let mut found = Vec::new();
        for _ in 0..TRIES {
            let design = latin_hypercube(&vec![(0.0, 1.0); self.bounds.len()], SCANNED, rng)?;
            let within = |i: usize| {
                let value = |((ends, share), input): ((&(f64, f64), &f64), &&Parameter)| match input
                    .levels()
                {
                    Some(_) => input.scale.apply(input.within_range(*share)),
                    None => ends.0 + share * (ends.1 - ends.0),
                };
                self.bounds.iter().zip(&design.row(i)).zip(&self.inputs).map(value).collect()
            };
            found.extend(
                (0..SCANNED)
                    .map(within)
                    .filter(|kappa: &Vec<f64>| self.allows(&self.unscale(kappa))),
            );
            if found.len() >= SCANNED {
                break;
            }
        }
        found.truncate(SCANNED);
        Ok(found)
    }

    /// A value in or around the posterior, or for one candidate in four near those of the other aims.
    fn kappa(&self, aims: &Aims, rng: &mut Generator) -> Vec<f64> {
        let pick =
            |all: &[Vec<f64>], rng: &mut Generator| all[rng.random_range(0..all.len())].clone();
        let (choice, other) = (rng.random_range(0..8), pick(&self.draws, rng));
        let mut kappa = match choice {
            0 if !aims.scanned.is_empty() => pick(&aims.scanned, rng),
            1 if !aims.rivals.is_empty() => pick(&aims.rivals, rng),
            _ => pick(&self.draws, rng),
        };
        let reach = if choice > 4 { rng.random_range(0.0..1.0) } else { 0.0 };
        let cholesky = &aims.anchors[rng.random_range(0..aims.anchors.len())].cholesky;
        let shift = cholesky * DVector::from_fn(cholesky.nrows(), |_, _| gaussian(rng));
        let free = (0..kappa.len()).filter(|&k| self.inputs[k].fixed().is_none());
        for (k, shift) in free.zip(&shift) {
            // A category stays as it was drawn.
            if self.inputs[k].levels.as_ref().is_some_and(|levels| levels.are_categories) {
                continue;
            }
            let moved = kappa[k] + reach * (kappa[k] - other[k]) + shift;
            let (lower, upper) = self.bounds[k];
            // Mirrored at the ends, so that no two are the same.
            kappa[k] = moved.max(2.0 * lower - moved).min(2.0 * upper - moved).clamp(lower, upper);
        }
        kappa
    }

    /// `count` runs in the user's units. They lie at the aims' inputs in turn, and unless `at_sites` one in four lies anywhere.
    pub(super) fn candidates(
        &self,
        aims: &Aims,
        count: usize,
        at_sites: bool,
        rng: &mut Generator,
    ) -> DMatrix<f64> {
        let (sites, spans) = (&aims.inputs, Span::of_inputs(self.model));
        let further = sites.len() - aims.sites;
        let mut values = Vec::new();
        for row in 0..count {
            match at_sites || rng.random_range(0..4) > 0 {
                true if at_sites => values.extend(sites.given_x(row % sites.len())),
                true if further > 0 && rng.random() => {
                    values.extend(sites.given_x(aims.sites + row % further))
                }
                true => values.extend(sites.given_x(row % aims.sites)),
                false => values.extend(spans.iter().map(|span| span.at(rng.random()))),
            }
            let mut tries = (0..TRIES).map(|_| self.unscale(&self.kappa(aims, rng)));
            let found = tries.find(|inputs| self.allows(inputs));
            values
                .extend(found.unwrap_or_else(|| self.unscale(&self.draws[row % self.draws.len()])));
        }
        // Levels can make two alike, or one like a run.
        let (all, sim) = (
            DMatrix::from_row_slice(count, self.model.data().inputs().len(), &values),
            self.model.data().sim(),
        );
        if self.inputs.iter().all(|input| input.levels().is_none()) {
            return all;
        }
        let both = DMatrix::from_fn(sim.nrows() + count, all.ncols(), |i, k| {
            i.checked_sub(sim.nrows()).map_or_else(|| sim[(i, k + 1)], |i| all[(i, k)])
        });
        all.select_rows(&Vec::from_iter(
            distinct_rows(&both).0.into_iter().filter_map(|row| row.checked_sub(sim.nrows())),
        ))
    }
}
