//! Single tables: further runs, points to evaluate at, and sites.

use std::path::Path;
use std::rc::Rc;

use fbc_core::Result;

use super::details::Details;
use super::record::ignored;
use super::windows::Windows;
use crate::Warning;
use crate::table::columns::Columns;
use crate::table::layout;
use crate::table::numbers::Numbers;
use crate::table::roles::units::{self, Standard};
use crate::table::spelling::dates::{self, Form, Moment, Order};
use crate::table::spelling::names::{self, counted, list};
use crate::table::typed::{Calendar, Column, Content, Detail, Kind, Table};

/// How a fit's own tables were written, which further ones may follow.
#[derive(Clone, Default)]
pub(crate) struct Habits {
    pub columns: Columns,
    /// By column: the dates that days are counted from, and the field's own names.
    pub origins: Vec<(String, String)>,
    pub aliases: Vec<(String, String)>,
    /// By column: the labels that 0, 1, … stand for.
    pub labels: Vec<(String, Vec<String>)>,
    pub units: Vec<Standard>,
    pub listener: Option<Listener>,
}

/// Hears the warnings about a table.
pub(crate) type Listener = Rc<dyn Fn(&[Warning])>;

impl Habits {
    pub(super) fn open(&self, path: &Path, names: &[String]) -> Result<Table> {
        self.open_expecting(path, names, &[])
    }

    fn open_expecting(&self, path: &Path, names: &[String], others: &[String]) -> Result<Table> {
        let expected: Vec<String> = names
            .iter()
            .chain(others)
            .chain(self.aliases.iter().map(|pair| &pair.1))
            .cloned()
            .collect();
        let mut table = layout::open(path, &self.columns, &expected)?;
        if names::pair(names, &table.names).contains(&None) {
            let old: Vec<String> = self.aliases.iter().map(|pair| pair.1.clone()).collect();
            for ((new, _), column) in self.aliases.iter().zip(names::pair(&old, &table.names)) {
                column.into_iter().for_each(|column| table.names[column].clone_from(new));
            }
        }
        for standard in &self.units {
            units::rename(&mut table, std::slice::from_ref(&standard.name), names);
            let columns = table.named(&standard.name);
            standard.impose(&mut table, &columns);
        }
        for name in names.iter().filter(|name| self.units.iter().all(|known| known.name != **name))
        {
            if let (None, Some(column)) = (self.origin(name), table.find(name)) {
                units::warn_of_duration(&mut table, column);
            }
        }
        self.warn(&table.source.warnings);
        Ok(table)
    }

    /// The same for observations or points, which may have the details that the fit's field had.
    pub(super) fn open_detailed(&self, path: &Path, names: &[String]) -> Result<Table> {
        let mut table = self.open_expecting(path, names, &self.columns.details())?;
        table.observing_any(&self.columns)?;
        Ok(table)
    }

    /// Its windows, in the units of the fit's `index`. Times are in seconds since 1970.
    pub(super) fn windows(&self, table: &mut Table, index: &str) -> Result<Option<Windows>> {
        let columns = table.restore(Detail::Window);
        self.units
            .iter()
            .filter(|standard| standard.name == index)
            .for_each(|standard| standard.impose(table, &columns));
        let calendars = columns
            .iter()
            .map(|&column| self.calendar(table, column, index))
            .collect::<Result<Vec<_>>>()?;
        Windows::take(table, &columns, &calendars)
    }

    pub(super) fn warn(&self, warnings: &[Warning]) {
        self.listener.iter().for_each(|listener| listener(warnings));
    }

    /// An input that the fit has as dates may be given as dates or as days.
    fn kind(&self, table: &Table, column: usize, name: &str) -> Result<(usize, Kind<'_>)> {
        if let Some((_, labels)) = self.labels.iter().find(|pair| pair.0 == name) {
            return Ok((column, Kind::Level(labels)));
        }
        Ok((column, self.calendar(table, column, name)?.map_or(Kind::Input, Kind::Date)))
    }

    /// How to read a column as times since the fit's origin, unless it holds plain numbers.
    pub(super) fn calendar(
        &self,
        table: &Table,
        column: usize,
        name: &str,
    ) -> Result<Option<Calendar>> {
        let Some(origin) = self.origin(name) else { return Ok(None) };
        let found = table
            .calendar(column)?
            .or_else(|| table.durations(column).filter(|_| !origin.has_date()));
        if table.source.habits.time_zone.is_none() {
            let warning = found.and_then(|found| found.with(Calendar::at(origin)).warning(name));
            self.warn(warning.as_slice());
        }
        // A bare number among durations has no unit that could be assumed.
        let strict = (origin.form == Form::Duration).then(|| Calendar::at(origin));
        Ok(found.or(strict).map(|calendar| calendar.since(origin)))
    }

