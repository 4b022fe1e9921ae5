//! The Cholesky factor `L` of a matrix `K = L Lᵀ`, and what follows from it.

use std::mem::MaybeUninit;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::{Dense, SMALL, TILE, few, for_column_blocks, panel, tiled_lower_product};
use crate::simd::{axpy, vectorised};

impl Dense {
    /// Replaces a symmetric matrix by its Cholesky factor. Returns `false` if it is not positive definite.
    #[must_use]
    #[doc(alias = "Cholesky")]
    pub fn factorise(&mut self) -> bool {
        #[cfg(feature = "testing")]
        crate::testing::counting::record(self.rows());
        let mut rest = self.0.as_mut();
        while rest.nrows() > SMALL {
            let (mut corner, _, mut panel, mut trailing) = rest.split_at_mut(TILE, TILE);
            if !factorise_small(corner.rb_mut()) {
                return false;
            }
            for_column_blocks(panel.rb_mut().transpose_mut(), TILE, &|_, rows| {
                solve_lower(corner.rb(), rows)
            });
            let panel = panel.rb();
            tiled_lower_product(trailing.rb_mut(), Accum::Add, panel, panel.transpose(), -1.0);
            rest = trailing;
        }
        factorise_small(rest)
    }

    /// `log det K`.
    pub fn log_determinant(&self) -> f64 {
        // One logarithm serves many pivots, as long as their product stays in range.
        let (mut sum, mut product) = (0.0, 1.0_f64);
        for i in 0..self.rows() {
            product *= self[(i, i)];
            if !(1e-100..1e100).contains(&product) {
                sum += product.ln();
                product = 1.0;
            }
        }
        2.0 * (sum + product.ln())
    }

    /// Forward substitution, `v ← L⁻¹ v`.
    pub fn forward(&self, v: &mut [f64]) {
        vectorised!(|lanes| {
            for j in 0..v.len() {
                let column = &self.column(j)[j..];
                let solved = v[j] * column[0].recip();
                v[j] = solved;
                for (later, &entry) in v[j + 1..].iter_mut().zip(&column[1..]) {
                    *later = lanes.mul_add(-solved, entry, *later);
                }
            }
        });
    }

    /// Back substitution, `v ← L⁻ᵀ v`.
    pub fn backward(&self, v: &mut [f64]) {
        vectorised!(|lanes| {
            for j in (0..v.len()).rev() {
                let column = &self.column(j)[j..];
                v[j] =
                    (v[j] - lanes.sum(&v[j + 1..], &column[1..], |a, b| a * b)) * column[0].recip();
            }
        });
    }

    /// `L v`. White noise becomes a draw with the covariance `K`.
    pub fn colour(&self, v: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; v.len()];
        (0..v.len()).for_each(|j| axpy(v[j], &self.column(j)[j..], &mut sums[j..]));
        sums
    }

    /// `v ← K⁻¹ v`.
    pub fn solve(&self, v: &mut [f64]) {
        self.forward(v);
        self.backward(v);
    }

    /// [`forward`](Self::forward) on each row of `rows`.
    pub fn forward_rows(&self, rows: &mut Self) {
        self.solve_rows(rows, false);
    }

    /// The same on each of its columns.
    #[doc(hidden)]
    pub fn forward_columns(&self, columns: &mut Self) {
        solve_lower(self.0.as_ref(), columns.0.as_mut());
    }

    /// [`backward`](Self::backward) on each row of `rows`.
    pub fn backward_rows(&self, rows: &mut Self) {
        self.solve_rows(rows, true);
    }

    fn solve_rows(&self, rows: &mut Self, transposed: bool) {
        if rows.rows() == 0 || self.rows() == 0 {
            return;
        } else if few::suits(self, rows) {
            return few::solve_rows(self, rows, transposed);
        } else if panel::suits(self) {
            return panel::solve_rows(self, rows, transposed);
        }
        let width = if self.rows() <= SMALL { usize::MAX } else { TILE };
        for_column_blocks(rows.0.as_mut().transpose_mut(), width, &|_, block| match transposed {
            true => solve_upper(self.0.transpose(), block),
            false => solve_lower(self.0.as_ref(), block),
        });
    }

    /// Writes the lower triangle of `K⁻¹`.
    pub fn invert(&self, inverse: &mut Self) {
        if panel::suits(self) {
            return panel::invert(self, inverse);
        }
        // A trailing block of K⁻¹ needs only the trailing block of L.
        let work = |first: usize, block: MatMut<'_, f64>| {
            let (factor, mut block) = (self.0.get(first.., first..), block.get_mut(first.., ..));
            inverse_columns(factor, block.rb_mut());
            solve_upper(factor.transpose(), block);
        };
        let order = self.rows();
        if order > SMALL {
            return for_column_blocks(inverse.0.as_mut(), TILE / 2, &work);
        }
        for first in (0..order).step_by(32) {
            work(first, inverse.0.as_mut().subcols_mut(first, 32.min(order - first)));
        }
    }
}

