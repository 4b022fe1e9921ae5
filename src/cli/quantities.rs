//! From the flags that name quantities and their settings to `Quantities`.

use std::path::Path;

use fbc_core::ensure;

use super::args::{AimFlags, SettingFlags};
use super::console::quoted;
use super::context::Context;
use super::predicting::snapped;
use crate::table::{self, Habits};
use crate::{Data, Error, Quantities, ReportedQuantity, Result};

/// The configuration's quantities, and the data.
type Known<'a> = (&'a [ReportedQuantity], &'a Data);

/// Whether all the `definitions`, if any, are just the names of `reported` quantities.
pub(super) fn are_reported(definitions: &[String], reported: &[ReportedQuantity]) -> bool {
    definitions.iter().all(|name| reported.iter().any(|quantity| quantity.name == *name))
}

/// The name and the expression. One without a name goes by its own text.
fn split(definition: &str) -> (&str, &str) {
    let is_name = |(name, rest): &(&str, &str)| {
        !name.contains(['<', '>', '!', '`']) && !rest.starts_with('=')
    };
    definition.split_once('=').filter(is_name).unwrap_or((definition, definition))
}

/// Reads their expressions, which needs no data.
pub(super) fn parse(definitions: &[String]) -> Result<Quantities> {
    definitions
        .iter()
        .map(|definition| split(definition))
        .try_fold(Quantities::default(), |all, (name, text)| all.with(name, text))
}

impl AimFlags {
    /// The quantities that `--for` names, if any.
    pub(super) fn quantities(
        &self,
        known: Known<'_>,
        like: &Habits,
        context: &Context,
    ) -> Result<Option<Quantities>> {
        let Self { definitions, settings } = self;
        if definitions.is_empty() {
            ensure!(
                settings.is_empty(),
                "--at and --vary are the settings of a quantity, so give --for"
            );
            return Ok(None);
        }
        let mut all = settings.wanted(definitions, known, like, context)?;
        ensure!(
            all.len() < 2,
            "--for takes one of the configuration's quantities, or any number of expressions"
        );
        Ok(all.pop())
    }
}

impl SettingFlags {
    pub(super) fn is_empty(&self) -> bool {
        self.at.is_none() && self.vary.is_empty()
    }

    /// The quantities that are defined; or else the reported ones that are named, or all. Of each of those only the last counts.
    pub(super) fn wanted(
        &self,
        definitions: &[String],
        (reported, data): Known<'_>,
        like: &Habits,
        context: &Context,
    ) -> Result<Vec<Quantities>> {
        if !are_reported(definitions, reported) {
            return Ok(vec![self.apply(parse(definitions)?, data, like, context)?]);
        }
        let example =
            data.all_responses().first().map(|first| (first.name(), first.grid().is_some()));
        let example = example.map(
            |(name, is_curve)| if is_curve { format!("max({name})") } else { name.to_owned() },
        );
        ensure!(
            !reported.is_empty(),
            "name a quantity, as in --quantity \"high={} > 1\"",
            example.unwrap_or_default()
        );

        // A flag's condition takes the place of the configuration's, and so does a table of the experimental inputs.
        let given: Vec<String> = self.vary.iter().flat_map(|text| names(split(text).0)).collect();
        let is_replaced = |name: &String| {
            table::find_name(name, &given).is_some()
                || (self.at.is_some() && table::find_name(name, data.experimental()).is_some())
        };
        let mut reported = reported.to_vec();
        reported.iter_mut().for_each(|quantity| {
            quantity.conditions.retain(|condition| !is_replaced(&condition.0))
        });
        ReportedQuantity::each(&reported)?
            .into_iter()
            .filter(|each| {
                definitions.is_empty()
                    || definitions.iter().any(|name| each.names().last() == Some(name))
            })
            .map(
                |each| {
                    if self.is_empty() { Ok(each) } else { self.apply(each, data, like, context) }
                },
            )
            .collect()
    }

    fn apply(
        &self,
        mut quantities: Quantities,
        data: &Data,
        like: &Habits,
        context: &Context,
    ) -> Result<Quantities> {
        let read = |path: &Path, names: &[String], index: Option<&str>| {
            let (numbers, index, notes) = table::read_points(path, names, &[], index, like)?;
            notes.iter().for_each(|note| context.console.note(note));
            Ok::<_, Error>((numbers.into_matrix(), index))
        };
        // Conditions from one table share its rows.
        let mut tables: Vec<(&Path, Vec<String>)> = Vec::new();
        for text in &self.vary {
            let (name, source) = text.split_once('=').ok_or_else(|| {
                Error::Input(format!("--vary takes NAME=DISTRIBUTION, as in \"load=gaussian(90, 3)\", or NAME=FILE, and not `{text}`"))
            })?;
            let path = Path::new(source.trim());
            if source.trim().parse::<f64>().is_ok()
                || !(path.is_file() || context.texts.contains_key(path))
            {
                quantities = quantities.condition(name, source)?;
                continue;
            }
            let spelled = names(name).map(|name| {
                table::find_name(&name, data.experimental())
                    .map_or(name, |k| data.experimental()[k].clone())
            });
            match tables.iter_mut().find(|known| known.0 == path) {
                Some(known) => known.1.extend(spelled),
                None => tables.push((path, spelled.collect())),
            }
        }
        for (path, names) in tables {
            quantities = quantities.vary_as_rows(&names, read(path, &names, None)?.0)?;
        }
        let conditions: Vec<String> = quantities.conditions().map(str::to_owned).collect();
        let is_open = |name: &str| table::find_name(name, &conditions).is_none();
        let open: Vec<String> =
            data.experimental().iter().filter(|name| is_open(name)).cloned().collect();
        let Some(path) = &self.at else {
            if !open.is_empty() {
                context.console.note(format_args!(
                    "no --at, so {} as observed",
                    table::list(&open) + if open.len() > 1 { " are" } else { " is" }
                ));
            }
            return Ok(quantities);
        };
        let (at, index) = read(path, &open, data.index().filter(|name| is_open(name))).map_err(
            |error| match open.is_empty() {
                true => Error::Input(format!(
                    "--vary has every experimental input, so --at could give only an index: {error}"
                )),
                false => error,
            },
        )?;
        Ok(index
            .into_iter()
            .fold(quantities.at(at), |all, index| all.index(&snapped(data, &index))))
    }

    /// Themselves, as a shell takes them.
    pub(super) fn words(&self) -> String {
        let at = self.at.iter().map(|path| format!(" --at {}", quoted(path)));
        at.chain(self.vary.iter().map(|text| format!(" --vary {}", quoted(Path::new(text)))))
            .collect()
    }
}

fn names(list: &str) -> impl Iterator<Item = String> {
    list.split(',').map(|name| name.trim().to_owned())
}
