//! A rough form of a dense curve, whose discrepancy is constant within bins of neighbouring sites.
//!
//! Only the bins' weighted means then need a factor `F`. Let `N` be the noise's variances, `W` each bin's sum of their inverses,
//! and `U` have a unit column for each bin, in proportion to `N^(−1/2)`. What whitens the curve is
//! `(I − U Uᵀ + U F⁻¹ W^(−1/2) Uᵀ) N^(−1/2)`.

use fbc_gp::internal::SemiseparableCholesky;
use fbc_gp::linalg::{Dense, dot};

use super::curve::Curve;
use crate::parts::Structure;

pub(super) struct Bins {
    /// The sites in each.
    members: Vec<Vec<usize>>,
    /// With a site for each.
    curve: Curve,
}

#[derive(Clone)]
pub(super) struct BinnedFactor {
    /// `N^(−1/2)` at each member in turn, and `W⁻¹`.
    scales: Vec<f64>,
    noise: Vec<f64>,
    of_means: SemiseparableCholesky,
    pub(super) log_determinant: f64,
}

/// Columns are a few entries long, too short to repay the dispatch of `axpy`.
fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

impl Bins {
    /// Of about `size` sites each, unless the curve is too short for that.
    pub(super) fn new(curve: &Curve, size: usize) -> Option<Self> {
        curve.binned(size).map(|(curve, members)| Self { members, curve })
    }

    /// Each member's bin, its site, and its entry of `scales`.
    fn each<'a>(&'a self, scales: &'a [f64]) -> impl Iterator<Item = ((usize, usize), f64)> {
        let bins = self.members.iter().enumerate();
        bins.flat_map(|(bin, sites)| sites.iter().map(move |&i| (bin, i)))
            .zip(scales.iter().copied())
    }

    /// As [`Curve::factor`].
    pub(super) fn factor(
        &self,
        bias: Structure<'_>,
        noise: &[f64],
        share: f64,
    ) -> Option<BinnedFactor> {
        let scales: Vec<f64> =
            self.members.iter().flatten().map(|&i| noise[i].sqrt().recip()).collect();
        let pooled =
            |sites: &Vec<usize>| sites.iter().map(|&i| noise[i].recip()).sum::<f64>().recip();
        let of_bins: Vec<f64> = self.members.iter().map(pooled).collect();
        let of_means = self.curve.factor(bias, (&of_bins, None), share)?;
        let of_sites: f64 = self.members.iter().flatten().map(|&i| noise[i].ln()).sum();
        let log_determinant =
            of_means.log_determinant + of_sites - of_bins.iter().map(|x| x.ln()).sum::<f64>();
        Some(BinnedFactor { scales, noise: of_bins, of_means, log_determinant })
    }

    /// Whitens each row.
    pub(super) fn forward_rows(&self, factor: &BinnedFactor, rows: &mut Dense) {
        let mut means = Dense::zeros(rows.rows(), self.members.len());
        self.each(&factor.scales).for_each(|((bin, i), scale)| {
            add(means.column_mut(bin), scale * scale * factor.noise[bin], rows.column(i))
        });
        let mut shifts = means.clone();
        factor.of_means.forward_rows(&mut shifts, &self.curve.sites);
        for (bin, variance) in factor.noise.iter().enumerate() {
            let pairs = shifts.column_mut(bin).iter_mut().zip(means.column(bin));
            pairs.for_each(|(shift, mean)| *shift = *shift * variance.sqrt() - mean);
        }
        self.each(&factor.scales).for_each(|((bin, i), scale)| {
            let pairs = rows.column_mut(i).iter_mut().zip(shifts.column(bin));
            pairs.for_each(|(x, shift)| *x = scale * (*x + shift));
        });
    }

    /// Applies the transpose of that.
    pub(super) fn backward_rows(&self, factor: &BinnedFactor, rows: &mut Dense) {
        let mut sums = Dense::zeros(rows.rows(), self.members.len());
        self.each(&factor.scales)
            .for_each(|((bin, i), scale)| add(sums.column_mut(bin), scale, rows.column(i)));
        let mut shifts = sums.clone();
        for (bin, variance) in factor.noise.iter().enumerate() {
            shifts.column_mut(bin).iter_mut().for_each(|x| *x *= variance.sqrt());
        }
        factor.of_means.backward_rows(&mut shifts, &self.curve.sites);
        (0..sums.columns()).for_each(|bin| add(shifts.column_mut(bin), -1.0, sums.column(bin)));
        self.each(&factor.scales).for_each(|((bin, i), scale)| {
            let (share, pairs) =
                (scale * factor.noise[bin], rows.column_mut(i).iter_mut().zip(shifts.column(bin)));
            pairs.for_each(|(x, shift)| *x = scale * (*x + share * shift));
        });
    }

    /// As [`Curve::gradient`].
    pub(super) fn gradient(
        &self,
        bias: Structure<'_>,
        (factor, weights): (&BinnedFactor, &Dense),
        in_noise: &mut [f64],
    ) -> Option<Vec<f64>> {
        let mut sums = Dense::zeros(weights.rows(), self.members.len());
        self.each(&factor.scales)
            .for_each(|((bin, i), _)| add(sums.column_mut(bin), 1.0, weights.column(i)));
        let mut in_bins = vec![0.0; sums.columns()];
        let (gradient, _) = self.curve.gradient(
            (bias, (&factor.noise, None)),
            (&factor.of_means, &sums),
            &mut in_bins,
        )?;
        // The derivative of the log determinant in each `W`.
        let in_weight = |(bin, variance): (usize, &f64)| {
            let precision = dot(sums.column(bin), sums.column(bin)) - 2.0 * in_bins[bin];
            variance * (1.0 - variance * precision)
        };
        let in_weights: Vec<f64> = factor.noise.iter().enumerate().map(in_weight).collect();
        self.each(&factor.scales).for_each(|((bin, i), scale)| {
            let (weight, explained) =
                (scale * scale, weights.column(i).iter().map(|x| x * x).sum::<f64>());
            in_noise[i] = 0.5 * (explained - weight * (1.0 - weight * in_weights[bin]));
        });
        Some(gradient)
    }
}
