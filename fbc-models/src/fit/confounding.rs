//! How far the bias can imitate a change of a calibration input.

use fbc_core::stats::quantiles;
use fbc_gp::internal::dot;

use super::{Fit, Method, Narrowing};
use crate::Discrepancy;
use crate::posterior::Evaluator;
use crate::posterior::Scalar::{MuB, Sigma2B};

/// The draws over which the median is taken.
const DRAWS: usize = 9;

impl Fit {
    /// For each of these inputs, the factor by which not knowing the bias widens its likelihood:
    /// `√(dᵀ C₀⁻¹ d / dᵀ C⁻¹ d)`. Here `d` is the simulator's change at the sites across the input's
    /// 80% interval, and `C` and `C₀` are their covariances with and without the bias, `muB` included.
    pub(super) fn widening_by_bias(&self, inputs: &[Narrowing]) -> Vec<Option<f64>> {
        let has_bias = self.model.options().discrepancy != Discrepancy::None;
        let points =
            self.points(Method::Bayesian, DRAWS).ok().filter(|_| has_bias).unwrap_or_default();
        let median = |(k, input): (usize, &Narrowing)| {
            let factors = self.widenings(&points, k, input.posterior);
            Some(quantiles(&factors, [0.5])[0]).filter(|factor| factor.is_finite())
        };
        inputs.iter().enumerate().map(median).collect()
    }

    fn widenings(&self, points: &[Vec<f64>], k: usize, ends: (f64, f64)) -> Vec<f64> {
        let (core, parameters) = (&*self.model.0.core, &self.model.0.parameters);
        let offset = self.model.free_parameters().find(|own| own.slot == core.layout.slot(MuB));
        let offset_variance = offset.map_or(0.0, |own| {
            own.prior_quantiles([0.1587, 0.8413])
                .map_or(1e6, |[low, high]| 0.25 * (high - low).powi(2))
        });
        let variants = |point: &Vec<f64>| {
            [ends.0, ends.1, point[k]]
                .map(|x| parameters.values(&[&point[..k], &[x], &point[k + 1..]].concat()))
        };
        let all: Vec<Vec<f64>> = points.iter().flat_map(variants).collect();
        let (mut evaluator, sites) = (Evaluator::exact(core), core.field.means.len());
        evaluator.surrogate.prefetch(&all);
        let widening = |values: &[Vec<f64>]| {
            let [mut change, mut lower] = [(); 2].map(|()| vec![0.0; sites]);
            evaluator.surrogate.update(&values[0], &mut lower)?;
            evaluator.surrogate.update(&values[1], &mut change)?;
            change.iter_mut().zip(lower).for_each(|(upper, lower)| *upper -= lower);
            let mut information = |values: &[f64], offset_variance: f64| {
                evaluator.log_likelihood(values)?;
                let (mut d, mut ones) = (change.clone(), vec![offset_variance.sqrt(); sites]);
                [&mut d, &mut ones]
                    .into_iter()
                    .for_each(|vector| evaluator.factor().forward(vector));
                Some(dot(&d, &d) - dot(&d, &ones).powi(2) / (1.0 + dot(&ones, &ones)))
            };
            let mut unbiased = values[2].clone();
            unbiased[core.layout.slot(Sigma2B)] = 0.0;
            Some((information(&unbiased, 0.0)? / information(&values[2], offset_variance)?).sqrt())
        };
        all.chunks(3).filter_map(widening).filter(|factor| factor.is_finite()).collect()
    }
}
