//! The gradient of a Gaussian log density in the covariance of a series, in linear time.
//!
//! It is the reverse-mode derivative of the factorisation, with each skeleton's pivots and basis fixed. For a step with the
//! reading `H`, the block's covariance `A`, the fresh coordinates `F` and the transition `Φ`:
//!
//! ```text
//! S = A − H M Hᵀ        B = F − H M Φ        M' = Φᵀ M Φ + Bᵀ S⁻¹ B        log det C = Σ log det S
//! ```

use nalgebra::DMatrix;

use super::cholesky::{BLOCK, SemiseparableCholesky, Step, advance, select, spread};
use super::persistent::Persistent;
use super::series::{Series, extend_lags, lags_of};
use crate::linalg::Side::{Plain, Transposed};
use crate::linalg::{Dense, dot};

/// How far on each side of a whole number the derivative in an exponent is taken.
const BESIDE: f64 = 3e-5;

/// The derivatives in what a [`Series`] holds.
pub struct SeriesGradient {
    /// In each hyperparameter.
    pub hyperparameters: Vec<f64>,
    /// In each entry of the covariance among the sites. Only its symmetric part counts.
    pub among: DMatrix<f64>,
    /// In each point's noise variance.
    pub noise: Vec<f64>,
    /// In the variance and the length of a persistent term.
    pub persistent: [f64; 2],
}

/// The derivatives in one step's `H`, `F` and `Φ`, and `−2` times that in `A`.
struct Adjoints {
    reading: Dense,
    fresh: Dense,
    transition: Dense,
    decay: f64,
    block: Dense,
}

/// What the later blocks pass back.
struct Future {
    /// The derivative of their log determinant in `M'`.
    explained: Dense,
    /// For each row of weights, their sum `Σ Φ ⋯ Φ Hᵀ w`.
    sums: Dense,
}

impl Step {
    /// Takes the block's `weights`, and the sum `Σ Φᵀ ⋯ Φᵀ Fᵀ w` of those `before` it. Then adds itself to the `future`.
    fn pull_back(
        &self,
        weights: &Dense,
        before: &Dense,
        future: &mut Future,
        parts: usize,
    ) -> Adjoints {
        let (size, reverse) = (self.factor.rows(), self.transition.transposed());
        let back = |rows: &Dense| advance(rows.0.as_ref(), &reverse, (parts, self.decay));
        // `Bᵀ S⁻¹`, and the block of `C⁻¹`.
        let mut solved = self.gain.clone();
        self.factor.backward_rows(&mut solved);
        let weighed = Dense::product(Transposed(&solved), Plain(&future.explained));
        let mut block = Dense::zeros(size, size);
        self.factor.invert(&mut block);
        block.mirror();
        block.add_product(-1.0, Plain(&weighed), Plain(&solved));

        let mut in_known = back(&weighed);
        in_known.add_product(1.0, Plain(&block), Plain(&self.reading));
        let mut in_moved = back(&future.explained).transposed();
        in_moved.add_product(-1.0, Transposed(&self.reading), Plain(&weighed));

        let mut reading = Dense::product(Plain(&in_known), Plain(&self.past.explained));
        reading.add_product(1.0, Transposed(weights), Plain(before));
        let mut fresh = Dense::product(Transposed(weights), Plain(&future.sums));
        fresh.0 -= &weighed.0;
        let mut whole = Dense::product(Transposed(before), Plain(&future.sums));
        whole.add_product(-1.0, Plain(&self.past.explained), Plain(&in_moved));
        let (old, new) = (self.transition.rows(), self.transition.columns());
        let mut transition = Dense::zeros(old, new);
        (0..parts)
            .for_each(|part| transition.0 += whole.0.submatrix(part * old, part * new, old, new));
        block.add_product(-1.0, Transposed(weights), Plain(weights));

        future.explained = back(&in_moved);
        future.explained.add_product(-1.0, Transposed(&in_known), Plain(&self.reading));
        future.explained.mirror();
        future.sums = back(&future.sums);
        future.sums.add_product(1.0, Plain(weights), Plain(&self.reading));
        let decay = (0..whole.rows() - parts * old)
            .map(|k| whole[(parts * old + k, parts * new + k)])
            .sum();
        Adjoints { reading, fresh, transition, decay, block }
    }
}

