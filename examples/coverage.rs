//! How often 95% intervals hold the truth, over generated problems and with default settings.
//!
//! Each simulator is a random sum of waves in one or two inputs of each kind. Reality adds a smooth
//! bias of random size. None of it is drawn from the model's own prior.
//!
//! Usage: `cargo run --release --example coverage [PROBLEMS]`

use fbc::gp::latin_hypercube;
use fbc::nalgebra::DMatrix;
use fbc::rand::RngExt;
use fbc::rand_distr::StandardNormal;
use fbc::{
    Data, Generator, KohModel, Settings, default_sampler, maximin_latin_hypercube, simulate, stats,
    stream,
};

fn waves(inputs: usize, rng: &mut Generator) -> impl Fn(&[f64]) -> f64 + Sync + use<> {
    let terms = DMatrix::from_fn(inputs + 2, 3, |_, _| rng.random_range(-3.0..3.0));
    move |z| {
        let wave = |term: &[f64]| {
            term[0] / 3.0
                * (term[1] + z.iter().zip(&term[2..]).map(|(z, w)| z * w).sum::<f64>()).sin()
        };
        terms.as_slice().chunks(inputs + 2).map(wave).sum()
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problems = std::env::args().nth(1).map_or(Ok(100), |count| count.parse())?;
    let (mut observations, mut inputs, mut converged) = (Vec::new(), Vec::new(), 0);
    for seed in 0..problems {
        let mut rng = stream(seed, 0);
        let (p, q) = (rng.random_range(1..=2), rng.random_range(1..=2));
        let (simulator, bias) = (waves(p + q, &mut rng), waves(p, &mut rng));
        let truth: Vec<f64> = (0..q).map(|_| rng.random_range(0.1..0.9)).collect();
        let (size, noise) = (rng.random_range(0.0..0.4), rng.random_range(0.02..0.15));
        let observe =
            |sites: usize, replicates: usize, rng: &mut Generator| -> fbc::Result<DMatrix<f64>> {
                let sites = latin_hypercube(&vec![(0.0, 1.0); p], sites, rng)?;
                let design = DMatrix::from_fn(sites.nrows() * replicates, p, |i, k| {
                    sites[(i / replicates, k)]
                });
                let mut table = simulate(
                    &|x: &[f64], _: &[f64]| Some(simulator(&[x, &truth].concat()) + size * bias(x)),
                    &design,
                    p,
                )?;
                table.column_mut(0).apply(|y| *y += noise * rng.sample::<f64, _>(StandardNormal));
                Ok(table)
            };
        let (field, new) = (observe(10, 2, &mut rng)?, observe(50, 1, &mut rng)?);
        let design = maximin_latin_hypercube(&vec![(0.0, 1.0); p + q], 12 * (p + q), &mut rng)?;
        let sim = simulate(&|x: &[f64], u: &[f64]| Some(simulator(&[x, u].concat())), &design, p)?;

        let model = KohModel::builder(Data::new(sim, field)?).build()?;
        let fit = model.calibrate(&*default_sampler(&model), &Settings::default())?;
        let prediction = fit.predict(&new.columns(1, p).into())?;
        observations
            .extend((0..50).map(|i| {
                f64::from((prediction.lwr[i]..=prediction.upr[i]).contains(&new[(i, 0)]))
            }));
        let draws = fit.run().map(|run| run.draws()).unwrap_or_default();
        for (k, value) in truth.iter().enumerate() {
            let [lower, upper] = stats::quantiles(draws.column(k).as_slice(), [0.025, 0.975]);
            inputs.push(f64::from((lower..=upper).contains(value)));
        }
        converged += u32::from(
            fit.summary().parameters.iter().all(|own| own.rhat <= 1.01 && own.ess_bulk >= 400.0),
        );
    }
    let [of_observations, of_inputs] =
        [&observations, &inputs].map(|hits| 100.0 * stats::mean(hits));
    println!("{converged} of {problems} fits converged");
    println!("95% intervals hold {of_observations:.1}% of {} new observations", observations.len());
    println!("and {of_inputs:.1}% of {} true calibration inputs", inputs.len());
    if (90.0..=99.0).contains(&of_observations) {
        Ok(())
    } else {
        Err("the coverage is not between 90% and 99%".into())
    }
}
