//! A part's state against its required methods.

use fbc_core::conform;
use fbc_core::rand::RngExt;
use fbc_core::testing::{Violation, close};
use fbc_gp::internal::times;
use fbc_gp::linalg::Dense;
use nalgebra::{DMatrix, DVector};

use super::arguments::{Arguments, compare_derivative};
use crate::data::Points;
use crate::parts::{Extension, Role, Slopes, State};

const TOLERANCE: f64 = 1e-6;

pub(super) struct Results {
    pub(super) mean: DVector<f64>,
    pub(super) covariance: DMatrix<f64>,
    log_likelihood: f64,
}

pub(super) fn evaluate(state: &mut dyn State, arguments: &[f64], sites: usize) -> Option<Results> {
    let mut mean = DVector::from_element(sites, f64::NAN);
    let log_likelihood = state.update(arguments, mean.as_mut_slice())?;
    // A state must add to the matrix, and not overwrite it.
    let mut matrix = Dense::from_fn(sites, sites, |_, _| 1.0);
    state.add_covariance(arguments, &mut matrix);
    Some(Results { mean, covariance: matrix.to_symmetric().add_scalar(-1.0), log_likelihood })
}

pub(super) fn agree(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| close(a, b, TOLERANCE))
}

pub(super) fn check_covariance(matrix: &DMatrix<f64>, at: &[f64]) -> Result<(), Violation> {
    conform!(matrix.iter().all(|x| x.is_finite()), "a covariance is not finite at {at:?}");
    conform!(
        agree(matrix.as_slice(), matrix.transpose().as_slice()),
        "the covariance is not symmetric at {at:?}"
    );
    let lift = DMatrix::identity(matrix.nrows(), matrix.nrows()) * 1e-8 * matrix.amax().max(1.0);
    conform!(
        (matrix + lift).cholesky().is_some(),
        "the covariance is not positive semi-definite at {at:?}"
    );
    Ok(())
}

/// Checks any joint process against the `plain` extension: its mean, its products, and the size of its draws.
pub(super) fn check_joint(
    state: &dyn State,
    points: &Points,
    plain: &Extension,
    at: &[f64],
) -> Result<(), Violation> {
    const DRAWS: usize = 200;
    let Some(process) = state.joint(at, points).transpose()? else { return Ok(()) };
    let sites = plain.cross.columns();
    let weights: Vec<f64> = (0..sites).map(|i| (i as f64).cos()).collect();
    let mut among = Dense::zeros(sites, sites);
    state.add_covariance(at, &mut among);
    among.mirror();
    let expected = [times(&among, &weights), times(&plain.cross, &weights)].concat();
    conform!(
        agree(process.mean(), &plain.mean) && agree(&process.times(&weights), &expected),
        "`joint` differs from the required methods at {at:?}"
    );
    let (mut rng, claimed) =
        (fbc_core::stream(1, 0), among.trace() + plain.variance.iter().sum::<f64>());
    let squares =
        (0..DRAWS).flat_map(|_| process.draw(&mut rng)).map(|x| x * x).sum::<f64>() / DRAWS as f64;
    conform!(
        (squares - claimed).abs() <= 0.7 * claimed.abs() + 1e-9,
        "the draws of `joint` have another variance than the required methods at {at:?}"
    );
    Ok(())
}

pub(super) fn check_extension(
    fast: &Extension,
    plain: &Extension,
    at: &[f64],
) -> Result<(), Violation> {
    let columns = plain.cross.columns();
    conform!(
        agree(&fast.mean, &plain.mean)
            && agree(&fast.variance, &plain.variance)
            && fast.cross.columns() == columns
            && (0..columns).all(|j| agree(fast.cross.column(j), plain.cross.column(j))),
        "`extend` differs from the required methods at {at:?}"
    );
    Ok(())
}

pub(super) fn check_low_rank(state: &dyn State, at: &[f64], sites: usize) -> Result<(), Violation> {
    let form = state
        .low_rank(at)
        .filter(|form| form.loadings.rows() == 0 || form.loadings.columns() == sites);
    let form = form.ok_or_else(|| {
        Violation::new("it has an `error_rank`, but no `low_rank` form at the sites")
    })?;
    let loadings = DMatrix::from_fn(form.loadings.rows(), sites, |k, i| form.loadings[(k, i)]);
    let mut middle = DMatrix::identity(loadings.nrows(), loadings.nrows());
    let mut dense = Dense::zeros(sites, sites);
    for (k, block) in form.blocks.iter().enumerate() {
        conform!(
            (k + 1) * block.nrows() <= middle.nrows(),
            "`low_rank` has more blocks than loadings"
        );
        middle.view_mut((k * block.nrows(), k * block.nrows()), block.shape()).copy_from(block);
    }
    state.add_covariance(at, &mut dense);
    let product = loadings.transpose() * middle * loadings;
    conform!(
        agree(product.as_slice(), dense.to_symmetric().as_slice()),
        "`low_rank` differs from `add_covariance` at {at:?}"
    );
    Ok(())
}

