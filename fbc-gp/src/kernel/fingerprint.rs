//! A kernel's settings, as its behaviour shows them.

use fbc_core::rand::RngExt;
use fbc_core::stream;

use super::{Hyperparameter, Kernel};

/// Nine digits, so that another processor's rounding seldom changes it.
pub(super) fn probe<K: Kernel + ?Sized>(kernel: &K, inputs: usize) -> String {
    let (declared, mut rng) = (kernel.hyperparameters(inputs), stream(1, 0));
    let mut text = kernel.name().to_owned();
    for own in &declared {
        text += &format!(" {own:?} {} {:.8e}", own.prior.support(), own.prior.start());
    }
    for distance in [1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0].repeat(3) {
        let near_start = |own: &Hyperparameter| {
            let z = own.domain().unconstrain(own.prior.start()) + rng.random_range(-1.0..1.0);
            Some(own.domain().constrain(z)).filter(|x| x.is_finite()).unwrap_or(own.prior.start())
        };
        let values: Vec<f64> = declared.iter().map(near_start).collect();
        let a: Vec<f64> = (0..inputs).map(|_| (1.0 - distance) * rng.random::<f64>()).collect();
        let b: Vec<f64> = a.iter().map(|a| a + distance * rng.random::<f64>()).collect();
        text += &format!(" {:.8e}", kernel.correlation(&values, &a, &b));
    }
    text
}
