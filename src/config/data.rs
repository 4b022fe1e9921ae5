//! From tables and settings to data: the scales, the missing values and the checks.

use std::path::Path;

use fbc_core::ensure;
use fbc_core::text::nearest;

use super::observations::Describer;
use super::{Config, Noise};
use crate::checks::{self, Checks, flag};
use crate::table::{self, Guessing, StudyNumbers, counted};
use crate::{Censoring, Data, Error, NoiseKind, Result};

/// The data, what was understood of them, and the names that the field's columns had.
pub(crate) struct Reading {
    pub data: Data,
    pub notes: Vec<String>,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub aliases: Vec<(String, String)>,
}

/// A calibration input's name, its ends, and whether it is on a log scale.
pub type Range = (String, (f64, f64), bool);

/// Where the calibration inputs are learned from.
#[derive(Clone, Copy)]
pub(crate) enum Runs<'a> {
    Table(&'a Path),
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    Ranges(&'a [Range]),
}

/// How much is done beyond what the settings say.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    Nothing,
    /// Columns that are no inputs, fill values and log scales are found.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    Guesses,
    /// And the data are checked.
    Checks,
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
        self.reading(Runs::Table(sim.as_ref()), field.as_ref(), Effort::Nothing)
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
        self.reading(Runs::Table(sim.as_ref()), field.as_ref(), Effort::Checks)
            .map(|reading| (reading.data, reading.notes))
    }

    pub(crate) fn reading(&self, sim: Runs<'_>, field: &Path, effort: Effort) -> Result<Reading> {
        let guess = effort != Effort::Nothing;
        let (sd, text) = match &self.model.noise_sd {
            Some(Noise::Sd(sd)) => (Some(vec![*sd]), None),
            other => (None, other.as_ref().map(Noise::to_string)),
        };
        let is_numbered = |name: &String| {
            let element = name.split('_').next().unwrap_or_default();
            element.ends_with(|c: char| c.is_ascii_digit()) && !name.contains('B')
        };
        let given = self
            .columns
            .log
            .iter()
            .chain(&self.columns.categorical)
            .chain(&self.columns.integer)
            .chain(&self.columns.varying);
        let guessing = Guessing {
            named: self.calibration.keys().chain(given).cloned().collect(),
            numbered: self.priors.keys().any(is_numbered),
        };
        let (columns, noise, guessing) =
            (&self.columns, text.as_deref(), guess.then_some(&guessing));
        let (study, ranges) = match sim {
            Runs::Table(sim) => (table::read_study(sim, field, columns, noise, guessing)?, &[][..]),
            Runs::Ranges(ranges) => {
                let names = ranges.iter().map(|range| range.0.clone()).collect();
                (table::read_alone(field, columns, noise, names)?, ranges)
            }
        };
        let StudyNumbers {
            response, experimental, calibration, places, aliases, mut notes, ..
        } = study;
        let (runs, observations) = (study.sim.into_matrix(), study.field.into_matrix());
        let has_layout = study.several.is_some() || self.columns.outputs.is_some();
        let ends: Vec<(f64, f64)> = ranges.iter().map(|range| range.1).collect();
        let named = |data: Data| data.with_names(&response, &experimental, &calibration);
        let mut data = match study.several {
            Some(several) => several.into_data(
                runs.remove_column(0),
                &observations,
                [&experimental, &calibration],
                None,
            )?,
            None if ranges.is_empty() => named(Data::new(runs, observations)?)?,
            None => named(Data::field_only(observations, &ends)?)?,
        };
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
            data = without_fills(data, &study.cells.censoring(), &mut notes)?;
        }
        let locate = |table: checks::Table, column: usize, rows: &[usize]| match table {
            checks::Table::Runs => places[column.min(1)].of(rows),
            _ => places[2].of(rows),
        };
        let describer =
            Describer { columns, model: &self.model, aliases: &aliases, locate: &locate };
        data = describer.describe(data, &study.cells, &mut notes)?;
        // The noise is given in the field's units.
        let factors = study.cells.factors();
        if let Some(mut sd) = sd.or(study.noise_sd) {
            if factors.iter().any(|&factor| factor != 1.0) {
                sd =
                    factors.iter().zip(sd.iter().cycle()).map(|(factor, sd)| factor * sd).collect();
            }
            data = data.with_noise_sd(&sd).map_err(|error| {
                if self.file.is_empty() { error } else { self.error(None, error) }
            })?;
        }
        if let Some(path) = &self.model.noise_covariance {
            let present: Vec<usize> =
                (0..data.field().nrows()).filter(|&row| !data.field()[(row, 0)].is_nan()).collect();
            let covariance = table::read_covariance(path, &self.columns, &study.cells, &present)?;
            let covariance = covariance.map_with_location(|i, j, value| {
                value * (factors[present[i]] * factors[present[j]])
            });
            data = data
                .with_noise_covariance(&covariance)
                .map_err(|error| Error::Input(format!("{}: {error}", path.display())))?;
            notes.push(format!(
                "{}: the covariance of {}",
                path.display(),
                counted(present.len(), "observation")
            ));
        }

        let (logs, is_open) = self.asked_logs(&data, &aliases)?;
        let mut warnings = study.warnings;
        for name in logs
            .into_iter()
            .chain(ranges.iter().filter(|range| range.2).map(|range| range.0.clone()))
        {
            ensure!(!data.is_categorical(&name), "--log names `{name}`, which is categorical");
            check_positive(&data, &name, locate)?;
            data = data.with_log(&name)?;
        }
        if guess {
            for name in checks::log_inputs(&data).iter().filter(|_| is_open) {
                if !self.has_prior_for(&data, name) {
                    notes.push(format!("`{name}` is spread evenly over four decades or more, so it is on a log scale; --log none prevents that"));
                    data = data.with_log(name)?;
                }
            }
            if let Some(name) = checks::log_index(&data).filter(|_| is_open).map(str::to_owned) {
                notes.push(format!("`{name}` is evenly spaced in its logarithm, so it is on a log scale; --log none prevents that"));
                data = data.with_log(&name)?;
            }
        }
        if effort == Effort::Checks {
            let mut settled = [self.columns.listed(), study.warned_of].concat();
            settled.extend(
                data.response_names().into_iter().filter(|_| has_layout).map(str::to_owned),
            );
            let is_robust = self.options()?.student_t.is_some();
            let checks =
                Checks::new(&data).advise_logs(is_open).expect_strays(is_robust).locate(locate);
            let checks = settled.iter().fold(checks, |checks, name| checks.settled(name));
            warnings.extend(checks.warnings());
        }
        Ok(Reading { data: data.with_warnings(warnings), notes, aliases })
    }

    /// The columns that `log` names, and whether it leaves the others open.
    fn asked_logs(&self, data: &Data, aliases: &[(String, String)]) -> Result<(Vec<String>, bool)> {
        let known = column_names(data);
        let (mut columns, mut is_open) = (Vec::new(), true);
        for name in &table::rejoined(&self.columns.log, &known) {
            let alias =
                || table::find_name(&aliases.iter().find(|pair| pair.1 == *name)?.0, &known);
            match table::find_name(name, &known).or_else(alias) {
                Some(column) => columns.push(known[column].clone()),
                None if name.eq_ignore_ascii_case("none") => is_open = false,
                None => {
                    let known = known.iter().map(String::as_str);
                    return Err(Error::Input(format!(
                        "--log names `{name}`, which is no input, response or index{}",
                        nearest(name, known)
                    )));
                }
            }
        }
        Ok((columns, is_open))
    }

    /// Whether the user set a prior for this input, which a log scale would change.
    pub(crate) fn has_prior_for(&self, data: &Data, name: &str) -> bool {
        let Some(k) = data.calibration().iter().position(|input| input == name) else {
            return false;
        };
        let is_prior = |entry: &toml::Spanned<toml::Value>| entry.get_ref().get("dist").is_some();
        let is_meant = |key: &str| table::find_name(key, data.calibration()) == Some(k);
        let by_column = self.calibration.iter().filter(|(key, _)| is_meant(key));
        let scaled =
            ["kappa".to_owned(), format!("kappa{}", k + 1)].map(|key| self.priors.get(&key));
        by_column.map(|(_, entry)| entry).chain(scaled.into_iter().flatten()).any(is_prior)
    }
}

