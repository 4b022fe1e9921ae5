//! A noise for each response.

use std::sync::Arc;

use fbc_core::{Result, Support};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::state::{Block, Blocks};
use super::view::View;
use crate::data::{Points, Study, pick};
use crate::parts::noise::absent::NoNoise;
use crate::parts::{Covariance, Declaration, Noise, Persistence, Spread, State, check_size};

pub(crate) struct Noises {
    views: Arc<[View]>,
    /// Each with the positions of its parameters.
    parts: Vec<(Box<dyn Noise>, Vec<usize>)>,
    name: String,
}

impl Noises {
    /// `bind` is also told where that noise's parameters start among all.
    pub(crate) fn new(
        views: Arc<[View]>,
        mut bind: impl FnMut(&View, usize) -> Result<Box<dyn Noise>>,
    ) -> Result<Self> {
        let mut next = 0..;
        let part = |view: &View| {
            let noise =
                if view.sites.is_empty() { Box::new(NoNoise) } else { bind(view, next.start)? };
            check_size(&*noise, &view.study)?;
            let positions = next.by_ref().take(noise.parameters().len()).collect();
            Ok((noise, positions))
        };
        let parts: Vec<(Box<dyn Noise>, _)> = views.iter().map(part).collect::<Result<_>>()?;
        let mut names = Vec::new();
        for (part, _) in parts.iter().zip(&*views).filter(|(_, view)| !view.sites.is_empty()) {
            names.extend(Some(part.0.name()).filter(|name| !names.contains(name)));
        }
        Ok(Self { name: names.join(", or "), parts, views })
    }

    fn each<'a>(
        &'a self,
        parameters: &'a [f64],
    ) -> impl Iterator<Item = (&'a View, &'a dyn Noise, &'a [f64])> {
        self.views.iter().zip(&self.parts).map(|(view, (noise, positions))| {
            let first = positions.first().copied().unwrap_or_default();
            (view, &**noise, &parameters[first..][..positions.len()])
        })
    }

    fn observations(&self) -> usize {
        self.views.iter().map(|view| view.observations.len()).sum()
    }
}

impl Noise for Noises {
    fn parameters(&self) -> Vec<Declaration> {
        let pairs = self.views.iter().zip(&self.parts);
        pairs.flat_map(|(view, part)| view.lift_all(part.0.parameters())).collect()
    }

    fn covariance(&self, parameters: &[f64]) -> Covariance {
        let (mut variances, mut blocks) = (vec![0.0; self.observations()], Vec::new());
        for (view, noise, values) in self.each(parameters) {
            match noise.covariance(values) {
                Covariance::Diagonal(diagonal) => view
                    .observations
                    .iter()
                    .zip(diagonal)
                    .for_each(|(&j, variance)| variances[j] = variance),
                Covariance::Full(block) => blocks.push((&view.observations, block)),
            }
        }
        if blocks.is_empty() {
            return Covariance::Diagonal(variances);
        }
        let mut whole = DMatrix::from_diagonal(&variances.into());
        for (rows, block) in blocks {
            for (k, &entry) in block.iter().enumerate() {
                whole[(rows[k % rows.len()], rows[k / rows.len()])] = entry;
            }
        }
        Covariance::Full(whole)
    }

    fn new_errors(&self, parameters: &[f64], at: &Points) -> Spread {
        let shares = self.each(parameters).map(|(view, noise, values)| {
            let (rows, points) = view.share_of(at);
            (rows, noise.new_errors(values, &points))
        });
        Spread::joined(at.len(), shares)
    }

    fn repeated_errors(&self, parameters: &[f64]) -> Spread {
        let shares = self.each(parameters).map(|(view, noise, values)| {
            (view.observations.clone(), noise.repeated_errors(values))
        });
        Spread::joined(self.observations(), shares)
    }

    fn typical_variance_of(&self, parameters: &[f64], response: usize) -> f64 {
        self.each(parameters)
            .nth(response)
            .map_or(f64::NAN, |(_, noise, values)| noise.typical_variance(values))
    }

    fn persistence(&self, parameters: &[f64], response: usize) -> Option<Persistence> {
        let (_, noise, values) = self.each(parameters).nth(response)?;
        noise.persistence(values, 0)
    }

    fn is_diagonal(&self) -> bool {
        self.parts.iter().all(|part| part.0.is_diagonal())
    }

    fn add_variance_gradient(
        &self,
        parameters: &[f64],
        mut wanted: &[Option<Support>],
        in_variances: &[f64],
        mut gradient: &mut [f64],
    ) {
        for (view, noise, values) in self.each(parameters) {
            let (of_wanted, of_gradient);
            (of_wanted, wanted) = wanted.split_at(values.len());
            (of_gradient, gradient) = gradient.split_at_mut(values.len());
            noise.add_variance_gradient(
                values,
                of_wanted,
                &pick(in_variances, &view.observations),
                of_gradient,
            );
        }
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        let pairs = self.views.iter().zip(&self.parts);
        let blocks = pairs.map(|(view, (noise, positions))| {
            Block::new(view, noise.state(&view.study), positions, None)
        });
        Box::new(Blocks(blocks.collect()))
    }

    fn review(&self, parameters: &[f64]) -> Vec<Warning> {
        self.each(parameters).flat_map(|(_, noise, values)| noise.review(values)).collect()
    }
}
