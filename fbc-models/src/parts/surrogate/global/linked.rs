//! One chain's state of a process that is predicted from the nearest runs.
//!
//! The sites are taken from coarse to fine, and each is Gaussian given its nearest runs and the nearest sites
//! before it. Giving each the mean of its own runs alone would not do: close sites would then differ by more than
//! their correlation allows, and the likelihood would be ragged.

use fbc_core::{Error, Result};
use fbc_gp::internal::{Conditional, LocalGp, Query, Stretch, Vicinity};
use fbc_gp::linalg::{Dense, axpy, dot};
use rayon::prelude::*;

use crate::data::{Points, Study};
use crate::parts::joint_process::DenseProcess;
use crate::parts::{Extension, JointProcess, Memo, Slopes, State};

/// The most sites that one is regressed on.
const COMPANIONS: usize = 20;
/// The most correlations among neighbours that a state keeps.
const KEPT: usize = 12_000_000;

#[derive(Clone)]
struct Moments {
    means: Vec<f64>,
    /// The whole matrix.
    covariance: Dense,
}

/// The sites that a point is regressed on, each with its slope.
fn links<'a>(
    at: &'a Conditional,
    companions: &'a [usize],
) -> impl Iterator<Item = (usize, f64)> + 'a {
    at.links.iter().map(|&(k, slope)| (companions[k], slope))
}

impl Moments {
    /// The mean and variance at a point, and its covariance with each site that has been linked.
    fn at(&self, at: &Conditional, companions: &[usize]) -> (f64, f64, Vec<f64>) {
        let links = || links(at, companions);
        let mut cross = vec![0.0; self.means.len()];
        links().for_each(|(site, slope)| axpy(slope, self.covariance.column(site), &mut cross));
        let sum = |values: &[f64]| links().map(|(site, slope)| slope * values[site]).sum::<f64>();
        (at.intercept + sum(&self.means), at.rest + sum(&cross).max(0.0), cross)
    }

    /// Takes the conditional distributions of the sites of `chain`.
    fn link<'a>(
        &mut self,
        chain: &[(usize, Vec<usize>)],
        each: impl Iterator<Item = &'a Conditional>,
    ) {
        (0..self.means.len()).for_each(|j| self.covariance.column_mut(j).fill(0.0));
        for ((site, companions), at) in chain.iter().zip(each) {
            self.add(*site, at, companions);
        }
    }

    /// Links one more site.
    fn add(&mut self, site: usize, at: &Conditional, companions: &[usize]) {
        let (mean, variance, mut cross) = self.at(at, companions);
        (self.means[site], cross[site]) = (mean, variance);
        self.covariance.column_mut(site).copy_from_slice(&cross);
        for (j, entry) in cross.into_iter().enumerate() {
            self.covariance[(site, j)] = entry;
        }
    }

    /// The distribution of a point given the nearest of the linked `sites`, and those sites.
    fn condition(
        &self,
        local: &LocalGp,
        point: &[f64],
        sites: &[Vec<f64>],
    ) -> Option<(Conditional, Vec<usize>)> {
        if let Some(j) = sites.iter().position(|site| site == point) {
            let (mean, sd) = (self.means[j], self.covariance[(j, j)].sqrt());
            return Some((
                Conditional { mean, sd, links: vec![(0, 1.0)], intercept: 0.0, rest: 0.0 },
                vec![j],
            ));
        }
        let companions =
            nearest(0..sites.len(), |site| local.stretch().distance(point, &sites[site]));
        Some((local.conditional(point, &among(sites, &companions))?, companions))
    }
}

pub(super) struct Linked<'a> {
    /// Until the surrogate is fitted there is none, and the state fails.
    local: Option<&'a LocalGp>,
    sites: &'a Points,
    /// Where κ starts among the arguments.
    first: usize,
    /// Each site in turn, with its companions.
    chain: Vec<(usize, Vec<usize>)>,
    /// For as many of those as there is room.
    vicinities: Vec<Vicinity>,
    moments: Memo<Moments>,
}

/// The nearest of these sites, by their squared distances.
fn nearest(sites: impl Iterator<Item = usize>, distance: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut all: Vec<(f64, usize)> = sites.map(|site| (distance(site), site)).collect();
    if all.len() > COMPANIONS {
        all.select_nth_unstable_by(COMPANIONS, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    }
    all.into_iter().take(COMPANIONS).map(|near| near.1).collect()
}

/// Each next site is the one that lies furthest from all before it.
fn chain(sites: &Points, stretch: &Stretch) -> Vec<(usize, Vec<usize>)> {
    let distance = |i: usize, j: usize| stretch.distance(sites.x(i), sites.x(j));
    let mut left: Vec<(usize, f64)> = (0..sites.len()).map(|site| (site, f64::INFINITY)).collect();
    let mut chain: Vec<(usize, Vec<usize>)> = Vec::new();
    while let Some(furthest) = (0..left.len()).max_by(|&a, &b| left[a].1.total_cmp(&left[b].1)) {
        let (site, _) = left.swap_remove(furthest);
        left.iter_mut().for_each(|(other, gap)| *gap = gap.min(distance(site, *other)));
        chain.push((site, nearest(chain.iter().map(|link| link.0), |other| distance(site, other))));
    }
    chain
}

/// All inputs of each site.
fn complete(sites: &Points, kappa: &[f64]) -> Vec<Vec<f64>> {
    (0..sites.len()).map(|site| sites.get(site, kappa)).map(|at| [at.x, at.u].concat()).collect()
}

fn among<'a>(sites: &'a [Vec<f64>], companions: &[usize]) -> Vec<&'a [f64]> {
    companions.iter().map(|&site| &sites[site][..]).collect()
}

