//! The terminal. Unlike `println!`, nothing here panics when a pipe closes.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use crate::{Error, Result, Warning};

#[derive(Clone, Copy)]
pub(super) struct Console {
    pub quiet: bool,
    /// Whether this process is the one that talks: the only one, or the first of a team.
    pub speaks: bool,
}

impl Console {
    pub(super) fn result(self, text: &str) -> Result<()> {
        let mut out = io::stdout().lock();
        match out
            .write_all(if self.speaks { text.as_bytes() } else { &[] })
            .and_then(|()| out.flush())
        {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Error::System(format!("cannot write the result: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn alert(self, line: impl Display) {
        if self.speaks {
            // Column names must not steer the terminal.
            let _ = writeln!(io::stderr(), "{}", printable(&line.to_string()));
        }
    }

    pub(super) fn note(self, line: impl Display) {
        if !self.quiet {
            self.alert(line);
        }
    }

    pub(super) fn warn(self, warnings: &[Warning]) {
        warnings.iter().for_each(|warning| {
            self.alert(format_args!("warning: {warning} [{}]", warning.code()))
        });
    }
}

pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{FFFD}")
}

/// A path as a shell takes it.
pub(super) fn quoted(path: &std::path::Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+:\\".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
