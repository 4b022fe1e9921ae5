//! Simulation-based calibration of `KohModel`: draw from the prior, simulate, fit, and rank the truth
//! among the draws. If model and sampler are right, every rank is equally likely.

use fbc::nalgebra::{DMatrix, DVector};
use fbc::{Data, Discrepancy, Error, KohModel, LogDensity, Sampler, Settings};
use fbc::{maximin_latin_hypercube, stream};
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::designs::gaussian;

const RUNS: usize = 12;
const SITES: [f64; 8] = [0.1, 0.1, 0.1, 0.4, 0.7, 0.7, 0.9, 0.9];
const SIZE: usize = RUNS + SITES.len();
const BINS: usize = 10;
pub const DRAWS: usize = 99;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Variant {
    Plain,
    ScaledGp,
    StudentT,
    /// With a second experimental input, at three levels.
    Categorical,
    /// With a second calibration input, which is at least the first.
    Constrained,
}

/// The inputs of the runs and then of the observations, whose calibration inputs are left at 0. They
/// span 0 to 1, so the model's scale is theirs.
fn inputs(variant: Variant, rng: &mut fbc::Generator) -> fbc::Result<(DMatrix<f64>, usize)> {
    let p = 1 + usize::from(variant == Variant::Categorical);
    let width = p + 1 + usize::from(variant == Variant::Constrained);
    let mut design = maximin_latin_hypercube(&vec![(0.0, 1.0); width], RUNS, rng)?;
    for mut column in design.column_iter_mut() {
        let (least, width) = (column.min(), column.max() - column.min());
        column.apply(|x| *x = (*x - least) / width);
    }
    let value = |i: usize, k: usize| match (i.checked_sub(RUNS), k) {
        (_, 1) if p == 2 => (i / 2 % 3) as f64,
        (None, _) => design[(i, k)],
        (Some(row), _) => f64::from(k == 0) * SITES[row],
    };
    Ok((DMatrix::from_fn(SIZE, width, value), p))
}

/// The model for these responses. Its scale is set, because the prior must not depend on them.
fn model(
    variant: Variant,
    (inputs, p): &(DMatrix<f64>, usize),
    y: &[f64],
) -> fbc::Result<KohModel> {
    let table = inputs
        .clone()
        .insert_column(0, 0.0)
        .map_with_location(|i, j, x| if j == 0 { y[i] } else { x });
    let data =
        Data::new(table.rows(0, RUNS).into(), table.view((RUNS, 0), (SITES.len(), 1 + p)).into())?;
    let data = if variant == Variant::Categorical { data.with_categorical("x2")? } else { data };
    let builder = KohModel::builder(data).response_scale(0.0, 1.0);
    match variant {
        Variant::ScaledGp => builder.discrepancy(Discrepancy::ScaledGp).build(),
        Variant::StudentT => builder.student_t(4.0).build(),
        Variant::Constrained => builder.constraint("u1 <= u2").build(),
        _ => builder.build(),
    }
}

/// The covariance of all responses from the formulas, with `noise` times the right variance.
fn covariance(
    variant: Variant,
    (inputs, p): &(DMatrix<f64>, usize),
    value: &dyn Fn(&str) -> Option<f64>,
    noise: f64,
) -> Option<DMatrix<f64>> {
    let at = |i: usize, k: usize| match k.checked_sub(*p).filter(|_| i >= RUNS) {
        Some(k) => value(&format!("kappa{}", k + 1)).unwrap_or(f64::NAN),
        None => inputs[(i, k)],
    };
    let correlations = |suffix: &str, count: usize| {
        let term = |i: usize, j: usize, k: usize| {
            let [theta, alpha] =
                ["theta", "alpha"].map(|class| value(&format!("{class}{suffix}{}", k + 1)));
            let distance = (at(i, k) - at(j, k)).abs();
            theta.unwrap_or(f64::NAN)
                * alpha.map_or(f64::from(distance > 0.0), |alpha| distance.powf(alpha))
        };
        DMatrix::from_fn(SIZE, SIZE, |i, j| (-(0..count).map(|k| term(i, j, k)).sum::<f64>()).exp())
    };
    let (surrogate, mut bias) = (correlations("S", inputs.ncols()), correlations("B", *p));
    let (sigma2s, sigma2b, sigma2e) = (value("sigma2S")?, value("sigma2B")?, value("sigma2E")?);
    if variant == Variant::ScaledGp {
        let sites = [0, 3, 4, 6].map(|row| RUNS + row);
        let (r, lambda) = (bias.select_rows(&sites), (8.0 * sigma2b / sigma2e).sqrt());
        let matrix = r.select_columns(&sites) + DMatrix::identity(4, 4) * 4.0 / lambda;
        bias -= r.transpose() * matrix.cholesky()?.solve(&r);
    }
    let nugget = value("nugget")? + 1e-10;
    let independent_variance = |i: usize| match i.checked_sub(RUNS) {
        Some(row) => noise * sigma2e * value(&format!("scaleE{}", row + 1)).unwrap_or(1.0),
        None => sigma2s * nugget,
    };
    Some(DMatrix::from_fn(SIZE, SIZE, |i, j| {
        sigma2s * surrogate[(i, j)]
            + f64::from(i.min(j) >= RUNS) * sigma2b * bias[(i, j)]
            + f64::from(i == j) * independent_variance(i)
    }))
}

