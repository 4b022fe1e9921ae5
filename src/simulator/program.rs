//! A simulator that is a program: each run gets a folder, with its deck and its logs.

use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::command::{CommandLine, variable};
use super::dakota;
use super::driver::Driver;
use super::job::{Job, Outcome};
use super::outputs::{Outputs, Reader};
use super::process::{self, Ending, FOLDER, Launch, Limits, STDERR, STDOUT};
use super::template::{Slot, Template};
use crate::table::{self, MAX_BYTES, is_identifier_name, list};
use crate::{Error, Result, Warning};

/// The largest file that is searched for the names of the environment's variables.
const SEARCHED: u64 = 64 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Protocol {
    #[default]
    Plain,
    Dakota,
    DakotaAprepro,
}

/// Which runs keep their folders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Keep {
    All,
    #[default]
    Failed,
    None,
}

pub(super) struct Program {
    pub(super) command: CommandLine,
    pub(super) protocol: Protocol,
    /// Each with its name in a run's folder.
    pub(super) templates: Vec<(OsString, Template)>,
    pub(super) copies: Vec<PathBuf>,
    /// The file of outputs, unless that is standard output.
    pub(super) read: Option<PathBuf>,
    pub(super) reader: Reader,
    pub(super) keep: Keep,
    pub(super) timeout: Option<Duration>,
    pub(super) jobs: usize,
    pub(super) retries: usize,
    /// Where the user's paths start.
    pub(super) base: PathBuf,
    pub(super) identity: String,
}

/// Copies a file or a folder, less any that holds the runs themselves.
fn copy(from: &Path, to: &Path, runs: &Path) -> io::Result<()> {
    if !from.is_dir() {
        return fs::copy(from, to).map(drop);
    }
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if !runs.starts_with(entry.path()) {
            copy(&entry.path(), &to.join(entry.file_name()), runs)?;
        }
    }
    Ok(())
}

impl Program {
    fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.command.slots().chain(self.templates.iter().flat_map(|template| &template.1.slots))
    }

    fn functions(&self, job: &Job) -> Vec<String> {
        Some(self.reader.wanted(job).to_vec())
            .filter(|names| !names.is_empty())
            .unwrap_or(vec!["y".into()])
    }

    /// Makes a run's folder afresh, and says what to start there.
    pub(super) fn prepare(&self, job: &Job) -> Result<Launch> {
        let folder = &job.folder;
        let mut files: Vec<(&Path, Vec<u8>)> = self
            .templates
            .iter()
            .map(|(name, template)| Ok((name.as_ref(), template.fill(job)?)))
            .collect::<Result<_>>()?;
        let mut words = self.command.fill(job)?;
        let inputs =
            job.inputs.iter().map(|(name, value)| (variable(name), value.to_string().into()));
        let mut environment: Vec<(String, OsString)> = inputs.collect();
        let own = [
            ("FBC_RUN", job.number.to_string().into()),
            ("FBC_SEED", job.seed.to_string().into()),
            (FOLDER, folder.into()),
        ];
        environment.extend(own.map(|(name, value)| (name.to_owned(), value)));
        if self.protocol != Protocol::Plain {
            let text = dakota::parameters(
                job,
                &self.functions(job),
                self.protocol == Protocol::DakotaAprepro,
            );
            files.push((dakota::PARAMETERS.as_ref(), text.into()));
            words.extend([dakota::PARAMETERS, dakota::RESULTS].map(OsString::from));
            let usual = std::env::var_os("PATH").unwrap_or_default();
            let path = std::env::join_paths(
                [".".into(), self.base.clone()].into_iter().chain(std::env::split_paths(&usual)),
            );
            let own = [
                ("DAKOTA_PARAMETERS_FILE", dakota::PARAMETERS.into()),
                ("DAKOTA_RESULTS_FILE", dakota::RESULTS.into()),
                ("PATH", path.unwrap_or(usual.clone())),
            ];
            environment.extend(own.map(|(name, value)| (name.to_owned(), value)));
        }
        let make = || {
            if folder.exists() {
                process::end_strays(folder);
                fs::remove_dir_all(folder)?;
            }
            fs::create_dir_all(folder)?;
            for from in &self.copies {
                copy(from, &folder.join(from.file_name().unwrap_or_default()), folder)?;
            }
            // An output that came with the copies is not this run's.
            let _ = fs::remove_file(folder.join(self.output()));
            files.iter().try_for_each(|(name, bytes)| fs::write(folder.join(name), bytes))
        };
        make().map_err(|error| {
            Error::System(format!("cannot make the folder {}: {error}", folder.display()))
        })?;
        Ok(Launch { words, environment })
    }

    fn output(&self) -> &Path {
        let usual = if self.protocol == Protocol::Plain { STDOUT } else { dakota::RESULTS };
        self.read.as_deref().unwrap_or(usual.as_ref())
    }

    fn outputs(&self, job: &Job, ending: &Ending) -> Result<Outputs, String> {
        let (path, is_dakota) = (job.folder.join(self.output()), self.protocol != Protocol::Plain);
        match *ending {
            // Dakota's drivers need not care for their status.
            Ending::Status(status)
                if status == 0 || (is_dakota && status != 255 && path.exists()) => {}
            Ending::Status(status) => return Err(format!("it ended with status {status}")),
            Ending::Signal(signal) => return Err(format!("it was ended by signal {signal}")),
            Ending::TimedOut => {
                return Err(format!(
                    "it timed out after {} s",
                    self.timeout.unwrap_or_default().as_secs_f64()
                ));
            }
            Ending::TooLong => {
                return Err(format!(
                    "it printed more than {} MiB; have it write its results to a file, and give --read",
                    MAX_BYTES >> 20
                ));
            }
            Ending::Lost => {
                return Err(
                    "Slurm ended it before it finished, as for a time limit or a failed node"
                        .into(),
                );
            }
        }
        match () {
            () if !path.is_file() => Err(format!("it wrote no {}", self.output().display())),
            () if is_dakota && self.read.is_none() => {
                self.reader.name_numbers(&dakota::results(&table::read_output(&path)?)?, job)
            }
            () => self.reader.read(&path, job),
        }
    }

    /// Reads a run that has ended. A full disk is no failure of the run's.
    pub(super) fn judge(&self, job: &Job, ending: &Ending) -> Result<Outcome> {
        let outcome =
            self.outputs(job, ending).map_or_else(Outcome::Failed, Outcome::Done).vetted();
        let Outcome::Failed(mut cause) = outcome else { return Ok(outcome) };
        let probe = job.folder.join(".probe");
        if let Err(error) = fs::write(&probe, [0; 1 << 16]).and_then(|()| fs::remove_file(&probe))
            && matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
        {
            let _ = fs::remove_dir_all(&job.folder);
            return Err(Error::System(format!(
                "cannot write in {}: {error}",
                job.folder.display()
            )));
        }
        if self.keep != Keep::None {
            cause += &format!("\nIts folder is {}", job.folder.display());
        }
        for log in [STDOUT, STDERR] {
            cause.extend(
                process::tail(&job.folder.join(log))
                    .map(|lines| format!("\nThe end of {log}:\n{lines}")),
            );
        }
        Ok(Outcome::Failed(cause))
    }

    /// Removes the folder of a run that has this outcome, unless it is to be kept.
    pub(super) fn tidy(&self, job: &Job, has_failed: bool) {
        if !(self.keep == Keep::All || (self.keep == Keep::Failed && has_failed)) {
            let _ = fs::remove_dir_all(&job.folder);
        }
    }

    /// Whether the command, or any file that it may run, has this text.
    fn mentions(&self, job: &Job) -> impl Fn(&str) -> bool {
        let is_small = |path: &&PathBuf| {
            path.metadata().is_ok_and(|found| found.is_file() && found.len() < SEARCHED)
        };
        let files = self
            .command
            .files
            .iter()
            .chain(&self.copies)
            .filter(is_small)
            .filter_map(|path| fs::read(path).ok());
        let words = self
            .command
            .fill(job)
            .unwrap_or_default()
            .into_iter()
            .map(OsString::into_encoded_bytes);
        let decks = self.templates.iter().map(|template| template.1.texts.concat());
        let texts: Vec<String> = files
            .chain(words)
            .chain(decks)
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            .collect();
        move |word| texts.iter().any(|text| text.contains(word))
    }
}

