//! The simulator's and the field's tables, read together.

use std::path::Path;

use fbc_core::{Error, Result, ensure};
use fbc_models::checks::flag;

use super::aside::Guessing;
use super::calendar::Calendar;
use super::categories::{Category, categories};
use super::layout::{Table, headings};
use super::names::{self, counted, list};
use super::settle::settle;
use super::source::Source;
use super::values::Kind;
use super::{Columns, Numbers, outputs};

/// The data of a calibration. A row whose response is missing is kept, with NaN there.
#[derive(Clone, Debug)]
pub(crate) struct Study {
    pub response: String,
    pub experimental: Vec<String>,
    pub calibration: Vec<String>,
    /// The response, the experimental inputs, then the calibration inputs.
    pub sim: Numbers,
    /// The response, then the experimental inputs.
    pub field: Numbers,
    /// One per field row; positive and finite wherever the response is present.
    pub noise_sd: Option<Vec<f64>>,
    /// By column: units, the dates that days are counted from, and the field's own names.
    pub units: Vec<(String, String)>,
    pub origins: Vec<(String, String)>,
    pub aliases: Vec<(String, String)>,
    pub categorical: Vec<Category>,
    /// Where the runs' responses, the runs and the observations are.
    pub places: [Place; 3],
    /// What was understood, in lines for the user.
    pub notes: Vec<String>,
}

/// Where a table's rows are in its file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    file: String,
    noun: &'static str,
    lines: Vec<usize>,
}

impl Place {
    fn new(source: &Source, lines: Vec<usize>) -> Self {
        Self {
            file: source.file.clone(),
            noun: if source.worksheet { "row" } else { "line" },
            lines,
        }
    }

    /// These rows, as the user would call them.
    pub(crate) fn of(&self, rows: &[usize]) -> String {
        format!(
            "{}, {}",
            self.file,
            fbc_core::text::numbered(self.noun, rows.iter().map(|&row| self.lines[row]))
        )
    }
}

/// Reads both tables. `noise_column` names a field column of known standard deviations.
pub(crate) fn read_study(
    sim: &Path,
    field: &Path,
    columns: &Columns,
    noise_column: Option<&str>,
    guessing: Option<&Guessing>,
) -> Result<Study> {
    let named = [columns.listed(), columns.ignore.clone()].concat();
    if let Some(name) = names::repeated(&named) {
        return Err(Error::Input(format!(
            "`{name}` is named twice among the roles and the ignored columns; a column has one role"
        )));
    }
    let (sim, field) = (Source::open(sim, columns)?, Source::open(field, columns)?);
    let named = [named, guessing.map(|own| own.named.clone()).unwrap_or_default()].concat();
    let [of_sim, of_field] =
        [&sim, &field].map(|source| [headings(source), named.clone()].concat());
    let (mut sim, mut field) = (Table::new(sim, &of_field)?, Table::new(field, &of_sim)?);

    let (mut columns, mut joined, mut notes) = (columns.clone(), None, Vec::new());
    if let Some(path) = columns.outputs.clone() {
        let mut outputs = Table::open(&path, &columns, &[of_sim, of_field].concat())?;
        let lines = outputs::join(&mut sim, &mut outputs, &field, &columns)?;
        columns.ignore.retain(|name| {
            names::find(name, &outputs.names).is_none() || names::find(name, &sim.names).is_some()
        });
        joined = Some(Place::new(&outputs.source, lines));
        notes.extend(outputs.notes());
    }
    let (asked, may_guess) =
        (columns.categorical.clone(), guessing.is_some() && columns.experimental.is_none());
    let (roles, noise, aliases) = settle(&mut sim, &mut field, columns, noise_column, guessing)?;
    let categorical = categories([&sim, &field], &roles, &asked, &aliases, may_guess)?;

    let (mut sim_wanted, mut field_wanted) =
        (vec![(roles.sim[0], Kind::Response)], vec![(roles.field[0], Kind::Response)]);
    let (mut units, mut origins) = (Vec::new(), Vec::new());
    for (k, name) in roles.names.iter().enumerate() {
        let (own, other) = (roles.sim[k], roles.field.get(k).copied());
        let (of_runs, of_field) = (sim.unit(own), other.and_then(|other| field.unit(other)));
        units.extend(of_field.or(of_runs).map(|unit| (name.clone(), unit.to_owned())));
        if let Some((a, b)) = of_runs.zip(of_field).filter(|(a, b)| a != b) {
            notes.push(format!(
                "`{name}` is in `{a}` in the runs and in `{b}` in the field; FBC converts no units"
            ));
        }
        if let Some((_, Some(labels))) = categorical.iter().find(|own| own.0 == *name) {
            sim_wanted.push((own, Kind::Level(labels)));
            field_wanted.extend(other.map(|other| (other, Kind::Level(labels))));
            notes.push(format!("`{name}` is categorical, with the levels {}", list(labels)));
        } else if k > 0 {
            let calendars = [
                sim.calendar(own)?,
                other.map(|other| field.calendar(other)).transpose()?.flatten(),
            ];
            let first = calendars
                .iter()
                .flatten()
                .min_by(|a, b| a.origin.seconds.total_cmp(&b.origin.seconds));
            let [in_sim, in_field] = calendars.map(|own| {
                first.map_or(Kind::Input, |first| {
                    Kind::Date(Calendar { order: own.unwrap_or(*first).order, ..*first })
                })
            });
            sim_wanted.push((own, in_sim));
            field_wanted.extend(other.map(|other| (other, in_field)));
            origins.extend(first.map(|first| (name.clone(), first.origin.spelled(false))));
        }
    }
    field_wanted.extend(noise.map(|column| (column, Kind::Noise)));
    let (runs, mut observations) = (sim.read(&sim_wanted)?, field.read(&field_wanted)?);
    let noise_sd = noise.map(|_| take_last_column(&mut observations));

    let (experimental, calibration) = roles.names[1..].split_at(roles.field.len() - 1);
    check_variation(&sim, &runs, calibration)?;
    let lead = [
        summary(&sim, &runs, "simulator run"),
        summary(&field, &observations, "field observation"),
        format!(
            "response {}; experimental inputs {}; calibration inputs {}",
            list(&roles.names[..1]),
            list(experimental),
            list(calibration)
        ),
    ];
    notes.splice(0..0, lead.into_iter().chain(roles.notes));
    notes.extend(
        origins.iter().map(|(name, origin)| format!("`{name}` is read as days since {origin}")),
    );
    notes.extend(noise.map(|column| {
        format!("{}: {} is the noise's standard deviation", field.source.file, field.label(column))
    }));
    for (table, wanted) in [(&sim, &sim_wanted), (&field, &field_wanted)] {
        notes.extend(table.notes().chain(ignored(table, wanted)));
    }
    let of_runs = Place::new(&sim.source, runs.lines.clone());
    Ok(Study {
        response: roles.names[0].clone(),
        experimental: experimental.to_vec(),
        calibration: calibration.to_vec(),
        places: [
            joined.unwrap_or_else(|| of_runs.clone()),
            of_runs,
            Place::new(&field.source, observations.lines.clone()),
        ],
        sim: runs,
        field: observations,
        noise_sd,
        units,
        origins,
        aliases,
        categorical,
        notes,
    })
}

