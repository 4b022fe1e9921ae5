//! Residuals that follow each other: the warning `correlated`, and one cause of `misfit`.

use fbc_mcmc::Warning;

use super::residuals::{Residuals, over, typical};
use crate::data::{NoiseKind, mean_of};
use crate::fit::Fit;

/// Residuals run in waves from this correlation of neighbours, if that is so many times its sd for Gaussian noise.
const WAVY: (f64, f64) = (0.5, 3.5);
/// They persist from this one, which widens an interval by a fifth, if that is so many times its own standard error.
const PERSISTENT: (f64, f64) = (0.2, 3.0);
/// Waves whose mean square is under this share of the noise's variance count for less, as they do no harm.
const FAINT: f64 = 0.5;

/// How the neighbouring residuals of a response go together.
pub(super) struct Waves {
    pub(super) response: usize,
    pub(super) correlation: f64,
    /// Whether they are too regular to be noise, along a curve or along the only experimental input.
    pub(super) are_strong: bool,
    persist: bool,
}

impl Fit {
    /// Of each response whose noise is taken to be independent, the most correlated first.
    pub(super) fn waves(&self, draws: &[Residuals]) -> Vec<Waves> {
        let (study, data) = (self.model.study(), self.model.data());
        // A known covariance may have such waves.
        if data.noise_covariance().is_some() || self.model.options().has_own_noise() {
            return Vec::new();
        }
        let mut is_value = vec![true; study.sites().len()];
        study
            .observations()
            .iter()
            .for_each(|seen| is_value[seen.site] &= data.censoring(seen.row).is_none());
        let series = study.series(study.sites());
        let of_response = |(response, mut sites): (usize, Vec<usize>)| {
            sites.retain(|&site| is_value[site]);
            let neighbours = series
                .iter()
                .filter(|series| series.response == response)
                .flat_map(|series| series.members.windows(2));
            let pairs =
                Vec::from_iter(neighbours.filter(|pair| is_value[pair[0]] && is_value[pair[1]]));
            let z = |draw: &Residuals, site: usize| draw.left[site] / draw.noise[site].sqrt();
            let moment = |draw: &Residuals, power: i32| {
                mean_of(pairs.iter().map(|pair| (z(draw, pair[0]) * z(draw, pair[1])).powi(power)))
            };
            let correlation = typical(draws, |draw| {
                moment(draw, 1) / over(&sites, |site| z(draw, site).powi(2)).max(FAINT)
            });
            let root = (pairs.len() as f64).sqrt();
            // The products' own size allows for noise that is uneven or has heavy tails.
            let is_sure = root * typical(draws, |draw| moment(draw, 1) / moment(draw, 2).sqrt())
                > PERSISTENT.1;
            let has_order =
                data.all_responses()[response].grid().is_some() || data.experimental().len() == 1;
            let is_significant = correlation * root > WAVY.1
                && (is_sure || self.model.likelihood(response).is_none());
            Waves {
                response,
                correlation,
                are_strong: has_order && correlation > WAVY.0 && is_significant,
                persist: correlation > PERSISTENT.0 && is_sure,
            }
        };
        let independent = study
            .measured_sites()
            .filter(|(r, _)| data.noise_kind(*r) != Some(NoiseKind::Correlated));
        let mut all = Vec::from_iter(independent.map(of_response));
        all.sort_by(|a, b| b.correlation.total_cmp(&a.correlation));
        all
    }

    /// The flag that gives one response this noise, and keeps the others'.
    pub(super) fn noise_flag(&self, response: usize, kind: NoiseKind) -> String {
        let (data, names) = (self.model.data(), self.model.data().response_names());
        let entry = |r: usize| {
            let kind = if r == response {
                kind
            } else {
                data.noise_kind(r).filter(|&kind| kind != NoiseKind::Gaussian)?
            };
            Some(if names.len() > 1 { format!("{}={kind}", names[r]) } else { kind.to_string() })
        };
        crate::checks::flag("noise", &Vec::from_iter((0..names.len()).filter_map(entry)))
    }

    /// A sentence on correlated noise, for a response that can have it.
    pub(super) fn advice_for_waves(&self, response: usize) -> Option<String> {
        self.model.likelihood(response).is_none().then(|| {
            format!(
                "If the errors of measurement persist, as a logger's do, give {}.",
                self.noise_flag(response, NoiseKind::Correlated)
            )
        })
    }

    pub(super) fn persistent_errors(&self, draws: &[Residuals]) -> Option<Warning> {
        let Waves { response, correlation, .. } =
            self.waves(draws).into_iter().find(|waves| waves.persist)?;
        let of_bias = match self.model.has_bias_in(response) {
            true => "The `residuals` plot shows what the discrepancy cannot follow.",
            false => "If the simulator has a bias, give --discrepancy gp.",
        };
        let advice =
            Vec::from_iter(self.advice_for_waves(response).into_iter().chain([of_bias.to_owned()]));
        Some(Warning::new(
            "correlated",
            format!(
                "The residuals of `{}` follow each other, with a correlation of {correlation:.2} between neighbours. They say less than independent ones would, so the intervals are too narrow. {}",
                self.model.data().response_names()[response],
                advice.join(" ")
            ),
        ))
    }
}
