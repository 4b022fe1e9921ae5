//! From what a run wrote to its named numbers. Each error is why the run has failed.

use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value as Json;

use super::instructions::Instructions;
use super::job::Job;
use crate::table::{self, OutputColumn, counted, find_name, list, parse_number};

pub(super) type Outputs = Vec<(String, f64)>;

/// How outputs are found and named.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reader {
    pub(super) extracts: Vec<(String, Regex)>,
    pub(super) instructions: Option<Instructions>,
    pub(super) returns: Vec<String>,
    pub(super) index: Option<String>,
}

fn stem(name: &str) -> &str {
    name.rsplit_once('@').map_or(name, |split| split.0)
}

fn stems(names: &[String]) -> Vec<String> {
    let mut stems: Vec<String> = names.iter().map(|name| stem(name).to_owned()).collect();
    stems.dedup();
    stems
}

impl Reader {
    /// The names that it gives, as far as they are known.
    pub(crate) fn names(&self) -> Vec<String> {
        let extracted = self.extracts.iter().map(|extract| extract.0.clone());
        let named: Vec<String> =
            extracted.chain(self.instructions.iter().flat_map(Instructions::names)).collect();
        if self.returns.is_empty() { named } else { self.returns.clone() }
    }

    /// The names for a run's bare numbers. There may be none.
    pub(super) fn wanted<'a>(&'a self, job: &'a Job) -> &'a [String] {
        if self.returns.is_empty() { &job.expected } else { &self.returns }
    }

    /// Reads a file of any form.
    pub(super) fn read(&self, path: &Path, job: &Job) -> Result<Outputs, String> {
        let text = table::read_output(path);
        if !self.extracts.is_empty() || self.instructions.is_some() {
            return self.extracted(&text?);
        }
        let known = text.as_deref().ok().and_then(|text| self.recognise(text, job));
        let of_table = || {
            let expected = [stems(self.wanted(job)), Vec::from_iter(self.index.clone())].concat();
            let columns = table::read_output_columns(path, &expected, self.index.as_deref());
            self.name_columns(
                columns.map_err(|error| format!("its output cannot be read: {error}"))?,
                job,
            )
        };
        // A program may talk before it prints its answer.
        let of_last_line = |reason: String| {
            let line = text.as_deref().ok().and_then(|text| text.trim_end().lines().last());
            let values = line.and_then(numbers).filter(|values| {
                values.len() == self.wanted(job).len().max(1) && self.index.is_none()
            });
            values.map_or(Err(reason), |values| self.name_numbers(&values, job))
        };
        known.unwrap_or_else(|| of_table().or_else(of_last_line))
    }

    /// For a function's answers, whose bare numbers have these names.
    #[cfg(feature = "cli")]
    pub(crate) fn of_function(returns: &[String], index: Option<&str>) -> Self {
        Self { returns: returns.to_vec(), index: index.map(str::to_owned), ..Self::default() }
    }

    /// The responses among its [names](Self::names).
    #[cfg(feature = "cli")]
    pub(crate) fn stems(&self) -> Vec<String> {
        stems(&self.names())
    }

    /// A function's answer is JSON, in which a string is the cause of a failure.
    #[cfg(feature = "cli")]
    pub(crate) fn read_answer(&self, text: &str, job: &Job) -> super::job::Outcome {
        use super::job::Outcome;
        let outputs = self.of_json(text, job).unwrap_or_else(|| {
            Err(serde_json::from_str(text).unwrap_or("its answer holds no numbers".into()))
        });
        outputs.map_or_else(Outcome::Failed, Outcome::Done).vetted()
    }

    fn extracted(&self, text: &str) -> Result<Outputs, String> {
        let extract = |(name, pattern): &(String, Regex)| {
            let last = pattern.captures_iter(text).last();
            let found =
                last.and_then(|groups| groups.iter().skip(1).flatten().next().or(groups.get(0)));
            let word = found
                .ok_or_else(|| format!("nothing in its output matches the pattern of `{name}`"))?
                .as_str()
                .trim();
            let value = parse_number(word)
                .ok_or_else(|| format!("`{name}` is `{word:.40}`, which is no number"))?;
            Ok::<_, String>((name.clone(), value))
        };
        let mut all: Outputs = self.extracts.iter().map(extract).collect::<Result<_, _>>()?;
        all.extend(
            self.instructions
                .as_ref()
                .map(|instructions| instructions.read(text))
                .transpose()?
                .into_iter()
                .flatten(),
        );
        // PEST's names have no place for a point's index, so `returns` may give others.
        if all.len() == self.returns.len()
            && self.returns.iter().any(|name| all.iter().all(|output| output.0 != *name))
        {
            return Ok(self
                .returns
                .iter()
                .cloned()
                .zip(all.into_iter().map(|output| output.1))
                .collect());
        }
        self.select(all)
    }

