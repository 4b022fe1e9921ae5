//! Residuals that are larger where the response is: the warning `spread`.

use fbc_core::stats::{mean, sd};
use fbc_core::text::significant;
use fbc_mcmc::Warning;

use super::answer::has;
use super::residuals::Residuals;
use crate::data::{NoiseKind, mean_of};
use crate::fit::Fit;

/// Fewer observations show no trend in their spread.
const FEWEST: usize = 15;
/// The spread grows if its sd in the top third of the values is so many times that in the bottom third, and the rank
/// correlation of size and value lies so many sd above 0. Whole numbers that scatter as counts do need less.
const GROWS: (f64, f64) = (2.0, 3.3);
const OF_COUNTS: (f64, f64) = (1.5, 2.6);
/// Counts have at least about their mean as their variance. This share of it allows for chance.
const DISPERSED: f64 = 0.4;
/// The variance of rounding to a whole number.
const ROUNDING: f64 = 1.0 / 12.0;

/// Standardised, with equal values at their mean rank.
fn ranks(values: Vec<f64>) -> Vec<f64> {
    let mut sorted = values.clone();
    sorted.sort_by(f64::total_cmp);
    let rank =
        |x: &f64| (sorted.partition_point(|y| y < x) + sorted.partition_point(|y| y <= x)) as f64;
    let ranks = Vec::from_iter(values.iter().map(rank));
    let (centre, spread) = (mean(&ranks), sd(&ranks));
    ranks.into_iter().map(|rank| (rank - centre) / spread).collect()
}

impl Fit {
    pub(super) fn uneven_spread(&self, draws: &[Residuals]) -> Option<Warning> {
        let (data, options) = (self.model.data(), self.model.options());
        if options.has_own_noise()
            || data.noise_covariance().is_some()
            || has(data.warnings(), &["skewed"])
        {
            return None;
        }
        let is_plain = |&r: &usize| {
            data.noise_kind(r)
                .map_or(options.student_t.is_none(), |kind| kind == NoiseKind::Gaussian)
                && !data.is_log(data.all_responses()[r].name())
                && self.model.study().observations_of(r).all(|(_, seen)| seen.variance.is_none())
        };
        data.measured_responses().into_iter().filter(is_plain).find_map(|r| self.growth(r, draws))
    }

    fn growth(&self, response: usize, draws: &[Residuals]) -> Option<Warning> {
        let (study, data) = (self.model.study(), self.model.data());
        // The size of each fitted value and of its residual, in the response's units.
        let (mut points, mut is_whole) = (Vec::new(), true);
        for (_, seen) in
            study.observations_of(response).filter(|(_, seen)| data.censoring(seen.row).is_none())
        {
            let y = data.field()[(seen.row, 0)];
            let fitted = study
                .scale_of(data.output(seen.row))
                .invert(mean_of(draws.iter().map(|draw| draw.fitted(seen.site))));
            points.push([fitted.abs(), (y - fitted).abs()]);
            is_whole &= y >= 0.0 && y.fract() == 0.0;
        }
        (points.len() >= FEWEST).then_some(())?;
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let (count, third) = (points.len() as f64, points.len() / 3);
        let [(low, least), (high, most)] =
            [&points[..third], &points[points.len() - third..]].map(|part| {
                let variance = mean_of(part.iter().map(|point| point[1] * point[1]));
                (
                    mean_of(part.iter().map(|point| point[0])),
                    variance.max(if is_whole { ROUNDING } else { 0.0 }).sqrt(),
                )
            });
        let [values, sizes] = [0, 1].map(|k| ranks(points.iter().map(|point| point[k]).collect()));
        let evidence = (fbc_gp::linalg::dot(&values, &sizes) / (count - 1.0)).min(0.999).atanh()
            * (count - 3.0).sqrt();
        let are_counts = is_whole && most * most > DISPERSED * high;
        let (factor, sure) = if are_counts { OF_COUNTS } else { GROWS };
        // Residuals far below the noise do no harm, whatever their pattern.
        (most > factor * least && evidence > sure && most > self.noise_sd_of(response)?)
            .then_some(())?;
        let flag = |kind: NoiseKind| self.noise_flag(response, kind);
        let advice = match are_counts {
            true => format!(
                "If these whole numbers are counts, give {}, or {} if they scatter more than that allows; otherwise {}",
                flag(NoiseKind::Poisson),
                flag(NoiseKind::NegativeBinomial),
                flag(NoiseKind::Proportional)
            ),
            false => format!("Give {}", flag(NoiseKind::Proportional)),
        };
        let [low, least, high, most] = [low, least, high, most].map(|x| significant(x, 2));
        Some(Warning::new(
            "spread",
            format!(
                "The residuals of `{}` spread more where it is larger: by {least} near {low}, and by {most} near {high}. One noise level gives them the wrong weights, and wrong intervals. {advice}.",
                data.all_responses()[response].name()
            ),
        ))
    }
}
