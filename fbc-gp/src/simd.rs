//! Loops compiled for each vector instruction set, with the best one chosen at run time.

use pulp::{Arch, Simd, WithSimd};

const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this rounds to an integer, and leaves it with the exponent's bias in the low bits.
const ROUND: f64 = 6_755_399_441_055_744.0 + 1023.0;

/// Arithmetic for one instruction set. Its methods inline into the loops that use them.
#[derive(Clone, Copy)]
pub(crate) struct Lanes {
    /// The numbers in a vector.
    pub(crate) count: usize,
}

/// Runs `|lanes| body` with the widest vectors available. It marks the closure `#[inline(always)]`,
/// without which the body would be compiled for the oldest instruction set alone.
macro_rules! vectorised {
    (|$lanes:pat_param| $body:expr) => {
        $crate::simd::dispatch(
            #[inline(always)]
            |$lanes| $body,
        )
    };
}
pub(crate) use vectorised;

#[inline(always)]
pub(crate) fn dispatch<T>(body: impl FnOnce(Lanes) -> T) -> T {
    struct Body<F>(F);

    impl<T, F: FnOnce(Lanes) -> T> WithSimd for Body<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> T {
            (self.0)(Lanes { count: size_of::<S::f64s>() / size_of::<f64>() })
        }
    }

    Arch::new().dispatch(Body(body))
}

impl Lanes {
    #[inline(always)]
    pub(crate) fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        // Without vectors there is no such instruction, and it would be a slow library call.
        if self.count > 1 { a.mul_add(b, c) } else { a * b + c }
    }

    /// `exp(x)` within 2 ulp and without branches: `2ⁿ · exp(r)` with `|r| ≤ log(2) / 2`.
    #[inline(always)]
    pub(crate) fn exp(self, x: f64) -> f64 {
        let (n, r) = self.reduce(x);
        self.expand(n, r)
    }

    /// Writes `exp(scale · x)` for each value `x`, or for each of the `others` if there are any. Two passes are faster than one,
    /// in which each instruction waits for the last.
    #[inline(always)]
    pub(crate) fn exp_each(self, values: &mut [f64], scale: f64, others: Option<&[f64]>) {
        const STRETCH: usize = 256;
        let mut exponents = [0.0; STRETCH];
        for (number, values) in values.chunks_mut(STRETCH).enumerate() {
            let pairs = values.iter_mut().zip(&mut exponents);
            if let Some(others) = others {
                for ((value, n), x) in pairs.zip(&others[number * STRETCH..]) {
                    (*n, *value) = self.reduce(scale * x);
                }
            } else {
                for (value, n) in pairs {
                    (*n, *value) = self.reduce(scale * *value);
                }
            }
            for (value, &n) in values.iter_mut().zip(&exponents) {
                *value = self.expand(n, *value);
            }
        }
    }

    /// The `n` and the `r` of [`exp`](Self::exp).
    #[inline(always)]
    fn reduce(self, x: f64) -> (f64, f64) {
        let x = x.clamp(-746.0, 710.0);
        let n = self.mul_add(x, std::f64::consts::LOG2_E, ROUND) - ROUND;
        (n, self.mul_add(n, -LN_2_LOW, self.mul_add(n, -LN_2_HIGH, x)))
    }

    /// `2ⁿ · exp(r)`.
    #[inline(always)]
    fn expand(self, n: f64, r: f64) -> f64 {
        // From 2! to 13!.
        const FACTORIALS: [[f64; 4]; 3] = [
            [2., 6., 24., 120.],
            [720., 5040., 40320., 362880.],
            [3628800., 39916800., 479001600., 6227020800.],
        ];
        // Estrin's scheme, whose terms do not wait for each other as Horner's would.
        let (square, fourth) = (r * r, (r * r) * (r * r));
        let mut higher = [0.0; 3];
        for (sum, factorials) in higher.iter_mut().zip(&FACTORIALS) {
            let low = self.mul_add(1.0 / factorials[1], r, 1.0 / factorials[0]);
            let high = self.mul_add(1.0 / factorials[3], r, 1.0 / factorials[2]);
            *sum = self.mul_add(high, square, low);
        }
        let higher = self.mul_add(self.mul_add(higher[2], fourth, higher[1]), fourth, higher[0]);
        let series = 1.0 + self.mul_add(higher, square, r);
        // Two halves of 2ⁿ, because the whole overflows or underflows before the result does.
        let half = self.mul_add(n, 0.5, ROUND);
        let rest = (n - (half - ROUND)) + ROUND;
        series * f64::from_bits(half.to_bits() << 52) * f64::from_bits(rest.to_bits() << 52)
    }

    /// `exp(x) − 1` within a few ulp and without branches.
    #[inline(always)]
    pub(crate) fn exp_m1(self, x: f64) -> f64 {
        let mut series = 1.0;
        for n in [13.0, 12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0] {
            series = self.mul_add(series, x * (1.0 / n), 1.0);
        }
        if x.abs() < 0.35 { x * series } else { self.exp(x) - 1.0 }
    }

    /// `log |x|` within 2 ulp and without branches. It is −1e300 for a number too small to be normal,
    /// so that a power of it, times it, is 0.
    #[inline(always)]
    pub(crate) fn log_size(self, x: f64) -> f64 {
        const HALF_ROOT: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
        const TWO_52: f64 = 4_503_599_627_370_496.0;
        // |x| = 2ⁿ m with m within √2 of 1, and log m = 2 atanh(s).
        let bits = x.abs().to_bits().wrapping_add(1_f64.to_bits() - HALF_ROOT);
        let n = f64::from_bits((bits >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0);
        let f = f64::from_bits((bits & ((1 << 52) - 1)).wrapping_add(HALF_ROOT)) - 1.0;
        let s = f / (2.0 + f);
        let mut series = 2.0 / 21.0;
        for odd in [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0] {
            series = self.mul_add(series, s * s, 2.0 / odd);
        }
        let log =
            self.mul_add(n, LN_2_HIGH, f - self.mul_add(s, f - series * s * s, -n * LN_2_LOW));
        match () {
            () if x.abs() < f64::MIN_POSITIVE => -1e300,
            () if x.abs() < f64::INFINITY => log,
            () => x.abs(),
        }
    }

    /// `Σ term(a_i, b_i)`, in independent partial sums.
    #[inline(always)]
    pub(crate) fn sum(self, a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
        let ((a_blocks, a_rest), (b_blocks, b_rest)) =
            (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
        let mut sums = [0.0; 8];
        for (a, b) in a_blocks.iter().zip(b_blocks) {
            for lane in 0..8 {
                sums[lane] += term(a[lane], b[lane]);
            }
        }
        let mut total = sums.iter().sum::<f64>();
        for (&a, &b) in a_rest.iter().zip(b_rest) {
            total += term(a, b);
        }
        total
    }
}

/// The inner product of two slices.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised!(|lanes| lanes.sum(a, b, |a, b| a * b))
}

