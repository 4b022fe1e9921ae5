//! The user's own account of a table's columns.

use serde::{Deserialize, Serialize};

use super::number::Mark;

/// Which column is what: the `[columns]` section of the configuration.
///
/// By default the first column is the response, the field table's other columns are the
/// experimental inputs, and the simulator's remaining columns are the calibration inputs. Naming
/// them here lets them stand in any order, among other columns. For a table without a header, the
/// names label its columns in the order response, experimental, calibration.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Columns {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) response: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) experimental: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) calibration: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) decimal: Option<Mark>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sheet: Option<String>,
}

impl Columns {
    /// The decimal mark, for a fit's further tables. They need not be sheets of the same name.
    pub(crate) fn for_other_tables(&self) -> Self {
        Self { decimal: self.decimal, ..Self::default() }
    }
}

#[cfg(test)]
impl Columns {
    pub fn response(mut self, name: impl Into<String>) -> Self {
        self.response = Some(name.into());
        self
    }

    pub fn experimental(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.experimental = Some(names.into_iter().map(Into::into).collect());
        self
    }

    pub fn calibration(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.calibration = Some(names.into_iter().map(Into::into).collect());
        self
    }

    pub fn decimal_point(mut self) -> Self {
        self.decimal = Some(Mark::Point);
        self
    }

    pub fn decimal_comma(mut self) -> Self {
        self.decimal = Some(Mark::Comma);
        self
    }

    pub fn sheet(mut self, name: impl Into<String>) -> Self {
        self.sheet = Some(name.into());
        self
    }
}
