//! One chain's states of the surrogate, at each group's calibration inputs.
//!
//! The surrogate's errors in two groups are alike as far as their inputs are, and their exact covariance would cost the cube of
//! all sites. So the error counts twice: each group has its own, and all share the one at the centre. Neither the groups nor their
//! mean is then taken to be better known than it is.

use std::collections::BTreeMap;

use fbc_core::Result;
use fbc_gp::linalg::{Dense, axpy};

use super::covariance::{ByGroup, PartialsByGroup, StateByGroup};
use super::surrogates::{Bound, Surrogates};
use crate::data::{Points, pick};
use crate::parts::tools::mapping::{MappedProcess, Mapping, ProcessSum};
use crate::parts::{Extension, JointProcess, Slopes, State, extend_surrogate, joint_surrogate};

/// The surrogate in one group, or at the centre.
struct Member<'a> {
    bound: &'a Bound,
    state: Box<dyn State + 'a>,
    /// Where its arguments are among all.
    positions: Vec<usize>,
    arguments: Vec<f64>,
    mean: Vec<f64>,
}

impl<'a> Member<'a> {
    fn new(bound: &'a Bound, positions: Vec<usize>, has_covariance: bool) -> Self {
        let (study, surrogate) = bound;
        let quick = (!has_covariance).then(|| surrogate.mean_state(study)).flatten();
        let state = quick.unwrap_or_else(|| surrogate.state(study));
        Self {
            bound,
            state,
            arguments: vec![0.0; positions.len()],
            positions,
            mean: vec![0.0; study.sites().len()],
        }
    }

    fn update(&mut self, all: &[f64]) -> Option<f64> {
        self.arguments
            .iter_mut()
            .zip(&self.positions)
            .for_each(|(argument, &k)| *argument = all[k]);
        self.state.update(&self.arguments, &mut self.mean)
    }

    fn add_gradient(
        &mut self,
        (mean, excess): (&[f64], &Dense),
        of_all: &PartialsByGroup<'_>,
        gradient: &mut [f64],
    ) {
        let (wanted, mut local) =
            (&pick(of_all.wanted, &self.positions), vec![0.0; self.positions.len()]);
        if wanted.iter().any(Option::is_some) {
            self.state.add_gradient(&self.arguments, &Slopes { mean, excess, wanted }, &mut local);
            self.positions.iter().zip(local).for_each(|(&k, derivative)| gradient[k] += derivative);
        }
    }

    fn extend(&self, points: &Points) -> Result<Extension> {
        extend_surrogate((&*self.bound.1, &*self.state), &self.bound.0, &self.arguments, points)
    }

    fn joint(&self, points: &Points) -> Result<Box<dyn JointProcess + '_>> {
        joint_surrogate((&*self.bound.1, &*self.state), &self.bound.0, &self.arguments, points)
    }
}

struct Members<'a> {
    all: &'a Surrogates,
    groups: Vec<Member<'a>>,
    /// Without it there are only means.
    centre: Option<Member<'a>>,
}

/// An independent term of the surrogate at some points: who gives it, at which points, and the maps from its sites and points.
struct Term<'a> {
    member: &'a Member<'a>,
    at: Points,
    sites: Mapping,
    points: Mapping,
}

impl Surrogates {
    /// A chain's state, which unless it `has_covariance` gives only the means at the sites.
    pub(crate) fn state(&self, has_covariance: bool) -> Box<dyn StateByGroup + '_> {
        let member = |(group, bound)| Member::new(bound, self.positions(group), has_covariance);
        Box::new(Members {
            all: self,
            groups: self.groups.iter().enumerate().map(member).collect(),
            centre: has_covariance
                .then(|| Member::new(&self.pooled, (0..self.end).collect(), true)),
        })
    }
}

impl Members<'_> {
    /// The shared term comes first. It is the only one at points that have calibration inputs of their own, and otherwise has no mean.
    fn terms(&self, arguments: &[f64], points: &Points) -> Option<Vec<Term<'_>>> {
        let (Surrogates { partition, first, end, .. }, centre) = (self.all, self.centre.as_ref()?);
        let (study, all, count) =
            (&partition.pooled, Vec::from_iter(0..points.len()), partition.pool_of.len());
        let term = |member, rows: &[usize], inputs: &[f64], sites: Mapping| Term {
            member,
            at: points.ungrouped(rows, inputs, study.scaling()),
            sites,
            points: Mapping::placing(rows, points.len()),
        };
        let mut terms = vec![term(
            centre,
            &all,
            &[],
            Mapping::picking(&partition.pool_of, study.sites().len()),
        )];
        let mut by_group =
            BTreeMap::from_iter((0..self.groups.len()).map(|group| (group, Vec::new())));
        for row in all.into_iter().filter(|_| !points.have_calibration()) {
            by_group
                .entry(points.get(row, &[]).output.group.unwrap_or(self.groups.len()))
                .or_default()
                .push(row);
        }
        for (group, rows) in by_group {
            terms.push(match self.groups.get(group) {
                Some(member) => {
                    term(member, &rows, &[], Mapping::placing(&partition.sites[group], count))
                }
                None => {
                    let kappa = self.all.kappa_of(
                        &arguments[*first..*end],
                        &arguments[*end..],
                        Some(group),
                    );
                    term(
                        centre,
                        &rows,
                        &study.unscale(&kappa),
                        Mapping::new(Vec::new(), count, study.sites().len()),
                    )
                }
            });
        }
        Some(terms)
    }
}

