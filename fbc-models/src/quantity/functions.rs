//! The functions and operators of an expression.

/// How a function treats its arguments.
#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    /// Of each point of a curve in turn.
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    /// Its test, and its margin, which is positive where it holds.
    Comparison(fn(&f64, &f64) -> bool, fn(f64, f64) -> f64),
    /// Of several values, or of the points of one curve. Of comparisons, these are `or` and `and`.
    Max,
    Min,
    Not,
    If,
    /// One number from a curve's grid and its values.
    OfCurve(fn(&[f64], &[f64]) -> f64),
    At,
    First,
}

use Function::*;

/// Those that are called by name.
pub(super) const NAMED: &[(&str, Function)] = &[
    ("abs", Unary(f64::abs)),
    ("sqrt", Unary(f64::sqrt)),
    ("exp", Unary(f64::exp)),
    ("log", Unary(f64::ln)),
    ("ln", Unary(f64::ln)),
    ("log10", Unary(f64::log10)),
    ("log2", Unary(f64::log2)),
    ("sin", Unary(f64::sin)),
    ("cos", Unary(f64::cos)),
    ("tan", Unary(f64::tan)),
    ("asin", Unary(f64::asin)),
    ("acos", Unary(f64::acos)),
    ("atan", Unary(f64::atan)),
    ("sinh", Unary(f64::sinh)),
    ("cosh", Unary(f64::cosh)),
    ("tanh", Unary(f64::tanh)),
    ("floor", Unary(f64::floor)),
    ("ceil", Unary(f64::ceil)),
    ("round", Unary(f64::round)),
    ("pow", Binary(f64::powf)),
    ("if", If),
    ("max", Max),
    ("min", Min),
    ("mean", OfCurve(mean)),
    ("integral", OfCurve(integral)),
    ("argmax", OfCurve(|grid, values| place_of_best(grid, values, 1.0))),
    ("argmin", OfCurve(|grid, values| place_of_best(grid, values, -1.0))),
    ("at", At),
    ("first", First),
];

const OPERATORS: &[(&str, Function)] = &[
    ("negative", Unary(|x| -x)),
    ("+", Binary(|a, b| a + b)),
    ("-", Binary(|a, b| a - b)),
    ("*", Binary(|a, b| a * b)),
    ("/", Binary(|a, b| a / b)),
    (">", Comparison(f64::gt, |a, b| a - b)),
    (">=", Comparison(f64::ge, |a, b| a - b)),
    ("<", Comparison(f64::lt, |a, b| b - a)),
    ("<=", Comparison(f64::le, |a, b| b - a)),
    ("==", Comparison(f64::eq, |a, b| -(a - b).abs())),
    ("!=", Comparison(f64::ne, |a, b| (a - b).abs())),
    ("or", Max),
    ("and", Min),
    ("not", Not),
];

pub(super) fn find(name: &str) -> Option<Function> {
    NAMED.iter().chain(OPERATORS).find(|entry| entry.0 == name).map(|entry| entry.1)
}

impl Function {
    /// The arguments that it takes, unless it takes any number.
    pub(super) fn arity(self) -> Option<usize> {
        match self {
            Max | Min => None,
            Unary(_) | Not | OfCurve(_) | First => Some(1),
            Binary(_) | Comparison(..) | At => Some(2),
            If => Some(3),
        }
    }
}

/// The greatest value times `sign`. Unlike `f64::max`, it does not pass over NaN.
pub(super) fn extreme(values: impl Iterator<Item = f64>, sign: f64) -> f64 {
    values
        .reduce(|best, x| if sign * x > sign * best || x.is_nan() { x } else { best })
        .unwrap_or(f64::NAN)
}

fn place_of_best(grid: &[f64], values: &[f64], sign: f64) -> f64 {
    let best = extreme(values.iter().copied(), sign);
    values.iter().position(|&x| x == best).map_or(f64::NAN, |j| grid[j])
}

/// By the trapezoid rule.
fn integral(grid: &[f64], values: &[f64]) -> f64 {
    grid.windows(2).zip(values.windows(2)).map(|(t, y)| (t[1] - t[0]) * y[0].midpoint(y[1])).sum()
}

fn mean(grid: &[f64], values: &[f64]) -> f64 {
    match grid {
        [first, .., last] => integral(grid, values) / (last - first),
        _ => values[0],
    }
}

/// Where a comparison first holds, with its `margins` taken as straight between the grid's points. It is infinite if it never does.
pub(super) fn first(grid: &[f64], holds: &[f64], margins: &[f64]) -> f64 {
    match holds.iter().position(|&x| x != 0.0) {
        None => f64::INFINITY,
        Some(j) if holds[j].is_nan() => f64::NAN,
        Some(0) => grid[0],
        Some(j) => {
            let share = margins[j - 1] / (margins[j - 1] - margins[j]);
            grid[j - 1]
                + (grid[j] - grid[j - 1]) * if (0.0..=1.0).contains(&share) { share } else { 1.0 }
        }
    }
}
