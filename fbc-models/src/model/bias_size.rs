//! Priors for the bias, from its size in the response's units.

use std::sync::Arc;

use fbc_core::prior::{Gaussian, LogNormal};
use fbc_core::stats::quantiles;
use fbc_core::text::nearest;
use fbc_core::{Error, Prior, Result, ensure};
use fbc_mcmc::Warning;

use super::options::Options;
use crate::data::{Output, Study};
use crate::posterior::{Owner, Parameter};

/// The sd of the logarithm of `sigma2B`. The process's sd then lies within a factor 2.7 of its median, nineteen times in twenty.
const LATITUDE: f64 = 1.0;

impl Options {
    /// Turns each `bias_sd` into priors of `muB` and `sigma2B`, which share its square equally. `all` have their default priors.
    pub(super) fn size_bias(&mut self, study: &Study, all: &[Parameter]) -> Result<Vec<Warning>> {
        let (data, mut warnings) = (study.data(), Vec::new());
        let (names, mut sizes) = (data.response_names(), std::mem::take(&mut self.bias_sd));
        // The last that is given for a response counts.
        sizes.reverse();
        for (number, (name, sd)) in sizes.iter().enumerate() {
            let r = names.iter().position(|known| known == name).ok_or_else(|| {
                let hint = nearest(name, names.iter().copied());
                Error::Input(format!("`bias_sd` names `{name}`, which is no response{hint}"))
            })?;
            let mut values: Vec<f64> = data.rows_of(r).map(|row| data.field()[(row, 0)]).collect();
            let scale = study.scale_of(Output::new(r, None));
            values.extend(values.is_empty().then(|| scale.invert(0.0)));
            let scaled = sd / scale.unit_at(quantiles(&values, [0.5])[0]);
            ensure!(
                (1e-100..1e100).contains(&scaled),
                "the `bias_sd` of `{name}` must be positive and of a sensible size, not {sd}"
            );
            if sizes[..number].iter().any(|(other, _)| other == name) {
                continue;
            }
            let is_open = |parameter: &&Parameter| {
                parameter.owner == Owner::Bias
                    && parameter.response().unwrap_or(0) == r
                    && matches!(parameter.class(), "muB" | "sigma2B")
                    && parameter.prior().support().point().is_none()
            };
            let shares: Vec<&Parameter> = all.iter().filter(is_open).collect();
            let variance = scaled * scaled / shares.len() as f64;
            if shares.is_empty() {
                warnings.push(Warning::new("unused", format!(
                    "This model has no built-in discrepancy in `{name}`, so its `bias_sd` is not used."
                )));
            }
            for parameter in shares {
                if self.priors.iter().any(|(given, _)| parameter.names().contains(given)) {
                    warnings.push(Warning::new("unused", format!(
                        "`{}` has a prior of its own, so the `bias_sd` of `{name}` is not used for it.",
                        parameter.name()
                    )));
                    continue;
                }
                let prior: Arc<dyn Prior> = match parameter.class() {
                    "muB" => Arc::new(Gaussian::new(0.0, variance.sqrt())?),
                    _ => Arc::new(LogNormal::new(variance.ln(), LATITUDE)?),
                };
                self.priors.push((parameter.name().to_owned(), prior));
            }
        }
        Ok(warnings)
    }
}
