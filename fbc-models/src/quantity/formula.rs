//! An expression whose names have been found, and its value.

use std::ops::Range;

use fbc_core::text::nearest;

use super::functions::{self, Function, NAMED, extreme};
use super::grid::{Grid, crossings, sampled};
use super::syntax::{Fault, Node, Tree};

/// The most steps in a formula, with those of the quantities that it names.
const LARGEST: usize = 2000;

/// What a formula is given: a setting, the calibration inputs, and the outputs there, all in the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Arguments<'a> {
    pub(crate) setting: &'a [f64],
    pub(crate) kappa: &'a [f64],
    pub(crate) outputs: &'a [f64],
}

/// Values, and for a comparison their margins.
type Values = (Vec<f64>, Option<Vec<f64>>);

#[derive(Clone, Debug)]
pub(super) enum Step {
    Number(f64),
    Setting(usize),
    Kappa(usize),
    /// With whether they are on a log scale.
    Outputs(Range<usize>, bool),
    /// A value and a margin that have been worked out.
    Known([f64; 2]),
    /// The values of its grid.
    Index,
    Call(Function, Vec<Formula>),
}

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    step: Step,
    /// If it is a curve.
    grid: Option<Grid>,
    /// Whether it is a comparison, or made of such.
    is_truth: bool,
    size: usize,
}

impl Formula {
    pub(super) fn leaf(step: Step, grid: Option<Grid>) -> Self {
        Self { step, grid, is_truth: false, size: 1 }
    }

    /// `find` gives what a name stands for, or why there is nothing.
    pub(super) fn new(
        tree: &Tree,
        find: &dyn Fn(&str) -> Result<Self, String>,
    ) -> Result<Self, Fault> {
        let found = match &tree.node {
            Node::Number(value) => Ok(Self::leaf(Step::Number(*value), None)),
            Node::Name(name) => find(name),
            Node::Call(name, arguments) => Self::call(
                name,
                arguments.iter().map(|tree| Self::new(tree, find)).collect::<Result<_, _>>()?,
            ),
        };
        found.map_err(|reason| (tree.rest, reason))
    }

    fn call(name: &str, arguments: Vec<Self>) -> Result<Self, String> {
        let names = || NAMED.iter().map(|entry| entry.0);
        let function = functions::find(name).ok_or_else(|| {
            format!(
                "there is no function `{name}`{} The functions are {}",
                nearest(name, names()),
                Vec::from_iter(names()).join(", ")
            )
        })?;
        if let Some(count) = function.arity().filter(|&count| count != arguments.len()) {
            return Err(format!(
                "`{name}` takes {count} argument{}, not {}",
                if count > 1 { "s" } else { "" },
                arguments.len()
            ));
        }
        let reduces = arguments.len() == 1 && matches!(function, Function::Max | Function::Min)
            || matches!(function, Function::OfCurve(_) | Function::At | Function::First);
        let mut grids = arguments.iter().filter_map(|argument| argument.grid.clone());
        let (grid, all_truths) = (grids.next(), arguments.iter().all(|argument| argument.is_truth));
        let size = 1 + arguments.iter().map(|argument| argument.size).sum::<usize>();
        let fault = match (function, &arguments[..]) {
            _ if size > LARGEST => "with the quantities that it names, this is too long".to_owned(),
            _ if grids.any(|other| Some(other) != grid) => {
                "these curves have different grids, so reduce each to a number first".into()
            }
            (_, [Self { grid: None, .. }, ..]) if reduces => {
                format!("`{name}` takes a whole curve, and this is one number")
            }
            (Function::At, [_, Self { grid: Some(_), .. }]) => {
                "`at` takes one value of the index".into()
            }
            (Function::At, [Self { grid: Some(grid), .. }, Self { step: Step::Number(t), .. }])
                if grid.place(*t).is_nan() =>
            {
                format!(
                    "{t} lies beyond the curve, which runs from {} to {}",
                    grid.points[0],
                    grid.points[grid.points.len() - 1]
                )
            }
            (Function::First | Function::Not | Function::If, [condition, ..])
                if !condition.is_truth =>
            {
                format!("`{name}` takes a comparison, such as `v > 3`")
            }
            _ if matches!(name, "and" | "or") && !all_truths => {
                format!("`{name}` joins comparisons, such as `v > 3`")
            }
            _ => {
                let is_truth = match function {
                    Function::Comparison(..) | Function::Not => true,
                    Function::Max | Function::Min => all_truths,
                    _ => false,
                };
                return Ok(Self {
                    step: Step::Call(function, arguments),
                    grid: grid.filter(|_| !reduces),
                    is_truth,
                    size,
                });
            }
        };
        Err(fault)
    }

    pub(super) fn is_curve(&self) -> bool {
        self.grid.is_some()
    }

    /// Whether its values are 0 and 1, so that their mean is a probability.
    pub(crate) fn is_probability(&self) -> bool {
        self.is_truth
    }

    /// Its value, and its margin: for a comparison by how much that holds, and else the value again.
    pub(crate) fn evaluate(&self, given: Arguments<'_>) -> [f64; 2] {
        let (values, margins) = self.at_each(given, None);
        [values[0], margins.unwrap_or(values)[0]]
    }

