//! The columns that tell which output belongs to which run.

use std::collections::HashSet;

use crate::table::cell::Cell;
use crate::table::spelling::names;
use crate::table::typed::{Content, Table, is_identifier_name};

/// In the runs' table and in that of their outputs, a column that tells which belong together. `None` is the row names.
pub(crate) type Key = (Option<usize>, Option<usize>);

pub(super) fn labels(table: &Table, column: Option<usize>) -> &[Cell] {
    column.map_or(table.row_names.as_deref().unwrap_or_default(), |column| table.cells(column))
}

/// The columns that tell which output belongs to which run.
pub(crate) fn identifiers(sim: &Table, outputs: &Table) -> Vec<Key> {
    if let Some(key) =
        (sim.names_runs || outputs.names_runs).then(|| best_match(sim, outputs)).flatten()
    {
        return vec![key];
    }
    if !(sim.has_header && outputs.has_header) {
        return Vec::new();
    }
    let twins = names::pair(&sim.names, &outputs.names).into_iter().enumerate();
    let shared: Vec<(usize, usize)> =
        twins.filter_map(|(column, twin)| Some((column, twin?))).collect();
    let contents = sim.contents();
    let is_unique = |column: usize| {
        let mut seen = HashSet::new();
        sim.cells(column).iter().all(|cell| seen.insert(cell.key()))
    };
    let counter = |table: &Table| table.names.iter().position(|name| is_identifier_name(name));
    let named = shared
        .iter()
        .copied()
        .find(|&(column, _)| is_identifier_name(&sim.names[column]) && is_unique(column));
    let text = || {
        shared
            .iter()
            .copied()
            .find(|&(column, _)| contents[column] == Content::Text && is_unique(column))
    };
    let unlike = || counter(sim).zip(counter(outputs)).filter(|_| shared.is_empty());
    let keys = named.or_else(text).or_else(unlike).map_or(shared.clone(), |pair| vec![pair]);
    match keys.is_empty()
        && sim.row_names.is_some()
        && outputs.row_names.is_some()
        && !outputs.names_runs
    {
        true => vec![(None, None)],
        false => keys.into_iter().map(|(ours, theirs)| (Some(ours), Some(theirs))).collect(),
    }
}

/// The ways to compare labels, from the strictest on: whole, as a file's name without its folder and ending, and by their last number.
pub(super) const COMPARISONS: [fn(&Cell) -> String; 3] = [
    Cell::key,
    |cell| {
        let (text, is_word) = (cell.key(), !cell.is_number());
        let name = text.rsplit(['/', '\\']).next().unwrap_or_default();
        name.rsplit_once('.')
            .filter(|(_, ending)| is_word && ending.starts_with(char::is_alphabetic))
            .map_or(name, |split| split.0)
            .to_owned()
    },
    |cell| {
        let text = cell.key();
        let number = text
            .rsplit(|c: char| !c.is_ascii_digit())
            .find_map(|digits| digits.parse::<u64>().ok());
        number.filter(|_| !cell.is_number()).map_or(text.clone(), |number| number.to_string())
    },
];

/// The comparison that finds the most `theirs` among `ours`, which it must keep apart, and how many distinct ones it finds.
pub(super) fn comparison(ours: &[Cell], theirs: &[Cell]) -> (fn(&Cell) -> String, usize) {
    let found = |compare: fn(&Cell) -> String| {
        let [known, sought] =
            [ours, theirs].map(|cells| cells.iter().map(compare).collect::<HashSet<_>>());
        let is_apart = known.len() == ours.len()
            && sought.len() == theirs.iter().map(Cell::key).collect::<HashSet<_>>().len();
        (compare, if is_apart { known.intersection(&sought).count() } else { 0 })
    };
    COMPARISONS.map(found).into_iter().rev().max_by_key(|found| found.1).unwrap_or((Cell::key, 0))
}

/// Where a layout names the runs of either table, the identifiers that agree best, if any do.
fn best_match(sim: &Table, outputs: &Table) -> Option<Key> {
    let candidates = |table: &Table| -> Vec<Option<usize>> {
        let is_label =
            |&k: &usize| is_identifier_name(&table.names[k]) || table.content(k) == Content::Text;
        table
            .row_names
            .as_ref()
            .map(|_| None)
            .into_iter()
            .chain((0..table.names.len()).filter(is_label).map(Some))
            .collect()
    };
    let theirs = candidates(outputs);
    let keys =
        candidates(sim).into_iter().flat_map(|ours| theirs.iter().map(move |&other| (ours, other)));
    let scored = keys.map(|key| (key, comparison(labels(sim, key.0), labels(outputs, key.1)).1));
    scored.filter(|scored| scored.1 > 0).rev().max_by_key(|scored| scored.1).map(|scored| scored.0)
}