/// The responses, the inputs and any index.
pub(crate) fn column_names(data: &Data) -> Vec<String> {
    let inputs = data.inputs().iter().map(String::as_str);
    data.response_names().into_iter().chain(inputs).chain(data.index()).map(str::to_owned).collect()
}

fn without_fills(
    data: Data,
    censoring: &[Option<Censoring>],
    notes: &mut Vec<String>,
) -> Result<Data> {
    let mut fills = checks::fill_values(&data);
    // `>9999` is the end of an instrument's range.
    fills.retain(|&fill| {
        !data.field().column(0).iter().zip(censoring).any(|(&y, side)| y == fill && side.is_some())
    });
    let before = (data.failed_runs(), data.missing_observations());
    if fills.is_empty() {
        return Ok(data);
    }
    let gaps = |data: &Data| {
        let outputs = data.all_responses().iter().flat_map(|response| response.outputs().iter());
        outputs.filter(|y| y.is_nan()).count()
    };
    let (empty, data) = (gaps(&data), data.with_missing(&fills)?);
    let lost = gaps(&data) - empty;
    let spell = |fill: &f64| if fill.abs() < 1e9 { format!("{fill}") } else { format!("{fill:e}") };
    notes.push(format!(
        "took the fill value {} for a missing response, and dropped {} and {}",
        fills.iter().map(spell).collect::<Vec<_>>().join(" and "),
        counted(lost, if lost == data.failed_runs() - before.0 { "run" } else { "output" }),
        counted(data.missing_observations() - before.1, "observation")
    ));
    Ok(data)
}

