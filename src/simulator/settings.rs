//! The `[simulator]` section, and the driver that it describes.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use fbc_core::ensure;
use regex::RegexBuilder;
use serde::{Deserialize, Deserializer};

use super::command::CommandLine;
use super::driver::Driver;
use super::instructions::Instructions;
use super::outputs::Reader;
use super::program::{Keep, Program, Protocol};
use super::server::Server;
use super::slurm::Slurm;
use super::template::Template;
use crate::table::{self, list_of_words};
use crate::{Error, Result};

/// Its keys are the flags of the command, which these comments describe.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Simulator", about = None, long_about = None))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SimulatorSection {
    /// The command of one run, like "model --g {{g}}"; no shell sees it
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "TEXT", id = "simulator-command", conflicts_with = "url")
    )]
    pub command: Option<String>,
    /// Call it as Dakota does, with a parameters file and a results file [default: plain]
    #[cfg_attr(feature = "cli", arg(long))]
    pub protocol: Option<Protocol>,
    /// A UM-Bridge server, in place of a command
    #[cfg_attr(feature = "cli", arg(long))]
    pub url: Option<String>,
    /// The server's model, if it has several
    #[cfg_attr(feature = "cli", arg(long, value_name = "MODEL"))]
    pub name: Option<String>,
    /// A deck with {{g}} or {{g:12.5e}} for each input, or a PEST template; it may be repeated
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE"))]
    #[serde(deserialize_with = "one_or_more")]
    pub template: Vec<PathBuf>,
    /// A file or folder that each run needs in its own folder; it may be repeated
    #[cfg_attr(feature = "cli", arg(long, value_name = "PATH"))]
    #[serde(deserialize_with = "one_or_more")]
    pub copy: Vec<PathBuf>,
    /// The file that a run writes its results to [default: standard output]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE"))]
    pub read: Option<PathBuf>,
    /// An output, as the last match of a pattern, like "peak=max: (\S+)"; it may be repeated
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME=REGEX"))]
    #[serde(deserialize_with = "patterns")]
    pub extract: Vec<String>,
    /// A PEST instruction file that finds the outputs
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE"))]
    pub instructions: Option<PathBuf>,
    /// The names of bare numbers, like peak,v@0,v@0.1; of named outputs, those to keep
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAMES", value_delimiter = ','))]
    #[serde(deserialize_with = "list_of_words")]
    pub returns: Vec<String>,
    #[cfg_attr(feature = "cli", arg(skip))]
    pub index: Option<String>,
    /// The number of runs at once [default: 1, or with Slurm all]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub jobs: Option<usize>,
    /// A run fails if it takes longer than this, like 30s, 10m or 2h
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME"))]
    #[serde(deserialize_with = "word")]
    pub timeout: Option<String>,
    /// How often a failed run is tried again [default: 0]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub retries: Option<usize>,
    /// The runs whose folders stay [default: failed]
    #[cfg_attr(feature = "cli", arg(long))]
    pub keep: Option<Keep>,
    /// Submit the runs as job arrays, with these arguments of sbatch, like "-p short -t 10"
    #[cfg_attr(feature = "cli", arg(long, value_name = "ARGUMENTS", allow_hyphen_values = true))]
    pub slurm: Option<String>,
    /// Where the paths in its command start, unless that is the working directory.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub base: PathBuf,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a text, or a list of them")]
enum Texts {
    One(String),
    List(Vec<String>),
    Named(BTreeMap<String, String>),
}

fn patterns<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    Ok(match Texts::deserialize(deserializer)? {
        Texts::One(text) => vec![text],
        Texts::List(texts) => texts,
        Texts::Named(named) => named.iter().map(|(name, text)| format!("{name}={text}")).collect(),
    })
}

fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<PathBuf>, D::Error> {
    Ok(patterns(deserializer)?.into_iter().map(PathBuf::from).collect())
}

fn word<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    Ok(Some(list_of_words(deserializer)?.join(",")))
}

