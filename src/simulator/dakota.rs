//! The files through which Dakota calls a driver.

use std::collections::BTreeMap;

use super::format::scientific;
use super::job::{Job, Value};
use crate::table::parse_number;

pub(super) const PARAMETERS: &str = "params.in";
pub(super) const RESULTS: &str = "results.out";

/// The points of a curve `v` are `v_1`, `v_2` and so on, as those of Dakota's field responses are. A tag has no spaces.
fn tags(names: &[String]) -> Vec<String> {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    let mut tags = Vec::new();
    for name in names {
        let tag = name.rsplit_once('@').map_or(name.clone(), |(stem, _)| {
            let count = counts.entry(stem).or_default();
            *count += 1;
            format!("{stem}_{count}")
        });
        tags.push(tag.replace(char::is_whitespace, "_"));
    }
    tags
}

/// The parameters file, which asks for the value of each of the `functions`.
pub(super) fn parameters(job: &Job, functions: &[String], is_aprepro: bool) -> String {
    let line = |value: String, standard: &str, aprepro: &str| match is_aprepro {
        true => format!("                    {{ {aprepro:<15} = {value:>22} }}\n"),
        false => format!("{value:>43} {standard}\n"),
    };
    let entry = |value: String, tag: &str| line(value, tag, tag);
    let names: Vec<String> =
        job.names().iter().map(|name| name.replace(char::is_whitespace, "_")).collect();
    let mut text = line(names.len().to_string(), "variables", "DAKOTA_VARS");
    for (name, (_, value)) in names.iter().zip(&job.inputs) {
        let value = match value {
            Value::Number(number) => Some(scientific(*number, 15))
                .filter(|text| text.parse() == Ok(*number))
                .unwrap_or_else(|| scientific(*number, 16)),
            Value::Text(label) if is_aprepro => format!("\"{label}\""),
            Value::Text(label) => label.clone(),
        };
        text += &entry(value, name);
    }
    text += &line(functions.len().to_string(), "functions", "DAKOTA_FNS");
    text.extend(
        (1..).zip(tags(functions)).map(|(k, tag)| entry("1".into(), &format!("ASV_{k}:{tag}"))),
    );
    let continuous: Vec<usize> =
        (0..names.len()).filter(|&k| matches!(job.inputs[k].1, Value::Number(_))).collect();
    text += &line(continuous.len().to_string(), "derivative_variables", "DAKOTA_DER_VARS");
    text.extend(
        (1..)
            .zip(continuous)
            .map(|(place, k)| entry((k + 1).to_string(), &format!("DVV_{place}:{}", names[k]))),
    );
    text += &line("0".into(), "analysis_components", "DAKOTA_AN_COMPS");
    text += &line(job.number.to_string(), "eval_id", "DAKOTA_EVAL_ID");
    text + &line("0".into(), "metadata", "DAKOTA_METADATA")
}

/// The values of a results file, in order. Labels and derivatives are passed over. The error is why the run has failed.
pub(super) fn results(text: &str) -> Result<Vec<f64>, String> {
    if text.trim_start().get(..4).is_some_and(|start| start.eq_ignore_ascii_case("fail")) {
        return Err("its results file says that it failed".into());
    }
    let mut words = text.split('[').next().unwrap_or_default().split_whitespace().peekable();
    let mut values = Vec::new();
    while let Some(word) = words.next() {
        values.push(
            parse_number(word).ok_or_else(|| {
                format!("its results file has `{word:.40}` where a number belongs")
            })?,
        );
        words.next_if(|label| {
            label.parse::<f64>().is_err()
                && !label.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        });
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_may_have_labels_and_gradients() {
        assert_eq!(results(" 1.5D+02 t\n2 -3e0 na\n[ 1 2 ]").unwrap(), [150.0, 2.0, -3.0]);
        assert!(
            results("\n FAILED run").is_err()
                && results("1,2,x").is_err()
                && results("t 1").is_err()
        );
    }
}
