//! A command line, split into words once. Values go into those words, so no shell sees them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use fbc_core::ensure;

use super::job::{Job, Value};
use super::template::{Slot, Template};
use crate::{Error, Result};

/// Stands for a slot while the words are split. It is of Unicode's private use.
const SLOT: char = '\u{E000}';
const OPERATORS: [&str; 9] = ["|", "||", "&&", "&", ">", ">>", "<", "2>", "2>&1"];
const SHELLS: [&str; 6] = ["sh", "bash", "dash", "zsh", "ksh", "csh"];

#[derive(Clone, Debug)]
pub(super) struct CommandLine {
    words: Vec<Template>,
    /// The program, and the files that its words name.
    pub(super) files: Vec<PathBuf>,
}

impl CommandLine {
    /// A word that names a file in `base` gets its whole path, unless it `is_local` to each run's folder.
    pub(super) fn parse(text: &str, base: &Path, is_local: impl Fn(&Path) -> bool) -> Result<Self> {
        ensure!(
            !text.contains([SLOT, '\0']),
            "the command has a character that no command may have"
        );
        let Template { texts, slots } = Template::parse(text.as_bytes(), |_| "the command".into())?;
        let masked = String::from_utf8_lossy(&texts.join(SLOT.to_string().as_bytes())).into_owned();
        let masked = if cfg!(windows) { masked.replace('\\', "\\\\") } else { masked };
        let mut words = shlex::split(&masked)
            .ok_or_else(|| Error::Input("the command has a quote that does not end".into()))?;
        ensure!(!words.is_empty(), "the command is empty");
        if let Some(operator) = words
            .iter()
            .find(|word| OPERATORS.contains(&word.as_str()) && masked.contains(&format!(" {word}")))
        {
            return Err(Error::Input(format!(
                "the command has `{operator}`, but no shell runs it; put it in a script, or in sh -c '...'"
            )));
        }
        let mut files = Vec::new();
        for (k, word) in words.iter_mut().enumerate() {
            let start = if word.starts_with('-') {
                word.find('=').map_or(word.len(), |k| k + 1)
            } else {
                0
            };
            let (flag, name) = word.split_at(start);
            let (path, has_folder) = (base.join(name), name.contains(std::path::is_separator));
            let on_path = (k == 0 && !has_folder).then(|| on_path(name)).flatten();
            // Of a path with a slot, the folder before that must exist.
            let fixed = name
                .split_once(SLOT)
                .map_or(Some(name), |(before, _)| Some(&before[..=before.rfind('/')?]));
            let exists = fixed.is_some_and(|fixed| {
                base.join(fixed).is_file() || (has_folder && base.join(fixed).exists())
            });
            let is_local = is_local(Path::new(name));
            ensure!(
                k > 0
                    || exists
                    || is_local
                    || on_path.is_some()
                    || name.contains(SLOT)
                    || cfg!(windows),
                "there is no program `{name}`, in {} or on the PATH",
                base.display()
            );
            if k == 0 && is_local && !has_folder && on_path.is_none() {
                *word = format!("./{name}");
            } else if on_path.is_some() {
                files.extend(on_path);
            } else if exists && !is_local {
                *word = format!("{flag}{}", path.display());
                files.push(path);
            }
        }
        let mut slots = slots.into_iter();
        let template = |word: String| {
            let texts: Vec<Vec<u8>> = word.split(SLOT).map(Vec::from).collect();
            Template { slots: slots.by_ref().take(texts.len() - 1).collect(), texts }
        };
        Ok(Self { words: words.into_iter().map(template).collect(), files })
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.words.iter().flat_map(|word| &word.slots)
    }

    /// Refuses a label within the script of a shell that the command itself starts.
    pub(super) fn check(&self, job: &Job) -> Result<()> {
        let text = |k: usize| String::from_utf8_lossy(&self.words[k].texts[0]).into_owned();
        let is_shell = |k: usize| SHELLS.contains(&text(k).rsplit('/').next().unwrap_or_default());
        let is_script = |&k: &usize| {
            text(k - 1).starts_with('-') && text(k - 1).ends_with('c') && (0..k).any(is_shell)
        };
        for slot in (1..self.words.len()).filter(is_script).flat_map(|k| &self.words[k].slots) {
            ensure!(
                slot.input(job).is_none_or(|k| matches!(job.inputs[k].1, Value::Number(_))),
                "`{0}` is text, which a shell would take for code; write \"${1}\" in place of {{{{{0}}}}}",
                slot.name,
                variable(&slot.name)
            );
        }
        Ok(())
    }

    pub(super) fn fill(&self, job: &Job) -> Result<Vec<OsString>> {
        self.words
            .iter()
            .map(|word| Ok(String::from_utf8_lossy(&word.fill(job)?).into_owned().into()))
            .collect()
    }
}

/// The variable of the environment that has an input.
pub(super) fn variable(name: &str) -> String {
    format!("FBC_INPUT_{}", name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"))
}

fn on_path(name: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
}
