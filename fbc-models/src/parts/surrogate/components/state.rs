//! One chain's states of the components, and their sum at the observations.
//!
//! With `C_k` the covariance of weight `k` among the distinct inputs, nugget variance included, sites `i` and `j` at
//! the distinct inputs `s` and `t` have the covariance `Σ φ_ik φ_jk C_k[s, t]`, and the dropped components' if `s = t`.

use std::cell::RefCell;

use fbc_core::{Result, Support};
use fbc_gp::linalg::{Dense, axpy, dot};
use nalgebra::DMatrix;

use super::layer::Further;
use crate::data::Points;
use crate::parts::joint_process::{LoadedProcess, number_inputs};
use crate::parts::surrogate::traits::Component;
use crate::parts::{
    Components, Extension, JointProcess, LowRank, LowRankPartials, Slopes, State, extend_surrogate,
    joint_surrogate, stencil, surrogate_state,
};

struct Weight<'a> {
    part: &'a Component,
    state: Box<dyn State + 'a>,
    arguments: Vec<f64>,
    mean: Vec<f64>,
}

impl Weight<'_> {
    fn nugget_variance(&self) -> f64 {
        self.part.surrogate.roughness(&self.arguments[..self.part.parameters.len()])
    }

    fn write_covariance(&self, matrix: &mut Dense) {
        matrix.clear();
        self.state.add_covariance(&self.arguments, matrix);
        let nugget = self.nugget_variance();
        (0..matrix.rows()).for_each(|s| matrix[(s, s)] += nugget);
        matrix.mirror();
    }
}

struct Mixed<'a> {
    layer: &'a Components,
    weights: Vec<Weight<'a>>,
    /// Whether it gives more than means.
    has_covariance: bool,
    /// Where κ starts among the arguments.
    first: usize,
    /// A matrix among the distinct inputs, and one of sites by distinct inputs.
    scratch: RefCell<(Dense, Dense)>,
}

impl Components {
    /// A chain's state. Each component predicts at new sites with its `further` surrogate, if it has one.
    pub(crate) fn mixed<'a>(&'a self, further: &'a [Further]) -> Box<dyn State + 'a> {
        let state = |(k, part): (usize, &'a Component)| {
            let further = further.get(k).and_then(Option::as_deref);
            surrogate_state(&*part.surrogate, &part.study, &self.alone, further)
        };
        self.mix(self.parts.iter().enumerate().map(state).collect(), true)
    }

    pub(super) fn mixed_means(&self) -> Option<Box<dyn State + '_>> {
        let states = self.parts.iter().map(|part| part.surrogate.mean_state(&part.study));
        Some(self.mix(states.collect::<Option<_>>()?, false))
    }

    fn mix<'a>(
        &'a self,
        states: Vec<Box<dyn State + 'a>>,
        has_covariance: bool,
    ) -> Box<dyn State + 'a> {
        let input_of = self.input_count();
        let weight = |(part, state)| Weight {
            part,
            state,
            arguments: Vec::new(),
            mean: vec![0.0; input_of],
        };
        let order = if has_covariance { input_of } else { 0 };
        Box::new(Mixed {
            layer: self,
            weights: self.parts.iter().zip(states).map(weight).collect(),
            has_covariance,
            first: self.parts[self.parts.len() - 1].parameters.end,
            scratch: RefCell::new((
                Dense::zeros(order, order),
                Dense::zeros(self.input_of.len(), order),
            )),
        })
    }
}