impl SemiseparableCholesky {
    /// The gradient of `−½ (log det C − Σ wᵀ C w)` over the rows `w` of `weights`, whose `columns` belong to the points of the
    /// `series` that was factored. With the one row `C⁻¹ r`, it is that of the log density of `r`.
    pub fn gradient(
        &self,
        series: &Series<'_>,
        weights: &Dense,
        columns: &[usize],
    ) -> SeriesGradient {
        let mut gradient = self.reverse(series, weights, columns);
        // A whole exponent needs fewer functions than any near it, so the skeleton is blind to a change of it.
        for (k, declared) in series.kernel.hyperparameters(1).iter().enumerate() {
            let whole = series.hyperparameters[k].round();
            if declared.is_exponent()
                && whole > 0.0
                && (series.hyperparameters[k] - whole).abs() < BESIDE
            {
                let at = |exponent: f64| {
                    let mut moved = series.hyperparameters.to_vec();
                    moved[k] = exponent;
                    let series = Series { hyperparameters: &moved, ..*series };
                    Some(
                        Self::new(&series, 0.01 * self.share)?
                            .reverse(&series, weights, columns)
                            .hyperparameters[k],
                    )
                };
                let sides = [whole - BESIDE, whole + BESIDE]
                    .into_iter()
                    .filter(|&side| declared.domain().contains(side));
                if let Some(found) = sides.map(at).collect::<Option<Vec<f64>>>() {
                    gradient.hyperparameters[k] = fbc_core::stats::mean(&found);
                }
            }
        }
        gradient
    }

    fn reverse(&self, series: &Series<'_>, weights: &Dense, columns: &[usize]) -> SeriesGradient {
        let (parts, count) = (self.root.ncols(), self.root.nrows());
        let (mut forward, mut sums) = (Vec::new(), Dense::zeros(weights.rows(), self.persistent));
        let blocks = self.steps.iter().zip(columns.chunks(BLOCK)).zip(series.sites.chunks(BLOCK));
        for ((step, columns), sites) in blocks {
            let (weights, rank) = (select(weights, columns), step.past.times.len());
            let fresh = spread(&self.root, sites, &step.skeleton.coordinates, rank);
            let persistent = Persistent::new(series, forward.len() * BLOCK, sites.len());
            let fresh = persistent.iter().fold(fresh, |all, term| term.fresh(&all));
            let mut next = advance(sums.0.as_ref(), &step.transition, (parts, step.decay));
            next.add_product(1.0, Plain(&weights), Plain(&fresh));
            forward.push((weights, std::mem::replace(&mut sums, next)));
        }
        let mut gradient = SeriesGradient {
            hyperparameters: vec![0.0; series.hyperparameters.len()],
            among: DMatrix::zeros(count, count),
            noise: vec![0.0; columns.len()],
            persistent: [0.0; 2],
        };
        let (mut in_root, mut in_triangle) = (Dense::zeros(count, parts), Dense::zeros(0, 0));
        let none = |rows: usize| Dense::zeros(rows, self.persistent);
        let mut future = Future { explained: none(self.persistent), sums: none(weights.rows()) };
        for (number, (step, (weights, before))) in self.steps.iter().zip(forward).enumerate().rev()
        {
            let adjoints = step.pull_back(&weights, &before, &mut future, parts);
            let (first, size) = (number * BLOCK, step.factor.rows());
            let (sites, rank) = (&series.sites[first..][..size], step.past.times.len());
            let mut gather =
                |adjoint, values, skip| self.gather(sites, adjoint, (values, skip), &mut in_root);
            let in_functions = gather(&adjoints.reading, &step.functions, 0);
            let in_fresh = gather(&adjoints.fresh, &step.skeleton.coordinates, rank);
            let across = step.in_correlations(
                in_functions,
                &in_fresh,
                &adjoints.transition,
                &mut in_triangle,
            );
            step.add_gradient(series, first, (&adjoints.block, &across), &mut gradient);
            if let Some(term) = Persistent::new(series, first, size) {
                term.add_gradient(
                    [&adjoints.reading, &adjoints.fresh, &adjoints.block],
                    adjoints.decay,
                    &mut gradient.persistent,
                );
            }
        }
        self.add_through_root(in_root, &mut gradient.among);
        gradient
    }

    /// Reverses [`spread`]: returns the derivative in the `values`, and adds that in the root.
    fn gather(
        &self,
        sites: &[usize],
        adjoint: &Dense,
        (values, first): (&Dense, usize),
        in_root: &mut Dense,
    ) -> Dense {
        let rank = values.columns();
        let mut in_values = Dense::zeros(sites.len(), rank);
        for (part, of_sites) in self.root.column_iter().enumerate() {
            let of_points: Vec<f64> = sites.iter().map(|&site| of_sites[site]).collect();
            let mut in_points = vec![0.0; sites.len()];
            for k in 0..rank {
                let adjoint = adjoint.column(part * rank + k);
                let add = |sums: &mut [f64], factors: &[f64]| {
                    let terms = sums.iter_mut().zip(adjoint.iter().zip(factors));
                    terms.for_each(|(sum, (a, b))| *sum += a * b);
                };
                add(in_values.column_mut(k), &of_points);
                add(&mut in_points, &values.column(k)[first..]);
            }
            sites.iter().zip(in_points).for_each(|(&site, term)| in_root[(site, part)] += term);
        }
        in_values
    }

