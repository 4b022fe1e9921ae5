//! Further runs and observations of a fit.

use std::path::Path;

use fbc_core::stats::range;
use fbc_core::{Result, ensure};

use super::gather::gather;
use super::observations::{observe, snapped, with_inputs};
use super::runs::{check_direction, first_rows, group, take_identifiers};
use super::sheet::{Sheet, stand_in};
use crate::nalgebra::DMatrix;
use crate::table::layout::numbered;
use crate::table::numbers::Numbers;
use crate::table::study::details::Details;
use crate::table::study::inputs::{Habits, read_runs};
use crate::table::study::record::Place;
use crate::table::typed::Table;
use crate::{Censoring, Data, Output};

/// The names that a further table with these `inputs` may have.
fn expected(data: &Data, inputs: &[String]) -> Vec<String> {
    let others = data.response_names().into_iter().chain(data.index()).map(str::to_owned);
    inputs.iter().cloned().chain(others).collect()
}

fn mark_curves(mut table: Table, data: &Data) -> Table {
    let curves = data.all_responses().iter().filter(|response| response.grid().is_some());
    numbered::mark(&mut table, &curves.map(|curve| curve.name().to_owned()).collect::<Vec<_>>());
    table
}

/// The responses, the index and any windows of a table, whose dates count from the fit's origin.
fn take(table: &mut Table, names: &[String], data: &Data, like: &Habits) -> Result<Sheet> {
    let windows = data.index().map(|name| like.windows(table, name)).transpose()?.flatten();
    let column = data.index().and_then(|name| Some((table.find(name)?, name)));
    let calendar = column.map(|(column, name)| like.calendar(table, column, name)).transpose()?;
    let mut sheet = Sheet::take(table, names, data.index(), calendar.flatten())?;
    windows.into_iter().for_each(|windows| sheet.add_windows(windows));
    if let Some(origin) =
        data.index().and_then(|name| like.origin(name)).filter(|_| !sheet.spellings.contains(&None))
    {
        sheet.shift(origin);
    }
    Ok(sheet)
}

/// Observed numbers that a fit never saw.
pub(crate) struct Observations {
    /// Each one's value and experimental inputs.
    pub table: Numbers,
    pub outputs: Vec<Output>,
    pub censoring: Vec<Option<Censoring>>,
    pub details: Details,
    pub place: Place,
}

/// Observations of some of the responses of `data`, wide or long in their file.
pub(crate) fn read_observations(path: &Path, data: &Data, like: &Habits) -> Result<Observations> {
    let mut table = like.open_detailed(path, &expected(data, data.experimental()))?;
    let details = Details::take(&mut table)?;
    if data.is_scalar() {
        let numbers = like.read_runs(&mut table, data.response(), data.experimental())?;
        let mut censoring =
            table.find(data.response()).map_or(Vec::new(), |column| table.limits(column));
        censoring.resize(numbers.rows, None);
        let (outputs, place) = (
            vec![Output::default(); numbers.rows],
            Place::new(&table.source, numbers.lines.clone()),
        );
        return Ok(Observations { table: numbers, outputs, censoring, details, place });
    }
    let names: Vec<String> = data.response_names().into_iter().map(str::to_owned).collect();
    let mut table = mark_curves(table, data);
    if names.iter().all(|name| table.named(name).is_empty()) {
        return Err(table.lacks(&names[0], "nor any other response"));
    }
    let sheet = take(&mut table, &names, data, like)?;
    stand_in(&mut table, &names[0]);
    let inputs = like.read_runs(&mut table, &names[0], data.experimental())?;
    let seen = observe((&sheet, &mut table), (&inputs, &details), data.all_responses(), None)?;
    like.warn(&table.source.warnings);
    let numbers = with_inputs(&seen, &inputs);
    Ok(Observations {
        outputs: seen.iter().map(|one| one.output).collect(),
        censoring: seen
            .iter()
            .map(|one| sheet.strips[one.strip].heading.censoring(one.row))
            .collect(),
        details: details.select(seen.iter().map(|one| one.row)),
        place: Place::new(&table.source, numbers.lines.clone()),
        table: numbers,
    })
}

/// A row for each run, wide or long in its file: all outputs on the grids of `data`, then the inputs.
pub(crate) fn read_further(path: &Path, data: &Data, like: &Habits) -> Result<DMatrix<f64>> {
    if data.is_scalar() {
        return Ok(read_runs(path, data.response(), data.inputs(), like)?.into_matrix());
    }
    let names: Vec<String> = data.response_names().into_iter().map(str::to_owned).collect();
    let mut table = mark_curves(like.open(path, &expected(data, data.inputs()))?, data);
    if let Some(name) = names.iter().find(|name| table.of_response(name, &names).is_empty()) {
        return Err(table.lacks(name, "which is a response"));
    }
    let sheet = take(&mut table, &names, data, like)?;
    let labels = take_identifiers(&sheet, &mut table, data.inputs());
    stand_in(&mut table, &names[0]);
    let inputs = like.read_runs(&mut table, &names[0], data.inputs())?;
    check_direction(&sheet, &table, data.index().unwrap_or_default(), |row| {
        (labels.get(row), &inputs.row(row)[1..])
    })?;
    let runs = group(&sheet, &mut table, &inputs, &labels);
    let firsts: Vec<usize> = first_rows(&runs, runs.len()).into_iter().flatten().collect();
    let mut values = Vec::new();
    for (r, ours) in data.all_responses().iter().enumerate() {
        let ends = range(ours.grid().unwrap_or_default());
        let theirs = gather((r, ours.name()), (&sheet, &mut table), &runs, firsts.len(), ends)?;
        ensure!(
            theirs.grid().is_some() == ours.grid().is_some(),
            "{}: `{}` must be a curve just if it is one in the fit",
            table.source.file,
            ours.name()
        );
        for index in ours.indices().map(|index| index.map(|t| snapped(&theirs, t))) {
            let value = |run: usize| match theirs.covers(index) {
                true => theirs.interpolate(index, |j| theirs.outputs()[(run, j)]),
                false => f64::NAN,
            };
            values.extend((0..firsts.len()).map(value));
        }
    }
    let inputs = inputs.into_matrix().select_rows(&firsts).remove_column(0);
    values.extend(inputs.iter());
    Ok(DMatrix::from_vec(firsts.len(), values.len() / firsts.len(), values))
}