/// The rank of each parameter and of the log-likelihood.
fn ranks(
    variant: Variant,
    seed: u64,
    sampler: &dyn Sampler,
    noise: f64,
) -> fbc::Result<Vec<(String, usize)>> {
    let mut rng = stream(seed, 0);
    let inputs = inputs(variant, &mut rng)?;
    let template = model(variant, &inputs, &(0..SIZE).map(|i| i as f64).collect::<Vec<_>>())?;
    let mut truth: Vec<f64> = template
        .free_parameters()
        .filter_map(|parameter| parameter.prior().draw(&mut rng))
        .collect();
    if variant == Variant::Constrained {
        // The two inputs have one prior, so sorting them cuts it to the region.
        truth[..2].sort_by(f64::total_cmp);
    }
    let value = |name: &str| {
        Some(truth[template.free_parameters().position(|parameter| parameter.name() == name)?])
    };
    let factor = covariance(variant, &inputs, &value, noise).and_then(DMatrix::cholesky);
    let root = factor.ok_or(Error::Numerical("a singular covariance".into()))?.unpack();
    let y = root * DVector::from_fn(SIZE, |_, _| gaussian(&mut rng))
        + DVector::from_fn(SIZE, |i, _| f64::from(i >= RUNS) * value("muB").unwrap_or(f64::NAN));

    let model = model(variant, &inputs, y.as_slice())?;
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

fn is_uniform(
    variant: Variant,
    sets: u64,
    sampler: &dyn Sampler,
    noise: f64,
) -> Result<bool, Box<dyn std::error::Error>> {
    let all: Vec<_> = (0..sets)
        .into_par_iter()
        .map(|seed| ranks(variant, seed, sampler, noise))
        .collect::<fbc::Result<_>>()?;
    are_uniform(&all, 0.01)
}

/// Prints each histogram of ranks. Returns whether all pass a χ² test, at this joint `level`.
pub fn are_uniform(
    all: &[Vec<(String, usize)>],
    level: f64,
) -> Result<bool, Box<dyn std::error::Error>> {
    let (expected, mut least) = (all.len() as f64 / BINS as f64, 1.0_f64);
    for (index, (name, _)) in all.first().into_iter().flatten().enumerate() {
        let mut counts = [0; BINS];
        all.iter().for_each(|set| counts[set[index].1 * BINS / (DRAWS + 1)] += 1);
        let statistic =
            counts.iter().map(|&count| (f64::from(count) - expected).powi(2) / expected).sum();
        let p = ChiSquared::new((BINS - 1) as f64)?.sf(statistic);
        println!("{name:15} {counts:4?}  p = {p:.4}");
        least = least.min(p * all[0].len() as f64);
    }
    Ok(least > level)
}

pub fn study(sets: u64, sampler: &str) -> crate::Outcome {
    let sampler = fbc::mcmc::sampler_from_name(sampler)?;
    crate::require(is_uniform(Variant::Plain, sets, &*sampler, 1.0)?, "uniform ranks")?;
    println!("\nAs a control, with twice the noise variance that the model assumes:");
    crate::require(!is_uniform(Variant::Plain, 100, &*sampler, 2.0)?, "a control that fails")
}

pub fn variants(sets: u64) -> crate::Outcome {
    let mut is_met = true;
    for variant in
        [Variant::ScaledGp, Variant::StudentT, Variant::Categorical, Variant::Constrained]
    {
        println!("{variant:?}");
        is_met &= is_uniform(variant, sets, &fbc::Blocked::default(), 1.0)?;
    }
    crate::require(is_met, "uniform ranks")
}
