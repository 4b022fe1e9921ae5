//! Where chains begin: in the modes, according to their mass.

use std::sync::atomic::AtomicUsize;

use fbc_core::internal::{Purpose, gaussian, stream_for};
use fbc_core::optimize::Lbfgsb;
use fbc_core::rand::Rng;
use fbc_core::{Error, LogDensity, Result, ensure};
use rayon::prelude::*;

use super::real::OnRealSpace;
use crate::modes::{self, Mode, Peak};

/// Ends of optimisations that differ by less than this in every coordinate are the same.
const SAME: f64 = 0.02;
/// The points tried along each coordinate.
const LINE: usize = 32;

/// Each chain's unconstrained start, and the modes if there are several.
pub(super) struct Plan {
    pub(super) positions: Vec<Vec<f64>>,
    pub(super) modes: Vec<Mode>,
}

pub(super) struct Starts<'a> {
    density: &'a dyn LogDensity,
    real: OnRealSpace<'a>,
    /// The user's value of each coordinate, on the unconstrained scale.
    pinned: Vec<Option<f64>>,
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
        let mut given = vec![None; density.dim()];
        for &(index, x) in initial {
            ensure!(index < given.len(), "there is no coordinate {index} to start at {x}");
            let support = density.support(index);
            ensure!(
                x > support.lower() && x < support.upper(),
                "{} cannot start at {x}: it must start strictly inside {support}",
                density.name(index)
            );
            given[index] = Some(x);
        }
        let mut x: Vec<f64> = given.iter().map(|x| x.unwrap_or(f64::NAN)).collect();
        // Walled coordinates are mapped together, so one given value settles them all.
        let walled = initial.iter().find(|(index, _)| real.map.is_walled(*index));
        if let Some((region, &(index, value))) = real.map.region().zip(walled) {
            ensure!(
                region.complete(&given, &mut x),
                "{} cannot start at {value}: the starting values must lie strictly inside the constraints",
                density.name(index)
            );
        }
        let z = real.map.unconstrain(&x).into_iter().zip(&x);
        let pinned = z.map(|(z, x)| (!x.is_nan()).then_some(z)).collect();
        Ok(Self { density, real, pinned, seed })
    }

    /// Optimises from `tries` random points, from those that the density proposes, and then from
    /// the rivals of the best end.
    pub(super) fn search(&self, tries: usize, chains: usize) -> Result<Plan> {
        let promising = self.unconstrain(&self.density.promising_starts(self.seed))?;
        let random = (0..tries).into_par_iter().filter_map(|index| self.draw(index));
        let starts = promising.into_par_iter().chain(random);
        let ascend = |z: Vec<f64>| climb(&self.real, &z, &[], 1);
        let mut peaks: Vec<Peak> = starts.filter_map(ascend).collect();
        let best = peaks.iter().max_by(|a, b| a.height.total_cmp(&b.height));
        let rivals = best.map(|best| self.rivals(best)).unwrap_or_default();
        peaks.par_extend(rivals.into_par_iter().take(tries.div_ceil(2)).filter_map(ascend));
        self.plan(peaks, chains)
    }

    /// The other summits along each coordinate through a peak, the highest first. Modes often
    /// differ in one coordinate, and are far easier to find once the rest are right.
    fn rivals(&self, peak: &Peak) -> Vec<Vec<f64>> {
        let mut rng = stream_for(self.seed, Purpose::Scan, 0);
        let mut x = peak.point.clone();
        let draws: Vec<Vec<f64>> = (0..LINE)
            .map(|_| {
                self.density.draw_start(&mut rng, &mut x);
                self.inside(&x)
            })
            .collect();
        let along = |i: usize| {
            let mut line: Vec<f64> = draws.iter().chain([&peak.point]).map(|z| z[i]).collect();
            line.sort_by(f64::total_cmp);
            let mut cursor = self.real.cursor(&peak.point);
            let height = |&z: &f64| {
                let value = cursor.propose(&[(i, z)]);
                cursor.reject();
                value
            };
            let edge = || std::iter::once(f64::NEG_INFINITY);
            let heights: Vec<f64> = edge().chain(line.iter().map(height)).chain(edge()).collect();
            let summits = line.iter().zip(heights.windows(3));
            let summits =
                summits.filter(|(z, near)| **z != peak.point[i] && near[1] > near[0].max(near[2]));
            summits.map(|(&z, near)| (near[1], i, z)).collect::<Vec<_>>()
        };
        let mut summits: Vec<_> = (0..x.len()).into_par_iter().flat_map_iter(along).collect();
        summits.sort_by(|a, b| b.0.total_cmp(&a.0));
        let point = |(_, i, z): (f64, usize, f64)| {
            let mut point = peak.point.clone();
            point[i] = z;
            point
        };
        summits.into_iter().map(point).collect()
    }

    /// Optimises from each of `points`, on the density's approximation where it has one.
    pub(super) fn search_from(&self, points: &[Vec<f64>], chains: usize) -> Result<Plan> {
        let mut ends: Vec<Vec<f64>> = Vec::new();
        for z in self.unconstrain(points)? {
            let cheap = self.real.approximation(&z);
            let end =
                climb(cheap.as_deref().unwrap_or(&self.real), &z, &[], 1).map(|end| end.point);
            let is_new = |end: &Vec<f64>| {
                ends.iter().all(|other| other.iter().zip(end).any(|(a, b)| (a - b).abs() > SAME))
            };
            ends.extend(end.filter(is_new));
        }
        let mut heights = vec![0.0; ends.len()];
        self.real.log_densities(&ends.concat(), &mut heights);
        let peaks = ends.into_iter().zip(heights).map(|(point, height)| Peak { point, height });
        self.plan(peaks.filter(|peak| peak.height.is_finite()).collect(), chains)
    }

    /// Starts near the given points.
    pub(super) fn near(&self, points: &[Vec<f64>], chains: usize) -> Result<Plan> {
        let centres = self.unconstrain(points)?.into_iter().cycle().take(chains);
        let positions = self.scatter(centres.map(|z| self.with_initial(&z)).collect())?;
        Ok(Plan { positions, modes: Vec::new() })
    }

    fn plan(&self, peaks: Vec<Peak>, chains: usize) -> Result<Plan> {
        let polish = |peak: Peak| climb(&self.real, &peak.point, &[], 3).unwrap_or(peak);
        let (mut modes, peaks): (Vec<Mode>, Vec<Peak>) =
            modes::survey(&self.real, &self.real.map, peaks, polish).into_iter().unzip();
        if modes.is_empty() {
            return Err(self.nowhere());
        }
        let centres = modes::allot(&modes, chains).map(|mode| self.honour(&peaks[mode].point));
        let positions = self.scatter(centres.collect::<Result<_>>()?)?;
        if modes.len() == 1 {
            modes.clear();
        }
        Ok(Plan { positions, modes })
    }

    /// The best point near `z`, or failing that anywhere, that has the user's starting values.
    fn honour(&self, z: &[f64]) -> Result<Vec<f64>> {
        if self.pinned.iter().all(Option::is_none) {
            return Ok(z.to_vec());
        }
        let mut starts =
            std::iter::once(z.to_vec()).chain((0..100).filter_map(|index| self.draw(index)));
        let end = starts.find_map(|z| climb(&self.real, &self.with_initial(&z), &self.pinned, 1));
        end.map(|end| end.point).ok_or_else(|| self.nowhere())
    }

    fn with_initial(&self, z: &[f64]) -> Vec<f64> {
        z.iter().zip(&self.pinned).map(|(&z, pinned)| pinned.unwrap_or(z)).collect()
    }

    fn unconstrain(&self, points: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        ensure!(
            points.iter().all(|point| point.len() == self.pinned.len()),
            "a starting point needs {} coordinates",
            self.pinned.len()
        );
        Ok(points.iter().map(|x| self.inside(x)).collect())
    }

    /// The unconstrained point. One on the edge of its support moves just inside.
    fn inside(&self, x: &[f64]) -> Vec<f64> {
        let z = self.real.map.unconstrain(x).into_iter();
        z.map(|z| if z.is_infinite() { 12.0 * z.signum() } else { z }).collect()
    }

    /// A random point where the density is finite, if need be with the user's starting values.
    fn draw(&self, index: usize) -> Option<Vec<f64>> {
        let mut rng = stream_for(self.seed, Purpose::Search, index);
        let mut x = vec![0.0; self.pinned.len()];
        (0..100).find_map(|_| {
            self.density.draw_start(&mut rng, &mut x);
            let z = self.inside(&x);
            [z.clone(), self.with_initial(&z)]
                .into_iter()
                .find(|z| self.real.log_density(z).is_finite())
        })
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
        let direction: Vec<f64> = self
            .pinned
            .iter()
            .map(|pinned| if pinned.is_some() { 0.0 } else { gaussian(rng) })
            .collect();
        let moved = |power: i32| -> Vec<f64> {
            centre.iter().zip(&direction).map(|(z, way)| z + way * 0.4_f64.powi(power)).collect()
        };
        let found = (0..20).map(moved).find(|z| self.real.log_density(z) > floor);
        found.or_else(|| floor.is_finite().then_some(centre))
    }

    fn nowhere(&self) -> Error {
        let given: Vec<String> = (0..self.pinned.len())
            .filter(|&i| self.pinned[i].is_some())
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

/// The local maximum from `start`, with the `pinned` coordinates in place. `effort` multiplies the
/// evaluations that it may take. `None` if the density is not finite at the start.
fn climb(
    density: &dyn LogDensity,
    start: &[f64],
    pinned: &[Option<f64>],
    effort: usize,
) -> Option<Peak> {
    let bound = |i: usize| {
        pinned.get(i).copied().flatten().map_or((f64::NEG_INFINITY, f64::INFINITY), |z| (z, z))
    };
    let bounds: Vec<_> = (0..start.len()).map(bound).collect();
    let mut f = density.gradient_fn();
    let search = Lbfgsb::default().evaluations(effort * (60 + 5 * start.len())).tolerance(1e-6);
    let end = search.minimize(start, &bounds, |z, gradient| {
        let value = f(z, gradient);
        gradient.iter_mut().for_each(|slope| *slope = -*slope);
        -value
    });
    let unmoved = |_| Peak { point: start.to_vec(), height: density.log_density(start) };
    let peak = end.map_or_else(unmoved, |end| Peak { point: end.point, height: -end.value });
    peak.height.is_finite().then_some(peak)
}
