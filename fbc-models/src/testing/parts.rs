//! The contracts of the four kinds of part.

use fbc_core::rand::RngExt;
use fbc_core::testing::Violation;
use fbc_core::{Result, Support, conform};
use fbc_gp::linalg::dot;
use nalgebra::DMatrix;

use super::arguments::{Argument, Arguments, compare_derivative};
use super::errors::check_repeated_errors;
use super::state::{
    agree, check_covariance, check_extension, check_joint, check_low_rank, check_state, evaluate,
};
use crate::data::{Data, Points, Study};
use crate::parts::{
    Bias, Covariance, Dependence, Fitting, JointPrior, Noise, Role, Structure, Surrogate,
};
use crate::parts::{bias_extension, plain_bias, plain_noise, plain_surrogate, surrogate_extension};
use crate::work::Workers;

/// The first site and a few random points, with the first `inputs` inputs.
fn some_points(study: &Study, inputs: usize, arguments: &mut Arguments) -> Points {
    let (first, quantile) = (study.sites().given_x(0), study.input_quantiles());
    let given = DMatrix::from_fn(4, inputs, |i, k| match first.get(k).filter(|_| i == 0) {
        Some(&x) => x,
        None => study.scaling().inputs[k].invert(quantile(k, arguments.rng.random())),
    });
    let outputs = study.sites().outputs();
    study.points(&given).of_outputs((0..4).map(|i| outputs[i * (outputs.len() - 1) / 3]).collect())
}

/// Checks a surrogate, and its modular form if it has one. Its declarations are sound and its
/// covariance is symmetric and positive semi-definite. Its state, gradient, extension, mean state, low-rank and
/// site-wise form agree with [`Surrogate::predict`] and [`Surrogate::covariance`]. With the data of several
/// responses it is taken to give [all outputs at once](crate::Builder::response_surrogate).
pub fn check_surrogate<S: Surrogate>(
    data: &Data,
    bind: impl Fn(&Study) -> Result<S>,
) -> Result<(), Violation> {
    let (study, workers) = (&Study::new(data.clone())?, &Workers::default());
    for modular in [false, true] {
        let mut surrogate = bind(study)?;
        let mut arguments = Arguments::new(&surrogate.parameters(), data.inputs().len())?;
        let mut parameters = surrogate.parameters();
        for (declared, argument) in parameters.iter_mut().zip(&arguments.all) {
            declared.domain = argument.support;
        }
        let values = arguments.all.iter().map(|argument| argument.support.point()).collect();
        let mut fitting =
            Fitting { study, workers, modular, parameters, values, warnings: Vec::new() };
        surrogate.fit(&mut fitting)?;
        for (argument, value) in arguments.all.iter_mut().zip(fitting.values) {
            conform!(
                value.is_none_or(|x| argument.support.contains(x)),
                "`fit` puts {} outside its support",
                argument.name
            );
            argument.support = value.map_or(Ok(argument.support), |x| Support::new(x, x))?;
        }
        check_bound_surrogate(&surrogate, study, arguments)?;
    }
    Ok(())
}

fn check_bound_surrogate(
    surrogate: &dyn Surrogate,
    study: &Study,
    mut arguments: Arguments,
) -> Result<(), Violation> {
    let (count, sites, data) = (arguments.all.len(), study.sites(), study.data());
    let is_fixed = arguments.all.iter().all(|argument| argument.support.point().is_some());
    arguments.push_kappa(data.calibration().len());
    let points = [data.experimental(), data.inputs()]
        .map(|names| some_points(study, names.len(), &mut arguments));
    let (mut fast, mut plain) = (surrogate.state(study), plain_surrogate(surrogate, study));
    let mut means = surrogate.mean_state(study);
    conform!(means.is_none() || is_fixed, "it has a mean state though a parameter is free");
    check_state((&mut *fast, &mut *plain), &mut arguments, sites.len(), |state, at| {
        let (values, kappa) = at.split_at(count);
        let (a, b) = (sites.get(0, kappa), sites.get(sites.len() - 1, kappa));
        let both = [surrogate.covariance(values, a, b), surrogate.covariance(values, b, a)];
        conform!(agree(&both[..1], &both[1..]), "the covariance is not symmetric at {at:?}");
        for points in &points {
            let plain = || surrogate_extension(surrogate, study, at, points);
            if let Some(fast) = state.extend(at, points) {
                check_extension(&fast, &plain()?, at)?;
            }
            if state.joint(at, points).is_some() {
                check_joint(state, points, &plain()?, at)?;
            }
        }
        if surrogate.error_rank().is_some() {
            check_low_rank(state, at, sites.len())?;
        }
        let predict = |i: usize| surrogate.predict(values, sites.get(i, kappa)).unwrap_or_default();
        if let Some(means) = &mut means {
            let found = evaluate(&mut **means, at, sites.len()).map(|found| found.mean.data.into());
            let expected: Vec<f64> = (0..sites.len()).map(|i| predict(i).0).collect();
            conform!(
                found.is_some_and(|means: Vec<f64>| agree(&means, &expected)),
                "the mean state has other means at {at:?}"
            );
        }
        for (i, site_wise) in (0..sites.len()).zip(surrogate.site_wise().into_iter().cycle()) {
            let found: Vec<f64> = site_wise
                .moments(i, &[kappa.to_vec()])
                .into_iter()
                .flat_map(<[f64; 2]>::from)
                .collect();
            conform!(
                site_wise.site_at(sites.get(i, kappa).x) == Some(i)
                    && agree(&found, &<[f64; 2]>::from(predict(i))),
                "the site-wise form differs from `predict` at site {i} and {at:?}"
            );
        }
        Ok(())
    })
}

