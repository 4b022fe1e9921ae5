//! The fast path of kernels that depend on `s = Σ θ_k (a_k − b_k)²` alone.
//!
//! Nothing is cached: squaring a difference is cheaper than reading it from memory.

use std::marker::PhantomData;

use super::{Correlations, Pairs};
use crate::simd::{Lanes, vectorised};

/// The correlation as a function of `s`.
pub(super) trait Profile: Send {
    /// Whether [`slope`](Self::slope) reads `s`. If not, it is given 0.
    const SLOPE_NEEDS_DISTANCE: bool;

    fn value(lanes: Lanes, s: f64) -> f64;

    /// The derivative in `s`, given the value there.
    fn slope(s: f64, value: f64) -> f64;
}

pub(super) fn squared_distance(theta: &[f64], a: &[f64], b: &[f64]) -> f64 {
    theta.iter().zip(a).zip(b).map(|((theta, a), b)| theta * (a - b) * (a - b)).sum()
}

pub(super) struct Euclidean<'a, P> {
    pairs: Pairs<'a>,
    distances: Vec<f64>,
    profile: PhantomData<P>,
}

impl<'a, P: Profile> Euclidean<'a, P> {
    pub(super) fn new(pairs: Pairs<'a>) -> Self {
        Self { pairs, distances: Vec::new(), profile: PhantomData }
    }
}

/// Writes `s` for the last `out.len()` left points against right point `j`.
#[inline(always)]
fn column_distances(lanes: Lanes, pairs: &Pairs<'_>, arguments: &[f64], j: usize, out: &mut [f64]) {
    let (theta, shared) = arguments.split_at(pairs.inputs());
    let first = pairs.left().nrows() - out.len();
    out.fill(0.0);
    for (k, &theta) in theta.iter().enumerate().take(pairs.left().ncols()) {
        let b = pairs.right_coordinate(j, k, shared);
        let terms = out.iter_mut().zip(&pairs.left_coordinate(k)[first..]);
        if pairs.categorical.contains(&k) {
            terms.for_each(|(s, &a)| *s += theta * f64::from(a != b));
            continue;
        }
        for (s, a) in terms {
            *s = lanes.mul_add(theta * (a - b), a - b, *s);
        }
    }
}

impl<P: Profile> Correlations for Euclidean<'_, P> {
    fn fill(&mut self, arguments: &[f64], values: &mut [f64]) {
        vectorised(
            #[inline(always)]
            |lanes| {
                for (j, _, place) in self.pairs.columns() {
                    column_distances(lanes, &self.pairs, arguments, j, &mut values[place]);
                }
                for value in values {
                    *value = P::value(lanes, *value);
                }
            },
        );
    }

    fn add_gradient(
        &mut self,
        arguments: &[f64],
        values: &[f64],
        weights: &mut [f64],
        gradient: &mut [f64],
    ) {
        let pairs = self.pairs;
        let (theta, shared) = arguments.split_at(pairs.inputs());
        self.distances.resize(pairs.left().nrows(), 0.0);
        vectorised(
            #[inline(always)]
            |lanes| {
                for (j, rows, place) in pairs.columns() {
                    let (weights, distances) =
                        (&mut weights[place.clone()], &mut self.distances[rows.clone()]);
                    if P::SLOPE_NEEDS_DISTANCE {
                        column_distances(lanes, &pairs, arguments, j, distances);
                    }
                    for ((weight, &s), &value) in
                        weights.iter_mut().zip(&*distances).zip(&values[place])
                    {
                        *weight *= P::slope(s, value);
                    }
                    for k in 0..pairs.left().ncols() {
                        let (a, b) = (
                            &pairs.left_coordinate(k)[rows.clone()],
                            pairs.right_coordinate(j, k, shared),
                        );
                        gradient[k] += match pairs.categorical.contains(&k) {
                            true => lanes.sum(weights, a, |weight, a| weight * f64::from(a != b)),
                            false => lanes.sum(weights, a, |weight, a| weight * (a - b) * (a - b)),
                        };
                        if let Some(index) = k.checked_sub(pairs.right().ncols()) {
                            gradient[theta.len() + index] += 2.0
                                * theta[k]
                                * lanes.sum(weights, a, |weight, a| weight * (b - a));
                        }
                    }
                }
            },
        );
    }
}
