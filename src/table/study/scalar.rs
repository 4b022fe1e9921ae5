//! A study of one response.

use fbc_core::{Result, ensure};
use fbc_models::checks::flag;

use super::noise::{self, Cells, Known, Sds};
use super::record::{Place, StudyNumbers, days_note, ignored, roles_note, summary};
use crate::table::columns::Columns;
use crate::table::numbers::Numbers;
use crate::table::roles::categories::categories;
use crate::table::roles::units::Standard;
use crate::table::roles::{Guessing, Tables, outputs, settle};
use crate::table::spelling::names::list;
use crate::table::typed::{Calendar, Kind, Table, calendars};

pub(super) fn read_scalar(
    tables: Tables,
    mut columns: Columns,
    noise: &Known,
    guessing: Option<&Guessing>,
) -> Result<StudyNumbers> {
    let Tables { mut sim, mut field, mut outputs, aliases, .. } = tables;
    let mut joined = None;
    if let Some(outputs) = &mut outputs {
        let lines = outputs::join(&mut sim, outputs, &field, &columns)?;
        columns.ignore.retain(|name| outputs.find(name).is_none() || sim.find(name).is_some());
        joined = Some(Place::new(&outputs.source, lines));
    }
    let noise_column = noise.columns().into_iter().next();
    let mut study = read_columns(&mut sim, &mut field, columns, noise_column.as_deref(), guessing)?;
    let response = std::slice::from_ref(&study.response);
    let column = study.noise_sd.take().map(Sds::plain);
    study.noise_sd = noise.resolve(&study.cells, response, column.as_slice(), &mut field)?;
    let lead = [
        summary(&sim, &study.sim, "simulator run"),
        summary(&field, &study.field, "field observation"),
        roles_note(
            &format!("response {}", list(response)),
            &study.experimental,
            &study.calibration,
        ),
    ];
    study.notes.splice(0..0, lead);
    study.hear(outputs.iter().chain([&sim, &field]));
    study.aliases.extend(aliases);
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
) -> Result<StudyNumbers> {
    let asked = columns.categorical.clone();
    let may_guess = guessing.is_some() && columns.experimental.is_none();
    let (roles, noise, aliases) = settle(sim, field, columns, noise_column, guessing)?;
    for ((name, &ours), &theirs) in roles.names.iter().zip(&roles.sim).zip(&roles.field) {
        Standard::of(sim, name, &[ours]).inspect(|standard| standard.impose(field, &[theirs]));
    }
    if let Some(column) = noise {
        noise::adopt_unit(field, column, roles.field[0]);
    }
    let categorical = categories([sim, field], &roles, &asked, &aliases, may_guess)?;
    for (name, &column) in roles.names.iter().zip(&roles.sim).skip(roles.field.len()) {
        if sim.columns[column].declared.is_category
            && categorical.iter().all(|category| category.0 != *name)
        {
            let (label, remedy) = (sim.label(column), flag("categorical", &[name]));
            sim.source.warn("roles", format_args!("{label} is categorical, but it was calibrated as a continuous number. For the probability of each level, give {remedy}."));
        }
    }
    let mut sim_wanted = vec![(roles.sim[0], Kind::Response)];
    let mut field_wanted = vec![(roles.field[0], Kind::Response)];
    let (mut units, mut origins, mut notes) = (Vec::new(), Vec::new(), roles.notes.clone());
    let mut warnings = Vec::new();
    for (k, name) in roles.names.iter().enumerate() {
        let (column, other) = (roles.sim[k], roles.field.get(k).copied());
        let unit = sim.unit(column).or_else(|| field.shown_unit(other?));
        units.extend(unit.map(|unit| (name.clone(), unit.to_owned())));
        if let Some((_, Some(labels))) = categorical.iter().find(|category| category.0 == *name) {
            sim_wanted.push((column, Kind::Level(labels)));
            field_wanted.extend(other.map(|other| (other, Kind::Level(labels))));
            notes.push(format!("`{name}` is categorical, with the levels {}", list(labels)));
        } else if k > 0 {
            let both: Vec<(&Table, usize)> =
                [(&*sim, column)].into_iter().chain(other.map(|other| (&*field, other))).collect();
            let calendars = calendars(&both)?;
            let whole = calendars.iter().flatten().copied().reduce(Calendar::with);
            let kind = |k: usize| {
                whole.map_or(Kind::Input, |whole| {
                    Kind::Date(calendars[k].unwrap_or(whole).since(whole.origin))
                })
            };
            sim_wanted.push((column, kind(0)));
            field_wanted.extend(other.map(|other| (other, kind(1))));
            if let Some(whole) = whole {
                units.retain(|unit| unit.0 != *name);
                notes.push(days_note(name, whole.origin));
                origins.push((name.clone(), whole.origin.kept()));
                warnings.extend(whole.warning(name));
            }
        }
    }
    field_wanted.extend(noise.map(|column| (column, Kind::Noise)));
    let (runs, mut observations) = (sim.read(&sim_wanted)?, field.read(&field_wanted)?);
    let noise_sd = noise.map(|_| take_last_column(&mut observations));

    let (experimental, calibration) = roles.names[1..].split_at(roles.field.len() - 1);
    check_variation(sim, &runs, calibration)?;
    notes.extend(noise.map(|column| {
        format!("{}: {} is the noise's standard deviation", field.source.file, field.label(column))
    }));
    for (table, wanted) in [(&mut *sim, &sim_wanted), (&mut *field, &field_wanted)] {
        let note = ignored(table, wanted);
        table.source.notes.extend(note);
    }
    let cells = Cells::of_scalar(field, &roles.field, &observations);
    let of_runs = Place::new(&sim.source, runs.lines.clone());
    Ok(StudyNumbers {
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
        warnings,
        warned_of: roles.warned_of,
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

fn take_last_column(numbers: &mut Numbers) -> Vec<f64> {
    let kept = numbers.columns - 1;
    let rows = numbers.values.chunks_exact(numbers.columns);
    let last = rows.clone().map(|row| row[kept]).collect();
    numbers.values = rows.flat_map(|row| &row[..kept]).copied().collect();
    numbers.columns = kept;
    last
}