/// Refuses calibration inputs, the last columns of `runs`, that never change.
fn check_variation(sim: &Table, runs: &Numbers, names: &[String]) -> Result<()> {
    let converged = || runs.values.chunks(runs.columns).filter(|row| !row[0].is_nan());
    let is_constant = |&(k, _): &(usize, &String)| {
        let mut values = converged().map(|row| row[runs.columns - names.len() + k]);
        values.next().is_some_and(|first| values.all(|value| value == first))
    };
    let constant: Vec<String> =
        names.iter().enumerate().filter(is_constant).map(|(_, name)| name.clone()).collect();
    ensure!(
        constant.is_empty() || converged().count() < 2,
        "{}: {} is the same in every converged run, so it cannot be calibrated; vary it, or give {}",
        sim.source.file,
        list(&constant),
        flag("ignore", &constant)
    );
    Ok(())
}

fn summary(table: &Table, numbers: &Numbers, noun: &str) -> String {
    let responses = numbers.values.iter().step_by(numbers.columns);
    let rows = format!("{}: {}", table.source.file, counted(numbers.rows, noun));
    match responses.filter(|value| value.is_nan()).count() {
        0 => rows,
        missing => format!("{rows}, {missing} of them dropped for a missing response"),
    }
}

/// A note of the columns that were not read, if there are any.
pub(super) fn ignored(table: &Table, wanted: &[(usize, Kind<'_>)]) -> Option<String> {
    let unread = (0..table.names.len()).filter(|column| wanted.iter().all(|(c, _)| c != column));
    let names: Vec<String> = unread.map(|column| table.label(column)).collect();
    let more =
        if names.len() > 24 { format!(" and {} more", names.len() - 24) } else { String::new() };
    (!names.is_empty()).then(|| {
        format!("{}: ignored {}{more}", table.source.file, names[..names.len().min(24)].join(", "))
    })
}

fn take_last_column(numbers: &mut Numbers) -> Vec<f64> {
    let kept = numbers.columns - 1;
    let rows = numbers.values.chunks_exact(numbers.columns);
    let last = rows.clone().map(|row| row[kept]).collect();
    numbers.values = rows.flat_map(|row| &row[..kept]).copied().collect();
    numbers.columns = kept;
    last
}
