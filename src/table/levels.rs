//! Columns of categories, read as the numbers of their labels.

use std::collections::{BTreeMap, BTreeSet};

use super::layout::Table;
use super::limits::SAMPLE_ROWS;
use super::names::{excerpt, list, tidy};
use super::number::{self, rough_value};

/// A cell as a label, or `None` if it is missing. `304` and `304.0` are one level.
fn label(text: &str) -> Option<String> {
    match text {
        // A treatment that was not applied is a level like any other.
        _ if number::is_missing(text) && !text.eq_ignore_ascii_case("none") => None,
        _ if number::is_number(text) => Some(rough_value(text).to_string()),
        _ => Some(tidy(&text.replace("\"\"", "\""))),
    }
}

/// A label without what typing varies: letter case, full-width forms and a closing full stop.
fn folded(label: &str) -> String {
    let narrow = |c: char| {
        if ('！'..='～').contains(&c) { char::from((u32::from(c) - 0xfee0) as u8) } else { c }
    };
    label.trim_end_matches('.').chars().map(narrow).flat_map(char::to_lowercase).collect()
}

/// The number of a cell's label. Another spelling will do, if it suits only one.
pub(super) fn code(text: &str, labels: &[String]) -> Result<f64, String> {
    let own = label(text).ok_or("an input is missing; fill it in or remove the row")?;
    let found = labels.iter().position(|label| *label == own).or_else(|| {
        let mut alike = (0..labels.len()).filter(|&k| folded(&labels[k]) == folded(&own));
        alike.next().filter(|_| alike.next().is_none())
    });
    found.map(|k| k as f64).ok_or_else(|| {
        format!("no run has the level `{}`; the runs' levels are {}", excerpt(text), list(labels))
    })
}

impl Table {
    /// A column's distinct labels in order, or `None` if it holds only numbers. Spellings of one word
    /// count as the commonest, but symbols as short as `Co` and `CO` stay apart.
    pub fn labels(&self, column: usize) -> Option<Vec<String>> {
        let mut counts: BTreeMap<String, usize> = BTreeMap::new();
        self.data()
            .filter_map(|row| label(row.text(self.places[column])))
            .for_each(|own| *counts.entry(own).or_default() += 1);
        let mut spellings: Vec<(String, usize)> = counts.into_iter().collect();
        spellings.sort_by_key(|own| own.1);
        let word = |(own, _): (String, usize)| {
            (
                Some(folded(&own))
                    .filter(|word| word.chars().count() > 2)
                    .unwrap_or_else(|| own.clone()),
                own,
            )
        };
        let labels: BTreeMap<String, String> = spellings.into_iter().map(word).collect();
        labels.values().any(|own| !number::is_number(own)).then(|| labels.into_values().collect())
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
