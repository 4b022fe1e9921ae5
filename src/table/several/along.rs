//! How the columns of a long table behave along its index.

use std::collections::HashMap;

use crate::table::dates::{self, Order};
use crate::table::layout::Table;
use crate::table::number::{is_missing, is_number, rough_value};

/// The rows that are examined.
const SAMPLE: usize = 20_000;

impl Table {
    /// Whether each column changes within a run, as a curve does and an input cannot.
    pub(super) fn changes_along(&self, index: usize) -> Vec<bool> {
        let place = self.places[index];
        let rows: Vec<_> =
            self.data().filter(|row| !is_missing(row.text(place))).take(SAMPLE).collect();
        let position = |text: &str| {
            let moment =
                || dates::parse(text, Order::Dmy).or_else(|| dates::parse(text, Order::Mdy));
            if is_number(text) {
                rough_value(text)
            } else {
                moment().map_or(f64::NAN, |own| own.seconds)
            }
        };
        let at: Vec<f64> = rows.iter().map(|row| position(row.text(place))).collect();
        // Where the index mostly moves one way, such a step stays within a run.
        let steps = |sign: f64| {
            (1..rows.len()).filter(|&i| sign * (at[i] - at[i - 1]) > 0.0).collect::<Vec<_>>()
        };
        let within =
            [steps(1.0), steps(-1.0)].into_iter().find(|own| 10 * own.len() > 6 * rows.len());
        let changes = |&place: &usize| {
            let numbers = || rows.iter().map(|row| row.text(place)).filter(|text| is_number(text));
            if let Some(steps) = &within {
                let pairs = steps.iter().map(|&i| [i - 1, i].map(|i| rows[i].text(place)));
                let pairs: Vec<_> =
                    pairs.filter(|pair| pair.iter().all(|text| is_number(text))).collect();
                return 10 * pairs.iter().filter(|[a, b]| rough_value(a) != rough_value(b)).count()
                    > pairs.len();
            }
            let mut counts: HashMap<&str, usize> = HashMap::new();
            numbers().for_each(|text| *counts.entry(text).or_default() += 1);
            rows.len() < SAMPLE
                && 2 * counts.values().filter(|&&count| count == 1).count() > counts.len()
        };
        self.places.iter().map(|own| *own != place && changes(own)).collect()
    }

    /// Whether a column is filled on rows without an index, and mostly empty on the others.
    pub(super) fn stands_apart(&self, column: usize, index: usize) -> bool {
        let mut counts = [[0; 2]; 2];
        for row in self.data().take(SAMPLE) {
            let [has_index, has_value] =
                [index, column].map(|own| usize::from(!is_missing(row.text(self.places[own]))));
            counts[has_index][has_value] += 1;
        }
        counts[0][1] > 0 && counts[1][0] > counts[1][1]
    }
}
