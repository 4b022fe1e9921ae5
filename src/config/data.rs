//! From tables and settings to data: the scales, the missing values and the checks.

use std::path::Path;

use fbc_core::ensure;
use fbc_core::text::nearest;

use super::{Config, Noise};
use crate::checks::{self, Checks, flag};
use crate::table::{self, Guessing, Study, counted};
use crate::{Data, Error, Result};

/// The data, what was understood of them, and the names that the field's columns had.
pub(crate) struct Reading {
    pub data: Data,
    pub notes: Vec<String>,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub aliases: Vec<(String, String)>,
}

impl Config {
    /// Reads the simulator's and the field's tables, in any form that `docs/tables.md` lists, with
    /// the roles and scales that the settings give. It guesses nothing. The notes say what was
    /// understood.
    pub fn read_data(
        &self,
        sim: impl AsRef<Path>,
        field: impl AsRef<Path>,
    ) -> Result<(Data, Vec<String>)> {
        self.reading(sim.as_ref(), field.as_ref(), false)
            .map(|reading| (reading.data, reading.notes))
    }

    /// [`read_data`](Self::read_data) as the command does it. It also leaves out columns that are no
    /// inputs, drops fill values and chooses log scales, all of which the notes say, and adds the
    /// warnings of [`Checks`] to the data.
    pub fn read_and_check(
        &self,
        sim: impl AsRef<Path>,
        field: impl AsRef<Path>,
    ) -> Result<(Data, Vec<String>)> {
        self.reading(sim.as_ref(), field.as_ref(), true)
            .map(|reading| (reading.data, reading.notes))
    }

    pub(crate) fn reading(&self, sim: &Path, field: &Path, guess: bool) -> Result<Reading> {
        let (sd, column) = match &self.model.noise_sd {
            Some(Noise::Sd(sd)) => (Some(vec![*sd]), None),
            Some(Noise::Column(name)) => (None, Some(name.as_str())),
            None => (None, None),
        };
        let is_numbered =
            |name: &String| name.ends_with(|c: char| c.is_ascii_digit()) && !name.contains('B');
        let guessing = Guessing {
            named: self
                .calibration
                .keys()
                .chain(&self.columns.log)
                .chain(&self.columns.categorical)
                .cloned()
                .chain(column.map(str::to_owned))
                .collect(),
            numbered: self.priors.keys().any(is_numbered),
        };
        let study =
            table::read_study(sim, field, &self.columns, column, guess.then_some(&guessing))?;
        let Study { response, experimental, calibration, places, aliases, mut notes, .. } = study;
        let mut data = Data::new(study.sim.into_matrix(), study.field.into_matrix())?.with_names(
            &response,
            &experimental,
            &calibration,
        )?;
        for (name, unit) in &study.units {
            data = data.with_unit(name, unit)?;
        }
        for (name, origin) in &study.origins {
            data = data.with_origin(name, origin)?;
        }
        for (name, labels) in &study.categorical {
            data = match labels {
                Some(labels) => data.with_labels(name, labels)?,
                None => data.with_categorical(name)?,
            };
        }
        if guess {
            data = without_fills(data, &mut notes)?;
        }
        if let Some(sd) = sd.or(study.noise_sd) {
            data = data.with_noise_sd(&sd).map_err(|error| {
                if self.file.is_empty() { error } else { self.error(None, error) }
            })?;
        }
        let locate = |table: checks::Table, column: usize, rows: &[usize]| match table {
            checks::Table::Runs => places[column.min(1)].of(rows),
            _ => places[2].of(rows),
        };
        let (logs, is_open) = self.asked_logs(&data, &aliases)?;
        for column in logs {
            let name = data.names()[column].clone();
            ensure!(!data.is_categorical(&name), "--log names `{name}`, which is categorical");
            check_positive(&data, column, locate)?;
            data = data.with_log(&name)?;
        }
        if guess {
            for name in checks::log_inputs(&data).iter().filter(|_| is_open) {
                if !self.has_prior_for(&data, name) {
                    notes.push(format!("`{name}` is spread evenly over four decades or more, so it is on a log scale; --log none prevents that"));
                    data = data.with_log(name)?;
                }
            }
            let mut settled = self.columns.listed();
            settled.extend(self.columns.outputs.as_ref().map(|_| response));
            let is_robust = self.options()?.student_t.is_some();
            let checks =
                Checks::new(&data).advise_logs(is_open).expect_strays(is_robust).locate(locate);
            let warnings =
                settled.iter().fold(checks, |checks, name| checks.settled(name)).warnings();
            data = data.with_warnings(warnings);
        }
        Ok(Reading { data, notes, aliases })
    }

