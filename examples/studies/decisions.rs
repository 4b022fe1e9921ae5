//! Probabilities of exceeding a limit, and history matches, on the physical simulators.

use fbc::nalgebra::DMatrix;
use fbc::{
    Campaign, Data, Discrepancy, Fit, KohModel, MatchOptions, PropagateOptions, Quantities,
    Response, Result, stats,
};
use rayon::prelude::*;

use crate::campaigns::median;
use crate::physical::Case;
use crate::physics::{ALL, Physics};
use crate::{Outcome, require, warns};

/// The chances, with the simulator itself, of the limits that are tried.
const CHANCES: [f64; 3] = [0.9, 0.5, 0.1];

/// The last fifth of the curve is never observed. Its end is an output of its own, `forecast`.
struct Question<'a> {
    physics: &'a Physics,
    case: Case,
}

impl<'a> Question<'a> {
    fn new(physics: &'a Physics, seed: u64) -> Result<Self> {
        let mut case = Case::new(physics, seed)?;
        case.observed.truncate(case.observed.len() * 4 / 5);
        Ok(Self { physics, case })
    }

    fn outputs(&self, u: &[f64]) -> Vec<f64> {
        let curve = (self.physics.run)(u);
        [&curve[..], &curve[curve.len() - 1..]].concat()
    }

    fn data(&self) -> Result<Data> {
        let Case { design, outputs, sd, .. } = &self.case;
        let mut responses = self.case.curve(outputs.clone());
        responses
            .push(Response::scalar("forecast", outputs.column(outputs.ncols() - 1).as_slice()));
        Data::from_responses(design.clone(), responses, &self.case.field())?.with_noise_sd(&[*sd])
    }

    /// For the forecast and the curve's maximum, the limits that have the [`CHANCES`]. They come from runs at the exact draws.
    fn limits(&self) -> Result<[[f64; 3]; 2]> {
        let draws = self.case.exact(self.physics)?.run().map(|run| run.draws()).unwrap_or_default();
        let curves: Vec<Vec<f64>> =
            draws.row_iter().map(|u| (self.physics.run)(u.transpose().as_slice())).collect();
        let of = |value: fn(&Vec<f64>) -> f64| {
            stats::quantiles(
                &Vec::from_iter(curves.iter().map(value)),
                CHANCES.map(|chance| 1.0 - chance),
            )
        };
        Ok([
            of(|curve| curve[curve.len() - 1]),
            of(|curve| curve.iter().copied().fold(f64::MIN, f64::max)),
        ])
    }

    /// The worst errors of the two quantities with the first runs and after a campaign; then its runs, whether it was confirmed, and
    /// whether the first fit missed with neither the warning `surrogate` nor the advice to add runs.
    fn trial(&self, seed: u64) -> Result<[f64; 7]> {
        let (limits, quantities) = (
            self.limits()?,
            Quantities::default().with("end", "forecast")?.with("peak", "max(y)")?,
        );
        let mut events = Quantities::default();
        for (name, limits) in ["forecast", "max(y)"].into_iter().zip(limits) {
            for (k, limit) in limits.into_iter().enumerate() {
                events = events.with(&format!("{name} {k}"), &format!("{name} > {limit:e}"))?;
            }
        }
        let errors = |fit: &Fit| {
            let found = fit.propagate(&events, &PropagateOptions::default().seed(seed))?.estimates;
            let errors = [0, 3].map(|first| {
                (0..3).map(|k| (found[first + k].mean - CHANCES[k]).abs()).fold(0.0, f64::max)
            });
            let is_advised =
                |k: usize| found[3 * k..][..3].iter().any(|estimate| estimate.needs_runs);
            Ok::<_, fbc::Error>((errors, (0..2).any(|k| errors[k] > 0.1 && !is_advised(k))))
        };
        let builder =
            || Ok::<_, fbc::Error>(KohModel::builder(self.data()?).discrepancy(Discrepancy::None));
        let first = self.case.calibrate(builder()?, None, None)?;
        let ([a, b], is_unadvised) = errors(&first)?;
        let is_silent = is_unadvised && !warns(&first, "surrogate");
        let (options, inputs) =
            (self.case.with_priors(builder()?)?.into_options(), self.physics.inputs);
        let mut campaign = Campaign::new(self.data()?, (70 * inputs).min(300))
            .batch(10.max(2 * inputs))
            .seed(seed)
            .aim(quantities.clone());
        loop {
            let next = campaign.ask(&options)?;
            if let Some(fit) = campaign.fit().filter(|_| next.nrows() == 0) {
                let ([c, d], is_confirmed) =
                    (errors(fit)?.0, fit.confirmation().is_some_and(|found| found.is_confirmed()));
                return Ok([
                    a,
                    b,
                    c,
                    d,
                    campaign.data()?.sim().nrows() as f64,
                    f64::from(is_confirmed),
                    f64::from(is_silent),
                ]);
            }
            let runs: Vec<f64> =
                next.row_iter().flat_map(|u| self.outputs(u.transpose().as_slice())).collect();
            campaign.tell(&DMatrix::from_row_slice(
                next.nrows(),
                runs.len() / next.nrows(),
                &runs,
            ))?;
        }
    }
}

