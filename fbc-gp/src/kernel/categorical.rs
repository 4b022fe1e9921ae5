//! A kernel over inputs of which some are categories.

use fbc_core::Support;
use fbc_core::internal::Stencil;
use nalgebra::DMatrix;

use super::rearranged::Rearranged;
use super::traits::pointwise;
use super::{Correlations, Hyperparameter, Kernel, Pairs, Separability};

/// A kernel for which the distance along some inputs, counted from 0, is 1 between different levels
/// and 0 within one. Those inputs lose their [exponents](Hyperparameter::exponent).
///
/// ```
/// use fbc_gp::{Categorical, Kernel, PowerExponential};
///
/// let kernel = Categorical::new(PowerExponential, [0]);
/// assert_eq!(kernel.hyperparameters(1).len(), 1);
/// assert_eq!(kernel.correlation(&[2.0], &[3.0], &[7.0]), (-2.0_f64).exp());
/// ```
pub struct Categorical {
    kernel: Box<dyn Kernel>,
    inputs: Vec<usize>,
    name: String,
}

impl Categorical {
    /// `kernel`, with these inputs categorical. It should depend on them through distances alone.
    pub fn new(kernel: impl Kernel + 'static, inputs: impl IntoIterator<Item = usize>) -> Self {
        let inputs: Vec<usize> = inputs.into_iter().collect();
        let name = format!("{} with categories in {inputs:?}", kernel.name());
        Self { kernel: Box::new(kernel), inputs, name }
    }

    fn keeps(&self, parameter: &Hyperparameter) -> bool {
        !(parameter.is_exponent() && parameter.input().is_some_and(|k| self.inputs.contains(&k)))
    }

    /// For each of the inner kernel's hyperparameters, its index among ours or else a value.
    fn sources(&self, inputs: usize) -> impl Iterator<Item = Result<usize, f64>> {
        let mut indices = 0..;
        self.kernel.hyperparameters(inputs).into_iter().map(move |parameter| {
            self.keeps(&parameter)
                .then(|| indices.next())
                .flatten()
                .ok_or_else(|| parameter.prior.start())
        })
    }
}

impl Kernel for Categorical {
    fn hyperparameters(&self, inputs: usize) -> Vec<Hyperparameter> {
        self.kernel
            .hyperparameters(inputs)
            .into_iter()
            .filter(|parameter| self.keeps(parameter))
            .collect()
    }

    fn correlation(&self, hyperparameters: &[f64], a: &[f64], b: &[f64]) -> f64 {
        let value = |source: Result<usize, f64>| source.map_or_else(|x| x, |i| hyperparameters[i]);
        let (mut left, mut right) = (a.to_vec(), b.to_vec());
        for &k in self.inputs.iter().filter(|&&k| k < a.len()) {
            (left[k], right[k]) = (0.0, f64::from(a[k] != b[k]));
        }
        let values: Vec<f64> = self.sources(a.len()).map(value).collect();
        self.kernel.correlation(&values, &left, &right)
    }

    fn correlations<'a>(&'a self, mut pairs: Pairs<'a>) -> Box<dyn Correlations + 'a> {
        let is_shared = |k: &usize| (pairs.right().ncols()..pairs.inputs()).contains(k);
        if !self.kernel.takes_categories() {
            return pointwise(self, pairs);
        } else if self.inputs.iter().any(is_shared) {
            let (whole, count) = (
                pairs.right().clone().resize_horizontally(pairs.inputs(), 0.0),
                self.hyperparameters(pairs.inputs()).len(),
            );
            return Box::new(Unshared { kernel: self, pairs, whole, count });
        }
        pairs.categorical = &self.inputs;
        let count = self.hyperparameters(pairs.inputs()).len();
        let sources = self.sources(pairs.inputs()).chain((count..count + pairs.shared()).map(Ok));
        Box::new(Rearranged::new(self.kernel.correlations(pairs), sources))
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn is_stationary(&self) -> bool {
        self.kernel.is_stationary()
    }

    fn separability(&self, inputs: usize) -> Separability<'_> {
        let is_categorical = self.inputs.iter().any(|k| k + 1 == inputs);
        if is_categorical { Separability::None } else { self.kernel.separability(inputs) }
    }

    fn cached_per_pair(&self, inputs: usize) -> usize {
        self.kernel.cached_per_pair(inputs)
    }
}

/// Correlations with a shared categorical input, which kernels do not take. The shared coordinates are written out instead.
struct Unshared<'a> {
    kernel: &'a Categorical,
    pairs: Pairs<'a>,
    /// The right points with all their coordinates.
    whole: DMatrix<f64>,
    /// Of the hyperparameters.
    count: usize,
}

impl Unshared<'_> {
    fn written_out(&mut self, shared: &[f64]) -> Box<dyn Correlations + '_> {
        let first = self.pairs.right().ncols();
        shared
            .iter()
            .enumerate()
            .for_each(|(k, &value)| self.whole.column_mut(first + k).fill(value));
        self.kernel.correlations(match self.pairs.within {
            true => Pairs::within(&self.whole, self.whole.ncols()),
            false => Pairs::between(self.pairs.left(), &self.whole),
        })
    }
}

impl Correlations for Unshared<'_> {
    fn fill(&mut self, arguments: &[f64], values: &mut [f64]) {
        let (hyperparameters, shared) = arguments.split_at(self.count);
        self.written_out(shared).fill(hyperparameters, values);
    }

    fn add_gradient(
        &mut self,
        arguments: &[f64],
        values: &[f64],
        weights: &mut [f64],
        gradient: &mut [f64],
    ) {
        let (count, first) = (self.count, self.pairs.right().ncols());
        let (mut moved, mut others) = (arguments.to_vec(), values.to_vec());
        for index in (count..arguments.len())
            .filter(|index| !self.kernel.inputs.contains(&(first + index - count)))
        {
            gradient[index] +=
                Stencil::new(arguments[index], Support::REAL, 1.0).differentiate(|x| {
                    moved[index] = x;
                    self.fill(&moved, &mut others);
                    others
                        .iter()
                        .zip(values)
                        .zip(&*weights)
                        .map(|((new, old), weight)| weight * (new - old))
                        .sum()
                });
            moved[index] = arguments[index];
        }
        let (mut inner, hyperparameters) =
            (self.written_out(&arguments[count..]), &arguments[..count]);
        inner.fill(hyperparameters, &mut others);
        inner.add_gradient(hyperparameters, values, weights, &mut gradient[..count]);
    }
}