/// Changes one argument at a time, and sometimes goes back, as a sampler does. `visit` gets the state
/// after each update.
pub(super) fn check_state(
    (fast, plain): (&mut dyn State, &mut dyn State),
    arguments: &mut Arguments,
    sites: usize,
    mut visit: impl FnMut(&dyn State, &[f64]) -> Result<(), Violation>,
) -> Result<(), Violation> {
    let start = (0..50).map(|_| arguments.draw()).find(|at| evaluate(plain, at, sites).is_some());
    let mut current =
        start.ok_or_else(|| Violation::new("the part fails wherever it was tried"))?;
    let mut before = evaluate(plain, &current, sites);
    let count = current.len();
    for step in 0..2 * count.min(20) + 2 {
        let mut moved = current.clone();
        // From both ends, as there may be many latent parameters.
        let index = (step > 0 && count > 0).then(|| {
            if step % 2 == 0 { (step / 2 - 1) % count } else { count - 1 - step / 2 % count }
        });
        index.into_iter().for_each(|index| moved[index] = arguments.draw_one(index));
        let (found, expected) = (evaluate(fast, &moved, sites), evaluate(plain, &moved, sites));
        conform!(
            found.is_some() == expected.is_some(),
            "the state and the required methods do not fail alike at {moved:?}"
        );
        let Some((found, expected)) = found.zip(expected) else { continue };
        check_covariance(&expected.covariance, &moved)?;
        conform!(expected.mean.iter().all(|x| x.is_finite()), "a mean is not finite at {moved:?}");
        for (what, is_same) in [
            ("mean", agree(found.mean.as_slice(), expected.mean.as_slice())),
            ("covariance", agree(found.covariance.as_slice(), expected.covariance.as_slice())),
            ("log-likelihood", close(found.log_likelihood, expected.log_likelihood, TOLERANCE)),
        ] {
            conform!(
                is_same,
                "the state's {what} differs from the required methods' at {moved:?}, or is stale"
            );
        }
        if let Some((argument, before)) =
            index.map(|index| &arguments.all[index]).zip(before.as_ref())
        {
            conform!(
                (argument.role != Role::Mean && fast.covariance_varies())
                    || (&before.covariance - &expected.covariance).amax()
                        <= 1e-12 * before.covariance.amax().max(1.0),
                "{} changes the covariance, though its role or `covariance_varies` says otherwise",
                argument.name
            );
        }
        visit(fast, &moved)?;
        if arguments.rng.random() {
            fast.pin();
            (current, before) = (moved, Some(expected));
        }
    }
    check_gradient(fast, plain, arguments, &current, sites)
}

/// On the log-likelihood of made-up averages, to which the other parts add a unit covariance.
fn check_gradient(
    fast: &mut dyn State,
    plain: &mut dyn State,
    arguments: &mut Arguments,
    point: &[f64],
    sites: usize,
) -> Result<(), Violation> {
    let averages = DVector::from_fn(sites, |_, _| arguments.rng.random_range(-2.0..2.0));
    let solve = |results: &Results| {
        let factor = (&results.covariance + DMatrix::identity(sites, sites)).cholesky()?;
        let weights = factor.solve(&(&averages - &results.mean));
        let misfit = weights.dot(&(&averages - &results.mean));
        Some((results.log_likelihood - 0.5 * (factor.ln_determinant() + misfit), weights, factor))
    };
    let Some((_, weights, factor)) = evaluate(fast, point, sites).as_ref().and_then(solve) else {
        return Ok(());
    };
    let excess = Dense::from(&(factor.inverse() - &weights * weights.transpose()).lower_triangle());
    let supports = arguments.all.iter().map(|argument| argument.support);
    let wanted: Vec<_> = supports.map(|range| range.point().is_none().then_some(range)).collect();
    let mut gradient = vec![1.0; point.len()];
    let partials = Slopes { mean: weights.as_slice(), excess: &excess, wanted: &wanted };
    fast.add_gradient(point, &partials, &mut gradient);
    let mut value = |at: &[f64]| {
        evaluate(plain, at, sites).as_ref().and_then(solve).map_or(f64::NAN, |results| results.0)
    };
    for (index, argument) in
        arguments.all.iter().enumerate().filter(|pair| wanted[pair.0].is_some())
    {
        let given = gradient[index] - 1.0;
        compare_derivative(&mut value, (point, index), argument.support, given).map_err(|numeric| {
            Violation::new(format!(
                "the gradient in {} is {given} at {point:?}, but finite differences give {numeric}",
                argument.name
            ))
        })?;
    }
    Ok(())
}
