//! The factor, and solves with it.

use faer::{Accum, MatRef};
use nalgebra::DMatrix;

use super::persistent::Persistent;
use super::series::{Series, lags_of};
use super::skeleton::{Skeleton, extend_tiles, proxies};
use crate::linalg::Side::{Plain, Transposed};
use crate::linalg::root::pivoted_root;
use crate::linalg::{Dense, product};

/// The points in a block.
pub(super) const BLOCK: usize = 48;
/// No correlation is reproduced closer than this.
const ROUNDING: f64 = 1e-14;

/// The factor `L` of a [`Series`].
#[derive(Clone, Default)]
pub struct SemiseparableCholesky {
    pub(super) steps: Vec<Step>,
    /// Each site's vector `f`, and the sites in which those are triangular. A state has a stretch for each column.
    pub(super) root: DMatrix<f64>,
    pub(super) pivots: Vec<usize>,
    /// The further numbers in a state, for a persistent term.
    pub(super) persistent: usize,
    /// What it was [made](Self::new) with.
    pub(super) share: f64,
    /// `log det C`.
    pub log_determinant: f64,
}

#[derive(Clone)]
pub(super) struct Step {
    /// From the state to the block's mean.
    pub(super) reading: Dense,
    /// Of the block's covariance, given the past.
    pub(super) factor: Dense,
    /// From the old functions (down) to the new ones (across).
    pub(super) transition: Dense,
    /// The same for those further numbers.
    pub(super) decay: f64,
    /// What the block's whitened values add to the state.
    pub(super) gain: Dense,
    /// What only the gradient needs: the past before the block, and the old functions in it.
    pub(super) past: Past,
    pub(super) functions: Dense,
    /// The future, and the skeleton among the past's and the block's times that it sees.
    pub(super) proxies: Vec<f64>,
    pub(super) skeleton: Skeleton,
}

impl Step {
    /// Its factor, with zeros above the diagonal.
    fn triangle(&self) -> Dense {
        let mut triangle = self.factor.clone();
        (0..triangle.columns()).for_each(|j| triangle.column_mut(j)[..j].fill(0.0));
        triangle
    }
}

#[derive(Clone)]
pub(super) struct Past {
    /// `u(t) = k(t, times) · triangle⁻ᵀ`.
    pub(super) times: Vec<f64>,
    pub(super) triangle: Dense,
    /// `M`.
    pub(super) explained: Dense,
}

/// `f_i ⊗ values_i` for points at these `sites`, from the rows of `values` that start at `first`.
pub(super) fn spread(root: &DMatrix<f64>, sites: &[usize], values: &Dense, first: usize) -> Dense {
    let rank = values.columns();
    let mut out = Dense::zeros(sites.len(), root.ncols() * rank);
    for (part, of_sites) in root.column_iter().enumerate() {
        let of_points: Vec<f64> = sites.iter().map(|&site| of_sites[site]).collect();
        for k in 0..rank {
            let terms = of_points.iter().zip(&values.column(k)[first..]);
            let entries = out.column_mut(part * rank + k).iter_mut().zip(terms);
            entries.for_each(|(entry, (a, b))| *entry = a * b);
        }
    }
    out
}

/// Takes each row, a state of `parts` stretches, to the new functions. What follows those decays.
pub(super) fn advance(
    rows: MatRef<'_, f64>,
    transition: &Dense,
    (parts, decay): (usize, f64),
) -> Dense {
    let (old, new) = (transition.rows(), transition.columns());
    let further = rows.ncols() - parts * old;
    let mut out = Dense::zeros(rows.nrows(), parts * new + further);
    for (i, k) in (0..further).flat_map(|k| (0..rows.nrows()).map(move |i| (i, k))) {
        out[(i, parts * new + k)] = decay * rows[(i, parts * old + k)];
    }
    for part in 0..parts {
        let target = out.0.as_mut().subcols_mut(part * new, new);
        product(target, Accum::Replace, rows.subcols(part * old, old), transition.0.as_ref(), 1.0);
    }
    out
}

/// A copy of these `columns`.
pub(super) fn select(rows: &Dense, columns: &[usize]) -> Dense {
    let mut block = Dense::zeros(rows.rows(), columns.len());
    for (j, &column) in columns.iter().enumerate() {
        block.column_mut(j).copy_from_slice(rows.column(column));
    }
    block
}

