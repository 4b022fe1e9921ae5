//! Which column of a study's two tables is the response, and which are the inputs.

use fbc_core::{Error, Result, ensure};

use super::Columns;
use super::layout::Table;
use super::names::{self, counted, excerpt, list};

/// The columns in use, in the order response, experimental, calibration.
pub(super) struct Roles {
    pub names: Vec<String>,
    pub sim: Vec<usize>,
    pub field: Vec<usize>,
    pub noise: Option<usize>,
    pub notes: Vec<String>,
}

const CONFIGURED: &str = "which [columns] names";

pub(super) fn assign(
    sim: &mut Table,
    field: &mut Table,
    columns: &Columns,
    noise_column: Option<&str>,
) -> Result<Roles> {
    let configured =
        [columns.response.as_slice(), slice(&columns.experimental), slice(&columns.calibration)]
            .concat();
    if let Some(name) = names::repeated(&configured) {
        return Err(Error::Input(format!("[columns] names `{name}` twice; a column has one role")));
    }
    let noise = noise_column.map(|name| find_noise(field, name)).transpose()?;
    let mut notes = name_by_position(sim, field, columns, noise)?;
    let in_sim = sim.require(&configured, CONFIGURED)?;
    let (responses, rest) = in_sim.split_at(columns.response.iter().len());
    let (experimental, calibration) = rest.split_at(slice(&columns.experimental).len());
    // For each of the simulator's columns, the field's column of the same name.
    let twins = names::pair(&sim.names, &field.names);
    let in_field =
        |column: usize| twins[column].ok_or_else(|| field.lacks(&sim.names[column], CONFIGURED));

    let (sim_response, field_response) = match responses.first() {
        Some(&column) => (column, in_field(column)?),
        None => (0, default_response(sim, field, &twins, &in_sim, noise, &mut notes)?),
    };
    let is_noise = |column: usize| noise.is_some() && twins[column] == noise;
    let free =
        (0..sim.names.len()).filter(|&c| c != sim_response && !in_sim.contains(&c) && !is_noise(c));
    let experimental: Vec<usize> = match columns.experimental {
        Some(_) => experimental.to_vec(),
        None => {
            check_field_inputs(sim, field, &twins, [Some(field_response), noise])?;
            free.clone().filter(|&column| twins[column].is_some()).collect()
        }
    };
    let calibration: Vec<usize> = match columns.calibration {
        Some(_) => calibration.to_vec(),
        None => free.filter(|column| !experimental.contains(column)).collect(),
    };
    ensure!(
        !calibration.is_empty(),
        "{} has no calibration input: it needs a column that {} lacks, or one listed as \
         `calibration` under [columns]",
        sim.source.file,
        field.source.file
    );

    let sites = experimental.iter().map(|&column| in_field(column));
    let field_columns =
        std::iter::once(Ok(field_response)).chain(sites).collect::<Result<Vec<_>>>()?;
    if let Some(column) = noise.filter(|column| field_columns.contains(column)) {
        let name = excerpt(&field.names[column]);
        return Err(field
            .source
            .error(format!("`{name}` cannot be both the noise and a response or input")));
    }
    let sim_columns = [vec![sim_response], experimental, calibration].concat();
    // The rest of the configuration refers to a column as [columns] spells it.
    let name = |&column: &usize| match in_sim.iter().position(|&other| other == column) {
        Some(index) => configured[index].clone(),
        None => sim.names[column].clone(),
    };
    let names = sim_columns.iter().map(name).collect();
    Ok(Roles { names, sim: sim_columns, field: field_columns, noise, notes })
}

fn slice(names: &Option<Vec<String>>) -> &[String] {
    names.as_deref().unwrap_or_default()
}

fn find_noise(field: &Table, name: &str) -> Result<usize> {
    ensure!(
        field.has_header,
        "{} needs a header, for `noise_sd` to name `{name}`",
        field.source.file
    );
    names::find(name, &field.names).ok_or_else(|| field.lacks(name, "which `noise_sd` names"))
}

