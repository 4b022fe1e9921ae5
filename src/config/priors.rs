//! One entry of `[priors]` or `[calibration]`.

use std::sync::Arc;

use fbc_core::ensure;
use fbc_core::text::nearest;
use toml::{Table, Value};

use crate::prior::{FAMILIES, PriorSpec};
use crate::table::{find_name, list};
use crate::{Data, Error, Prior, Result, Support};

pub(super) struct Entry {
    pub prior: Option<Arc<dyn Prior>>,
    pub initial: Option<f64>,
}

pub(super) fn parse(entry: &Value) -> Result<Entry> {
    let Some(table) = entry.as_table() else {
        return Err(Error::Input(
            r#"write a prior as a table, like { dist = "fixed", value = 2 }"#.into(),
        ));
    };
    let initial = number(table, "init")?;
    let Some(dist) = table.get("dist") else {
        ensure!(initial.is_some() && table.len() == 1, "`dist` is missing");
        return Ok(Entry { prior: None, initial });
    };
    let family = dist.as_str().unwrap_or_default();
    let Some((_, names)) = FAMILIES.iter().find(|(name, _)| *name == family) else {
        let all: Vec<&str> = FAMILIES.iter().map(|(name, _)| *name).collect();
        return Err(Error::Input(format!(
            "there is no distribution {dist}; choose from {}",
            all.join(", ")
        )));
    };
    let positional = &["p1", "p2"][..names.len()];
    let known = [names, positional, &["dist", "init", "lower", "upper"][..]].concat();
    for key in table.keys() {
        ensure!(
            known.contains(&key.as_str()),
            "{family} takes `{}`, and has no key `{key}`{}",
            names.join("` and `"),
            nearest(key, known.iter().copied())
        );
    }
    let mut spec = PriorSpec::new(family, &[]);
    for (name, position) in names.iter().zip(positional) {
        let values: Vec<f64> =
            [number(table, name)?, number(table, position)?].into_iter().flatten().collect();
        ensure!(
            values.len() < 2,
            "`{name}` and `{position}` are the same parameter; give one of them"
        );
        ensure!(
            !values.is_empty() || family == "jeffreys",
            "{family} needs `{name}`, also called `{position}`"
        );
        spec.parameters.extend(values);
    }
    if !names.contains(&"lower") {
        spec.truncation = truncation(number(table, "lower")?, number(table, "upper")?)?;
    }
    Ok(Entry { prior: Some(spec.build()?), initial })
}

/// The label in an entry such as `{ dist = "fixed", value = "laminar" }`.
pub(super) fn fixed_label(entry: &Value) -> Option<&str> {
    let is_fixed = entry.as_table()?.len() == 2 && entry.get("dist")?.as_str() == Some("fixed");
    entry.get("value")?.as_str().filter(|_| is_fixed)
}

/// The prior that fixes a calibration input at the level of this label.
pub(super) fn at_label(data: &Data, input: &str, label: &str) -> Result<Arc<dyn Prior>> {
    let labels =
        find_name(input, data.calibration()).and_then(|k| data.labels(&data.calibration()[k]));
    let labels = labels.ok_or_else(|| Error::Input(format!("`value` must be a number, not \"{label}\", unless the input is categorical and has labels")))?;
    let level = find_name(label, labels).ok_or_else(|| {
        Error::Input(format!(
            "no run has the level `{label}`; the runs' levels are {}",
            list(labels)
        ))
    })?;
    PriorSpec::new("fixed", &[level as f64]).build()
}

pub(crate) fn truncation(lower: Option<f64>, upper: Option<f64>) -> Result<Support> {
    Support::new(lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY))
}

fn number(table: &Table, key: &str) -> Result<Option<f64>> {
    match table.get(key) {
        None => Ok(None),
        Some(Value::Float(value)) => Ok(Some(*value)),
        Some(Value::Integer(value)) => Ok(Some(*value as f64)),
        Some(other) => Err(Error::Input(format!("`{key}` must be a number, not {other}"))),
    }
}
