//! The quantities that a fit's report shows.

use fbc_core::Result;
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

    /// Each of these under its own conditions. It comes last, after those that it names.
    pub fn each(all: &[Self]) -> Result<Vec<Quantities>> {
        let mut so_far = Quantities::default();
        let next = |quantity: &Self| {
            so_far = so_far.clone().with(&quantity.name, &quantity.expression)?;
            let mut conditions = quantity.conditions.iter();
            conditions
                .try_fold(so_far.clone().for_last(), |all, (name, text)| all.condition(name, text))
        };
        all.iter().map(next).collect()
    }
}
