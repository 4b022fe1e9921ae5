//! Whether on-site surrogates are as accurate near the answer as they claim.
//!
//! One variance serves a site's whole range. Where the simulator is rougher than on average, the
//! surrogate errs by more than it says, and the posterior is too narrow.

use fbc_core::internal::significant;
use fbc_core::stats::{mean, quantiles};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::Fit;
use crate::posterior::Scalar::Sigma2E;

/// The most sites that are looked at.
const SITES: usize = 30;
/// The ratio of the variances from which surrogates count as too sure.
const TOO_SURE: f64 = 2.5;
/// The share of the noise's variance from which their unclaimed error matters.
const MATTERS: f64 = 0.25;

impl Fit {
    pub(super) fn overconfidence_warning(&self) -> Option<Warning> {
        let (core, sites) = (&*self.model.0.core, self.model.sites());
        let draws =
            self.run().filter(|run| run.draws_per_chain() > 0 && !sites.is_empty())?.draws();
        let medians: Vec<f64> =
            draws.column_iter().map(|column| quantiles(column.as_slice(), [0.5])[0]).collect();
        let values = self.model.0.parameters.values(&medians);
        let kappa = &values[core.layout.kappa.clone()];
        let (mut claimed, mut found, mut noise) = (Vec::new(), Vec::new(), Vec::new());
        for (index, site) in sites.iter().enumerate().step_by(sites.len().div_ceil(SITES)) {
            let variance = site.moments(&DMatrix::from_row_slice(1, kappa.len(), kappa))[0].1;
            claimed.push(variance);
            found.push(variance * site.local_misfit(kappa)?);
            noise.push(values[core.layout.slot(Sigma2E)] / core.field.weights[index]);
        }
        let [claimed, found, noise] = [claimed, found, noise].map(|list| mean(&list));
        (found > TOO_SURE * claimed && found - claimed > MATTERS * noise).then(|| Warning::new("surrogate", format!(
            "Near the calibrated inputs, the site surrogates miss left-out runs by {} times the error that they claim, so intervals may be too narrow. Add runs there.",
            significant((found / claimed).sqrt(), 2)
        )))
    }
}
