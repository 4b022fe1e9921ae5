//! The distribution of an observation, given the true value.

use fbc_core::rand::Rng;
use fbc_core::stream;

use crate::data::Censoring;
use crate::parts::Declaration;

/// The draws from which the default sd is found.
const DRAWS: usize = 24;
/// The nodes of the default tail, evenly spaced in the logarithm of the distance from the limit: their step, and the first and last.
const TAIL: (f64, i32, i32) = (0.25, -40, 24);

/// What an observation depends on, beside the parameters of its [`Likelihood`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truth {
    /// Reality, in the response's units: the simulator with its bias.
    pub value: f64,
    /// The observation's trials, if it counts successes.
    pub trials: Option<f64>,
    /// Its noise's sd, if the data give that. It is in the response's units, or in those of its logarithm.
    pub known_sd: Option<f64>,
}

impl Truth {
    /// This value, and nothing else.
    pub fn new(value: f64) -> Self {
        Self { value, trials: None, known_sd: None }
    }
}

/// The distribution of one response's observations, which are independent given reality. Unlike the other parts it works in the
/// user's units. Inference is exact: the true value at each site becomes a [latent](crate::parts::Role::Latent) parameter.
///
/// | to | implement |
/// |---|---|
/// | calibrate, predict and validate | [`log_density`](Self::log_density) and [`draw`](Self::draw), which alone are required |
/// | give it parameters | `parameters` |
/// | have it checked, and reported | `is_discrete`, `name` |
/// | replace numerical defaults by formulas | `sd`, `log_tail`, `log_kernel` |
///
/// ```
/// use fbc_core::rand::{Rng, RngExt};
/// use fbc_models::parts::{Likelihood, Truth};
/// use fbc_models::{Data, KohModel, nalgebra::DMatrix};
///
/// /// Waiting times, whose mean the simulator gives.
/// struct Waiting;
///
/// impl Likelihood for Waiting {
///     fn log_density(&self, _: &[f64], truth: Truth, time: f64) -> f64 {
///         if time < 0.0 { f64::NEG_INFINITY } else { -time / truth.value - truth.value.ln() }
///     }
///     fn draw(&self, _: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
///         -truth.value * (1.0 - rng.random::<f64>()).ln()
///     }
/// }
///
/// let field = DMatrix::from_row_slice(3, 2, &[3.1, 0.5, 0.2, 1.0, 0.7, 2.0]);
/// let data = Data::field_only(field, &[(0.5, 3.0)])?.with_log("y")?;
/// let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] / x[0])).likelihood("y", |_, _| Ok(Waiting)).build()?;
/// assert_eq!(model.parameters().last().unwrap().name(), "latent3");
/// # Ok::<(), fbc_core::Error>(())
/// ```
pub trait Likelihood: Send + Sync {
    /// The normalised log density of an observation, or the log of its probability. It is −∞ for one that cannot occur.
    fn log_density(&self, parameters: &[f64], truth: Truth, observed: f64) -> f64;

    /// A random observation.
    fn draw(&self, parameters: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64;

    /// Its parameters. The default is none.
    fn parameters(&self) -> Vec<Declaration> {
        Vec::new()
    }

    /// Whether its observations are whole numbers. Those cannot be censored.
    fn is_discrete(&self) -> bool {
        false
    }

    /// The name that a saved fit records. The default is the type's.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }

    /// About the sd of an observation. It guides the samplers and the checks. The default takes a few draws.
    fn sd(&self, parameters: &[f64], truth: Truth) -> f64 {
        let (mut rng, mean) = (stream(1, 0), truth.value * truth.trials.unwrap_or(1.0));
        let squares: f64 =
            (0..DRAWS).map(|_| (self.draw(parameters, truth, &mut rng) - mean).powi(2)).sum();
        // Counts with a small mean may all be 0.
        let least = if self.is_discrete() { 0.25 } else { 0.0 };
        (squares / DRAWS as f64).max(least).sqrt()
    }

    /// The log of the probability that an observation lies on this side of a limit. The default integrates the density
    /// numerically, away from the true value.
    fn log_tail(&self, parameters: &[f64], truth: Truth, limit: f64, side: Censoring) -> f64 {
        let (sd, way) = (self.sd(parameters, truth), if limit < truth.value { -1.0 } else { 1.0 });
        let term = |node: i32| {
            let distance = sd * (TAIL.0 * f64::from(node)).exp();
            self.log_density(parameters, truth, limit + way * distance) + (TAIL.0 * distance).ln()
        };
        let outer = fbc_mcmc::importance::log_sum_exp(
            Vec::from_iter((TAIL.1..=TAIL.2).map(term)).into_iter(),
        );
        if (way < 0.0) == (side == Censoring::Below) { outer } else { (-outer.exp()).ln_1p() }
    }

    /// The log density without any terms that lack the true value, if that is faster.
    fn log_kernel(&self, parameters: &[f64], truth: Truth, observed: f64) -> f64 {
        self.log_density(parameters, truth, observed)
    }
}
