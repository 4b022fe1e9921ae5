//! The states of the responses' parts, as one whose covariance is block diagonal.

use std::cell::RefCell;

use fbc_core::Result;
use fbc_gp::linalg::Dense;

use super::joint::{Independent, Share};
use super::view::View;
use crate::data::{Points, pick};
use crate::parts::{Bias, Extension, JointProcess, Slopes, State, extend_bias, joint_bias};

pub(super) struct Block<'a> {
    view: &'a View,
    state: Box<dyn State + 'a>,
    /// Where its arguments are among all.
    positions: &'a [usize],
    /// A noise has none, and is never extended.
    bias: Option<&'a dyn Bias>,
    arguments: Vec<f64>,
    mean: Vec<f64>,
    /// Made on first use, which long curves never come to.
    matrix: RefCell<Option<Dense>>,
}

impl<'a> Block<'a> {
    pub(super) fn new(
        view: &'a View,
        state: Box<dyn State + 'a>,
        positions: &'a [usize],
        bias: Option<&'a dyn Bias>,
    ) -> Self {
        let (arguments, mean) = (vec![0.0; positions.len()], vec![0.0; view.sites.len()]);
        Self { view, state, positions, bias, arguments, mean, matrix: RefCell::new(None) }
    }
}

pub(super) struct Blocks<'a>(pub(super) Vec<Block<'a>>);

impl State for Blocks<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        let mut log_likelihood = 0.0;
        for part in &mut self.0 {
            for (argument, &k) in part.arguments.iter_mut().zip(part.positions) {
                *argument = arguments[k];
            }
            log_likelihood += part.state.update(&part.arguments, &mut part.mean)?;
            part.view.sites.iter().zip(&part.mean).for_each(|(&site, &value)| mean[site] = value);
        }
        Some(log_likelihood)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        if let [only] = &self.0[..] {
            return only.state.add_covariance(&only.arguments, matrix);
        }
        for part in &self.0 {
            let (sites, mut block) = (&part.view.sites, part.matrix.borrow_mut());
            let block = block.get_or_insert_with(|| Dense::zeros(sites.len(), sites.len()));
            block.clear();
            part.state.add_covariance(&part.arguments, block);
            for (j, &site) in sites.iter().enumerate() {
                let column = matrix.column_mut(site);
                for (&i, entry) in sites[j..].iter().zip(&block.column(j)[j..]) {
                    column[i] += entry;
                }
            }
        }
    }

    fn add_gradient(&mut self, _: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        for part in &mut self.0 {
            if part.positions.iter().all(|&k| partials.wanted[k].is_none()) {
                continue;
            }
            let (sites, wanted) = (&part.view.sites, pick(partials.wanted, part.positions));
            let order = if part.state.covariance_varies() { sites.len() } else { 0 };
            let mut none = Dense::zeros(0, 0);
            let excess = match order {
                0 => &mut none,
                _ => part.matrix.get_mut().get_or_insert_with(|| Dense::zeros(order, order)),
            };
            for (j, &site) in sites[..order].iter().enumerate() {
                let column = partials.excess.column(site);
                for (entry, &i) in excess.column_mut(j)[j..].iter_mut().zip(&sites[j..]) {
                    *entry = column[i];
                }
            }
            let mean = pick(partials.mean, sites);
            let mut local = vec![0.0; wanted.len()];
            let partials = Slopes { mean: &mean, excess, wanted: &wanted };
            part.state.add_gradient(&part.arguments, &partials, &mut local);
            part.positions.iter().zip(local).for_each(|(&k, derivative)| gradient[k] += derivative);
        }
    }

    fn pin(&mut self) {
        self.0.iter_mut().for_each(|part| part.state.pin());
    }

    fn covariance_varies(&self) -> bool {
        self.0.iter().any(|part| part.state.covariance_varies())
    }

    fn extend(&self, _: &[f64], points: &Points) -> Option<Extension> {
        let mut all = Extension::zero_for(points, self.0.iter().map(|part| part.mean.len()).sum());
        for part in &self.0 {
            let (rows, at) = part.view.share_of(points);
            if rows.is_empty() {
                continue;
            }
            let Extension { mean, variance, cross, among } =
                extend_bias((part.bias?, &*part.state), &part.view.study, &part.arguments, &at);
            if let Some((all, block)) = all.among.as_mut().zip(among) {
                for (j, &column) in rows.iter().enumerate() {
                    (j..rows.len()).for_each(|i| all[(rows[i], column)] = block[(i, j)]);
                }
            }
            for (k, &row) in rows.iter().enumerate() {
                (all.mean[row], all.variance[row]) = (mean[k], variance[k]);
            }
            for (j, &site) in part.view.sites.iter().enumerate() {
                let column = all.cross.column_mut(site);
                rows.iter().zip(cross.column(j)).for_each(|(&row, &entry)| column[row] = entry);
            }
        }
        Some(all)
    }

    fn joint(&self, _: &[f64], points: &Points) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let (sites, mut shares) = (self.0.iter().map(|part| part.mean.len()).sum(), Vec::new());
        for part in &self.0 {
            let (rows, at) = part.view.share_of(points);
            let process =
                joint_bias((part.bias?, &*part.state), &part.view.study, &part.arguments, &at);
            let places =
                part.view.sites.iter().copied().chain(rows.iter().map(|row| sites + row)).collect();
            shares.push(process.map(|process| Share {
                process,
                places,
                sites: part.view.sites.len(),
            }));
        }
        let shares: Result<Vec<_>> = shares.into_iter().collect();
        Some(shares.map(|shares| Box::new(Independent::new(shares, sites, points.len())) as _))
    }
}
