//! The solver for a surrogate of low rank, whose time is linear in the observations if its base's is.
//!
//! With the terms of a [`Projection`], its `gram` matrix `G` and `V = T Tᵀ`, Woodbury's identity leaves only the small matrix
//! `I + Tᵀ G T` to factor. If the loadings are constant, a new κ changes nothing else.

use fbc_core::Generator;
use fbc_core::internal::{LN_2PI, white};

use fbc_gp::internal::semidefinite_root;
use fbc_gp::linalg::Side::{Plain, Transposed};
use fbc_gp::linalg::{Dense, axpy, dot};
use nalgebra::DMatrix;

use super::explained::Explained;
use super::projection::{Accuracy, Base, Projection};
use super::traits::{
    Method, Partials, Problem, Rank, SiteErrors, Solver, White, complete_draw, draw_densely, row,
};
use crate::parts::Memo;
use crate::posterior::latent::Latent;

/// The fewest distinct observations that count as long curves.
const LONG: usize = 250;
const EXACT: Accuracy = Accuracy { of_base: 1e-8, of_minor: 1e-8, bin: 1 };
const ROUGH: Accuracy = Accuracy { of_base: 1e-4, of_minor: 1e-2, bin: 1 };
/// The operations in any case, for each site, and for each site and source of error.
const COSTS: [f64; 3] = [4e5, 2e3, 40.0];

/// The method around a `base`, given what that costs and whether the parameters change it.
pub(super) fn method<B: Base>(
    problem: &Problem<'_>,
    base: B,
    (cost, varies): (f64, bool),
) -> Option<Box<dyn Method>> {
    let (Rank { major, minor }, inputs) = (problem.rank?, problem.study.data().sites());
    let sites = problem.study.sites().len();
    let rank = inputs * major + sites.min(inputs * minor);
    let [n, k, r] = [sites, inputs * major, rank].map(|count| count as f64);
    let of_projection = if varies { 3.0 * n * r * r } else { 0.0 };
    let cost = cost + COSTS[0] + n * (COSTS[1] + COSTS[2] * r) + of_projection + 2.0 * k * k * k;
    Some(Box::new(LowRankUpdate { order: rank.max(base.order()), base, sites, cost }))
}

struct LowRankUpdate<B> {
    base: B,
    sites: usize,
    order: usize,
    cost: f64,
}

impl<B: Base> LowRankUpdate<B> {
    fn solver_within(&self, accuracy: Accuracy) -> Box<dyn Solver + '_> {
        Box::new(Woodbury {
            base: &self.base,
            accuracy,
            key: Vec::new(),
            factor: Memo::new(None),
            projection: Memo::new(None),
            core: Memo::new(Core { square_roots: Vec::new(), factor: Dense::zeros(0, 0) }),
            residuals: Vec::new(),
            explained: Explained::whole(Dense::zeros(0, 0)),
        })
    }
}

impl<B: Base> Method for LowRankUpdate<B> {
    fn solver(&self) -> Box<dyn Solver + '_> {
        self.solver_within(EXACT)
    }

    fn rough_solver(&self, bin: usize) -> Box<dyn Solver + '_> {
        self.solver_within(Accuracy { bin, ..ROUGH })
    }

    fn rough_cost(&self, bin: usize) -> f64 {
        self.cost - self.base.saving(bin)
    }

    fn cost(&self) -> f64 {
        self.cost
    }

    fn order(&self) -> usize {
        self.order
    }

    fn is_for_long_curves(&self) -> bool {
        self.sites >= LONG && self.base.order() == 0
    }
}

#[derive(Clone)]
struct Core {
    /// The blocks of `T`.
    square_roots: Vec<DMatrix<f64>>,
    /// Of `I + Tᵀ G T`.
    factor: Dense,
}

impl Core {
    /// `rows · T · factor⁻ᵀ`.
    fn take(&self, rows: &Dense) -> Dense {
        let mut taken = mix(&self.square_roots, rows);
        self.factor.forward_rows(&mut taken);
        taken
    }

    /// `rows · Tᵀ`.
    fn unmix(&self, rows: &Dense) -> Dense {
        let mut out = Dense::zeros(rows.rows(), rows.columns());
        for_entries(&self.square_roots, |i, j, entry| {
            axpy(entry, rows.column(j), out.column_mut(i))
        });
        out
    }
}

struct Woodbury<'a, B: Base> {
    base: &'a B,
    accuracy: Accuracy,
    key: Vec<f64>,
    /// With `log det D`. It is there once a `deviance` has succeeded, and so is the projection.
    factor: Memo<Option<(B::Factor, f64)>>,
    projection: Memo<Option<Projection>>,
    core: Memo<Core>,
    residuals: Vec<f64>,
    explained: Explained,
}

