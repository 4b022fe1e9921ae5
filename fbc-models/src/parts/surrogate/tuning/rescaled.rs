//! A fitted surrogate whose variance is scaled to the errors of left-out runs.

use std::cell::RefCell;

use fbc_core::Result;
use fbc_core::rand::Rng;
use fbc_gp::internal::ErrorScale;
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use crate::data::{Point, Points, Study};
use crate::parts::{
    Declaration, ErrorProcess, Extension, Fitting, JointProcess, Realisations, Role, Slopes, State,
    Surrogate,
};

/// Its covariance of two points is `s(a) s(b)` times the inner one's, where `s²` is an [`ErrorScale`]. All its
/// parameters must be fixed by its fit.
pub(crate) struct Rescaled<S> {
    inner: S,
    level: f64,
    scale: ErrorScale,
    /// The fitted parameters, and the runs that were left out at them.
    left_out: (Vec<f64>, Vec<(f64, f64)>),
}

impl<S: Surrogate> Rescaled<S> {
    /// `level` is by how much the errors of refitted surrogates exceed those of leaving out one run.
    pub(crate) fn new(inner: S, level: f64) -> Self {
        let scale = ErrorScale::new(&DMatrix::zeros(0, 0), &[], level);
        Self { inner, level, scale, left_out: Default::default() }
    }

    /// The parameters at which the inner surrogate has the overall scale.
    fn widened(&self, parameters: &[f64]) -> Vec<f64> {
        let factor = |declared: Declaration| match declared.role {
            Role::Variance => self.scale.overall(),
            _ => 1.0,
        };
        let factors = self.inner.parameters().into_iter().map(factor);
        factors.zip(parameters).map(|(a, b)| a * b).collect()
    }
}

impl<S: Surrogate> Surrogate for Rescaled<S> {
    fn predict(&self, parameters: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        let (mean, variance) = self.inner.predict(parameters, at)?;
        Some((mean, variance * self.scale.at(at.x, at.u)))
    }

    fn covariance(&self, parameters: &[f64], a: Point<'_>, b: Point<'_>) -> f64 {
        let both = self.scale.at(a.x, a.u) * self.scale.at(b.x, b.u);
        self.inner.covariance(parameters, a, b) * both.sqrt()
    }

    fn parameters(&self) -> Vec<Declaration> {
        self.inner.parameters()
    }

    fn log_likelihood(&self, parameters: &[f64]) -> f64 {
        self.inner.log_likelihood(parameters)
    }

    fn roughness(&self, parameters: &[f64]) -> f64 {
        self.inner.roughness(parameters) * self.scale.overall()
    }

    fn name(&self) -> &str {
        self.inner.name()
    }

    fn fit(&mut self, fitting: &mut Fitting<'_>) -> Result<()> {
        self.inner.fit(fitting)?;
        let values: Vec<f64> = fitting.values.iter().flatten().copied().collect();
        let left_out = self.inner.leave_one_out(&values).transpose()?.unwrap_or_default();
        let (x, y) = fitting.study.runs();
        let square = |((mean, variance), y): (&(f64, f64), f64)| (y - mean).powi(2) / variance;
        let squares: Vec<f64> = left_out.iter().zip(y).map(square).collect();
        self.scale = ErrorScale::new(&x, &squares, self.level);
        self.left_out = (values, left_out);
        Ok(())
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        let sites = study.sites();
        let of_site = |site: usize| {
            let mut distances = Vec::new();
            self.scale.write_distances(0, sites.x(site), &mut distances);
            distances
        };
        Box::new(Scaled {
            inner: self.inner.state(study),
            scale: &self.scale,
            first: self.inner.parameters().len(),
            experimental: sites.matrix().ncols(),
            of_sites: (0..sites.len()).map(of_site).collect(),
            kappa: None,
            of_kappa: Vec::new(),
            factors: Vec::new(),
            sds: Vec::new(),
            by_run: Vec::new(),
            scratch: RefCell::new(Dense::zeros(sites.len(), sites.len())),
        })
    }

    fn mean_state<'a>(&'a self, study: &'a Study) -> Option<Box<dyn State + 'a>> {
        self.inner.mean_state(study)
    }

    fn suits_other_sites(&self) -> bool {
        self.inner.suits_other_sites()
    }

    fn cost(&self, study: &Study) -> Option<usize> {
        self.inner.cost(study)
    }

    fn cost_of_parameters(&self, study: &Study) -> Option<usize> {
        self.inner.cost_of_parameters(study)
    }

    fn learns_from_runs(&self) -> bool {
        self.inner.learns_from_runs()
    }

    /// Unscaled, since the scale has seen each run.
    fn leave_one_out(&self, parameters: &[f64]) -> Option<Result<Vec<(f64, f64)>>> {
        let known = (self.left_out.0 == parameters).then(|| Ok(self.left_out.1.clone()));
        known.or_else(|| self.inner.leave_one_out(parameters))
    }

    fn realisations<'a>(
        &'a self,
        study: &Study,
        parameters: &[Vec<f64>],
        seed: u64,
    ) -> Option<Result<Realisations<'a>>> {
        let widened: Vec<Vec<f64>> = parameters.iter().map(|values| self.widened(values)).collect();
        self.inner.realisations(study, &widened, seed)
    }

    fn error_process(&self, parameters: &[f64], near: &[Point<'_>]) -> Option<ErrorProcess> {
        self.inner.error_process(&self.widened(parameters), near)
    }
}