/// Puts back what [`select`] took.
fn scatter(block: &Dense, rows: &mut Dense, columns: &[usize]) {
    for (j, &column) in columns.iter().enumerate() {
        rows.column_mut(column).copy_from_slice(block.column(j));
    }
}

impl SemiseparableCholesky {
    /// It reproduces each covariance to this `share` of the least noise variance. `None` if the result is not positive definite.
    pub fn new(series: &Series<'_>, share: f64) -> Option<Self> {
        let largest = series.among.diagonal().max();
        let least = series.noise.iter().copied().fold(f64::INFINITY, f64::min);
        let tolerance = (share * (least / largest).min(1.0)).max(ROUNDING);
        let ((root, pivots), none) = (pivoted_root(series.among, largest), || Dense::zeros(0, 0));
        let persistent = series.persistent.map_or(0, |_| series.among.nrows());
        let mut cholesky = Self { root, pivots, persistent, share, ..Self::default() };
        let mut past = Past {
            times: Vec::new(),
            triangle: none(),
            explained: Dense::zeros(persistent, persistent),
        };
        for first in (0..series.times.len()).step_by(BLOCK) {
            past = cholesky.push(series, first, past, tolerance)?;
        }
        Some(cholesky)
    }

    /// Factors the block of points from `first` on, and adds it to the `past`.
    fn push(
        &mut self,
        series: &Series<'_>,
        first: usize,
        past: Past,
        tolerance: f64,
    ) -> Option<Past> {
        let size = BLOCK.min(series.times.len() - first);
        let ((block, future), sites) =
            (series.times[first..].split_at(size), &series.sites[first..][..size]);
        let (rank, parts) = (past.times.len(), self.root.ncols());
        let candidates = [&past.times, block].concat();
        let proxies = if future.is_empty() {
            Vec::new()
        } else {
            proxies(block[size - 1], future, tolerance)
        };
        let mut lags = lags_of(block, &past.times);
        extend_tiles(&mut lags, &candidates, &proxies);
        let mut values = series.correlate(lags);
        let (within, rest) = values.split_at_mut(size * (size - 1) / 2);
        let (to_past, to_future) = rest.split_at_mut(size * rank);

        let mut functions = Dense::from_columns(size, rank, to_past, size);
        (rank > 0).then(|| past.triangle.forward_rows(&mut functions));
        let persistent = Persistent::new(series, first, size);
        let decay = persistent.as_ref().map_or(0.0, Persistent::decay);
        let reading = persistent
            .iter()
            .fold(spread(&self.root, sites, &functions, 0), |all, term| term.reading(&all));
        let known = Dense::product(Plain(&reading), Plain(&past.explained));
        let mut factor = Dense::zeros(size, size);
        factor.set_symmetric(within, 1.0);
        for (j, &site) in sites.iter().enumerate() {
            let (column, to) = (&mut factor.column_mut(j)[j..], series.among.column(site));
            match to.as_slice() {
                [only] => column.iter_mut().for_each(|entry| *entry *= only),
                to => column.iter_mut().zip(&sites[j..]).for_each(|(entry, &s)| *entry *= to[s]),
            }
            column[0] += series.noise[first + j];
        }
        persistent.iter().for_each(|term| term.add_covariance(&mut factor));
        factor.add_product(-1.0, Plain(&known), Transposed(&reading));
        factor.factorise().then_some(())?;
        self.log_determinant += factor.log_determinant();

        let skeleton = Skeleton::new(to_future, candidates.len(), tolerance);
        let Skeleton { pivots, coordinates, .. } = &skeleton;
        let mut moved = Dense(coordinates.0.subrows(0, rank).transpose().to_owned());
        (rank > 0 && !pivots.is_empty()).then(|| past.triangle.forward_rows(&mut moved));
        let transition = moved.transposed();
        let mut gain = persistent
            .iter()
            .fold(spread(&self.root, sites, coordinates, rank), |all, term| term.fresh(&all));
        gain.0 -= advance(known.0.as_ref(), &transition, (parts, decay)).0;
        let mut gain = gain.transposed();
        factor.forward_rows(&mut gain);

        let half = advance(past.explained.0.as_ref(), &transition, (parts, decay));
        let mut explained = advance(half.0.transpose(), &transition, (parts, decay));
        explained.add_product(1.0, Plain(&gain), Transposed(&gain));
        let triangle =
            Dense::from_fn(pivots.len(), pivots.len(), |i, k| coordinates[(pivots[i], k)]);
        let times = pivots.iter().map(|&pivot| candidates[pivot]).collect();
        let step =
            Step { reading, factor, transition, decay, gain, past, functions, proxies, skeleton };
        self.steps.push(step);
        Some(Past { times, triangle, explained })
    }