/// Seconds, or a number with a unit, or a clock's `1:30:00`.
fn duration(text: &str) -> Result<Duration> {
    let unit = text.trim().trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = text.trim()[..text.trim().len() - unit.len()].parse::<f64>().ok();
    let seconds = match unit.trim() {
        "" | "s" => number,
        "ms" => number.map(|number| number / 1000.0),
        "m" => number.map(|number| 60.0 * number),
        _ => table::parse_duration(text.trim()),
    };
    let found = seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .filter(|time| !time.is_zero());
    found.ok_or_else(|| {
        Error::Input(format!("--timeout takes a time like 30s, 10m or 2h, not `{text}`"))
    })
}

impl SimulatorSection {
    /// Makes its paths start at the folder of its file.
    pub(crate) fn locate(&mut self, folder: &Path) {
        let paths = self.template.iter_mut().chain(&mut self.copy).chain(&mut self.instructions);
        paths.for_each(|path| *path = folder.join(&path));
        self.base = folder.to_owned();
    }

    /// These flags, and what they leave open from a configuration.
    #[cfg(feature = "cli")]
    pub(crate) fn or(self, other: Self) -> Self {
        fn either<T>(flag: Vec<T>, key: Vec<T>) -> Vec<T> {
            if flag.is_empty() { key } else { flag }
        }
        let is_named = self.command.is_some() || self.url.is_some();
        let (command, url, base) = if is_named {
            (self.command, self.url, self.base)
        } else {
            (other.command, other.url, other.base)
        };
        Self {
            command,
            url,
            base,
            protocol: self.protocol.or(other.protocol),
            name: self.name.or(other.name),
            template: either(self.template, other.template),
            copy: either(self.copy, other.copy),
            read: self.read.or(other.read),
            extract: either(self.extract, other.extract),
            instructions: self.instructions.or(other.instructions),
            returns: either(self.returns, other.returns),
            index: self.index.or(other.index),
            jobs: self.jobs.or(other.jobs),
            timeout: self.timeout.or(other.timeout),
            retries: self.retries.or(other.retries),
            keep: self.keep.or(other.keep),
            slurm: self.slurm.or(other.slurm),
        }
    }

    pub(crate) fn reader(&self) -> Result<Reader> {
        let extract = |text: &String| {
            let split = text.split_once('=').filter(|split| !split.0.trim().is_empty());
            let (name, pattern) = split
                .ok_or_else(|| Error::Input(format!("--extract takes NAME=REGEX, not `{text}`")))?;
            let pattern = RegexBuilder::new(pattern).multi_line(true).crlf(true).build();
            Ok((
                name.trim().to_owned(),
                pattern
                    .map_err(|error| Error::Input(format!("the pattern of `{name}`: {error}")))?,
            ))
        };
        let instructions = |path: &PathBuf| {
            Instructions::parse(&table::read_text(path)?, &path.display().to_string())
        };
        let returns: Vec<String> = self
            .returns
            .iter()
            .map(|name| name.trim().to_owned())
            .filter(|name| !name.is_empty())
            .collect();
        if let Some(name) = table::repeated(&returns) {
            return Err(Error::Input(format!("--returns has `{name}` twice")));
        }
        Ok(Reader {
            extracts: self.extract.iter().map(extract).collect::<Result<_>>()?,
            instructions: self.instructions.as_ref().map(instructions).transpose()?,
            returns,
            index: self.index.clone(),
        })
    }

