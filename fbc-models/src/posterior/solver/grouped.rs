//! The solver for groups, whose time is linear in their number if they are measured at the same settings.
//!
//! `C = A + Z B Zᵀ`, where `A = L Lᵀ` has a block for each group, `B = R Rᵀ` is among the pooled sites, and `Z` picks those. With
//! `V = Rᵀ Zᵀ L⁻ᵀ`, `F Fᵀ = I + V Vᵀ` and `T = F⁻¹ V`, Woodbury's identity gives `C⁻¹ = L⁻ᵀ (I − Tᵀ T) L⁻¹`.

use std::sync::Arc;

use fbc_core::Generator;
use fbc_core::internal::{LN_2PI, white};
use fbc_gp::internal::times;
use fbc_gp::linalg::Side::{Plain, Transposed};
use fbc_gp::linalg::{Dense, axpy, dot};

use super::explained::Explained;
use super::traits::{Method, Partials, Problem, SiteErrors, Solver, White, complete_draw, row};
use crate::data::{Partition, pick};
use crate::parts::{ByGroup, Memo, square_root};
use crate::posterior::latent::{Intercept, Latent};

/// The operations for each pair of a group's sites, beside its factor.
const PER_PAIR: f64 = 50.0;

/// It needs errors that are independent.
pub(super) fn offer(problem: &Problem<'_>) -> Option<Box<dyn Method>> {
    let (partition, noise) = (problem.partition?.clone(), problem.noise);
    let typical = Vec::from_iter(noise.parameters().iter().map(|declared| declared.prior.start()));
    let persists = (0..problem.study.data().all_responses().len())
        .any(|r| noise.persistence(&typical, r).is_some());
    (noise.is_diagonal() && !persists).then(|| Box::new(Groups(partition)) as _)
}

struct Groups(Arc<Partition>);

impl Method for Groups {
    fn solver(&self) -> Box<dyn Solver + '_> {
        let none = || Dense::zeros(0, 0);
        Box::new(Blocks {
            partition: &self.0,
            key: Vec::new(),
            factor: Memo::new(Factor {
                blocks: ByGroup::zero(&self.0),
                taken: none(),
                log_determinant: 0.0,
            }),
            explained: Explained::whole(none()),
            inverse: None,
            excess: ByGroup::zero(&self.0),
        })
    }

    fn cost(&self) -> f64 {
        let [sites, pooled] =
            [self.0.pool_of.len(), self.0.pooled.sites().len()].map(|count| count as f64);
        let of_blocks: f64 = self
            .0
            .sites
            .iter()
            .map(|sites| sites.len() as f64)
            .map(|n| n * n * (2.0 * n + PER_PAIR))
            .sum();
        of_blocks + pooled * pooled * (6.0 * sites + 2.0 * pooled)
    }

    fn order(&self) -> usize {
        let of_blocks: usize = self.0.sites.iter().map(|sites| sites.len().pow(2)).sum();
        (of_blocks + self.0.pool_of.len() * self.0.pooled.sites().len()).isqrt()
    }
}

#[derive(Clone)]
struct Factor {
    /// `R`, and the blocks of `L`.
    blocks: ByGroup,
    /// `T`.
    taken: Dense,
    log_determinant: f64,
}

/// `C⁻¹ = A⁻¹ − Uᵀ U`, and `g = C⁻¹ r`.
struct Inverse {
    of_blocks: Vec<Dense>,
    taken: Dense,
    weights: Vec<f64>,
}

struct Blocks<'a> {
    partition: &'a Partition,
    key: Vec<f64>,
    factor: Memo<Factor>,
    /// The residuals.
    explained: Explained,
    /// Made on first use.
    inverse: Option<Inverse>,
    excess: ByGroup,
}

