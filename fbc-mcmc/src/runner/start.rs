//! Where chains begin: apart, but where the density is not negligible.

use std::sync::atomic::AtomicUsize;

use fbc_core::internal::{Purpose, gaussian, stream_for};
use fbc_core::optimize::Lbfgsb;
use fbc_core::rand::Rng;
use fbc_core::{Error, LogDensity, Result, ensure};
use rayon::prelude::*;

use super::real::OnRealSpace;

/// A mode whose log density is this far below the best gets no chain.
const NEGLIGIBLE: f64 = 7.0;

/// Picks `count` of the `(point, log density)` candidates: the best, then each time the one furthest
/// from those picked. Candidates far below the best are passed over, so picks may repeat.
pub fn spread_out(mut candidates: Vec<(Vec<f64>, f64)>, count: usize) -> Vec<Vec<f64>> {
    candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
    let floor = candidates.first().map_or(0.0, |best| best.1 - NEGLIGIBLE);
    let mut left: Vec<Vec<f64>> = candidates
        .into_iter()
        .filter(|(_, value)| *value >= floor)
        .map(|(point, _)| point)
        .collect();
    let mut picked: Vec<Vec<f64>> = Vec::new();
    while picked.len() < count && !left.is_empty() {
        let squared =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        let gap = |i: &usize| {
            picked.iter().map(|point| squared(point, &left[*i])).fold(f64::MAX, f64::min)
        };
        let furthest = (0..left.len()).rev().max_by(|a, b| gap(a).total_cmp(&gap(b)));
        picked.push(left.remove(furthest.unwrap_or(0)));
    }
    picked.iter().cycle().take(count).cloned().collect()
}

pub(super) struct Starts<'a> {
    density: &'a dyn LogDensity,
    real: OnRealSpace<'a>,
    /// The user's value of each coordinate, on the unconstrained scale.
    held: Vec<Option<f64>>,
    seed: u64,
}

impl<'a> Starts<'a> {
    pub(super) fn new(
        density: &'a dyn LogDensity,
        faults: &'a AtomicUsize,
        initial: &[(usize, f64)],
        seed: u64,
    ) -> Result<Self> {
        let real = OnRealSpace::new(density, faults);
        let mut held = vec![None; density.dim()];
        for &(index, x) in initial {
            ensure!(index < held.len(), "there is no coordinate {index} to start at {x}");
            let support = density.support(index);
            ensure!(
                x > support.lower() && x < support.upper(),
                "{} cannot start at {x}: it must start strictly inside {support}",
                density.name(index)
            );
            held[index] = Some(real.map.unconstrain(&vec![x; held.len()])[index]);
        }
        Ok(Self { density, real, held, seed })
    }

    /// Unconstrained points near the modes that `tries` quick optimisations find.
    pub(super) fn search(&self, tries: usize, chains: usize) -> Result<Vec<Vec<f64>>> {
        let ends: Vec<_> =
            (0..tries).into_par_iter().filter_map(|index| self.climb(index)).collect();
        if ends.is_empty() {
            return Err(self.nowhere());
        }
        self.scatter(spread_out(ends, chains))
    }

    /// Unconstrained points near the given ones.
    pub(super) fn near(&self, points: &[Vec<f64>], chains: usize) -> Result<Vec<Vec<f64>>> {
        ensure!(
            points.iter().all(|point| point.len() == self.held.len()),
            "a starting point needs {} coordinates",
            self.held.len()
        );
        self.scatter(points.iter().cycle().take(chains).map(|x| self.place(x)).collect())
    }

    fn place(&self, x: &[f64]) -> Vec<f64> {
        let z = self.real.map.unconstrain(x).into_iter().zip(&self.held);
        // A point on the edge of its support moves just inside.
        z.map(|(z, held)| held.unwrap_or(if z.is_infinite() { 12.0 * z.signum() } else { z }))
            .collect()
    }

    fn climb(&self, index: usize) -> Option<(Vec<f64>, f64)> {
        let mut rng = stream_for(self.seed, Purpose::Search, index);
        let mut x = vec![0.0; self.held.len()];
        let start = (0..100).find_map(|_| {
            self.density.draw_start(&mut rng, &mut x);
            let z = self.place(&x);
            let value = self.real.log_density(&z);
            value.is_finite().then_some((z, value))
        })?;
        let bounds: Vec<_> = (start.0.iter().zip(&self.held))
            .map(
                |(&z, held)| {
                    if held.is_some() { (z, z) } else { (f64::NEG_INFINITY, f64::INFINITY) }
                },
            )
            .collect();
        let mut f = self.real.gradient_fn();
        let search = Lbfgsb::default().evaluations(60 + 5 * x.len()).tolerance(1e-6);
        let end = search.minimize(&start.0, &bounds, |z, gradient| {
            let value = f(z, gradient);
            gradient.iter_mut().for_each(|slope| *slope = -*slope);
            -value
        });
        Some(end.map_or(start, |end| (end.point, -end.value)))
    }

    fn scatter(&self, centres: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
        // Not in parallel: a density that a team shares takes one request at a time.
        let scattered = centres.into_iter().enumerate().map(|(chain, centre)| {
            self.jitter(centre, &mut stream_for(self.seed, Purpose::ChainStart, chain))
        });
        scattered.collect::<Option<_>>().ok_or_else(|| self.nowhere())
    }

    /// Moves in a random direction, until the density has fallen about as far as at a typical draw.
    fn jitter(&self, centre: Vec<f64>, rng: &mut dyn Rng) -> Option<Vec<f64>> {
        let floor = self.real.log_density(&centre) - 2.0 - centre.len() as f64;
        let direction: Vec<f64> =
            self.held.iter().map(|held| if held.is_some() { 0.0 } else { gaussian(rng) }).collect();
        let moved = |power: i32| -> Vec<f64> {
            centre.iter().zip(&direction).map(|(z, way)| z + way * 0.4_f64.powi(power)).collect()
        };
        let found = (0..20).map(moved).find(|z| self.real.log_density(z) > floor);
        found.or_else(|| floor.is_finite().then_some(centre))
    }

    fn nowhere(&self) -> Error {
        let given: Vec<String> = (0..self.held.len())
            .filter(|&i| self.held[i].is_some())
            .map(|i| self.density.name(i))
            .collect();
        match given.is_empty() {
            true => Error::Numerical(
                "the log density is not finite at any starting point that was tried".into(),
            ),
            false => Error::Input(format!(
                "the log density is not finite with the starting values given for {}",
                given.join(", ")
            )),
        }
    }
}
