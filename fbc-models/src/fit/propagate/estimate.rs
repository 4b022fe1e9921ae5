//! From the samples of a quantity to its summary.

use std::f64::consts::TAU;

use fbc_core::stats::{gaussian_quantile, mean, sd};
use fbc_mcmc::Warning;
use fbc_mcmc::diagnostics::ess_bulk;
use nalgebra::DMatrix;

use super::redraws::{BIAS, CONDITIONS, NOISE, PARAMETERS, SAMPLE, SURROGATE, Versions, partner};
use crate::data::mean_of;

/// The surrogate decides an answer from this share of its variance on, or once one sd of its error moves a probability so far.
const DECISIVE: f64 = 0.5;
const NOTABLE: f64 = 0.05;

/// The shares of a quantity's variance, which add up to 1. Each is what would go if that source were known too, after those above it.
/// All are NaN for a quantity that does not vary.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sources {
    /// The conditions that vary.
    pub conditions: f64,
    /// The calibration inputs.
    pub kappa: f64,
    /// The surrogate's error.
    pub surrogate: f64,
    /// The bias, with its parameters.
    pub bias: f64,
    /// The noise of a new observation.
    pub noise: f64,
}

/// One quantity at one setting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The quantity's name.
    pub quantity: String,
    /// Its row of the [settings](Propagation::settings).
    pub row: usize,
    /// Whether it is a comparison, so that its mean is a probability.
    pub is_probability: bool,
    /// The mean of its finite samples.
    pub mean: f64,
    /// Their sd.
    pub sd: f64,
    /// Its central interval. For a probability, the interval that the Monte Carlo error leaves for that.
    pub interval: (f64, f64),
    /// The Monte Carlo standard error of the mean.
    pub mc_se: f64,
    /// Where its variance comes from. For a comparison that always or never held, that of the difference of its sides.
    pub sources: Sources,
    /// Whether more runs would help: directly or through κ, the surrogate has half of its variance, or may move a probability by 0.1.
    pub needs_runs: bool,
    /// Its value in each sample.
    pub samples: Vec<f64>,
    /// For a comparison, by how much it held in each sample. Otherwise its values again.
    pub margins: Vec<f64>,
}

/// What a fit says of some quantities.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Propagation {
    /// The names of the experimental inputs that do not vary, and of the index if it is given.
    pub inputs: Vec<String>,
    /// Their values, a setting in each row.
    pub settings: DMatrix<f64>,
    /// Setting after setting, each quantity in turn.
    pub estimates: Vec<Estimate>,
    /// Those of a [`Prediction`](crate::Prediction), and `rare` and `undefined`.
    pub warnings: Vec<Warning>,
}

impl Sources {
    /// From one `side` of each sample: 0 for the values, or 1 for the margins. Half the mean square of the change between a sample
    /// and a version of it is the variance that is left when all that they share is known.
    fn new(all: &[Versions], side: usize, has_kappa: bool) -> Self {
        let pairs = |s: usize| {
            let (own, other) = (&all[s], &all[partner(s, all.len())]);
            let changes = [NOISE, BIAS, SURROGATE, PARAMETERS]
                .map(|version| own[version][side] - own[SAMPLE][side]);
            [
                &changes[..],
                &[CONDITIONS, SAMPLE].map(|version| own[version][side] - other[SAMPLE][side]),
            ]
            .concat()
        };
        let changes: Vec<Vec<f64>> = (0..all.len())
            .map(pairs)
            .filter(|changes| changes.iter().all(|x| x.is_finite()))
            .collect();
        let unit =
            changes.iter().flatten().fold(f64::MIN_POSITIVE, |largest, x| largest.max(x.abs()));
        let mut left: [f64; 6] = std::array::from_fn(|k| {
            mean_of(changes.iter().map(|changes| (changes[k] / unit).powi(2)))
        });
        if !has_kappa {
            (left[5], left[4]) = ((left[5] - left[4]).max(0.0) + left[3], left[3]);
        }
        // Monte Carlo error may upset their order.
        (1..left.len()).for_each(|k| left[k] = left[k].max(left[k - 1]));
        let share = |k: usize| (left[k] - left[k - 1]) / left[5];
        Self {
            conditions: share(5),
            kappa: share(4),
            surrogate: share(2),
            bias: share(1) + share(3),
            noise: left[0] / left[5],
        }
    }
}

/// The number of independent samples that these are worth, or NaN if they are all the same.
fn effective(samples: &[f64]) -> f64 {
    let ranked: Vec<f64> =
        samples.iter().filter(|x| !x.is_nan()).map(|x| x.clamp(f64::MIN, f64::MAX)).collect();
    let ess = ess_bulk(&ranked, 1);
    if ranked.iter().all(|&x| x == ranked[0]) { f64::NAN } else { ess.min(ranked.len() as f64) }
}

/// Wilson's interval for a probability, or for one of 0 or 1 the exact bound on the other side.
fn of_probability(share: f64, count: f64, level: f64) -> (f64, f64) {
    let (bound, z) = ((1.0 - level).powf(count.recip()), gaussian_quantile(0.5 + 0.5 * level));
    let centre = (share * count + 0.5 * z * z) / (count + z * z);
    let half = z * (count * share * (1.0 - share) + 0.25 * z * z).sqrt() / (count + z * z);
    match share {
        0.0 => (0.0, 1.0 - bound),
        1.0 => (bound, 1.0),
        _ => (centre - half, centre + half),
    }
}

