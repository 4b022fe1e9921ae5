//! How near campaigns come to the posterior that the simulator itself gives, and whether they know it.

use std::time::Instant;

use fbc::nalgebra::DMatrix;
use fbc::{Campaign, Data, Discrepancy, Fit, KohModel, Options, Result, stats};
use rayon::prelude::*;

use crate::physical::Case;
use crate::physics::{ALL, Physics};
use crate::{Outcome, require, smoother};

/// The first runs and the budget, for each input.
const FIRST: usize = 10;
const BUDGET: usize = 50;
/// The smoother's runs for each input, and the numbers of steps of which it gets the best.
const OF_SMOOTHER: [usize; 3] = [50, 500, 5000];
const STEPS: [usize; 3] = [4, 8, 12];

pub struct Trial {
    pub distance: f64,
    pub is_confirmed: bool,
    pub runs: usize,
    /// The longest time between two batches.
    seconds: f64,
}

pub fn draws(fit: &Fit) -> DMatrix<f64> {
    fit.run()
        .map(|run| run.draws())
        .unwrap_or_default()
        .columns(0, fit.model().data().calibration().len())
        .into_owned()
}

/// The worst input's error in its mean and its sd together, in the `exact` sd.
pub fn distance(ours: &DMatrix<f64>, exact: &DMatrix<f64>) -> f64 {
    let of_input = |k: usize| {
        let [a, b] = [ours, exact]
            .map(|all| all.column(k).into_owned())
            .map(|x| (x.mean(), stats::sd(x.as_slice())));
        (a.0 - b.0).hypot(a.1 - b.1) / b.1
    };
    (0..exact.ncols()).map(of_input).fold(0.0, f64::max)
}

/// A campaign by `ask` and `tell`, whose `simulator` takes all inputs.
pub fn trial(
    first: Data,
    options: &Options,
    (budget, seed): (usize, u64),
    simulator: &dyn Fn(&[f64]) -> Vec<f64>,
    exact: &Fit,
) -> Result<Trial> {
    let (outputs, batch) = (first.outputs().len(), 10.max(2 * first.inputs().len()));
    let (mut campaign, mut seconds) =
        (Campaign::new(first, budget).batch(batch).seed(seed), 0.0_f64);
    loop {
        let began = Instant::now();
        let inputs = campaign.ask(options)?;
        if let Some(fit) = campaign.fit().filter(|_| inputs.nrows() == 0) {
            let is_confirmed = fit.confirmation().is_some_and(|found| found.is_confirmed());
            return Ok(Trial {
                distance: distance(&draws(fit), &draws(exact)),
                is_confirmed,
                runs: campaign.data()?.sim().nrows(),
                seconds,
            });
        }
        seconds = seconds.max(began.elapsed().as_secs_f64());
        let runs = inputs.row_iter().flat_map(|row| simulator(row.transpose().as_slice()));
        campaign.tell(&DMatrix::from_row_iterator(inputs.nrows(), outputs, runs))?;
    }
}

pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    stats::quantiles(&values.collect::<Vec<_>>(), [0.5])[0]
}

/// Prints a line, and returns the median distance, the shares within 0.5 and confirmed, and the worst confirmed distance.
pub fn report(name: &str, trials: &[Trial]) -> [f64; 4] {
    let share = |test: fn(&Trial) -> bool| {
        trials.iter().filter(|trial| test(trial)).count() as f64 / trials.len() as f64
    };
    let worst = trials
        .iter()
        .filter(|trial| trial.is_confirmed)
        .map(|trial| trial.distance)
        .fold(0.0, f64::max);
    let figures = [
        median(trials.iter().map(|trial| trial.distance)),
        share(|trial| trial.distance <= 0.5),
        share(|trial| trial.is_confirmed),
        worst,
    ];
    println!(
        "{name:12} median {:.2} sd, {:.0}% within 0.5, {:.0}% confirmed, of which the worst is {worst:.2} off; {:.0} runs; at most {:.1} s between batches",
        figures[0],
        100.0 * figures[1],
        100.0 * figures[2],
        median(trials.iter().map(|trial| trial.runs as f64)),
        trials.iter().map(|trial| trial.seconds).fold(0.0, f64::max)
    );
    figures
}

/// With the smoother's distance at each of its budgets and numbers of steps.
fn of_physics(physics: &Physics, seed: u64) -> Result<(Trial, [[f64; 3]; 3])> {
    let case = Case::with_runs(physics, seed, FIRST..=FIRST)?;
    let (data, exact) = (case.data()?.with_noise_sd(&[case.sd])?, case.exact(physics)?);
    let options = case
        .with_priors(KohModel::builder(data.clone()).discrepancy(Discrepancy::None))?
        .into_options();
    let of_smoother = |runs: usize| {
        STEPS.map(|steps| {
            distance(
                &smoother::ensemble(physics, &case, (runs * physics.inputs / steps, steps), seed),
                &draws(&exact),
            )
        })
    };
    Ok((
        trial(data, &options, (BUDGET * physics.inputs, seed), &physics.run, &exact)?,
        OF_SMOOTHER.map(of_smoother),
    ))
}

/// On the simulators of these `names`, or on all.
pub fn study(seeds: u64, names: &[String]) -> Outcome {
    let mut all = Vec::new();
    for physics in ALL
        .iter()
        .filter(|physics| names.is_empty() || names.iter().any(|name| name == physics.name))
    {
        let both: Vec<_> = (1..=seeds)
            .into_par_iter()
            .map(|seed| of_physics(physics, seed))
            .collect::<Result<_>>()?;
        let (trials, of_smoother): (Vec<Trial>, Vec<_>) = both.into_iter().unzip();
        report(physics.name, &trials);
        let best = |budget: usize| {
            (0..STEPS.len())
                .map(|k| median(of_smoother.iter().map(|all| all[budget][k])))
                .fold(f64::INFINITY, f64::min)
        };
        println!(
            "{:12} the smoother with {OF_SMOOTHER:?} runs for each input: {:.2?}",
            "",
            [0, 1, 2].map(best)
        );
        all.extend(trials);
    }
    let [median, near, confirmed, worst] = report("all", &all);
    require(worst <= 1.0, "none is confirmed while over 1 sd off")?;
    require(
        median <= 0.3 && near >= 0.75 && confirmed >= 0.6,
        "a median of 0.3 sd, three in four within 0.5, and 60% confirmed",
    )
}
