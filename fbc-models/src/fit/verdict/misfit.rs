//! Residuals that the noise and the surrogate's error cannot account for: the warning `misfit`.

use fbc_core::Result;

use fbc_core::text::significant;
use fbc_gp::linalg::dot;
use fbc_mcmc::Warning;

use super::residuals::{Residuals, over, typical};
use super::waves::Waves;
use crate::data::{NoiseKind, Observation, Output};
use crate::fit::Fit;
use crate::parts::Truth;

/// A sum of squares is implausible from so many sd above its expectation, and from so many times that.
const IMPLAUSIBLE: f64 = 4.0;
const TOO_LARGE: f64 = 2.0;
/// The same for the pull on the surrogate, whose errors have heavy tails.
const PULLED: f64 = 6.0;
/// Draws are astray with so many times the best fit's mean square, and the surrogate's variance there.
const ASTRAY: f64 = 2.0;
/// Counts are overdispersed from so many times their variance.
const OVERDISPERSED: f64 = 1.5;
/// Added to that variance, lest one rare event decide.
const RARE: f64 = 0.25;

/// Whether a χ² is over so many times its degrees of `freedom`, and implausible by Wilson and Hilferty's cube root.
pub(super) fn is_too_large(chi_square: f64, freedom: f64, factor: f64) -> bool {
    let (ratio, variance) = (chi_square / freedom, 2.0 / (9.0 * freedom));
    ratio > factor && ratio.cbrt() - 1.0 + variance > IMPLAUSIBLE * variance.sqrt()
}

/// The mean square of what the simulator and the bias miss, over the noise.
fn miss(draw: &Residuals, sites: &[usize]) -> f64 {
    over(sites, |site| draw.miss(site).powi(2) / draw.noise[site])
}

impl Fit {
    /// The point where the surrogate's mean fits best, if the model fails there and the draws have left it for a far worse fit
    /// at which the surrogate is less sure.
    pub(crate) fn better_fit(&self, draws: &[Residuals]) -> Result<Option<Residuals>> {
        let (study, all) = (self.model.study(), self.model.study().sites_by_response().concat());
        let claim = |draw: &Residuals| over(&all, |site| draw.claim[site] / draw.noise[site]);
        let (missed, claimed) = (typical(draws, |draw| miss(draw, &all)), typical(draws, claim));
        if missed.min(claimed) < ASTRAY * ASTRAY {
            return Ok(None);
        }
        let mut points = self.model.scan(1);
        points.extend(self.optimum());
        self.heed_watcher()?;
        let found =
            points.into_iter().flat_map(|point| self.residuals(&[point]).unwrap_or_default());
        Ok(found.min_by(|a, b| miss(a, &all).total_cmp(&miss(b, &all))).filter(|best| {
            is_too_large(best.chi_square, study.observations().len() as f64, TOO_LARGE)
                && missed > ASTRAY * miss(best, &all)
                && claimed > ASTRAY * claim(best)
        }))
    }

    pub(crate) fn misfit(
        &self,
        draws: &[Residuals],
        better: Option<&Residuals>,
    ) -> Option<Warning> {
        let (study, data) = (self.model.study(), self.model.data());
        let mut of_counts =
            study.measured_sites().filter_map(|(r, _)| self.overdispersion(r, draws));
        if let Some(warning) = of_counts.next().filter(|_| better.is_none()) {
            return Some(warning);
        }
        let count = study.observations().len() as f64;
        let by_response = self.model.study().sites_by_response();
        let misses =
            study.measured_sites().map(|(r, sites)| (r, typical(draws, |draw| miss(draw, &sites))));
        let (worst, of_worst) = misses.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let chi_square = typical(draws, |draw| draw.chi_square - self.skewness(draw));
        let pull = typical(draws, |draw| dot(&draw.pull, &draw.weights));
        let freedom = typical(draws, |draw| draw.freedom);
        // One degree of freedom more keeps a surrogate that claims next to nothing from counting.
        let (of_pull, rest, of_rest) =
            (1.0 + freedom, chi_square - pull, (count - freedom).max(1.0));
        let name = |r: usize| data.response_names()[r];
        let mut remedy = self.remedy();
        let finding = if let Some(best) = better {
            let scale = study.scale_of(Output::new(worst, None));
            let size = |draw: &Residuals| {
                scale.width * over(&by_response[worst], |site| draw.miss(site).powi(2)).sqrt()
            };
            format!(
                "No value of the calibration inputs fits within the noise, and the draws gather where the surrogate is least sure, so that its error stands in for a bias. They miss {}`{}` by {}, where {} is possible",
                scale.transform().map_or(String::new(), |transform| format!("{transform} of ")),
                name(worst),
                significant(typical(draws, size), 2),
                significant(size(best), 2)
            )
        } else if is_too_large(rest, of_rest, TOO_LARGE) {
            format!(
                "No value of the calibration inputs fits within the noise: the whitened residuals are {} times as large as the model expects, and are worst in `{}`",
                significant((rest / of_rest).sqrt(), 2),
                name(worst)
            )
        } else if is_too_large(pull, of_pull, PULLED) {
            format!(
                "The surrogate's error stands in for a bias: the observations pull it {} times as far as the runs allow, and `{}` is missed by {} times the noise",
                significant((pull / of_pull).sqrt(), 2),
                name(worst),
                significant(of_worst.sqrt(), 2)
            )
        } else {
            let Waves { response: r, correlation, .. } =
                self.waves(draws).into_iter().find(|waves| waves.are_strong)?;
            remedy.extend(self.advice_for_waves(r).map(|advice| format!(" {advice}")));
            format!(
                "The residuals of `{}` run in waves, with a correlation of {correlation:.2} between neighbours, so something systematic is being taken for noise",
                name(r)
            )
        };
        Some(Warning::new(
            "misfit",
            format!("{finding}. The intervals are then too narrow, and may be far off. {remedy}"),
        ))
    }

