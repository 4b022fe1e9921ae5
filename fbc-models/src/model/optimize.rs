//! The modular optimum.

use fbc_core::internal::{Purpose, Unconstrained, stream_for};
use fbc_core::optimize::Lbfgsb;
use fbc_core::prior::Truncated;
use fbc_core::{Error, LogDensity, Result, Team, ensure};
use fbc_gp::internal::search_bounds;
use fbc_gp::latin_hypercube;
use fbc_mcmc::Settings;

use super::bound::Model;
use super::optima::Optima;
use crate::parts::SiteWise;
use crate::posterior::{Density, Parameter};
use crate::work::{Sites, Stage};

/// With more sites than this, a start spends nearly all its time on the discrepancy's parameters.
/// Most starts then borrow those from the best of a few pilots, and first move κ alone.
const MANY_SITES: usize = 50;
const PILOTS: usize = 8;
/// One start in this many borrows nothing, in case the pilots all went wrong.
const COLD: usize = 20;

impl Model {
    /// Runs `work` on the first member of the model's team, and gives the others `None` when it ends.
    /// Meanwhile they evaluate their own sites for it. An error reaches every member.
    pub fn lead<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.side_by_side(|_| self.parts().workers.lead(work))
    }

    /// Runs `work` on every member. Meanwhile they evaluate their own sites for each other, and must exchange
    /// through the team that it is given.
    pub(crate) fn side_by_side<T>(&self, work: impl FnOnce(&dyn Team) -> Result<T>) -> Result<T> {
        let (workers, count) = (&self.parts().workers, self.study().sites().len());
        let Some(site_wise) = self.prepared()? else { return workers.serve(None, work) };
        workers.serve(
            Some(Sites { count, moments: &|site, kappas| site_wise.moments(site, kappas) }),
            work,
        )
    }

    /// Its site-wise surrogate, with each member ready for its own sites. A leader's was readied before.
    fn prepared(&self) -> Result<Option<&dyn SiteWise>> {
        let (workers, site_wise) = (&self.parts().workers, self.abilities().shared_sites);
        site_wise
            .filter(|_| !workers.is_leading())
            .map(|sites| sites.prepare(workers))
            .transpose()?;
        Ok(site_wise)
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.free_parameters().map(|parameter| parameter.name().to_owned()).collect()
    }

    pub(crate) fn search(&self, settings: &Settings) -> Result<Optima> {
        ensure!(self.dim() > 0, "every parameter is fixed, so there is nothing to optimise");
        settings.check()?;
        self.data().ensure_ungrouped("an optimum")?;
        if let Some(marginal) = self.without_latent_values().filter(|marginal| marginal.dim() > 0) {
            let optima = marginal.search(settings)?;
            let row = |(row, value): (usize, &f64)| {
                [marginal.density.with_latent_values(optima.point(row)), vec![*value]].concat()
            };
            return Optima::new(
                self.names(),
                optima.log_densities().iter().enumerate().flat_map(row).collect(),
            );
        }
        let (_, starts, seed) = settings.search();
        let count =
            starts.unwrap_or(if self.abilities().shared_sites.is_some() { 200 } else { 20 });
        self.prepared()?;
        let ends = self.ends(count, seed)?;
        if self.options().stop()() {
            return Err(Error::Interrupted);
        }
        let optima = Optima::new(self.names(), ends.concat())?;
        match optima.log_densities()[0].is_finite() {
            true => Ok(optima),
            false => Err(Error::Numerical("the likelihood is not finite at any start".into())),
        }
    }

    /// Each start's end, followed by its value.
    fn ends(&self, starts: usize, seed: u64) -> Result<Vec<Vec<f64>>> {
        let design = latin_hypercube(
            &vec![(0.0, 1.0); self.dim()],
            starts,
            &mut stream_for(seed, Purpose::Search, 0),
        )?;
        let priors: Vec<_> = (self.free_parameters())
            .map(|parameter| {
                parameter.is_calibration().then(|| {
                    let domain = parameter.prior_domain(parameter.prior_in_column_units());
                    Truncated::new(parameter.prior().clone(), domain.lower(), domain.upper()).ok()
                })?
            })
            .collect();
        let promising = self.scan(seed);
        let start = |row: usize| -> Vec<f64> {
            // They take every second start, and leave the first to the user's values.
            if let Some(point) = promising.get(row / 2).filter(|_| row % 2 == 1) {
                return point.clone();
            }
            let mut rng = stream_for(seed, Purpose::Search, 1 + row);
            let coordinate = |(k, parameter): (usize, &Parameter)| {
                let filling = priors[k].as_ref().and_then(|prior| prior.quantile(design[(row, k)]));
                let filling = filling.map(|x| parameter.prior_scale().invert(x));
                let filling = parameter.within_focus(design[(row, k)]).or(filling);
                let filling = parameter
                    .levels()
                    .map(|_| parameter.within_range(design[(row, k)]))
                    .or(filling);
                parameter
                    .initial
                    .filter(|_| row == 0)
                    .or(filling)
                    .unwrap_or_else(|| parameter.draw_start(&mut rng))
            };
            self.free_parameters().enumerate().map(coordinate).collect()
        };
        let q = self.free_inputs();
        let pilot = match self.abilities().shared_sites.is_some()
            && self.study().sites().len() > MANY_SITES
            && starts > COLD
        {
            true => self.pilot(q, (0..PILOTS).map(start).collect())?,
            false => None,
        };
        // The expensive ones come first and together, so that every member gets its share of them.
        let mut rows: Vec<usize> = (0..starts).collect();
        rows.sort_by_key(|row| pilot.is_some() && !row.is_multiple_of(COLD));
        self.parts().workers.share(Some(Stage::Starts), starts, |index| {
            let row = rows[index];
            let mut x = start(row);
            if let Some((fixed, rest)) = pilot.as_ref().filter(|_| !row.is_multiple_of(COLD)) {
                x = [&fixed.maximise(x[..q].to_vec())[..q], rest].concat();
            }
            Ok(self.maximise(x))
        })
    }

    /// The model with all but the first `q` parameters fixed at the best end of these starts, and
    /// those values.
    fn pilot(&self, q: usize, starts: Vec<Vec<f64>>) -> Result<Option<(Self, Vec<f64>)>> {
        let ends = self
            .parts()
            .workers
            .share(None, starts.len(), |row| Ok(self.maximise(starts[row].clone())))?;
        let ends = Optima::new(self.names(), ends.concat())?;
        let rest = ends.point(0).split_off(q);
        let fixed =
            self.fixing(ends.names()[q..].iter().map(String::as_str).zip(rest.iter().copied()))?;
        Ok((q > 0 && !rest.is_empty()).then_some((fixed, rest)))
    }

    fn maximise(&self, x: Vec<f64>) -> Vec<f64> {
        self.climb(&self.density.criterion(), x)
    }

    /// The local optimum of `criterion` from `x`, followed by its value.
    pub(super) fn climb(&self, criterion: &Density, x: Vec<f64>) -> Vec<f64> {
        self.ascend(criterion, x, 0.0)
    }

    /// The same with this weight of the Jacobian of the unconstrained scale.
    pub(crate) fn ascend(&self, criterion: &Density, mut x: Vec<f64>, jacobian: f64) -> Vec<f64> {
        if let Some(marginal) = criterion.without_latent_values() {
            x.truncate(marginal.dim());
            let mut end =
                Self { density: marginal.clone(), ..self.clone() }.ascend(&marginal, x, jacobian);
            let value = end.pop();
            return marginal.with_latent_values(end).into_iter().chain(value).collect();
        }
        let map = Unconstrained::new(criterion);
        let bound = |(index, parameter): (usize, &Parameter)| {
            if map.in_region(index) {
                return (f64::NEG_INFINITY, f64::INFINITY);
            }
            let (lower, upper) = search_bounds(parameter.support(), parameter.typical());
            // On a log scale the range itself may take up all of the usual bounds.
            let range = if parameter.is_log() { parameter.scale.width } else { 0.0 };
            (
                lower - range,
                if parameter.support().upper().is_finite() { upper } else { upper + range },
            )
        };
        let bounds: Vec<_> = self.free_parameters().enumerate().map(bound).collect();
        let start: Vec<f64> = map
            .unconstrain(&x)
            .iter()
            .zip(&bounds)
            .map(|(z, (lower, upper))| z.clamp(*lower, *upper))
            .collect();
        // Per site, because the first step of L-BFGS-B is as long as the gradient.
        let per_site = 1.0 / self.study().sites().len() as f64;
        let (mut f, stop) = (criterion.gradient_fn(), self.options().stop());
        let end = Lbfgsb::default().evaluations(500).tolerance(1e-8).minimize(
            &start,
            &bounds,
            |z, gradient| {
                if stop() {
                    return f64::INFINITY;
                }
                let value = map.value_and_gradient(&mut f, jacobian, z, &mut x, gradient);
                gradient.iter_mut().for_each(|derivative| *derivative *= -per_site);
                -value * per_site
            },
        );
        let (z, value) =
            end.map_or((start, f64::NEG_INFINITY), |end| (end.point, -end.value / per_site));
        map.constrain_all(&z, &mut x);
        criterion.report(&mut x);
        x.push(value);
        x
    }
}