    /// Any form other than a table.
    fn recognise(&self, text: &str, job: &Job) -> Option<Result<Outputs, String>> {
        let text = text.trim();
        if text.is_empty() {
            return Some(Err("its output is empty".into()));
        }
        let starts = text.match_indices("\n{").map(|found| found.0 + 1);
        let as_json = [0]
            .into_iter()
            .chain(starts.last())
            .find_map(|start| self.of_json(&text[start..], job));
        as_json
            .or_else(|| {
                let values = numbers(text).filter(|values| {
                    self.index.is_none() || values.len() == self.wanted(job).len()
                })?;
                Some(self.name_numbers(&values, job))
            })
            .or_else(|| {
                let mut all = Outputs::new();
                for (name, value) in text.lines().flat_map(assignments) {
                    // A name whose last value is no number, as after an overflow, has none.
                    let was_number = all.iter().any(|output| output.0 == name);
                    all.retain(|output| output.0 != name);
                    all.extend(value.or(was_number.then_some(f64::NAN)).map(|value| (name, value)));
                }
                let names: Vec<String> = all.iter().map(|output| output.0.clone()).collect();
                let has_curve = self.index.is_none() || names.iter().any(|name| name.contains('@'));
                let is_wanted = |name: &String| find_name(stem(name), &stems(&names)).is_some();
                let wanted = self.wanted(job);
                // Such lines may be only the notes above a table or a number.
                let ends_otherwise = text.lines().last().is_some_and(|line| {
                    line.split([',', ';', ' ', '\t'])
                        .all(|word| word.is_empty() || parse_number(word).is_some())
                });
                (!all.is_empty() && has_curve && (wanted.iter().any(is_wanted) || !ends_otherwise))
                    .then(|| self.select(without_inputs(all, job)?))
            })
    }

    fn of_json(&self, text: &str, job: &Job) -> Option<Result<Outputs, String>> {
        let text = text.starts_with(['{', '[']).then(|| strict_json(text))?;
        if let Ok(Entries(entries)) = serde_json::from_str(&text) {
            let column =
                |(name, value): (String, Json)| Some(OutputColumn::new(name, flattened(&value)?));
            return Some(self.name_columns(entries.into_iter().filter_map(column).collect(), job));
        }
        Some(self.name_numbers(&flattened(&serde_json::from_str(&text).ok()?)?, job))
    }

    /// Without any name they are `y`, or `y1`, `y2` and so on.
    pub(super) fn name_numbers(&self, values: &[f64], job: &Job) -> Result<Outputs, String> {
        let names = match (self.wanted(job), values.len()) {
            ([], 1) => vec!["y".to_owned()],
            ([], count) => (1..=count).map(|k| format!("y{k}")).collect(),
            (names, count) if names.len() == count => names.to_vec(),
            (names, count) => {
                return Err(format!(
                    "it gave {}, for the {} {}; --returns names them",
                    counted(count, "number"),
                    counted(names.len(), "output"),
                    list(names)
                ));
            }
        };
        Ok(names.into_iter().zip(values.iter().copied()).collect())
    }

    /// A column of several values is a curve along the index. A table without a header has the index first.
    fn name_columns(&self, mut columns: Vec<OutputColumn>, job: &Job) -> Result<Outputs, String> {
        if columns.iter().all(|column| column.name.is_empty()) {
            let Some(index) = &self.index else {
                return self.name_numbers(
                    &columns.into_iter().flat_map(|column| column.values).collect::<Vec<_>>(),
                    job,
                );
            };
            let mut names = stems(self.wanted(job));
            if !names.contains(index) {
                names.extend(names.is_empty().then(|| "y".to_owned()));
                names.insert(0, index.clone());
            }
            if names.len() != columns.len() {
                return Err(format!(
                    "its table has {} and no header, for {}; --returns names them",
                    counted(columns.len(), "column"),
                    list(&names)
                ));
            }
            columns.iter_mut().zip(names).for_each(|(column, name)| column.name = name);
        }
        let names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
        let index = self
            .index
            .as_ref()
            .and_then(|index| find_name(index, &names))
            .map(|k| columns.remove(k));
        let (mut all, returns) = (Outputs::new(), stems(&self.returns));
        let is_returned = |column: &OutputColumn| {
            returns.is_empty() || find_name(stem(&column.name), &returns).is_some()
        };
        for OutputColumn { name, values, blanks, .. } in columns.into_iter().filter(is_returned) {
            let is_input = job.inputs.iter().any(|input| input.0 == name);
            let points: Vec<String> =
                self.wanted(job).iter().filter(|wanted| stem(wanted) == name).cloned().collect();
            match (&index, &values[..]) {
                (_, [value]) if index.as_ref().is_none_or(|index| index.values.len() > 1) => {
                    all.push((name, *value))
                }
                (_, [value, ..]) if is_input => all.push((name, *value)),
                (Some(index), _) if index.values.len() == values.len() => {
                    for row in (0..values.len()).filter(|row| blanks.binary_search(row).is_err()) {
                        all.push((
                            index
                                .place(row)
                                .map_or(name.clone(), |place| format!("{name}@{place}")),
                            values[row],
                        ));
                    }
                }
                (None, _) if points.len() == values.len() => {
                    all.extend(points.into_iter().zip(values))
                }
                _ => {
                    let remedy = self.index.as_ref().map_or(
                        "name the column that it runs along with --index".into(),
                        |name| match index {
                            Some(_) => format!("`{name}` has another number"),
                            None => format!(
                                "the index `{name}` is none of its columns, {}",
                                list(&names)
                            ),
                        },
                    );
                    return Err(format!(
                        "`{name}` has {}; {remedy}",
                        counted(values.len(), "value")
                    ));
                }
            }
        }
        self.select(without_inputs(all, job)?)
    }