    /// Applies `L⁻¹` to each row of `rows`, whose `columns` belong to the series' points.
    pub fn forward_rows(&self, rows: &mut Dense, columns: &[usize]) {
        let mut state = Dense::zeros(rows.rows(), self.persistent);
        for (step, columns) in self.steps.iter().zip(columns.chunks(BLOCK)) {
            let mut block = select(rows, columns);
            block.add_product(-1.0, Plain(&state), Transposed(&step.reading));
            step.factor.forward_rows(&mut block);
            scatter(&block, rows, columns);
            state = advance(state.0.as_ref(), &step.transition, (self.root.ncols(), step.decay));
            state.add_product(1.0, Plain(&block), Transposed(&step.gain));
        }
    }

    /// The same with `L⁻ᵀ`: each operation of the forward solve transposed, from the last to the first.
    pub fn backward_rows(&self, rows: &mut Dense, columns: &[usize]) {
        let mut state =
            Dense::zeros(rows.rows(), self.steps.last().map_or(0, |last| last.gain.rows()));
        for (step, columns) in self.steps.iter().zip(columns.chunks(BLOCK)).rev() {
            let mut block = select(rows, columns);
            block.add_product(1.0, Plain(&state), Plain(&step.gain));
            step.factor.backward_rows(&mut block);
            scatter(&block, rows, columns);
            state = advance(
                state.0.as_ref(),
                &step.transition.transposed(),
                (self.root.ncols(), step.decay),
            );
            state.add_product(-1.0, Plain(&block), Plain(&step.reading));
        }
    }

    /// `L` times each row of `rows`, which has a column for each of the series' points.
    pub fn times_rows(&self, rows: &Dense) -> Dense {
        let (mut out, mut state) = (rows.clone(), Dense::zeros(rows.rows(), self.persistent));
        for (step, columns) in
            self.steps.iter().zip(Vec::from_iter(0..rows.columns()).chunks(BLOCK))
        {
            let given = select(rows, columns);
            let mut block = Dense::product(Plain(&given), Transposed(&step.triangle()));
            block.add_product(1.0, Plain(&state), Transposed(&step.reading));
            scatter(&block, &mut out, columns);
            state = advance(state.0.as_ref(), &step.transition, (self.root.ncols(), step.decay));
            state.add_product(1.0, Plain(&given), Transposed(&step.gain));
        }
        out
    }

    /// The same with `Lᵀ`.
    pub fn transposed_times_rows(&self, rows: &Dense) -> Dense {
        let mut out = rows.clone();
        let mut state =
            Dense::zeros(rows.rows(), self.steps.last().map_or(0, |last| last.gain.rows()));
        for (step, columns) in
            self.steps.iter().zip(Vec::from_iter(0..rows.columns()).chunks(BLOCK)).rev()
        {
            let given = select(rows, columns);
            let mut block = Dense::product(Plain(&given), Plain(&step.triangle()));
            block.add_product(1.0, Plain(&state), Plain(&step.gain));
            scatter(&block, &mut out, columns);
            state = advance(
                state.0.as_ref(),
                &step.transition.transposed(),
                (self.root.ncols(), step.decay),
            );
            state.add_product(1.0, Plain(&given), Plain(&step.reading));
        }
        out
    }

    /// Applies `L` to `values`, whose `entries` belong to the series' points. White noise becomes a draw from the process.
    pub fn colour(&self, values: &mut [f64], entries: &[usize]) {
        let coloured =
            self.times_rows(&Dense::from_fn(1, entries.len(), |_, j| values[entries[j]]));
        entries.iter().enumerate().for_each(|(j, &entry)| values[entry] = coloured[(0, j)]);
    }
}
