//! What the command says, and to whom.

use std::fmt::Display;
use std::sync::Arc;

use crate::{Result, Stage, Warning};

/// Anything but a result.
#[derive(Clone, Debug)]
pub enum Message {
    /// What was understood or done.
    Note(String),
    /// What even a quiet command must say.
    Alert(String),
    /// A warning.
    Warning(Warning),
    /// A stage, and how many of how many of its parts are done.
    Progress(&'static str, usize, usize),
    /// The same for a simulator's runs.
    Runs {
        /// Those that have ended.
        done: usize,
        /// Those of them that have failed.
        failed: usize,
        /// All that are to be made now.
        total: usize,
    },
    /// That stage is over.
    Ended,
}

/// Where the command runs: in a terminal, or within a program of another language.
pub trait Host: Send + Sync {
    /// Takes the command's result.
    fn result(&self, text: &str) -> Result<()>;

    /// How many characters of a result's line can be shown, if that is limited.
    fn width(&self) -> Option<usize> {
        None
    }

    /// Takes anything else.
    fn tell(&self, message: Message);

    /// Hears that long work begins, which can be stopped in good order.
    fn begin_work(&self) {}

    /// Calls the simulator that `--function` stands for. The run and the answer are JSON: numbers, an object of them, or as a
    /// string the cause of a failure.
    fn simulate(&self, run: String) -> Result<String>;

    /// Fails once the work is to end. After [`Interrupted`](crate::Error::Interrupted) what has been
    /// drawn is saved, and after any other error nothing more is.
    fn check(&self) -> Result<()>;
}

pub(super) type Console = Arc<dyn Host>;

impl dyn Host {
    pub(super) fn alert(&self, line: impl Display) {
        self.tell(Message::Alert(printable(&line.to_string())));
    }

    pub(super) fn note(&self, line: impl Display) {
        self.tell(Message::Note(printable(&line.to_string())));
    }

    pub(super) fn warn(&self, warnings: &[Warning]) {
        for warning in warnings {
            self.tell(Message::Warning(Warning::new(
                warning.code(),
                printable(&warning.to_string()),
            )));
        }
    }
}

pub(super) fn label(stage: Stage) -> &'static str {
    match stage {
        Stage::Surrogates => "surrogates",
        Stage::Check => "check",
        Stage::Starts => "starts",
        Stage::Choices => "choices",
        Stage::Modes => "modes",
        Stage::Predictions => "predicting",
        Stage::Suggestions => "suggesting",
        _ => "sampling",
    }
}

/// Column names must not steer the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{FFFD}")
}

/// A path as a shell takes it.
pub(super) fn quoted(path: &std::path::Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+:\\".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
