//! The posterior summed over the levels of some calibration inputs.

use fbc_core::internal::{Collapse, pack, unpack};
use fbc_core::rand::{Rng, RngExt};
use fbc_core::{Block, Cursor, GradientFn, Inequality, LogDensity, Support};
use fbc_mcmc::importance::log_sum_exp;

/// A combination with less than this share of the density adds nothing to the gradient.
const NEGLIGIBLE: f64 = 1e-12;

/// One level of each input.
pub(crate) struct Combination<'a> {
    pub(crate) values: Vec<f64>,
    pub(crate) log_prior: f64,
    /// Of the other parameters there. All combinations have the same ones.
    pub(crate) density: Box<dyn LogDensity + 'a>,
}

/// Its cursors draw the levels first, and then what those of the combinations draw.
pub(crate) struct Summed<'a>(pub(crate) Vec<Combination<'a>>);

impl Summed<'_> {
    fn first(&self) -> &dyn LogDensity {
        &*self.0[0].density
    }
}

/// The log of the sum of some terms, and each one's share of it.
fn shares(logs: &[f64]) -> (f64, impl Iterator<Item = f64>) {
    let total = log_sum_exp(logs.iter().copied());
    (total, logs.iter().map(move |log| (log - total).exp()))
}

impl LogDensity for Summed<'_> {
    fn dim(&self) -> usize {
        self.first().dim()
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        shares(&Vec::from_iter(
            self.0.iter().map(|term| term.log_prior + term.density.log_density(point)),
        ))
        .0
    }

    fn log_densities(&self, points: &[f64], values: &mut [f64]) {
        let mut terms = values.to_vec();
        values.fill(f64::NEG_INFINITY);
        for term in &self.0 {
            term.density.log_densities(points, &mut terms);
            values.iter_mut().zip(&terms).for_each(|(sum, value)| {
                *sum = log_sum_exp([*sum, term.log_prior + value].into_iter())
            });
        }
    }

    fn name(&self, index: usize) -> String {
        self.first().name(index)
    }

    fn support(&self, index: usize) -> Support {
        self.first().support(index)
    }

    /// Those that hold at every level.
    fn walls(&self) -> Vec<Inequality> {
        let mut walls = self.first().walls();
        for others in self.0.iter().map(|term| term.density.walls()) {
            walls
                .iter_mut()
                .zip(others)
                .for_each(|(wall, other)| wall.bound = wall.bound.max(other.bound));
        }
        walls
    }

    fn scale(&self, index: usize) -> f64 {
        self.first().scale(index)
    }

    fn log_jacobian(&self, point: &[f64]) -> f64 {
        self.first().log_jacobian(point)
    }

    fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        self.0[rng.random_range(0..self.0.len())].density.draw_start(rng, point);
    }

    fn promising_starts(&self, seed: u64) -> Vec<Vec<f64>> {
        let each = (24 / self.0.len()).max(1);
        self.0
            .iter()
            .flat_map(|term| term.density.promising_starts(seed).into_iter().take(each))
            .collect()
    }

    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(point, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let mut terms = Vec::from_iter(
            self.0
                .iter()
                .map(|term| (term.log_prior, term.density.gradient_fn(), vec![0.0; self.dim()])),
        );
        Box::new(move |point, gradient| {
            let logs = Vec::from_iter(
                terms
                    .iter_mut()
                    .map(|(log_prior, evaluate, own)| *log_prior + evaluate(point, own)),
            );
            let (total, shares) = shares(&logs);
            gradient.fill(0.0);
            for (term, share) in terms.iter().zip(shares).filter(|(_, share)| *share > NEGLIGIBLE) {
                fbc_gp::linalg::axpy(share, &term.2, gradient);
            }
            total
        })
    }

    fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
        let cursors = self.0.iter().map(|term| term.density.cursor(point)).collect();
        Box::new(Cursors {
            all: &self.0,
            cursors,
            proposed: Vec::new(),
            scratch: vec![0.0; point.len()],
        })
    }

    fn blocks(&self) -> Vec<Block> {
        let mut blocks = self.first().blocks();
        blocks
            .iter_mut()
            .flat_map(|block| &mut block.costs)
            .for_each(|cost| *cost *= self.0.len() as f64);
        blocks
    }

    fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        let near = self.0.iter().map(|term| {
            Some(Combination {
                values: term.values.clone(),
                log_prior: term.log_prior,
                density: term.density.approximation(point)?,
            })
        });
        Some(Box::new(Summed(near.collect::<Option<_>>()?)))
    }

    fn speedup(&self) -> f64 {
        self.first().speedup()
    }

    fn collapse(&self) -> Collapse {
        self.first().collapse()
    }

    fn report(&self, point: &mut [f64]) {
        self.first().report(point);
    }

    fn funnel(&self, index: usize) -> Option<f64> {
        self.first().funnel(index)
    }

    fn is_steep(&self, index: usize) -> bool {
        self.first().is_steep(index)
    }
}

