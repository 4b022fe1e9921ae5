//! Triangular solves with a small factor, on 24 vectors at a time.
//!
//! faer recurses down to blocks of four, which at order 100 costs more than the arithmetic. These
//! loops hold a 24 × 4 tile in registers, and so are used only where AVX-512 provides enough of them.

use std::array::from_fn;
use std::cell::RefCell;

use super::{Dense, SMALL};
use crate::simd::{Lanes, vectorised};

const WIDTH: usize = 24;

/// One coordinate of each of the vectors.
type Row = [f64; WIDTH];

/// Lends this thread's scratch rows, aligned for vector loads.
fn with_panel(rows: usize, work: impl FnOnce(&mut [Row])) {
    thread_local! {
        static SCRATCH: RefCell<Dense> = RefCell::new(Dense::zeros(WIDTH * SMALL, 1));
    }
    SCRATCH.with_borrow_mut(|scratch| work(&mut scratch.column_mut(0).as_chunks_mut().0[..rows]));
}

pub(super) fn suits(factor: &Dense) -> bool {
    factor.rows() <= SMALL && vectorised(|lanes| lanes.wide)
}

/// Applies `L⁻¹`, or `L⁻ᵀ` if `transposed`, to each row of `rows`.
pub(super) fn solve_rows(factor: &Dense, rows: &mut Dense, transposed: bool) {
    with_panel(factor.rows(), |panel| {
        for first in (0..rows.rows()).step_by(WIDTH) {
            let count = WIDTH.min(rows.rows() - first);
            panel.as_flattened_mut().fill(0.0);
            for (j, row) in panel.iter_mut().enumerate() {
                row[..count].copy_from_slice(&rows.column(j)[first..][..count]);
            }
            if transposed {
                backward(factor, panel, 0)
            } else {
                forward(factor, panel, 0)
            }
            for (j, row) in panel.iter().enumerate() {
                rows.column_mut(j)[first..][..count].copy_from_slice(&row[..count]);
            }
        }
    });
}

/// Writes the lower triangle of `K⁻¹`.
pub(super) fn invert(factor: &Dense, inverse: &mut Dense) {
    let order = factor.rows();
    with_panel(order, |panel| {
        for first in (0..order).step_by(WIDTH) {
            let columns = first..order.min(first + WIDTH);
            panel[first..].fill([0.0; WIDTH]);
            columns.clone().for_each(|j| panel[j][j - first] = 1.0);
            forward(factor, panel, first);
            backward(factor, panel, first);
            for (lane, j) in columns.enumerate() {
                inverse.column_mut(j)[j..]
                    .iter_mut()
                    .zip(&panel[j..])
                    .for_each(|(entry, row)| *entry = row[lane]);
            }
        }
    });
}

#[inline(always)]
fn subtract(lanes: Lanes, sum: &mut Row, row: &Row, times: f64) {
    for lane in 0..WIDTH {
        sum[lane] = lanes.mul_add(row[lane], -times, sum[lane]);
    }
}

/// Solves with the block of `L` that starts at `(first, first)`.
fn forward(factor: &Dense, panel: &mut [Row], first: usize) {
    #[inline(always)]
    fn tile<const N: usize>(
        lanes: Lanes,
        factor: &Dense,
        panel: &mut [Row],
        first: usize,
        j: usize,
    ) {
        let mut sums: [Row; N] = from_fn(|c| panel[j + c]);
        for (k, row) in (first..).zip(&panel[first..j]) {
            let entries = &factor.column(k)[j..][..N];
            for c in 0..N {
                subtract(lanes, &mut sums[c], row, entries[c]);
            }
        }
        panel[j..j + N].copy_from_slice(&sums);
        for c in j..j + N {
            let column = factor.column(c);
            let solved = scaled(&panel[c], column[c].recip());
            panel[c] = solved;
            for later in c + 1..j + N {
                subtract(lanes, &mut panel[later], &solved, column[later]);
            }
        }
    }
    vectorised(
        #[inline(always)]
        |lanes| {
            let tiled = first + (panel.len() - first) % 4;
            for j in first..tiled {
                tile::<1>(lanes, factor, panel, first, j);
            }
            for j in (tiled..panel.len()).step_by(4) {
                tile::<4>(lanes, factor, panel, first, j);
            }
        },
    );
}

/// Solves with the transpose of that block.
fn backward(factor: &Dense, panel: &mut [Row], first: usize) {
    #[inline(always)]
    fn tile<const N: usize>(lanes: Lanes, factor: &Dense, panel: &mut [Row], j: usize) {
        let mut sums: [Row; N] = from_fn(|c| panel[j + c]);
        let known = &panel[j + N..];
        let columns: [&[f64]; N] = from_fn(|c| &factor.column(j + c)[j + N..][..known.len()]);
        for (k, row) in known.iter().enumerate() {
            for c in 0..N {
                subtract(lanes, &mut sums[c], row, columns[c][k]);
            }
        }
        panel[j..j + N].copy_from_slice(&sums);
        for c in (j..j + N).rev() {
            let (column, mut sum) = (factor.column(c), panel[c]);
            for later in c + 1..j + N {
                subtract(lanes, &mut sum, &panel[later], column[later]);
            }
            panel[c] = scaled(&sum, column[c].recip());
        }
    }
    vectorised(
        #[inline(always)]
        |lanes| {
            let tiled = panel.len() - (panel.len() - first) % 4;
            for j in (tiled..panel.len()).rev() {
                tile::<1>(lanes, factor, panel, j);
            }
            for j in (first..tiled).step_by(4).rev() {
                tile::<4>(lanes, factor, panel, j);
            }
        },
    );
}

#[inline(always)]
fn scaled(row: &Row, times: f64) -> Row {
    let mut row = *row;
    row.iter_mut().for_each(|entry| *entry *= times);
    row
}
