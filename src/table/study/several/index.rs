//! Finding the index, and counting its dates.

use fbc_core::{Error, Result};
use fbc_models::checks::{flag, is_counter_name, is_error_name};

use super::sheet::{Sheet, Strip};
use crate::table::columns::Columns;
use crate::table::layout::wide::Family;
use crate::table::roles::Tables;
use crate::table::roles::choice::Choice;
use crate::table::spelling::dates::Moment;
use crate::table::spelling::names;
use crate::table::study::noise::Known;
use crate::table::typed::{self, Calendar, Content, Table};

/// The field's index where none was named: needed if it has a curve in one column.
pub(super) fn find(
    tables: &mut Tables,
    choice: &Choice,
    columns: &Columns,
    noise: &Known,
    may_guess: bool,
) -> Result<Option<String>> {
    let is_long = |name: &&String| {
        tables.of_runs().any(|table| table.has_curve(name)) && !tables.field.has_curve(name)
    };
    let Some(curve) = choice.responses.iter().find(is_long) else { return Ok(None) };
    let field = &tables.field;
    let taken = [&choice.responses[..], &columns.inputs(), &noise.columns()].concat();
    let contents = field.contents();
    let is_free = |family: &&Family| {
        let name = &family.name;
        let is_number = matches!(contents[family.columns[0]], Content::Numbers | Content::Dates);
        let is_other = is_error_name(name, curve).is_some()
            || (is_counter_name(name) && name.to_lowercase() != "index");
        is_number
            && !family.is_wide
            && !is_other
            && !names::contains(&taken, name)
            && tables.sim.find(name).is_none()
    };
    let free: Vec<String> =
        field.families().iter().filter(is_free).map(|family| family.name.clone()).collect();
    match &free[..] {
        [only] if may_guess => {
            tables.field.note(format!("took `{only}` for the index of the curves"));
            Ok(Some(only.clone()))
        }
        _ => Err(field.error(format!(
            "`{curve}` is a curve in the runs, so a column must say where on it each value lies; name that with {}",
            free.first().map_or("--index NAME".into(), |name| flag("index", &[name]))
        ))),
    }
}

/// How to read the index in each of these tables, if it holds times there.
/// The same for the `ends` of the windows follows.
pub(super) fn calendars(
    tables: &[&Table],
    index: Option<&str>,
    (field, ends): (&Table, &[usize]),
) -> Result<Vec<Option<Calendar>>> {
    let columns = tables.iter().map(|&table| Some((table, table.find(index?)?)));
    let columns: Vec<_> = columns.chain(ends.iter().map(|&column| Some((field, column)))).collect();
    let mut found =
        typed::calendars(&columns.iter().flatten().copied().collect::<Vec<_>>())?.into_iter();
    Ok(columns.iter().map(|column| column.and_then(|_| found.next()?)).collect())
}

/// If the index is times, counts it in days from the runs' first, which is the origin of what it returns. The field comes first.
pub(super) fn count_days(sheets: &mut [&mut Sheet]) -> Result<Option<Calendar>> {
    let spellings: Vec<Option<Calendar>> =
        sheets.iter().flat_map(|sheet| sheet.spellings.clone()).collect();
    let has_date =
        |spelling: &Option<Calendar>| spelling.map(|calendar| calendar.origin.has_date());
    if spellings.iter().any(|spelling| has_date(spelling) != has_date(&spellings[0])) {
        return Err(Error::Input("the index is written as dates in one place, and as numbers or times of day in another; write it in one way. Numbers go with durations if their name has a unit, as `t (s)` does".into()));
    }
    let Some(whole) = spellings.into_iter().flatten().reduce(Calendar::with) else {
        return Ok(None);
    };
    let positions = sheets[1..].iter_mut().flat_map(|sheet| sheet.positions());
    let first = positions.fold(f64::INFINITY, |least, at| least.min(*at));
    let parts = if whole.origin.has_date() { 1e3 } else { 1e9 };
    let seconds = if first.is_finite() { (first * parts).round() / parts } else { 0.0 };
    let origin = Moment { seconds, ..whole.origin };
    sheets.iter_mut().for_each(|sheet| sheet.shift(origin));
    Ok(Some(whole.since(origin)))
}

/// Refuses a field that has a curve in one column, and lacks the index.
pub(super) fn check_field(
    index: &str,
    (sheet, field): (&Sheet, &Table),
    of_runs: &[&Sheet],
) -> Result<()> {
    let is_wide = |r: usize| {
        of_runs
            .iter()
            .flat_map(|sheet| &sheet.strips)
            .any(|strip| strip.response == r && strip.at.is_some())
    };
    let are_points = of_runs.iter().any(|sheet| sheet.index.is_some())
        && sheet.strips.iter().all(|strip| strip.at.is_none());
    let is_lost = |strip: &&Strip| {
        sheet.index.is_none() && strip.at.is_none() && (are_points || is_wide(strip.response))
    };
    let Some(lost) = sheet.strips.iter().find(is_lost) else { return Ok(()) };
    let role = format!("to say where on its curve `{}` was observed", lost.heading.name);
    Err(field.lacks(index, &role))
}