/// Checks a bias: its declarations are sound, its covariance is symmetric and positive semi-definite,
/// and its structure, state, gradient and extension agree with [`Bias::mean`] and [`Bias::covariance`].
pub fn check_bias<B: Bias>(
    data: &Data,
    bind: impl Fn(&Study) -> Result<B>,
) -> Result<(), Violation> {
    let study = &Study::new(data.clone())?;
    let bias = bind(study)?;
    let mut arguments = Arguments::new(&bias.parameters(), data.inputs().len())?;
    for dependence in bias.depends_on() {
        match dependence {
            Dependence::Kappa => arguments.push_kappa(data.calibration().len()),
            _ => arguments.push("the noise's variance", Support::POSITIVE, 0.02),
        }
    }
    let points = some_points(study, data.experimental().len(), &mut arguments);
    let sites = study.sites();
    let all: Vec<&[f64]> =
        [&points, sites].iter().flat_map(|set| (0..set.len().min(12)).map(|i| set.x(i))).collect();
    let (mut fast, mut plain) = (bias.state(study), plain_bias(&bias, study));
    check_state((&mut *fast, &mut *plain), &mut arguments, sites.len(), |state, at| {
        let matrix =
            DMatrix::from_fn(all.len(), all.len(), |i, j| bias.covariance(at, all[i], all[j]));
        check_covariance(&matrix, at)?;
        let stated = DMatrix::from_fn(all.len(), all.len(), |i, j| match bias.structure(at) {
            Structure::Kernel(variance, kernel, values) => {
                variance * kernel.correlation(values, all[i], all[j])
            }
            Structure::Zero => 0.0,
            Structure::Dense => matrix[(i, j)],
        });
        conform!(
            agree(stated.as_slice(), matrix.as_slice()),
            "`structure` differs from the covariance at {at:?}"
        );
        let is_zero = matrix.amax() == 0.0 && all.iter().all(|x| bias.mean(at, x) == 0.0);
        conform!(
            is_zero || !bias.is_zero(),
            "`is_zero` is true, but the bias is not zero at {at:?}"
        );
        let plain = bias_extension(&bias, study, at, &points);
        check_joint(state, &points, &plain, at)?;
        state.extend(at, &points).map_or(Ok(()), |fast| check_extension(&fast, &plain, at))
    })
}

/// On a sum of its `count` variances with unequal weights.
fn check_variance_gradient(
    noise: &dyn Noise,
    arguments: &Arguments,
    at: &[f64],
    count: usize,
) -> Result<(), Violation> {
    let variances = |at: &[f64]| noise.covariance(at).variances();
    let weights: Vec<f64> = variances(at)
        .iter()
        .enumerate()
        .map(|(j, variance)| (1 + j % 3) as f64 / (variance * count as f64))
        .collect();
    // A latent parameter rules out the solver that asks for this.
    let is_wanted =
        |argument: &Argument| argument.support.point().is_none() && argument.role != Role::Latent;
    let wanted: Vec<_> = arguments
        .all
        .iter()
        .map(|argument| is_wanted(argument).then_some(argument.support))
        .collect();
    let mut gradient = vec![0.0; at.len()];
    noise.add_variance_gradient(at, &wanted, &weights, &mut gradient);
    for (index, argument) in arguments.all.iter().enumerate().filter(|pair| is_wanted(pair.1)) {
        let sum = &mut |at: &[f64]| dot(&weights, &variances(at));
        let found = compare_derivative(sum, (at, index), argument.support, gradient[index]);
        conform!(found.is_ok(), "`add_variance_gradient` is wrong in {} at {at:?}", argument.name);
    }
    Ok(())
}