    /// Those that `returns` names, or all.
    fn select(&self, mut all: Outputs) -> Result<Outputs, String> {
        let known = stems(&all.iter().map(|output| output.0.clone()).collect::<Vec<_>>());
        let mut returns = stems(&self.returns);
        returns.retain(|name| Some(name) != self.index.as_ref());
        if let Some(name) = returns.iter().find(|name| find_name(name, &known).is_none()) {
            return Err(format!("its output lacks `{name}`"));
        }
        let kept: Vec<&String> = known
            .iter()
            .filter(|name| returns.is_empty() || find_name(name, &returns).is_some())
            .collect();
        all.retain(|output| kept.iter().any(|name| *name == stem(&output.0)));
        Ok(all)
    }
}

/// A program may repeat its inputs, to fewer digits.
fn without_inputs(mut all: Outputs, job: &Job) -> Result<Outputs, String> {
    let differs = |output: &&(String, f64)| {
        job.input(&output.0)
            .is_some_and(|input| (output.1 - input).abs() > 0.1 * input.abs() + 0.01)
    };
    if let Some((name, _)) = all.iter().find(differs) {
        return Err(format!(
            "`{name}` is both an input and an output; --returns names the outputs, and a campaign's --experimental its inputs"
        ));
    }
    all.retain(|output| job.inputs.iter().all(|input| input.0 != output.0));
    Ok(all)
}

/// `None` unless the text is numbers alone.
fn numbers(text: &str) -> Option<Vec<f64>> {
    let words =
        text.split(|c: char| c.is_whitespace() || ",;".contains(c)).filter(|word| !word.is_empty());
    words.map(parse_number).collect()
}

/// Those of a line such as `peak = 1.5 m, time = 2`. A unit or a remark may follow a value.
fn assignments(line: &str) -> Vec<(String, Option<f64>)> {
    static NEXT: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?:^|[,;\s])([^\W\d][^\s,;:=]*)\s*=\s*([^\s=]+)").expect("a valid pattern")
    });
    let value = |word: &str| parse_number(word.trim_end_matches([',', ';']));
    let Some((name, rest)) = line.split_once('=') else { return Vec::new() };
    let (name, rest) = (name.trim(), rest.trim_start());
    if !name.starts_with(|c: char| c.is_alphabetic() || c == '_') || name.contains(':') {
        return Vec::new();
    }
    let (word, rest) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
    let further = NEXT.captures_iter(rest).map(|found| (found[1].to_owned(), value(&found[2])));
    [(name.to_owned(), value(word))].into_iter().chain(further).collect()
}

/// Python and C++ write numbers that JSON lacks. They become `null`.
pub(super) fn strict_json(text: &str) -> String {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"("(?:[^"\\]|\\.)*")|[-+]?(?i:nan|infinity|inf)"#).expect("a valid pattern")
    });
    TOKEN
        .replace_all(text, |found: &regex::Captures<'_>| {
            found.get(1).map_or("null", |text| text.as_str()).to_owned()
        })
        .into_owned()
}

/// The numbers of a value and of the lists within it, unless it holds anything else.
pub(super) fn flattened(value: &Json) -> Option<Vec<f64>> {
    match value {
        Json::Null => Some(vec![f64::NAN]),
        Json::Number(number) => Some(vec![number.as_f64()?]),
        Json::Array(items) => {
            Some(items.iter().map(flattened).collect::<Option<Vec<_>>>()?.concat())
        }
        _ => None,
    }
}

/// A JSON object, in its own order.
struct Entries(Vec<(String, Json)>);

impl<'de> Deserialize<'de> for Entries {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Entries {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
