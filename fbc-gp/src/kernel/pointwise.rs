//! Correlation matrices and gradients for a kernel that has only its required methods.

use fbc_core::Support;
use fbc_core::internal::Stencil;
use nalgebra::DMatrix;

use super::{Correlations, Kernel, Pairs};

pub(super) struct Pointwise<'a, K: ?Sized> {
    kernel: &'a K,
    pairs: Pairs<'a>,
    domains: Vec<Support>,
    /// Whole points, one after another.
    left: Vec<f64>,
    right: Vec<f64>,
    moved: Vec<f64>,
}

impl<'a, K: Kernel + ?Sized> Pointwise<'a, K> {
    pub(super) fn new(kernel: &'a K, pairs: Pairs<'a>) -> Self {
        let by_rows = |points: &DMatrix<f64>| {
            points.clone().resize_horizontally(pairs.inputs(), 0.0).transpose().as_slice().to_vec()
        };
        let domains =
            kernel.hyperparameters(pairs.inputs()).iter().map(|each| each.domain()).collect();
        Self {
            kernel,
            pairs,
            domains,
            left: by_rows(pairs.left()),
            right: by_rows(pairs.right()),
            moved: Vec::new(),
        }
    }

    fn values<'s>(
        &'s mut self,
        arguments: &'s [f64],
    ) -> impl Iterator<Item = f64> + use<'a, 's, K> {
        let (hyperparameters, shared) = arguments.split_at(self.domains.len());
        let inputs = self.pairs.inputs();
        for (points, own) in [
            (&mut self.left, self.pairs.left().ncols()),
            (&mut self.right, self.pairs.right().ncols()),
        ] {
            if own < inputs {
                points
                    .chunks_exact_mut(inputs)
                    .for_each(|point| point[own..].copy_from_slice(shared));
            }
        }
        let (kernel, left, right) = (self.kernel, &self.left, &self.right);
        self.pairs.indices().map(move |(i, j)| {
            kernel.correlation(
                hyperparameters,
                &left[i * inputs..][..inputs],
                &right[j * inputs..][..inputs],
            )
        })
    }
}

impl<K: Kernel + ?Sized> Correlations for Pointwise<'_, K> {
    fn fill(&mut self, arguments: &[f64], values: &mut [f64]) {
        values.iter_mut().zip(self.values(arguments)).for_each(|(slot, value)| *slot = value);
    }

    fn add_gradient(
        &mut self,
        arguments: &[f64],
        values: &[f64],
        weights: &mut [f64],
        gradient: &mut [f64],
    ) {
        let mut moved = std::mem::take(&mut self.moved);
        arguments.clone_into(&mut moved);
        for (index, slope) in gradient.iter_mut().enumerate() {
            let domain = self.domains.get(index).copied().unwrap_or(Support::REAL);
            *slope += Stencil::new(arguments[index], domain, 1.0).differentiate(|argument| {
                moved[index] = argument;
                // Weights are huge and cancel when a matrix is nearly singular, so sum changes.
                self.values(&moved)
                    .zip(values)
                    .zip(&*weights)
                    .map(|((new, old), weight)| weight * (new - old))
                    .sum()
            });
            moved[index] = arguments[index];
        }
        self.moved = moved;
    }
}