impl<B: Base> Woodbury<'_, B> {
    fn parts(&self) -> (&B::Factor, &Projection, &Core) {
        let both = self.factor.active().as_ref().zip(self.projection.active().as_ref());
        let (factor, projection) = both.expect("the latest deviance succeeded");
        (&factor.0, projection, self.core.active())
    }

    /// `A C⁻¹ L`.
    fn solve_whitened(&self, Explained { whitened, taken }: &Explained) -> Dense {
        let (_, Projection { major, minor, .. }, core) = self.parts();
        let (mut solved, mut of_major) = (whitened.clone(), taken[0].clone());
        core.factor.backward_rows(&mut of_major);
        solved.add_product(-1.0, Plain(&core.unmix(&of_major)), Plain(major));
        solved.add_product(-1.0, Plain(&taken[1]), Plain(minor));
        solved
    }

    /// A draw of the surrogate's error at the sites.
    fn draw_surrogate(&self, white: White<'_>) -> Vec<f64> {
        let (_, Projection { loadings, major, .. }, core) = self.parts();
        let mut weights = white(loadings.rows());
        let mixed = core.unmix(&row(&weights[..major.rows()]));
        (0..major.rows()).for_each(|k| weights[k] = mixed[(0, k)]);
        (0..loadings.columns()).map(|i| dot(&weights, loadings.column(i))).collect()
    }

    /// The diagonal blocks of `U E Uᵀ`.
    fn in_blocks(&self, mean: &[f64]) -> Vec<Dense> {
        let (_, Projection { loadings, gram, .. }, core) = self.parts();
        let (mut along, mut excess, taken) =
            (vec![0.0; gram.rows()], gram.clone(), core.take(gram));
        mean.iter().enumerate().for_each(|(i, &g)| axpy(g, loadings.column(i), &mut along));
        excess.add_lower_product(-1.0, Plain(&taken), Transposed(&taken));
        excess.add_outer(-1.0, &along);
        let block = |(k, root): (usize, &DMatrix<f64>)| {
            let size = root.nrows();
            Dense::from_fn(size, size, |i, j| excess[(k * size + i, k * size + j)])
        };
        core.square_roots.iter().enumerate().map(block).collect()
    }

    /// `−V U E`, where `V` goes on as the identity.
    fn in_loadings(&self, mean: &[f64]) -> Dense {
        let (_, Projection { loadings, major, .. }, core) = self.parts();
        let mut all = Dense::product(
            Plain(&Dense::product(Plain(loadings), Transposed(&row(mean)))),
            Plain(&row(mean)),
        );
        let solved = self.solve_rows(loadings.clone());
        (0..mean.len()).for_each(|i| axpy(-1.0, solved.column(i), all.column_mut(i)));
        let of_blocks = mix(&core.square_roots, &all.row_range(0..major.rows()).transposed());
        core.unmix(&of_blocks).transposed().stacked(&all.row_range(major.rows()..all.rows()))
    }
}