    /// The first of its keys that only a command has a use for.
    pub(crate) fn key_of_command(&self) -> Option<&'static str> {
        let keys = [
            ("protocol", self.protocol.is_some()),
            ("template", !self.template.is_empty()),
            ("copy", !self.copy.is_empty()),
            ("read", self.read.is_some()),
            ("extract", !self.extract.is_empty()),
            ("instructions", self.instructions.is_some()),
            ("slurm", self.slurm.is_some()),
        ];
        keys.into_iter().find(|key| key.1).map(|key| key.0)
    }

    pub(crate) fn driver(&self) -> Result<Box<dyn Driver>> {
        let (jobs, retries) = (self.jobs.unwrap_or(1), self.retries.unwrap_or(0));
        ensure!((1..=10_000).contains(&jobs), "--jobs takes 1 to 10,000 runs at once, not {jobs}");
        let (reader, timeout) =
            (self.reader()?, self.timeout.as_deref().map(duration).transpose()?);
        match (&self.command, &self.url) {
            (Some(command), None) => {
                ensure!(self.name.is_none(), "--name is the model of a server, and needs --url");
                let program = Program { jobs, retries, timeout, ..self.program(command, reader)? };
                let Some(text) = &self.slurm else { return Ok(Box::new(program)) };
                let arguments = shlex::split(text)
                    .ok_or_else(|| Error::Input("--slurm has a quote that does not end".into()))?;
                Ok(Box::new(Slurm { program, arguments, throttle: self.jobs }))
            }
            (None, Some(url)) => {
                if let Some(key) = self.key_of_command() {
                    return Err(Error::Input(format!(
                        "--{key} is for a command, and not for a server"
                    )));
                }
                ensure!(
                    !url.starts_with("https:"),
                    "UM-Bridge is plain HTTP, so --url cannot be {url}"
                );
                let url = format!(
                    "{}{}",
                    if url.contains("://") { "" } else { "http://" },
                    url.trim_end_matches('/')
                );
                Ok(Box::new(Server {
                    url,
                    name: self.name.clone(),
                    reader,
                    timeout,
                    jobs,
                    retries,
                    model: Default::default(),
                }))
            }
            _ => Err(Error::Input(
                "give the simulator as either --command or --url, or as that key under [simulator]"
                    .into(),
            )),
        }
    }

    fn program(&self, command: &str, reader: Reader) -> Result<Program> {
        let unreadable = |path: &Path, error: std::io::Error| {
            Error::Input(format!("{}: cannot be read: {error}", path.display()))
        };
        let absolute = |path: &Path| {
            std::path::absolute(Path::new(".").join(path)).map_err(|error| unreadable(path, error))
        };
        let (mut templates, mut identity) = (Vec::<(OsString, Template)>::new(), String::new());
        for path in &self.template {
            let bytes = std::fs::read(path).map_err(|error| unreadable(path, error))?;
            let is_marked =
                path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("tpl"));
            let name =
                if is_marked { path.file_stem() } else { path.file_name() }.unwrap_or_default();
            ensure!(
                templates.iter().all(|other| other.0 != name),
                "two templates would both become {}",
                name.display()
            );
            templates.push((name.into(), Template::of_file(&bytes, &path.display().to_string())?));
            identity += &format!("{}\n{}\n", name.display(), String::from_utf8_lossy(&bytes));
        }
        Template::narrow(
            &mut templates.iter_mut().map(|template| &mut template.1).collect::<Vec<_>>(),
        );
        let copy = |path: &PathBuf| {
            path.metadata().map_err(|error| unreadable(path, error))?;
            ensure!(
                path.file_name().is_some(),
                "--copy needs the name of a file or a folder, not {}",
                path.display()
            );
            absolute(path)
        };
        let copies: Vec<PathBuf> = self.copy.iter().map(copy).collect::<Result<_>>()?;
        let is_inside = |path: &PathBuf| {
            path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
        };
        ensure!(
            self.read.iter().all(is_inside),
            "--read names a file within each run's own folder, as runs may be made at once"
        );
        let first = |path: &Path| {
            path.components()
                .find(|part| *part != Component::CurDir)
                .map(|part| part.as_os_str().to_owned())
        };
        let mut local: Vec<OsString> =
            templates.iter().map(|template| template.0.clone()).collect();
        local.extend(
            copies
                .iter()
                .filter_map(|path| path.file_name())
                .map(OsString::from)
                .chain(self.read.as_deref().and_then(first)),
        );
        let (base, protocol) = (absolute(&self.base)?, self.protocol.unwrap_or_default());
        let instructions =
            self.instructions.as_deref().map(table::read_text).transpose()?.unwrap_or_default();
        let read = self.read.as_deref().unwrap_or(Path::new("")).display();
        identity += &format!(
            "{command}\n{}\n{read}\n{}\n{}\n{instructions}",
            protocol as u8,
            self.extract.join("\n"),
            reader.returns.join(",")
        );
        Ok(Program {
            command: CommandLine::parse(command, &base, |path| {
                first(path).is_some_and(|name| local.contains(&name))
            })?,
            protocol,
            templates,
            copies,
            read: self.read.clone(),
            reader,
            keep: self.keep.unwrap_or_default(),
            timeout: None,
            jobs: 1,
            retries: 0,
            base,
            identity,
        })
    }
}
