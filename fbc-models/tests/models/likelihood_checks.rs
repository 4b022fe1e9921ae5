//! The conformance checks of likelihoods, and of the errors that a noise draws.

use fbc_core::rand::{Rng, RngExt};
use fbc_core::rand_distr::{Distribution, Gamma};
use fbc_models::nalgebra::DMatrix;
use fbc_models::parts::*;
use fbc_models::testing::{check_likelihood, check_noise};
use fbc_models::{Censoring, Data, NoiseKind};

fn observed(values: &[f64]) -> Data {
    let field = DMatrix::from_fn(values.len(), 2, |i, j| [values[i], i as f64][j]);
    Data::field_only(field, &[(0.0, 1.0)]).unwrap()
}

#[test]
fn the_built_in_likelihoods_conform() {
    for values in [[0.0, 3.0, 40.0], [900.0, 2e5, 3e7]] {
        let counts = observed(&values).with_noise_kind("y", NoiseKind::Poisson).unwrap();
        check_likelihood(&counts, "y", |_, _| Ok(Poisson)).unwrap();
        check_likelihood(&counts, "y", |_, _| NegativeBinomial::new()).unwrap();
    }
    let successes = observed(&[0.0, 7.0, 5000.0]).with_trials(&[1.0, 20.0, 5000.0]).unwrap();
    let successes = successes.with_noise_kind("y", NoiseKind::Binomial).unwrap();
    check_likelihood(&successes, "y", |_, _| Ok(Binomial)).unwrap();

    let plain = observed(&[0.02, 1.5, 30.0]);
    let known = plain.clone().with_noise_sd(&[0.1, 0.2, 0.4]).unwrap();
    let gaussian = |study: &Study, r| ContinuousErrors::gaussian(study, r, Preset::default());
    for data in [plain.clone(), plain.with_log("y").unwrap(), known] {
        check_likelihood(&data, "y", gaussian).unwrap();
        check_likelihood(&data, "y", |study, r| gaussian(study, r)?.student_t(4.0)).unwrap();
        if !data.is_log("y") {
            check_likelihood(&data, "y", |study, r| gaussian(study, r)?.proportional()).unwrap();
        }
    }
}

/// Gamma errors of shape 5, with nothing but the required methods.
struct Skewed;

impl Likelihood for Skewed {
    fn log_density(&self, _: &[f64], truth: Truth, y: f64) -> f64 {
        let rate = 5.0 / truth.value;
        if y > 0.0 {
            5.0 * rate.ln() + 4.0 * y.ln() - rate * y - 24_f64.ln()
        } else {
            f64::NEG_INFINITY
        }
    }

    fn draw(&self, _: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        Gamma::new(5.0, truth.value / 5.0).unwrap().sample(rng)
    }
}

#[test]
fn the_default_methods_conform() {
    check_likelihood(&observed(&[0.02, 1.5, 30.0]), "y", |_, _| Ok(Skewed)).unwrap();
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    Scale,
    Constant,
    Tail,
    Kernel,
    Discrete,
    Rounded,
    Undefined,
    Sd,
}

/// Laplace errors of width 1, but for the fault.
impl Likelihood for Fault {
    fn log_density(&self, _: &[f64], truth: Truth, y: f64) -> f64 {
        let constant = if *self == Self::Constant { 0.0 } else { 2_f64.ln() };
        if *self == Self::Undefined && y < -1e3 {
            f64::NAN
        } else {
            -(y - truth.value).abs() - constant
        }
    }

    fn draw(&self, _: &[f64], truth: Truth, rng: &mut dyn Rng) -> f64 {
        let [up, down] = rng.random::<[f64; 2]>().map(|u| -(1.0 - u).ln());
        let y = truth.value + (up - down) * if *self == Self::Scale { 2_f64.sqrt() } else { 1.0 };
        if *self == Self::Rounded { y.round() } else { y }
    }

    fn log_tail(&self, _: &[f64], truth: Truth, limit: f64, side: Censoring) -> f64 {
        let way = if side == Censoring::Below || *self == Self::Tail { 1.0 } else { -1.0 };
        let z = way * (limit - truth.value);
        if z < 0.0 { z - 2_f64.ln() } else { (-0.5 * (-z).exp()).ln_1p() }
    }

    fn log_kernel(&self, _: &[f64], truth: Truth, y: f64) -> f64 {
        -(y - truth.value).abs() * if *self == Self::Kernel { 0.5 } else { 1.0 }
    }

    fn is_discrete(&self) -> bool {
        *self == Self::Discrete
    }

    fn sd(&self, _: &[f64], _: Truth) -> f64 {
        if *self == Self::Sd { 100.0 } else { 2_f64.sqrt() }
    }
}

#[test]
fn a_wrong_likelihood_is_told_why() {
    let check =
        |fault: Fault| check_likelihood(&observed(&[-2.0, 0.0, 30.0]), "y", |_, _| Ok(fault));
    check(Fault::None).unwrap();
    for (fault, words) in [
        (Fault::Scale, "the draws do not follow the density"),
        (Fault::Constant, "not normalised: it integrates to 2.0"),
        (Fault::Tail, "`log_tail` gives the probability 0.02"),
        (Fault::Kernel, "`log_kernel` lacks a term"),
        (Fault::Discrete, "`is_discrete` is true"),
        (Fault::Rounded, "`is_discrete` is false"),
        (Fault::Undefined, "is NaN"),
        (Fault::Sd, "`sd` is 100"),
    ] {
        let message = check(fault).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

/// Student-t noise with 4 degrees of freedom, whose repeated errors have these and so many times the squared scale.
struct Repeated(StudentNoise, f64, f64);

impl Noise for Repeated {
    fn parameters(&self) -> Vec<Declaration> {
        self.0.parameters()
    }

    fn covariance(&self, parameters: &[f64]) -> Covariance {
        self.0.covariance(parameters)
    }

    fn repeated_errors(&self, parameters: &[f64]) -> Spread {
        Spread::student_t(vec![self.2 * parameters[0]; parameters.len() - 1], self.1)
    }
}

#[test]
fn repeated_errors_must_follow_the_covariance() {
    let check = |freedom: f64, factor: f64| {
        let student = |study: &Study| StudentNoise::new(study, 4.0, Preset::default());
        check_noise(&observed(&[0.1, 0.5, 0.7, 1.6]), |study| {
            Ok(Repeated(student(study)?, freedom, factor))
        })
    };
    check(4.0, 1.0).unwrap();
    for wrong in [check(10.0, 1.0), check(4.0, 1.5)] {
        assert!(wrong.unwrap_err().to_string().contains("`repeated_errors` do not follow"));
    }
}