struct Cursors<'a> {
    all: &'a [Combination<'a>],
    cursors: Vec<Box<dyn Cursor + 'a>>,
    /// Each one's term at the pending proposal.
    proposed: Vec<f64>,
    scratch: Vec<f64>,
}

impl Cursors<'_> {
    fn terms(&self) -> Vec<f64> {
        self.all
            .iter()
            .zip(&self.cursors)
            .map(|(term, cursor)| term.log_prior + cursor.value())
            .collect()
    }

    /// A combination, given the position.
    fn draw(&self, rng: &mut dyn Rng) -> usize {
        let terms = self.terms();
        let noisy = terms.iter().map(|term| term - (-rng.random::<f64>().ln()).ln());
        // The greatest term after Gumbel noise is drawn in proportion to its share.
        noisy.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
    }
}

impl Cursor for Cursors<'_> {
    fn value(&self) -> f64 {
        shares(&self.terms()).0
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        self.proposed = self
            .all
            .iter()
            .zip(&mut self.cursors)
            .map(|(term, cursor)| term.log_prior + cursor.propose(changes))
            .collect();
        shares(&self.proposed).0
    }

    fn accept(&mut self) {
        self.cursors.iter_mut().for_each(|cursor| cursor.accept());
    }

    fn reject(&mut self) {
        self.cursors.iter_mut().for_each(|cursor| cursor.reject());
    }

    fn slopes(&mut self, indices: &[usize], gradient: &mut [f64]) -> bool {
        gradient.fill(0.0);
        self.cursors
            .iter_mut()
            .zip(shares(&self.proposed).1)
            .filter(|(_, share)| *share > NEGLIGIBLE)
            .all(|(cursor, share)| {
                let is_known = cursor.slopes(indices, &mut self.scratch);
                indices.iter().for_each(|&index| gradient[index] += share * self.scratch[index]);
                is_known
            })
    }

    fn complete(&mut self, rng: &mut dyn Rng, draws: &mut [f64]) -> Option<f64> {
        let chosen = self.draw(rng);
        let (levels, others) = draws.split_at_mut(self.all[chosen].values.len());
        levels.copy_from_slice(&self.all[chosen].values);
        let gain =
            if others.is_empty() { 0.0 } else { self.cursors[chosen].complete(rng, others)? };
        Some(self.terms()[chosen] + gain - self.value())
    }

    /// Given a combination, the auxiliary variables of the others have their prior.
    fn refresh(&mut self, rng: &mut dyn Rng, warmup: Option<f64>) {
        if self.all[0].density.collapse() == Collapse::Auxiliary {
            let chosen = self.draw(rng);
            for (k, cursor) in self.cursors.iter_mut().enumerate() {
                if k == chosen { cursor.refresh(rng, warmup) } else { cursor.forget(rng) }
            }
        }
    }

    fn save(&self) -> Vec<f64> {
        let states = Vec::from_iter(self.cursors.iter().map(|cursor| cursor.save()));
        if states.iter().all(Vec::is_empty) { Vec::new() } else { pack(&states) }
    }

    fn restore(&mut self, state: &[f64]) -> bool {
        let states =
            unpack::<Vec<Vec<f64>>>(state).filter(|states| states.len() == self.cursors.len());
        states.is_some_and(|states| {
            self.cursors.iter_mut().zip(states).all(|(cursor, state)| cursor.restore(&state))
        })
    }
}
