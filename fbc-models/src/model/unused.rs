//! Settings that have no effect: the warning `unused`.

use fbc_mcmc::Warning;

use super::options::{Discrepancy, Options};
use crate::data::Data;
use crate::parts::Surrogate;

impl Options {
    /// A warning for each setting that another overrides, or that this form of the model lacks.
    pub(super) fn unused(&self, data: &Data, surrogate: &dyn Surrogate) -> Vec<Warning> {
        let first = self.form().describe().replace("`simulator`", "the simulator");
        let first = first[..1].to_uppercase() + &first[1..];
        let mut replaced: Vec<(&str, &str)> =
            self.forms().skip(1).map(|other| (&*first, other.describe())).collect();
        let has_own_bias = self.bias.is_some();
        replaced.extend(
            (has_own_bias && self.discrepancy != Discrepancy::Gp)
                .then_some(("Your own bias", "`discrepancy`")),
        );
        replaced.extend(
            (self.noise.is_some() && self.student_t.is_some())
                .then_some(("Your own noise", "`student_t`")),
        );
        let mut messages: Vec<String> = replaced
            .into_iter()
            .map(|(winner, other)| {
                format!("{winner} takes the place of {other}, which is not used.")
            })
            .collect();

        let of_sites = [
            (self.site_tolerance != Self::default().site_tolerance, "site_tolerance"),
            (self.sample_discrepancy.is_some(), "sample_discrepancy"),
            (self.zero_mean, "zero_mean"),
            (!self.site_fits.is_empty(), "site_fits"),
        ];
        // A surrogate of the user's making may have sites too.
        let is_idle = |name: &str| {
            !self.on_site && (surrogate.site_wise().is_none() || name != "sample_discrepancy")
        };
        messages.extend(
            of_sites
                .into_iter()
                .filter(|&(is_set, name)| is_set && is_idle(name))
                .map(|(_, name)| format!("Only an on-site model has `{name}`, so it is not used.")),
        );
        let is_scaled = self.discrepancy == Discrepancy::ScaledGp && !has_own_bias;
        messages.extend(
            (self.lambda_z.is_some() && !is_scaled).then(|| {
                "Only a scaled discrepancy has a `lambda_z`, so it is not used.".to_owned()
            }),
        );
        messages.extend((self.components.is_some() && !self.has_components(data)).then(|| {
            "Only the runs of several responses, or of a curve, have components, so their number is not used.".to_owned()
        }));
        for r in data.measured_responses() {
            let (name, has_own) = (
                data.response_names()[r],
                self.likelihoods.iter().any(|entry| entry.0 == data.response_names()[r]),
            );
            let has_sd =
                data.noise_sd().is_some_and(|sd| data.rows_of(r).any(|row| !sd[row].is_nan()));
            messages.extend((has_sd && data.has_counts(r)).then(|| format!("The variance of the counts `{name}` follows from their mean, so their noise sd is not used.")));
            let is_replaced = self.noise.is_some() && (has_own || data.noise_kind(r).is_some());
            messages.extend(is_replaced.then(|| {
                format!("`{name}` has a distribution of its own, so your noise is not used for it.")
            }));
        }
        messages.into_iter().map(|message| Warning::new("unused", message)).collect()
    }
}
