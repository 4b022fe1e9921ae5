//! Columns that two tables give in different units. The runs' unit is the study's.

use fbc_core::stats::quantiles;

use crate::table::spelling::names::{self, excerpt};
use crate::table::spelling::units::{self, Conversion};
use crate::table::typed::{Column, Table, named_unit};

/// A quantity's name and unit in the study, and its median there.
#[derive(Clone, Debug)]
pub(crate) struct Standard {
    pub name: String,
    pub unit: String,
    pub median: f64,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    quantiles(&values.filter(|value| value.is_finite()).collect::<Vec<_>>(), [0.5])[0]
}

impl Standard {
    /// Of a quantity with these values, and with a `unit` unless its name has one.
    pub fn new(name: &str, unit: Option<&str>, values: impl Iterator<Item = f64>) -> Option<Self> {
        let unit = unit.map(str::to_owned).or_else(|| named_unit(name))?;
        Some(Self { name: name.into(), unit, median: median(values) })
    }

    pub fn of(table: &Table, name: &str, columns: &[usize]) -> Option<Self> {
        let columns = || columns.iter().map(|&column| &table.columns[column]);
        let unit = columns().find_map(Column::stated_unit)?;
        Self::new(name, Some(unit), columns().flat_map(Column::rough))
    }

    /// Has these columns of another table read in its unit, or warns that they cannot be.
    pub fn impose(&self, table: &mut Table, columns: &[usize]) {
        let (name, ours) = (excerpt(&self.name), excerpt(&self.unit));
        let cells = columns.iter().flat_map(|&column| table.cells(column));
        let theirs = median(cells.map(|cell| cell.rough()));
        for &column in columns {
            let Some(unit) = table.columns[column].stated_unit() else { continue };
            let (conversion, unit) = (Conversion::new(unit, &self.unit), excerpt(unit));
            // A rise of 5 °C is one of 5 K.
            let is_difference = |conversion: Conversion| {
                let gap = |offset: f64| (conversion.factor * theirs + offset - self.median).abs();
                gap(0.0) < gap(conversion.offset)
            };
            match conversion {
                Some(Conversion::NONE) => {}
                Some(conversion) if !is_difference(conversion) => {
                    table.columns[column].conversion = Some(conversion);
                    let note = format!("converted `{name}` from `{unit}` to `{ours}`, the unit of the runs and the results");
                    table.source.notes.push(note);
                }
                _ => table.source.warn("units", format_args!(
                    "`{name}` is in `{unit}` here and in `{ours}` in the runs, and was not converted, as {}. Convert it, or write one unit in both.",
                    if conversion.is_some() { "its values look like differences" } else { "FBC knows no factor between them" }
                )),
            }
        }
    }
}

/// Gives one of the `wanted` names to each column that has it but for a unit of the same quantity. Returns
/// each new name with the old.
pub(crate) fn rename(
    table: &mut Table,
    wanted: &[String],
    kept: &[String],
) -> Vec<(String, String)> {
    let (stems, mut pairs) = (table.stems(), Vec::new());
    let free: Vec<&String> = stems
        .iter()
        .filter(|stem| {
            units::in_name(stem).is_some()
                && names::find(stem, wanted).is_none()
                && names::find(stem, kept).is_none()
        })
        .collect();
    for name in wanted.iter().filter(|_| !free.is_empty()) {
        let Some((quantity, unit)) =
            units::in_name(name).filter(|_| names::find(name, &stems).is_none())
        else {
            continue;
        };
        let is_alike = |stem: &&&String| {
            units::in_name(stem).is_some_and(|(other, other_unit)| {
                other == quantity && Conversion::new(other_unit, unit).is_some()
            })
        };
        if let [old] = free.iter().filter(is_alike).collect::<Vec<_>>()[..] {
            for column in table.named(old) {
                table.names[column] = table.names[column].replacen(*old, name, 1);
            }
            pairs.push((name.clone(), (*old).clone()));
        }
    }
    pairs
}

/// Warns if a column holds durations in a unit of their own, since the numbers that it must match have none.
pub(crate) fn warn_of_duration(table: &mut Table, column: usize) {
    if let Some(unit) = table.columns[column].declared.time_unit.clone() {
        let name = table.label(column);
        table.source.warn("units", format_args!(
            "{name} holds durations, and plain numbers in the other tables, so it was read in `{unit}`. If those are in another unit, make them durations too."
        ));
    }
}
