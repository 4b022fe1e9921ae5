//! What several pictures of one fit need, computed once.

use std::cell::OnceCell;

use fbc_core::Result;
use fbc_gp::nalgebra::DMatrix;
use fbc_models::parts::distinct_rows;
use fbc_models::{
    Censoring, Data, Fit, NoiseKind, Output, Parameter, PredictOptions, Prediction, Scale,
};
use fbc_models::{Target, Validation};

use super::draw::{Axis, GREY, Mark, Panel, grid};

/// What stands for a count of 0 in a ratio.
const ZERO_COUNT: f64 = 0.25;

/// A column's name, with its unit if it has one.
pub(super) fn label(data: &Data, name: &str) -> String {
    data.unit(name).map_or(name.to_owned(), |unit| format!("{name} ({unit})"))
}

pub(super) fn output_of(response: usize, index: Option<f64>, group: Option<usize>) -> Output {
    let mut output = Output::new(response, index);
    output.group = group;
    output
}

fn of_ratios(x: Axis, what: &str, response: &str) -> Panel {
    Panel::new(x, Axis::new(format!("{what} {response} (ratio)")).log(true))
        .with([Mark::level(1.0, GREY).dashed()])
}

pub(super) fn of_differences(x: Axis, label: String) -> Panel {
    Panel::new(x, Axis::new(label)).with([Mark::level(0.0, GREY).dashed()])
}

/// A fit, with its field sites and its predictions there.
pub(crate) struct Source<'a> {
    pub(crate) fit: &'a Fit,
    pub(crate) data: &'a Data,
    /// The distinct experimental inputs of the observations of each group, in the order of the field table.
    pub(crate) sites: DMatrix<f64>,
    /// The group of each of those, if the data have groups.
    pub(super) groups: Vec<Option<usize>>,
    /// The site and the response of each observation that is not missing. Successes are a share, and a total is a mean.
    pub(crate) observations: Vec<(usize, f64)>,
    /// What each of those observes.
    pub(crate) outputs: Vec<Output>,
    /// The side on which each lies, if it is only a limit.
    pub(super) limits: Vec<Option<Censoring>>,
    pub(super) options: PredictOptions,
    simulator: OnceCell<Result<Prediction>>,
    validation: OnceCell<Result<Validation>>,
}

impl<'a> Source<'a> {
    /// Its predictions mix at most `draws` draws.
    pub(crate) fn new(fit: &'a Fit, draws: usize) -> Self {
        let data = fit.model().data();
        let rows: Vec<usize> =
            fit.model().study().observations().iter().map(|observation| observation.row).collect();
        let (table, group) =
            (data.field().select_rows(&rows), |i: usize| data.output(rows[i]).group);
        let keys =
            table.map_with_location(
                |i, j, x| if j == 0 { group(i).unwrap_or_default() as f64 } else { x },
            );
        let ((firsts, sites), inputs) = (distinct_rows(&keys), table.remove_column(0));
        let values = rows.iter().map(|&row| data.observed_value(row));
        Self {
            fit,
            data,
            observations: sites.into_iter().zip(values).collect(),
            sites: inputs.select_rows(&firsts),
            groups: firsts.iter().map(|&i| group(i)).collect(),
            limits: rows.iter().map(|&row| data.censoring(row)).collect(),
            outputs: rows.iter().map(|&row| data.output(row)).collect(),
            options: PredictOptions::default().draws(fit.affordable_draws(draws)),
            simulator: OnceCell::new(),
            validation: OnceCell::new(),
        }
    }

    pub(crate) fn label(&self, name: &str) -> String {
        label(self.data, name)
    }

    /// An axis for a column, on the scale that the model has it on.
    pub(super) fn axis(&self, prefix: &str, name: &str) -> Axis {
        Axis::new(format!("{prefix}{}", self.shown_label(name))).log(self.has_log_axis(name))
    }

