//! How much of the posterior with a physical simulator itself lies in the intervals that its surrogate gives.

use std::ops::RangeInclusive;

use fbc::nalgebra::DMatrix;
use fbc::prior::Uniform;
use fbc::rand::RngExt;
use fbc::{Builder, Data, Discrepancy, Fit, KohModel, Measurement, Response, Result, Sampler};
use fbc::{Nuts, Settings, SurrogateFit, default_sampler, maximin_latin_hypercube, stats, stream};

use crate::designs::gaussian;
use crate::physics::{ALL, Physics};
use crate::{Outcome, has_converged, intervals, require, warns};

/// The noise's sd, as a share of the true curve's largest value.
const NOISE: f64 = 0.01;
/// Fewer seeds cannot show the targets, only that no fit is wrong in silence.
const ENOUGH_SEEDS: u64 = 6;
/// The iterations of an exact posterior that has not converged by default.
const LONGER: usize = 50_000;

struct Trial {
    /// For each input: the share of its exact marginal in the 95% interval, and the ratio of the two intervals' widths.
    held: Vec<f64>,
    widths: Vec<f64>,
    is_warned: bool,
    has_converged: bool,
}

impl Trial {
    fn misses(&self) -> bool {
        self.held.iter().any(|&share| share < 0.6)
    }
}

/// One seed's runs and observations of a simulator.
#[derive(Clone)]
pub struct Case {
    pub design: DMatrix<f64>,
    /// The inputs that gave the observations.
    pub truth: Vec<f64>,
    pub outputs: DMatrix<f64>,
    pub observed: Vec<f64>,
    /// Of the noise.
    pub sd: f64,
    seed: u64,
}

impl Case {
    /// With 15 to 25 runs for each input.
    pub fn new(physics: &Physics, seed: u64) -> Result<Self> {
        Self::with_runs(physics, seed, 15..=25)
    }

    pub fn with_runs(
        &Physics { inputs, run, .. }: &Physics,
        seed: u64,
        for_each: RangeInclusive<usize>,
    ) -> Result<Self> {
        let mut rng = stream(seed, 0);
        let truth: Vec<f64> = (0..inputs).map(|_| rng.random()).collect();
        let curve = run(&truth);
        let sd = NOISE * curve.iter().fold(0.0, |largest: f64, y| largest.max(y.abs()));
        let observed = curve.iter().map(|y| y + sd * gaussian(&mut rng)).collect();
        let runs = inputs * rng.random_range(for_each);
        let design = maximin_latin_hypercube(&vec![(0.0, 1.0); inputs], runs, &mut rng)?;
        let outputs = design.row_iter().flat_map(|u| run(u.transpose().as_slice()));
        let outputs = DMatrix::from_row_iterator(runs, curve.len(), outputs);
        Ok(Self { design, truth, outputs, observed, sd, seed })
    }

    pub fn field(&self) -> Vec<Measurement> {
        let measure = |(j, &y): (usize, &f64)| Measurement::new("y", &[], y).at(j as f64);
        self.observed.iter().enumerate().map(measure).collect()
    }

    pub fn curve(&self, outputs: DMatrix<f64>) -> Vec<Response> {
        let grid: Vec<f64> = (0..outputs.ncols()).map(|j| j as f64).collect();
        vec![Response::curve("y", &grid, outputs)]
    }

    pub fn data(&self) -> Result<Data> {
        Data::from_responses(self.design.clone(), self.curve(self.outputs.clone()), &self.field())
    }

    /// The fit with the simulator itself.
    pub fn exact(&self, physics: &Physics) -> Result<Fit> {
        let run = physics.run;
        let unit = vec![(0.0, 1.0); physics.inputs];
        let curve = self.curve(DMatrix::zeros(0, self.outputs.ncols()));
        let alone =
            Data::from_measurements(curve, &self.field(), &unit)?.with_noise_sd(&[self.sd])?;
        let direct = KohModel::direct_responses(alone, move |_: &[f64], u: &[f64]| Some(run(u)));
        let mut exact =
            self.calibrate(direct.discrepancy(Discrepancy::None), Some(&Nuts::default()), None)?;
        if !has_converged(&exact) {
            exact = exact.resume(&Nuts::default(), Some(LONGER))?;
        }
        if !has_converged(&exact) {
            println!(
                "  {}, seed {}: the exact posterior has not converged",
                physics.name, self.seed
            );
        }
        Ok(exact)
    }