/// Refuses, by line, the values that a log scale cannot take.
fn check_positive(
    data: &Data,
    name: &str,
    locate: impl Fn(checks::Table, usize, &[usize]) -> String,
) -> Result<()> {
    let response = data.response_names().iter().position(|known| *known == name);
    let input = || data.inputs().iter().position(|input| input == name).map(|k| k + 1);
    let Some(column) = response.map(|_| 0).or_else(input) else { return Ok(()) };
    let of_run = |row: usize| match response.and_then(|r| data.all_responses().get(r)) {
        Some(response) => response.outputs().row(row).iter().copied().fold(f64::NAN, f64::min),
        None => data.sim()[(row, column)],
    };
    let of_field = |row: usize| {
        // A count of 0 has a positive mean.
        let is_ours = response.is_none_or(|r| {
            data.output(row).response == r && !data.noise_kind(r).is_some_and(NoiseKind::is_count)
        });
        data.field().get((row, column)).copied().filter(|_| is_ours).unwrap_or(f64::NAN)
    };
    let tables: [(_, Vec<f64>); 2] = [
        (checks::Table::Runs, (0..data.sim().nrows()).map(of_run).collect()),
        (checks::Table::Observations, (0..data.field().nrows()).map(of_field).collect()),
    ];
    for (table, values) in tables {
        let rows: Vec<usize> = (0..values.len()).filter(|&row| values[row] <= 0.0).collect();
        let Some(value) = rows.first().map(|&row| values[row]) else { continue };
        let remedy = response.map(|_| {
            format!("; if that marks a failure, give {}", flag("missing", &[value.to_string()]))
        });
        return Err(Error::Input(format!(
            "{}: `{name}` is {value}, and a log scale needs positive values{}",
            locate(table, column, &rows),
            remedy.unwrap_or_default()
        )));
    }
    Ok(())
}
