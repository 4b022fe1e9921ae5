//! Residuals that the noise and the surrogate's error cannot account for: the warning `misfit`.

use fbc_core::Result;
use fbc_core::stats::mean;
use fbc_core::text::significant;
use fbc_gp::linalg::dot;
use fbc_mcmc::Warning;

use super::residuals::{Residuals, over, typical};
use crate::data::Output;
use crate::fit::Fit;

/// A sum of squares is implausible from so many sd above its expectation, and from so many times that.
const IMPLAUSIBLE: f64 = 4.0;
const TOO_LARGE: f64 = 2.0;
/// The same for the pull on the surrogate, whose errors have heavy tails.
const PULLED: f64 = 6.0;
/// Draws are astray with so many times the best fit's mean square, and the surrogate's variance there.
const ASTRAY: f64 = 2.0;
/// Residuals run in waves from this correlation of neighbours.
const WAVY: f64 = 0.5;
/// Waves whose mean square is under this share of the noise's variance count for less, as they do no harm.
const FAINT: f64 = 0.5;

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
        let count = study.observations().len() as f64;
        let by_response = self.model.study().sites_by_response();
        let misses =
            study.measured_sites().map(|(r, sites)| (r, typical(draws, |draw| miss(draw, &sites))));
        let (worst, of_worst) = misses.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let chi_square = typical(draws, |draw| draw.chi_square);
        let pull = typical(draws, |draw| dot(&draw.pull, &draw.weights));
        let freedom = typical(draws, |draw| draw.freedom);
        // One degree of freedom more keeps a surrogate that claims next to nothing from counting.
        let (of_pull, rest, of_rest) =
            (1.0 + freedom, chi_square - pull, (count - freedom).max(1.0));
        let waves = study
            .measured_sites()
            .filter_map(|(r, sites)| Some((r, self.waviness(&sites, draws)?)));
        let waves = waves.max_by(|a, b| a.1.total_cmp(&b.1));
        let name = |r: usize| data.response_names()[r];
        let finding = if let Some(best) = better {
            let width = study.scale_of(Output::new(worst, None)).width;
            let size = |draw: &Residuals| {
                width * over(&by_response[worst], |site| draw.miss(site).powi(2)).sqrt()
            };
            format!(
                "No value of the calibration inputs fits within the noise, and the draws gather where the surrogate is least sure, so that its error stands in for a bias. They miss {}`{}` by {}, where {} is possible",
                if data.is_log(name(worst)) { "the logarithm of " } else { "" },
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
            let (r, correlation) = waves?;
            format!(
                "The residuals of `{}` run in waves, with a correlation of {correlation:.2} between neighbours, so something systematic is being taken for noise",
                name(r)
            )
        };
        Some(Warning::new(
            "misfit",
            format!(
                "{finding}. The intervals are then too narrow, and may be far off. {}",
                self.remedy()
            ),
        ))
    }

    /// The correlation of neighbouring residuals along a curve, or along the only experimental input, if it is significant.
    fn waviness(&self, sites: &[usize], draws: &[Residuals]) -> Option<f64> {
        let (study, data) = (self.model.study(), self.model.data());
        // A known covariance may have such waves.
        if data.noise_covariance().is_some() || self.model.options().has_own_noise() {
            return None;
        }
        let position = |site: usize| {
            let point = study.sites().get(site, &[]);
            match (point.output.index, point.x) {
                (Some(index), x) => Some((x, index, site)),
                (None, &[x]) if !data.is_categorical(&data.experimental()[0]) => {
                    Some((&[][..], x, site))
                }
                _ => None,
            }
        };
        let mut order = sites.iter().map(|&site| position(site)).collect::<Option<Vec<_>>>()?;
        order.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let pairs: Vec<_> = order.windows(2).filter(|pair| pair[0].0 == pair[1].0).collect();
        let correlation = typical(draws, |draw| {
            let z = |site: usize| draw.left[site] / draw.noise[site].sqrt();
            let products: Vec<f64> = pairs.iter().map(|pair| z(pair[0].2) * z(pair[1].2)).collect();
            mean(&products) / over(sites, |site| z(site).powi(2)).max(FAINT)
        });
        let is_significant = correlation * (pairs.len() as f64).sqrt() > IMPLAUSIBLE - 0.5;
        (correlation > WAVY && is_significant).then_some(correlation)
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
