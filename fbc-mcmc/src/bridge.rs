//! The normalising constant of a density, by the bridge sampling of Meng and Wong (1996).

use fbc_core::internal::{LN_2PI, Purpose, stream_for, white};
use fbc_core::stats::{mean, quantiles, variance};
use fbc_core::{Error, LogDensity, Result, Support, ensure};
use nalgebra::{DMatrix, DVector};

use crate::diagnostics::ess_bulk;
use crate::importance::log_sum_exp;
use crate::run::Run;

/// The most draws that enter the bridge. As many others fit its proposal.
const DRAWS: usize = 2000;

/// The logarithm of an integral.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LogIntegral {
    /// Its estimate.
    pub value: f64,
    /// The Monte Carlo standard error of that.
    pub se: f64,
}

/// A Gaussian like the draws, where each coordinate is mapped onto the real line.
struct Proposal {
    supports: Vec<Support>,
    centre: DVector<f64>,
    factor: DMatrix<f64>,
}

impl Proposal {
    /// From unconstrained draws, one in each column.
    fn new(supports: Vec<Support>, mut draws: DMatrix<f64>) -> Option<Self> {
        let centre = draws.column_mean();
        draws.column_iter_mut().for_each(|mut draw| draw -= &centre);
        let covariance = &draws * draws.transpose() / draws.ncols() as f64;
        // Few draws in many dimensions leave some directions far too thin.
        let kept = 1.0 - (draws.nrows() as f64 / draws.ncols() as f64).powi(2).min(1.0);
        let covariance =
            covariance.map_with_location(|i, j, entry| if i == j { entry } else { kept * entry });
        Some(Self { supports, centre, factor: covariance.cholesky()?.unpack() })
    }

    /// At each of the unconstrained points, the log of the density over the proposal's.
    fn log_ratios(&self, density: &dyn LogDensity, points: &DMatrix<f64>) -> Vec<f64> {
        let constrained = points.map_with_location(|k, _, z| self.supports[k].constrain(z));
        let mut values = vec![0.0; points.ncols()];
        density.log_densities(constrained.as_slice(), &mut values);
        let constant =
            0.5 * self.centre.len() as f64 * LN_2PI + self.factor.diagonal().map(f64::ln).sum();
        let ratio = |(point, value): (nalgebra::DVectorView<'_, f64>, f64)| {
            let jacobian: f64 = point
                .iter()
                .zip(&self.supports)
                .map(|(&z, support)| support.log_jacobian(z).0)
                .sum();
            let mut white = point - &self.centre;
            self.factor.solve_lower_triangular_mut(&mut white);
            let ratio = value + jacobian + constant + 0.5 * white.norm_squared();
            if ratio.is_nan() { f64::NEG_INFINITY } else { ratio }
        };
        points.column_iter().zip(values).map(ratio).collect()
    }
}

/// The integral of a density, from a `run` on it. The first half of each chain fits a Gaussian proposal, and the second is
/// weighed against as many draws from that. The density may be a marginal, of some of the run's parameters.
///
/// ```
/// use fbc_mcmc::{AdaptiveMetropolis, LogDensity, Runner, Settings, bridge::log_integral};
///
/// struct Bell;
///
/// impl LogDensity for Bell {
///     fn dim(&self) -> usize {
///         1
///     }
///     fn log_density(&self, x: &[f64]) -> f64 {
///         -x[0] * x[0]
///     }
/// }
///
/// let run = Runner::new(&Bell, &AdaptiveMetropolis::default()).run(&Settings::default())?;
/// assert!((log_integral(&Bell, &run, 1)?.value - std::f64::consts::PI.sqrt().ln()).abs() < 0.01);
/// # Ok::<(), fbc_mcmc::Error>(())
/// ```
pub fn log_integral(density: &dyn LogDensity, run: &Run, seed: u64) -> Result<LogIntegral> {
    let (draws, dim, chains, half) =
        (run.draws(), density.dim(), run.chains(), run.draws_per_chain() / 2);
    let column = |k: usize| run.names().iter().position(|name| *name == density.name(k));
    let columns = Vec::from_iter((0..dim).filter_map(column));
    ensure!(columns.len() == dim && dim > 0, "the run has other parameters than the density");
    ensure!(half >= 20, "an integral needs at least 40 draws in each chain; lengthen the run");
    let (supports, each) =
        (Vec::from_iter((0..dim).map(|k| density.support(k))), half.min(DRAWS.div_ceil(chains)));
    let [early, late] = [(0, half), (half, each)].map(|(first, count)| {
        let row = |i: usize| i / count * run.draws_per_chain() + first + i % count * half / count;
        DMatrix::from_fn(dim, chains * count, |k, i| {
            supports[k].unconstrain(draws[(row(i), columns[k])])
        })
    });
    let failure = || {
        Error::Numerical(
            "the draws are too unlike a Gaussian, or too few, to integrate by; lengthen the run"
                .into(),
        )
    };
    let proposal = Proposal::new(supports, early).ok_or_else(failure)?;
    let noise = white(late.len(), &mut stream_for(seed, Purpose::Integration, 0));
    let mut proposed = &proposal.factor * DMatrix::from_vec(dim, late.ncols(), noise);
    proposed.column_iter_mut().for_each(|mut point| point += &proposal.centre);
    let [of_draws, of_proposals] =
        [late, proposed].map(|points| proposal.log_ratios(density, &points));

    // The optimal bridge counts the draws by their effective number.
    let effective = |values: &[f64]| ess_bulk(values, chains).min(values.len() as f64).max(1.0);
    let odds = (effective(&of_draws) / of_proposals.len() as f64).ln();
    let terms = |value: f64| {
        let bridge = |ratio: f64| -log_sum_exp([odds + ratio, value].into_iter());
        [
            Vec::from_iter(of_proposals.iter().map(|&ratio| ratio + bridge(ratio))),
            Vec::from_iter(of_draws.iter().map(|&ratio| bridge(ratio))),
        ]
    };
    let [mut value] = quantiles(&of_draws, [0.5]);
    for _ in 0..1000 {
        let [above, below] = terms(value).map(|logs| log_sum_exp(logs.iter().copied()));
        if (std::mem::replace(&mut value, above - below) - value).abs() < 1e-10 {
            break;
        }
    }
    let [above, below] = terms(value).map(|logs| {
        let total = log_sum_exp(logs.iter().copied());
        Vec::from_iter(logs.into_iter().map(|log| (log - total).exp()))
    });
    let relative = |terms: &[f64]| variance(terms) / mean(terms).powi(2);
    let se = (relative(&above) / above.len() as f64 + relative(&below) / effective(&below)).sqrt();
    (value + se).is_finite().then_some(LogIntegral { value, se }).ok_or_else(failure)
}