/// The inner product of each column with `v`, which is read once. The compiler does not vectorise this by itself.
pub(crate) fn products<const N: usize>(columns: [&[f64]; N], v: &[f64]) -> [f64; N] {
    struct Products<'a, const N: usize>([&'a [f64]; N], &'a [f64]);

    impl<const N: usize> WithSimd for Products<'_, N> {
        type Output = [f64; N];

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
            let (Self(columns, v), mut totals) = (self, [0.0; N]);
            let ((vectors, rest), mut sums) = (S::as_simd_f64s(v), [simd.splat_f64s(0.0); N]);
            let mut others = [vectors; N];
            for k in 0..N {
                let (whole, tail) = S::as_simd_f64s(&columns[k][..v.len()]);
                others[k] = &whole[..vectors.len()];
                totals[k] = tail.iter().zip(rest).map(|(a, b)| a * b).sum();
            }
            for (i, &vector) in vectors.iter().enumerate() {
                for k in 0..N {
                    sums[k] = simd.mul_add_e_f64s(others[k][i], vector, sums[k]);
                }
            }
            for k in 0..N {
                totals[k] += simd.reduce_sum_f64s(sums[k]);
            }
            totals
        }
    }

    Arch::new().dispatch(Products(columns, v))
}

/// `y += scale · x`, as far as the shorter goes.
pub fn axpy(scale: f64, x: &[f64], y: &mut [f64]) {
    vectorised!(|lanes| y.iter_mut().zip(x).for_each(|(y, &x)| *y = lanes.mul_add(scale, x, *y)));
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Checks the dispatched loop, and the unfused one that older processors get.
    fn assert_within_two_ulp(inputs: &[f64]) {
        let mut dispatched = inputs.to_vec();
        vectorised!(|lanes| {
            for x in &mut dispatched {
                *x = lanes.exp(*x);
            }
        });
        let (mut in_place, mut written) = (inputs.to_vec(), vec![0.0; inputs.len()]);
        vectorised!(|lanes| {
            lanes.exp_each(&mut in_place, 1.0, None);
            lanes.exp_each(&mut written, 1.0, Some(inputs));
        });
        for (k, &x) in inputs.iter().enumerate() {
            for ours in [dispatched[k], in_place[k], written[k], Lanes { count: 1 }.exp(x)] {
                let exact = x.exp();
                let allowed = if x.is_finite() { 2 } else { 0 };
                assert!(
                    if x.is_nan() {
                        ours.is_nan()
                    } else {
                        ours.to_bits().abs_diff(exact.to_bits()) <= allowed
                    },
                    "exp({x}) = {ours}, not {exact}"
                );
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(2000) })]

        #[test]
        fn exp_is_within_two_ulp(inputs in prop::collection::vec(prop_oneof![-750.0..715.0, -2.0..2.0, -746.0..-700.0, prop::num::f64::ANY], 0..200)) {
            assert_within_two_ulp(&inputs);
        }

        #[test]
        fn log_is_within_two_ulp(x in prop_oneof![-2.0..2.0, 0.69..0.72, 0.999..1.001, prop::num::f64::NORMAL]) {
            for count in [1, 4] {
                let ours = Lanes { count }.log_size(x);
                prop_assert!(ours.to_bits().abs_diff(x.abs().ln().to_bits()) <= 2, "log |{x}| = {ours}");
            }
        }
    }

    #[test]
    fn exp_handles_the_edges() {
        let edges = [
            0.0,
            -0.0,
            f64::INFINITY,
            f64::NEG_INFINITY,
            f64::NAN,
            709.782_712_893_384,
            709.79,
            -708.4,
            -745.13,
            -745.14,
            f64::MIN,
            f64::MAX,
            1e-310,
        ];
        assert_within_two_ulp(&edges.repeat(48));
        assert_eq!(vectorised!(|lanes| [lanes.exp(0.0), lanes.exp(-800.0)]), [1.0, 0.0]);
    }
}
