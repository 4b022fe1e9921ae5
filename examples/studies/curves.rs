//! How often default 95% bands hold a biased curve at a new site, and intervals the true inputs.

use fbc::checks::Checks;
use fbc::nalgebra::DMatrix;
use fbc::rand::RngExt;
use fbc::rand_distr::StandardNormal;
use fbc::{
    Data, Generator, KohModel, Measurement, PredictOptions, Response, Settings, SurrogateFit,
    Target,
};
use fbc::{default_sampler, maximin_latin_hypercube, stats, stream};

use crate::{Outcome, has_converged, intervals, require, wrong};

const RUNS: usize = 50;
const POINTS: usize = 30;
const SITES: usize = 5;
const NOISE: f64 = 0.02;

/// A simulator of one of three families, and a bias that is a sum of random waves in `x` and `t`.
struct Problem {
    family: u64,
    shape: f64,
    truth: [f64; 2],
    /// Each one's height, its rates in `x` and in `t`, and its phase.
    waves: Vec<[f64; 4]>,
}

impl Problem {
    fn new(family: u64, rng: &mut Generator) -> Self {
        let height = rng.random_range(0.02..0.06);
        let waves = (0..4)
            .map(|_| {
                [
                    height,
                    rng.random_range(-4.0..4.0),
                    rng.random_range(0.0..7.0),
                    rng.random_range(0.0..6.3),
                ]
            })
            .collect();
        Self {
            family,
            waves,
            shape: rng.random_range(0.7..1.3),
            truth: [(); 2].map(|()| rng.random_range(0.1..0.9)),
        }
    }

    fn simulator(&self, x: f64, u: [f64; 2], t: f64) -> f64 {
        match self.family {
            0 => {
                (-(0.5 + 2.0 * u[0]) * t).exp()
                    * (self.shape * (4.0 + 3.0 * u[1] + 2.0 * x) * t).cos()
            }
            1 => {
                (0.7 + u[0] + 0.5 * x) / (1.0 + (-8.0 * self.shape * (t - 0.25 - 0.4 * u[1])).exp())
            }
            _ => {
                (0.6 + u[0])
                    * (-((t - 0.3 - 0.3 * u[1] - 0.1 * x) / (0.25 * self.shape)).powi(2)).exp()
            }
        }
    }

    fn reality(&self, x: f64, t: f64) -> f64 {
        self.simulator(x, self.truth, t)
            + self
                .waves
                .iter()
                .map(|[height, a, b, phase]| height * (a * x + b * t + phase).sin())
                .sum::<f64>()
    }

    /// Each site has 6 to 15 observations, at times of its own.
    fn data(&self, rng: &mut Generator) -> fbc::Result<Data> {
        let design = maximin_latin_hypercube(&[(0.0, 1.0); 3], RUNS, rng)?;
        let grid: Vec<f64> = (0..POINTS).map(|j| j as f64 / (POINTS - 1) as f64).collect();
        let outputs = DMatrix::from_fn(RUNS, POINTS, |i, j| {
            self.simulator(design[(i, 0)], [design[(i, 1)], design[(i, 2)]], grid[j])
        });
        let mut field = Vec::new();
        for x in (0..SITES).map(|_| rng.random()).collect::<Vec<f64>>() {
            for t in (0..rng.random_range(6..16)).map(|_| rng.random()).collect::<Vec<f64>>() {
                field.push(
                    Measurement::new(
                        "v",
                        &[x],
                        self.reality(x, t) + NOISE * rng.sample::<f64, _>(StandardNormal),
                    )
                    .at(t),
                );
            }
        }
        Data::from_responses(design, vec![Response::curve("v", &grid, outputs)], &field)
    }
}

pub fn study(problems: u64) -> Outcome {
    let (mut bands, mut inputs, mut converged, mut alarms) = (Vec::new(), Vec::new(), 0, 0);
    for seed in 0..problems {
        let mut rng = stream(seed, 0);
        let problem = Problem::new(seed % 3, &mut rng);
        let data = problem.data(&mut rng)?;
        let of_data = Checks::new(&data).warnings();
        let model = KohModel::builder(data).surrogate_fit(SurrogateFit::Auto).build()?;
        let fit = model.calibrate(&*default_sampler(&model), &Settings::default())?;
        for warning in of_data.into_iter().chain(wrong::alarms(&fit)) {
            println!("problem {seed}: {warning} [{}]", warning.code());
            alarms += 1;
        }
        let new = DMatrix::from_fn(10, 1, |_, _| rng.random());
        let band =
            fit.predict_with(&new, &PredictOptions::default().target(Target::Reality).draws(400))?;
        let holds = |k: usize| {
            (band.lwr[k]..=band.upr[k]).contains(
                &problem.reality(new[band.rows[k]], band.outputs[k].index.unwrap_or_default()),
            )
        };
        bands
            .push(stats::mean(&(0..band.pred.len()).map(holds).map(f64::from).collect::<Vec<_>>()));
        inputs.extend(
            intervals(&fit)
                .into_iter()
                .zip(problem.truth)
                .map(|([lower, _, upper], truth)| f64::from((lower..=upper).contains(&truth))),
        );
        converged += u32::from(has_converged(&fit));
    }
    let (coverage, error) =
        (100.0 * stats::mean(&bands), 100.0 * stats::sd(&bands) / (problems as f64).sqrt());
    println!("{converged} of {problems} fits converged, with {alarms} warnings of data or model");
    println!("95% bands hold {coverage:.1}% ± {error:.1}% of reality at new sites");
    println!(
        "and intervals {:.1}% of {} true calibration inputs",
        100.0 * stats::mean(&inputs),
        inputs.len()
    );
    // A few problems often have no miss at all, so they test the lower end alone.
    require(coverage >= 90.0 && (problems < 50 || coverage <= 98.0), "a coverage of 90% to 98%")
}
