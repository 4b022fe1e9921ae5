//! Observations that are counts, successes or limits.

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};

use super::link::Link;
use super::noise_kind::{Censoring, NoiseKind};
use super::response::Output;
use super::scale::Scale;
use super::tables::Data;

/// What is added to a count, so that its square root is about unbiased and its logarithm finite.
const NUDGE: f64 = 0.25;

/// The mean or the chance that a count suggests, strictly within its bounds.
pub(crate) fn suggested_by_count(count: f64, trials: Option<f64>) -> f64 {
    (count + NUDGE) / trials.map_or(1.0, |trials| trials + 2.0 * NUDGE)
}

impl Data {
    /// Says how the observations of a response scatter. Without this they follow the model's
    /// [settings](crate::Builder::student_t), and are Gaussian by default. Successes need their [trials](Self::with_trials) first,
    /// and counts of 0 take a [log scale](Self::with_log) only afterwards.
    ///
    /// ```
    /// use fbc_models::{Data, NoiseKind, nalgebra::DMatrix};
    ///
    /// let field = DMatrix::from_row_slice(3, 2, &[0.0, 1.0, 4.0, 2.0, 7.5, 3.0]);
    /// let refusal = Data::field_only(field, &[(0.0, 5.0)])?.with_noise_kind("y", NoiseKind::Poisson).unwrap_err();
    /// assert!(refusal.to_string().starts_with("`y` in observation 3 is 7.5"));
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn with_noise_kind(mut self, response: &str, kind: NoiseKind) -> Result<Self> {
        let r = self.find_response(response)?;
        self.responses[r].noise = Some(kind);
        self.check_scatter(r)?;
        self.checked_windows()
    }

    /// The kind that a response was given, counted from 0.
    pub fn noise_kind(&self, response: usize) -> Option<NoiseKind> {
        self.responses.get(response)?.noise
    }

    /// Gives each row of the field table its number of trials. NaN is for a row that has none.
    pub fn with_trials(self, trials: &[f64]) -> Result<Self> {
        let some = |count: &f64| Some(*count).filter(|count| !count.is_nan());
        self.with_outputs("numbers of trials", trials, |output, count| Output {
            trials: some(count),
            ..output
        })?
        .checked_scatter()
    }

    /// Says for each row of the field table whether its value is only a limit.
    pub fn with_censoring(mut self, sides: &[Option<Censoring>]) -> Result<Self> {
        let rows = self.field.nrows();
        ensure!(sides.len() == rows, "{} marks of censoring for {rows} observations", sides.len());
        self.censoring = sides.into();
        self.checked_scatter()
    }

    /// The side of its value on which a row of the field table lies, if that is only a limit.
    pub fn censoring(&self, row: usize) -> Option<Censoring> {
        *self.censoring.get(row)?
    }

    /// The observation in a row of the field table, in the terms of the runs: successes as a share of their trials, and a total as a mean.
    pub fn observed_value(&self, row: usize) -> f64 {
        self.field[(row, 0)]
            / self.trials_of(self.output(row)).unwrap_or(1.0)
            / self.length_of(self.output(row))
    }

    /// Those of an output, if its response is binomial.
    pub(crate) fn trials_of(&self, output: Output) -> Option<f64> {
        output.trials.filter(|_| self.noise_kind(output.response) == Some(NoiseKind::Binomial))
    }

    /// The median of a response's trials, if it is binomial.
    pub(crate) fn usual_trials(&self, response: usize) -> Option<f64> {
        (self.noise_kind(response)? == NoiseKind::Binomial).then_some(())?;
        let mut all =
            Vec::from_iter(self.rows_of(response).filter_map(|row| self.output(row).trials));
        all.sort_by(f64::total_cmp);
        all.get(all.len() / 2).copied()
    }

    /// The true value that a row suggests by itself.
    pub(crate) fn estimate(&self, row: usize) -> f64 {
        let (value, output) = (self.field[(row, 0)], self.output(row));
        match self.has_counts(output.response) {
            true => suggested_by_count(value, self.trials_of(output)),
            false => value,
        }
    }

    pub(crate) fn has_counts(&self, response: usize) -> bool {
        self.noise_kind(response).is_some_and(NoiseKind::is_count)
    }

    /// The map of a response to the scale on which it is then standardised.
    pub(crate) fn transform_of(&self, response: usize) -> Scale {
        let log = self.responses[response].column.log;
        let link = match self.noise_kind(response) {
            Some(NoiseKind::Binomial) if self.has_windows(response) => Link::Chance,
            Some(kind) if kind.is_count() && self.has_windows(response) => Link::Count,
            Some(NoiseKind::Binomial) => Link::Angle,
            Some(kind) if kind.is_count() && !log => Link::Root,
            _ => Link::Identity,
        };
        Scale { log, link, ..Scale::IDENTITY }
    }

    pub(crate) fn find_response(&self, name: &str) -> Result<usize> {
        self.response_number(name).ok_or_else(|| {
            Error::Input(format!(
                "there is no response `{name}`{}",
                nearest(name, self.response_names())
            ))
        })
    }

    /// The same where each row's output is changed by one of these `values`.
    pub(super) fn with_outputs<T>(
        mut self,
        what: &str,
        values: &[T],
        change: impl Fn(Output, &T) -> Output,
    ) -> Result<Self> {
        let rows = self.field.nrows();
        ensure!(values.len() == rows, "{} {what} for {rows} observations", values.len());
        self.observed =
            values.iter().enumerate().map(|(row, value)| change(self.output(row), value)).collect();
        Ok(self)
    }

    pub(super) fn checked_scatter(self) -> Result<Self> {
        (0..self.responses.len()).try_for_each(|r| self.check_scatter(r)).map(|()| self)
    }

    pub(super) fn check_scatter(&self, r: usize) -> Result<()> {
        let (response, Some(kind)) = (&self.responses[r], self.noise_kind(r)) else {
            return Ok(());
        };
        let name = response.name();
        ensure!(
            !(response.column.log && matches!(kind, NoiseKind::Binomial | NoiseKind::Proportional)),
            "`{name}` has {kind} noise, which takes no log scale{}",
            if kind == NoiseKind::Proportional {
                "; on that scale any noise is proportional already"
            } else {
                ""
            }
        );
        for row in self.rows_of(r) {
            if let Some(fault) = kind.fault_of_observation(
                self.field[(row, 0)],
                self.output(row).trials,
                self.censoring(row),
            ) {
                return Err(Error::Input(format!("`{name}` in observation {} {fault}", row + 1)));
            }
        }
        let mut outputs = response.outputs().iter().enumerate();
        match outputs.find_map(|(k, &value)| Some((k, kind.fault_of_run(value)?))) {
            Some((k, fault)) => Err(Error::Input(format!(
                "`{name}` in run {} {fault}",
                k % response.outputs().nrows() + 1
            ))),
            None => Ok(()),
        }
    }
}
