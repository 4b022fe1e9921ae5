//! The modular optimum.

use fbc_core::internal::{Purpose, Unconstrained, exchange, stream_for};
use fbc_core::optimize::Lbfgsb;
use fbc_core::prior::Truncated;
use fbc_core::{Error, LogDensity, Result, Support, ensure};
use fbc_gp::internal::search_bounds;
use fbc_gp::latin_hypercube;
use fbc_mcmc::{Lengths, Settings};
use rayon::prelude::*;

use super::Model;
use crate::monitor::watched;
use crate::posterior::Density;
use crate::{Fit, Optima, Stage};

/// With more sites than this, a start spends nearly all its time on the discrepancy's parameters.
/// Most starts then borrow those from the best of a few pilots, and first move κ alone.
const MANY_SITES: usize = 50;
const PILOTS: usize = 8;
/// One start in this many borrows nothing, in case the pilots all went wrong.
const COLD: usize = 20;

impl Model {
    /// Maximises `log p(κ) + log-likelihood` over the free parameters, from many starts that fill the
    /// prior of κ or lie where a global surrogate matches the observations. Of the settings it uses
    /// the seed and the starts: by default 200 for an on-site model and 20 for others.
    ///
    /// `thetaB`, `sigma2B` and `sigma2E` have no prior here unless one was given; the other
    /// parameters keep theirs. On-site surrogates enter by their means alone.
    pub fn optimize(&self, settings: &Settings) -> Result<Fit> {
        let fit = || Ok(Fit::from_parts(self.clone(), None, Some(self.search(settings)?)));
        if self.sites().is_empty() { fit() } else { self.led(fit) }
    }

    /// A fit that stands at one point, to predict and validate from.
    pub fn at(&self, point: &[f64]) -> Result<Fit> {
        self.check_point(point)?;
        let value = self.log_density(point) - self.log_jacobian(point);
        ensure!(value.is_finite(), "the model has no density at {point:?}");
        Ok(Fit::from_parts(
            self.clone(),
            None,
            Some(Optima::new(self.names(), [point, &[value]].concat())?),
        ))
    }

    fn names(&self) -> Vec<String> {
        self.free_parameters().map(|parameter| parameter.name().to_owned()).collect()
    }

    pub(super) fn search(&self, settings: &Settings) -> Result<Optima> {
        ensure!(self.dim() > 0, "every parameter is fixed, so there is nothing to optimise");
        settings.resolve(Lengths::new(0, 1, 1), self.dim())?;
        let (_, starts, seed) = settings.search();
        let starts = starts.unwrap_or(if self.sites().is_empty() { 20 } else { 200 });
        let request = [starts as f64, (seed >> 32) as f64, f64::from(seed as u32)];
        let team = &*self.0.core.team;
        let shares = match self.0.core.surrogate.on_site() {
            Some(on_site) => on_site.delegate(team, &request, || self.own_starts(&request))?,
            None => exchange(team, self.own_starts(&request))?,
        };
        let width = self.dim() + 1;
        let rows = (0..starts)
            .flat_map(|start| &shares[start % team.size()][start / team.size() * width..][..width]);
        let optima = Optima::new(self.names(), rows.copied().collect())?;
        match optima.log_densities()[0].is_finite() {
            true => Ok(optima),
            false => Err(Error::Numerical("the likelihood is not finite at any start".into())),
        }
    }

