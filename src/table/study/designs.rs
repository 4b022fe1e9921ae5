//! The inputs that a simulator is to be run at: a design, or the field's sites.

use std::path::Path;

use fbc_core::{Result, ensure};
use fbc_models::checks::is_error_name;

use super::inputs::Sites;
use crate::table::cell::Cell;
use crate::table::columns::Columns;
use crate::table::layout;
use crate::table::spelling::names;
use crate::table::typed::{Content, Table};

impl Table {
    fn into_sites(mut self, columns: &Columns) -> Result<Sites> {
        let (spellings, numbers) = self.read_spelled(0, &columns.categorical)?;
        Ok(Sites {
            notes: self.notes().collect(),
            names: self.names,
            spellings,
            numbers,
            warnings: self.source.warnings,
        })
    }
}

/// Every column but those to be ignored. With it comes the text of each column that holds some, just as it is written.
pub(crate) fn read_design(
    path: &Path,
    columns: &Columns,
    expected: &[String],
) -> Result<(Sites, Vec<Option<Vec<String>>>)> {
    let mut table = layout::open(path, columns, &[expected, &columns.ignore].concat())?;
    if !table.has_header {
        table.names = names::numbered("x", table.names.len());
    }
    table.leave_out_named(&columns.ignore)?;
    (0..table.names.len()).try_for_each(|column| table.check_name(column))?;
    let texts = |(column, content): (usize, Content)| {
        let cells = table.cells(column).iter().map(|cell| cell.shown().into_owned());
        matches!(content, Content::Text | Content::Dates).then(|| cells.collect())
    };
    let texts = table.contents().into_iter().enumerate().map(texts).collect();
    Ok((table.into_sites(columns)?, texts))
}

/// What a simulator and the settings say of the field's columns.
pub(crate) struct Hints<'a> {
    /// The experimental inputs that the simulator asks for, if it names its inputs at all.
    pub reads: Option<Vec<String>>,
    pub returns: &'a [String],
    /// The text of `noise_sd`, which may name columns.
    pub noise: &'a str,
}

/// The field's experimental inputs, in each of its rows, and the names of the outputs that it observes.
pub(crate) fn read_sites(
    path: &Path,
    columns: &Columns,
    hints: &Hints<'_>,
) -> Result<(Sites, Vec<String>)> {
    let split =
        |list: &str| list.split([',', '=']).map(|name| name.trim().to_owned()).collect::<Vec<_>>();
    let stem =
        |name: &String| name.rsplit_once('@').map_or(name.clone(), |split| split.0.to_owned());
    let responses =
        columns.response.as_deref().map_or_else(|| hints.returns.iter().map(stem).collect(), split);
    let given = columns.experimental.clone().or(hints.reads.clone());
    let expected = [
        responses.clone(),
        given.clone().unwrap_or_default(),
        Vec::from_iter(columns.index.clone()),
        columns.details(),
    ]
    .concat();
    let mut table = layout::open(path, columns, &expected)?;
    ensure!(
        table.has_header,
        "{}: a campaign needs a header there, to tell the inputs from the responses",
        path.display()
    );
    table.observing(columns)?;
    let (contents, noise) = (table.contents(), split(hints.noise));
    let along = columns.index.as_ref().and_then(|name| table.find(name));
    let given = given
        .map(|names| table.require(&names, "which the simulator needs and --ranges does not name"))
        .transpose()?;
    let is_response = |column: &usize| {
        table.names[*column].contains('@') || names::contains(&responses, &table.names[*column])
    };
    let is_open = |&column: &usize| {
        let name = &table.names[column];
        let is_error = table
            .names
            .iter()
            .any(|other| other != name && is_error_name(name, other) == Some(true));
        let is_idle = matches!(contents[column], Content::Counter | Content::Nothing)
            || (contents[column] == Content::Text && table.repeating(column).is_none());
        let is_noise = is_error || names::contains(&noise, name);
        along != Some(column)
            && !names::contains(&columns.ignore, name)
            && given.iter().all(|given| !given.contains(&column))
            && (is_response(&column) || !(is_idle || is_noise))
    };
    let (mut observed, mut others): (Vec<usize>, Vec<usize>) =
        (0..contents.len()).filter(is_open).partition(is_response);
    if observed.is_empty() {
        let most = if given.is_some() || table.len() == 1 { usize::MAX } else { 1 };
        observed = others
            .iter()
            .copied()
            .filter(|&column| contents[column] == Content::Numbers)
            .take(most)
            .collect();
        others.retain(|column| !observed.contains(column));
    }
    let outputs = |&column: &usize| {
        let rows = (0..table.len()).filter(|&row| !table.cells(column)[row].is_missing());
        let mut places: Vec<&Cell> = along
            .into_iter()
            .flat_map(|along| rows.clone().map(move |row| (along, row)))
            .map(|(along, row)| &table.cells(along)[row])
            .filter(|cell| !cell.is_missing())
            .collect();
        places.sort_by(|a, b| a.position().total_cmp(&b.position()));
        places.dedup_by_key(|cell| cell.position());
        let name = &table.names[column];
        if places.is_empty() {
            vec![name.clone()]
        } else {
            places.iter().map(|cell| format!("{name}@{}", cell.key())).collect()
        }
    };
    let outputs = observed.iter().flat_map(outputs).collect();
    let is_observed = |&row: &usize| {
        observed.is_empty() || observed.iter().any(|&column| !table.cells(column)[row].is_missing())
    };
    let rows: Vec<usize> = (0..table.len()).filter(is_observed).collect();
    table.keep_rows(&rows);
    let mut inputs = given.unwrap_or(others);
    inputs.sort_unstable();
    inputs.dedup();
    table.keep(&inputs);
    Ok((table.into_sites(columns)?, outputs))
}