impl Driver for Program {
    fn run(&self, job: &Job, wants_stop: &(dyn Fn() -> bool + Sync)) -> Result<Outcome> {
        let limits = Limits {
            timeout: self.timeout,
            needs_stdout: self.output() == Path::new(STDOUT),
            wants_stop,
        };
        let outcome = process::run(&self.prepare(job)?, &job.folder, &limits)
            .and_then(|ending| self.judge(job, &ending));
        self.tidy(job, matches!(outcome, Ok(Outcome::Failed(_))));
        outcome
    }

    fn jobs(&self) -> usize {
        self.jobs
    }

    fn retries(&self) -> usize {
        self.retries
    }

    /// Each input must reach the simulator. A column that only numbers or names the runs need not.
    fn check(&self, job: &Job) -> Result<Vec<Warning>> {
        self.slots().try_for_each(|slot| slot.write(job).map(drop))?;
        self.command.check(job)?;
        let is_unplaced = |&(k, name): &(usize, &String)| {
            self.protocol == Protocol::Plain
                && !is_identifier_name(name)
                && self.slots().all(|slot| slot.input(job) != Some(k))
        };
        let mut names: Vec<String> = job
            .names()
            .iter()
            .enumerate()
            .filter(is_unplaced)
            .map(|found| found.1.clone())
            .collect();
        if names.is_empty() {
            return Ok(Vec::new());
        }
        let mentions = self.mentions(job);
        names.retain(|name| !mentions(&variable(name)));
        let Some(first) = names.first() else { return Ok(Vec::new()) };
        let absence = format!("Neither the command nor a template has {}", list(&names));
        match mentions("FBC_INPUT") || self.slots().all(Slot::is_built_in) {
            true => Ok(vec![Warning::new(
                "unused",
                format!(
                    "{absence}, so the simulator must read the environment, as in {}.",
                    variable(first)
                ),
            )]),
            false => Err(Error::Input(format!(
                "{} would not reach the simulator: write {{{{{first}}}}} in the command or in a template, have a script read {}, or leave it out",
                list(&names),
                variable(first)
            ))),
        }
    }

    /// Twice, for an input that has several formats.
    fn round(&self, job: &mut Job) -> Result<()> {
        self.slots().chain(self.slots()).try_for_each(|slot| slot.round(job))
    }

    fn identity(&self) -> String {
        self.identity.clone()
    }

    fn reads(&self) -> Vec<String> {
        self.slots()
            .filter(|slot| !slot.is_built_in() && self.protocol == Protocol::Plain)
            .map(|slot| slot.name.clone())
            .collect()
    }

    fn returns(&self) -> Vec<String> {
        self.reader.names()
    }
}
