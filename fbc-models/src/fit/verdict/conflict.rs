//! A response that asks for other calibration inputs than the rest do: the warning `conflict`.
//!
//! Near a draw the means are linear in κ. Each response in turn is given a shift of κ of its own, and the fall in χ² says whether it
//! wants one.

use fbc_core::Result;
use fbc_gp::linalg::Dense;
use fbc_mcmc::Warning;
use nalgebra::{DMatrix, DVector};

use super::misfit::is_too_large;
use crate::data::median_of;
use crate::fit::Fit;
use crate::fit::linearisation::factor;

/// The draws that are looked at.
const DRAWS: usize = 3;
/// The least fall in χ² for each input, which keeps a precise study from being faulted for a trifle.
const NOTABLE: f64 = 8.0;

impl Fit {
    pub(super) fn conflict(&self) -> Result<Option<Warning>> {
        let (model, responses) = (&self.model, Vec::from_iter(self.model.study().measured_sites()));
        let q = model.free_inputs();
        if responses.len() < 2 || q == 0 {
            return Ok(None);
        }
        let (anchors, directions) = self.anchors()?;
        let step = anchors.len().div_ceil(DRAWS);
        let points: Vec<Vec<f64>> = anchors.into_iter().step_by(step).collect();
        let by_draw = self.conditioned(&points, &[], |conditioned, index| {
            let values = model.values(&points[index]);
            let jacobian = self.jacobian(
                (index * step, &values),
                &directions,
                &mut model.density.conditioned_on_means(),
            )?;
            let (weights, all) =
                (conditioned.noise_share().weights, conditioned.explain(jacobian.clone()));
            let score = |rows: &Dense| DVector::from(fbc_gp::internal::times(rows, &weights));
            let shared = factor(directions.with_priors(all.gram().to_symmetric()))?;
            let to_optimum = shared.solve(&score(jacobian));
            let fall = |(_, sites): &(usize, Vec<usize>)| {
                let mut rows = Dense::zeros(q, weights.len());
                sites.iter().for_each(|&i| {
                    rows.column_mut(i).copy_from_slice(&jacobian.column(i)[directions.first..])
                });
                let own = conditioned.explain(rows.clone());
                let links = DMatrix::from(&all.times(&own));
                let mut precision = own.gram().to_symmetric() - links.tr_mul(&shared.solve(&links));
                (0..q).for_each(|k| {
                    precision[(k, k)] += directions.all[directions.first + k].precision
                        + 1e-9 * precision[(k, k)].abs()
                });
                let pull = score(&rows) - links.tr_mul(&to_optimum);
                factor(precision).map_or(0.0, |precision| pull.dot(&precision.solve(&pull)))
            };
            Ok(responses.iter().map(fall).collect::<Vec<f64>>())
        })?;
        let falls =
            (0..responses.len()).map(|k| (k, median_of(by_draw.iter().map(|falls| falls[k]))));
        let worst = falls
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|&(_, fall)| is_too_large(fall, q as f64, NOTABLE));
        let name = |k: usize| model.data().all_responses()[responses[k].0].name();
        Ok(worst.map(|(k, _)| {
            let (one, others) = (name(k), if responses.len() == 2 { format!("`{}`", name(1 - k)) } else { "the other responses".into() });
            Warning::new("conflict", format!(
                "No value of the calibration inputs reconciles `{one}` with {others}: it asks for other values than that, by far more than its noise and any bias allow. The answer is a compromise. Check its units and its noise, calibrate without it, or allow it a larger bias."
            ))
        }))
    }
}
