//! The model of several responses as one dense Gaussian, from its formulas.

use fbc_models::nalgebra::{DMatrix, DVector};
use fbc_models::*;

use crate::oracle::given_the_others;
use crate::suggestions::Linear;

/// A weight in a run, or a sum of the simulator, the bias and the noise at an output.
#[derive(Clone)]
pub enum Item {
    Weight(usize, usize),
    At(Vec<f64>, Output, Target, Option<usize>),
}

pub struct Oracle<'a> {
    model: &'a Model,
    values: Vec<(String, f64)>,
    inputs: DMatrix<f64>,
    ranges: Vec<(f64, f64)>,
    centres: Vec<Vec<f64>>,
    scales: Vec<f64>,
    weights: DMatrix<f64>,
    /// By response: a component in each row.
    loadings: Vec<DMatrix<f64>>,
    pub kept: usize,
}

impl<'a> Oracle<'a> {
    pub fn new(model: &'a Model, point: &[f64]) -> Self {
        let (data, mut free) = (model.data(), point.iter().copied());
        let value = |parameter: &Parameter| {
            (parameter.name().to_owned(), parameter.fixed().or_else(|| free.next()).unwrap())
        };
        let (m, sim) = (data.sim().nrows(), data.sim().clone().remove_column(0));
        let ranges: Vec<_> =
            sim.column_iter().map(|column| (column.min(), column.max() - column.min())).collect();
        let (mut centres, mut scales, mut cells, root) =
            (Vec::new(), Vec::new(), Vec::<f64>::new(), ((m - 1) as f64).sqrt());
        for table in data.responses().iter().map(Response::outputs) {
            let mean = table.row_mean();
            let centred = table.map_with_location(|_, j, y| y - mean[j]);
            cells.extend((&centred * root / centred.norm()).iter());
            scales.push(centred.norm() / root / (table.ncols() as f64).sqrt());
            centres.push(mean.iter().copied().collect::<Vec<f64>>());
        }
        let svd = DMatrix::from_vec(m, cells.len() / m, cells).svd(true, true);
        let (squares, mut start) = (svd.singular_values.map(|d| d * d), 0);
        let all = DMatrix::from_diagonal(&svd.singular_values) * svd.v_t.unwrap() / root;
        let of_response = |means: &Vec<f64>| {
            start += means.len();
            all.columns(start - means.len(), means.len()) * (means.len() as f64).sqrt()
        };
        Self {
            model,
            values: model.parameters().iter().map(value).collect(),
            inputs: sim.map_with_location(|_, k, x| (x - ranges[k].0) / ranges[k].1),
            kept: model
                .options()
                .components
                .or((1..).find(|&k| squares.rows(0, k).sum() >= 0.999 * squares.sum()))
                .unwrap(),
            loadings: centres.iter().map(of_response).collect(),
            weights: svd.u.unwrap() * root,
            ranges,
            centres,
            scales,
        }
    }

    fn value(&self, name: String) -> f64 {
        self.values.iter().find(|entry| entry.0 == name).map_or(0.0, |entry| entry.1)
    }