/// On the simulators of these `names`, or on all. The largest gets a third of the seeds.
pub fn exceedance(seeds: u64, names: &[String]) -> Outcome {
    let mut errors = Vec::new();
    for physics in ALL
        .iter()
        .filter(|physics| names.is_empty() || names.iter().any(|name| name == physics.name))
    {
        let seeds = if physics.inputs > 4 { seeds.div_ceil(3) } else { seeds };
        let trials: Vec<[f64; 7]> = (1..=seeds)
            .into_par_iter()
            .map(|seed| Question::new(physics, seed)?.trial(seed))
            .collect::<Result<_>>()?;
        let of = |k: usize| trials.iter().map(move |trial| trial[k]);
        let [a, b, c, d] = [0, 1, 2, 3]
            .map(|k| format!("{:.2} ({:.2})", median(of(k)), of(k).fold(0.0, f64::max)));
        println!(
            "{:12} median (worst) error of the forecast and the maximum: {a}, {b} at first, of which {} miss in silence; {c}, {d} after {} runs; {} of {seeds} confirmed",
            physics.name,
            of(6).sum::<f64>(),
            median(of(4)),
            of(5).sum::<f64>()
        );
        errors.extend(of(2).chain(of(3)));
    }
    let within = errors.iter().filter(|&&error| error <= 0.1).count();
    println!("{within} of {} are within 0.1 after a campaign", errors.len());
    require(20 * within >= 19 * errors.len(), "19 in 20 are within 0.1")
}

/// One wave on each simulator's first runs.
pub fn matching(seeds: u64) -> Outcome {
    let mut is_met = true;
    for physics in &ALL {
        let trial = |seed: u64| {
            let (case, options) = (Case::new(physics, seed)?, MatchOptions::default().seed(seed));
            let builder = KohModel::builder(case.data()?.with_noise_sd(&[case.sd])?)
                .discrepancy(Discrepancy::None);
            let fit = case.with_priors(builder)?.build()?.fit_to_match(&options)?;
            let truth = fit.implausibility(
                &DMatrix::from_row_slice(1, physics.inputs, &case.truth),
                &options,
            )?[0];
            Ok((truth <= 3.0, fit.history_match(&options)?.share))
        };
        let count = if physics.name == "front" {
            seeds
        } else {
            seeds.div_ceil(if physics.inputs > 4 { 25 } else { 5 })
        };
        let trials: Vec<(bool, f64)> =
            (1..=count).into_par_iter().map(trial).collect::<Result<_>>()?;
        let (kept, shares) = (
            trials.iter().filter(|trial| trial.0).count() as u64,
            Vec::from_iter(trials.iter().map(|trial| trial.1)),
        );
        let [usual, high] = stats::quantiles(&shares, [0.5, 0.9]);
        println!(
            "{:12} keeps the truth in {kept} of {count}; leaves {:.2}% of the range at the median, and {:.2}% at the ninth decile",
            physics.name,
            100.0 * usual,
            100.0 * high
        );
        is_met &= physics.name != "front" || (20 * kept >= 19 * count && usual <= 0.1);
    }
    require(is_met, "on the front, 95% keep the truth and nine tenths are ruled out")
}