impl Mixed<'_> {
    fn joint_process(&self, points: &Points) -> Result<Box<dyn JointProcess + '_>> {
        let (Components { study, basis, input_of, .. }, known) =
            (self.layer, self.layer.input_count());
        let (inputs, sets) = points.distinct(study.scaling());
        let (numbers, new) = number_inputs(&self.layer.shared_inputs(&inputs), known);
        let loadings =
            basis.loadings_at(study, &[study.sites().outputs(), points.outputs()].concat());
        let (at, mut mean, mut weights) =
            (inputs.select(&new, study.scaling()), vec![0.0; points.len()], Vec::new());
        for (k, weight) in self.weights.iter().enumerate() {
            let part = (&*weight.part.surrogate, &*weight.state);
            let process = joint_surrogate(part, &weight.part.study, &weight.arguments, &at)?;
            let means = [&weight.mean, process.mean()].concat();
            for (i, &set) in sets.iter().enumerate() {
                mean[i] += loadings[(k, input_of.len() + i)] * means[numbers[set]];
            }
            weights.push((process, weight.nugget_variance()));
        }
        let input_of =
            input_of.iter().copied().chain(sets.iter().map(|&set| numbers[set])).collect();
        Ok(Box::new(LoadedProcess {
            mean,
            loadings,
            input_of,
            inputs: (known, known + new.len()),
            weights,
        }))
    }

    /// The derivatives are linear, so each component gets them through its loadings. `write_excess` puts a component's into the
    /// first scratch matrix.
    fn add_gradients(
        &mut self,
        arguments: &[f64],
        (in_means, of_all): (&[f64], &[Option<Support>]),
        gradient: &mut [f64],
        write_excess: impl Fn(usize, &mut (Dense, Dense)),
    ) {
        let (Components { loadings, input_of, .. }, scratch) = (self.layer, self.scratch.get_mut());
        let (mut wanted, mut local) = (Vec::new(), Vec::new());
        let mut mean = vec![0.0; self.layer.input_count()];
        for (k, weight) in self.weights.iter_mut().enumerate() {
            let positions = weight.part.parameters.clone().chain(self.first..arguments.len());
            wanted.clear();
            wanted.extend(positions.clone().map(|position| of_all[position]));
            if wanted.iter().all(Option::is_none) {
                continue;
            }
            let loading = loadings.column(k);
            if let [only] = &mut mean[..] {
                *only = dot(loading, in_means);
            } else {
                mean.fill(0.0);
                (0..input_of.len()).for_each(|i| mean[input_of[i]] += loading[i] * in_means[i]);
            }
            if self.has_covariance {
                write_excess(k, scratch);
            }
            local.clear();
            local.resize(wanted.len(), 0.0);
            let partials = Slopes { mean: &mean, excess: &scratch.0, wanted: &wanted };
            weight.state.add_gradient(&weight.arguments, &partials, &mut local);
            for (index, &support) in wanted.iter().enumerate().take(weight.part.parameters.len()) {
                let (Some(support), x) = (support, weight.arguments[index]) else { continue };
                local[index] -= 0.5
                    * scratch.0.trace()
                    * stencil(x, support, 1.0).differentiate(|moved| {
                        weight.arguments[index] = moved;
                        weight.nugget_variance()
                    });
                weight.arguments[index] = x;
            }
            positions
                .zip(&local)
                .for_each(|(position, derivative)| gradient[position] += derivative);
        }
    }
}