    fn correlation(&self, letter: char, group: usize, a: &[f64], b: &[f64]) -> f64 {
        let of_class = |class: &'static str| {
            (1..=a.len()).map(move |k| self.value(format!("{class}{letter}{k}_{}", group + 1)))
        };
        let kernel = &self.model.options().kernels()[usize::from(letter == 'B')];
        let all: Vec<f64> =
            of_class("theta").chain(of_class("alpha").filter(|&alpha| alpha > 0.0)).collect();
        kernel.correlation(&all, a, b)
    }

    fn between(&self, output: Output, value: impl Fn(usize) -> f64) -> f64 {
        let Some((grid, t)) =
            self.model.data().responses()[output.response].grid().zip(output.index)
        else {
            return value(0);
        };
        let j = (0..grid.len() - 1).rfind(|&j| grid[j] <= t).unwrap();
        value(j) + (value(j + 1) - value(j)) * (t - grid[j]) / (grid[j + 1] - grid[j])
    }

    /// Its scaled inputs, and its loading on each component.
    fn simulated(&self, item: &Item) -> (Vec<f64>, Vec<f64>) {
        let count = self.loadings[0].nrows();
        match item {
            Item::Weight(k, run) => (
                self.inputs.row(*run).iter().copied().collect(),
                (0..count).map(|j| f64::from(j == *k)).collect(),
            ),
            Item::At(x, output, target, _) => {
                let kappa =
                    (1..=self.ranges.len() - x.len()).map(|k| self.value(format!("kappa{k}")));
                let loading = |k: usize| {
                    f64::from(*target != Target::Discrepancy)
                        * self.between(*output, |j| self.loadings[output.response][(k, j)])
                };
                (
                    x.iter()
                        .copied()
                        .chain(kappa)
                        .zip(&self.ranges)
                        .map(|(x, range)| (x - range.0) / range.1)
                        .collect(),
                    (0..count).map(loading).collect(),
                )
            }
        }
    }

    fn covariance(&self, items: &[Item]) -> DMatrix<f64> {
        let (data, all) =
            (self.model.data(), items.iter().map(|item| self.simulated(item)).collect::<Vec<_>>());
        let mut known = std::collections::HashMap::new();
        let mut entry = |i: usize, j: usize| {
            let ((a, left), (b, right)) = (&all[i], &all[j]);
            let is_shared = match (&items[i], &items[j]) {
                (Item::At(x, ..), Item::At(other, ..)) => x == other,
                _ => i == j,
            };
            let mut sum = 0.0;
            for k in (0..left.len()).filter(|&k| left[k] * right[k] != 0.0) {
                let key: Vec<u64> = a
                    .iter()
                    .chain(b)
                    .map(|x| x.to_bits())
                    .chain([k as u64, is_shared.into()])
                    .collect();
                let jitter = if matches!(items[i], Item::Weight(..)) { 1e-10 } else { 0.0 };
                sum += left[k]
                    * right[k]
                    * *known.entry(key).or_insert_with(|| match k < self.kept {
                        true => {
                            self.value(format!("sigma2S_{}", k + 1))
                                * (self.correlation('S', k, a, b)
                                    + f64::from(is_shared)
                                        * (self.value(format!("nugget_{}", k + 1)) + jitter))
                        }
                        false => f64::from(is_shared),
                    });
            }
            let (Item::At(x, first, one, row), Item::At(_, second, two, other)) =
                (&items[i], &items[j])
            else {
                return sum;
            };
            let (r, grid) = (first.response, data.responses()[first.response].grid());
            if r == second.response
                && !self.model.bias().is_zero()
                && *one != Target::Simulator
                && *two != Target::Simulator
            {
                let [a, b] = [(a, first), (b, second)].map(|(inputs, output)| {
                    let along = grid
                        .zip(output.index)
                        .map(|(grid, t)| (t - grid[0]) / (grid[grid.len() - 1] - grid[0]));
                    inputs[..x.len()].iter().copied().chain(along).collect::<Vec<_>>()
                });
                sum += self.value(format!("sigma2B_{}", r + 1)) * self.correlation('B', r, &a, &b);
            }
            let given = row.zip(*other).and_then(|(i, j)| {
                let sd = data.noise_sd()?[i];
                data.noise_covariance()
                    .map(|matrix| matrix[(i, j)])
                    .or((!sd.is_nan()).then_some(f64::from(i == j) * sd * sd))
            });
            let estimated = f64::from(i == j && *one == Target::Field)
                * self.value(format!("sigma2E_{}", r + 1));
            sum + given.map_or(estimated, |variance| {
                variance / self.scales[r] / self.scales[second.response]
            })
        };
        let lower =
            DMatrix::from_fn(
                items.len(),
                items.len(),
                |i, j| if i >= j { entry(i, j) } else { 0.0 },
            );
        lower.map_with_location(|i, j, _| lower[(i.max(j), i.min(j))])
    }

    /// In the response's units.
    fn mean(&self, output: Output, target: Target) -> f64 {
        let r = output.response;
        f64::from(target != Target::Discrepancy) * self.between(output, |j| self.centres[r][j])
            + f64::from(target != Target::Simulator)
                * self.scales[r]
                * self.value(format!("muB_{}", r + 1))
    }

    /// The weights, and the observations in these rows.
    fn seen(&self, rows: &[usize]) -> (Vec<Item>, DVector<f64>) {
        let data = self.model.data();
        let weights = (0..self.kept).flat_map(|k| {
            (0..self.weights.nrows()).map(move |run| (Item::Weight(k, run), self.weights[(run, k)]))
        });
        let observation = |&row: &usize| {
            let (output, values) =
                (data.output(row), data.field().row(row).iter().copied().collect::<Vec<_>>());
            (
                Item::At(values[1..].to_vec(), output, Target::Field, Some(row)),
                (values[0] - self.mean(output, Target::Field)) / self.scales[output.response],
            )
        };
        let (items, values): (Vec<Item>, Vec<f64>) =
            weights.chain(rows.iter().map(observation)).unzip();
        (items, values.into())
    }

    pub fn log_likelihood(&self, rows: &[usize]) -> f64 {
        let (items, z) = self.seen(rows);
        let factor = self.covariance(&items).cholesky().unwrap();
        -0.5 * (z.len() as f64 * std::f64::consts::TAU.ln()
            + factor.ln_determinant()
            + z.dot(&factor.solve(&z)))
    }

    /// The observations and the `new` ones, given the runs.
    pub fn linear(&self, new: &[Item]) -> Linear {
        let all: Vec<usize> = (0..self.model.data().field().nrows()).collect();
        let ((weights, z), m) = (self.seen(&[]), self.kept * self.weights.nrows());
        let items = [&self.seen(&all).0[m..], new].concat();
        let given_runs = |target: Target| {
            let change = |item: &Item| match item.clone() {
                Item::At(x, output, ..) if target != Target::Field => {
                    Item::At(x, output, target, None)
                }
                other => other,
            };
            let (n, all) = (
                items.len(),
                self.covariance(
                    &weights.iter().cloned().chain(items.iter().map(change)).collect::<Vec<_>>(),
                ),
            );
            let solved =
                all.view((0, 0), (m, m)).cholesky().unwrap().solve(&all.view((0, m), (m, n)));
            (solved.tr_mul(&z), all.view((m, m), (n, n)) - all.view((m, 0), (n, m)) * solved)
        };
        let (shifts, covariance) = given_runs(Target::Field);
        let mean = shifts.map_with_location(|i, _, shift| {
            let Item::At(_, output, ..) = items[i] else { unreachable!() };
            shift + self.mean(output, Target::Field) / self.scales[output.response]
        });
        Linear {
            mean,
            surrogate: given_runs(Target::Simulator).1,
            noise: &covariance - given_runs(Target::Reality).1,
            covariance,
        }
    }

    /// The means and the covariance of the wanted items, given all observations.
    pub fn joint(&self, wanted: &[Item]) -> (Vec<f64>, DMatrix<f64>) {
        let rows: Vec<usize> = (0..self.model.data().field().nrows()).collect();
        let scale = |k: usize| match wanted[k] {
            Item::At(_, output, ..) => self.scales[output.response],
            Item::Weight(..) => 1.0,
        };
        let given = given_the_others(
            &self.covariance(&[&self.seen(&rows).0, wanted].concat()),
            wanted.len(),
        );
        (
            self.predict(&rows, wanted).into_iter().map(|moments| moments.0).collect(),
            given.map_with_location(|i, j, x| x * scale(i) * scale(j)),
        )
    }

    /// The mean and sd of each wanted item, given the observations in these rows.
    pub fn predict(&self, rows: &[usize], wanted: &[Item]) -> Vec<(f64, f64)> {
        let (items, z) = self.seen(rows);
        let (n, all) = (z.len(), self.covariance(&[&items, wanted].concat()));
        let solved = all
            .view((0, 0), (n, n))
            .cholesky()
            .unwrap()
            .solve(&all.view((0, n), (n, wanted.len())));
        let moments = |(k, item): (usize, &Item)| {
            let &Item::At(_, output, target, _) = item else { unreachable!() };
            let (scale, variance) = (
                self.scales[output.response],
                all[(n + k, n + k)] - solved.column(k).dot(&all.view((0, n + k), (n, 1))),
            );
            (self.mean(output, target) + scale * solved.column(k).dot(&z), scale * variance.sqrt())
        };
        wanted.iter().enumerate().map(moments).collect()
    }
}
