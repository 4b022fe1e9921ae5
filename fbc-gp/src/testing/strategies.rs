//! Proptest strategies for points, data sets and priors.

use std::ops::RangeInclusive;

pub use fbc_core::testing::strategies::priors;
use nalgebra::DMatrix;

use super::proptest::prelude::*;

/// Points in the unit cube, one in each row.
pub fn points(
    rows: RangeInclusive<usize>,
    inputs: RangeInclusive<usize>,
) -> impl Strategy<Value = DMatrix<f64>> {
    (rows, inputs).prop_flat_map(|(rows, inputs)| {
        prop::collection::vec(0.0..1.0, rows * inputs)
            .prop_map(move |values| DMatrix::from_vec(rows, inputs, values))
    })
}

/// [`points`] with a response between −2 and 2 at each.
pub fn regression_data(
    rows: RangeInclusive<usize>,
    inputs: RangeInclusive<usize>,
) -> impl Strategy<Value = (DMatrix<f64>, Vec<f64>)> {
    points(rows, inputs)
        .prop_flat_map(|x| (prop::collection::vec(-2.0..2.0, x.nrows()), Just(x)))
        .prop_map(|(y, x)| (x, y))
}
