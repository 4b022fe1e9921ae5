//! Values that are weighted sums of others, and their moments.

use fbc_core::rand::Rng;
use fbc_gp::linalg::{Dense, axpy};

use crate::parts::{Extension, JointProcess};

/// A sparse matrix `A`, from *inner* values to *outer* ones.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    /// Its rows, columns and entries.
    terms: Vec<(usize, usize, f64)>,
    pub(crate) outer: usize,
    pub(crate) inner: usize,
}

impl Mapping {
    pub(crate) fn new(terms: Vec<(usize, usize, f64)>, outer: usize, inner: usize) -> Self {
        Self { terms, outer, inner }
    }

    /// Each outer value is the one at its position among so many `inner` ones.
    pub(crate) fn picking(positions: &[usize], inner: usize) -> Self {
        Self::new(
            positions.iter().enumerate().map(|(i, &k)| (i, k, 1.0)).collect(),
            positions.len(),
            inner,
        )
    }

    /// Each inner value goes to its position among so many `outer` ones.
    pub(crate) fn placing(positions: &[usize], outer: usize) -> Self {
        Self::new(
            positions.iter().enumerate().map(|(k, &i)| (i, k, 1.0)).collect(),
            outer,
            positions.len(),
        )
    }

    /// `A values`.
    pub(crate) fn apply(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.outer];
        self.terms.iter().for_each(|&(i, k, weight)| sums[i] += weight * values[k]);
        sums
    }

    /// `Aᵀ values`.
    pub(crate) fn pull_back(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.inner];
        self.terms.iter().for_each(|&(i, k, weight)| sums[k] += weight * values[i]);
        sums
    }

    /// Adds `A inner Aᵀ`. Of both it takes the lower triangle.
    pub(crate) fn add_covariance(&self, inner: &Dense, outer: &mut Dense) {
        for &(j, l, across) in &self.terms {
            let column = outer.column_mut(j);
            for &(i, k, down) in self.terms.iter().filter(|term| term.0 >= j) {
                column[i] += down * across * inner[(k.max(l), k.min(l))];
            }
        }
    }

    /// `Aᵀ outer A`, likewise.
    pub(crate) fn pull_back_matrix(&self, outer: &Dense) -> Dense {
        let transposed = Self::new(
            self.terms.iter().map(|&(i, k, weight)| (k, i, weight)).collect(),
            self.inner,
            self.outer,
        );
        let mut inner = Dense::zeros(self.inner, self.inner);
        transposed.add_covariance(outer, &mut inner);
        inner
    }

    /// Adds an `inner` extension to an `outer` one, where this maps the points. It leaves out the variances, and without a map
    /// of the `sites` the covariance with those.
    pub(crate) fn add_extension(
        &self,
        sites: Option<&Self>,
        inner: &Extension,
        outer: &mut Extension,
    ) {
        axpy(1.0, &self.apply(&inner.mean), &mut outer.mean);
        for &(j, l, across) in sites.iter().flat_map(|sites| &sites.terms) {
            let (from, to) = (inner.cross.column(l), outer.cross.column_mut(j));
            self.terms.iter().for_each(|&(i, k, down)| to[i] += down * across * from[k]);
        }
        if let Some((inner, outer)) = inner.among.as_ref().zip(outer.among.as_mut()) {
            self.add_covariance(inner, outer);
        }
    }
}

/// A process with the maps from its sites and from its points.
pub(crate) struct MappedProcess<'a> {
    pub(crate) process: Box<dyn JointProcess + 'a>,
    pub(crate) sites: Mapping,
    pub(crate) points: Mapping,
}

/// The sum of some that are independent.
pub(crate) struct ProcessSum<'a> {
    terms: Vec<MappedProcess<'a>>,
    mean: Vec<f64>,
}

impl<'a> ProcessSum<'a> {
    /// There must be at least one, and the first so many add no mean.
    pub(crate) fn new(terms: Vec<MappedProcess<'a>>, centred: usize) -> Self {
        let mut mean = vec![0.0; terms[0].points.outer];
        terms[centred..]
            .iter()
            .for_each(|term| axpy(1.0, &term.points.apply(term.process.mean()), &mut mean));
        Self { terms, mean }
    }

    fn sum(&self, mut values: impl FnMut(&MappedProcess<'_>) -> Vec<f64>) -> Vec<f64> {
        let sites = self.terms[0].sites.outer;
        let mut sums = vec![0.0; sites + self.mean.len()];
        for term in &self.terms {
            let values = values(term);
            term.sites.terms.iter().for_each(|&(i, k, weight)| sums[i] += weight * values[k]);
            term.points.terms.iter().for_each(|&(i, k, weight)| {
                sums[sites + i] += weight * values[term.sites.inner + k]
            });
        }
        sums
    }
}

impl JointProcess for ProcessSum<'_> {
    fn mean(&self) -> &[f64] {
        &self.mean
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        self.sum(|term| term.process.draw(rng))
    }

    fn times(&self, weights: &[f64]) -> Vec<f64> {
        self.sum(|term| term.process.times(&term.sites.pull_back(weights)))
    }
}
