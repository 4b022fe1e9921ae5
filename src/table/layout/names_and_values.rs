//! A column of names beside a column of values, which hold several quantities between them.

use std::collections::HashMap;

use fbc_core::Result;
use fbc_core::stats::range;

use crate::table::cell::Cell;
use crate::table::limits::{MAX_CELLS, MAX_COLUMNS};
use crate::table::spelling::names;
use crate::table::typed::{Column, Content, Table, named_unit};

const VALUES: &str = "value values val measurement measured observed reading result obsval parval";
const NAMES: &str = "variable var varname variablename name quantity output outputname response observable observableid \
                     parameter parametername param parnme obsnme key metric signal channel sensor species analyte tag";

fn is_among(list: &str, name: &str) -> bool {
    let letters: String = name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    list.split_whitespace().any(|word| word == letters)
}

pub(super) fn is_value_name(name: &str) -> bool {
    is_among(VALUES, name)
}

/// The two columns.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub names: usize,
    pub values: usize,
}

/// How many times the range of one name's values the whole must be, for the names to be different quantities.
const UNLIKE: f64 = 30.0;

impl Pair {
    /// With the column of `names` given. The values are named `response`, or like values, or are the last numbers.
    pub fn with_names(table: &Table, names: usize, response: Option<&str>) -> Option<Self> {
        let is_numbers = |&k: &usize| k != names && table.content(k) == Content::Numbers;
        let values = response.and_then(|name| table.find(name));
        let values = values
            .or_else(|| table.names.iter().position(|name| is_value_name(name)))
            .or_else(|| (0..table.names.len()).rfind(is_numbers))?;
        (values != names).then_some(Self { names, values })
    }

    /// Where the headings suggest them, or the labels are among the `expected` names. Those that have such labels come first.
    pub fn candidates(table: &Table, expected: &[String]) -> Vec<Self> {
        let has_values = table.names.iter().any(|name| is_value_name(name));
        let is_likely = |&k: &usize| {
            (has_values || is_among(NAMES, &table.names[k])) && table.content(k) == Content::Text
        };
        let mut all: Vec<Self> = (0..table.names.len())
            .filter(is_likely)
            .filter_map(|k| Self::with_names(table, k, None))
            .collect();
        all.sort_by_cached_key(|pair| {
            (!pair.has_any(table, expected), !is_among(NAMES, &table.names[pair.names]))
        });
        all
    }

    /// Whether both headings say so.
    pub fn is_announced(self, table: &Table) -> bool {
        is_among(NAMES, &table.names[self.names]) && is_value_name(&table.names[self.values])
    }

    /// In the order in which they first come.
    pub fn labels(self, table: &Table) -> Vec<String> {
        distinct(table.cells(self.names).iter().map(Cell::name)).0
    }

    pub fn has_any(self, table: &Table, expected: &[String]) -> bool {
        let labels = self.labels(table);
        labels.len() <= MAX_COLUMNS && names::pair(&labels, expected).iter().any(Option::is_some)
    }

    /// Whether some name's values are too close together to be seen on the scale of all.
    pub fn differs_in_size(self, table: &Table) -> bool {
        let (labels, of_row) = distinct(table.cells(self.names).iter().map(Cell::name));
        let mut values = vec![Vec::new(); labels.len()];
        let numbers =
            table.columns[self.values].rough().zip(of_row).filter(|(value, _)| value.is_finite());
        numbers.for_each(|(value, label)| values[label].push(value));
        // Fill values and crashed runs must not count.
        let middle = |values: &Vec<f64>| fbc_core::stats::quantiles(values, [0.15, 0.85]);
        let ends: Vec<[f64; 2]> =
            values.iter().filter(|values| values.len() > 2).map(middle).collect();
        let (least, greatest) = range(ends.as_flattened());
        ends.iter().any(|[low, high]| high > low && greatest - least > UNLIKE * (high - low))
    }