struct Scaled<'a> {
    inner: Box<dyn State + 'a>,
    scale: &'a ErrorScale,
    /// Where κ starts among the arguments, and among the inputs.
    first: usize,
    experimental: usize,
    /// The distances to the runs along each site's inputs, and along the latest κ.
    of_sites: Vec<Vec<f64>>,
    kappa: Option<Vec<f64>>,
    of_kappa: Vec<f64>,
    /// At each site: `s²` with the sum of its weights, and `s`.
    factors: Vec<(f64, f64)>,
    sds: Vec<f64>,
    by_run: Vec<f64>,
    scratch: RefCell<Dense>,
}

impl Scaled<'_> {
    fn sds_at(&self, arguments: &[f64], points: &Points) -> Vec<f64> {
        let at = (0..points.len()).map(|k| points.get(k, &arguments[self.first..]));
        at.map(|point| self.scale.at(point.x, point.u).sqrt()).collect()
    }
}

impl State for Scaled<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        let kappa = &arguments[self.first..];
        if self.kappa.as_deref() != Some(kappa) {
            kappa.clone_into(self.kappa.get_or_insert_default());
            self.scale.write_distances(self.experimental, kappa, &mut self.of_kappa);
            let weigh =
                |site: &Vec<f64>| self.scale.weigh([site, &self.of_kappa], &mut self.by_run);
            self.factors.clear();
            self.factors.extend(self.of_sites.iter().map(weigh));
            self.sds.clear();
            self.sds.extend(self.factors.iter().map(|(factor, _)| factor.sqrt()));
        }
        self.inner.update(arguments, mean)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let unscaled = &mut *self.scratch.borrow_mut();
        unscaled.clear();
        self.inner.add_covariance(arguments, unscaled);
        for (j, sd) in self.sds.iter().enumerate() {
            let terms = unscaled.column(j)[j..].iter().zip(&self.sds[j..]);
            for (sum, (entry, other)) in matrix.column_mut(j)[j..].iter_mut().zip(terms) {
                *sum += sd * other * entry;
            }
        }
    }

    /// With `C` the inner covariance, the derivative in `log s_i` is `−Σ_j E_ij s_i C_ij s_j`.
    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let (matrix, mut in_logs) = (self.scratch.get_mut(), vec![0.0; self.sds.len()]);
        matrix.clear();
        self.inner.add_covariance(arguments, matrix);
        for j in 0..self.sds.len() {
            for i in j..self.sds.len() {
                let excess = partials.excess[(i, j)] * self.sds[i] * self.sds[j];
                let term = excess * std::mem::replace(&mut matrix[(i, j)], excess);
                in_logs[i] -= term;
                in_logs[j] -= if i == j { 0.0 } else { term };
            }
        }
        self.inner.add_gradient(arguments, &Slopes { excess: matrix, ..*partials }, gradient);
        self.by_run.fill(0.0);
        for ((site, &factor), in_log) in self.of_sites.iter().zip(&self.factors).zip(in_logs) {
            let in_factor = 0.5 * in_log / factor.0;
            self.scale.add_derivatives([site, &self.of_kappa], factor, in_factor, &mut self.by_run);
        }
        let kappa = &arguments[self.first..];
        self.scale.add_gradient(&self.by_run, kappa, &mut gradient[self.first..]);
    }

    fn pin(&mut self) {
        self.inner.pin();
    }

    fn prefetch(&mut self, arguments: &[Vec<f64>]) {
        self.inner.prefetch(arguments);
    }

    fn joint(
        &self,
        arguments: &[f64],
        points: &Points,
    ) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let process = self.inner.joint(arguments, points)?;
        let sds = [self.sds.clone(), self.sds_at(arguments, points)].concat();
        Some(process.map(|inner| Box::new(ScaledProcess { inner, sds }) as _))
    }

    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let mut extension = self.inner.extend(arguments, points)?;
        let sds = self.sds_at(arguments, points);
        extension.variance.iter_mut().zip(&sds).for_each(|(variance, sd)| *variance *= sd * sd);
        let scale_both_ways = |matrix: &mut Dense, across: &[f64]| {
            for (j, other) in across.iter().enumerate() {
                for (entry, sd) in matrix.column_mut(j).iter_mut().zip(&sds) {
                    *entry *= sd * other;
                }
            }
        };
        scale_both_ways(&mut extension.cross, &self.sds);
        extension.among.iter_mut().for_each(|among| scale_both_ways(among, &sds));
        Some(extension)
    }
}

struct ScaledProcess<'a> {
    inner: Box<dyn JointProcess + 'a>,
    /// At the sites, and then at the points.
    sds: Vec<f64>,
}

impl ScaledProcess<'_> {
    fn scaled(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.sds).map(|(value, sd)| value * sd).collect()
    }
}

impl JointProcess for ScaledProcess<'_> {
    fn mean(&self) -> &[f64] {
        self.inner.mean()
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        self.scaled(&self.inner.draw(rng))
    }

    fn times(&self, weights: &[f64]) -> Vec<f64> {
        self.scaled(&self.inner.times(&self.scaled(weights)))
    }
}