/// Applies a `solve` with each group's block of `L` to its columns of the `rows`.
fn divide(
    partition: &Partition,
    blocks: &[Dense],
    rows: &mut Dense,
    solve: fn(&Dense, &mut Dense),
) {
    let mut some = Dense::zeros(0, 0);
    for (sites, block) in
        partition.sites.iter().zip(blocks).take(if rows.rows() > 0 { usize::MAX } else { 0 })
    {
        if some.columns() != sites.len() {
            some = Dense::zeros(rows.rows(), sites.len());
        }
        sites
            .iter()
            .enumerate()
            .for_each(|(k, &i)| some.column_mut(k).copy_from_slice(rows.column(i)));
        solve(block, &mut some);
        sites
            .iter()
            .enumerate()
            .for_each(|(k, &i)| rows.column_mut(i).copy_from_slice(some.column(k)));
    }
}

impl Factor {
    fn compute(&mut self, partition: &Partition, latent: &Latent<'_>, variances: &[f64]) -> bool {
        let (blocks, pool_of) = (&mut self.blocks, &partition.pool_of);
        let order = partition.pooled.sites().len();
        blocks.shared = Dense::zeros(order, order);
        blocks.clear();
        [&latent.surrogate, &latent.bias]
            .iter()
            .for_each(|term| term.add_covariance_by_group(blocks));
        for Intercept { sites, sd, .. } in latent.intercepts {
            let mut loadings = vec![0.0; order];
            sites.iter().for_each(|&i| loadings[pool_of[i]] = *sd);
            blocks.shared.add_outer(1.0, &loadings);
        }
        self.log_determinant = 0.0;
        for (sites, block) in partition.sites.iter().zip(&mut blocks.own) {
            sites.iter().enumerate().for_each(|(k, &i)| block[(k, k)] += variances[i]);
            if !block.factorise() {
                return false;
            }
            self.log_determinant += block.log_determinant();
        }
        if !blocks.shared.trace().is_finite() {
            return false;
        }
        blocks.shared = square_root(&blocks.shared);
        let rank = blocks.shared.columns();
        self.taken = Dense::from_fn(rank, pool_of.len(), |k, i| blocks.shared[(pool_of[i], k)]);
        divide(partition, &blocks.own, &mut self.taken, Dense::forward_rows);
        let mut core = Dense::from_fn(rank, rank, |i, j| f64::from(i == j));
        core.add_lower_product(1.0, Plain(&self.taken), Transposed(&self.taken));
        if !core.factorise() {
            return false;
        }
        core.forward_columns(&mut self.taken);
        self.log_determinant += core.log_determinant();
        self.log_determinant.is_finite()
    }
}

impl Blocks<'_> {
    fn unwind(&self, Explained { mut whitened, taken }: Explained) -> Dense {
        let factor = self.factor.active();
        whitened.add_product(-1.0, Plain(&taken[0]), Plain(&factor.taken));
        divide(self.partition, &factor.blocks.own, &mut whitened, Dense::backward_rows);
        whitened
    }

    fn invert(&self) -> Inverse {
        let Factor { blocks, taken, .. } = self.factor.active();
        let (mut of_blocks, mut taken) = (blocks.own.clone(), taken.clone());
        blocks.own.iter().zip(&mut of_blocks).for_each(|(block, inverse)| block.invert(inverse));
        divide(self.partition, &blocks.own, &mut taken, Dense::backward_rows);
        let residuals = Explained {
            whitened: self.explained.whitened.clone(),
            taken: self.explained.taken.clone(),
        };
        Inverse {
            of_blocks,
            taken,
            weights: self.unwind(residuals).transposed().column(0).to_vec(),
        }
    }

    /// `Z R z` for a square `root` of `B`, plus what `own` gives for each group.
    fn spread(
        &self,
        root: &Dense,
        white: &[f64],
        mut own: impl FnMut(usize) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut sums = pick(&times(root, white), &self.partition.pool_of);
        for (group, sites) in self.partition.sites.iter().enumerate() {
            sites.iter().zip(own(group)).for_each(|(&i, term)| sums[i] += term);
        }
        sums
    }
}

