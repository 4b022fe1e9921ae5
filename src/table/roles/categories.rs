//! Which inputs of a study are categorical.

use fbc_core::{Error, Result};

use super::assign::Roles;
use crate::table::spelling::names::{self, list};
use crate::table::typed::{Content, Table};

/// An input, with the labels that 0, 1, … stand for unless it holds numbers.
pub(crate) type Category = (String, Option<Vec<String>>);

/// The inputs that were `asked` to be categorical, and the experimental ones that were declared so or hold text in both
/// tables, with repeats.
pub(crate) fn categories(
    [sim, field]: [&Table; 2],
    roles: &Roles,
    asked: &[String],
    aliases: &[(String, String)],
    may_guess: bool,
) -> Result<Vec<Category>> {
    let inputs = &roles.names[1..];
    let find = |name: &String| {
        let name = aliases.iter().find(|pair| pair.1 == *name).map_or(name, |pair| &pair.0);
        names::find(name, inputs).map(|k| k + 1).ok_or_else(|| Error::Input(format!(
            "--categorical names `{name}`{}, but only inputs can be categorical, and those are {}", names::suggestion(name, inputs), list(inputs)
        )))
    };
    let asked = asked.iter().map(find).collect::<Result<Vec<_>>>()?;
    let [of_sim, of_field] = [sim, field].map(Table::contents);
    let is_evident = |k: usize| {
        // A few labels among numbers are faults, unless the other table's are mostly text.
        let is_text =
            of_sim[roles.sim[k]] == Content::Text || of_field[roles.field[k]] == Content::Text;
        let has_labels =
            || sim.labels(roles.sim[k]).is_some() && field.labels(roles.field[k]).is_some();
        is_text && has_labels() && sim.repeating(roles.sim[k]).is_some()
    };
    let is_declared = |k: usize| {
        let columns = [&sim.columns[roles.sim[k]], &field.columns[roles.field[k]]];
        columns.iter().any(|column| column.declared.is_category)
            && of_sim[roles.sim[k]] != Content::Dates
    };
    let is_shown =
        |k: usize| k < roles.field.len() && (is_declared(k) || (may_guess && is_evident(k)));
    let chosen = (1..roles.names.len()).filter(|&k| asked.contains(&k) || is_shown(k));
    Ok(chosen.map(|k| (roles.names[k].clone(), sim.labels(roles.sim[k]))).collect())
}
