//! Proptest strategies for calibration data.

use std::ops::RangeInclusive;

use fbc_gp::testing::proptest::prelude::*;
use nalgebra::DMatrix;

use crate::data::Data;

/// Small data sets with `p` experimental and `q` calibration inputs, in arbitrary units. Sites have
/// one to three observations, and some runs have failed.
pub fn calibration_data(
    p: RangeInclusive<usize>,
    q: RangeInclusive<usize>,
) -> impl Strategy<Value = Data> {
    let tables = (p, q, 6..14_usize, prop::collection::vec(1..=3_usize, 1..5)).prop_flat_map(
        |(p, q, runs, replicates)| {
            let numbers = |count: usize| prop::collection::vec(-3.0..5.0, count);
            let sizes = Just((p, runs, replicates.clone()));
            (
                sizes,
                numbers(runs * (1 + p + q)),
                numbers(replicates.len() * p),
                numbers(replicates.iter().sum()),
            )
        },
    );
    tables.prop_filter_map(
        "a model needs an input",
        |((p, runs, replicates), sim, sites, observed)| {
            let mut sim = DMatrix::from_vec(runs, sim.len() / runs, sim);
            (0..runs).step_by(7).skip(1).for_each(|row| sim[(row, 0)] = f64::NAN);
            let site: Vec<usize> = replicates
                .iter()
                .enumerate()
                .flat_map(|(site, &count)| vec![site; count])
                .collect();
            let field = DMatrix::from_fn(site.len(), 1 + p, |row, j| {
                if j == 0 { observed[row] } else { sites[site[row] * p + j - 1] }
            });
            Data::new(sim, field).ok()
        },
    )
}
