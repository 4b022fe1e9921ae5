//! The quantities that are wanted, and where.

use std::sync::Arc;

use fbc_core::{Error, Prior, Result, ensure};
use nalgebra::DMatrix;

use super::conditions::Source;
use super::syntax::{Fault, Tree};

/// Quantities of interest, with the settings at which they are wanted. `docs/decisions.md` lists what an expression may hold.
///
/// ```
/// use fbc_core::prior::Gaussian;
/// use fbc_models::Quantities;
///
/// let quantities = Quantities::default()
///     .with("peak", "max(temp)")?
///     .with("hot", "peak > 477")?
///     .vary("load", Gaussian::new(90.0, 3.0)?);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Quantities {
    pub(super) all: Vec<Quantity>,
    pub(super) at: Option<DMatrix<f64>>,
    pub(super) index: Option<Vec<f64>>,
    pub(super) conditions: Vec<(Vec<String>, Source)>,
}

#[derive(Clone, Debug)]
pub(super) struct Quantity {
    pub(super) name: String,
    text: String,
    pub(super) tree: Tree,
}

fn refusal(name: &str, text: &str, (rest, reason): Fault) -> Error {
    let column = text[..text.len() - rest].chars().count();
    let line = text.replace(char::is_whitespace, " ");
    Error::Input(format!(
        "the quantity `{name}`, at character {}: {reason}\n  {line}\n  {}^",
        column + 1,
        " ".repeat(column)
    ))
}

impl Quantity {
    pub(super) fn refusal(&self, fault: Fault) -> Error {
        refusal(&self.name, &self.text, fault)
    }
}

impl Quantities {
    /// Adds one. Its `expression` may name the inputs, the responses, the conditions that vary, and the quantities before it.
    pub fn with(mut self, name: &str, expression: &str) -> Result<Self> {
        let (name, text) = (name.trim(), expression.trim());
        ensure!(!name.is_empty(), "the quantity `{text}` needs a name");
        ensure!(self.names().all(|other| other != name), "two quantities are named `{name}`");
        let tree = Tree::parse(text).map_err(|fault| refusal(name, text, fault))?;
        self.all.push(Quantity { name: name.into(), text: text.into(), tree });
        Ok(self)
    }

    /// The settings, one in each row: the experimental inputs, with or without those that vary. The default is the observed ones,
    /// or 20 of those at even steps.
    pub fn at(self, inputs: DMatrix<f64>) -> Self {
        Self { at: Some(inputs), ..self }
    }

    /// A value of the index for each of those rows. A curve's name then stands for its value there.
    pub fn index(self, values: &[f64]) -> Self {
        Self { index: Some(values.to_vec()), ..self }
    }

    /// Draws a condition from this distribution, in its own units. It is an experimental input, the index, or a new name that
    /// an expression has, such as a limit.
    pub fn vary(mut self, name: &str, distribution: impl Prior + 'static) -> Self {
        self.conditions.push((vec![name.into()], Source::Distribution(Arc::new(distribution))));
        self
    }

    /// The same for a `text` such as `gaussian(90, 3)`, with any prior's name. A number or a category's label holds it there.
    pub fn condition(mut self, name: &str, text: &str) -> Result<Self> {
        let source = Source::parse(text)
            .map_err(|error| Error::Input(format!("the condition `{name}`: {error}")))?;
        self.conditions.push((vec![name.trim().into()], source));
        Ok(self)
    }

    /// Draws several conditions together, as the rows of a table that has a column for each.
    pub fn vary_as_rows<S: AsRef<str>>(mut self, names: &[S], table: DMatrix<f64>) -> Result<Self> {
        ensure!(
            table.ncols() == names.len()
                && !table.is_empty()
                && table.iter().all(|x| x.is_finite()),
            "a table of conditions needs a column of finite numbers for each of its {} names",
            names.len()
        );
        self.conditions
            .push((names.iter().map(|name| name.as_ref().into()).collect(), Source::Rows(table)));
        Ok(self)
    }

    /// The quantities' names, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.all.iter().map(|quantity| quantity.name.as_str())
    }

    /// The names of the conditions that vary or are held.
    pub fn conditions(&self) -> impl Iterator<Item = &str> {
        self.conditions.iter().flat_map(|condition| &condition.0).map(String::as_str)
    }

    /// Their expressions.
    pub(crate) fn texts(&self) -> impl Iterator<Item = &str> {
        self.all.iter().map(|quantity| quantity.text.as_str())
    }

    /// Without those that the last does not rest on.
    pub(super) fn for_last(mut self) -> Self {
        let mut needed: Vec<Quantity> = self.all.pop().into_iter().collect();
        for quantity in self.all.drain(..).rev() {
            if needed.iter().any(|later| later.tree.names().contains(&quantity.name.as_str())) {
                needed.insert(0, quantity);
            }
        }
        Self { all: needed, ..self }
    }
}
