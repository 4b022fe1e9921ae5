//! Whether the tables have several responses or a curve, and which.

use fbc_core::{Error, Result, ensure};
use fbc_models::checks::{flag, is_counter_name};

use super::tables::Tables;
use crate::table::columns::Columns;
use crate::table::spelling::names::{self, list};
use crate::table::typed::{Content, Table};

/// The responses in order, and the name of the index if it has one.
pub(crate) struct Choice {
    pub responses: Vec<String>,
    pub index: Option<String>,
    /// What else the runs put out.
    pub others: Vec<String>,
}

/// `None` if the tables are those of one scalar.
pub(crate) fn choose(tables: &Tables, columns: &Columns) -> Result<Option<Choice>> {
    let (of_outputs, field) = (tables.of_outputs(), &tables.field);
    let asked = columns.response.as_deref().map(|text| split_list(text, tables));
    let is_stem = |name: &String| tables.of_runs().any(|table| table.has_curve(name));
    let outputs = outputs(tables, columns);
    let is_measured = |name: &&String| tables.is_measured(name);
    let measured: Vec<String> = outputs.iter().filter(is_measured).cloned().collect();
    let is_several = columns.index.is_some()
        || !columns.window.is_empty()
        || asked.as_ref().is_some_and(|names| names.len() > 1 || names.iter().any(is_stem))
        || (tables.outputs.is_some() && (measured.len() > 1 || measured.iter().any(is_stem)));
    if !is_several {
        return Ok(None);
    }
    for table in [of_outputs, field] {
        ensure!(
            table.has_header,
            "{} needs a header, to name its responses and any index. Name the points of a curve as `v@0`, `v@0.5`, and not by numbers alone",
            table.source.file
        );
    }
    let is_wide = |table: &Table| table.families().iter().any(|family| family.is_wide);
    if let Some(name) = columns
        .index
        .as_ref()
        .filter(|name| tables.of_runs().all(|table| table.find(name).is_none() && !is_wide(table)))
    {
        return Err(of_outputs.lacks(
            name,
            "which --index names, nor are there a curve's columns, named as `v@0` and `v@0.5`",
        ));
    }
    let responses = match asked {
        Some(names) => names,
        None if !measured.is_empty() => measured,
        None if outputs.is_empty() => vec![first_free(of_outputs, columns)?],
        None => return Err(field.error(format!(
            "there is no column for any of the runs' outputs, {}; the columns are {}. Give a response the same name in both tables",
            list(&outputs),
            list(&field.stems())
        ))),
    };
    let roles = [responses.clone(), columns.taken(columns.index.as_slice())].concat();
    if let Some(name) = names::repeated(&roles) {
        return Err(Error::Input(format!(
            "`{name}` is named twice among the responses, the index, the inputs and the ignored columns; a column has one role"
        )));
    }
    for name in &responses {
        check_present(name, tables, &responses)?;
    }
    let mut others = outputs.clone();
    others.retain(|name| names::find_beside(name, &outputs, &responses).is_none());
    Ok(Some(Choice { responses, index: columns.index.clone(), others }))
}

/// The first column that has no other role, which is the response where nothing else shows one.
fn first_free(table: &Table, columns: &Columns) -> Result<String> {
    let taken = columns.taken(columns.index.as_slice());
    let is_free = |name: &String| !is_counter_name(name) && !names::contains(&taken, name);
    table.stems().into_iter().find(is_free).ok_or_else(|| {
        table.error(format!(
            "no column with values is left for a response; those that have any are {}",
            list(&table.stems())
        ))
    })
}

fn check_present(name: &str, tables: &Tables, all: &[String]) -> Result<()> {
    let lacks = |table: &Table, rest: String| {
        let known = table.stems();
        table.error(format!(
            "there is no column `{name}`{}, which is a response; the columns are {}{rest}",
            names::suggestion(name, &known),
            list(&known)
        ))
    };
    let count = tables.of_runs().filter(|table| !table.named(name).is_empty()).count();
    if count == 0 {
        let advice = format!(". A curve's columns are named as `{name}@0` and `{name}@0.5`");
        return Err(lacks(tables.of_outputs(), advice));
    } else if count > 1 {
        let reason = format!("the response `{name}` is here and among the outputs too; remove one");
        return Err(tables.sim.error(reason));
    }
    // A column of a like name is more likely a slip than an output that nobody measured.
    let is_slip = |stem: &String| {
        tables.of_runs().all(|table| table.named(stem).is_empty())
            && strsim::damerau_levenshtein(&stem.to_lowercase(), &name.to_lowercase())
                <= usize::from(name.len() > 3)
    };
    let is_misspelt = tables.field.stems().iter().any(is_slip);
    let rest: Vec<&String> = all.iter().filter(|other| tables.is_measured(other)).collect();
    match () {
        () if tables.is_measured(name) || !(is_misspelt || rest.is_empty()) => Ok(()),
        () if rest.is_empty() => Err(lacks(&tables.field, String::new())),
        () => Err(lacks(
            &tables.field,
            ". If it was not measured, remove or rename the column that resembles it".into(),
        )),
    }
}

