//! Posterior summaries.

use std::fmt;

use fbc_core::stats;
use fbc_core::text::{align, digits_to_show, significant};

use crate::run::ROW_PREFIX;
use crate::{Run, Warning, diagnostics};

/// The statistics of one parameter's draws. One that too few draws leave undefined is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParameterSummary {
    /// The parameter's name.
    pub name: String,
    /// The column of the data that it belongs to, in a model that has columns.
    pub input: Option<String>,
    /// The mean.
    pub mean: f64,
    /// The median.
    pub median: f64,
    /// The mode, by [`pmode`](fbc_core::stats::pmode).
    pub mode: f64,
    /// The central 50% interval.
    pub interval50: (f64, f64),
    /// The central 80% interval.
    pub interval80: (f64, f64),
    /// The standard deviation.
    pub sd: f64,
    /// See [`diagnostics::ess_bulk`].
    pub ess_bulk: f64,
    /// See [`diagnostics::ess_tail`].
    pub ess_tail: f64,
    /// See [`diagnostics::rhat`].
    pub rhat: f64,
    /// The share of iterations after warm-up that moved it.
    pub acceptance: f64,
}

/// The statistics of every parameter, and what is wrong with the run. It prints as a table.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// In the order of the draws' columns.
    pub parameters: Vec<ParameterSummary>,
    /// Empty if no check failed. They are not printed with the table.
    pub warnings: Vec<Warning>,
}

impl Summary {
    /// The statistics of the parameter with this name.
    pub fn get(&self, name: &str) -> Option<&ParameterSummary> {
        self.parameters.iter().find(|parameter| parameter.name == name)
    }

    /// The table that it prints as: a header, and then each parameter's name, input and [statistics](ParameterSummary::cells).
    pub fn cells(&self) -> Vec<Vec<String>> {
        let header = ["parameter", "input"].into_iter().chain(ParameterSummary::COLUMNS);
        let mut rows = vec![header.map(str::to_owned).collect::<Vec<_>>()];
        for parameter in &self.parameters {
            let labels = [parameter.name.clone(), parameter.input.clone().unwrap_or_default()];
            rows.push(labels.into_iter().chain(parameter.cells()).collect());
        }
        rows
    }
}

impl ParameterSummary {
    pub(crate) fn new(run: &Run, index: usize) -> Self {
        let draws = run.column(ROW_PREFIX + index);
        let [q10, q25, median, q75, q90] = stats::quantiles(&draws, [0.1, 0.25, 0.5, 0.75, 0.9]);
        let moves: usize = run.0.chains.iter().map(|chain| chain.moves[index]).sum();
        Self {
            name: run.names()[index].clone(),
            input: None,
            mean: stats::mean(&draws),
            median,
            mode: stats::pmode(&draws, None),
            interval50: (q25, q75),
            interval80: (q10, q90),
            sd: stats::sd(&draws),
            ess_bulk: diagnostics::ess_bulk(&draws, run.chains()),
            ess_tail: diagnostics::ess_tail(&draws, run.chains()),
            rhat: diagnostics::rhat(&draws, run.chains()),
            acceptance: moves as f64 / run.steps().sum::<usize>() as f64,
        }
    }

    /// The names of the statistics, in the order of [`values`](Self::values).
    pub const COLUMNS: [&str; 12] = [
        "mean",
        "median",
        "mode",
        "lwr50",
        "upr50",
        "lwr80",
        "upr80",
        "sd",
        "ess_bulk",
        "ess_tail",
        "rhat",
        "acceptance",
    ];

    /// The statistics, in the order of [`COLUMNS`](Self::COLUMNS).
    pub fn values(&self) -> [f64; 12] {
        let Self { mean, median, mode, sd, ess_bulk, ess_tail, rhat, acceptance, .. } = *self;
        let ((lwr50, upr50), (lwr80, upr80)) = (self.interval50, self.interval80);
        [mean, median, mode, lwr50, upr50, lwr80, upr80, sd, ess_bulk, ess_tail, rhat, acceptance]
    }

    /// The statistics rounded for reading, with enough digits to show the spread.
    pub fn cells(&self) -> Vec<String> {
        let spread = self.interval80.1 - self.interval80.0;
        let digits = digits_to_show(self.median, spread, 4);
        let cell = |(column, value): (usize, f64)| match column {
            _ if value.is_nan() => "NA".to_owned(),
            0..7 => significant(value, digits),
            7 => significant(value, 3),
            8 | 9 => format!("{value:.0}"),
            10 => format!("{value:.3}"),
            _ => format!("{value:.2}"),
        };
        self.values().into_iter().enumerate().map(cell).collect()
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&align(&self.cells(), 2))
    }
}