    /// The [`label`](Self::label) of a column as it is drawn.
    pub(super) fn shown_label(&self, name: &str) -> String {
        match self.noise_kind(name) {
            Some(NoiseKind::Binomial) => format!("share of {name}"),
            _ => self.label(name),
        }
    }

    fn response_number(&self, name: &str) -> Option<usize> {
        self.data.all_responses().iter().position(|response| response.name() == name)
    }

    fn noise_kind(&self, name: &str) -> Option<NoiseKind> {
        self.data.noise_kind(self.response_number(name)?)
    }

    /// A log axis has no place for a count of 0.
    pub(super) fn has_log_axis(&self, name: &str) -> bool {
        self.data.is_log(name) && !self.noise_kind(name).is_some_and(NoiseKind::is_count)
    }

    /// Whether the noise of a response is meant to change with its value.
    pub(super) fn has_uneven_noise(&self, name: &str) -> bool {
        self.noise_kind(name).is_some_and(|kind| kind.is_count() || kind == NoiseKind::Proportional)
    }

    fn scale(&self, response: &str) -> Scale {
        self.fit
            .model()
            .study()
            .scale_of(Output::new(self.response_number(response).unwrap_or_default(), None))
    }

    /// How far an observation `y` is from the `simulator`, on the scale that the discrepancy acts on.
    pub(super) fn bias_gap(&self, response: &str, y: f64, simulator: f64) -> f64 {
        let scale = self.scale(response);
        match scale.transform() {
            _ if scale.log => (if y > 0.0 { y } else { ZERO_COUNT }) / simulator,
            Some(_) => (scale.apply(y) - scale.apply(simulator)) * scale.width,
            None => y - simulator,
        }
    }

    /// What a predicted or an observed value is divided by, to be drawn.
    pub(super) fn divisor(&self, output: Output, target: Target) -> f64 {
        let is_of_trials = target == Target::Field
            && self.data.noise_kind(output.response) == Some(NoiseKind::Binomial);
        output.trials.filter(|_| is_of_trials).unwrap_or(1.0) * self.data.length_of(output)
    }

    /// A prediction as it is drawn.
    pub(super) fn shown(&self, mut found: Prediction, target: Target) -> Prediction {
        for (k, &output) in found.outputs.iter().enumerate() {
            for values in [&mut found.pred, &mut found.se, &mut found.lwr, &mut found.upr] {
                values[k] /= self.divisor(output, target);
            }
        }
        found
    }

    /// The same for the [`validation`](Self::validation), whose scores stay as they are.
    pub(super) fn shown_validation(&self) -> Result<Validation> {
        let mut check = self.validation()?.clone();
        check
            .observed
            .iter_mut()
            .zip(&check.prediction.outputs)
            .for_each(|(y, &output)| *y /= self.divisor(output, Target::Field));
        check.prediction = self.shown(check.prediction, Target::Field);
        Ok(check)
    }

    /// A site's group, as words for a title.
    pub(super) fn group_title(&self, site: usize) -> Option<String> {
        Some(format!(
            "{} {}",
            self.data.group_column()?,
            self.data.groups().get(self.groups[site]?)?
        ))
    }

    /// Points that are evenly spaced on a column's axis.
    pub(super) fn grid(&self, name: &str, (lower, upper): (f64, f64), count: usize) -> Vec<f64> {
        match self.data.is_log(name) {
            true => grid((lower.ln(), upper.ln()), count).into_iter().map(f64::exp).collect(),
            false => grid((lower, upper), count),
        }
    }

    /// How far a value `y` of a response is from `reference`: their difference, or on a log scale their ratio.
    pub(super) fn gap(&self, response: &str, y: f64, reference: f64) -> f64 {
        if self.has_log_axis(response) { y / reference } else { y - reference }
    }

    /// Whether the response is on a log scale.
    pub(super) fn is_log(&self) -> bool {
        self.data.is_log(self.data.response())
    }

