//! Columns of categories, read as the numbers of their labels.

use std::collections::BTreeSet;

use super::layout::Table;
use super::limits::SAMPLE_ROWS;
use super::names::{excerpt, list};
use super::number::{self, rough_value};

/// A cell as a label, or `None` if it is missing. `304` and `304.0` are one level.
fn label(text: &str) -> Option<String> {
    match text {
        // A treatment that was not applied is a level like any other.
        _ if number::is_missing(text) && !text.eq_ignore_ascii_case("none") => None,
        _ if number::is_number(text) => Some(rough_value(text).to_string()),
        _ => Some(text.split_whitespace().collect::<Vec<_>>().join(" ")),
    }
}

/// The number of a cell's label. Another letter case will do, if only one label has those letters.
pub(super) fn code(text: &str, labels: &[String]) -> Result<f64, String> {
    let own = label(text).ok_or("an input is missing; fill it in or remove the row")?;
    let found = labels.iter().position(|label| *label == own).or_else(|| {
        let mut alike =
            (0..labels.len()).filter(|&k| labels[k].to_lowercase() == own.to_lowercase());
        alike.next().filter(|_| alike.next().is_none())
    });
    found.map(|k| k as f64).ok_or_else(|| {
        format!("no run has the level `{}`; the runs' levels are {}", excerpt(text), list(labels))
    })
}

impl Table {
    /// A column's distinct labels in order, or `None` if it holds only numbers.
    pub fn labels(&self, column: usize) -> Option<Vec<String>> {
        let labels: BTreeSet<String> =
            self.data().filter_map(|row| label(row.text(self.places[column]))).collect();
        labels.iter().any(|own| !number::is_number(own)).then(|| labels.into_iter().collect())
    }

    /// The labels in a column's first rows, if some label repeats there.
    pub fn repeating(&self, column: usize) -> Option<BTreeSet<String>> {
        let all: Vec<String> = self
            .data()
            .take(SAMPLE_ROWS)
            .filter_map(|row| label(row.text(self.places[column])))
            .collect();
        let distinct: BTreeSet<String> = all.iter().cloned().collect();
        (distinct.len() < all.len()).then_some(distinct)
    }

    /// Whether a column has one of these labels in its first rows.
    pub fn has_any(&self, column: usize, labels: &BTreeSet<String>) -> bool {
        let mut own =
            self.data().take(SAMPLE_ROWS).filter_map(|row| label(row.text(self.places[column])));
        own.any(|label| labels.contains(&label))
    }
}
