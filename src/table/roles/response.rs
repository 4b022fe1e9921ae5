//! Finding a response that is not the first column.

use fbc_models::checks::{flag, likely_response};

use crate::nalgebra::DMatrix;
use crate::table::columns::Columns;
use crate::table::limits::SAMPLE_ROWS;
use crate::table::spelling::names;
use crate::table::typed::{Content, Table};

/// The column of the runs that looks like an output of the others.
fn likely(sim: &Table) -> Option<usize> {
    let contents = sim.contents();
    let columns: Vec<usize> =
        (0..contents.len()).filter(|&column| contents[column] == Content::Numbers).collect();
    let runs = DMatrix::from_fn(sim.len().min(SAMPLE_ROWS), columns.len(), |i, j| {
        sim.cells(columns[j])[i].rough()
    });
    likely_response(&runs).map(|j| columns[j])
}

/// Whether the table is Dakota's, which has the responses last.
pub(crate) fn is_dakota(sim: &Table) -> bool {
    sim.names.first().is_some_and(|name| name.trim_start_matches('%') == "eval_id")
}

/// The response, if the tables and the listed inputs leave no doubt.
pub(crate) fn find(sim: &Table, field: &Table, columns: &Columns, is_last: bool) -> Option<usize> {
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
pub(crate) fn advice(sim: &Table, field: &Table) -> String {
    let last_shared = || names::pair(&sim.names, &field.names).iter().rposition(Option::is_some);
    match likely(sim) {
        Some(column) => format!("give {}", flag("response", &sim.names[column..=column])),
        None => {
            let column = last_shared().unwrap_or(sim.names.len() - 1);
            format!("name it, as in {}", flag("response", &sim.names[column..=column]))
        }
    }
}
