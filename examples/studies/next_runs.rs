//! Suggested runs against runs that fill the space, and from a first fit that is wrong.

use std::f64::consts::TAU;

use fbc::nalgebra::DMatrix;
use fbc::prior::Uniform;
use fbc::rand::RngExt;
use fbc::{
    Builder, Campaign, Data, Discrepancy, Fit, KohModel, Model, OssKohModel, Problem, Quantities,
    Result, Settings, Simulator,
};
use fbc::{default_sampler, maximin_latin_hypercube, on_site_design, simulate, stats, stream};
use rayon::prelude::*;

use crate::designs::gaussian;
use crate::{Outcome, campaigns, intervals, require};

/// All its inputs span 0 to 1, and it has no bias.
struct Case {
    name: &'static str,
    /// The experimental and the calibration inputs.
    shape: (usize, usize),
    sites: usize,
    noise: f64,
    simulator: fn(&[f64], &[f64]) -> Option<f64>,
}

/// The surrogate that a campaign fits.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Modular,
    Full,
    /// It has [`ON_SITE`] times the runs.
    OnSite,
}

const ON_SITE: usize = 4;

/// The first three are held to the target.
const CASES: [Case; 6] = [
    Case {
        name: "oscillator",
        shape: (1, 3),
        sites: 8,
        noise: 0.02,
        simulator: |t, u| {
            Some(
                (0.5 + u[0]) * (-2.0 * u[1] * t[0]).exp() * (TAU * (0.5 + 1.5 * u[2]) * t[0]).cos(),
            )
        },
    },
    Case {
        name: "reaction",
        shape: (2, 3),
        sites: 8,
        noise: 0.005,
        simulator: |x, u| {
            let (time, first) =
                (0.2 + 3.0 * x[0], (4.0 * u[0] - 2.0 + 3.0 * u[2] * (x[1] - 0.5)).exp());
            let second = (4.0 * u[1] - 2.5).exp();
            Some(first * ((-first * time).exp() - (-second * time).exp()) / (second - first))
        },
    },
    Case {
        name: "plume",
        shape: (2, 3),
        sites: 10,
        noise: 0.02,
        simulator: |x, u| {
            Some((1.0 + u[2]) * (-8.0 * ((x[0] - u[0]).powi(2) + (x[1] - u[1]).powi(2))).exp())
        },
    },
    Case {
        name: "smooth",
        shape: (3, 2),
        sites: 20,
        noise: 0.02,
        simulator: |x, u| Problem::named("smooth").ok()?.run(x, u),
    },
    Case {
        name: "waves",
        shape: (4, 2),
        sites: 20,
        noise: 0.05,
        simulator: |x, u| Problem::named("waves").ok()?.run(x, u),
    },
    Case {
        name: "failing",
        shape: (1, 3),
        sites: 8,
        noise: 0.02,
        simulator: |t, u| (CASES[0].simulator)(t, u).filter(|_| t[0] + u[0] < 1.3),
    },
];

impl Case {
    /// Each site is observed twice.
    fn field(&self, truth: &[f64], seed: u64) -> Result<DMatrix<f64>> {
        let (mut rng, p) = (stream(seed, 1), self.shape.0);
        let sites = maximin_latin_hypercube(&vec![(0.0, 1.0); p], self.sites, &mut rng)?;
        let twice = DMatrix::from_fn(2 * self.sites, p, |i, k| sites[(i / 2, k)]);
        let mut field = simulate(&|x: &[f64], _: &[f64]| (self.simulator)(x, truth), &twice, p)?;
        field.column_mut(0).apply(|y| *y += self.noise * gaussian(&mut rng));
        Ok(field)
    }

    fn filled(&self, form: Form, field: &DMatrix<f64>, runs: usize, seed: u64) -> Result<Data> {
        let ((p, q), unit) = (self.shape, |inputs| vec![(0.0, 1.0); inputs]);
        let design = match form {
            Form::OnSite => {
                let sites = field.columns(1, p).into_owned();
                on_site_design(&sites, &unit(q), runs / self.sites, seed)?
            }
            _ => maximin_latin_hypercube(&unit(p + q), runs, &mut stream(seed, 2))?,
        };
        Data::new(simulate(&self.simulator, &design, p)?, field.clone())
    }

    fn with_priors<M>(&self, mut builder: Builder<M>) -> Result<Builder<M>> {
        for k in 1..=self.shape.1 {
            builder = builder.calibration_prior(&format!("u{k}"), Uniform::new(0.0, 1.0)?);
        }
        Ok(builder.discrepancy(Discrepancy::None))
    }

    fn calibrate(&self, form: Form, data: Data, seed: u64) -> Result<Fit> {
        match form {
            Form::OnSite => sample(&*self.with_priors(OssKohModel::builder(data))?.build()?, seed),
            _ => {
                let builder = KohModel::builder(data).modular(form == Form::Modular);
                sample(&*self.with_priors(builder)?.build()?, seed)
            }
        }
    }

