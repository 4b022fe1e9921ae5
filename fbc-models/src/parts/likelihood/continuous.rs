//! Gaussian and Student-t errors as a likelihood, for limits and for a variance that follows the true value.

use fbc_core::internal::{LN_2PI, gaussian};
use fbc_core::prior::LogNormal;
use fbc_core::rand::Rng;
use fbc_core::rand_distr::{Distribution, StudentT};
use fbc_core::stats::gaussian_cdf;
use fbc_core::{Result, Support};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::ln_gamma;

use super::traits::{Likelihood, Truth};
use crate::data::{Censoring, Output, Study};
use crate::parts::noise::student::check_freedom;
use crate::parts::{Declaration, Preset};

/// Below this many sd, a Gaussian's tail is taken from its asymptotic series.
const FAR: f64 = -30.0;

/// Errors of a response, or of its logarithm, whose squared scale is `sigma2E` on the model's scale or else known. They may also
/// have the term `(relativeE · value)²`.
pub struct ContinuousErrors {
    parameters: Vec<Declaration>,
    /// Of the response's scale.
    width: f64,
    is_log: bool,
    /// The squared scale of a new observation, if the data give the noise.
    known: Option<f64>,
    is_proportional: bool,
    /// The degrees of freedom of Student-t errors, and the log of their density's factor.
    tails: Option<(f64, f64)>,
}

impl ContinuousErrors {
    /// Gaussian errors of this response, counted from 0.
    pub fn gaussian(study: &Study, response: usize, preset: Preset) -> Result<Self> {
        let scale = study.scale_of(Output::new(response, None));
        let given =
            Vec::from_iter(study.observations_of(response).filter_map(|(_, seen)| seen.variance));
        let known =
            (!given.is_empty()).then(|| fbc_core::stats::mean(&given) * scale.width.powi(2));
        let parameters =
            Vec::from_iter(known.is_none().then(|| preset.noise_variance()).transpose()?);
        Ok(Self {
            parameters,
            width: scale.width,
            is_log: scale.log,
            known,
            is_proportional: false,
            tails: None,
        })
    }

    /// The same with Student-t tails, with so many degrees of `freedom`.
    pub fn student_t(self, freedom: f64) -> Result<Self> {
        check_freedom(freedom)?;
        let factor = ln_gamma(0.5 * (freedom + 1.0))
            - ln_gamma(0.5 * freedom)
            - 0.5 * (freedom * std::f64::consts::PI).ln();
        Ok(Self { tails: Some((freedom, factor)), ..self })
    }

    /// The same with a term in proportion to the true value.
    pub fn proportional(mut self) -> Result<Self> {
        self.parameters.push(Declaration::new(
            "relativeE",
            Support::POSITIVE,
            LogNormal::new(-3.0, 1.5)?,
        ));
        Ok(Self { is_proportional: true, ..self })
    }

    fn scale(&self, parameters: &[f64], truth: Truth) -> f64 {
        let constant = match self.known {
            Some(typical) => truth.known_sd.map_or(typical, |sd| sd * sd),
            None => parameters[0] * self.width * self.width,
        };
        let relative = if self.is_proportional { parameters[parameters.len() - 1] } else { 0.0 };
        (constant + (relative * truth.value).powi(2)).sqrt()
    }

    fn error(&self, truth: Truth, observed: f64) -> f64 {
        if self.is_log { (observed.max(0.0) / truth.value).ln() } else { observed - truth.value }
    }
}

impl Likelihood for ContinuousErrors {
    fn log_density(&self, parameters: &[f64], truth: Truth, observed: f64) -> f64 {
        let scale = self.scale(parameters, truth);
        let square = (self.error(truth, observed) / scale).powi(2);
        let standard = match self.tails {
            _ if square.is_infinite() => return f64::NEG_INFINITY,
            Some((freedom, factor)) => factor - 0.5 * (freedom + 1.0) * (square / freedom).ln_1p(),
            None => -0.5 * (LN_2PI + square),
        };
        standard - (scale * if self.is_log { observed } else { 1.0 }).ln()
    }

    fn draw(&self, parameters: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        let standard = match self.tails.and_then(|(freedom, _)| StudentT::new(freedom).ok()) {
            Some(errors) => errors.sample(rng),
            None => gaussian(rng),
        };
        let error = self.scale(parameters, truth) * standard;
        if self.is_log { truth.value * error.exp() } else { truth.value + error }
    }

    fn parameters(&self) -> Vec<Declaration> {
        self.parameters.clone()
    }

    fn name(&self) -> &str {
        match (self.tails, self.is_proportional) {
            (Some(_), _) => "Student-t",
            (_, true) => "Gaussian, proportional",
            _ => "Gaussian",
        }
    }

    fn sd(&self, parameters: &[f64], truth: Truth) -> f64 {
        self.scale(parameters, truth) * if self.is_log { truth.value } else { 1.0 }
    }

    fn log_tail(&self, parameters: &[f64], truth: Truth, limit: f64, side: Censoring) -> f64 {
        let way = if side == Censoring::Below { 1.0 } else { -1.0 };
        let z = way * self.error(truth, limit) / self.scale(parameters, truth);
        match self.tails {
            Some((freedom, _)) => {
                let outer = 0.5
                    * checked_beta_reg(0.5 * freedom, 0.5, freedom / (freedom + z * z))
                        .unwrap_or(f64::NAN);
                if z < 0.0 { outer.ln() } else { (-outer).ln_1p() }
            }
            None if z < FAR => {
                -0.5 * (LN_2PI + z * z) - (-z).ln() + (-z.powi(-2) + 3.0 * z.powi(-4)).ln_1p()
            }
            None => gaussian_cdf(z).ln(),
        }
    }
}
