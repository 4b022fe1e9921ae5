//! The distribution of a new observation's error.

/// Errors with mean 0 and one shape: each is a mixture of Gaussians, with a squared scale of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Spread {
    pub(crate) squared_scales: Vec<f64>,
    /// Each Gaussian's weight, and its variance at the scale 1.
    pub(crate) shape: Vec<(f64, f64)>,
    /// The whole mixture's variance at the scale 1.
    pub(crate) variance: f64,
}

impl Spread {
    /// Gaussian errors with these variances.
    pub fn gaussian(variances: Vec<f64>) -> Self {
        Self::mixture(variances, &[(1.0, 1.0)])
    }

    /// Errors that have, with a chance in proportion to each `(weight, factor)` of `shape`, that factor
    /// times their squared scale as their variance.
    pub fn mixture(squared_scales: Vec<f64>, shape: &[(f64, f64)]) -> Self {
        let total: f64 = shape.iter().map(|own| own.0).sum();
        let shape: Vec<_> =
            shape.iter().map(|&(weight, factor)| (weight / total, factor)).collect();
        Self { squared_scales, variance: shape.iter().map(|own| own.0 * own.1).sum(), shape }
    }

    /// Student-t errors with `freedom` degrees of freedom, which must exceed 2.
    pub fn student_t(squared_scales: Vec<f64>, freedom: f64) -> Self {
        // The trapezoid rule in the log of the inverse-gamma factor, which converges geometrically.
        let step = (1.1 / freedom.sqrt()).min(0.5);
        let node = |index: i32| {
            let t = step * f64::from(index);
            ((-0.5 * freedom * (t + (-t).exp_m1())).exp(), t.exp())
        };
        let shape: Vec<_> = (-20..=60).map(node).filter(|own| own.0 > 1e-12).collect();
        Self { variance: freedom / (freedom - 2.0), ..Self::mixture(squared_scales, &shape) }
    }
}
