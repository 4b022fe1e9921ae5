//! The field's table without runs, for a model that calls its simulator.

use std::path::Path;

use fbc_core::{Result, ensure};
use fbc_models::checks::is_error_name;

use super::details::Details;
use super::inputs::Spelling;
use super::noise::{Cells, Known};
use super::record::{Place, StudyNumbers, days_note, roles_note, summary};
use crate::table::columns::Columns;
use crate::table::layout;
use crate::table::numbers::Numbers;
use crate::table::roles::assign;
use crate::table::spelling::dates::{self, Order};
use crate::table::spelling::names::{self, list};
use crate::table::typed::{Content, Table};

/// A study of one response without runs. `noise` is the text of `noise_sd`, unless that is one number.
pub(crate) fn read_alone(
    path: &Path,
    columns: &Columns,
    noise: Option<&str>,
    calibration: Vec<String>,
) -> Result<StudyNumbers> {
    ensure!(
        columns.index.is_none() && columns.response.iter().all(|name| !name.contains(',')),
        "without runs a surrogate has one response; of a curve, make the index an experimental input"
    );
    ensure!(
        columns.outputs.is_none() && columns.calibration.is_none(),
        "without runs there are no outputs to join, and the ranges name the calibration inputs"
    );
    ensure!(
        columns.window.is_empty(),
        "--window needs a curve, and without runs a surrogate has one scalar response"
    );
    let mut table =
        layout::open(path, columns, &[columns.mentioned(), columns.details()].concat())?;
    table.observing(columns)?;
    let mut columns = columns.clone();
    let is_calibrated = |name: &mut String| names::contains(&calibration, name);
    let choices = Vec::from_iter(columns.categorical.extract_if(.., is_calibrated));
    let columns = &columns;
    let known = Known::new(noise, &mut table, columns)?;
    let sds = known.take_columns(&mut table)?;
    let details = Details::take(&mut table)?;
    arrange(&mut table, columns)?;
    let (spellings, field) = table.read_spelled(1, &columns.categorical)?;
    let cells = Cells {
        details,
        ..Cells::of_scalar(&table, &(0..field.columns).collect::<Vec<_>>(), &field)
    };
    let (response, experimental) = (table.names[0].clone(), table.names[1..].to_vec());
    let noise_sd = known.resolve(&cells, std::slice::from_ref(&response), &sds, &mut table)?;

    let mut notes = vec![
        summary(&table, &field, "field observation"),
        roles_note(&format!("response {}", list(&table.names[..1])), &experimental, &calibration),
    ];
    let (mut origins, mut categorical) = (Vec::new(), Vec::new());
    for (k, (name, spelling)) in table.names.iter().cloned().zip(spellings).enumerate() {
        match spelling {
            Spelling::Dates(origin) => {
                let first = dates::parse(&origin, Order::Dmy);
                notes.extend(first.map(|first| days_note(&name, first)));
                origins.push((name, origin));
            }
            Spelling::Labels(labels) => {
                let shown = list(&labels);
                notes.push(format!("`{name}` is categorical, and 0, 1, … stand for {shown}"));
                categorical.push((name, Some(labels)));
            }
            Spelling::Numbers => {
                let is_declared = k > 0 && table.columns[k].declared.is_category;
                if is_declared || names::contains(&columns.categorical, &name) {
                    categorical.push((name, None));
                }
            }
        }
    }
    categorical.extend(
        calibration
            .iter()
            .filter(|name| names::contains(&choices, name))
            .map(|name| (name.clone(), None)),
    );
    notes.extend(table.notes());
    let unit = |column: usize| Some((table.names[column].clone(), table.unit(column)?.to_owned()));
    let place = Place::new(&table.source, field.lines.clone());
    Ok(StudyNumbers {
        warned_of: Vec::new(),
        sim: Numbers { columns: field.columns + calibration.len(), ..Numbers::default() },
        units: (0..field.columns).filter_map(unit).collect(),
        places: [place.clone(), place.clone(), place],
        several: None,
        aliases: Vec::new(),
        response,
        experimental,
        calibration,
        field,
        cells,
        noise_sd,
        origins,
        categorical,
        notes,
        warnings: table.source.warnings,
    })
}

/// Leaves the table with the response, and then the experimental inputs.
fn arrange(table: &mut Table, columns: &Columns) -> Result<()> {
    if !table.has_header && !table.names.is_empty() {
        let numbered = || names::numbered("x", table.names.len() - 1);
        let inputs = columns.experimental.clone().unwrap_or_else(numbered);
        let all = [vec![columns.response.clone().unwrap_or("y".into())], inputs].concat();
        ensure!(
            all.len() == table.names.len(),
            "{} has {} columns and no header, for {}",
            table.source.file,
            table.names.len(),
            list(&all)
        );
        table.names = all;
    }
    table.leave_out_named(&columns.ignore)?;
    let require = |names| table.require(names, "which --experimental names");
    let listed = columns.experimental.as_deref().map(require).transpose()?;
    let contents = table.contents();
    let named = table.require(columns.response.as_slice(), "which --response names")?;
    let is_open = |column: &usize| {
        !named.contains(column) && listed.iter().all(|inputs| !inputs.contains(column))
    };
    let is_idle = |column: &usize| matches!(contents[*column], Content::Counter | Content::Nothing);
    let (idle, mut open): (Vec<usize>, Vec<usize>) =
        (0..contents.len()).filter(is_open).partition(is_idle);
    let numbers = open.iter().position(|&column| contents[column] == Content::Numbers);
    let response = named.first().copied().or_else(|| numbers.map(|first| open.remove(first)));
    let response = response.ok_or_else(|| table.error("no column is left for the response"))?;
    if let Some(&column) = open.iter().find(|&&column| {
        listed.is_none()
            && is_error_name(&table.names[column], &table.names[response]) == Some(true)
    }) {
        return Err(assign::noise_unnamed(table, column));
    }
    let unused: Vec<String> = idle
        .iter()
        .chain(listed.iter().flat_map(|_| &open))
        .map(|&column| table.label(column))
        .collect();
    if !unused.is_empty() {
        table.note(format!("ignored {}", unused.join(", ")));
    }
    let order = [vec![response], listed.clone().unwrap_or(open)].concat();
    table.keep(&order);
    table.leave_out_text(if listed.is_some() { order.len() } else { 1 }, &columns.categorical)
}
