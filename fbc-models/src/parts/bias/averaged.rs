//! The bias of a curve that is observed over windows.

use std::cell::RefCell;

use fbc_core::Result;
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use super::traits::{Bias, Dependence, Structure, extend_bias, joint_bias};
use crate::data::{Points, Study, distinct_rows};
use crate::parts::tools::mapping::{MappedProcess, Mapping, ProcessSum};
use crate::parts::{Declaration, Extension, JointProcess, Slopes, State};

/// The nodes of a window are at most this share of the curve's range apart, and at most so many.
const SPACING: f64 = 0.01;
const NODES: f64 = 16.0;

/// A point in the user's units, and its weight.
type Node = (Vec<f64>, f64);

/// A window has the mean of another bias at the middles of its equal parts. As a function of a point, it is that other.
pub(crate) struct AveragedBias {
    inner: Box<dyn Bias>,
    /// What that is bound to, whose sites are the nodes.
    study: Study,
    sites: Mapping,
    /// The mean length of the windows, if totals are observed.
    period: Option<f64>,
    /// Whether each site is one node.
    is_plain: bool,
}

/// Those of each of the `points`, in the `study` of their response.
fn nodes(study: &Study, points: &Points, period: Option<f64>) -> Vec<Vec<Node>> {
    let of_point = |i: usize| {
        let (at, last) = (points.get(i, &[]), study.data().experimental().len() - 1);
        let Some((from, to)) = at.output.window else { return vec![(at.given_x.to_vec(), 1.0)] };
        let scale = study.scaling().inputs[last];
        let count =
            ((scale.apply(to) - scale.apply(from)) / SPACING - 1e-9).ceil().clamp(1.0, NODES);
        let node = |k: usize| {
            let index = if count > 1.0 {
                from + (k as f64 + 0.5) / count * (to - from)
            } else {
                at.given_x[last]
            };
            (
                [&at.given_x[..last], &[index]].concat(),
                period.map_or(1.0, |period| (to - from) / period) / count,
            )
        };
        (0..count as usize).map(node).collect()
    };
    (0..points.len()).map(of_point).collect()
}

/// The distinct points among some `nodes`, which have so many `inputs`, and the map from those.
fn gather(nodes: &[Vec<Node>], inputs: usize) -> (DMatrix<f64>, Mapping) {
    let all = Vec::from_iter(
        nodes.iter().enumerate().flat_map(|(i, nodes)| nodes.iter().map(move |node| (i, node))),
    );
    let given = DMatrix::from_fn(all.len(), inputs, |row, k| all[row].1.0[k]);
    let (firsts, sets) = distinct_rows(&given);
    let terms = all.iter().zip(sets).map(|((i, node), set)| (*i, set, node.1)).collect();
    (given.select_rows(&firsts), Mapping::new(terms, nodes.len(), firsts.len()))
}

impl AveragedBias {
    /// In the `study` of one response. `bind` makes the inner one.
    pub(crate) fn new(
        study: &Study,
        period: Option<f64>,
        bind: impl FnOnce(&Study) -> Result<Box<dyn Bias>>,
    ) -> Result<Self> {
        let all = nodes(study, study.sites(), period);
        let is_plain = all
            .iter()
            .all(|nodes| matches!(nodes[..], [(_, weight)] if (weight - 1.0).abs() < 1e-12));
        let (given, sites) = gather(&all, study.data().experimental().len());
        let study = study.with_sites(&given)?;
        Ok(Self { inner: bind(&study)?, study, sites, period, is_plain })
    }
}

impl Bias for AveragedBias {
    fn parameters(&self) -> Vec<Declaration> {
        self.inner.parameters()
    }

    fn covariance(&self, arguments: &[f64], a: &[f64], b: &[f64]) -> f64 {
        self.inner.covariance(arguments, a, b)
    }

    fn mean(&self, arguments: &[f64], x: &[f64]) -> f64 {
        self.inner.mean(arguments, x)
    }

    fn depends_on(&self) -> Vec<Dependence> {
        self.inner.depends_on()
    }

    fn is_zero(&self) -> bool {
        self.inner.is_zero()
    }

    fn name(&self) -> &str {
        self.inner.name()
    }

    fn structure<'a>(&'a self, arguments: &'a [f64]) -> Structure<'a> {
        if self.is_plain || self.is_zero() {
            self.inner.structure(arguments)
        } else {
            Structure::Dense
        }
    }

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Averages {
            bias: self,
            inner: self.inner.state(&self.study),
            mean: vec![0.0; self.sites.inner],
            matrix: RefCell::new(None),
        })
    }
}

struct Averages<'a> {
    bias: &'a AveragedBias,
    inner: Box<dyn State + 'a>,
    mean: Vec<f64>,
    /// Made on first use.
    matrix: RefCell<Option<Dense>>,
}

impl State for Averages<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        let log_likelihood = self.inner.update(arguments, &mut self.mean)?;
        mean.copy_from_slice(&self.bias.sites.apply(&self.mean));
        Some(log_likelihood)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let mut inner = self.matrix.borrow_mut();
        let inner = inner.get_or_insert_with(|| Dense::zeros(self.mean.len(), self.mean.len()));
        inner.clear();
        self.inner.add_covariance(arguments, inner);
        self.bias.sites.add_covariance(inner, matrix);
    }

    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let sites = &self.bias.sites;
        let excess = if self.covariance_varies() {
            sites.pull_back_matrix(partials.excess)
        } else {
            Dense::zeros(0, 0)
        };
        self.inner.add_gradient(
            arguments,
            &Slopes { mean: &sites.pull_back(partials.mean), excess: &excess, ..*partials },
            gradient,
        );
    }

    fn pin(&mut self) {
        self.inner.pin();
    }

    fn covariance_varies(&self) -> bool {
        self.inner.covariance_varies()
    }

    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let AveragedBias { inner, study, sites, period, .. } = self.bias;
        let nodes = nodes(study, points, *period);
        let (given, mapping) = gather(&nodes, study.data().experimental().len());
        let at = study.points(&given).joint(points.are_joint);
        let mut extension = Extension::zero_for(points, sites.outer);
        mapping.add_extension(
            Some(sites),
            &extend_bias((&**inner, &*self.inner), study, arguments, &at),
            &mut extension,
        );
        let scales = &study.scaling().inputs;
        for (variance, nodes) in extension.variance.iter_mut().zip(nodes) {
            let scaled = Vec::from_iter(nodes.iter().map(|(x, weight)| {
                (Vec::from_iter(x.iter().zip(scales).map(|(&x, scale)| scale.apply(x))), weight)
            }));
            let pairs = scaled.iter().flat_map(|a| scaled.iter().map(move |b| (a, b)));
            *variance =
                pairs.map(|(a, b)| a.1 * b.1 * inner.covariance(arguments, &a.0, &b.0)).sum();
        }
        Some(extension)
    }

    fn joint(
        &self,
        arguments: &[f64],
        points: &Points,
    ) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let AveragedBias { inner, study, sites, period, .. } = self.bias;
        let (given, points) =
            gather(&nodes(study, points, *period), study.data().experimental().len());
        let process = joint_bias((&**inner, &*self.inner), study, arguments, &study.points(&given));
        Some(process.map(|process| {
            Box::new(ProcessSum::new(
                vec![MappedProcess { process, sites: sites.clone(), points }],
                0,
            )) as _
        }))
    }
}
