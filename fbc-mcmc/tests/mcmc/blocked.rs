//! The blocked sampler, on shapes whose distributions are known.

use std::sync::atomic::{AtomicUsize, Ordering};

use fbc_core::stats::{gaussian_cdf, mean};
use fbc_mcmc::*;

use crate::{Formula, gaussian};

/// Requires each of the `white` coordinates of the draws to be standard Gaussian, tails included.
fn assert_recovers(density: &dyn LogDensity, white: impl Fn(&[f64]) -> Vec<f64>) -> Run {
    let run = Runner::new(density, &Blocked::default())
        .run(&Settings::default().iterations(5000))
        .unwrap();
    let all: Vec<Vec<f64>> =
        run.draws().transpose().as_slice().chunks(density.dim()).map(white).collect();
    for k in 0..all[0].len() {
        for level in [0.01, 0.1, 0.5, 0.9, 0.99] {
            let below: Vec<f64> =
                all.iter().map(|w| f64::from(gaussian_cdf(w[k]) < level)).collect();
            let ess = diagnostics::ess_bulk(&below, 4);
            let error = (mean(&below) - level) / (level * (1.0 - level) / ess).sqrt();
            assert!(
                ess > 400.0 && error.abs() < 4.0,
                "coordinate {k} at {level}: {error} with ESS {ess}"
            );
        }
    }
    run
}

#[test]
fn it_reaches_the_neck_of_a_funnel_without_diverging() {
    let white =
        |x: &[f64]| vec![x[0] * (-x[3]).exp(), x[1] * (-x[3]).exp(), x[2] * (-x[3]).exp(), x[3]];
    let run = assert_recovers(&Formula(4, |x: &[f64]| gaussian(&white(x)) - 3.0 * x[3]), white);
    assert!(run.can_diverge() && run.divergences() < 20, "{}", run.divergences());
}

#[test]
fn trajectories_take_over_on_a_ridge_that_no_flow_follows() {
    let white = |x: &[f64]| vec![x[0], (x[1] - (3.0 * x[0]).sin()) / 0.05];
    assert_recovers(&Formula(2, |x: &[f64]| gaussian(&white(x))), white);
}

/// Three blocks that depend on each other, of which the first is dear.
struct Tiered(Vec<Block>, AtomicUsize);

fn tiered(x: &[f64]) -> Vec<f64> {
    vec![
        x[4].exp() - (-x[4]).exp(),
        x[3] - x[4],
        (x[2] - 0.5 * x[3]) * 2.0,
        x[1] - x[2].powi(2),
        x[0] + x[4],
    ]
}

impl LogDensity for Tiered {
    fn dim(&self) -> usize {
        5
    }

    fn log_density(&self, x: &[f64]) -> f64 {
        self.1.fetch_add(1, Ordering::Relaxed);
        gaussian(&tiered(x)) + x[4].cosh().ln()
    }

    fn blocks(&self) -> Vec<Block> {
        self.0.clone()
    }
}

#[test]
fn blocks_and_their_tiers_keep_the_draws_exact() {
    let blocks =
        vec![Block::default().with([4, 3], 1e8), Block::default().with([2], 1e6).with([0, 1], 1e4)];
    assert_recovers(&Tiered(blocks, AtomicUsize::new(0)), tiered);
}

#[test]
fn a_nearly_gaussian_density_takes_few_values_for_an_effective_draw() {
    let (density, sampler) = (
        Tiered(vec![Block::default().with([4, 3, 2, 1, 0], 1e8)], AtomicUsize::new(0)),
        Blocked::default(),
    );
    let first = Runner::new(&density, &sampler).run(&Settings::default().iterations(1)).unwrap();
    density.1.store(0, Ordering::Relaxed);
    let run = Runner::new(&density, &sampler).resume(first, Some(2000)).unwrap();
    let least =
        run.summary().parameters.iter().map(|own| own.ess_bulk).fold(f64::INFINITY, f64::min);
    // One trajectory of seven steps takes 77 values here, as its gradients are differences.
    assert!((density.1.into_inner() as f64) < 25.0 * least, "{least}");
}

#[test]
fn blocks_that_leave_out_a_coordinate_are_refused() {
    let density = Tiered(vec![Block::default().with([0, 1, 2, 3], 1.0)], AtomicUsize::new(0));
    let error = Runner::new(&density, &Blocked::default()).run(&Settings::default()).unwrap_err();
    assert!(error.to_string().contains("each coordinate once"), "{error}");
}

#[test]
fn a_chain_that_is_stopped_in_warm_up_goes_on_as_if_unbroken() {
    let (density, sampler) = (Formula(3, gaussian), Blocked::default());
    let steps = |stop: usize| {
        let (mut rng, mut point) = (fbc_core::stream(1, 0), [0.1, 0.2, 0.3]);
        let mut chain = sampler.start(&density, &point, 60, &mut rng).unwrap();
        for iteration in 0..80 {
            if iteration == stop {
                let state = chain.save().unwrap();
                chain = sampler.start(&density, &point, 60, &mut rng).unwrap();
                assert!(chain.restore(&state[..state.len() / 2]).is_err());
                chain.restore(&state).unwrap();
            }
            chain.step(&mut point, iteration, &mut rng).unwrap();
        }
        point
    };
    assert!([5, 25, 55, 70].iter().all(|&stop| steps(stop) == steps(usize::MAX)));
}
