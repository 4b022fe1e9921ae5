//! Finding a response that is not the first column.

use fbc_models::checks::{flag, likely_response};

use super::aside::Content;
use super::layout::Table;
use super::limits::SAMPLE_ROWS;
use super::number::rough_value;
use super::{Columns, names};
use crate::nalgebra::DMatrix;

/// The column of the runs that looks like an output of the others.
fn likely(sim: &Table) -> Option<usize> {
    let rows: Vec<_> = sim.data().take(SAMPLE_ROWS).collect();
    let contents = sim.contents();
    let columns: Vec<usize> =
        (0..contents.len()).filter(|&column| contents[column] == Content::Numbers).collect();
    let runs = DMatrix::from_fn(rows.len(), columns.len(), |i, j| {
        rough_value(rows[i].text(sim.places[columns[j]]))
    });
    likely_response(&runs).map(|j| columns[j])
}

/// Whether the table is Dakota's, which has the responses last.
pub(super) fn is_dakota(sim: &Table) -> bool {
    sim.names.first().is_some_and(|name| name.trim_start_matches('%') == "eval_id")
}

/// The response, if the tables and the listed inputs leave no doubt.
pub(super) fn find(sim: &Table, field: &Table, columns: &Columns, is_last: bool) -> Option<usize> {
    let (twins, listed) =
        (names::pair(&sim.names, &field.names), names::pair(&sim.names, &columns.listed()));
    let shared: Vec<usize> = (0..twins.len())
        .filter(|&column| twins[column].is_some() && listed[column].is_none())
        .collect();
    let is_whole = twins.iter().flatten().count() == field.names.len();
    match shared[..] {
        [only] if is_whole => Some(only),
        [.., last] if is_whole && is_last => Some(last),
        _ => likely(sim).filter(|column| shared.contains(column)),
    }
}

/// The end of a refusal, which names the flag.
pub(super) fn advice(sim: &Table, field: &Table) -> String {
    let last_shared = || names::pair(&sim.names, &field.names).iter().rposition(Option::is_some);
    match likely(sim) {
        Some(column) => format!("give {}", flag("response", &sim.names[column..=column])),
        None => {
            let column = last_shared().unwrap_or(sim.names.len() - 1);
            format!("name it, as in {}", flag("response", &sim.names[column..=column]))
        }
    }
}
