//! A bias for each response.

use std::sync::Arc;

use fbc_core::Result;

use super::state::{Block, Blocks};
use super::view::View;
use crate::data::Study;
use crate::parts::{Bias, Declaration, Dependence, State};

pub(crate) struct Biases {
    views: Arc<[View]>,
    /// Each with the positions of its arguments.
    parts: Vec<(Box<dyn Bias>, Vec<usize>)>,
    name: String,
}

impl Biases {
    pub(crate) fn new(
        views: Arc<[View]>,
        bind: impl Fn(&View) -> Result<Box<dyn Bias>>,
    ) -> Result<Self> {
        let biases: Vec<Box<dyn Bias>> = views.iter().map(bind).collect::<Result<_>>()?;
        let counted = biases
            .iter()
            .zip(&*views)
            .filter(|(bias, view)| !(view.sites.is_empty() && bias.is_zero()));
        let mut names: Vec<&str> = counted.map(|(bias, _)| bias.name()).collect();
        names.sort_unstable();
        names.dedup();
        let (name, q) = (names.join(", or "), views[0].study.data().calibration().len());
        let mut next = 0..;
        let mut other = biases.iter().map(|bias| bias.parameters().len()).sum::<usize>()..;
        let arrange = |bias: Box<dyn Bias>| {
            let size = |need| if need == Dependence::Kappa { q } else { 1 };
            let needs = bias.depends_on().into_iter().map(size).sum();
            let declared = next.by_ref().take(bias.parameters().len());
            let positions = declared.chain(other.by_ref().take(needs)).collect();
            (bias, positions)
        };
        Ok(Self { parts: biases.into_iter().map(arrange).collect(), views, name })
    }

    /// The response of a point as [`Model::bias`](crate::Model::bias) describes it, and that response's own inputs.
    fn locate(&self, point: &[f64]) -> Option<(usize, Vec<f64>)> {
        let width = |view: &View| view.study.data().experimental().len();
        let number = point.get(self.views.iter().map(width).max()?).copied().unwrap_or(0.0);
        let response = (0..self.views.len()).find(|&r| r as f64 == number)?;
        let inputs = point.iter().copied().chain([0.0]).take(width(&self.views[response]));
        Some((response, inputs.collect()))
    }

    /// Where one response's arguments are among all.
    pub(crate) fn positions(&self, response: usize) -> &[usize] {
        &self.parts[response].1
    }

    /// Those arguments.
    pub(crate) fn share(&self, response: usize, arguments: &[f64]) -> Vec<f64> {
        self.parts[response].1.iter().map(|&k| arguments[k]).collect()
    }

    /// Each response's view and its bias, with the number of that one's arguments.
    pub(crate) fn each(&self) -> impl Iterator<Item = (&View, &dyn Bias, usize)> {
        self.views.iter().zip(&self.parts).map(|(view, part)| (view, &*part.0, part.1.len()))
    }
}

impl Bias for Biases {
    fn parameters(&self) -> Vec<Declaration> {
        let pairs = self.views.iter().zip(&self.parts);
        pairs.flat_map(|(view, part)| view.lift_all(part.0.parameters())).collect()
    }

    fn covariance(&self, arguments: &[f64], a: &[f64], b: &[f64]) -> f64 {
        let Some(((r, a), (s, b))) = self.locate(a).zip(self.locate(b)) else { return f64::NAN };
        if r == s { self.parts[r].0.covariance(&self.share(r, arguments), &a, &b) } else { 0.0 }
    }

    fn mean(&self, arguments: &[f64], x: &[f64]) -> f64 {
        self.locate(x)
            .map_or(f64::NAN, |(r, x)| self.parts[r].0.mean(&self.share(r, arguments), &x))
    }

    fn depends_on(&self) -> Vec<Dependence> {
        let of_response = |(r, part): (usize, &(Box<dyn Bias>, _))| {
            part.0.depends_on().into_iter().map(move |need| match need {
                Dependence::Kappa => need,
                _ => Dependence::NoiseVarianceOf(r),
            })
        };
        self.parts.iter().enumerate().flat_map(of_response).collect()
    }

    fn is_zero(&self) -> bool {
        self.parts.iter().all(|part| part.0.is_zero())
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        let pairs = self.views.iter().zip(&self.parts);
        let blocks = pairs.map(|(view, (bias, positions))| {
            Block::new(view, bias.state(&view.study), positions, Some(&**bias))
        });
        Box::new(Blocks(blocks.collect()))
    }
}