    /// The columns that `log` names, and whether it leaves the others open.
    fn asked_logs(&self, data: &Data, aliases: &[(String, String)]) -> Result<(Vec<usize>, bool)> {
        let (mut columns, mut is_open) = (Vec::new(), true);
        for name in &self.columns.log {
            let alias = || {
                aliases
                    .iter()
                    .find(|pair| pair.1 == *name)
                    .and_then(|pair| table::find_name(&pair.0, data.names()))
            };
            match table::find_name(name, data.names()).or_else(alias) {
                Some(column) => columns.push(column),
                None if name.eq_ignore_ascii_case("none") => is_open = false,
                None => {
                    let known = data.names().iter().map(String::as_str);
                    return Err(Error::Input(format!(
                        "--log names `{name}`, which is no input or response{}",
                        nearest(name, known)
                    )));
                }
            }
        }
        Ok((columns, is_open))
    }

    /// Whether the user set a prior for this input, which a log scale would change.
    fn has_prior_for(&self, data: &Data, name: &str) -> bool {
        let Some(k) = data.calibration().iter().position(|own| own == name) else { return false };
        let is_prior = |entry: &toml::Spanned<toml::Value>| entry.get_ref().get("dist").is_some();
        let by_column = self
            .calibration
            .iter()
            .filter(|(key, _)| table::find_name(key, data.calibration()) == Some(k));
        let scaled =
            ["kappa".to_owned(), format!("kappa{}", k + 1)].map(|key| self.priors.get(&key));
        by_column.map(|(_, entry)| entry).chain(scaled.into_iter().flatten()).any(is_prior)
    }
}

fn without_fills(data: Data, notes: &mut Vec<String>) -> Result<Data> {
    let (fills, before) =
        (checks::fill_values(&data), (data.failed_runs(), data.missing_observations()));
    if fills.is_empty() {
        return Ok(data);
    }
    let data = data.with_missing(&fills)?;
    notes.push(format!(
        "took the fill value {} for a missing response, and dropped {} and {}",
        fills
            .iter()
            .map(|fill| if fill.abs() < 1e9 { format!("{fill}") } else { format!("{fill:e}") })
            .collect::<Vec<_>>()
            .join(" and "),
        counted(data.failed_runs() - before.0, "run"),
        counted(data.missing_observations() - before.1, "observation")
    ));
    Ok(data)
}

/// Refuses, by line, the values that a log scale cannot take.
fn check_positive(
    data: &Data,
    column: usize,
    locate: impl Fn(checks::Table, usize, &[usize]) -> String,
) -> Result<()> {
    for (table, values) in
        [(checks::Table::Runs, data.sim()), (checks::Table::Observations, data.field())]
    {
        let is_bad = |&row: &usize| column < values.ncols() && values[(row, column)] <= 0.0;
        let rows: Vec<usize> = (0..values.nrows()).filter(is_bad).collect();
        ensure!(
            rows.is_empty(),
            "{}: `{}` is {}, and a log scale needs positive values{}",
            locate(table, column, &rows),
            data.names()[column],
            values[(rows[0], column)],
            if column == 0 {
                format!(
                    "; if that marks a failure, give {}",
                    flag("missing", &[values[(rows[0], 0)].to_string()])
                )
            } else {
                String::new()
            }
        );
    }
    Ok(())
}
