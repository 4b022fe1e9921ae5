//! How far the bias can imitate a change of a calibration input.

use fbc_gp::linalg::Dense;
use nalgebra::{DMatrix, DVector};

use super::narrowing::Narrowing;
use crate::data::median;
use crate::fit::{Fit, Method};
use crate::parts::Role;
use crate::posterior::{Conditioned, Owner};

/// The draws over which the median is taken.
const DRAWS: usize = 9;

impl Fit {
    /// For each of these inputs, the factor by which not knowing the bias widens its likelihood:
    /// `√(dᵀ C₀⁻¹ d / dᵀ C⁻¹ d)`. Here `d` is the simulator's change at the sites across the input's
    /// 80% interval, and `C` and `C₀` are their covariances with and without the bias, its mean included.
    pub(crate) fn widening_by_bias(&self, inputs: &[Narrowing]) -> Vec<Option<f64>> {
        let points =
            self.points(Method::Bayesian, DRAWS).ok().filter(|_| !self.model.bias().is_zero());
        let by_draw = self.widenings(&points.unwrap_or_default(), inputs);
        let of_input = |k: usize| {
            let factors: Vec<f64> = by_draw.iter().filter_map(|of_inputs| of_inputs[k]).collect();
            Some(median(&factors))
                .filter(|factor| factor.is_finite() && inputs[k].categories.is_none())
        };
        (0..inputs.len()).map(of_input).collect()
    }

    /// Those of all the inputs, at each point where the model has a density.
    fn widenings(&self, points: &[Vec<f64>], inputs: &[Narrowing]) -> Vec<Vec<Option<f64>>> {
        let (density, spreads) = (&self.model.density, self.spreads_of_mean());
        let all: Vec<Vec<f64>> = points.iter().map(|point| self.model.values(point)).collect();
        let mut biased = density.conditioned(&[]);
        let mut unbiased = density.without_bias(density.conditioned(&[]));
        biased.prefetch(&all);
        unbiased.prefetch(&all);
        let at_draw = |(point, values): (&Vec<f64>, &Vec<f64>)| {
            let changes = self.changes(
                &mut density.without_bias(density.means_of(&mut unbiased)),
                point,
                inputs,
            );
            unbiased.log_likelihood(values)?;
            biased.log_likelihood(values)?;
            let centre = biased.prior_means()[1].to_vec();
            let mut shifts = DMatrix::zeros(centre.len(), spreads.len());
            for (j, &(slot, sd)) in spreads.iter().enumerate() {
                let mut moved = values.clone();
                moved[slot] += sd;
                let mean = biased.bias_mean_at(&moved)?;
                (0..centre.len()).for_each(|i| shifts[(i, j)] = mean[i] - centre[i]);
            }
            let none = DMatrix::zeros(centre.len(), 0);
            let widening = |change: DVector<f64>| {
                let ratio = information(&unbiased, &change, &none)?
                    / information(&biased, &change, &shifts)?;
                Some(ratio.sqrt()).filter(|factor| factor.is_finite())
            };
            Some(changes.into_iter().map(|change| widening(change?)).collect())
        };
        points.iter().zip(&all).filter_map(at_draw).collect()
    }

    /// The change of the means across each input's interval, with the others as at the `point`.
    fn changes(
        &self,
        of_means: &mut Conditioned<'_>,
        point: &[f64],
        inputs: &[Narrowing],
    ) -> Vec<Option<DVector<f64>>> {
        let ends = |(k, input): (usize, &Narrowing)| {
            let with = |x: f64| {
                let mut values = self.model.values(&[&point[..k], &[x], &point[k + 1..]].concat());
                let centre = self.model.density.parameters.free(k);
                self.model.members_of(centre).for_each(|member| {
                    values[member.slot] += centre.scale.apply(x) - centre.scale.apply(point[k])
                });
                values
            };
            [input.posterior.0, input.posterior.1].map(with)
        };
        let all: Vec<Vec<f64>> = inputs.iter().enumerate().flat_map(ends).collect();
        of_means.prefetch(&all);
        let mut at = |values: &[f64]| of_means.means(values).map(DVector::from);
        all.chunks(2).map(|ends| Some(at(&ends[1])? - at(&ends[0])?)).collect()
    }

    /// The slot and the prior's sd of each free parameter of the bias's mean.
    fn spreads_of_mean(&self) -> Vec<(usize, f64)> {
        self.model
            .free_parameters()
            .filter(|parameter| parameter.owner == Owner::Bias && parameter.role() == Role::Mean)
            .map(|parameter| (parameter.slot, parameter.prior_sd()))
            .collect()
    }
}

/// `dᵀ (C + U Uᵀ)⁻¹ d`, for the posterior's latest `C`.
fn information(conditioned: &Conditioned<'_>, d: &DVector<f64>, u: &DMatrix<f64>) -> Option<f64> {
    let count = u.ncols();
    let rows = Dense::from_fn(count + 1, d.len(), |k, i| if k < count { u[(i, k)] } else { d[i] });
    // The last pivot is what the shifts leave of `d`.
    let mut gram = conditioned.explain(rows).gram();
    (0..count).for_each(|k| gram[(k, k)] += 1.0);
    gram.factorise().then(|| gram[(count, count)].powi(2))
}
