//! Statistics of samples. Each returns NaN where the sample is too small to define it.

use std::cmp::Ordering;
use std::f64::consts::SQRT_2;

use num_traits::Float;
use statrs::function::erf::{erfc, erfc_inv};

fn cast<T: Float>(value: impl num_traits::ToPrimitive) -> T {
    T::from(value).unwrap_or_else(T::nan)
}

/// The arithmetic mean.
pub fn mean<T: Float>(values: &[T]) -> T {
    let Some(&first) = values.first() else { return T::nan() };
    // Summing differences makes the mean of equal values exact.
    first + values.iter().fold(T::zero(), |sum, &x| sum + (x - first)) / cast(values.len())
}

/// The sample variance, with divisor `n − 1`.
pub fn variance<T: Float>(values: &[T]) -> T {
    let centre = mean(values);
    values.iter().fold(T::zero(), |sum, &x| sum + (x - centre).powi(2))
        / cast(values.len().saturating_sub(1))
}

/// The sample standard deviation, with divisor `n − 1`.
pub fn sd<T: Float>(values: &[T]) -> T {
    // In units of the largest value, so that squares neither overflow nor vanish.
    let unit = values.iter().fold(T::min_positive_value(), |largest, x| largest.max(x.abs()));
    unit * variance(&values.iter().map(|&x| x / unit).collect::<Vec<_>>()).sqrt()
}

/// The least and the greatest value, ignoring NaN.
pub fn range<T: Float>(values: &[T]) -> (T, T) {
    values
        .iter()
        .fold((T::nan(), T::nan()), |(least, greatest), &x| (least.min(x), greatest.max(x)))
}

/// Quantiles by linear interpolation between order statistics, as R and NumPy do by default.
///
/// ```
/// assert_eq!(fbc_core::stats::quantiles(&[4.0, 1.0, 2.0, 3.0], [0.0, 0.5]), [1.0, 2.5]);
/// ```
pub fn quantiles<T: Float, const N: usize>(values: &[T], probabilities: [f64; N]) -> [T; N] {
    if values.is_empty() || values.iter().any(|x| x.is_nan()) {
        return [T::nan(); N];
    }
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
    probabilities.map(|probability| {
        let position = probability.clamp(0.0, 1.0) * (sorted.len() - 1) as f64;
        let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
        below + (above - below) * cast(position.fract())
    })
}

/// Estimates the mode: cuts the range into equal bins and averages the values in the fullest.
/// Without `bins`, their number follows the Freedman–Diaconis rule, up to 100,000.
///
/// ```
/// assert_eq!(fbc_core::stats::pmode(&[0.0, 4.0, 4.5, 5.0, 9.0], Some(3)), 4.5);
/// ```
pub fn pmode<T: Float>(values: &[T], bins: Option<usize>) -> T {
    const MOST_BINS: usize = 100_000;
    let [least, lower, upper, greatest] = quantiles(values, [0.0, 0.25, 0.75, 1.0]);
    let width = greatest - least;
    if width.is_zero() {
        return least;
    }
    if !width.is_finite() || bins == Some(0) {
        return T::nan();
    }
    let bins = bins.unwrap_or_else(|| {
        let bin_width = (upper - lower) * cast(2.0 / (values.len() as f64).cbrt());
        (width / bin_width).ceil().to_usize().map_or(MOST_BINS, |bins| bins.clamp(1, MOST_BINS))
    });
    let bin = |x: T| {
        ((x - least) / width * cast(bins)).to_usize().map_or(bins - 1, |bin| bin.min(bins - 1))
    };
    let mut sorted = values.to_vec();
    sorted.sort_by_key(|&x| bin(x));
    let fullest =
        sorted.chunk_by(|&a, &b| bin(a) == bin(b)).rev().max_by_key(|members| members.len());
    fullest.map_or_else(T::nan, mean)
}

/// The distribution function of the standard Gaussian.
pub fn gaussian_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

/// The inverse of [`gaussian_cdf`].
pub fn gaussian_quantile(probability: f64) -> f64 {
    if (0.0..=1.0).contains(&probability) {
        -SQRT_2 * erfc_inv(2.0 * probability)
    } else {
        f64::NAN
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degenerate_samples() {
        assert!(
            mean::<f64>(&[]).is_nan()
                && sd(&[1.0_f32]).is_nan()
                && pmode::<f64>(&[], None).is_nan()
        );
        assert_eq!((sd(&[0.1; 7]), pmode(&[0.1; 7], None)), (0.0, 0.1));
        assert_eq!(pmode(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 9.0], None), 1.0);
        approx::assert_relative_eq!(sd(&[1e200, 2e200, 3e200]), 1e200, max_relative = 1e-12);
    }

    #[test]
    fn the_mode_of_a_skewed_sample_lies_below_its_median() {
        let lognormal: Vec<f64> =
            (1..20_000).map(|i| gaussian_quantile(f64::from(i) / 20_000.0).exp()).collect();
        assert!((pmode(&lognormal, None) - (-1.0_f64).exp()).abs() < 0.06);
    }
}
