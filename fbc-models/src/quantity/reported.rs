//! The quantities that a fit's report shows.

use std::collections::BTreeMap;

use fbc_core::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::request::Quantities;

/// A quantity as text, which a model keeps and a fit is saved with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReportedQuantity {
    /// Its name.
    pub name: String,
    /// Its expression, which may name the quantities before it.
    pub expression: String,
    /// The name and the text of each of its own [conditions](Quantities::condition).
    pub conditions: Vec<(String, String)>,
}

impl ReportedQuantity {
    /// One at the observed settings.
    pub fn new(name: &str, expression: &str) -> Self {
        Self { name: name.into(), expression: expression.into(), conditions: Vec::new() }
    }

    /// Adds a condition: a number, a label, or a distribution such as `gaussian(90, 3)`.
    #[must_use]
    pub fn condition(mut self, name: &str, text: &str) -> Self {
        self.conditions.push((name.into(), text.into()));
        self
    }

    /// Each of these under its own conditions and those of the quantities that it names. It comes last, after those.
    pub fn each(all: &[Self]) -> Result<Vec<Quantities>> {
        let mut so_far = Quantities::default();
        let next = |quantity: &Self| {
            so_far = so_far.clone().with(&quantity.name, &quantity.expression)?;
            let (needed, mut conditions) = (so_far.clone().for_last(), BTreeMap::new());
            let named = all.iter().filter(|other| needed.names().any(|name| name == other.name));
            for (name, text) in named.flat_map(|other| &other.conditions) {
                ensure!(
                    conditions.insert(name, text).is_none_or(|known| known == text),
                    "the quantity `{}` and those that it names have different conditions for `{name}`, but an expression has one setting",
                    quantity.name
                );
            }
            conditions.into_iter().try_fold(needed, |all, (name, text)| all.condition(name, text))
        };
        all.iter().map(next).collect()
    }
}
