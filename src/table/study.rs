//! The simulator's and the field's tables, read together.

use std::path::Path;

use fbc_core::{Error, Result, ensure};
use fbc_models::checks::flag;

use super::aside::Guessing;
use super::calendar::Calendar;
use super::categories::{Category, categories};
use super::layout::{Table, headings};
use super::names::{self, counted, list};
use super::noise::{Cells, Known};
use super::settle::settle;
use super::several::{self, Several};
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
    /// With these, the runs' response is a stand-in, and the field has a row for each number.
    pub several: Option<Several>,
    pub cells: Cells,
    /// One per field row; positive and finite wherever the response is present and its noise known.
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
    pub(super) fn new(source: &Source, lines: Vec<usize>) -> Self {
        Self {
            file: source.file.clone(),
            noun: if source.worksheet { "row" } else { "line" },
            lines,
        }
    }

    /// These rows, as the user would call them.
    pub(crate) fn of(&self, rows: &[usize]) -> String {
        let mut lines: Vec<usize> = rows.iter().map(|&row| self.lines[row]).collect();
        lines.dedup();
        format!("{}, {}", self.file, fbc_core::text::numbered(self.noun, lines.into_iter()))
    }
}

/// The files of a study.
pub(super) struct Tables {
    pub sim: Table,
    pub field: Table,
    pub outputs: Option<Table>,
}

impl Tables {
    fn open(
        sim: &Path,
        field: &Path,
        columns: &Columns,
        guessing: Option<&Guessing>,
    ) -> Result<Self> {
        let named = [columns.listed(), columns.ignore.clone()].concat();
        if let Some(name) = names::repeated(&named) {
            return Err(Error::Input(format!(
                "`{name}` is named twice among the roles and the ignored columns; a column has one role"
            )));
        }
        let (sim, field) = (Source::open(sim, columns)?, Source::open(field, columns)?);
        let several = columns
            .response
            .iter()
            .filter(|list| list.contains(','))
            .flat_map(|list| list.split(','));
        let several = several.map(str::to_owned).chain(columns.index.clone()).collect();
        let named =
            [named, several, guessing.map(|own| own.named.clone()).unwrap_or_default()].concat();
        let [of_sim, of_field] =
            [&sim, &field].map(|source| [headings(source), named.clone()].concat());
        let (sim, field) = (Table::new(sim, &of_field)?, Table::new(field, &of_sim)?);
        let outputs = columns
            .outputs
            .as_ref()
            .map(|path| Table::open(path, columns, &[of_sim, of_field].concat()));
        Ok(Self { sim, field, outputs: outputs.transpose()? })
    }

    /// The runs' table, then that of their outputs.
    pub fn of_runs(&self) -> impl Iterator<Item = &Table> {
        std::iter::once(&self.sim).chain(&self.outputs)
    }
}

/// Reads both tables. `noise` is the text of `noise_sd`, unless that is one number.
pub(crate) fn read_study(
    sim: &Path,
    field: &Path,
    columns: &Columns,
    noise: Option<&str>,
    guessing: Option<&Guessing>,
) -> Result<Study> {
    let tables = Tables::open(sim, field, columns, guessing)?;
    let noise = Known::new(noise, &tables.field, columns);
    let guessing = guessing
        .map(|own| Guessing { named: [own.named.clone(), noise.columns()].concat(), ..*own });
    if let Some(choice) = several::choose(&tables, columns)? {
        return several::read(tables, choice, columns.clone(), &noise, guessing.as_ref());
    }
    let hint = several::hint(&tables.sim);
    read_scalar(tables, columns.clone(), &noise, guessing.as_ref()).map_err(|error| match hint {
        Some(hint) => Error::Input(format!("{error}{hint}")),
        None => error,
    })
}

fn read_scalar(
    tables: Tables,
    mut columns: Columns,
    noise: &Known,
    guessing: Option<&Guessing>,
) -> Result<Study> {
    let Tables { mut sim, mut field, mut outputs } = tables;
    let mut joined = None;
    if let Some(outputs) = &mut outputs {
        let lines = outputs::join(&mut sim, outputs, &field, &columns)?;
        columns.ignore.retain(|name| {
            names::find(name, &outputs.names).is_none() || names::find(name, &sim.names).is_some()
        });
        joined = Some(Place::new(&outputs.source, lines));
    }
    let mut study = read_columns(
        &mut sim,
        &mut field,
        columns,
        noise.columns().first().map(String::as_str),
        guessing,
    )?;
    let response = std::slice::from_ref(&study.response);
    let column = study.noise_sd.take().map(|own| vec![(None, own)]);
    study.noise_sd = noise.resolve(&study.cells, response, column.as_slice(), &mut field)?;
    let lead = [
        summary(&sim, &study.sim, "simulator run"),
        summary(&field, &study.field, "field observation"),
        format!(
            "response {}; experimental inputs {}; calibration inputs {}",
            list(response),
            list(&study.experimental),
            list(&study.calibration)
        ),
    ];
    study.notes.splice(0..0, lead);
    study.notes.extend(outputs.iter().chain([&sim, &field]).flat_map(Table::notes));
    joined.into_iter().for_each(|place| study.places[0] = place);
    Ok(study)
}

/// Settles the roles of tables with one response, and reads them. The tables keep their own notes.
pub(super) fn read_columns(
    sim: &mut Table,
    field: &mut Table,
    columns: Columns,
    noise_column: Option<&str>,
    guessing: Option<&Guessing>,
) -> Result<Study> {
    let (asked, may_guess) =
        (columns.categorical.clone(), guessing.is_some() && columns.experimental.is_none());
    let (roles, noise, aliases) = settle(sim, field, columns, noise_column, guessing)?;
    let categorical = categories([sim, field], &roles, &asked, &aliases, may_guess)?;

    let (mut sim_wanted, mut field_wanted) =
        (vec![(roles.sim[0], Kind::Response)], vec![(roles.field[0], Kind::Response)]);
    let (mut units, mut origins, mut notes) = (Vec::new(), Vec::new(), roles.notes.clone());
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
    check_variation(sim, &runs, calibration)?;
    notes.extend(
        origins.iter().map(|(name, origin)| format!("`{name}` is read as days since {origin}")),
    );
    notes.extend(noise.map(|column| {
        format!("{}: {} is the noise's standard deviation", field.source.file, field.label(column))
    }));
    for (table, wanted) in [(&mut *sim, &sim_wanted), (&mut *field, &field_wanted)] {
        let note = ignored(table, wanted);
        table.source.notes.extend(note);
    }
    let cells = Cells::of_scalar(field, &roles.field, &observations);
    let of_runs = Place::new(&sim.source, runs.lines.clone());
    Ok(Study {
        response: roles.names[0].clone(),
        experimental: experimental.to_vec(),
        calibration: calibration.to_vec(),
        places: [of_runs.clone(), of_runs, Place::new(&field.source, observations.lines.clone())],
        sim: runs,
        field: observations,
        several: None,
        cells,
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

pub(super) fn summary(table: &Table, numbers: &Numbers, noun: &str) -> String {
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
    (!names.is_empty())
        .then(|| format!("ignored {}{more}", names[..names.len().min(24)].join(", ")))
}

fn take_last_column(numbers: &mut Numbers) -> Vec<f64> {
    let kept = numbers.columns - 1;
    let rows = numbers.values.chunks_exact(numbers.columns);
    let last = rows.clone().map(|row| row[kept]).collect();
    numbers.values = rows.flat_map(|row| &row[..kept]).copied().collect();
    numbers.columns = kept;
    last
}
