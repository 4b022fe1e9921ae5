//! Posterior draws in the user's own terms.

use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::draws::Fit;
use crate::data::{Output, mean_of};

/// The most sites of a response that its bias is averaged over.
const SITES: usize = 10;

/// The sizes of the noise and the bias at some draws. Each has a draw in each row, and a column for each response in its units, or
/// in those of its logarithm.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorDraws {
    /// The noise's sd. It is NaN for a response that was not measured.
    pub noise_sd: DMatrix<f64>,
    /// The bias's mean at the sites, before the observations there are taken into account.
    pub bias_mean: DMatrix<f64>,
    /// Its sd about that.
    pub bias_sd: DMatrix<f64>,
}

impl Fit {
    /// The calibration inputs at so many of its draws or all, at even steps. Each row has all of them, fixed ones included.
    pub fn input_draws(&self, most: usize) -> Result<DMatrix<f64>> {
        let (points, inputs) = (
            self.thinned(most)?,
            &self.model.parameters()[..self.model.data().calibration().len()],
        );
        let of_point = |point: &Vec<f64>| {
            let mut free = point.iter().copied();
            Vec::from_iter(inputs.iter().filter_map(|input| input.fixed().or_else(|| free.next())))
        };
        Ok(DMatrix::from_row_iterator(points.len(), inputs.len(), points.iter().flat_map(of_point)))
    }

    fn thinned(&self, most: usize) -> Result<Vec<Vec<f64>>> {
        let total = self.run().map_or(0, |run| run.chains() * run.draws_per_chain());
        ensure!(total > 0, "this fit has no draws; calibrate it, or resume its run");
        self.points(super::Method::Bayesian, most.min(total))
    }

    /// The noise and the bias at the same draws.
    pub fn error_draws(&self, most: usize) -> Result<ErrorDraws> {
        let (model, study, data) = (&self.model, self.model.study(), self.model.data());
        let (points, responses) = (self.thinned(most)?, data.all_responses().len());
        let at = |(r, sites): (usize, Vec<usize>)| match sites.is_empty() {
            true => study.sites().select(&[0], study.scaling()).of_outputs(vec![Output::new(
                r,
                data.all_responses()[r].indices().next().flatten(),
            )]),
            false => study.sites().select(
                &Vec::from_iter(sites.iter().copied().step_by(sites.len().div_ceil(SITES))),
                study.scaling(),
            ),
        };
        let at: Vec<_> = study.sites_by_response().into_iter().enumerate().map(at).collect();
        let table = DMatrix::zeros(points.len(), responses);
        let mut draws =
            ErrorDraws { noise_sd: table.clone(), bias_mean: table.clone(), bias_sd: table };
        let widths =
            Vec::from_iter((0..responses).map(|r| study.scale_of(Output::new(r, None)).width));
        let noise_widths = Vec::from_iter(
            (0..responses).map(|r| if data.is_measured(r) { widths[r] } else { f64::NAN }),
        );
        for (i, point) in points.iter().enumerate() {
            self.heed_watcher()?;
            let values = model.values(point);
            let moments = model.density.bias_moments(&values, &at).ok_or_else(|| {
                Error::Numerical("the bias fails at one of the fit's draws".into())
            })?;
            for (r, moments) in moments.into_iter().enumerate() {
                draws.noise_sd[(i, r)] =
                    model.parts().noise_variance(&values, r).sqrt() * noise_widths[r];
                draws.bias_mean[(i, r)] = widths[r] * mean_of(moments.iter().map(|at| at.0));
                draws.bias_sd[(i, r)] =
                    widths[r] * mean_of(moments.iter().map(|at| at.1)).max(0.0).sqrt();
            }
        }
        Ok(draws)
    }
}
