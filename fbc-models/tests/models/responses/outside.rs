//! Parts from outside the crate get the solver for long curves, and the dense solver's answers.

use fbc_core::prior::LogNormal;
use fbc_core::testing::Violation;
use fbc_core::{LogDensity, Support};
use fbc_gp::{Hyperparameter, Kernel, Separability};
use fbc_models::parts::*;

use super::*;

/// The noise of `GaussianNoise`, which may keep quiet about being diagonal.
pub struct Even {
    count: usize,
    tells: bool,
}

impl Even {
    pub fn new(study: &Study, tells: bool) -> Self {
        Self { count: study.observations().len(), tells }
    }
}

impl Noise for Even {
    fn parameters(&self) -> Vec<Declaration> {
        vec![
            Declaration::new("sigma2E", Support::POSITIVE, LogNormal::new(-4.0, 3.0).unwrap())
                .with_role(Role::Variance),
        ]
    }
    fn covariance(&self, variance: &[f64]) -> Covariance {
        Covariance::Diagonal(vec![variance[0]; self.count])
    }
    fn is_diagonal(&self) -> bool {
        self.tells
    }
}

/// A product of Cauchy kernels, which may keep quiet about that.
struct Cauchy(bool);

impl Kernel for Cauchy {
    fn hyperparameters(&self, inputs: usize) -> Vec<Hyperparameter> {
        fbc_gp::SquaredExponential.hyperparameters(inputs)
    }
    fn correlation(&self, theta: &[f64], a: &[f64], b: &[f64]) -> f64 {
        (0..a.len()).map(|k| (1.0 + theta[k] * (a[k] - b[k]).powi(2)).recip()).product()
    }
    fn separability(&self, _: usize) -> Separability<'_> {
        if self.0 { Separability::Product(self) } else { Separability::None }
    }
}

/// The simulator, with two sources of error that change with κ.
pub(super) fn emulator(study: &Study) -> fbc_core::Result<ResponseEmulator> {
    ResponseEmulator::new(study, 2, |x, u| {
        let errors =
            DMatrix::from_fn(16, 2, |j, k| 0.03 * u[k] * ((j * (k + 1)) as f64 / 5.0 + x[0]).cos());
        Some((outputs(x, u)?, errors))
    })
}

fn model(kernel: bool, noise: bool) -> KohModel {
    let builder = KohModel::builder(data(&SITES[..2], 140, 14)).response_surrogate(emulator);
    builder
        .discrepancy_kernel(Cauchy(kernel))
        .noise(move |study| Ok(Even::new(study, noise)))
        .build()
        .unwrap()
}

#[test]
fn a_surrogate_of_all_outputs_conforms() -> Result<(), Violation> {
    let data = data(&SITES, 4, 14);
    testing::check_surrogate(&data, emulator)?;
    testing::check_surrogate(&data, |study| {
        ResponseEmulator::exact(study, std::sync::Arc::new(outputs))
    })?;
    testing::check_noise(&crate::small(), |study| Ok(Even::new(study, true)))
}

#[test]
fn parts_that_tell_their_structure_get_the_fast_solver_and_the_same_answers() {
    let (fast, dense) = (model(true, true), model(true, false));
    assert!(fast.has_long_curves() && fast.basis().is_none());
    assert!(!dense.has_long_curves() && !model(false, true).has_long_curves());
    let close = |a: &[f64], b: &[f64]| {
        assert!(a.len() == b.len() && !a.is_empty());
        for (a, b) in a.iter().zip(b) {
            assert!((a - b).abs() <= 1e-5 * (1.0 + b.abs()), "{a} {b}");
        }
    };
    // A site, whose errors a new observation shares, and another input.
    let at = DMatrix::from_column_slice(2, 1, &[0.2, 0.6]);
    for seed in 0..4 {
        let point = point(&fast, seed);
        let [ours, theirs] = [&fast, &dense].map(|model| {
            let mut gradient = point.clone();
            model.value_and_gradient(&point, &mut gradient);
            gradient
        });
        close(&ours, &theirs);
        let [fast, dense] = [&fast, &dense].map(|model| {
            let fit = model.at(&point).unwrap();
            (
                model.log_likelihood(&point).unwrap(),
                fit.predict(&at).unwrap(),
                fit.validate().unwrap().prediction,
            )
        });
        close(&[fast.0], &[dense.0]);
        for (fast, dense) in [(fast.1, dense.1), (fast.2, dense.2)] {
            close(&fast.pred, &dense.pred);
            close(&fast.se, &dense.se);
        }
    }
}

#[test]
fn a_surrogate_of_all_outputs_is_cross_validated_if_it_learns_from_the_runs() {
    // It is off by 0.05 at every output, and claims that.
    let bind = |study: &Study| {
        let shifted = |x: &[f64], u: &[f64]| {
            Some((
                outputs(x, u)?.iter().map(|y| y + 0.05).collect(),
                DMatrix::from_element(16, 1, 0.05),
            ))
        };
        Ok(ResponseEmulator::new(study, 1, shifted)?.learned())
    };
    let model = KohModel::builder(data(&SITES, 4, 14)).response_surrogate(bind).build().unwrap();
    let fit = model.at(&point(&model, 1)).unwrap();
    let check = fit.cross_validate_surrogate().unwrap();
    assert_eq!(check.observed.len(), 14 * 16);
    for ((y, mean), se) in
        check.observed.iter().zip(&check.prediction.pred).zip(&check.prediction.se)
    {
        assert!((mean - y - 0.05).abs() < 1e-6 && (se - 0.05).abs() < 1e-6, "{y} {mean} {se}");
    }
    assert!(fit.sensitivity(1).unwrap_err().to_string().contains("gives all outputs at once"));
}
