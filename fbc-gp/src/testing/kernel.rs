use fbc_core::rand::{Rng, RngExt};
use fbc_core::{conform, stream};
use nalgebra::DMatrix;

use super::{Violation, close};
use crate::kernel::{Hyperparameter, Kernel, Pairs, Separability, correlation_matrix};
use crate::linalg::Dense;
use crate::linalg::semiseparable::{SemiseparableCholesky, Series};

/// Checks a kernel in one to three dimensions, at hyperparameters drawn from its default priors:
/// it is symmetric and positive semi-definite with a unit diagonal, and its fast path, gradients and
/// [separability](Kernel::separability) agree with [`Kernel::correlation`].
pub fn check_kernel(kernel: &dyn Kernel) -> Result<(), Violation> {
    let mut rng = stream(1, 0);
    for inputs in [1, 2, 3].repeat(6) {
        let declared = kernel.hyperparameters(inputs);
        for (index, parameter) in declared.iter().enumerate() {
            conform!(
                parameter.domain().contains(parameter.prior().start()),
                "the default prior of {parameter:?} starts outside its domain"
            );
            conform!(
                parameter.input().is_none_or(|k| k < inputs),
                "{parameter:?} belongs to an input that does not exist"
            );
            conform!(
                declared[..index].iter().all(|other| other.name("") != parameter.name("")),
                "two hyperparameters are named {parameter:?}"
            );
        }
        let mut points = DMatrix::from_fn(24, inputs, |_, _| rng.random::<f64>());
        // Real designs repeat coordinates and whole points.
        points[(1, 0)] = points[(0, 0)];
        points.set_row(3, &points.row(2).into_owned());
        let hyperparameters: Vec<f64> =
            (0..declared.len()).map(|index| draw(&declared, index, &mut rng)).collect();
        check_matrix(kernel, &hyperparameters, &points)?;
        check_separability(kernel, &hyperparameters, inputs)?;
        for given in 0..=inputs {
            let some = points.view((0, 0), (5, given)).into_owned();
            check_fast_path(kernel, Pairs::between(&points, &some), &mut rng)?;
            check_fast_path(kernel, Pairs::within(&some, inputs), &mut rng)?;
        }
    }
    Ok(())
}

/// A value for an argument: a hyperparameter, or past those a shared coordinate.
fn draw(declared: &[Hyperparameter], index: usize, rng: &mut dyn Rng) -> f64 {
    let Some(parameter) = declared.get(index) else { return rng.random() };
    parameter
        .prior
        .draw(rng)
        .filter(|&x| parameter.domain().contains(x))
        .unwrap_or(parameter.prior.start())
}

fn check_matrix(
    kernel: &dyn Kernel,
    hyperparameters: &[f64],
    points: &DMatrix<f64>,
) -> Result<(), Violation> {
    let point = |i: usize| points.row(i).iter().copied().collect::<Vec<_>>();
    let matrix = DMatrix::from_fn(points.nrows(), points.nrows(), |i, j| {
        kernel.correlation(hyperparameters, &point(i), &point(j))
    });
    conform!(
        matrix.iter().all(|r| r.is_finite()),
        "a correlation is not finite at {hyperparameters:?}"
    );
    conform!(
        (&matrix - matrix.transpose()).amax() < 1e-12,
        "the kernel is not symmetric at {hyperparameters:?}"
    );
    conform!(
        matrix.diagonal().iter().all(|&r| close(r, 1.0, 1e-12)),
        "the diagonal is not 1 at {hyperparameters:?}"
    );
    let lifted = matrix + DMatrix::identity(points.nrows(), points.nrows()) * 1e-10;
    conform!(
        lifted.cholesky().is_some(),
        "the kernel is not positive semi-definite at {hyperparameters:?}"
    );
    Ok(())
}

