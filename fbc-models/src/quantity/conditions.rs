//! Conditions that are uncertain.

use std::fmt;
use std::sync::Arc;

use fbc_core::prior::from_name;
use fbc_core::rand::RngExt;
use fbc_core::{Error, Generator, Prior, Result};
use nalgebra::DMatrix;

/// What the values of some conditions are drawn from.
#[derive(Clone)]
pub(super) enum Source {
    Distribution(Arc<dyn Prior>),
    /// A table with a column for each of them.
    Rows(DMatrix<f64>),
    /// One number, or one level of a category.
    Value(String),
}

// A prior is never changed once it is made.
impl std::panic::UnwindSafe for Source {}
impl std::panic::RefUnwindSafe for Source {}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Distribution(prior) => prior.spec().fmt(f),
            Self::Rows(table) => write!(f, "{} rows", table.nrows()),
            Self::Value(text) => text.fmt(f),
        }
    }
}

impl Source {
    /// A distribution such as `gaussian(90, 3)`, or else one value.
    pub(super) fn parse(text: &str) -> Result<Self> {
        let Some((family, rest)) = text.trim().split_once('(') else {
            return Ok(Self::Value(text.trim().into()));
        };
        let numbers = rest.strip_suffix(')').and_then(|list| {
            list.split(',').map(|x| x.trim().parse().ok()).collect::<Option<Vec<f64>>>()
        });
        let numbers = numbers.ok_or_else(|| {
            Error::Input(format!("`{text}` is no distribution; write it as in gaussian(90, 3)"))
        })?;
        let family = family.trim().to_lowercase();
        from_name(if family == "normal" { "gaussian" } else { &family }, &numbers)
            .map(Self::Distribution)
    }

    /// `None` from an improper distribution, and from a value.
    pub(super) fn draw(&self, rng: &mut Generator) -> Option<Vec<f64>> {
        match self {
            Self::Distribution(prior) => prior.draw(rng).map(|x| vec![x]),
            Self::Rows(table) => {
                Some(table.row(rng.random_range(0..table.nrows())).iter().copied().collect())
            }
            Self::Value(_) => None,
        }
    }
}