impl Solver for Blocks<'_> {
    fn deviance(
        &mut self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        residuals: &[f64],
    ) -> Option<f64> {
        self.inverse = None;
        self.key.clear();
        self.key.extend(latent.surrogate.key().chain(latent.bias.key()));
        errors.extend_key(&mut self.key);
        let log_determinant = self
            .factor
            .update(&self.key, |factor| {
                factor.compute(self.partition, latent, &errors.variances())
            })?
            .log_determinant;
        self.explained = self.explain(row(residuals));
        Some(residuals.len() as f64 * LN_2PI + log_determinant + self.explained.variances()[0])
    }

    fn pin(&mut self) {
        self.factor.pin();
    }

    fn explain(&self, mut rows: Dense) -> Explained {
        let factor = self.factor.active();
        divide(self.partition, &factor.blocks.own, &mut rows, Dense::forward_rows);
        Explained {
            taken: vec![Dense::product(Plain(&rows), Transposed(&factor.taken))],
            whitened: rows,
        }
    }

    fn shifts(&self, rows: &Explained) -> Vec<f64> {
        rows.times(&self.explained).column(0).to_vec()
    }

    fn solve_rows(&self, rows: Dense) -> Dense {
        self.unwind(self.explain(rows))
    }

    fn inverse_block(&mut self, group: &[usize], _: usize) -> (Vec<f64>, Dense) {
        let inverse = self.inverse.take().unwrap_or_else(|| self.invert());
        let Inverse { of_blocks, taken, weights } = self.inverse.insert(inverse);
        let places = pick(&self.partition.places, group);
        let entry = |i: usize, j: usize| {
            let ((a, k), (b, l)) = (places[i], places[j]);
            let own = if a == b { of_blocks[a][(k.max(l), k.min(l))] } else { 0.0 };
            own - dot(taken.column(group[i]), taken.column(group[j]))
        };
        (pick(weights, group), Dense::from_fn(group.len(), group.len(), entry))
    }

    fn partials(&mut self, _: &Latent<'_>, _: bool) -> Option<Partials<'_>> {
        let Inverse { of_blocks, taken, weights } = self.inverse.insert(self.invert());
        let (Partition { pool_of, sites, .. }, ByGroup { shared, own }) =
            (self.partition, &mut self.excess);
        let (mut pooled, mut sums) =
            (Dense::zeros(taken.rows(), shared.rows()), vec![0.0; shared.rows()]);
        let mut variances = vec![0.0; pool_of.len()];
        shared.clear();
        for ((sites, inverse), excess) in sites.iter().zip(&*of_blocks).zip(own) {
            for (l, &j) in sites.iter().enumerate() {
                for (k, &i) in sites.iter().enumerate().skip(l) {
                    excess[(k, l)] = inverse[(k, l)]
                        - dot(taken.column(i), taken.column(j))
                        - weights[i] * weights[j];
                    shared[(pool_of[i].max(pool_of[j]), pool_of[i].min(pool_of[j]))] +=
                        inverse[(k, l)];
                }
                axpy(1.0, taken.column(j), pooled.column_mut(pool_of[j]));
                sums[pool_of[j]] += weights[j];
                variances[j] = -0.5 * excess[(l, l)];
            }
        }
        shared.add_lower_product(-1.0, Transposed(&pooled), Plain(&pooled));
        shared.add_outer(-1.0, &sums);
        Some(Partials::ByGroup { mean: weights.clone(), excess: &self.excess, variances })
    }

    fn simulate(&self, white: White<'_>) -> Vec<f64> {
        let (blocks, numbers) = (&self.factor.active().blocks, white(self.partition.pool_of.len()));
        let shared = white(blocks.shared.rows());
        self.spread(&blocks.shared, &shared[..blocks.shared.columns()], |group| {
            blocks.own[group].colour(&pick(&numbers, &self.partition.sites[group]))
        })
    }

    /// By Matheron's rule.
    fn draw(
        &self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        values: &[f64],
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let (mut blocks, root) =
            (ByGroup::zero(self.partition), &self.factor.active().blocks.shared);
        latent.surrogate.add_covariance_by_group(&mut blocks);
        let process = self.spread(root, &white(root.columns(), rng), |group| {
            let root = square_root(&blocks.own[group]);
            times(&root, &white(root.columns(), rng))
        });
        Some(complete_draw(self, (latent, &process), errors, values, rng))
    }
}
