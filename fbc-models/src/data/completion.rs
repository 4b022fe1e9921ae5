//! The runs that a basis comes from, with the outputs that some of them lack filled in.
//!
//! Each gap takes its conditional mean under the principal components of the filled table, in turn. The components grow
//! in number as the fills improve: with many from the start, a run's wrong fill would become a component of its own.

use std::collections::HashMap;

use fbc_core::stats::mean;
use fbc_core::{Error, Result, ensure};
use nalgebra::{DMatrix, DVector};

use super::principal_axes::principal_axes;

use super::rows::present;

use super::tables::Data;

/// The most components that fill a gap, and the most runs that they are learnt from.
const COMPONENTS: usize = 40;
const LEARNT: usize = 400;
/// The passes at each number of components, and at the last.
const PASSES: [usize; 2] = [6, 8];

/// Every output (across) of the runs that count (down), transformed as its response is.
pub(super) fn basis_runs(data: &Data) -> Result<DMatrix<f64>> {
    let (complete, all) = (data.complete_runs(), present(data.sim()).collect::<Vec<_>>());
    let of_responses =
        Vec::from_iter((0..data.all_responses().len()).map(|r| data.transform_of(r)));
    let transforms = Vec::from_iter(data.outputs().iter().map(|at| of_responses[at.response]));
    let table = |rows| data.outputs_of(rows).map_with_location(|_, j, y| transforms[j].apply(y));
    if complete.len() < all.len() && !data.has_complete_basis {
        return filled(data, table(&all));
    }
    ensure!(
        complete.len() >= 2 || data.ranges.is_some(),
        "{} of the runs has every output, and a basis of complete runs needs at least 2 such",
        if complete.is_empty() { "none" } else { "only one" }
    );
    Ok(table(&complete))
}

fn filled(data: &Data, given: DMatrix<f64>) -> Result<DMatrix<f64>> {
    let outputs = data.outputs();
    let (mut centres, mut units) = (Vec::new(), vec![0.0; data.all_responses().len()]);
    for (column, at) in given.column_iter().zip(&outputs) {
        let values: Vec<f64> = column.iter().copied().filter(|y| !y.is_nan()).collect();
        ensure!(
            values.len() >= 2,
            "{} of the runs has `{}{}`, and the basis needs at least 2 such; leave out the outputs that most runs lack",
            if values.is_empty() { "none" } else { "only one" },
            data.all_responses()[at.response].name(),
            at.index.map_or(String::new(), |t| format!("@{t}"))
        );
        centres.push(mean(&values));
        units[at.response] = fbc_core::stats::sd(&values).hypot(units[at.response]);
    }
    // Each response counts alike. One that never varies is refused later.
    let unit = |j: usize| units[outputs[j].response].max(f64::MIN_POSITIVE);
    let gappy = given.map_with_location(|_, j, y| (y - centres[j]) / unit(j));
    ensure!(
        !gappy.iter().any(|z| z.is_infinite()) && units.iter().all(|unit| unit.is_finite()),
        "the runs' outputs are too large to work with"
    );
    let whole = fill(&gappy)?;
    let cell = |i, j, y: f64| if y.is_nan() { centres[j] + unit(j) * whole[(i, j)] } else { y };
    Ok(given.map_with_location(cell))
}

/// A table without its NaNs, whose columns have about the mean 0.
fn fill(gappy: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let rows: Vec<usize> = (0..gappy.nrows()).step_by(gappy.nrows().div_ceil(LEARNT)).collect();
    let (sample, most) = (gappy.select_rows(&rows), COMPONENTS.min(rows.len() / 2).max(1));
    let (mut whole, mut count) = (sample.map(|z| if z.is_nan() { 0.0 } else { z }), 1);
    while count < most {
        for _ in 0..PASSES[0] {
            whole = Axes::new(whole, count)?.fill(&sample)?;
        }
        count += count.div_ceil(2);
    }
    for _ in 1..PASSES[1] {
        whole = Axes::new(whole, most)?.fill(&sample)?;
    }
    Axes::new(whole, most)?.fill(gappy)
}

/// Probabilistic principal components (Tipping and Bishop 1999).
struct Axes {
    centres: DVector<f64>,
    /// A component in each row.
    loadings: DMatrix<f64>,
    /// The variance that they leave of each output.
    slack: f64,
}

impl Axes {
    fn new(mut table: DMatrix<f64>, count: usize) -> Result<Self> {
        let (centres, freedom) = (table.row_mean_tr(), (table.nrows() - 1) as f64);
        table.column_iter_mut().zip(&centres).for_each(|(mut z, centre)| z.add_scalar_mut(-centre));
        let (variances, loadings) = principal_axes(&(table / freedom.sqrt()))?;
        let count = count.min(variances.len());
        let slack = variances[count..].iter().sum::<f64>().max(1e-10) / centres.len() as f64;
        Ok(Self { loadings: loadings.rows(0, count).into_owned(), centres, slack })
    }

    fn fill(&self, gappy: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let Self { centres, loadings, slack } = self;
        let (mut whole, count) = (gappy.clone(), loadings.nrows());
        let seen = gappy.map_with_location(|_, j, z| if z.is_nan() { 0.0 } else { z - centres[j] });
        let (scores, gram) = (loadings * seen.transpose(), loadings * loadings.transpose());
        for (lacking, rows) in patterns(gappy) {
            let unseen = loadings.select_columns(&lacking);
            let precision =
                &gram - &unseen * unseen.transpose() + DMatrix::identity(count, count) * *slack;
            let factor = precision.cholesky().ok_or_else(|| {
                Error::Numerical("the missing outputs of the runs cannot be completed".into())
            })?;
            for row in rows {
                let fills = unseen.tr_mul(&factor.solve(&scores.column(row)));
                lacking.iter().zip(&fills).for_each(|(&j, z)| whole[(row, j)] = centres[j] + z);
            }
        }
        Ok(whole)
    }
}

/// The rows of a table that lack some of its columns but not all, by those columns.
pub(super) fn patterns(table: &DMatrix<f64>) -> HashMap<Vec<usize>, Vec<usize>> {
    let mut patterns: HashMap<Vec<usize>, Vec<usize>> = HashMap::new();
    for row in 0..table.nrows() {
        let lacking: Vec<usize> =
            (0..table.ncols()).filter(|&j| table[(row, j)].is_nan()).collect();
        if (1..table.ncols()).contains(&lacking.len()) {
            patterns.entry(lacking).or_default().push(row);
        }
    }
    patterns
}

#[cfg(test)]
mod tests {
    use fbc_core::rand::RngExt;

    use super::*;

    #[test]
    fn scattered_gaps_and_early_ends_are_filled_closely_without_any_complete_run() {
        let mut rng = fbc_core::stream(1, 0);
        let inputs = DMatrix::from_fn(60, 2, |_, _| rng.random::<f64>());
        let truth = DMatrix::from_fn(60, 40, |i, j| {
            let t = j as f64 / 40.0;
            (-(1.0 + inputs[(i, 0)]) * t).exp() * ((6.0 + 3.0 * inputs[(i, 1)]) * t).cos()
        });
        let gappy = truth.map_with_location(|i, j, y| {
            let is_lost = j == i % 40 || rng.random_bool(0.07) || (i % 3 == 0 && j >= 30);
            if is_lost { f64::NAN } else { y }
        });
        let error = (fill(&gappy).unwrap() - truth).amax();
        assert!(error < 2e-3, "{error}");
    }
}
