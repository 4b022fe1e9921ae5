//! The user's own account of a table's columns.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize};

use super::spelling::dates::{Order, Zone};
use super::spelling::names::rejoined;
use super::spelling::number::Mark;

/// Texts that another language has made of its tables, each under the name that stands for its path.
pub(crate) type Texts = Arc<BTreeMap<PathBuf, String>>;

/// Which column is what: the `[columns]` section of the configuration.
///
/// By default the first column is the response, the field table's other columns are the
/// experimental inputs, and the simulator's remaining columns are the calibration inputs. Naming
/// them here lets them stand in any order, among other columns. For a table without a header, the
/// names label its columns in the order response, experimental, calibration.
///
/// A fit folder keeps only what further tables need.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Columns {
    /// One name, or several with commas between.
    #[serde(skip_serializing, deserialize_with = "joined")]
    pub response: Option<String>,
    #[serde(skip_serializing)]
    pub index: Option<String>,
    #[serde(skip_serializing)]
    pub clip: bool,
    #[serde(skip_serializing)]
    pub experimental: Option<Vec<String>>,
    #[serde(skip_serializing)]
    pub calibration: Option<Vec<String>>,
    #[serde(skip_serializing, deserialize_with = "list")]
    pub ignore: Vec<String>,
    #[serde(skip_serializing, deserialize_with = "list")]
    pub categorical: Vec<String>,
    #[serde(skip_serializing, deserialize_with = "list")]
    pub integer: Vec<String>,
    /// The calibration inputs that differ between the groups.
    #[serde(skip_serializing, deserialize_with = "list")]
    pub varying: Vec<String>,
    /// The responses whose observations are integrals over their windows.
    #[serde(skip_serializing, deserialize_with = "list")]
    pub total: Vec<String>,
    /// Columns of the field alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    /// One column of periods, or those of their starts and their ends.
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "list")]
    pub window: Vec<String>,
    #[serde(skip_serializing, alias = "by-position")]
    pub by_position: bool,
    #[serde(skip_serializing)]
    pub outputs: Option<PathBuf>,
    /// Any of `sim`, `field` and `outputs`, or `none`.
    #[serde(skip_serializing, deserialize_with = "list")]
    pub transposed: Vec<String>,
    /// A column's name, or `none`.
    #[serde(skip_serializing, alias = "names-from")]
    pub names_from: Option<String>,
    /// Further responses that mean none.
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "list")]
    pub missing: Vec<String>,
    #[serde(skip_serializing, deserialize_with = "list")]
    pub log: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dates: Option<Order>,
    #[serde(skip_serializing_if = "Option::is_none", alias = "time-zone")]
    pub time_zone: Option<Zone>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) decimal: Option<Mark>,
    #[serde(skip_serializing)]
    pub(crate) sheet: Option<String>,
    /// What a file of the noise's standard deviations is relative to.
    #[serde(skip)]
    pub folder: PathBuf,
    #[serde(skip)]
    pub texts: Texts,
}

/// An array of words or numbers, or one string of them with commas between.
pub(crate) fn list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a name or a number, or a list of them")]
    enum Entry {
        Number(f64),
        Text(String),
        List(Vec<Entry>),
    }
    fn flatten(entry: Entry) -> Vec<String> {
        match entry {
            Entry::Number(number) => vec![number.to_string()],
            Entry::Text(text) => vec![text],
            Entry::List(entries) => entries.into_iter().flat_map(flatten).collect(),
        }
    }
    Ok(match Entry::deserialize(deserializer)? {
        Entry::Text(text) => text.split(',').map(|word| word.trim().to_owned()).collect(),
        other => flatten(other),
    })
}

/// A string, or an array of them as one list.
fn joined<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a name, or a list of names")]
    enum Names {
        One(String),
        List(Vec<String>),
    }
    Ok(match Names::deserialize(deserializer)? {
        Names::One(name) => Some(name),
        Names::List(names) => (!names.is_empty()).then(|| names.join(",")),
    })
}

impl Columns {
    /// How values are written, which a fit keeps for its further tables. Those need not be sheets of the same name.
    pub(crate) fn habits(&self) -> Self {
        Self {
            decimal: self.decimal,
            dates: self.dates,
            time_zone: self.time_zone,
            missing: self.missing.clone(),
            trials: self.trials.clone(),
            group: self.group.clone(),
            window: self.window.clone(),
            ..Self::default()
        }
    }

    /// The same, for the other tables of this command.
    pub(crate) fn for_other_tables(&self) -> Self {
        Self { texts: self.texts.clone(), ..self.habits() }
    }

    /// Puts together the `known` names that a list has split at their commas.
    pub(super) fn rejoin(&mut self, known: &[String]) {
        let lists = self.experimental.iter_mut().chain(&mut self.calibration);
        for list in lists.chain([&mut self.ignore, &mut self.categorical]) {
            *list = rejoined(list, known);
        }
    }

    /// Puts the first name of each pair for the second, wherever a role is given.
    pub(super) fn rename(&mut self, pairs: &[(String, String)]) {
        for (new, old) in pairs {
            let inputs = self.experimental.iter_mut().chain(&mut self.calibration).flatten();
            let names = inputs.chain(&mut self.categorical).chain(&mut self.index);
            names.filter(|name| *name == old).for_each(|name| name.clone_from(new));
            if let Some(list) = &mut self.response {
                let listed = format!(",{list},").replace(&format!(",{old},"), &format!(",{new},"));
                *list = listed[1..listed.len() - 1].to_owned();
            }
        }
    }

    /// The columns that were given a role: the response, experimental and calibration inputs.
    pub(crate) fn listed(&self) -> Vec<String> {
        [self.response.as_slice(), &self.inputs()].concat()
    }

    /// The columns that were given a role, or are to be ignored.
    pub(crate) fn mentioned(&self) -> Vec<String> {
        [self.listed(), self.ignore.clone()].concat()
    }

    /// The columns that can be no response, as they are inputs or are to be ignored, and these `others`.
    pub(crate) fn taken(&self, others: &[String]) -> Vec<String> {
        [others, &self.inputs(), &self.ignore].concat()
    }

    /// The field's columns of trials, groups and windows.
    pub(crate) fn details(&self) -> Vec<String> {
        [self.trials.as_slice(), self.group.as_slice(), &self.window].concat()
    }

    /// The experimental and the calibration inputs that were named.
    pub(crate) fn inputs(&self) -> Vec<String> {
        self.experimental.iter().chain(&self.calibration).flatten().cloned().collect()
    }
}
