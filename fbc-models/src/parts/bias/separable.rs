//! Joint draws of a bias whose kernel is a product of one along the last input and one over the others.
//!
//! The sites and the points lie on the grid of their distinct values of the last input, and of the others. The covariance there is a
//! Kronecker product, and so is its square root.

use fbc_core::rand::Rng;
use fbc_gp::internal::{SemiseparableCholesky, Series};
use fbc_gp::linalg::Side::{Plain, Transposed};
use fbc_gp::linalg::{Dense, axpy};
use fbc_gp::{Kernel, Separability, correlation_matrix};
use nalgebra::DMatrix;

use crate::data::{Points, distinct, distinct_rows, pick};
use crate::parts::joint_process::{JointProcess, square_root, white_matrix};

/// Up to so many values, a dense factor is as quick.
const FEW: usize = 300;
/// The variances on the diagonal that are tried in turn, and the share of them to which the correlations are reproduced.
const JITTERS: [f64; 3] = [1e-8, 1e-6, 1e-4];
const ACCURACY: f64 = 1e-4;

/// The correlation `R` along the last input.
enum Along {
    /// `R`, and its square root.
    Dense(Dense, Dense),
    /// The factor `L` of `R + τ I`, and `τ`.
    Series(SemiseparableCholesky, f64),
}

impl Along {
    fn new(kernel: &dyn Kernel, hyperparameters: &[f64], times: &[f64]) -> Option<Self> {
        if times.len() <= FEW {
            let at = DMatrix::from_column_slice(times.len(), 1, times);
            let correlation = Dense::from(&correlation_matrix(kernel, hyperparameters, &at).ok()?);
            let root = square_root(&correlation);
            return Some(Self::Dense(correlation, root));
        }
        let (sites, among) = (&vec![0; times.len()], &DMatrix::identity(1, 1));
        JITTERS.into_iter().find_map(|jitter| {
            let series = Series {
                kernel,
                hyperparameters,
                times,
                sites,
                among,
                noise: &vec![jitter; times.len()],
                persistent: None,
            };
            Some(Self::Series(SemiseparableCholesky::new(&series, ACCURACY)?, jitter))
        })
    }

    /// So many independent draws at `count` values, one in each row. `(L − τ L⁻ᵀ) z` has the covariance `R (R + τ I)⁻¹ R`, so
    /// the jitter adds no roughness.
    fn draw(&self, rows: usize, count: usize, rng: &mut dyn Rng) -> Dense {
        match self {
            Self::Dense(_, root) => {
                Dense::product(Plain(&white_matrix(rows, root.columns(), rng)), Transposed(root))
            }
            Self::Series(factor, jitter) => {
                let mut white = white_matrix(rows, count, rng);
                let coloured = factor.times_rows(&white);
                factor.backward_rows(&mut white, &Vec::from_iter(0..count));
                less(coloured, *jitter, &white)
            }
        }
    }

    /// `rows · R`.
    fn times(&self, rows: &Dense) -> Dense {
        match self {
            Self::Dense(correlation, _) => Dense::product(Plain(rows), Plain(correlation)),
            Self::Series(factor, jitter) => {
                less(factor.times_rows(&factor.transposed_times_rows(rows)), *jitter, rows)
            }
        }
    }
}

fn less(mut matrix: Dense, scale: f64, other: &Dense) -> Dense {
    (0..matrix.columns()).for_each(|j| axpy(-scale, other.column(j), matrix.column_mut(j)));
    matrix
}

pub(super) struct Separable {
    mean: Vec<f64>,
    /// Each site's and point's row and column of the grid, and the number of its columns.
    cells: Vec<(usize, usize)>,
    columns: usize,
    /// The covariance among the rows, and its square root.
    across: Dense,
    root: Dense,
    along: Along,
}

impl Separable {
    /// `None` unless the kernel is separable, and that saves work.
    pub(super) fn new(
        (variance, kernel, hyperparameters): (f64, &dyn Kernel, &[f64]),
        [sites, points]: [&Points; 2],
        mean: Vec<f64>,
    ) -> Option<Self> {
        let (count, width) = (sites.len() + points.len(), sites.matrix().ncols());
        let last = width.checked_sub(1).filter(|_| count > FEW)?;
        let x = |i: usize| i.checked_sub(sites.len()).map_or_else(|| sites.x(i), |i| points.x(i));
        let others = DMatrix::from_fn(count, width, |i, k| if k < last { x(i)[k] } else { 0.0 });
        let (firsts, rows) = distinct_rows(&others);
        let of_last = match kernel.separability(width) {
            Separability::Product(of_last) => of_last,
            Separability::Axial(of_last) if firsts.len() == 1 => of_last,
            _ => return None,
        };
        let times = distinct(&Vec::from_iter((0..count).map(|i| x(i)[last])));
        let [a, t, n] = [firsts.len(), times.len(), count].map(|size| size as f64);
        (a * a * a + 10.0 * a * t * (a + t.min(FEW as f64)) < n * n * n).then_some(())?;
        let declared = kernel.hyperparameters(width);
        let shaping =
            (0..declared.len()).filter(|&k| declared[k].input().is_none_or(|input| input == last));
        let across = Dense::from(
            &(correlation_matrix(kernel, hyperparameters, &others.select_rows(&firsts)).ok()?
                * variance),
        );
        Some(Self {
            mean,
            cells: (0..count)
                .map(|i| (rows[i], times.partition_point(|&time| time < x(i)[last])))
                .collect(),
            columns: times.len(),
            root: square_root(&across),
            across,
            along: Along::new(of_last, &pick(hyperparameters, &Vec::from_iter(shaping)), &times)?,
        })
    }

    fn at_cells(&self, mixer: &Dense, rows: &Dense) -> Vec<f64> {
        let grid = Dense::product(Plain(mixer), Plain(rows));
        self.cells.iter().map(|&cell| grid[cell]).collect()
    }
}

impl JointProcess for Separable {
    fn mean(&self) -> &[f64] {
        &self.mean
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        self.at_cells(&self.root, &self.along.draw(self.root.columns(), self.columns, rng))
    }

    fn times(&self, weights: &[f64]) -> Vec<f64> {
        let mut grid = Dense::zeros(self.across.rows(), self.columns);
        self.cells.iter().zip(weights).for_each(|(&cell, weight)| grid[cell] += weight);
        self.at_cells(&self.across, &self.along.times(&grid))
    }
}
