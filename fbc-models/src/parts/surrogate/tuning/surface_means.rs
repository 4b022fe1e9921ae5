//! The means of automatically fitted processes, without the cost of their variances.

use fbc_gp::internal::Section;
use fbc_gp::linalg::Dense;

use crate::parts::{Slopes, State};

/// What [`KrigingMean`](crate::parts::KrigingMean) is for any kernel.
pub(crate) struct SurfaceMeans<'a> {
    /// Each with its constant mean. They cover the sites in order.
    terms: Vec<(f64, Section<'a>)>,
    /// Where κ starts among the arguments.
    first: usize,
    /// Every term uses it in turn, so that it stays in the cache.
    scratch: Vec<f64>,
}

impl<'a> SurfaceMeans<'a> {
    /// For a surrogate with this many `parameters` of its own, all fixed.
    pub(crate) fn new(parameters: usize, terms: Vec<(f64, Section<'a>)>) -> Self {
        Self { terms, first: parameters, scratch: Vec::new() }
    }
}

impl State for SurfaceMeans<'_> {
    fn update(&mut self, arguments: &[f64], mut mean: &mut [f64]) -> Option<f64> {
        for (constant, section) in &mut self.terms {
            let sums = mean.split_off_mut(..section.sites())?;
            section.evaluate(&arguments[self.first..], sums, &mut self.scratch);
            sums.iter_mut().for_each(|sum| *sum += *constant);
        }
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], _: &mut Dense) {}

    fn add_gradient(&mut self, _: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let mut rest = partials.mean;
        for (_, section) in &mut self.terms {
            let in_means;
            (in_means, rest) = rest.split_at(section.sites());
            section.add_gradient(in_means, &mut gradient[self.first..], &mut self.scratch);
        }
    }

    fn covariance_varies(&self) -> bool {
        false
    }
}
