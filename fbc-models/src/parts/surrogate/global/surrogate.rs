//! The global process as a [`Surrogate`]. Its pointwise methods factor the runs at each call, and
//! serve to check the state.

use fbc_core::internal::LN_2PI;
use fbc_core::{Error, Result};
use fbc_gp::Pairs;
use fbc_gp::linalg::{PackedInverse, dot};
use nalgebra::DMatrix;

use super::process::{Fitted, GlobalGp, JITTER, KERNEL, MEAN, NUGGET, VARIANCE};
use super::state::GlobalState;
use crate::data::{Point, Study};
use crate::parts::surrogate::tuning::SurfaceMeans;
use crate::parts::{
    Declaration, ErrorProcess, Fitting, Kriging, KrigingMean, PER_CORRELATION, Realisations, State,
    Surrogate,
};

impl GlobalGp {
    pub(super) fn errors_given(&self, runs: DMatrix<f64>, parameters: &[f64]) -> ErrorProcess {
        let (variance, nugget) = (parameters[VARIANCE], parameters[NUGGET] + JITTER);
        ErrorProcess::new(self.kernel.clone(), &parameters[KERNEL..], variance, nugget, runs)
    }

    /// The mean at `a`, and its covariance with `b`.
    fn conditional(&self, parameters: &[f64], a: Point<'_>, b: Point<'_>) -> Option<(f64, f64)> {
        let Fitted { factor, weights, .. } = self.solve(parameters)?;
        let [a, b] = [a, b].map(|at| [at.x, at.u].concat());
        let correlation =
            |a: &[f64], b: &[f64]| self.kernel.correlation(&parameters[KERNEL..], a, b);
        let [mut left, right] = [&a, &b].map(|point| {
            self.x
                .row_iter()
                .map(|run| correlation(run.transpose().as_slice(), point))
                .collect::<Vec<_>>()
        });
        let mean = parameters[MEAN] + dot(&left, &weights);
        factor.0.solve(&mut left);
        Some((mean, parameters[VARIANCE] * (correlation(&a, &b) - dot(&left, &right))))
    }
}

impl Surrogate for GlobalGp {
    fn predict(&self, parameters: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        self.conditional(parameters, at, at)
    }

    fn covariance(&self, parameters: &[f64], a: Point<'_>, b: Point<'_>) -> f64 {
        self.conditional(parameters, a, b).map_or(f64::NAN, |moments| moments.1)
    }

    fn parameters(&self) -> Vec<Declaration> {
        self.parameters.clone()
    }

    fn log_likelihood(&self, parameters: &[f64]) -> f64 {
        self.solve(parameters).map_or(f64::NEG_INFINITY, |Fitted { factor, weights, .. }| {
            let misfit: f64 =
                self.y.iter().zip(weights).map(|(y, weight)| (y - parameters[MEAN]) * weight).sum();
            let variance = parameters[VARIANCE];
            -0.5 * (self.y.len() as f64 * (LN_2PI + variance.ln()) + factor.1 + misfit / variance)
        })
    }

    fn roughness(&self, parameters: &[f64]) -> f64 {
        parameters[VARIANCE] * parameters[NUGGET]
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn fit(&mut self, fitting: &mut Fitting<'_>) -> Result<()> {
        self.settle(fitting)
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        Box::new(GlobalState::new(self, study.sites().matrix()))
    }

    fn mean_state<'a>(&'a self, study: &'a Study) -> Option<Box<dyn State + 'a>> {
        let Fitted { parameters, weights, .. } = self.fitted.as_ref()?;
        if let Some(surface) = &self.surface {
            let terms = vec![(parameters[MEAN], surface.section(study.sites().matrix()))];
            return Some(Box::new(SurfaceMeans::new(parameters.len(), terms)));
        }
        let pairs = Pairs::between(&self.x, study.sites().matrix());
        let term =
            Kriging::new(&self.kernel, pairs, &parameters[KERNEL..], parameters[MEAN], weights);
        Some(Box::new(KrigingMean::new(parameters.len(), vec![term])))
    }

    fn suits_other_sites(&self) -> bool {
        true
    }

    fn cost(&self, study: &Study) -> Option<usize> {
        Some(self.y.len().pow(2) * study.sites().len())
    }

    fn cost_of_parameters(&self, study: &Study) -> Option<usize> {
        let (runs, inputs) = self.x.shape();
        Some(runs.pow(2) * (runs / 3 + (inputs + 1) * PER_CORRELATION / 2 + study.sites().len()))
    }

    fn learns_from_runs(&self) -> bool {
        true
    }

    fn leave_one_out(&self, parameters: &[f64]) -> Option<Result<Vec<(f64, f64)>>> {
        let known = self.fitted.as_ref().filter(|fitted| fitted.parameters == parameters);
        let solved = known.is_none().then(|| self.solve(parameters)).flatten();
        let left_out = known.or(solved.as_ref()).map(|Fitted { factor, weights, .. }| {
            let runs = self.y.iter().zip(weights).zip(PackedInverse::new(&factor.0).diagonal());
            runs.map(|((y, weight), precision)| {
                (y - weight / precision, parameters[VARIANCE] / precision)
            })
            .collect()
        });
        Some(left_out.ok_or_else(|| Error::Numerical("the runs' covariance is singular".into())))
    }

    fn error_process(&self, parameters: &[f64], _: &[Point<'_>]) -> Option<ErrorProcess> {
        Some(self.errors_given(self.x.clone(), parameters).with_run_variances(&self.run_variances))
    }

    fn realisations<'a>(
        &'a self,
        study: &Study,
        parameters: &[Vec<f64>],
        seed: u64,
    ) -> Option<Result<Realisations<'a>>> {
        Some(self.draw_functions(study, parameters, seed))
    }
}
