mod effort;
mod flow;
mod independence;
mod metric;
mod mover;
mod training;
mod trajectory;

use effort::Budget;
use fbc_core::internal::{pack, unpack};
use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, Error, LogDensity, Result, ensure};
use mover::Mover;

use super::metropolis::probe_scales;
use super::{Chain, Sampler, Step};
use crate::Lengths;
use crate::section::{Section, is_expensive};

/// The cost of a density that tells none.
const DEFAULT_COST: f64 = 2e6;

/// Blockwise Metropolis–Hastings, with independence proposals from a normalising flow. It moves a density's
/// [blocks](LogDensity::blocks) in turn, the cheap ones more often, and mostly without gradients.
///
/// Warm-up follows No-U-Turn trajectories, and fits to the values that they find a map under which each
/// block is about Gaussian. Most later moves are independent draws from that map, which the exact density
/// accepts or refuses. Trajectories go on where the map has its tails, and take over if it fits poorly.
/// Their steps split in a funnel, so they seldom diverge. `docs/samplers.md` has the details.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
#[doc(alias = "independence sampler", alias = "normalising flow", alias = "block Gibbs")]
pub struct Blocked {}

impl Sampler for Blocked {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        _: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>> {
        let (mut section, mut blocks) = (Section::new(density, point), density.blocks());
        if blocks.is_empty() {
            blocks.push(Block::default().with(0..point.len(), DEFAULT_COST));
        }
        let mut all: Vec<usize> = blocks.iter().flat_map(|block| &block.indices).copied().collect();
        all.sort_unstable();
        let has_costs =
            |block: &Block| !block.costs.is_empty() && block.costs.len() == block.indices.len();
        ensure!(
            all.into_iter().eq(0..point.len()) && blocks.iter().all(has_costs),
            "the density's blocks must hold each coordinate once, with a cost"
        );
        let scales = probe_scales(&mut *section.cursor, point);
        let budget = if blocks.iter().any(is_expensive) { Budget::TIGHT } else { Budget::AMPLE };
        let movers = blocks.into_iter().map(|block| Mover::new(block, &scales, density)).collect();
        Ok(Box::new(Blocks { section, movers, warmup, budget }))
    }

    fn shows_cursor(&self) -> bool {
        true
    }

    fn name(&self) -> &str {
        "blocked"
    }

    fn can_diverge(&self) -> bool {
        true
    }

    fn lengths(&self, _: usize) -> Lengths {
        Lengths::new(300, 1000, 1)
    }

    fn lengths_for(&self, density: &dyn LogDensity) -> Lengths {
        // Much data makes a density both expensive and nearly Gaussian, but a wide block takes longer to learn.
        let blocks = density.blocks();
        let expensive = blocks.iter().filter(|block| is_expensive(block));
        match expensive.map(|block| block.indices.len()).max() {
            Some(widest) => Lengths::new((10 * widest).clamp(120, 300), 400, 1),
            None => self.lengths(density.dim()),
        }
    }
}

struct Blocks<'a> {
    section: Section<'a>,
    movers: Vec<Mover>,
    warmup: usize,
    budget: Budget,
}

impl Chain for Blocks<'_> {
    fn step(&mut self, point: &mut [f64], iteration: usize, rng: &mut dyn Rng) -> Result<Step> {
        let progress = (iteration < self.warmup).then(|| iteration as f64 / self.warmup as f64);
        let effort = |mover: &Mover| mover.effort(&self.budget, progress.is_some());
        let efforts: Vec<_> = self.movers.iter().map(effort).collect();
        let ((visits, sweeps), mut divergent) = (self.budget.schedule(&efforts), false);
        for _ in 0..if progress.is_some() { 1 } else { sweeps } {
            for ((mover, effort), &visits) in self.movers.iter_mut().zip(&efforts).zip(&visits) {
                for _ in 0..visits {
                    divergent |= mover.visit(&mut self.section, effort, progress, rng);
                }
            }
        }
        if self.budget.fits.iter().any(|share| iteration + 1 == share * self.warmup / 100) {
            self.movers.iter_mut().for_each(Mover::refit);
        } else if iteration + 1 == self.warmup {
            self.movers.iter_mut().for_each(Mover::end_warmup);
        }
        point.copy_from_slice(self.section.point());
        Ok(Step::new(self.section.value()).divergent(divergent))
    }

    fn relocate(&mut self, point: &[f64]) -> Result<bool> {
        self.section.try_move(&(0..point.len()).collect::<Vec<_>>(), point, |_| true);
        Ok(true)
    }

    fn save(&self) -> Option<Vec<f64>> {
        Some(pack(&self.movers))
    }

    fn restore(&mut self, state: &[f64]) -> Result<()> {
        let indices = self.movers.iter().map(|mover| &mover.indices);
        let is_alike = |saved: &Vec<Mover>| saved.iter().map(|mover| &mover.indices).eq(indices);
        self.movers = unpack(state).filter(is_alike).ok_or_else(|| {
            Error::Input("the saved state belongs to another sampler or density".into())
        })?;
        Ok(())
    }

    fn cursor(&mut self) -> Option<&mut dyn Cursor> {
        Some(&mut *self.section.cursor)
    }

    fn step_sizes(&self) -> Option<Vec<f64>> {
        let mut sizes = vec![0.0; self.section.point().len()];
        for mover in &self.movers {
            for (&index, size) in mover.indices.iter().zip(mover.metric.step_sizes()) {
                sizes[index] = size;
            }
        }
        Some(sizes)
    }
}