/// The field's response, given that the simulator's is its first column.
fn default_response(
    sim: &Table,
    field: &Table,
    twins: &[Option<usize>],
    configured: &[usize],
    noise: Option<usize>,
    notes: &mut Vec<String>,
) -> Result<usize> {
    const REMEDY: &str = "put the response first in both tables, or set `response` under [columns]";
    let first = usize::from(noise == Some(0) && field.names.len() > 1);
    let column = twins[0].unwrap_or(first);
    for (table, column) in [(sim, 0), (field, column)] {
        table.check_name(column)?;
        let name = &table.names[column];
        let counters = ["index", "id", "run", "row", "obs", "no.", "#"];
        ensure!(
            !counters.iter().any(|word| word.eq_ignore_ascii_case(name)),
            "{}: the first column, `{name}`, looks like an index; remove it, or name the columns \
             under [columns]",
            table.source.file
        );
    }
    let (sim_file, field_file) = (&sim.source.file, &field.source.file);
    let (sim_name, field_name) = (excerpt(&sim.names[0]), excerpt(&field.names[column]));
    ensure!(
        !configured.contains(&0),
        "{sim_file} starts with `{sim_name}`, which [columns] lists as an input; {REMEDY}"
    );
    if twins[0].is_none() {
        ensure!(
            !twins.contains(&Some(column)),
            "{field_file} starts with `{field_name}`, which is an input in {sim_file}, whose \
             response is `{sim_name}`; {REMEDY}"
        );
        notes.push(format!(
            "the response is `{sim_name}` in {sim_file} and `{field_name}` in {field_file}"
        ));
    } else if column != first {
        notes.push(format!(
            "{field_file}: the response is column {}, `{field_name}`, as {sim_file} starts with it",
            field.places[column] + 1
        ));
    }
    Ok(column)
}

/// Every column of the field but those `apart` is an input, which the simulator must have too.
fn check_field_inputs(
    sim: &Table,
    field: &Table,
    twins: &[Option<usize>],
    apart: [Option<usize>; 2],
) -> Result<()> {
    let known = |column| twins.contains(&Some(column)) || apart.contains(&Some(column));
    let Some(column) = (0..field.names.len()).find(|&column| !known(column)) else { return Ok(()) };
    field.check_name(column)?;
    let unpaired = sim.names.iter().zip(twins).skip(1).filter(|(_, twin)| twin.is_none());
    let unpaired: Vec<String> = unpaired.map(|(name, _)| name.clone()).collect();
    if unpaired.is_empty() {
        return Err(swapped(sim, field));
    }
    Err(field.source.error(format!(
        "column {} (`{}`) is not among the columns of {}{}, which are {}; rename or remove it, or \
         list the `experimental` inputs under [columns]",
        field.places[column] + 1,
        excerpt(&field.names[column]),
        sim.source.file,
        names::suggestion(&field.names[column], &unpaired),
        list(&sim.names)
    )))
}

fn swapped(sim: &Table, field: &Table) -> Error {
    Error::Input(format!(
        "the field table {} has {} and the simulator's table {} has {}, but the simulator's must \
         have the field's inputs and more; are --sim and --field swapped?",
        field.source.file,
        counted(field.names.len(), "column"),
        sim.source.file,
        sim.names.len()
    ))
}

/// Names the columns of a table without a header after the configuration or the other table.
fn name_by_position(
    sim: &mut Table,
    field: &mut Table,
    columns: &Columns,
    noise: Option<usize>,
) -> Result<Vec<String>> {
    if sim.has_header && field.has_header {
        return Ok(Vec::new());
    }
    let field_width = field.names.len() - usize::from(noise.is_some());
    let p = columns.experimental.as_ref().map_or(field_width.saturating_sub(1), Vec::len);
    if sim.names.len() < field_width && sim.names.len() <= p + 1 {
        return Err(swapped(sim, field));
    }
    let mut known: Vec<String> = if sim.has_header {
        sim.names.clone()
    } else if field.has_header {
        let others = (0..field.names.len()).filter(|&column| Some(column) != noise);
        others.map(|column| field.names[column].clone()).collect()
    } else {
        [vec!["y".to_owned()], names::numbered("x", p)].concat()
    };
    let response = columns.response.clone().or(known.first().cloned()).unwrap_or_default();
    if sim.has_header || field.has_header {
        let taken = [std::slice::from_ref(&response), slice(&columns.calibration)].concat();
        let taken = names::pair(&known, &taken);
        known = known
            .into_iter()
            .zip(taken)
            .filter(|(_, at)| at.is_none())
            .map(|(name, _)| name)
            .collect();
    } else {
        known.remove(0);
    }
    known.truncate(p);
    let shared = [vec![response], columns.experimental.clone().unwrap_or(known)].concat();
    let q = sim.names.len().saturating_sub(shared.len());
    let calibration = columns.calibration.clone().unwrap_or_else(|| names::numbered("u", q));

    let mut notes = Vec::new();
    for (table, given) in [(sim, [shared.clone(), calibration].concat()), (field, shared)] {
        if table.has_header {
            continue;
        }
        let file = &table.source.file;
        ensure!(
            given.len() == table.names.len() && names::repeated(&given).is_none(),
            "{file} has no header, and its {} cannot be taken in order as {}; add a header",
            counted(table.names.len(), "column"),
            list(&given)
        );
        notes.push(format!("{file}: no header, so position decides: {}", list(&given)));
        table.names = given;
    }
    Ok(notes)
}