    fn direct(&self, field: &DMatrix<f64>, seed: u64) -> Result<Fit> {
        let alone = Data::field_only(field.clone(), &vec![(0.0, 1.0); self.shape.1])?;
        sample(&*self.with_priors(KohModel::direct(alone, self.simulator))?.build()?, seed)
    }

    /// The distance from the posterior with the simulator itself after each batch, then with as many and twice as many
    /// runs that fill the space, and the shares of the suggested runs and of the last design that failed.
    fn distances(&self, form: Form, seed: u64) -> Result<Vec<f64>> {
        let (mut rng, batch) =
            (stream(seed, 0), if form == Form::OnSite { 10 * ON_SITE } else { 10 });
        let truth: Vec<f64> = (0..self.shape.1).map(|_| rng.random_range(0.2..0.8)).collect();
        let field = self.field(&truth, seed)?;
        let (exact, first, mut all) =
            (self.direct(&field, seed)?, self.filled(form, &field, 2 * batch, seed)?, Vec::new());
        let mut campaign = Campaign::new(first.clone(), 6 * batch).batch(batch).seed(seed);
        let last = campaign.run(&self.simulator, |data| {
            self.calibrate(form, data, seed).inspect(|fit| all.push(distance(fit, &exact)))
        })?;
        let filled = [6, 12].map(|batches| self.filled(form, &field, batches * batch, seed));
        let failed = [
            (last.model().data().failed_runs() - first.failed_runs()) as f64 / (4 * batch) as f64,
            filled[1].clone()?.failed_runs() as f64 / (12 * batch) as f64,
        ];
        for data in filled {
            all.push(distance(&self.calibrate(form, data?, seed)?, &exact));
        }
        Ok([all, failed.into()].concat())
    }

    /// Prints the median distances, and says whether the suggestions beat twice as many runs without.
    fn helps(&self, form: Form, seeds: u64) -> Result<bool> {
        let rows: Vec<Vec<f64>> = (1..=seeds)
            .into_par_iter()
            .map(|seed| self.distances(form, seed))
            .collect::<Result<_>>()?;
        let (all, wins) = (medians(&rows), rows.iter().filter(|row| row[4] < row[6]).count());
        println!(
            "{}, {form:?}: after 0 to 4 batches {:.2?}; filling with as many and twice as many runs {:.2?}; closer than those with {wins} of {seeds} seeds; failed {:.2?}",
            self.name,
            &all[..5],
            &all[5..7],
            &all[7..]
        );
        Ok(all[4] < all[6])
    }
}

fn sample(model: &Model, seed: u64) -> Result<Fit> {
    let settings = Settings::default().seed(seed).chains(2).iterations(4000);
    model.calibrate(&*default_sampler(model), &settings)
}

/// The mean distance between like quantiles, in the sd of the `exact` values.
fn gap(values: &[f64], exact: &[f64]) -> f64 {
    let levels: [f64; 50] = std::array::from_fn(|k| (k as f64 + 0.5) / 50.0);
    let [a, b] = [values, exact].map(|values| stats::quantiles(values, levels));
    a.iter().zip(b).map(|(a, b)| (a - b).abs() / 50.0).sum::<f64>() / stats::sd(exact)
}

/// The [`gap`] of each calibration input, averaged.
fn distance(fit: &Fit, exact: &Fit) -> f64 {
    let [ours, theirs] =
        [fit, exact].map(|fit| fit.run().map(|run| run.draws()).unwrap_or_default());
    let of_input = |k: usize| gap(ours.column(k).as_slice(), theirs.column(k).as_slice());
    stats::mean(&(0..fit.model().data().calibration().len()).map(of_input).collect::<Vec<_>>())
}

fn medians(rows: &[Vec<f64>]) -> Vec<f64> {
    (0..rows[0].len())
        .map(|k| stats::quantiles(&rows.iter().map(|row| row[k]).collect::<Vec<_>>(), [0.5])[0])
        .collect()
}

/// On the first so many cases.
pub fn study(seeds: u64, cases: usize) -> Outcome {
    let mut is_met = true;
    for (number, case) in CASES.iter().enumerate().take(cases) {
        is_met &= case.helps(Form::Modular, seeds)? || number > 2;
    }
    require(is_met, "60 runs with suggestions come closer than 120 without")
}