/// Writes the first columns of `L⁻¹`.
pub(super) fn inverse_columns(factor: MatRef<'_, f64>, mut columns: MatMut<'_, f64>) {
    columns.fill(0.0);
    columns.rb_mut().diagonal_mut().fill(1.0);
    solve_lower(factor, columns);
}

fn solve_lower(lower: MatRef<'_, f64>, columns: MatMut<'_, f64>) {
    solve_lower_triangular_in_place(lower, columns, Par::Seq);
}

fn solve_upper(upper: MatRef<'_, f64>, columns: MatMut<'_, f64>) {
    solve_upper_triangular_in_place(upper, columns, Par::Seq);
}

fn factorise_small(matrix: MatMut<'_, f64>) -> bool {
    let mut scratch = [MaybeUninit::uninit(); 8 * SMALL + 512];
    cholesky(matrix, MemStack::new(&mut scratch))
}

/// faer's own factorisation on one thread: the unit in which benchmarks state their results.
pub fn reference_cholesky(matrix: &mut Dense) -> bool {
    let size = cholesky_in_place_scratch::<f64>(matrix.rows(), Par::Seq, Default::default());
    cholesky(matrix.0.as_mut(), MemStack::new(&mut MemBuffer::new(size)))
}

fn cholesky(matrix: MatMut<'_, f64>, scratch: &mut MemStack) -> bool {
    cholesky_in_place(matrix, Default::default(), Par::Seq, scratch, Default::default()).is_ok()
}

#[cfg(test)]
mod tests {
    use fbc_core::rand::RngExt;
    use nalgebra::DMatrix;

    use super::super::PackedInverse;
    use super::*;

    fn random(rows: usize, columns: usize) -> DMatrix<f64> {
        let mut rng = fbc_core::stream(1, rows as u64);
        DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
    }

    fn definite(order: usize) -> DMatrix<f64> {
        let root = random(order, 40);
        &root * root.transpose() + DMatrix::identity(order, order)
    }

    #[test]
    fn every_operation_matches_nalgebra() {
        for (order, count) in [
            (1, 1),
            (2, 9),
            (3, 17),
            (7, 33),
            (12, 5),
            (21, 23),
            (50, 41),
            (101, 70),
            (SMALL + 135, 150),
            (SMALL + 41, 3),
        ] {
            let (matrix, rows) = (definite(order), random(count, order));
            let oracle = matrix.clone().cholesky().unwrap();
            let mut factor = Dense::from(&matrix);
            assert!(factor.factorise());
            assert!((DMatrix::from(&factor).lower_triangle() - oracle.l()).amax() < 1e-10);
            assert!((factor.log_determinant() - oracle.ln_determinant()).abs() < 1e-9);

            let mut inverse = Dense::from_fn(order, order, |_, _| f64::NAN);
            factor.invert(&mut inverse);
            assert!((inverse.to_symmetric() - oracle.inverse()).norm() < 1e-9);

            let (whitened, solved) = (
                oracle.l().solve_lower_triangular(&rows.transpose()).unwrap(),
                oracle.solve(&rows.transpose()),
            );
            let mut ours = Dense::from(&rows);
            factor.forward_rows(&mut ours);
            assert!((DMatrix::from(&ours).transpose() - &whitened).norm() < 1e-9);
            factor.backward_rows(&mut ours);
            assert!((DMatrix::from(&ours).transpose() - &solved).norm() < 1e-9);
            let mut vector = rows.row(0).transpose();
            let coloured = DMatrix::from_vec(order, 1, factor.colour(vector.as_slice()));
            assert!((coloured - oracle.l() * &vector).norm() < 1e-9);
            factor.solve(vector.as_mut_slice());
            assert!((vector - solved.column(0)).norm() < 1e-9);

            let packed = PackedInverse::new(&factor);
            assert!(
                (DMatrix::from(&packed.whiten(&Dense::from(&rows.transpose()))) - whitened).norm()
                    < 1e-9
            );
            assert!(
                packed
                    .diagonal()
                    .iter()
                    .enumerate()
                    .all(|(i, entry)| (entry - inverse[(i, i)]).abs() < 1e-10)
            );
        }
    }

    #[test]
    fn indefinite_and_nan_matrices_are_refused() {
        for (order, bad) in [(5, -1.0), (5, f64::NAN), (SMALL + 9, -1.0), (SMALL + 9, f64::NAN)] {
            let mut matrix = Dense::from(&definite(order));
            matrix[(3, 3)] = bad;
            assert!(!matrix.factorise());
        }
    }

    #[test]
    fn results_do_not_depend_on_the_number_of_threads() {
        let on = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let (mut factor, mut inverse) =
                    (Dense::from(&definite(600)), Dense::zeros(600, 600));
                assert!(factor.factorise());
                factor.invert(&mut inverse);
                inverse.to_symmetric()
            })
        };
        assert!(on(1) == on(3));
    }
}