/// Checks a noise: its declarations are sound, its covariance is positive definite with a row for each
/// observation, its state and gradient agree with that, the draws of its repeated errors follow it, and new errors have
/// positive variances.
pub fn check_noise<N: Noise>(
    data: &Data,
    bind: impl Fn(&Study) -> Result<N>,
) -> Result<(), Violation> {
    let study = &Study::new(data.clone())?;
    let (noise, count) = (bind(study)?, study.observations().len());
    let mut arguments = Arguments::new(&noise.parameters(), data.inputs().len())?;
    let points = some_points(study, data.experimental().len(), &mut arguments);
    for _ in 0..10 {
        let at = arguments.draw();
        let matrix = match noise.covariance(&at) {
            Covariance::Diagonal(variances) => DMatrix::from_diagonal(&variances.into()),
            Covariance::Full(_) if noise.is_diagonal() => {
                return Err(Violation::new("`is_diagonal` is true, but the covariance is full"));
            }
            Covariance::Full(matrix) => matrix,
        };
        conform!(
            matrix.shape() == (count, count),
            "the covariance has {} rows for {count} observations",
            matrix.nrows()
        );
        check_covariance(&matrix, &at)?;
        conform!(matrix.cholesky().is_some(), "the covariance is singular at {at:?}");
        if noise.is_diagonal() {
            check_variance_gradient(&noise, &arguments, &at, count)?;
        }
        for (spread, count) in
            [(noise.new_errors(&at, &points), points.len()), (noise.repeated_errors(&at), count)]
        {
            let factors = spread.shape(0).parts.iter().flat_map(|part| [part.0, part.1]);
            let mut all = factors
                .chain([spread.shape(0).variance, noise.typical_variance(&at)])
                .chain(spread.squared_scales.clone());
            conform!(
                spread.squared_scales.len() == count,
                "there are {} errors where {count} were asked for",
                spread.squared_scales.len()
            );
            conform!(
                all.all(|x| x > 0.0 && x.is_finite()),
                "a new error's variance is not positive and finite at {at:?}"
            );
        }
    }
    check_repeated_errors(&noise, &mut arguments)?;
    let (mut fast, mut plain) = (noise.state(study), plain_noise(&noise, study));
    check_state((&mut *fast, &mut *plain), &mut arguments, study.sites().len(), |_, _| Ok(()))
}

/// Checks a joint prior, with what it reads anywhere in these `(lower, upper)` ranges. Its declarations
/// are sound, it is never NaN or +∞ and somewhere finite, it is −∞ beyond its linear constraints, and its gradient
/// agrees with it.
pub fn check_joint_prior(prior: &dyn JointPrior, ranges: &[(f64, f64)]) -> Result<(), Violation> {
    let (reads, constraints) = (prior.reads(), prior.walls());
    conform!(
        reads.len() == ranges.len(),
        "it reads {} parameters, and {} ranges were given",
        reads.len(),
        ranges.len()
    );
    let mut arguments = Arguments::new(&prior.parameters(), usize::MAX)?;
    let count = arguments.all.len();
    for (name, &(lower, upper)) in reads.iter().zip(ranges) {
        arguments.push(name, Support::new(lower, upper)?, lower.midpoint(upper));
    }
    let mut terms = constraints.iter().flat_map(|constraint| &constraint.terms);
    conform!(
        terms.all(|term| term.0 < arguments.all.len()),
        "a wall has a term for an argument that does not exist"
    );
    let mut finite = 0;
    for _ in 0..2000 {
        let mut at = arguments.draw();
        for (x, ends) in at[count..].iter_mut().zip(ranges) {
            *x = arguments.rng.random_range(ends.0..=ends.1);
        }
        let value = prior.log_density(&at);
        conform!(value < f64::INFINITY, "the log density is {value} at {at:?}");
        if value == f64::NEG_INFINITY {
            continue;
        }
        finite += 1;
        conform!(
            constraints.iter().all(|constraint| constraint.slack(&at) >= 0.0),
            "the log density is finite beyond a wall, at {at:?}"
        );
        let Some(gradient) = prior.gradient(&at).filter(|_| finite <= 20) else { continue };
        conform!(
            gradient.len() == at.len(),
            "the gradient has {} slopes for {} arguments",
            gradient.len(),
            at.len()
        );
        for (index, argument) in arguments.all.iter().enumerate() {
            compare_derivative(
                &mut |at| prior.log_density(at),
                (&at, index),
                argument.support,
                gradient[index],
            )
            .map_err(|numeric| {
                Violation::new(format!(
                    "the gradient in {} is {} at {at:?}, but finite differences give {numeric}",
                    argument.name, gradient[index]
                ))
            })?;
        }
    }
    conform!(finite > 0, "the log density is −∞ wherever it was tried");
    Ok(())
}