    /// Gives each name a column. If it `merges`, rows that differ in nothing else become one.
    pub fn spread(self, table: &mut Table, merges: bool) -> Result<Vec<String>> {
        let (labels, of_row) = distinct(table.cells(self.names).iter().map(Cell::name));
        if let Some(row) = table.cells(self.names).iter().position(Cell::is_missing) {
            let reason = "a value has no name; fill that in or remove the row";
            return Err(table.cell_error(row, self.names, reason));
        }
        let note = format!(
            "took each name in {} for a column, with its values in {}",
            table.label(self.names),
            table.label(self.values)
        );
        let units = table.names.iter().position(|name| is_among("unit units", name));
        let mut unit_of = vec![None; labels.len()];
        if let Some(units) = units {
            let rows = table.cells(units).iter().zip(&of_row).enumerate();
            for (row, (cell, &label)) in rows.filter(|(_, (cell, _))| !cell.is_value()) {
                if *unit_of[label].get_or_insert_with(|| cell.name()) != cell.name() {
                    let reason = format!("`{}` has another unit above; give it one", labels[label]);
                    return Err(table.cell_error(row, units, reason));
                }
            }
        }
        let values = std::mem::take(&mut table.columns[self.values]);
        let mut spent = [vec![self.names, self.values], units.into_iter().collect()].concat();
        let is_of_cell =
            |k: &usize| !spent.contains(k) && merges && describes_cells(table, *k, &of_row);
        spent.extend((0..table.names.len()).filter(is_of_cell).collect::<Vec<_>>());
        table.forget(&spent);

        let all = || (0..table.len()).collect();
        let (firsts, new_rows) = if merges { merged(table, &of_row) } else { (all(), all()) };
        if labels.len() > MAX_COLUMNS || labels.len() * firsts.len() > MAX_CELLS {
            return Err(
                table.error(format!("{} names are too many to give each a column", labels.len()))
            );
        }
        let old_lines = table.lines.clone();
        table.keep_rows(&firsts);
        let column = |(label, unit): (&String, Option<String>)| Column {
            cells: vec![Cell::Empty; firsts.len()],
            place: values.place,
            unit: unit.or_else(|| values.unit.clone()),
            named_unit: named_unit(label),
            lines: Some(table.lines.clone()),
            ..Column::default()
        };
        let mut columns: Vec<Column> = labels.iter().zip(unit_of).map(column).collect();
        for (row, cell) in values.cells.into_iter().enumerate() {
            let column = &mut columns[of_row[row]];
            column.cells[new_rows[row]] = cell;
            column.lines.iter_mut().for_each(|lines| lines[new_rows[row]] = old_lines[row]);
        }
        table.names.extend(labels.clone());
        table.columns.extend(columns);
        table.row_names.take_if(|_| firsts.len() < old_lines.len() && !table.names_runs);
        table.note(note);
        Ok(labels)
    }
}

/// The distinct values in the order in which they first come, and which of them each is.
fn distinct<T: Clone + Eq + std::hash::Hash>(
    values: impl Iterator<Item = T>,
) -> (Vec<T>, Vec<usize>) {
    let (mut numbers, mut found) = (HashMap::new(), Vec::new());
    let number = |value: T| {
        *numbers.entry(value).or_insert_with_key(|value: &T| {
            found.push(value.clone());
            found.len() - 1
        })
    };
    let each = values.map(number).collect();
    (found, each)
}

/// Whether a column counts the rows, or is text that goes with the name. It would keep rows apart that belong together.
fn describes_cells(table: &Table, column: usize, labels: &[usize]) -> bool {
    let (texts, of_row) = distinct(table.cells(column).iter().map(Cell::key));
    let [names, pairs] =
        [distinct(labels.iter()).0.len(), distinct(labels.iter().zip(&of_row)).0.len()];
    match table.content(column) {
        Content::Counter => texts.len() == table.len() && names > 1,
        content => content == Content::Text && pairs == names && texts.len() > 1,
    }
}

/// The first row of each group, and each row's group. A name that comes again starts another, as a replicate does.
fn merged(table: &Table, labels: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let named = table.row_names.iter().filter(|_| table.names_runs);
    let columns: Vec<&Vec<Cell>> = table
        .columns
        .iter()
        .chain(table.details.iter().map(|detail| &detail.2))
        .map(|column| &column.cells)
        .chain(named)
        .collect();
    let key = |row: usize| columns.iter().map(|cells| cells[row].key()).collect::<Vec<_>>();
    let (_, keys) = distinct((0..table.len()).map(key));
    let mut seen: HashMap<(usize, usize), usize> = HashMap::new();
    let turn = |(&key, &label): (&usize, &usize)| {
        (key, *seen.entry((key, label)).and_modify(|count| *count += 1).or_default())
    };
    let (groups, of_row) = distinct(keys.iter().zip(labels).map(turn));
    let mut firsts = vec![0; groups.len()];
    of_row.iter().enumerate().rev().for_each(|(row, &group)| firsts[group] = row);
    (firsts, of_row)
}