/// [`LocalGp::conditionals`] at each site of the chain.
fn along(
    local: &LocalGp,
    (sites, kappa): (&Points, &[f64]),
    (chain, vicinities): (&[(usize, Vec<usize>)], &mut [Vicinity]),
    moving: &[usize],
) -> Option<Vec<Vec<Conditional>>> {
    let (sites, mut kept) = (complete(sites, kappa), vicinities.iter_mut());
    let each: Vec<_> = chain.iter().map(|link| (link, kept.next())).collect();
    let of_site = |((site, companions), kept): (&(usize, Vec<usize>), Option<&mut Vicinity>)| {
        let companions = &among(&sites, companions);
        let query = Query { point: &sites[*site], companions, shared: kappa.len(), moving };
        local.conditionals(query, kept.unwrap_or(&mut Vicinity::default()))
    };
    each.into_par_iter().map(of_site).collect()
}

impl<'a> Linked<'a> {
    pub(super) fn new(local: Option<&'a LocalGp>, study: &'a Study, first: usize) -> Self {
        let (sites, count) = (study.sites(), study.sites().len());
        let moments = Moments { means: vec![0.0; count], covariance: Dense::zeros(count, count) };
        let chain = local.map(|local| chain(sites, local.stretch())).unwrap_or_default();
        let room = local.map_or(0, |local| 2 * KEPT / local.neighbours().pow(2));
        let vicinities = vec![Vicinity::default(); count.min(room)];
        Self { local, sites, first, chain, vicinities, moments: Memo::new(moments) }
    }
}

impl Linked<'_> {
    /// The points go on with the chain, so that each is linked to those before it as well as to the sites.
    fn continued(&self, kappa: &[f64], points: &Points) -> Option<DenseProcess> {
        let (local, known, sites) = (self.local?, self.moments.active(), self.sites.len());
        let all = [complete(self.sites, kappa), complete(points, kappa)].concat();
        let of_sites =
            |i: usize, j: usize| if i.max(j) < sites { known.covariance[(i, j)] } else { 0.0 };
        let mut moments = Moments {
            means: known.means.clone(),
            covariance: Dense::from_fn(all.len(), all.len(), of_sites),
        };
        moments.means.resize(all.len(), 0.0);
        for (k, point) in all.iter().enumerate().skip(sites) {
            let (at, companions) = moments.condition(local, point, &all[..k])?;
            moments.add(k, &at, &companions);
        }
        Some(DenseProcess::new(moments.means.split_off(sites), &moments.covariance))
    }
}

impl State for Linked<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        let (local, kappa) = (self.local?, &arguments[self.first..]);
        let moments = self.moments.update(kappa, |moments| {
            let found = along(local, (self.sites, kappa), (&self.chain, &mut self.vicinities), &[]);
            found.inspect(|all| moments.link(&self.chain, all.iter().flatten())).is_some()
        })?;
        mean.copy_from_slice(&moments.means);
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        matrix.add_lower(1.0, &self.moments.active().covariance);
    }

    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let wanted: Vec<usize> =
            (self.first..arguments.len()).filter(|&k| partials.wanted[k].is_some()).collect();
        let moving: Vec<usize> = wanted.iter().map(|k| k - self.first).collect();
        let (at, count) = ((self.sites, &arguments[self.first..]), self.sites.len());
        let found = |local| along(local, at, (&self.chain, &mut self.vicinities), &moving);
        let Some(all) = self.local.filter(|_| !moving.is_empty()).and_then(found) else { return };
        let (mut moved, mut change) = (self.moments.active().clone(), Dense::zeros(count, count));
        for (index, k) in wanted.into_iter().enumerate() {
            let mut shift = vec![0.0; count];
            change.clear();
            for (side, sign) in [(1, -1.0), (2, 1.0)] {
                moved.link(&self.chain, all.iter().map(|sides| &sides[2 * index + side]));
                axpy(sign, &moved.means, &mut shift);
                change.add_lower(sign, &moved.covariance);
            }
            gradient[k] += (dot(partials.mean, &shift)
                - 0.5 * partials.excess.symmetric_dot(&change))
                / (2.0 * Conditional::STEP);
        }
    }

    fn pin(&mut self) {
        self.moments.pin();
    }

    fn joint(
        &self,
        arguments: &[f64],
        points: &Points,
    ) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let singular =
            || Error::Numerical("the covariance of some neighbouring runs is singular".into());
        let process = DenseProcess::check_size(self.sites.len() + points.len())
            .and_then(|()| self.continued(&arguments[self.first..], points).ok_or_else(singular));
        Some(process.map(|process| Box::new(process) as _))
    }

    /// Each point comes last in the chain, so that two are independent given the sites.
    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let (local, kappa, moments) =
            (self.local?, &arguments[self.first..], self.moments.active());
        let sites = complete(self.sites, kappa);
        let mut extension = Extension::zero(points.len(), self.sites.len());
        let mut joint: Vec<Vec<(usize, f64)>> = Vec::new();
        for (k, point) in complete(points, kappa).into_iter().enumerate() {
            let (at, companions) = moments.condition(local, &point, &sites)?;
            let (mean, variance, cross) = moments.at(&at, &companions);
            (extension.mean[k], extension.variance[k]) = (mean, variance);
            cross.into_iter().enumerate().for_each(|(j, entry)| extension.cross[(k, j)] = entry);
            joint.extend(points.are_joint.then(|| links(&at, &companions).collect()));
        }
        let cross = points.are_joint.then(|| extension.cross.clone());
        let covariance = |i: usize, j: usize| {
            let of_link = |&(site, slope): &(usize, f64)| Some(slope * cross.as_ref()?[(j, site)]);
            joint[i].iter().filter_map(of_link).sum()
        };
        Some(extension.completed(points, covariance))
    }
}