/// The names in a list, where a name may have commas of its own.
fn split_list(text: &str, tables: &Tables) -> Vec<String> {
    let is_known = |name: &str| {
        tables.of_runs().chain([&tables.field]).any(|table| !table.named(name).is_empty())
    };
    if !text.contains(',') || !tables.field.has_header {
        return vec![text.to_owned()];
    }
    let (mut rest, mut all): (&[&str], _) = (&text.split(',').collect::<Vec<_>>(), Vec::new());
    while !rest.is_empty() {
        let longest =
            (2..=rest.len().min(8)).rev().find(|&count| is_known(&rest[..count].join(",")));
        let (parts, after) = rest.split_at(longest.unwrap_or(1));
        all.extend(Some(parts.join(",").trim().to_owned()).filter(|name| !name.is_empty()));
        rest = after;
    }
    all
}

/// The names that the layout shows to be outputs of the runs, and so no inputs.
fn outputs(tables: &Tables, columns: &Columns) -> Vec<String> {
    let (sim, field) = (&tables.sim, &tables.field);
    let index_of = |table: &Table| table.find(columns.index.as_ref()?);
    let taken = columns.taken(columns.index.as_slice());
    let mut all = Vec::new();
    let stems = tables.of_runs().flat_map(Table::stems).collect::<Vec<_>>();
    for (table, is_apart) in tables.of_runs().zip([false, true]).filter(|pair| pair.0.has_header) {
        let changes = index_of(table).map(|index| table.changes_along(index));
        // If all change, each row is a run of its own.
        let changes =
            changes.filter(|each| each.iter().filter(|changes| !**changes).count() > 1 || is_apart);
        let contents = if is_apart { table.contents() } else { Vec::new() };
        for family in table.families() {
            let (name, first) = (&family.name, family.columns[0]);
            let is_taken = |name: &String| names::find_beside(name, &stems, &taken).is_some();
            let is_beside = || {
                let (column, index) = (field.find(name), index_of(field));
                column.zip(index).is_some_and(|(column, index)| field.stands_apart(column, index))
            };
            let is_output = match () {
                () if is_taken(name) || (is_counter_name(name) && !family.is_wide) => false,
                () if is_apart => {
                    names::find_beside(&table.names[first], &table.names, &sim.names).is_none()
                        && (family.is_wide || contents[first] == Content::Numbers)
                }
                () if family.is_wide => family.columns.len() > 1 && !is_taken(&table.names[first]),
                () => changes.as_ref().is_some_and(|each| each[first]) || is_beside(),
            };
            all.extend((is_output && !all.contains(name)).then(|| name.clone()));
        }
    }
    all
}

/// What to add to a refusal of tables that were read for one scalar, if they seem to have curves.
pub(crate) fn hint(sim: &Table) -> Option<String> {
    let stems = sim
        .families()
        .into_iter()
        .filter(|family| family.columns.len() >= 4)
        .map(|family| family.name);
    let stems: Vec<String> = stems.collect();
    let (first, flag) = (stems.first()?, flag("response", &stems));
    Some(format!(". If the columns `{first}@…` are a curve, give {flag}, with any other responses"))
}

/// Leaves out the outputs that are no responses, and what is to be ignored of any curve.
pub(crate) fn leave_out_others(tables: &mut Tables, choice: &Choice, columns: &mut Columns) {
    let (mut done, roles) = (Vec::new(), [&choice.responses[..], choice.index.as_slice()].concat());
    for table in [&mut tables.sim, &mut tables.field].into_iter().chain(&mut tables.outputs) {
        let reasons =
            choice.others.iter().map(|name| (name, "an output that is not among the responses"));
        for (name, reason) in
            reasons.chain(columns.ignore.iter().map(|name| (name, "as it is to be ignored")))
        {
            let found = table.named(name);
            if !found.is_empty() && !names::finds_sibling(name, &roles, &table.stems()) {
                table.note(format!("left out `{}`, {reason}", names::excerpt(name)));
                table.forget(&found);
                done.push(name.clone());
            }
        }
    }
    columns.ignore.retain(|name| !done.contains(name));
}
