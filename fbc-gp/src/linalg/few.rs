//! Triangular solves for a few vectors, whose time is all in reading the factor.
//!
//! It is read once for them all, several columns at a time, which keeps more of it on its way from memory.

use super::Dense;
use crate::simd::{Lanes, products, vectorised};

/// As many as the widest vector has lanes, so that what lies below a block is aligned.
const COLUMNS: usize = 8;

pub(super) fn suits(factor: &Dense, rows: &Dense) -> bool {
    (1..=6).contains(&rows.rows()) && factor.rows() > 8 * rows.rows()
}

/// Applies `L⁻¹`, or `L⁻ᵀ` if `transposed`, to each row of `rows`.
pub(super) fn solve_rows(factor: &Dense, rows: &mut Dense, transposed: bool) {
    let (order, blocks) = (factor.rows(), factor.rows().div_ceil(COLUMNS));
    let mut all = rows.transposed();
    vectorised!(|lanes| {
        for step in 0..blocks {
            let first = COLUMNS * if transposed { blocks - 1 - step } else { step };
            let end = order.min(first + COLUMNS);
            // Nothing lies below a last block that is short.
            let mut below: [&[f64]; COLUMNS] = [&[]; COLUMNS];
            (first..end).for_each(|j| below[j - first] = &factor.column(j)[end..]);
            for k in 0..all.columns() {
                let (block, later) = all.column_mut(k)[first..].split_at_mut(end - first);
                if transposed {
                    let sums = products(below, later);
                    for j in (0..block.len()).rev() {
                        let column = &factor.column(first + j)[first..end];
                        let within: f64 = (j + 1..block.len()).map(|i| column[i] * block[i]).sum();
                        block[j] = (block[j] - sums[j] - within) * column[j].recip();
                    }
                    continue;
                }
                let mut solved = [0.0; COLUMNS];
                for j in 0..block.len() {
                    let column = &factor.column(first + j)[first..end];
                    solved[j] = block[j] * column[j].recip();
                    block[j] = solved[j];
                    (j + 1..block.len()).for_each(|i| block[i] -= solved[j] * column[i]);
                }
                subtract(lanes, below, solved, later);
            }
        }
    });
    rows.0.copy_from(all.0.transpose());
}

/// Takes each column times its weight from `v`.
#[inline(always)]
fn subtract(lanes: Lanes, columns: [&[f64]; COLUMNS], weights: [f64; COLUMNS], v: &mut [f64]) {
    let (blocks, rest) = v.as_chunks_mut::<8>();
    let mut chunks: [&[[f64; 8]]; COLUMNS] = [&[]; COLUMNS];
    for (chunks, column) in chunks.iter_mut().zip(columns) {
        *chunks = &column.as_chunks().0[..blocks.len()];
    }
    for (i, block) in blocks.iter_mut().enumerate() {
        let mut sums = *block;
        for (column, weight) in chunks.iter().zip(weights) {
            for (sum, &entry) in sums.iter_mut().zip(&column[i]) {
                *sum = lanes.mul_add(-weight, entry, *sum);
            }
        }
        *block = sums;
    }
    for (x, i) in rest.iter_mut().zip(8 * blocks.len()..) {
        *x -= columns.iter().zip(weights).map(|(column, weight)| weight * column[i]).sum::<f64>();
    }
}