impl State for Mixed<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        let mut log_likelihood = 0.0;
        mean.fill(0.0);
        for (k, weight) in self.weights.iter_mut().enumerate() {
            weight.arguments.clear();
            weight.arguments.extend(
                arguments[weight.part.parameters.clone()].iter().chain(&arguments[self.first..]),
            );
            log_likelihood += weight.state.update(&weight.arguments, &mut weight.mean)?;
            if let [only] = weight.mean[..] {
                axpy(only, self.layer.loadings.column(k), mean);
                continue;
            }
            for ((mean, loading), &input) in
                mean.iter_mut().zip(self.layer.loadings.column(k)).zip(&self.layer.input_of)
            {
                *mean += loading * weight.mean[input];
            }
        }
        Some(log_likelihood)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        let Components { loadings, input_of, .. } = self.layer;
        let (among, spread) = &mut *self.scratch.borrow_mut();
        for (k, weight) in self.weights.iter().enumerate().filter(|_| self.has_covariance) {
            weight.write_covariance(among);
            let (count, loading) = (among.rows(), loadings.column(k));
            for t in 0..count {
                let entries = spread.column_mut(t).iter_mut().zip(loading).zip(input_of);
                let to = among.column(t);
                entries.for_each(|((entry, loading), &s)| *entry = loading * to[s]);
            }
            for (j, &t) in input_of.iter().enumerate() {
                axpy(loading[j], &spread.column(t)[j..], &mut matrix.column_mut(j)[j..]);
            }
        }
        if self.has_covariance {
            matrix.add_lower(1.0, self.layer.rest());
        }
    }

    fn low_rank(&self, _: &[f64]) -> Option<LowRank<'_>> {
        let (loadings, minor) =
            self.layer.low_rank.get_or_init(|| self.layer.low_rank_form()).as_ref()?;
        let among = &mut self.scratch.borrow_mut().0;
        let block = |weight: &Weight<'_>| {
            weight.write_covariance(among);
            DMatrix::from_fn(among.rows(), among.rows(), |s, t| among[(s, t)])
        };
        Some(LowRank {
            loadings,
            blocks: self.weights.iter().map(block).collect(),
            minor,
            is_constant: true,
        })
    }

    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let Components { loadings, input_of, .. } = self.layer;
        self.add_gradients(
            arguments,
            (partials.mean, partials.wanted),
            gradient,
            |k, (excess, spread)| {
                project(partials.excess, loadings.column(k), input_of, spread, excess)
            },
        );
    }

    fn add_low_rank_gradient(
        &mut self,
        arguments: &[f64],
        partials: &LowRankPartials<'_>,
        gradient: &mut [f64],
    ) {
        self.add_gradients(
            arguments,
            (partials.mean, partials.wanted),
            gradient,
            |k, (excess, _)| excess.clone_from(&partials.blocks[k]),
        );
    }

    fn pin(&mut self) {
        self.weights.iter_mut().for_each(|weight| weight.state.pin());
    }

    fn covariance_varies(&self) -> bool {
        self.has_covariance
    }

    fn prefetch(&mut self, arguments: &[Vec<f64>]) {
        for weight in &mut self.weights {
            let pick = |all: &Vec<f64>| {
                [&all[weight.part.parameters.clone()], &all[self.first..]].concat()
            };
            weight.state.prefetch(&arguments.iter().map(pick).collect::<Vec<_>>());
        }
    }

    fn joint(&self, _: &[f64], points: &Points) -> Option<Result<Box<dyn JointProcess + '_>>> {
        Some(self.joint_process(points))
    }

    fn extend(&self, _: &[f64], points: &Points) -> Option<Extension> {
        let Components { study, basis, parts, loadings, dropped, input_of, .. } = self.layer;
        let ((inputs, sets), sites) = (points.distinct(study.scaling()), parts[0].study.sites());
        let shared = self.layer.shared_inputs(&inputs);
        let all = basis.loadings_at(study, points.outputs());
        let input_of = if points.are_unconditioned { &[][..] } else { &input_of[..] };
        let (mut sum, count) = (Extension::zero(points.len(), input_of.len()), points.len());
        let unseen = all.rows_range(parts.len()..);
        sum.among = points.are_joint.then(|| {
            let rest = unseen.transpose() * unseen;
            Dense::from_fn(count, count, |i, j| f64::from(sets[i] == sets[j]) * rest[(i, j)])
        });
        let mut spreads = Vec::new();
        for (k, of_component) in self.weights.iter().enumerate() {
            let part = (&*of_component.part.surrogate, &*of_component.state);
            let weight =
                extend_surrogate(part, &of_component.part.study, &of_component.arguments, &inputs)
                    .ok()?;
            let nugget = of_component.nugget_variance();
            if let Some((sum, among)) = sum.among.as_mut().zip(weight.among.as_ref()) {
                for (i, j) in (0..count).flat_map(|j| (j..count).map(move |i| (i, j))) {
                    let (s, t) = (sets[i].max(sets[j]), sets[i].min(sets[j]));
                    sum[(i, j)] +=
                        all[(k, i)] * all[(k, j)] * (among[(s, t)] + f64::from(s == t) * nugget);
                }
            }
            for (i, &set) in sets.iter().enumerate() {
                sum.mean[i] += all[(k, i)] * weight.mean[set];
                sum.variance[i] += all[(k, i)].powi(2) * (weight.variance[set] + nugget);
            }
            let spread = Dense::from_fn(count, sites.len(), |i, s| {
                all[(k, i)]
                    * (weight.cross[(sets[i], s)] + f64::from(shared[sets[i]] == Some(s)) * nugget)
            });
            spreads.push(spread);
        }
        for (j, &s) in input_of.iter().enumerate() {
            for (k, spread) in spreads.iter().enumerate() {
                axpy(loadings[(j, k)], spread.column(s), sum.cross.column_mut(j));
            }
        }
        for (variance, column) in sum.variance.iter_mut().zip(unseen.column_iter()) {
            *variance += column.norm_squared();
        }
        if !input_of.is_empty() && shared.iter().any(Option::is_some) {
            let rest = unseen.transpose() * dropped;
            for (j, &s) in input_of.iter().enumerate() {
                let entries = sum
                    .cross
                    .column_mut(j)
                    .iter_mut()
                    .zip(rest.column(j).data.into_slice())
                    .zip(&sets);
                entries
                    .filter(|(_, set)| shared[**set] == Some(s))
                    .for_each(|((entry, term), _)| *entry += term);
            }
        }
        Some(sum)
    }
}

/// `out[s, t] = Σ φ_i E_ij φ_j` over the sites `i` at distinct input `s` and `j` at `t`, from the lower triangle of `E`.
fn project(
    excess: &Dense,
    loading: &[f64],
    input_of: &[usize],
    spread: &mut Dense,
    out: &mut Dense,
) {
    let count = out.rows();
    (0..count).for_each(|t| spread.column_mut(t).fill(0.0));
    for (j, &t) in input_of.iter().enumerate() {
        spread[(j, t)] += 0.5 * loading[j] * excess[(j, j)];
        axpy(loading[j], &excess.column(j)[j + 1..], &mut spread.column_mut(t)[j + 1..]);
    }
    out.clear();
    for t in 0..count {
        for ((&s, loading), entry) in input_of.iter().zip(loading).zip(spread.column(t)) {
            out[(s.max(t), s.min(t))] += if s == t { 2.0 } else { 1.0 } * loading * entry;
        }
    }
}
