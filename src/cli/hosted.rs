//! The command within another language's process, on its tables and with its fits kept in memory.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{CommandFactory, FromArgMatches};
use fbc_core::team::Alone;

use super::args::{Cli, Command};
pub use super::console::{Host, Message};
use super::context::Context;
pub use super::context::{CustomPart, Opened};
pub use super::direct::Respond;
use super::fitting;
use super::watch::Watch;
use crate::folder::{self, Writer, tables};
use crate::{Error, Model, Result};

/// A command line, and what stands for its files.
pub struct Call {
    cli: Cli,
    context: Context,
}

impl Call {
    /// `texts` stand for the files of those names, and `opened` for any fit folder. The runs and the
    /// folder to write may be left out.
    pub fn new(
        line: Vec<OsString>,
        texts: BTreeMap<PathBuf, String>,
        opened: Option<Arc<Opened>>,
        custom: Option<CustomPart>,
        host: Arc<dyn Host>,
    ) -> Result<Self> {
        let relax = |command: clap::Command| match command.get_name() {
            "calibrate" | "optimize" | "log-density" | "match" => {
                command.mut_args(|flag| match flag.get_id().as_str() {
                    "sim" | "out" => flag.required(false),
                    _ => flag,
                })
            }
            _ => command,
        };
        let matches =
            Cli::command().no_binary_name(true).mut_subcommands(relax).try_get_matches_from(line);
        let cli = matches.and_then(|matches| Cli::from_arg_matches(&matches)).map_err(|error| {
            let text = error.render().to_string();
            let reason = text
                .split("\n\nUsage:")
                .next()
                .and_then(|start| start.split("\n\nFor more").next());
            Error::Input(reason.unwrap_or_default().trim_start_matches("error: ").trim().to_owned())
        })?;
        let context = Context::new(host, cli.seed, Arc::new(Alone));
        Ok(Self { cli, context: Context { texts: Arc::new(texts), opened, custom, ..context } })
    }

    /// The same, where these fits stand for the folders of their names.
    #[must_use]
    pub fn with_fits(mut self, fits: BTreeMap<PathBuf, Arc<Opened>>) -> Self {
        self.context.named = fits;
        self
    }

    /// The threads that it asks for. The caller provides them, as a pool.
    pub fn threads(&self) -> Option<usize> {
        self.cli.threads.map(usize::from)
    }

    /// Runs it, and returns any fit that it made or opened to summarise.
    pub fn run(self) -> Result<Option<Arc<Opened>>> {
        super::run(&self.cli.command, &self.context)
    }

    /// The model of a `log-density` command, whose points it does not read.
    pub fn model(self) -> Result<Model> {
        let Command::LogDensity { study, .. } = &self.cli.command else {
            return Err(Error::Input("only `log-density` describes a model alone".into()));
        };
        let watch = Watch::new(&self.context, None, None);
        let built = fitting::model(
            study,
            &study.config(&self.context)?,
            &self.context,
            Some(watch.clone()),
        );
        watch.end_stage();
        built
    }
}

impl Opened {
    /// Writes its folder. A fit that is there stays, unless this one is to `replace` it.
    pub fn save(&self, dir: &Path, replace: bool, with_report: bool) -> Result<()> {
        let mut writer = Writer::open(dir, replace)?.recording(&self.request);
        if with_report { writer.finish(&self.fit) } else { writer.write(&self.fit) }
    }

    /// The text of one of the folder's tables, if the fit has it.
    pub fn table(&self, file: &str) -> Option<String> {
        let model = self.fit.model();
        match file {
            folder::DRAWS => self.fit.run().map(tables::draws),
            folder::OPTIMA => self.fit.optima().map(tables::optima),
            folder::SITES => (!model.sites_by_component().is_empty()).then(|| tables::sites(model)),
            _ => None,
        }
    }
}
