//! Sampling a model's posterior.

use fbc_core::internal::{Alone, Unconstrained, conclude};
use fbc_core::{LogDensity, Result, Team, ensure};
use fbc_mcmc::internal::spread_out;
use fbc_mcmc::{Run, Runner, Sampler, Settings};

use super::Model;
use crate::{Fit, Optima, Stage};

/// The bulk ESS that an on-site run without a set length goes on for. Its draws are cheap beside
/// its site fits.
const ON_SITE_ESS: f64 = 1000.0;

impl Model {
    /// Samples the posterior.
    ///
    /// An on-site model first finds the modular optimum, as [`optimize`](Self::optimize) does. Its
    /// chains start at the best optima, and unless it samples the discrepancy, the fit's model has
    /// every parameter but the calibration inputs fixed at the best.
    pub fn calibrate(&self, sampler: &dyn Sampler, settings: &Settings) -> Result<Fit> {
        if self.sites().is_empty() {
            return self.sample(sampler, None, |runner| runner.run(settings));
        }
        let q = self.free_parameters().filter(|parameter| parameter.is_calibration()).count();
        let dim = if self.options().sample_discrepancy { self.dim() } else { q };
        ensure!(dim > 0, "every calibration input is fixed, so there is nothing to sample");
        settings.resolve(sampler.lengths(dim), dim)?;
        self.led(|| {
            let optima = self.search(settings)?;
            let names = optima.names().iter().map(String::as_str);
            let model = self.holding(names.zip(optima.point(0)).skip(dim))?;
            let starts = model.chain_starts(&optima, settings.search().0);
            model.sample(sampler, Some(&optima), |runner| {
                runner.start_near(starts).target_ess(ON_SITE_ESS).run(settings)
            })
        })
    }

    /// Optima that lie apart, among those that are probable under this model.
    fn chain_starts(&self, optima: &Optima, chains: usize) -> Vec<Vec<f64>> {
        let (dim, map) = (self.dim(), Unconstrained::new(self));
        let best = optima.log_densities()[0];
        let near_best =
            optima.log_densities().iter().take_while(|&&value| value > best - 10.0).count();
        // Maximum likelihood may end far out in the priors' tails.
        let limits: Vec<Option<[f64; 2]>> = (self.free_parameters())
            .map(|own| own.flat_in_optimum.then(|| own.prior_quantiles([0.02, 0.98]))?)
            .collect();
        let tame = |row: usize| {
            let values = limits.iter().zip(optima.point(row));
            let bounded =
                values.map(|(limits, x)| limits.map_or(x, |[lower, upper]| x.clamp(lower, upper)));
            (map.unconstrain(&bounded.collect::<Vec<_>>()), 0.0)
        };
        let constrain = |z: Vec<f64>| {
            let mut x = vec![0.0; dim];
            if map.constrain_all(&z, &mut x) { x } else { optima.point(0)[..dim].to_vec() }
        };
        // The optima ignore the surrogates' variance, so a poor one may still be probable.
        let picks = [near_best, optima.log_densities().len()]
            .map(|count| spread_out((0..count).map(tame).collect(), 16));
        let candidates: Vec<Vec<f64>> = picks.into_iter().flatten().map(constrain).collect();
        let mut values = vec![0.0; candidates.len()];
        self.log_densities(&candidates.concat(), &mut values);
        let scored = candidates.iter().map(|x| map.unconstrain(x)).zip(values);
        spread_out(scored.collect(), chains).into_iter().map(constrain).collect()
    }

    pub(crate) fn sample(
        &self,
        sampler: &dyn Sampler,
        optima: Option<&Optima>,
        go: impl FnOnce(Runner<'_>) -> Result<Run>,
    ) -> Result<Fit> {
        let monitor = &self.options().monitor;
        let fit = |run: Run| Fit::from_parts(self.clone(), Some(run), optima.cloned());
        // An on-site model's team shares each evaluation instead of the chains.
        let team: &dyn Team = if self.sites().is_empty() { &*self.0.core.team } else { &Alone };
        let mut runner = Runner::new(self, sampler).team(team).monitor(|run| {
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
    }

    /// Runs `work` on the first member of the model's team, and gives the others `None` when it ends.
    /// Meanwhile they evaluate their own sites for it. An error reaches every member.
    pub fn lead<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let team = &*self.0.core.team;
        match self.0.core.surrogate.on_site() {
            Some(on_site) => on_site.lead(team, work, &|request| self.own_starts(request)),
            None => conclude(team, (team.rank() == 0).then(work).transpose()),
        }
    }

    /// [`lead`](Self::lead), with an empty fit for the other members.
    pub(crate) fn led(&self, work: impl FnOnce() -> Result<Fit>) -> Result<Fit> {
        Ok(self.lead(work)?.unwrap_or_else(|| Fit::from_parts(self.clone(), None, None)))
    }
}
