//! Tables with several responses, or a curve.
//!
//! Once `choice` has named them, each table gives up its responses and its index as a `sheet`. What
//! is left is read like the tables of one scalar, and the rows then become `runs` and `observations`.

mod assemble;
mod further;
mod gather;
mod index;
mod lead;
mod observations;
mod points;
mod runs;
mod sheet;

use fbc_core::{Result, ensure};
use fbc_models::checks::is_counter_name;

pub(crate) use self::further::{Observations, read_further, read_observations};
pub(crate) use self::observations::snapped;
use self::sheet::{Sheet, stand_in};
use super::details::Details;
use super::noise::{Entry, Known};
use super::record::{Place, Several, StudyNumbers, days_note};
use super::scalar::read_columns;
use super::windows::Windows;
use crate::table::columns::Columns;
use crate::table::layout::long::drop_zero_tails;
use crate::table::roles::choice::{self, Choice};
use crate::table::roles::units::Standard;
use crate::table::roles::{Guessing, Tables, linking};
use crate::table::spelling::names::list;
use crate::table::typed::{Detail, Table};

pub(super) fn read(
    mut tables: Tables,
    mut choice: Choice,
    mut columns: Columns,
    (noise, details): (&Known, &Details),
    guessing: Option<&Guessing>,
) -> Result<StudyNumbers> {
    choice::leave_out_others(&mut tables, &choice, &mut columns);
    if choice.index.is_none() && columns.window.is_empty() {
        choice.index = index::find(&mut tables, &choice, &columns, noise, guessing.is_some())?;
    }
    let Tables { mut sim, mut field, mut outputs, aliases, .. } = tables;
    if let Some(name) = &choice.index {
        let of_runs = [&mut sim].into_iter().chain(&mut outputs);
        of_runs.for_each(|table| drop_zero_tails(table, name, &choice.responses));
    }
    let ends = field.restore(Detail::Window);
    if let Some(name) = choice.index.as_ref().filter(|_| !ends.is_empty()) {
        let standard = [&sim]
            .into_iter()
            .chain(&outputs)
            .find_map(|table| Standard::of(table, name, &table.named(name)));
        standard.inspect(|standard| standard.impose(&mut field, &ends));
    }
    let all: Vec<&Table> = [&sim, &field].into_iter().chain(&outputs).collect();
    let calendars = index::calendars(&all, choice.index.as_deref(), (&field, &ends))?;
    let windows = Windows::take(&mut field, &ends, &calendars[calendars.len() - ends.len()..])?;
    let take = |table: &mut Table, k: usize| {
        Sheet::take(table, &choice.responses, choice.index.as_deref(), calendars[k])
    };
    let (mut of_sim, mut of_field) = (take(&mut sim, 0)?, take(&mut field, 1)?);
    windows.into_iter().for_each(|windows| of_field.add_windows(windows));
    let mut of_outputs = outputs.as_mut().map(|table| take(table, 2)).transpose()?;
    let calendar = index::count_days(
        &mut [&mut of_field, &mut of_sim].into_iter().chain(&mut of_outputs).collect::<Vec<_>>(),
    )?;
    let of_runs: Vec<&Sheet> = std::iter::once(&of_sim).chain(&of_outputs).collect();
    if let Some(name) = &choice.index {
        index::check_field(name, (&of_field, &field), &of_runs)?;
    }
    let sds = noise.take_columns(&mut field)?;
    let mut owners = Vec::new();
    if let Some((table, sheet)) = outputs.as_mut().zip(of_outputs.as_mut()) {
        owners = linking::owners(&mut sim, table, &columns, sheet.index.as_deref())?;
        let lent =
            of_sim.index.as_ref().map(|index| owners.iter().map(|&row| index[row]).collect());
        sheet.index = sheet.index.take().or(lent);
    }
    // A column of names that the field has too is a category.
    let shared = field.names.iter().filter(|name| !is_counter_name(name)).cloned();
    let kept: Vec<String> = columns.inputs().into_iter().chain(shared).collect();
    let labels = runs::take_identifiers(&of_sim, &mut sim, &kept);
    stand_in(&mut sim, &choice.responses[0]);
    stand_in(&mut field, &choice.responses[0]);
    let clip = columns.clip;
    columns.response = Some(choice.responses[0].clone());
    let mut study = read_columns(&mut sim, &mut field, columns, None, guessing)?;

    let name = choice.index.as_deref().unwrap_or_default();
    runs::check_direction(&of_sim, &sim, name, |row| (labels.get(row), &study.sim.row(row)[1..]))?;
    if let Some((table, sheet)) = outputs.as_ref().zip(of_outputs.as_ref()) {
        runs::check_direction(sheet, table, name, |row| owners[row])?;
    }
    let of_rows = runs::group(&of_sim, &mut sim, &study.sim, &labels);
    let firsts: Vec<usize> =
        runs::first_rows(&of_rows, of_rows.len()).into_iter().flatten().collect();
    let owners: Vec<usize> = owners.into_iter().map(|row| of_rows[row]).collect();
    ensure!(
        of_sim.index.is_none() || firsts.len() < of_rows.len(),
        "{}: no two rows have the same inputs, so there are no curves. If `{}` is an ordinary input, leave out --index; if one of {} is an output, name it with --response or --ignore",
        sim.source.file,
        name,
        list(&[&study.experimental[..], &study.calibration].concat())
    );
    let gather = |(r, name): (usize, &String)| {
        let (from, runs) = match of_outputs.as_ref().zip(outputs.as_mut()) {
            Some(from) if from.0.strips.iter().any(|strip| strip.response == r) => (from, &owners),
            _ => ((&of_sim, &mut sim), &of_rows),
        };
        gather::gather((r, name), from, runs, firsts.len(), of_field.reach(r))
    };
    let responses = choice.responses.iter().enumerate().map(gather).collect::<Result<Vec<_>>>()?;
    let results = outputs.as_ref().unwrap_or(&sim);
    if let Some(empty) = responses.iter().find(|one| one.outputs().iter().all(|y| y.is_nan())) {
        return Err(results.error(format!("no run has a value of `{}`", empty.name())));
    }
    let has_curve = responses.iter().any(|response| response.grid().is_some());
    if choice.index.is_some() && !has_curve && of_field.index.is_none() && of_sim.index.is_none() {
        let role = "which --index names, and no response has columns such as `v@0.1`";
        return Err(results.lacks(name, role));
    }
    ensure!(
        has_curve || ends.is_empty(),
        "{}: --window needs a curve, and the runs have none; give --index the column of their times, or name their columns as `v@0` and `v@0.5`",
        results.source.file
    );
    let seen = observations::observe(
        (&of_field, &mut field),
        (&study.field, details),
        &responses,
        Some(clip),
    )?;

    study.sim = study.sim.select(&firsts);
    study.field = observations::with_inputs(&seen, &study.field);
    let of_runs = Place::new(&sim.source, study.sim.lines.clone());
    let of_results = outputs.as_ref().zip(of_outputs.as_ref()).map(|(table, sheet)| {
        let line = |row: Option<usize>| row.map_or(0, |row| sheet.numbers.lines[row]);
        let rows = runs::first_rows(&owners, firsts.len());
        Place::new(&table.source, rows.into_iter().map(line).collect())
    });
    let of_observations = Place::new(&field.source, study.field.lines.clone());
    study.places = [of_results.unwrap_or_else(|| of_runs.clone()), of_runs, of_observations];
    let cell = |one: &observations::Seen| Entry {
        row: one.row,
        strip: one.strip,
        response: one.output.response,
        is_given: true,
        is_used: !one.value.is_nan(),
    };
    study.cells.strips = of_field.strips.iter().map(|strip| strip.heading.clone()).collect();
    study.cells.keys.extend(choice.index.clone().zip(of_field.written.take()));
    (study.cells.rows, study.cells.all) = (of_field.numbers.rows, seen.iter().map(cell).collect());
    study.noise_sd = noise.resolve(&study.cells, &choice.responses, &sds, &mut field)?;

    let mut index = choice.index.clone().unwrap_or("index".into());
    let taken = [&study.experimental, &study.calibration, &choice.responses];
    while choice.index.is_none() && taken.iter().any(|names| names.contains(&index)) {
        index.push('_');
    }
    let units =
        [&of_sim].into_iter().chain(&of_outputs).chain([&of_field]).flat_map(|sheet| &sheet.units);
    for (name, unit) in units.filter(|(name, _)| has_curve || *name != index) {
        if study.units.iter().all(|(known, _)| known != name) {
            study.units.push((name.clone(), unit.clone()));
        }
    }
    if let Some(calendar) = calendar.filter(|_| has_curve) {
        study.notes.push(days_note(&index, calendar.origin));
        study.origins.push((index.clone(), calendar.origin.kept()));
        study.warnings.extend(calendar.warning(&index));
    }
    let several =
        Several { responses, outputs: seen.iter().map(|one| one.output).collect(), index };
    study.notes.splice(0..0, several.lead(&study, &sim, &field));
    study.notes.extend(several.reach(&study));
    study.hear([&sim, &field].into_iter().chain(&outputs));
    study.aliases.extend(aliases);
    Ok(StudyNumbers { several: Some(several), ..study })
}