impl StateByGroup for Members<'_> {
    fn add_covariance_by_group(&self, _: &[f64], sums: &mut ByGroup) {
        let Some(centre) = &self.centre else { return };
        for (member, sum) in
            self.groups.iter().zip(&mut sums.own).chain([(centre, &mut sums.shared)])
        {
            member.state.add_covariance(&member.arguments, sum);
        }
    }

    fn add_gradient_by_group(
        &mut self,
        _: &[f64],
        partials: &PartialsByGroup<'_>,
        gradient: &mut [f64],
    ) {
        for ((member, sites), excess) in
            self.groups.iter_mut().zip(&self.all.partition.sites).zip(&partials.excess.own)
        {
            let order = if self.centre.is_none() && member.state.covariance_varies() {
                sites.len()
            } else {
                0
            };
            let none = Dense::zeros(order, order);
            member.add_gradient(
                (&pick(partials.mean, sites), if self.centre.is_some() { excess } else { &none }),
                partials,
                gradient,
            );
        }
        if let Some(centre) = self.centre.as_mut().filter(|centre| centre.state.covariance_varies())
        {
            centre.add_gradient(
                (&vec![0.0; centre.mean.len()], &partials.excess.shared),
                partials,
                gradient,
            );
        }
    }
}

impl State for Members<'_> {
    /// The surrogate's parameters are fixed, so the runs add nothing.
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        for (member, sites) in self.groups.iter_mut().zip(&self.all.partition.sites) {
            member.update(arguments)?;
            sites.iter().zip(&member.mean).for_each(|(&site, &value)| mean[site] = value);
        }
        self.centre
            .iter_mut()
            .try_for_each(|centre| centre.update(arguments).map(drop))
            .map(|()| 0.0)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let mut sums = ByGroup::zero(&self.all.partition);
        self.add_covariance_by_group(arguments, &mut sums);
        sums.add_to(&self.all.partition, matrix);
    }

    fn add_gradient(
        &mut self,
        arguments: &[f64],
        Slopes { mean, excess, wanted }: &Slopes<'_>,
        gradient: &mut [f64],
    ) {
        let none = Dense::zeros(0, 0);
        let excess = &ByGroup::of_excess(
            &self.all.partition,
            if self.covariance_varies() { excess } else { &none },
        );
        self.add_gradient_by_group(arguments, &PartialsByGroup { mean, excess, wanted }, gradient);
    }

    fn pin(&mut self) {
        self.groups.iter_mut().chain(&mut self.centre).for_each(|member| member.state.pin());
    }

    fn covariance_varies(&self) -> bool {
        self.centre.as_ref().is_some_and(|centre| centre.state.covariance_varies())
    }

    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let is_conditioned = !points.are_unconditioned;
        let mut sum = Extension::zero_for(
            points,
            if is_conditioned { self.all.partition.pool_of.len() } else { 0 },
        );
        for (number, term) in self
            .terms(arguments, points)?
            .into_iter()
            .enumerate()
            .filter(|(_, term)| !term.at.is_empty())
        {
            let mut found = term.member.extend(&term.at).ok()?;
            if number == 0 && !points.have_calibration() {
                found.mean.fill(0.0);
            }
            term.points.add_extension(is_conditioned.then_some(&term.sites), &found, &mut sum);
            axpy(1.0, &term.points.apply(&found.variance), &mut sum.variance);
        }
        Some(sum)
    }

    fn joint(
        &self,
        arguments: &[f64],
        points: &Points,
    ) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let terms = self.terms(arguments, points)?.into_iter();
        let mapped = terms.map(|Term { member, at, sites, points }| {
            Ok(MappedProcess { process: member.joint(&at)?, sites, points })
        });
        let centred = usize::from(!points.have_calibration());
        Some(
            mapped
                .collect::<Result<_>>()
                .map(|terms| Box::new(ProcessSum::new(terms, centred)) as _),
        )
    }
}
