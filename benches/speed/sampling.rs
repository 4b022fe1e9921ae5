//! The cost of a sweep, and effective draws per second.

use std::sync::Mutex;

use fbc::mcmc::sampler_from_name;
use fbc::rand::Rng;
use fbc::{
    Chain, Data, KohModel, LogDensity, MetropolisWithinGibbs, Result, Sampler, Settings, Step,
};

use crate::{cholesky, median, on_one_thread, peer, seconds};

/// Adds up the time of a sampler's steps after warm-up.
struct Timed<'a>(&'a dyn Sampler, Mutex<f64>);

struct TimedChain<'a>(Box<dyn Chain + 'a>, usize, &'a Mutex<f64>);

impl Sampler for Timed<'_> {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        rng: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>> {
        Ok(Box::new(TimedChain(self.0.start(density, point, warmup, rng)?, warmup, &self.1)))
    }

    fn lengths(&self, dim: usize) -> fbc::mcmc::Lengths {
        self.0.lengths(dim)
    }
}

impl Chain for TimedChain<'_> {
    fn step(&mut self, point: &mut [f64], iteration: usize, rng: &mut dyn Rng) -> Result<Step> {
        let (time, step) = seconds(|| self.0.step(point, iteration, rng));
        *self.2.lock().expect("a lock") += if iteration < self.1 { 0.0 } else { time };
        step
    }
}

fn timed(model: &KohModel, sampler: &dyn Sampler, settings: &Settings) -> Result<(f64, fbc::Fit)> {
    let timed = Timed(sampler, Mutex::new(0.0));
    let fit = on_one_thread(|| model.calibrate(&timed, settings))?;
    Ok((timed.1.into_inner().expect("a lock"), fit))
}

pub fn sweep(data: Data) -> Result<()> {
    let model = KohModel::builder(data).build()?;
    let mut rounds: [Vec<f64>; 4] = Default::default();
    for seed in 0..15 {
        let settings =
            Settings::default().chains(1).starts(1).warmup(300).iterations(500).seed(seed);
        let (time, fit) = timed(&model, &MetropolisWithinGibbs::default(), &settings)?;
        let unit = cholesky(100, 2000);
        // Every coordinate moves, so that nothing comes from a cache.
        let draws = fit.run().map(|run| run.draws().transpose()).unwrap_or_default();
        let shrunk = draws.map_with_location(|_, j, x| x * (1.0 - 1e-9 * j as f64));
        let points = || shrunk.as_slice().chunks(model.dim());
        let mut values = vec![0.0; 500];
        let (value, ()) = seconds(|| model.log_densities(shrunk.as_slice(), &mut values));
        let (mut f, mut gradient) = (model.gradient_fn(), vec![0.0; model.dim()]);
        let (both, _) = seconds(|| points().map(|point| f(point, &mut gradient)).sum::<f64>());
        let figures = [unit * 1e6, time / 500.0 / unit, value / 500.0 / unit, both / 500.0 / unit];
        rounds.iter_mut().zip(figures).for_each(|(list, figure)| list.push(figure));
    }
    let [unit, sweep, value, gradient] = rounds.map(|list| median(&list));
    println!(
        "in factorisations of order 100, each {unit:.1} µs: a sweep {sweep:.1} (target: 15), a value {value:.1}, with its gradient {gradient:.1}"
    );
    Ok(())
}

pub fn samplers(data: Data, files: &[&str]) -> Result<()> {
    let model = KohModel::builder(data).build()?;
    let numpyro = || -> Option<f64> {
        let output = peer(
            "bench_numpyro.py",
            &["--sim", files.first()?, "--field", files.get(1)?, "--chains", "4"],
        )?;
        print!("numpyro: seconds, ESS, parameter, divergences, gradients: {output}");
        let numbers: Vec<f64> =
            output.split_whitespace().map_while(|word| word.parse().ok()).collect();
        Some(numbers[1] / numbers[0])
    };
    let theirs = numpyro().unwrap_or(f64::NAN);
    println!("numpyro   {theirs:7.1} effective draws of the worst parameter per second");
    for name in ["nuts", "guided", "screened", "adaptive", "mwg", "tempered"] {
        let (sampler, mut rates) = (sampler_from_name(name)?, Vec::new());
        let usual = sampler.lengths(model.dim());
        // The slow ones get fewer seeds.
        for seed in 1..=if matches!(name, "mwg" | "tempered") { 1 } else { 3 } {
            let (time, fit) = timed(
                &model,
                &*sampler,
                &Settings::default().iterations(usual.iterations).thin(usual.thin).seed(seed),
            )?;
            rates.push(
                fit.summary()
                    .parameters
                    .iter()
                    .map(|parameter| parameter.ess_bulk)
                    .fold(f64::INFINITY, f64::min)
                    / time,
            );
        }
        println!(
            "{name:9} {:7.1}, {:.1} times NumPyro's; by seed {rates:.0?}",
            median(&rates),
            median(&rates) / theirs
        );
    }
    Ok(())
}