/// The response at a setting that was not observed, after batches of runs that are aimed at it, and of runs that are not.
pub fn aimed(seeds: u64) -> Outcome {
    let mut is_met = true;
    for case in &CASES[..3] {
        let trial = |seed: u64| {
            let mut rng = stream(seed, 0);
            let truth: Vec<f64> = (0..case.shape.1).map(|_| rng.random_range(0.2..0.8)).collect();
            let (field, at) =
                (case.field(&truth, seed)?, DMatrix::from_fn(1, case.shape.0, |_, _| rng.random()));
            let quantity = Quantities::default().with("y", "y")?.at(at);
            let samples = |fit: &Fit| {
                Ok::<_, fbc::Error>(
                    fit.propagate(&quantity, &Default::default())?.estimates.remove(0).samples,
                )
            };
            let (exact, plain) = (
                samples(&case.direct(&field, seed)?)?,
                Campaign::new(case.filled(Form::Modular, &field, 20, seed)?, 60)
                    .batch(10)
                    .seed(seed),
            );
            let mut errors = Vec::new();
            for mut campaign in [plain.clone().aim(quantity.clone()), plain] {
                campaign.run(&case.simulator, |data| {
                    let fit = case.calibrate(Form::Modular, data, seed)?;
                    errors.push(gap(&samples(&fit)?, &exact));
                    Ok(fit)
                })?;
            }
            Ok(errors)
        };
        let rows: Vec<Vec<f64>> = (1..=seeds).into_par_iter().map(trial).collect::<Result<_>>()?;
        let (all, wins) = (medians(&rows), rows.iter().filter(|row| row[4] < row[9]).count());
        println!(
            "{}: after 0 to 4 batches {:.2?} sd off when aimed, and {:.2?} when not; closer at last with {wins} of {seeds} seeds",
            case.name,
            &all[..5],
            &all[5..]
        );
        is_met &= all[4] < all[9];
    }
    require(is_met, "aimed runs leave a smaller error")
}

/// The first case with the other surrogates.
pub fn forms(seeds: u64) -> Outcome {
    let [on_site, full] = [Form::OnSite, Form::Full].map(|form| CASES[0].helps(form, seeds));
    require(on_site? && full?, "suggestions come closer than twice as many runs without")
}

/// A trend offers a fair match at u1 = 0.25. The true one lies in a well near 0.75, where the first runs have a gap.
const TRAP: Case = Case {
    name: "trap",
    shape: (1, 2),
    sites: 8,
    noise: 0.02,
    simulator: |x, u| {
        let well = (-((u[0] - 0.75) / 0.1).powi(2)).exp();
        Some(
            (1.0 + x[0]) * (u[0] - 0.5 * well)
                + u[1] * x[0] * x[0]
                + 0.08 * well * (TAU * x[0]).sin(),
        )
    },
};

/// Its first runs and its observations.
fn trapped(seed: u64) -> Result<Data> {
    let mut design =
        maximin_latin_hypercube(&[(0.0, 1.0), (0.0, 0.55), (0.0, 1.0)], 20, &mut stream(seed, 2))?;
    design.column_mut(1).apply(|u| *u += if *u > 0.5 { 0.45 } else { 0.0 });
    Data::new(simulate(&TRAP.simulator, &design, 1)?, TRAP.field(&[0.76, 0.5], seed)?)
}

/// Campaigns that confirm, where each run gives one number at one site. The noise is estimated.
pub fn campaigns(seeds: u64) -> Outcome {
    let mut worst = 0.0_f64;
    for case in [&CASES[0], &CASES[1], &CASES[2], &CASES[5], &TRAP] {
        let ((p, q), name) = (case.shape, case.name);
        let trial = |seed: u64| {
            let mut rng = stream(seed, 0);
            let truth: Vec<f64> = (0..q).map(|_| rng.random_range(0.2..0.8)).collect();
            let first = if name == TRAP.name {
                trapped(seed)?
            } else {
                case.filled(Form::Modular, &case.field(&truth, seed)?, 10 * (p + q), seed)?
            };
            let (exact, options) = (
                case.direct(first.field(), seed)?,
                case.with_priors(KohModel::builder(first.clone()))?.into_options(),
            );
            let simulator = |inputs: &[f64]| {
                vec![(case.simulator)(&inputs[..p], &inputs[p..]).unwrap_or(f64::NAN)]
            };
            campaigns::trial(first, &options, (50 * (p + q), seed), &simulator, &exact)
        };
        worst = worst.max(
            campaigns::report(
                name,
                &(1..=seeds).into_par_iter().map(trial).collect::<Result<Vec<_>>>()?,
            )[3],
        );
    }
    require(worst <= 1.0, "none is confirmed while over 1 sd off")
}

pub fn recovery(seeds: u64) -> Outcome {
    let trial = |seed: u64| {
        let (first, mut found) = (trapped(seed)?, Vec::new());
        Campaign::new(first, 100).seed(seed).run(&TRAP.simulator, |data| {
            TRAP.calibrate(Form::Modular, data, seed).inspect(|fit| found.push(intervals(fit)[0]))
        })?;
        Ok(found)
    };
    let all: Vec<Vec<[f64; 3]>> = (1..=seeds).into_par_iter().map(trial).collect::<Result<_>>()?;
    let wrong: Vec<_> = all.iter().filter(|trial| trial[0][2] < 0.4).collect();
    let right = |batch: usize| {
        wrong.iter().filter(|trial| trial[batch][0] > 0.7 && trial[batch][2] < 0.85).count()
    };
    println!(
        "{} of {seeds} first fits are confidently wrong; after each batch of 10, {:?} of those are confidently right",
        wrong.len(),
        (1..=8).map(right).collect::<Vec<_>>()
    );
    require(!wrong.is_empty() && 10 * right(8) >= 9 * wrong.len(), "nine in ten recover")
}
