//! Sampling and optimising a model's posterior.

use fbc_core::{Error, LogDensity, Result, ensure};
use fbc_mcmc::{Run, Runner, Sampler, Settings};

use super::draws::Fit;
use crate::model::{Model, Optima};
use crate::parts::Role;
use crate::work::Stage;

/// The bulk ESS that a run without a set length goes on for where draws are cheap, as they are beside an on-site model's site
/// fits. It makes the ends of intervals steadier.
const AMPLE_ESS: f64 = 1000.0;
/// The most optima from which an on-site posterior's modes are sought.
const OPTIMA: usize = 24;
/// With fewer sites than these, an optimum fixes the discrepancy and the noise too poorly to rely on.
const FEWEST_SITES: usize = 30;
const SITES_PER_PARAMETER: usize = 8;

impl Model {
    /// Samples the posterior, after [checking the surrogate](Fit::cross_validate_surrogate) if that is still to do.
    ///
    /// An on-site model first finds the modular optimum, as [`optimize`](Self::optimize) does. It
    /// seeks the posterior's modes from the best optima. Unless it
    /// [samples the discrepancy](Self::samples_discrepancy), the fit's model has every parameter
    /// but the calibration inputs fixed at the best.
    pub fn calibrate(&self, sampler: &dyn Sampler, settings: &Settings) -> Result<Fit> {
        // With latent values, only these samplers move on the marginal.
        let has_marginal =
            !self.has_latent_values() || sampler.collapses() || sampler.shows_cursor();
        ensure!(
            has_marginal || self.free_kappa().all(|input| input.levels.is_none()),
            "the sampler `{}` cannot sum over levels where there are latent values, and its chains would keep to one; choose blocked, reflective, adaptive or mwg",
            sampler.name()
        );
        let checked = self.check_surrogate();
        if self.abilities().shared_sites.is_none() {
            let is_stopped = checked == Err(Error::Interrupted);
            if !is_stopped {
                checked?;
            }
            let starts = self.sketched_starts(settings)?;
            let of_groups = if has_marginal { self.pilot_starts() } else { Vec::new() };
            return self.sample(sampler, None, |runner| {
                // A stop in the check gives a run that can be resumed, as one in sampling does.
                let runner =
                    if is_stopped { runner.monitor(|_| Err(Error::Interrupted)) } else { runner };
                let runner = if self.abilities().draws_quickly {
                    runner.target_ess(AMPLE_ESS)
                } else {
                    runner
                };
                match starts {
                    Some(starts) => runner.search_from(starts).run(settings),
                    None => runner.start_near(of_groups).run(settings),
                }
            });
        }
        checked?;
        let dim = if self.samples_discrepancy() { self.dim() } else { self.free_inputs() };
        ensure!(dim > 0, "every calibration input is fixed, so there is nothing to sample");
        settings.resolve(sampler.lengths(dim), dim)?;
        let optima = self.search(settings)?;
        let names = optima.names().iter().map(String::as_str);
        let model = self.fixing(names.zip(optima.point(0)).skip(dim))?;
        let starts = model.distinct_optima(&optima, OPTIMA);
        model.sample(sampler, Some(&optima), |runner| {
            runner.search_from(starts).target_ess(AMPLE_ESS).run(settings)
        })
    }

    /// Whether [`calibrate`](Self::calibrate) samples the discrepancy's and the noise's parameters.
    /// Only an on-site model of one scalar may fix them, and not latent ones; see [`Builder::sample_discrepancy`](crate::Builder::sample_discrepancy).
    pub fn samples_discrepancy(&self) -> bool {
        let (sites, others) = (self.study().sites().len(), self.dim() - self.free_inputs());
        let too_few = others > 0 && sites < FEWEST_SITES.max(SITES_PER_PARAMETER * others);
        let has_latent = self.free_parameters().any(|parameter| parameter.role() == Role::Latent);
        self.abilities().shared_sites.is_none()
            || has_latent
            || self.options().sample_discrepancy.unwrap_or(too_few)
    }

    pub(crate) fn sample(
        &self,
        sampler: &dyn Sampler,
        optima: Option<&Optima>,
        go: impl FnOnce(Runner<'_>) -> Result<Run>,
    ) -> Result<Fit> {
        let fit = |run: Run| Fit::of(self.clone(), Some(run), optima.cloned());
        // A monitor that fails here does so again at the first report of the sampling.
        let report = |done, total| {
            let _ = self.options().monitor().map(|all| all.progress(Stage::Modes, done, total));
        };
        self.side_by_side(|team| {
            let stop = self.options().stop();
            let mut runner = Runner::new(self, sampler)
                .team(team)
                .stop_when(&*stop)
                .search_progress(&report)
                .monitor(|run| {
                    let Some(monitor) = self.options().monitor() else { return Ok(()) };
                    let (done, total) = run.progress();
                    monitor.checkpoint(&|| fit(run.clone()))?;
                    monitor.progress(Stage::Sampling, done, total)
                });
            for (index, parameter) in self.free_parameters().enumerate() {
                if let Some(value) = parameter.initial {
                    runner = runner.initial(index, value);
                }
            }
            go(runner).map(fit)
        })
    }

    /// Maximises `log p(κ) + log-likelihood` over the free parameters, from many starts that fill the
    /// prior of κ or lie where a global surrogate matches the observations. Of the settings it uses
    /// the seed and the starts: by default 200 for an on-site model and 20 for others.
    ///
    /// `thetaB`, `sigma2B` and `sigma2E` have no prior here unless one was given; the other
    /// parameters keep theirs. On-site surrogates enter by their means alone.
    pub fn optimize(&self, settings: &Settings) -> Result<Fit> {
        self.check_surrogate()?;
        Fit::new(self.clone(), None, Some(self.search(settings)?))
    }

    /// A fit that stands at one point, to predict and validate from.
    pub fn at(&self, point: &[f64]) -> Result<Fit> {
        self.check_point(point)?;
        let value = self.log_density(point) - self.log_jacobian(point);
        ensure!(value.is_finite(), "the model has no density at {point:?}");
        Fit::new(self.clone(), None, Some(Optima::new(self.names(), [point, &[value]].concat())?))
    }
}

impl Fit {
    /// Continues the run, to a new total of `iterations` after warm-up if that is given.
    pub fn resume(&self, sampler: &dyn Sampler, iterations: Option<usize>) -> Result<Self> {
        let run = self.run.clone().ok_or_else(|| {
            Error::Input("this fit is an optimum, and has no run to resume".into())
        })?;
        self.model.sample(sampler, self.optima(), |runner| runner.resume(run, iterations))
    }
}
