//! The simulator's and the field's tables, read together.

use std::path::Path;

use fbc_core::Result;

use super::layout::Table;
use super::names::{counted, list};
use super::values::{Kind, response_first};
use super::{Columns, Numbers, roles};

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
    /// One per field row; positive and finite wherever the response is present.
    pub noise_sd: Option<Vec<f64>>,
    /// What was understood, in lines for the user.
    pub notes: Vec<String>,
}

/// Reads both tables. `noise_column` names a field column of known standard deviations.
pub(crate) fn read_study(
    sim: &Path,
    field: &Path,
    columns: &Columns,
    noise_column: Option<&str>,
) -> Result<Study> {
    let (mut sim_table, mut field_table) =
        (Table::open(sim, columns)?, Table::open(field, columns)?);
    let roles = roles::assign(&mut sim_table, &mut field_table, columns, noise_column)?;
    let sim_wanted = response_first(&roles.sim);
    let mut field_wanted = response_first(&roles.field);
    field_wanted.extend(roles.noise.map(|column| (column, Kind::Noise)));
    let sim = sim_table.read(&sim_wanted)?;
    let mut field = field_table.read(&field_wanted)?;
    let noise_sd = roles.noise.map(|_| take_last_column(&mut field));

    let response = roles.names[0].clone();
    let (experimental, calibration) = roles.names[1..].split_at(roles.field.len() - 1);
    let mut notes = vec![
        summary(&sim_table, &sim, "simulator run"),
        summary(&field_table, &field, "field observation"),
        format!(
            "response {}; experimental inputs {}; calibration inputs {}",
            list(&roles.names[..1]),
            list(experimental),
            list(calibration)
        ),
    ];
    notes.extend(roles.noise.map(|column| {
        let name = list(&field_table.names[column..=column]);
        format!("{}: {name} is the noise's standard deviation", field_table.source.file)
    }));
    notes.extend(roles.notes);
    for (table, wanted) in [(&sim_table, &sim_wanted), (&field_table, &field_wanted)] {
        notes.extend(table.notes().chain(ignored(table, wanted)));
    }
    let (experimental, calibration) = (experimental.to_vec(), calibration.to_vec());
    Ok(Study { response, experimental, calibration, sim, field, noise_sd, notes })
}

fn summary(table: &Table, numbers: &Numbers, noun: &str) -> String {
    let responses = numbers.values.iter().step_by(numbers.columns);
    let rows = format!("{}: {}", table.source.file, counted(numbers.rows, noun));
    match responses.filter(|value| value.is_nan()).count() {
        0 => rows,
        missing => format!("{rows}, {missing} of them dropped for a missing response"),
    }
}

/// A note of the columns that were not read, if there are any.
pub(super) fn ignored(table: &Table, wanted: &[(usize, Kind)]) -> Option<String> {
    let unread = (0..table.names.len()).filter(|column| wanted.iter().all(|(c, _)| c != column));
    let name = |column: usize| match table.names[column].as_str() {
        "" => format!("column {}", table.places[column] + 1),
        name => name.to_owned(),
    };
    let names: Vec<String> = unread.map(name).collect();
    (!names.is_empty()).then(|| format!("{}: ignored {}", table.source.file, list(&names)))
}

fn take_last_column(numbers: &mut Numbers) -> Vec<f64> {
    let kept = numbers.columns - 1;
    let rows = numbers.values.chunks_exact(numbers.columns);
    let last = rows.clone().map(|row| row[kept]).collect();
    numbers.values = rows.flat_map(|row| &row[..kept]).copied().collect();
    numbers.columns = kept;
    last
}