    pub fn with_priors(&self, mut builder: Builder<KohModel>) -> Result<Builder<KohModel>> {
        for k in 1..=self.design.ncols() {
            builder = builder.calibration_prior(&format!("u{k}"), Uniform::new(0.0, 1.0)?);
        }
        Ok(builder)
    }

    pub fn calibrate(
        &self,
        builder: Builder<KohModel>,
        sampler: Option<&dyn Sampler>,
        iterations: Option<usize>,
    ) -> Result<Fit> {
        let (model, settings) =
            (self.with_priors(builder)?.build()?, Settings::default().seed(self.seed));
        let settings = iterations.into_iter().fold(settings, Settings::iterations);
        model.calibrate(sampler.unwrap_or(&*default_sampler(&model)), &settings)
    }
}

fn trial(physics: &Physics, method: SurrogateFit, seed: u64) -> Result<Trial> {
    let case = Case::new(physics, seed)?;
    let builder = KohModel::builder(case.data()?.with_noise_sd(&[case.sd])?).surrogate_fit(method);
    let fit = case.calibrate(builder.discrepancy(Discrepancy::None), None, None)?;

    let exact = case.exact(physics)?;
    let (draws, ours) = (exact.run().map(|run| run.draws()).unwrap_or_default(), intervals(&fit));
    let held = |(k, [lower, _, upper]): (usize, &[f64; 3])| {
        draws.column(k).iter().filter(|x| (lower..=upper).contains(x)).count() as f64
            / draws.nrows() as f64
    };
    Ok(Trial {
        held: ours.iter().enumerate().map(held).collect(),
        widths: ours
            .iter()
            .zip(intervals(&exact))
            .map(|(a, b)| (a[2] - a[0]) / (b[2] - b[0]))
            .collect(),
        is_warned: warns(&fit, "surrogate"),
        has_converged: has_converged(&fit),
    })
}

fn count(trials: &[Trial], test: impl Fn(&Trial) -> bool) -> usize {
    trials.iter().filter(|trial| test(trial)).count()
}

/// Prints a line, and returns the share held and the ratio of the widths. Each fit counts alike.
fn report(name: &str, trials: &[Trial]) -> (f64, f64) {
    let median = |values: &[f64]| stats::quantiles(values, [0.5])[0];
    let held =
        stats::mean(&trials.iter().map(|trial| stats::mean(&trial.held)).collect::<Vec<_>>());
    let width = median(&trials.iter().map(|trial| median(&trial.widths)).collect::<Vec<_>>());
    println!(
        "{name:12} {:5.1}% held at {width:5.2} times the width; of {} fits {} warn, {} miss, {} miss without a warning, {} have not converged",
        100.0 * held,
        trials.len(),
        count(trials, |trial| trial.is_warned),
        count(trials, Trial::misses),
        count(trials, |trial| trial.misses() && !trial.is_warned),
        count(trials, |trial| !trial.has_converged)
    );
    (held, width)
}

pub fn study(seeds: u64, method: SurrogateFit) -> Outcome {
    let mut all = Vec::new();
    for physics in &ALL {
        let trials: Vec<Trial> =
            (1..=seeds).map(|seed| trial(physics, method, seed)).collect::<Result<_>>()?;
        report(physics.name, &trials);
        all.extend(trials);
    }
    let (held, width) = report("all", &all);
    let control = &all[all.len() - seeds as usize..];
    require(
        count(&all, |trial| trial.misses() && !trial.is_warned) == 0,
        "no miss without a warning",
    )?;
    require(count(control, |trial| trial.is_warned) == 0, "no warning for the control")?;
    if seeds >= ENOUGH_SEEDS {
        require(held >= 0.92 && width <= 1.5, "92% held at 1.5 times the width")?;
        require(
            30 * count(&all, |trial| !trial.has_converged) <= all.len(),
            "29 fits in 30 converge",
        )?;
    }
    Ok(())
}