    /// An empty panel for the [`gap`](Self::gap)s that are called `what`, with a line where there is none.
    pub(super) fn gap_panel(&self, x: Axis, what: &str, response: &str) -> Panel {
        match self.has_log_axis(response) {
            true => of_ratios(x, what, response),
            false => of_differences(x, format!("{what} {}", self.shown_label(response))),
        }
    }

    /// An empty panel for predictions of a response, which may be those of its discrepancy.
    pub(super) fn panel(&self, x: Axis, response: &str, target: Target) -> Panel {
        match (target, self.scale(response).transform()) {
            (Target::Discrepancy, _) if self.data.is_log(response) => {
                of_ratios(x, "discrepancy in", response)
            }
            (Target::Discrepancy, Some(transform)) => of_differences(
                x,
                format!("discrepancy in {} of {response}", transform.trim_start_matches("the ")),
            ),
            (Target::Discrepancy, None) => self.gap_panel(x, "discrepancy in", response),
            _ => Panel::new(x, self.axis("", response)),
        }
    }

    pub(crate) fn has_discrepancy(&self) -> bool {
        !self.fit.model().bias().is_zero()
    }

    /// One scalar, for the group of each row.
    pub(super) fn predict(
        &self,
        (at, groups): (&DMatrix<f64>, &[Option<usize>]),
        target: Target,
    ) -> Result<Prediction> {
        let outputs = Vec::from_iter(groups.iter().map(|&group| output_of(0, None, group)));
        Ok(self.shown(
            self.fit.predict_with(at, &self.options.clone().target(target).outputs(&outputs))?,
            target,
        ))
    }

    /// One output at each of these sites.
    pub(super) fn predict_outputs(
        &self,
        sites: &[usize],
        outputs: &[Output],
        target: Target,
    ) -> Result<Prediction> {
        let options = self.options.clone().target(target).outputs(outputs);
        Ok(self.shown(self.fit.predict_with(&self.sites.select_rows(sites), &options)?, target))
    }

    /// The calibrated simulator at the sites, as the runs alone predict it.
    pub(super) fn simulator(&self) -> Result<&Prediction> {
        let predict = || self.predict((&self.sites, &self.groups), Target::Surrogate);
        self.simulator.get_or_init(predict).as_ref().map_err(Clone::clone)
    }

    pub(crate) fn validation(&self) -> Result<&Validation> {
        let validate = || self.fit.validate_with(&self.options);
        self.validation.get_or_init(validate).as_ref().map_err(Clone::clone)
    }

    /// A parameter's fixed value, or its posterior median, or without draws its optimum.
    pub(crate) fn estimate(&self, parameter: &Parameter) -> Option<f64> {
        let draws = self.fit.run().and_then(|run| run.draws_of(parameter.name()));
        let median = draws.map(|draws| fbc_core::stats::quantiles(&draws, [0.5])[0]);
        parameter.fixed().or(median.filter(|median| median.is_finite())).or_else(|| {
            let optima = self.fit.optima()?;
            let column = optima.names().iter().position(|name| name == parameter.name())?;
            Some(optima.points()[(0, column)])
        })
    }

    /// The estimated sd of a response's noise in its units or those of its logarithm, unless it was known.
    pub(crate) fn noise_sd(&self, response: usize) -> Option<f64> {
        let mut observations = self.fit.model().study().observations().iter().zip(&self.outputs);
        let is_known = observations
            .any(|(seen, output)| output.response == response && seen.variance.is_some());
        self.fit.noise_sd_of(response).filter(|_| !is_known)
    }

    /// A value of experimental input `k`: its label, or as it was typed if that is short.
    pub(super) fn spell(&self, k: usize, value: f64) -> String {
        let label = self.data.label(&self.data.experimental()[k], value).map(str::to_owned);
        let typed = || Some(value.to_string()).filter(|text| text.len() <= 7);
        label.or_else(typed).unwrap_or_else(|| fbc_core::text::significant(value, 4))
    }

    /// Whether there is anything between the values of experimental input `k`.
    pub(super) fn is_continuous(&self, k: usize) -> bool {
        !self.data.is_categorical(&self.data.experimental()[k])
    }
}
