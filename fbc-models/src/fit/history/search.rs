//! The inputs that are not ruled out, by subset simulation (Au and Beck, 2001).
//!
//! Where few of a sample are left, its least implausible tenth breeds a new one below their level, and so on down to the cutoff.
//! The share of the range is the product of the shares that each level keeps.

use fbc_core::internal::{Purpose, gaussian, stream_for};
use fbc_core::rand::RngExt;
use fbc_core::{Generator, Result, ensure};

use super::implausibility::Measure;
use crate::fit::Fit;
use crate::model::Model;
use crate::work::Stage;

/// The points of the first sample, and the most that are tried to meet the constraints.
const SAMPLE: usize = 4000;
const TRIED: usize = 1 << 16;
/// A level keeps one point in so many, and each of those takes as many steps.
const STEPS: usize = 10;
const LEVELS: usize = 25;
/// A level that falls by less than this share of its height above the cutoff has reached the least implausibility.
const STALLED: f64 = 0.01;

#[derive(Clone)]
pub(super) struct Candidate {
    /// The share of its range that each free input has, and all inputs in the user's units.
    pub(super) shares: Vec<f64>,
    pub(super) kappa: Vec<f64>,
    pub(super) implausibility: f64,
    /// Which of the measure's sites it misses most.
    pub(super) worst: usize,
}

pub(super) struct Search {
    /// The sample of the whole range, and the share of it that each of the measure's sites rules out.
    pub(super) first: Vec<Candidate>,
    pub(super) ruled_out: Vec<f64>,
    /// The last level, from the least implausible on.
    pub(super) last: Vec<Candidate>,
    /// How many of those are within the cutoff, and the share of the range that is.
    pub(super) kept: usize,
    pub(super) share: f64,
}

struct Range<'a> {
    model: &'a Model,
    measure: &'a Measure<'a>,
    best: Vec<f64>,
}

impl Range<'_> {
    /// All calibration inputs at these shares, if the priors allow them.
    fn kappa(&self, shares: &[f64]) -> Option<Vec<f64>> {
        shares.iter().all(|share| (0.0..=1.0).contains(share)).then_some(())?;
        let mut free =
            self.model.free_kappa().zip(shares).map(|(input, &share)| input.within_runs(share));
        let inputs = self.model.parameters().iter().filter(|input| input.is_calibration());
        let kappa: Vec<f64> =
            inputs.filter_map(|input| input.fixed().or_else(|| free.next())).collect();
        self.model.allows(&self.best, &kappa).then_some(kappa)
    }

    fn judge(&self, points: Vec<(Vec<f64>, Vec<f64>)>) -> Result<(Vec<Candidate>, Vec<Vec<f64>>)> {
        let all =
            self.measure.misses(&Vec::from_iter(points.iter().map(|point| point.1.clone())))?;
        let candidate = |((shares, kappa), misses): ((Vec<f64>, Vec<f64>), &Vec<f64>)| {
            let worst =
                (0..misses.len()).max_by(|&a, &b| misses[a].total_cmp(&misses[b])).unwrap_or(0);
            Candidate { shares, kappa, implausibility: self.measure.implausibility(misses), worst }
        };
        Ok((points.into_iter().zip(&all).map(candidate).collect(), all))
    }

    /// Every state of a chain from each of the `seeds` that stays below `level`. A step is a part of the difference of two seeds.
    fn breed(
        &self,
        seeds: &[Candidate],
        level: f64,
        rng: &mut Generator,
    ) -> Result<Vec<Candidate>> {
        let (mut chains, mut all) = (seeds.to_vec(), Vec::new());
        for _ in 0..STEPS {
            let propose = |(k, chain): (usize, &Candidate)| {
                let [a, b] = [(); 2].map(|()| &seeds[rng.random_range(0..seeds.len())].shares);
                let reach = 2_f64.powf(rng.random_range(-2.5..0.5)) / (a.len() as f64).sqrt();
                let shares: Vec<f64> = (0..a.len())
                    .map(|j| chain.shares[j] + reach * (a[j] - b[j]) + 1e-7 * gaussian(rng))
                    .collect();
                self.kappa(&shares).map(|kappa| (k, (shares, kappa)))
            };
            let (movers, points): (Vec<usize>, Vec<_>) =
                chains.iter().enumerate().filter_map(propose).unzip();
            for (k, candidate) in movers
                .into_iter()
                .zip(self.judge(points)?.0)
                .filter(|pair| pair.1.implausibility <= level)
            {
                chains[k] = candidate;
            }
            all.extend_from_slice(&chains);
        }
        Ok(all)
    }
}

impl Search {
    pub(super) fn new(fit: &Fit, measure: &Measure<'_>, seed: u64) -> Result<Self> {
        let (range, q) =
            (Range { model: &fit.model, measure, best: fit.best()? }, fit.model.free_inputs());
        let quasi = |i: usize| {
            let shares: Vec<f64> = (0..q)
                .map(|k| {
                    sobol_burley::sample(
                        i as u32,
                        k as u32 % 256,
                        (seed as u32).wrapping_add(k as u32 / 256),
                    )
                    .into()
                })
                .collect();
            range.kappa(&shares).map(|kappa| (shares, kappa))
        };
        let (first, misses) = range.judge((0..TRIED).filter_map(quasi).take(SAMPLE).collect())?;
        ensure!(
            first.len() >= 10 * STEPS,
            "the constraints leave too little of the range to sample; narrow the priors to where they hold"
        );
        let ruled_out = |site: usize| {
            misses.iter().filter(|all| all[site] > measure.limit).count() as f64
                / first.len() as f64
        };
        let (meter, mut rng) =
            (fit.meter(Stage::Suggestions, LEVELS), stream_for(seed, Purpose::Integration, 0));
        let (mut last, mut share, mut before) = (first.clone(), 1.0, f64::INFINITY);
        for number in 1.. {
            meter.tick()?;
            last.sort_by(|a, b| a.implausibility.total_cmp(&b.implausibility));
            let working = last.partition_point(|candidate| candidate.implausibility.is_finite());
            let seeds = &last[..working.clamp(1, (last.len() / STEPS).max(1))];
            let level = seeds[seeds.len() - 1].implausibility;
            if level <= measure.cutoff
                || working < 2
                || number == LEVELS
                || before - level < STALLED * (level - measure.cutoff)
            {
                break;
            }
            (share, before) = (share * seeds.len() as f64 / last.len() as f64, level);
            last = range.breed(seeds, level, &mut rng)?;
        }
        let kept = last.partition_point(|candidate| candidate.implausibility <= measure.cutoff);
        Ok(Self {
            ruled_out: (0..measure.sites.len()).map(ruled_out).collect(),
            first,
            share: share * kept as f64 / last.len() as f64,
            last,
            kept,
        })
    }
}
