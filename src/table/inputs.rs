//! Single tables: further runs, points to evaluate at, and sites.

use std::path::Path;

use fbc_core::Result;

use super::layout::Table;
use super::names::{self, counted, list};
use super::study::ignored;
use super::values::{Kind, response_first};
use super::{Columns, Numbers};

/// Further simulator runs: the response, NaN where it is missing, then the `inputs`.
pub(crate) fn read_runs(
    path: &Path,
    response: &str,
    inputs: &[String],
    columns: &Columns,
) -> Result<Numbers> {
    let mut table = Table::open(path, columns)?;
    let wanted = [&[response.to_owned()], inputs].concat();
    let found = select(&mut table, &wanted, &[])?;
    table.read(&response_first(&found))
}

/// The `required` columns, then the `optional` ones if all are there, and notes for the user.
/// Every value is finite.
pub(crate) fn read_inputs(
    path: &Path,
    required: &[String],
    optional: &[String],
    columns: &Columns,
) -> Result<(Numbers, Vec<String>)> {
    let mut table = Table::open(path, columns)?;
    let found = select(&mut table, required, optional)?;
    let wanted: Vec<_> = found.iter().map(|&column| (column, Kind::Input)).collect();
    let numbers = table.read(&wanted)?;
    let used: Vec<String> = found.iter().map(|&column| table.names[column].clone()).collect();
    let summary =
        format!("{}: {}; inputs {}", table.source.file, counted(numbers.rows, "row"), list(&used));
    let notes = std::iter::once(summary).chain(table.notes()).chain(ignored(&table, &wanted));
    Ok((numbers, notes.collect()))
}

/// Every column, with its name: `x1`, `x2` and so on without a header. Every value is finite.
pub(crate) fn read_all(path: &Path) -> Result<(Vec<String>, Numbers)> {
    let mut table = Table::open(path, &Columns::default())?;
    if !table.has_header {
        table.names = names::numbered("x", table.names.len());
    }
    let wanted: Vec<_> = (0..table.names.len()).map(|column| (column, Kind::Input)).collect();
    let numbers = table.read(&wanted)?;
    Ok((table.names, numbers))
}

/// Finds columns by name, or by position in a table without a header.
fn select(table: &mut Table, required: &[String], optional: &[String]) -> Result<Vec<usize>> {
    let all = [required, optional].concat();
    if !table.has_header {
        let count = table.names.len();
        if count != required.len() && count != all.len() {
            let choices =
                [required, &all].map(|names| format!("{} ({})", names.len(), list(names)));
            let expected = match (required, optional) {
                ([], _) | (_, []) => choices[1].clone(),
                _ => choices.join(" or "),
            };
            return Err(table.source.error(format!(
                "the table has {} and no header; add a header, or give it exactly {expected}",
                counted(count, "column")
            )));
        }
        table.names = all[..count].to_vec();
        table.source.notes.push("no header, so position decides".to_owned());
        return Ok((0..count).collect());
    }
    let found = names::pair(&all, &table.names);
    let (needed, extra) = found.split_at(required.len());
    if let Some(absent) = needed.iter().position(Option::is_none) {
        return Err(table.lacks(&required[absent], "which is needed"));
    }
    if let Some(absent) = extra.iter().position(Option::is_none)
        && extra.iter().any(Option::is_some)
    {
        let role = format!("though all or none of {} must be given", list(optional));
        return Err(table.lacks(&optional[absent], &role));
    }
    Ok(found.into_iter().flatten().collect())
}