    /// At these `places` or else each point of its grid, or once. Only comparisons have margins.
    fn at_each(&self, given: Arguments<'_>, places: Option<&[f64]>) -> Values {
        let values = match &self.step {
            Step::Number(value) => vec![*value],
            Step::Known([value, margin]) => {
                return (vec![*value], self.is_truth.then(|| vec![*margin]));
            }
            Step::Setting(k) => vec![given.setting[*k]],
            Step::Kappa(k) => vec![given.kappa[*k]],
            Step::Outputs(range, is_log) => {
                sampled(&given.outputs[range.clone()], *is_log, places.filter(|_| self.is_curve()))
            }
            Step::Index => self.grid.as_ref().map(|grid| grid.indices(places)).unwrap_or_default(),
            Step::Call(function, arguments) => {
                return match &arguments[0].grid {
                    Some(grid) if !self.is_curve() => {
                        self.reduce(*function, grid, arguments, given)
                    }
                    _ => self.combine(
                        *function,
                        &[],
                        arguments.iter().map(|argument| argument.at_each(given, places)),
                    ),
                };
            }
        };
        (values, None)
    }

    fn combine(
        &self,
        function: Function,
        indices: &[f64],
        arguments: impl Iterator<Item = Values>,
    ) -> Values {
        let (values, margins): (Vec<_>, Vec<_>) = arguments.unzip();
        let margins: Vec<Vec<f64>> = margins.into_iter().flatten().collect();
        (
            apply(function, indices, &values, &margins),
            self.is_truth.then(|| margin(function, &values, &margins)),
        )
    }

    /// One number from the curve that is the first of the `arguments`. Where a comparison in that changes, the curve gains points.
    fn reduce(
        &self,
        function: Function,
        grid: &Grid,
        arguments: &[Self],
        given: Arguments<'_>,
    ) -> Values {
        let curve = arguments[0].with_numbers_known(given);
        let mut places = match function {
            Function::At => vec![grid.place(arguments[1].evaluate(given)[0])],
            _ => curve.crossings(given),
        };
        if !places.is_empty() && !matches!(function, Function::At) {
            places.extend((0..grid.points.len()).map(|j| j as f64));
            places.sort_by(f64::total_cmp);
        }
        let places = Some(&places[..]).filter(|places| !places.is_empty());
        self.combine(function, &grid.indices(places), [curve.at_each(given, places)].into_iter())
    }

    /// The same curve, in which each single number has been worked out once.
    fn with_numbers_known(&self, given: Arguments<'_>) -> Self {
        let step = match &self.step {
            _ if !self.is_curve() => Step::Known(self.evaluate(given)),
            Step::Call(function, arguments) => Step::Call(
                *function,
                arguments.iter().map(|argument| argument.with_numbers_known(given)).collect(),
            ),
            leaf => leaf.clone(),
        };
        Self { step, grid: self.grid.clone(), ..*self }
    }

    /// Those of all the comparisons in it.
    fn crossings(&self, given: Arguments<'_>) -> Vec<f64> {
        let Step::Call(function, arguments) = &self.step else { return Vec::new() };
        let mut all: Vec<f64> =
            arguments.iter().flat_map(|argument| argument.crossings(given)).collect();
        if matches!(function, Function::Comparison(..)) {
            all.extend(crossings(|places| self.at_each(given, places).1.unwrap_or_default()));
        }
        all
    }
}

/// `combine` at each point. It gets each argument's value there by that one's number, and a single value counts everywhere.
fn pointwise(arguments: &[Vec<f64>], combine: impl Fn(&dyn Fn(usize) -> f64) -> f64) -> Vec<f64> {
    let count = arguments.iter().map(Vec::len).max().unwrap_or(0);
    (0..count).map(|j| combine(&|k| arguments[k][j.min(arguments[k].len() - 1)])).collect()
}

fn extremes(arguments: &[Vec<f64>], function: Function) -> Vec<f64> {
    let sign = if matches!(function, Function::Max) { 1.0 } else { -1.0 };
    match arguments {
        [curve] => vec![extreme(curve.iter().copied(), sign)],
        all => pointwise(all, |x| extreme((0..all.len()).map(x), sign)),
    }
}

fn apply(function: Function, grid: &[f64], values: &[Vec<f64>], margins: &[Vec<f64>]) -> Vec<f64> {
    match function {
        Function::Unary(f) => pointwise(values, |x| f(x(0))),
        Function::Binary(f) => pointwise(values, |x| f(x(0), x(1))),
        Function::Comparison(holds, _) => pointwise(values, |x| {
            if x(0).is_nan() || x(1).is_nan() { f64::NAN } else { holds(&x(0), &x(1)).into() }
        }),
        Function::Max | Function::Min => extremes(values, function),
        Function::Not => pointwise(values, |x| 1.0 - x(0)),
        Function::If => pointwise(values, |x| {
            if x(0).is_nan() { f64::NAN } else { x(if x(0) > 0.0 { 1 } else { 2 }) }
        }),
        Function::OfCurve(f) => vec![f(grid, &values[0])],
        Function::At => values[0].clone(),
        Function::First => vec![functions::first(grid, &values[0], &margins[0])],
    }
}

fn margin(function: Function, values: &[Vec<f64>], margins: &[Vec<f64>]) -> Vec<f64> {
    match function {
        Function::Comparison(_, margin) => pointwise(values, |x| margin(x(0), x(1))),
        Function::Not => pointwise(margins, |x| -x(0)),
        _ => extremes(margins, function),
    }
}
