//! An error that knows which setting caused it.

use std::fmt;

use fbc_core::Error;

/// Why [`Options::build`](crate::Options::build) made no model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Refusal {
    /// The error.
    pub error: Error,
    /// The name of the prior or starting value, or the text of the constraint, if one is to blame.
    pub setting: Option<String>,
}

impl Refusal {
    pub(super) fn of(setting: &str, error: Error) -> Self {
        Self { error, setting: Some(setting.to_owned()) }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, setting: None }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        refusal.error
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Refusal {}
