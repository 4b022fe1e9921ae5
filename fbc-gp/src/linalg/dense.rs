//! A matrix for scratch space.

use std::ops::{Index, IndexMut, Range};

use faer::{Accum, Mat, MatRef};
use nalgebra::DMatrix;

use super::{product, tiled_lower_product};
use crate::simd::{dot, vectorised};

/// A column-major matrix whose columns are aligned for vector loads. Of a symmetric matrix or a
/// Cholesky factor, only the lower triangle is meaningful.
#[derive(Clone, Debug)]
pub struct Dense(pub(super) Mat<f64>);

/// An operand of a product.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Side<'a> {
    /// The matrix as it is.
    Plain(&'a Dense),
    /// Its transpose.
    Transposed(&'a Dense),
}

impl<'a> Side<'a> {
    fn view(self) -> MatRef<'a, f64> {
        match self {
            Self::Plain(matrix) => matrix.0.as_ref(),
            Self::Transposed(matrix) => matrix.0.transpose(),
        }
    }
}

/// `matrix · vector`.
pub fn times(matrix: &Dense, vector: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.rows()];
    (0..matrix.columns()).for_each(|j| crate::simd::axpy(vector[j], matrix.column(j), &mut sums));
    sums
}

impl Dense {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self(Mat::zeros(rows, columns))
    }

    /// The matrix with entries `entry(row, column)`.
    pub fn from_fn(rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self(Mat::from_fn(rows, columns, entry))
    }

    /// The matrix whose columns start `stride` apart in `values`.
    pub(super) fn from_columns(rows: usize, columns: usize, values: &[f64], stride: usize) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        (0..columns)
            .for_each(|j| matrix.column_mut(j).copy_from_slice(&values[j * stride..][..rows]));
        matrix
    }

    /// `a b`.
    #[doc(hidden)]
    pub fn product(a: Side<'_>, b: Side<'_>) -> Self {
        let mut matrix = Self::zeros(a.view().nrows(), b.view().ncols());
        matrix.set_product(a, b);
        matrix
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.0.nrows()
    }

    /// The number of columns.
    #[inline]
    pub fn columns(&self) -> usize {
        self.0.ncols()
    }

    /// One column.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        self.0.col_as_slice(j)
    }

    /// One column, to write to.
    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        self.0.col_as_slice_mut(j)
    }

    /// Sets the lower triangle from the values of [`Pairs::within`](crate::Pairs::within).
    pub fn set_symmetric(&mut self, mut pairs: &[f64], diagonal: f64) {
        for j in 0..self.rows() {
            let column = &mut self.column_mut(j)[j..];
            let (below, rest) = pairs.split_at(column.len() - 1);
            column[0] = diagonal;
            column[1..].copy_from_slice(below);
            pairs = rest;
        }
    }

    /// Writes `scale` times the entries below the diagonal, in the order that
    /// [`set_symmetric`](Self::set_symmetric) reads.
    pub fn write_pairs(&self, scale: f64, mut pairs: &mut [f64]) {
        vectorised!(|_| {
            for j in 0..self.rows() {
                let below = &self.column(j)[j + 1..];
                let (these, rest) = std::mem::take(&mut pairs).split_at_mut(below.len());
                for (pair, entry) in these.iter_mut().zip(below) {
                    *pair = scale * entry;
                }
                pairs = rest;
            }
        });
    }

    /// Sets the lower triangle to zero.
    pub fn clear(&mut self) {
        (0..self.columns()).for_each(|j| self.column_mut(j)[j..].fill(0.0));
    }

    /// Adds `scale` times the values of [`Pairs::within`](crate::Pairs::within) below the diagonal,
    /// and `diagonal` on it.
    pub fn add_symmetric(&mut self, scale: f64, mut pairs: &[f64], diagonal: f64) {
        for j in 0..self.rows() {
            let column = &mut self.column_mut(j)[j..];
            let (below, rest) = pairs.split_at(column.len() - 1);
            column[0] += diagonal;
            column[1..].iter_mut().zip(below).for_each(|(entry, pair)| *entry += scale * pair);
            pairs = rest;
        }
    }

    /// `self += scale · other`, in the lower triangle.
    pub fn add_lower(&mut self, scale: f64, other: &Self) {
        for j in 0..self.columns() {
            let entries = self.column_mut(j)[j..].iter_mut().zip(&other.column(j)[j..]);
            entries.for_each(|(entry, term)| *entry += scale * term);
        }
    }

    /// The sum of the diagonal.
    pub fn trace(&self) -> f64 {
        (0..self.rows()).map(|i| self[(i, i)]).sum()
    }

    /// `Σ a_ij b_ij` over two whole symmetric matrices.
    pub fn symmetric_dot(&self, other: &Self) -> f64 {
        (0..self.rows())
            .map(|j| {
                2.0 * dot(&self.column(j)[j + 1..], &other.column(j)[j + 1..])
                    + self[(j, j)] * other[(j, j)]
            })
            .sum()
    }

    /// Copies the lower triangle to the upper one.
    pub fn mirror(&mut self) {
        for j in 0..self.rows() {
            for i in j + 1..self.rows() {
                self[(j, i)] = self[(i, j)];
            }
        }
    }

    /// A copy of these rows.
    #[doc(hidden)]
    pub fn row_range(&self, rows: Range<usize>) -> Self {
        Self(self.0.subrows(rows.start, rows.len()).to_owned())
    }

    /// Its rows, and then those of `below`.
    #[doc(hidden)]
    pub fn stacked(&self, below: &Self) -> Self {
        let mut both = Self::zeros(self.rows() + below.rows(), self.columns());
        let (mut upper, mut lower) = both.0.as_mut().split_at_row_mut(self.rows());
        upper.copy_from(&self.0);
        lower.copy_from(&below.0);
        both
    }

    /// Its transpose.
    pub fn transposed(&self) -> Self {
        Self(self.0.transpose().to_owned())
    }

    /// The whole symmetric matrix.
    pub fn to_symmetric(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.rows(), self.rows(), |i, j| self[(i.max(j), i.min(j))])
    }

    /// `self = a b`.
    pub fn set_product(&mut self, a: Side<'_>, b: Side<'_>) {
        product(self.0.as_mut(), Accum::Replace, a.view(), b.view(), 1.0);
    }

    /// `self += scale · a b`.
    #[doc(hidden)]
    pub fn add_product(&mut self, scale: f64, a: Side<'_>, b: Side<'_>) {
        product(self.0.as_mut(), Accum::Add, a.view(), b.view(), scale);
    }

    /// `self = a b`, in the lower triangle.
    pub fn set_lower_product(&mut self, a: Side<'_>, b: Side<'_>) {
        tiled_lower_product(self.0.as_mut(), Accum::Replace, a.view(), b.view(), 1.0);
    }

    /// `self += scale · a b`, in the lower triangle.
    pub fn add_lower_product(&mut self, scale: f64, a: Side<'_>, b: Side<'_>) {
        tiled_lower_product(self.0.as_mut(), Accum::Add, a.view(), b.view(), scale);
    }

    /// `self += scale · v vᵀ`, in the lower triangle.
    pub fn add_outer(&mut self, scale: f64, v: &[f64]) {
        vectorised!(|_| {
            for (j, &at_j) in v.iter().enumerate() {
                for (entry, at_i) in self.column_mut(j)[j..].iter_mut().zip(&v[j..]) {
                    *entry += scale * at_j * at_i;
                }
            }
        });
    }
}

impl From<&DMatrix<f64>> for Dense {
    fn from(matrix: &DMatrix<f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }
}

impl From<&Dense> for DMatrix<f64> {
    fn from(matrix: &Dense) -> Self {
        Self::from_fn(matrix.rows(), matrix.columns(), |i, j| matrix[(i, j)])
    }
}

impl Index<(usize, usize)> for Dense {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.column(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(j)[i]
    }
}
