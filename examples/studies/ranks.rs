//! Simulation-based calibration of `KohModel`: draw from the prior, simulate, fit, and rank the truth
//! among the draws. If model and sampler are right, every rank is equally likely.

use fbc::gp::correlation_matrix;
use fbc::nalgebra::{DMatrix, DVector};
use fbc::rand::RngExt;
use fbc::rand_distr::StandardNormal;
use fbc::{
    Data, KohModel, LogDensity, PowerExponential, Sampler, Settings, maximin_latin_hypercube,
    stream,
};
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

const RUNS: usize = 12;
const SITES: [f64; 8] = [0.1, 0.1, 0.1, 0.4, 0.7, 0.7, 0.9, 0.9];
const BINS: usize = 10;
const DRAWS: usize = 99;

/// The model for these responses. Its scale is set, because the prior must not depend on them.
fn model(design: &DMatrix<f64>, y: &[f64]) -> fbc::Result<KohModel> {
    let sim = DMatrix::from_fn(RUNS, 3, |i, j| if j == 0 { y[i] } else { design[(i, j - 1)] });
    let field =
        DMatrix::from_fn(SITES.len(), 2, |i, j| if j == 0 { y[RUNS + i] } else { SITES[i] });
    KohModel::builder(Data::new(sim, field)?).response_scale(0.0, 1.0).build()
}

/// The rank of each parameter and of the log-likelihood. The data get `noise` times the right variance.
fn ranks(seed: u64, sampler: &dyn Sampler, noise: f64) -> fbc::Result<Vec<(String, usize)>> {
    let mut rng = stream(seed, 0);
    let mut design = maximin_latin_hypercube(&[(0.0, 1.0); 2], RUNS, &mut rng)?;
    for mut column in design.column_iter_mut() {
        let (least, width) = (column.min(), column.max() - column.min());
        column.apply(|x| *x = (*x - least) / width);
    }
    let template = model(&design, &(0..RUNS + SITES.len()).map(|i| i as f64).collect::<Vec<_>>())?;
    let truth: Vec<f64> = template
        .free_parameters()
        .filter_map(|parameter| parameter.prior().draw(&mut rng))
        .collect();
    let (kappa, [sigma2s, sigma2b, sigma2e, mu_b, nugget]) =
        (truth[0], [7, 8, 9, 10, 11].map(|i| truth[i]));

    let size = RUNS + SITES.len();
    let points = DMatrix::from_fn(size, 2, |i, j| {
        if i < RUNS { design[(i, j)] } else { [SITES[i - RUNS], kappa][j] }
    });
    let surrogate = correlation_matrix(&PowerExponential, &truth[1..5], &points)?;
    let bias = correlation_matrix(&PowerExponential, &truth[5..7], &points.columns(0, 1).into())?;
    let covariance = DMatrix::from_fn(size, size, |i, j| {
        let own = if i < RUNS { sigma2s * (nugget + 1e-10) } else { noise * sigma2e };
        sigma2s * surrogate[(i, j)]
            + f64::from(i.min(j) >= RUNS) * sigma2b * bias[(i, j)]
            + f64::from(i == j) * own
    });
    let root = covariance
        .cholesky()
        .ok_or(fbc::Error::Numerical("a singular covariance".into()))?
        .unpack();
    let y = root * DVector::from_fn(size, |_, _| rng.sample::<f64, _>(StandardNormal))
        + DVector::from_fn(size, |i, _| f64::from(i >= RUNS) * mu_b);

    let model = model(&design, y.as_slice())?;
    let thin = sampler.lengths(model.dim()).iterations / DRAWS;
    let fit = model.calibrate(
        sampler,
        &Settings::default().chains(1).iterations(thin * DRAWS).thin(thin).seed(seed),
    )?;
    let draws = fit.run().map(|run| run.draws().transpose()).unwrap_or_default();
    let rank = |of: &dyn Fn(&[f64]) -> f64| {
        draws.as_slice().chunks(model.dim()).filter(|draw| of(draw) < of(&truth)).count()
    };
    let likelihood = rank(&|point| model.log_likelihood(point).unwrap_or(f64::NAN));
    Ok((0..model.dim())
        .map(|i| (model.name(i), rank(&|point| point[i])))
        .chain([("log-likelihood".into(), likelihood)])
        .collect())
}

/// Prints each histogram of ranks. Returns whether all pass a χ² test, at a joint level of 1%.
fn is_uniform(
    sets: u64,
    sampler: &dyn Sampler,
    noise: f64,
) -> Result<bool, Box<dyn std::error::Error>> {
    let all: Vec<_> = (0..sets)
        .into_par_iter()
        .map(|seed| ranks(seed, sampler, noise))
        .collect::<fbc::Result<_>>()?;
    let (expected, mut least) = (sets as f64 / BINS as f64, 1.0_f64);
    for (index, (name, _)) in all.first().into_iter().flatten().enumerate() {
        let mut counts = [0; BINS];
        all.iter().for_each(|set| counts[set[index].1 * BINS / (DRAWS + 1)] += 1);
        let statistic =
            counts.iter().map(|&count| (f64::from(count) - expected).powi(2) / expected).sum();
        let p = ChiSquared::new((BINS - 1) as f64)?.sf(statistic);
        println!("{name:15} {counts:4?}  p = {p:.4}");
        least = least.min(p * all[0].len() as f64);
    }
    Ok(least > 0.01)
}

pub fn study(sets: u64, sampler: &str) -> crate::Outcome {
    let sampler = fbc::mcmc::sampler_from_name(sampler)?;
    if !is_uniform(sets, &*sampler, 1.0)? {
        return Err("the ranks are not uniform".into());
    }
    println!("\nAs a control, with twice the noise variance that the model assumes:");
    if is_uniform(100, &*sampler, 2.0)? { Err("the control went unnoticed".into()) } else { Ok(()) }
}