impl<B: Base> Solver for Woodbury<'_, B> {
    fn deviance(
        &mut self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        residuals: &[f64],
    ) -> Option<f64> {
        let (base, accuracy, key, surrogate) =
            (self.base, self.accuracy, &mut self.key, &latent.surrogate);
        key.clear();
        key.extend(latent.bias.key());
        errors.extend_key(key);
        let (factor, log_determinant) =
            self.factor.try_update(key, || base.factor(latent, errors, accuracy))?;
        let (form, known) = (surrogate.state.low_rank(&surrogate.arguments)?, key.len());
        key.extend(surrogate.key());
        let projection = self.projection.try_update(
            if form.is_constant { &key[..known] } else { key },
            || {
                let least = errors.variances().into_iter().fold(f64::INFINITY, f64::min);
                Projection::new(&form, residuals.len(), accuracy.of_minor * least, |rows| {
                    base.whiten(factor, rows)
                })
            },
        )?;
        let core = self.core.update(key, |Core { square_roots, factor }| {
            let root =
                |block: &DMatrix<f64>| semidefinite_root(block, block.diagonal().max().max(0.0));
            *square_roots = form.blocks.iter().map(root).collect();
            *factor = mix(square_roots, &mix(square_roots, &projection.gram).transposed());
            (0..factor.rows()).for_each(|i| factor[(i, i)] += 1.0);
            factor.factorise()
        })?;
        let log_determinant =
            log_determinant + projection.log_determinant + core.factor.log_determinant();
        (self.residuals, self.explained) = (residuals.to_vec(), self.explain(row(residuals)));
        Some(residuals.len() as f64 * LN_2PI + (log_determinant + self.explained.variances()[0]))
    }

    fn pin(&mut self) {
        self.factor.pin();
        self.projection.pin();
        self.core.pin();
    }

    fn is_linear(&self) -> bool {
        self.base.order() == 0
    }

    fn explain(&self, mut rows: Dense) -> Explained {
        let (factor, Projection { major, minor, .. }, core) = self.parts();
        self.base.whiten(factor, &mut rows);
        let [of_major, of_minor] =
            [major, minor].map(|side| Dense::product(Plain(&rows), Transposed(side)));
        Explained { whitened: rows, taken: vec![core.take(&of_major), of_minor] }
    }

    fn shifts(&self, rows: &Explained) -> Vec<f64> {
        rows.times(&self.explained).column(0).to_vec()
    }

    fn solve_rows(&self, rows: Dense) -> Dense {
        let mut solved = self.solve_whitened(&self.explain(rows));
        self.base.unwind(self.parts().0, &mut solved);
        solved
    }

    /// A group that shares only the surrogate's errors with the other sites is predicted through those.
    fn misses(&self, latent: &Latent<'_>, group: &[usize]) -> Option<Vec<(f64, f64)>> {
        let (factor, Projection { loadings, major, .. }, core) = self.parts();
        let rank = loadings.rows();
        (group.len() > rank && rank > 0).then_some(())?;
        let of_base = self.base.variances_apart(factor, latent, group)?;
        // The loadings of independent standard errors, and the residuals as one more row.
        let of_blocks = mix(&core.square_roots, &loadings.row_range(0..major.rows()).transposed());
        let standard = of_blocks.transposed().stacked(&loadings.row_range(major.rows()..rank));
        let mut others = standard.stacked(&row(&self.residuals));
        group.iter().for_each(|&i| others.column_mut(i).fill(0.0));
        self.base.whiten(factor, &mut others);
        let sums = Dense::product(Plain(&others), Transposed(&others));
        let mut precision = Dense::from_fn(rank, rank, |i, j| sums[(i, j)] + f64::from(i == j));
        precision.factorise().then_some(())?;
        let (mut seen, mut shifts) = (standard, Dense::from_fn(rank, 1, |k, _| sums[(k, rank)]));
        precision.forward_columns(&mut seen);
        precision.forward_columns(&mut shifts);
        let miss = |(&i, of_base): (&usize, f64)| {
            (
                self.residuals[i] - dot(seen.column(i), shifts.column(0)),
                of_base + dot(seen.column(i), seen.column(i)),
            )
        };
        Some(group.iter().zip(of_base).map(miss).collect())
    }

    fn partials(&mut self, latent: &Latent<'_>, errors_vary: bool) -> Option<Partials<'_>> {
        let (factor, Projection { major, minor, .. }, core) = self.parts();
        let (whitened, surrogate) = (self.solve_whitened(&self.explained), &latent.surrogate);
        let mut solved = whitened.clone();
        self.base.unwind(factor, &mut solved);
        let mean: Vec<f64> = (0..solved.columns()).map(|i| solved[(0, i)]).collect();
        let [variances, bias, persistence] = match errors_vary || latent.bias.varies() {
            true => {
                let identity = Dense::from_fn(major.rows(), major.rows(), |i, j| f64::from(i == j));
                let of_major = Dense::product(Transposed(&core.take(&identity)), Plain(major));
                self.base.gradient(
                    factor,
                    latent,
                    of_major.stacked(&minor.stacked(&whitened)),
                    &mean,
                )?
            }
            false => Default::default(),
        };
        let (mut blocks, mut loadings) = (Vec::new(), Dense::zeros(0, 0));
        if surrogate.varies() {
            blocks = self.in_blocks(&mean);
            if !surrogate.state.low_rank(&surrogate.arguments)?.is_constant {
                loadings = self.in_loadings(&mean);
            }
        }
        Some(Partials::Structured { mean, variances, bias, persistence, blocks, loadings })
    }

    fn simulate(&self, white: White<'_>) -> Vec<f64> {
        let of_surrogate = self.draw_surrogate(white);
        let mut sums = self.base.colour(self.parts().0, white(of_surrogate.len()));
        axpy(1.0, &of_surrogate, &mut sums);
        sums
    }

    fn draw(
        &self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        values: &[f64],
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let noise = errors.variances();
        let Some(mut process) = self.base.draw_bias(latent, &noise, self.accuracy.of_base, rng)
        else {
            return Some(draw_densely(self, errors, values, rng));
        };
        axpy(1.0, &self.draw_surrogate(&mut |count| white(count, rng)), &mut process);
        Some(complete_draw(self, (latent, &process), errors, values, rng))
    }
}

/// Calls `visit(i, j, T_ij)` where `T` has these square roots down its diagonal, each padded with zeros.
fn for_entries(square_roots: &[DMatrix<f64>], mut visit: impl FnMut(usize, usize, f64)) {
    for (k, square_root) in square_roots.iter().enumerate() {
        let (size, entries) = (square_root.nrows(), square_root.as_slice().iter().enumerate());
        entries.for_each(|(at, &entry)| visit(k * size + at % size, k * size + at / size, entry));
    }
}

/// `rows · T`.
fn mix(square_roots: &[DMatrix<f64>], rows: &Dense) -> Dense {
    let mut out = Dense::zeros(rows.rows(), rows.columns());
    for_entries(square_roots, |i, j, entry| axpy(entry, rows.column(i), out.column_mut(j)));
    out
}