impl Estimate {
    /// If κ varies, `through_kappa` is the surrogate's share of its variance.
    pub(super) fn new(
        (quantity, row): (&str, usize),
        is_probability: bool,
        all: &[Versions],
        level: f64,
        through_kappa: Option<f64>,
    ) -> Self {
        let [samples, margins] = [0, 1]
            .map(|side| all.iter().map(|versions| versions[SAMPLE][side]).collect::<Vec<f64>>());
        let mut defined: Vec<f64> = samples.iter().copied().filter(|x| !x.is_nan()).collect();
        let finite: Vec<f64> = defined.iter().copied().filter(|x| x.is_finite()).collect();
        let (mean, sd) = (
            if is_probability {
                finite.iter().sum::<f64>() / finite.len() as f64
            } else {
                mean(&finite)
            },
            sd(&finite),
        );
        let count = [effective(&finite), effective(&margins).min(finite.len() as f64)]
            .into_iter()
            .find(|count| count.is_finite())
            .unwrap_or(finite.len() as f64);
        defined.sort_by(f64::total_cmp);
        let end = |side: f64| {
            defined
                .get(((0.5 + 0.5 * side) * (defined.len() as f64 - 1.0)).round() as usize)
                .copied()
                .unwrap_or(f64::NAN)
        };
        let is_settled = is_probability && (mean == 0.0 || mean == 1.0);
        let of_side = |side: usize| Sources::new(all, side, through_kappa.is_some());
        let sources = of_side(usize::from(is_settled));
        let of_surrogate =
            |sources: Sources| sources.surrogate + through_kappa.unwrap_or(0.0) * sources.kappa;
        // As if the margin were Gaussian.
        let shift = || {
            (of_surrogate(of_side(1)) / TAU).sqrt() * (-0.5 * gaussian_quantile(mean).powi(2)).exp()
        };
        Self {
            quantity: quantity.into(),
            row,
            is_probability,
            mean,
            sd,
            interval: if is_probability {
                of_probability(mean, count, level)
            } else {
                (end(-level), end(level))
            },
            mc_se: if is_settled { count.recip() } else { sd / count.sqrt() },
            sources,
            needs_runs: !is_settled
                && (of_surrogate(sources) >= DECISIVE || (is_probability && shift() >= NOTABLE)),
            samples,
            margins,
        }
    }

    /// Whether it is a comparison that held in all samples, or in none.
    pub fn is_settled(&self) -> bool {
        self.is_probability && (self.mean == 0.0 || self.mean == 1.0)
    }

    /// The `N` of "under 1 in N" for a settled one, rounded down to two digits.
    pub fn odds(&self) -> Option<f64> {
        let odds = (self.interval.1 - self.interval.0).recip();
        let unit = 10_f64.powf((odds.log10().floor() - 1.0).max(0.0));
        self.is_settled().then(|| (odds / unit).floor() * unit)
    }
}

/// `rare` and `undefined`, for the estimates of one quantity at all settings.
pub(super) fn warnings_of(estimates: &[&Estimate]) -> Vec<Warning> {
    let (name, count) = (&estimates[0].quantity, estimates[0].samples.len());
    let place = |found: &[&Estimate]| match estimates.len() {
        1 => String::new(),
        _ => format!(
            " at {}",
            fbc_core::text::numbered("row", found.iter().map(|estimate| estimate.row + 1))
        ),
    };
    let rare = [(0.0, "none", "holds"), (1.0, "all", "fails")].into_iter().filter_map(|(end, amount, verb)| {
        let found: Vec<&Estimate> = estimates.iter().copied().filter(|estimate| estimate.is_probability && estimate.mean == end).collect();
        let odds = found.iter().filter_map(|estimate| estimate.odds()).reduce(f64::min)?;
        Some(Warning::new("rare", format!(
            "`{name}` held in {amount} of the {count} samples{}. Under this model, the chance that it {verb} is under 1 in {odds}. More samples and longer chains can tighten that bound.",
            place(&found)
        )))
    });
    let kinds = [
        (f64::is_nan as fn(f64) -> bool, "undefined", "Its figures leave those out."),
        (
            f64::is_infinite,
            "infinite, as `first` is of what never happens,",
            "Its mean and sd leave those out, and its interval counts them.",
        ),
    ];
    let undefined = kinds.into_iter().filter_map(|(is_odd, kind, effect)| {
        let odd = |estimate: &Estimate| estimate.samples.iter().filter(|&&x| is_odd(x)).count();
        let found: Vec<&Estimate> =
            estimates.iter().copied().filter(|estimate| odd(estimate) > 0).collect();
        let most = found.iter().map(|estimate| odd(estimate)).max()?;
        let limit = if found.len() > 1 { "up to " } else { "" };
        Some(Warning::new(
            "undefined",
            format!(
                "`{name}` is {kind} in {limit}{most} of the {count} samples{}. {effect}",
                place(&found)
            ),
        ))
    });
    rare.chain(undefined).collect()
}