    /// The root spans the columns of the covariance at its pivots `S`, and so stands for `K_·S K_SS⁻¹ K_S·`.
    fn add_through_root(&self, mut in_root: Dense, in_among: &mut DMatrix<f64>) {
        if self.pivots.is_empty() {
            return;
        }
        let triangle = Dense::from(&self.root.select_rows(&self.pivots));
        let mut interpolation = Dense::from(&self.root);
        triangle.backward_rows(&mut in_root);
        triangle.backward_rows(&mut interpolation);
        for (k, &pivot) in self.pivots.iter().enumerate() {
            in_among.column_mut(pivot).iter_mut().zip(in_root.column(k)).for_each(|(a, b)| *a += b);
            for (l, &other) in self.pivots.iter().enumerate() {
                in_among[(other, pivot)] -= 0.5 * dot(interpolation.column(l), in_root.column(k));
            }
        }
    }
}

impl Step {
    /// The derivatives in the correlations of the block with the past's times, and of the candidates with the proxies.
    /// `in_triangle` comes as the derivative in the next step's triangle, and leaves as that in this one's.
    fn in_correlations(
        &self,
        mut in_functions: Dense,
        in_fresh: &Dense,
        in_transition: &Dense,
        in_triangle: &mut Dense,
    ) -> [Dense; 2] {
        let (rank, new, mut in_old) =
            (self.transition.rows(), self.transition.columns(), in_transition.transposed());
        for rows in [&mut in_functions, &mut in_old] {
            self.past.triangle.backward_rows(rows);
        }
        let mut in_coordinates = Dense::zeros(rank + in_fresh.rows(), new);
        let (mut old, mut fresh) = in_coordinates.0.as_mut().split_at_row_mut(rank);
        old.copy_from(in_old.0.transpose());
        fresh.copy_from(&in_fresh.0);
        for k in 0..new {
            let (column, terms) = (in_coordinates.column_mut(k), in_triangle.column(k));
            self.skeleton.pivots.iter().zip(terms).for_each(|(&pivot, term)| column[pivot] += term);
        }
        *in_triangle = Dense::zeros(rank, rank);
        in_triangle.add_product(-1.0, Transposed(&in_functions), Plain(&self.functions));
        in_triangle.add_product(-1.0, Transposed(&in_old), Transposed(&self.transition));
        let length = self.proxies.len();
        let basis = Dense::from_columns(length, new, &self.skeleton.basis, length);
        [in_functions, Dense::product(Plain(&in_coordinates), Transposed(&basis))]
    }

    /// Carries the derivatives `within` the block of points from `first` on, and `across` it, to the series.
    fn add_gradient(
        &self,
        series: &Series<'_>,
        first: usize,
        (within, across): (&Dense, &[Dense; 2]),
        gradient: &mut SeriesGradient,
    ) {
        let (size, SeriesGradient { hyperparameters, among, noise, .. }) =
            (within.rows(), gradient);
        let (block, sites) = (&series.times[first..][..size], &series.sites[first..][..size]);
        let mut lags = lags_of(block, &self.past.times);
        extend_lags(&mut lags, &[&self.past.times, block].concat(), &self.proxies);
        series.add_gradient(lags, hyperparameters, |values| {
            let mut weights = Vec::with_capacity(values.len());
            for (j, &site) in sites.iter().enumerate() {
                let (below, values) = (&within.column(j)[j + 1..], &values[weights.len()..]);
                noise[first + j] = -0.5 * within[(j, j)];
                among[(site, site)] += noise[first + j];
                if let [only] = series.among.as_slice() {
                    among[0] -= dot(below, values);
                    weights.extend(below.iter().map(|excess| -excess * only));
                    continue;
                }
                for ((excess, value), &other) in below.iter().zip(values).zip(&sites[j + 1..]) {
                    among[(other, site)] -= excess * value;
                    weights.push(-excess * series.among[(other, site)]);
                }
            }
            for matrix in across {
                (0..matrix.columns()).for_each(|j| weights.extend_from_slice(matrix.column(j)));
            }
            weights
        });
    }
}