    pub(super) fn origin(&self, name: &str) -> Option<Moment> {
        dates::parse(&self.origins.iter().find(|pair| pair.0 == name)?.1, Order::Dmy)
    }

    pub(super) fn read_runs(
        &self,
        table: &mut Table,
        response: &str,
        inputs: &[String],
    ) -> Result<Numbers> {
        let found = select(table, &[&[response.to_owned()], inputs].concat(), &[])?;
        let mut wanted = vec![(found[0], Kind::Response)];
        for (&column, name) in found[1..].iter().zip(inputs) {
            wanted.push(self.kind(table, column, name)?);
        }
        table.read(&wanted)
    }
}

/// Further simulator runs: the response, NaN where it is missing, then the `inputs`.
pub(crate) fn read_runs(
    path: &Path,
    response: &str,
    inputs: &[String],
    like: &Habits,
) -> Result<Numbers> {
    let mut table = like.open(path, &[&[response.to_owned()], inputs].concat())?;
    like.read_runs(&mut table, response, inputs)
}

/// The `required` columns, then the `optional` ones if all are there, whose values are finite; the values of an `index`,
/// which may be NaN, if the table has it; and notes for the user.
pub(crate) fn read_points(
    path: &Path,
    required: &[String],
    optional: &[String],
    index: Option<&str>,
    like: &Habits,
) -> Result<(Numbers, Option<Vec<f64>>, Vec<String>)> {
    let names =
        Vec::from_iter(required.iter().chain(optional).cloned().chain(index.map(str::to_owned)));
    take_points(like.open(path, &names)?, [required, optional], (index, true), like)
}

/// Points to predict at.
pub(crate) struct Points {
    pub inputs: Numbers,
    pub index: Option<Vec<f64>>,
    pub windows: Option<Vec<(f64, f64)>>,
    pub details: Details,
    pub notes: Vec<String>,
}

/// [`read_points`] with the trials, windows and groups that the table has.
pub(crate) fn read_detailed_points(
    path: &Path,
    [required, optional]: [&[String]; 2],
    index: Option<&str>,
    like: &Habits,
) -> Result<Points> {
    let names =
        Vec::from_iter(required.iter().chain(optional).cloned().chain(index.map(str::to_owned)));
    let mut table = like.open_detailed(path, &names)?;
    // Under the name of the index, only months are periods.
    let is_index = |(detail, name, column): &(Detail, String, Column)| {
        *detail == Detail::Window
            && like.columns.window.len() == 1
            && index.is_some_and(|index| index.eq_ignore_ascii_case(name))
            && !column.cells.iter().any(|cell| dates::is_month(cell.word()))
    };
    if table.details.iter().any(is_index) {
        table.restore(Detail::Window);
    }
    let needs_index = table.details.is_empty();
    let (details, mut windows) = (Details::take(&mut table)?, None);
    if let Some(name) = index
        && let Some(Windows { all, calendar }) = like.windows(&mut table, name)?
    {
        let origin = calendar.and(like.origin(name));
        let along = |t: f64| origin.map_or(t, |origin| origin.days(t - origin.seconds));
        let window = |(ends, &line): (&Option<[f64; 2]>, &usize)| {
            let lacking = || {
                table.source.error_at(
                    line,
                    "this point has no window; give each one, or leave out their columns",
                )
            };
            ends.map(|ends| ends.map(along).into()).ok_or_else(lacking)
        };
        windows = Some(all.iter().zip(&table.lines).map(window).collect::<Result<_>>()?);
    }
    let (inputs, index, notes) =
        take_points(table, [required, optional], (index, needs_index), like)?;
    Ok(Points { inputs, index, windows, details, notes })
}

/// Without inputs a table must have the `index`, if it is `needed`.
fn take_points(
    mut table: Table,
    [required, optional]: [&[String]; 2],
    (index, is_needed): (Option<&str>, bool),
    like: &Habits,
) -> Result<(Numbers, Option<Vec<f64>>, Vec<String>)> {
    let names = [required, optional].concat();
    let column = match table.has_header {
        true => index.and_then(|name| table.find(name)),
        false => Some(required.len()).filter(|&last| table.names.len() == last + 1),
    };
    let mut along = None;
    if let Some((name, column)) = index.zip(column) {
        let calendar = like.calendar(&table, column, name)?;
        let values = table.read(&[(column, Kind::Index(calendar))])?.values.into_iter();
        let in_days = |value| calendar.map_or(value, |calendar| calendar.origin.days(value));
        along = Some(values.map(in_days).collect());
        table.forget(&[column]);
    }
    let found = select(&mut table, required, optional)?;
    if let Some(name) = index.filter(|_| is_needed && found.is_empty() && along.is_none()) {
        return Err(table.lacks(name, "which is the index; for the whole grid, leave out --at"));
    }
    let wanted = found.iter().zip(&names).map(|(&column, name)| like.kind(&table, column, name));
    let wanted = wanted.collect::<Result<Vec<_>>>()?;
    let numbers = table.read(&wanted)?;
    let mut used: Vec<String> = table.names_of(found);
    used.extend(index.filter(|_| along.is_some()).map(str::to_owned));
    let unread = ignored(&table, &wanted);
    let lead = format!("{}; inputs {}", counted(numbers.rows, "row"), list(&used));
    table.source.notes.insert(0, lead);
    table.source.notes.extend(unread);
    Ok((numbers, along, table.notes().collect()))
}

