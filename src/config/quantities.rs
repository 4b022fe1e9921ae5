//! One entry of `[quantities]`.

use toml::Value;

use crate::{Error, ReportedQuantity, Result};

/// An expression, or a table with an `expression` and its conditions.
pub(super) fn parse(name: &str, entry: &Value) -> Result<ReportedQuantity> {
    let expression = entry.as_str().or_else(|| entry.get("expression")?.as_str()).ok_or_else(|| {
        Error::Input(format!(r#"write `{name}` as an expression in quotes, or as a table like {{ expression = "max(temp)", load = 90 }}"#))
    })?;
    let mut conditions =
        entry.as_table().into_iter().flatten().filter(|(key, _)| *key != "expression");
    conditions.try_fold(ReportedQuantity::new(name, expression), |quantity, (key, value)| match value {
        Value::String(text) => Ok(quantity.condition(key, text)),
        Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Ok(quantity.condition(key, &value.to_string())),
        _ => Err(Error::Input(format!(r#"the condition `{key}` must be a number, a label, or a distribution such as "gaussian(90, 3)""#))),
    })
}