/// Along the last input, which is where a curve has its index.
fn check_separability(kernel: &dyn Kernel, all: &[f64], inputs: usize) -> Result<(), Violation> {
    let (along, others) = match kernel.separability(inputs) {
        Separability::None => return Ok(()),
        Separability::Axial(along) => (along, 0.3),
        Separability::Product(along) => (along, 0.5),
    };
    let declared = kernel.hyperparameters(inputs).into_iter().zip(all);
    let declared =
        declared.filter(|(declared, _)| declared.input().is_none_or(|k| k + 1 == inputs));
    let hyperparameters: &[f64] = &declared.map(|(_, &value)| value).collect::<Vec<_>>();
    let times = DMatrix::from_fn(200, 1, |i, _| (i as f64 / 200.0).powi(2));
    let matrix = correlation_matrix(along, hyperparameters, &times)?;
    let point = |others: f64, i: usize| [vec![others; inputs - 1], vec![times[i]]].concat();
    let between = |i: usize, j: usize| kernel.correlation(all, &point(0.3, i), &point(others, j));
    let separates = |(i, j)| close(between(i, j), between(i, i) * matrix[(i, j)], 1e-11);
    conform!(
        [(0, 60), (90, 199)].into_iter().all(separates),
        "the kernel does not separate as `separability` says, at {all:?}"
    );
    let (times, among, sites, noise) =
        (times.as_slice(), &DMatrix::identity(1, 1), &[0; 200], &[1e-4; 200]);
    let mut dense = Dense::from(&(matrix + DMatrix::identity(200, 200) * noise[0]));
    let series =
        Series { kernel: along, hyperparameters, times, sites, among, noise, persistent: None };
    let fast = SemiseparableCholesky::new(&series, 1e-8);
    conform!(
        dense.factorise()
            && fast.is_some_and(|fast| close(fast.log_determinant, dense.log_determinant(), 1e-7)),
        "along one input the kernel is not stationary and smooth, as `separability` says, at {all:?}"
    );
    Ok(())
}

fn pointwise(kernel: &dyn Kernel, pairs: Pairs<'_>, arguments: &[f64]) -> Vec<f64> {
    let (hyperparameters, shared) = arguments.split_at(arguments.len() - pairs.shared());
    let point = |set: &DMatrix<f64>, row: usize| {
        set.row(row).iter().chain(shared).take(pairs.inputs()).copied().collect::<Vec<_>>()
    };
    let points = pairs.indices().map(|(i, j)| (point(pairs.left(), i), point(pairs.right(), j)));
    points.map(|(a, b)| kernel.correlation(hyperparameters, &a, &b)).collect()
}

/// Changes one argument at a time, and sometimes goes back, as a sampler does.
fn check_fast_path(
    kernel: &dyn Kernel,
    pairs: Pairs<'_>,
    rng: &mut dyn Rng,
) -> Result<(), Violation> {
    let declared = kernel.hyperparameters(pairs.inputs());
    let count = declared.len() + pairs.shared();
    let mut current: Vec<f64> = (0..count).map(|index| draw(&declared, index, rng)).collect();
    let (mut fast, mut values) = (kernel.correlations(pairs), vec![f64::NAN; pairs.count()]);
    for step in 0..=2 * count {
        let mut arguments = current.clone();
        if step < 2 * count {
            arguments[step % count] = draw(&declared, step % count, rng);
        }
        fast.fill(&arguments, &mut values);
        let plain = pointwise(kernel, pairs, &arguments);
        let agrees = values.iter().zip(plain).all(|(&fast, plain)| close(fast, plain, 1e-11));
        conform!(agrees, "the fast path differs from `correlation` at {arguments:?}");
        if rng.random() {
            current = arguments;
        }
    }

    let weights: Vec<f64> = values.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
    let mut gradient = vec![1.0; count];
    fast.add_gradient(&current, &values, &mut weights.clone(), &mut gradient);
    for (index, added) in gradient.iter().map(|derivative| derivative - 1.0).enumerate() {
        let x = current[index];
        let room = declared.get(index).map_or(1.0, |parameter| {
            (x - parameter.domain().lower())
                .min(parameter.domain().upper() - x)
                .min(x.abs().max(1.0))
        });
        let at = |step: f64| {
            let mut moved = current.clone();
            moved[index] += step * room;
            let values = pointwise(kernel, pairs, &moved);
            values.iter().zip(&weights).map(|(value, weight)| value * weight).sum::<f64>()
        };
        let numeric = (at(1e-6) - at(-1e-6)) / 2e-6;
        conform!(
            close(added * room, numeric, 1e-4),
            "the gradient in argument {index} is {added} at {current:?}, but finite differences give {}",
            numeric / room
        );
    }
    Ok(())
}