/// How a column's numbers were written.
#[derive(Debug, PartialEq)]
pub(crate) enum Spelling {
    Numbers,
    /// As dates, whose days are counted from this one.
    Dates(String),
    Labels(Vec<String>),
}

impl Spelling {
    /// The values as text, unless they are plain numbers.
    pub(crate) fn spell(&self, values: &[f64]) -> Option<Vec<String>> {
        match self {
            Self::Numbers => None,
            Self::Dates(origin) => dates::spell_days(origin, values),
            Self::Labels(labels) => {
                values.iter().map(|&k| labels.get(k as usize).cloned()).collect()
            }
        }
    }
}

/// A table of sites.
#[derive(Debug)]
pub(crate) struct Sites {
    /// `x1`, `x2` and so on without a header.
    pub names: Vec<String>,
    pub spellings: Vec<Spelling>,
    pub numbers: Numbers,
    pub notes: Vec<String>,
    pub warnings: Vec<Warning>,
}

/// Every column but those of text without repeats and those to be ignored. Every value is finite.
pub(crate) fn read_all(path: &Path, columns: &Columns) -> Result<Sites> {
    let mut table = layout::open(path, columns, &columns.ignore)?;
    table.leave_out_text(0, &columns.categorical)?;
    if !table.has_header {
        table.names = names::numbered("x", table.names.len());
    }
    table.leave_out_named(&columns.ignore)?;
    let (spellings, numbers) = table.read_spelled(0, &columns.categorical)?;
    let notes = table.notes().collect();
    Ok(Sites { notes, names: table.names, spellings, numbers, warnings: table.source.warnings })
}

impl Table {
    pub(super) fn leave_out_named(&mut self, ignored: &[String]) -> Result<()> {
        for name in ignored {
            let column = self.find(name).ok_or_else(|| self.lacks(name, "which --ignore names"))?;
            self.leave_out(column, "as it is to be ignored");
        }
        Ok(())
    }

    /// Leaves out the columns from `first` on that hold text without repeats, and were not `asked` to be categorical.
    pub(super) fn leave_out_text(&mut self, first: usize, asked: &[String]) -> Result<()> {
        self.require(asked, "which --categorical names")?;
        for (column, content) in self.contents().into_iter().enumerate().skip(first).rev() {
            let is_category = || {
                self.repeating(column).is_some()
                    || self.columns[column].declared.is_category
                    || names::contains(asked, &self.names[column])
            };
            if content == Content::Text && self.names.len() > 1 && !is_category() {
                self.leave_out(column, "which holds text");
            }
        }
        Ok(())
    }

    /// Reads every column: so many `responses`, and then inputs of the kind that they show.
    pub(super) fn read_spelled(
        &mut self,
        responses: usize,
        asked: &[String],
    ) -> Result<(Vec<Spelling>, Numbers)> {
        let labels = |(column, content): (usize, Content)| {
            (content == Content::Text || names::contains(asked, &self.names[column]))
                .then(|| self.labels(column))?
        };
        let labels: Vec<_> = self.contents().into_iter().enumerate().map(labels).collect();
        let kind = |column: usize| match &labels[column] {
            _ if column < responses => Ok((column, Kind::Response)),
            Some(labels) => Ok((column, Kind::Level(labels))),
            None => {
                self.calendar(column).map(|found| (column, found.map_or(Kind::Input, Kind::Date)))
            }
        };
        let wanted = (0..labels.len()).map(kind).collect::<Result<Vec<_>>>()?;
        for &(column, kind) in &wanted {
            if let Kind::Date(calendar) = kind {
                self.source.warnings.extend(calendar.warning(&self.names[column]));
            }
        }
        let spelling = |entry: &(usize, Kind<'_>)| match entry.1 {
            Kind::Date(calendar) => Spelling::Dates(calendar.origin.kept()),
            Kind::Level(labels) => Spelling::Labels(labels.to_vec()),
            _ => Spelling::Numbers,
        };
        Ok((wanted.iter().map(spelling).collect(), self.read(&wanted)?))
    }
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
            return Err(table.error(format!(
                "the table has {} and no header; add a header, or give it exactly {expected}",
                counted(count, "column")
            )));
        }
        table.names = all[..count].to_vec();
        table.note("no header, so position decides".to_owned());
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