    /// What a χ² owes to the skewness of observations that are not Gaussian. Their residuals come from the likelihood's
    /// gradient, which one rare event makes huge, so each counts for no more than its distance from the fit.
    fn skewness(&self, draw: &Residuals) -> f64 {
        let excess = |&site: &usize| {
            let gap = self.model.study().means()[site] - draw.fitted(site);
            (draw.left[site].powi(2) - gap * gap).max(0.0) / draw.noise[site]
        };
        self.model.parts().scattered_sites.iter().map(excess).sum()
    }

    /// For counts whose likelihood has no parameter to widen it, by Pearson's χ².
    fn overdispersion(&self, response: usize, draws: &[Residuals]) -> Option<Warning> {
        let (study, data) = (self.model.study(), self.model.data());
        let likelihood = self
            .model
            .likelihood(response)
            .filter(|given| given.is_discrete() && given.parameters().is_empty())?;
        let term = |draw: &Residuals, seen: &Observation| {
            let output = data.output(seen.row);
            let truth = Truth {
                trials: data.trials_of(output),
                ..Truth::new(study.scale_of(output).invert(draw.fitted(seen.site)))
            };
            let gap = data.field()[(seen.row, 0)] - truth.value * truth.trials.unwrap_or(1.0);
            gap * gap / (likelihood.sd(&[], truth).powi(2) + RARE)
        };
        let count = study.observations_of(response).count() as f64;
        let pearson = typical(draws, |draw| {
            study.observations_of(response).map(|(_, seen)| term(draw, seen)).sum()
        });
        let of_noise = match data.noise_kind(response) {
        Some(NoiseKind::Binomial) => "Trials that are not independent scatter so, and so do batches whose chances differ (--group and --varying).".to_owned(),
        _ => format!("If the counts come in clusters, give {}.", self.noise_flag(response, NoiseKind::NegativeBinomial)),
    };
        let of_bias = if self.model.has_bias_in(response) {
            ""
        } else {
            " If the simulator has a bias, give --discrepancy gp."
        };
        is_too_large(pearson, count, OVERDISPERSED).then(|| Warning::new("misfit", format!(
        "The observations of `{}` are overdispersed: their variance about the fit is {} times what {} noise has. The intervals are then too narrow. {of_noise}{of_bias}",
        data.response_names()[response],
        significant(pearson / count, 2),
        likelihood.name()
    )))
    }

    fn remedy(&self) -> String {
        let (model, data) = (&self.model, self.model.data());
        let is_sized = model.options().priors.iter().any(|(name, _)| name.contains('B'));
        let of_bias = match () {
            () if model.bias().is_zero() => {
                "The simulator probably has a bias: fit with a discrepancy (--discrepancy gp), and not with wider ranges."
            }
            () if is_sized => {
                "The bias may be larger or rougher than its priors allow: widen them."
            }
            () => {
                "Look at the `residuals` plot for what the discrepancy cannot follow; for stray observations give --noise student-t."
            }
        };
        let of_noise = match (data.noise_covariance(), data.noise_sd()) {
            (Some(_), _) => {
                " Or the known covariance is too small in some direction, as one that was estimated from few samples is: shrink it towards its diagonal."
            }
            (_, Some(_)) => {
                " Or the known noise sd is too small: check it, or leave it to be estimated."
            }
            _ => "",
        };
        [of_bias, of_noise].concat()
    }
}