    /// This member's share of the starts: each one's end, followed by its value.
    pub(super) fn own_starts(&self, request: &[f64]) -> Result<Vec<f64>> {
        let (starts, seed) = (request[0] as usize, (request[1] as u64) << 32 | request[2] as u64);
        let design = latin_hypercube(
            &vec![(0.0, 1.0); self.dim()],
            starts,
            &mut stream_for(seed, Purpose::Search, 0),
        )?;
        let priors: Vec<_> = (self.free_parameters())
            .map(|own| {
                own.is_calibration().then(|| {
                    let domain = own.prior_domain(own.prior_in_column_units());
                    Truncated::new(own.prior().clone(), domain.lower(), domain.upper()).ok()
                })?
            })
            .collect();
        let team = &*self.0.core.team;
        let own: Vec<usize> = (team.rank()..starts).step_by(team.size()).collect();
        let promising = self.scan(seed);
        let start = |row: usize| -> Vec<f64> {
            // They take every second start, and leave the first to the user's values.
            if let Some(point) = promising.get(row / 2).filter(|_| row % 2 == 1) {
                return point.clone();
            }
            let mut rng = stream_for(seed, Purpose::Search, 1 + row);
            let coordinate = |(k, parameter): (usize, &super::Parameter)| {
                let filling = priors[k].as_ref().and_then(|prior| prior.quantile(design[(row, k)]));
                let filling = filling.map(|x| parameter.prior_scale().invert(x));
                parameter
                    .initial
                    .filter(|_| row == 0)
                    .or(filling)
                    .unwrap_or_else(|| parameter.draw_start(&mut rng))
            };
            self.free_parameters().enumerate().map(coordinate).collect()
        };
        let q = self.free_inputs();
        let pilot = match self.sites().len() > MANY_SITES && starts > COLD {
            true => self.pilot(q, (0..PILOTS).map(start).collect())?,
            false => None,
        };
        let ends = watched(&*self.options().monitor, Stage::Starts, &own, |&row| {
            let mut x = start(row);
            if let Some((held, rest)) = pilot.as_ref().filter(|_| row % COLD != 0) {
                x = [&held.maximise(x[..q].to_vec())[..q], rest].concat();
            }
            Ok(self.maximise(x))
        })?;
        Ok(ends.concat())
    }

    /// The model with all but the first `q` parameters held at the best end of these starts, and
    /// those values.
    fn pilot(&self, q: usize, starts: Vec<Vec<f64>>) -> Result<Option<(Self, Vec<f64>)>> {
        let ends = Optima::new(
            self.names(),
            starts.into_par_iter().flat_map_iter(|x| self.maximise(x)).collect(),
        )?;
        let rest = ends.point(0).split_off(q);
        let held =
            self.holding(ends.names()[q..].iter().map(String::as_str).zip(rest.iter().copied()))?;
        Ok((q > 0 && !rest.is_empty()).then_some((held, rest)))
    }

    fn maximise(&self, x: Vec<f64>) -> Vec<f64> {
        self.climb(&self.0.criterion(), x)
    }

    /// The local optimum of `criterion` from `x`, followed by its value.
    pub(super) fn climb(&self, criterion: &Density, mut x: Vec<f64>) -> Vec<f64> {
        let map = Unconstrained::new(criterion);
        let bound = |own: &super::Parameter| {
            let (lower, upper) = search_bounds(own.support(), own.typical());
            // On a log scale the range itself may take up all of the usual bounds.
            let range = if own.is_log() { own.scale.width } else { 0.0 };
            (lower - range, if own.support().upper().is_finite() { upper } else { upper + range })
        };
        let bounds: Vec<_> = self.free_parameters().map(bound).collect();
        let start: Vec<f64> = map
            .unconstrain(&x)
            .iter()
            .zip(&bounds)
            .map(|(z, (lower, upper))| z.clamp(*lower, *upper))
            .collect();
        // Per site, because the first step of L-BFGS-B is as long as the gradient.
        let per_site = 1.0 / self.0.core.field.means.len() as f64;
        let mut f = criterion.gradient_fn();
        let end = Lbfgsb::default().evaluations(500).tolerance(1e-8).minimize(
            &start,
            &bounds,
            |z, gradient| {
                if !map.constrain_all(z, &mut x) {
                    return f64::INFINITY;
                }
                let value = f(&x, gradient);
                for (i, slope) in gradient.iter_mut().enumerate() {
                    let scale = if criterion.support(i) == Support::REAL {
                        criterion.scale(i)
                    } else {
                        1.0
                    };
                    *slope *= -per_site * scale * map.log_jacobian(i, z[i]).exp();
                }
                -value * per_site
            },
        );
        let (z, value) =
            end.map_or((start, f64::NEG_INFINITY), |end| (end.point, -end.value / per_site));
        map.constrain_all(&z, &mut x);
        x.push(value);
        x
    }
}
