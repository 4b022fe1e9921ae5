//! Simulators that a program can call.

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Generator, Result, ensure};
use fbc_gp::maximin_latin_hypercube;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::rows::distinct_rows;

/// A computer model. Any closure `|x: &[f64], u: &[f64]| -> Option<f64>` is one.
pub trait Simulator: Send + Sync {
    /// The response at experimental inputs `x` and calibration inputs `u`, in the user's units.
    /// `None`, or a value that is not finite, is a failed run.
    fn run(&self, x: &[f64], u: &[f64]) -> Option<f64>;
}

impl<F: Fn(&[f64], &[f64]) -> Option<f64> + Send + Sync> Simulator for F {
    fn run(&self, x: &[f64], u: &[f64]) -> Option<f64> {
        self(x, u)
    }
}

/// A computer model with several responses, or a curve. Any closure
/// `|x: &[f64], u: &[f64]| -> Option<Vec<f64>>` is one.
pub trait ResponseSimulator: Send + Sync {
    /// All its [outputs](crate::Data::outputs), response after response, in the user's units. `None` is
    /// a failed run, and NaN an output that the run lacks.
    fn outputs(&self, x: &[f64], u: &[f64]) -> Option<Vec<f64>>;
}

impl<F: Fn(&[f64], &[f64]) -> Option<Vec<f64>> + Send + Sync> ResponseSimulator for F {
    fn outputs(&self, x: &[f64], u: &[f64]) -> Option<Vec<f64>> {
        self(x, u)
    }
}

/// Runs a simulator, in parallel, on each row of `design`, whose first `p` columns are experimental
/// inputs. The result is a simulator's table for [`Data::new`](crate::Data::new).
pub fn simulate(
    simulator: &dyn Simulator,
    design: &DMatrix<f64>,
    p: usize,
) -> Result<DMatrix<f64>> {
    ensure!(
        p <= design.ncols(),
        "a design of {} columns cannot have {p} experimental inputs",
        design.ncols()
    );
    let mut table = design.clone().insert_column(0, f64::NAN);
    table.as_mut_slice()[..design.nrows()].par_iter_mut().enumerate().for_each(
        |(row, response)| {
            let inputs: Vec<f64> = design.row(row).iter().copied().collect();
            *response = simulator
                .run(&inputs[..p], &inputs[p..])
                .filter(|y| y.is_finite())
                .unwrap_or(f64::NAN);
        },
    );
    Ok(table)
}

/// For each distinct row of `sites`, its own maximin Latin hypercube of `runs` points in the
/// calibration inputs' `ranges`. The columns are the site's, then one for each range.
///
/// ```
/// use fbc_models::{nalgebra::DMatrix, on_site_design, simulate};
///
/// let sites = DMatrix::from_column_slice(2, 1, &[0.3, 0.8]);
/// let design = on_site_design(&sites, &[(0.0, 1.0), (5.0, 9.0)], 20, 1)?;
/// let runs = simulate(&|x: &[f64], u: &[f64]| (u[0] < 0.9).then(|| x[0] * u[1]), &design, 1)?;
/// assert_eq!(runs.shape(), (40, 4));
/// # Ok::<(), fbc_core::Error>(())
/// ```
pub fn on_site_design(
    sites: &DMatrix<f64>,
    ranges: &[(f64, f64)],
    runs: usize,
    seed: u64,
) -> Result<DMatrix<f64>> {
    at_each_site(sites, seed, |rng| maximin_latin_hypercube(ranges, runs, rng))
}

/// Each distinct row of `sites` beside a `design` of its own. The designs have one shape.
pub(crate) fn at_each_site(
    sites: &DMatrix<f64>,
    seed: u64,
    design: impl Fn(&mut Generator) -> Result<DMatrix<f64>> + Sync,
) -> Result<DMatrix<f64>> {
    let (firsts, _) = distinct_rows(sites);
    let designs: Vec<DMatrix<f64>> = (0..firsts.len())
        .into_par_iter()
        .map(|site| design(&mut stream_for(seed, Purpose::Design, site)))
        .collect::<Result<_>>()?;
    let (p, (runs, q)) = (sites.ncols(), designs.first().map_or((0, 0), DMatrix::shape));
    Ok(DMatrix::from_fn(firsts.len() * runs, p + q, |row, k| match k.checked_sub(p) {
        None => sites[(firsts[row / runs], k)],
        Some(k) => designs[row / runs][(row % runs, k)],
    }))
}
