//! The terminal. Unlike `println!`, nothing here panics when a pipe closes.

use std::io::{self, ErrorKind, Write};
use std::sync::{Mutex, PoisonError};

use indicatif::ProgressBar;
use serde_json::json;

use super::args::Messages;
use super::bar::bar;
use super::console::{Host, Message, printable};
use super::signals;
use crate::{Error, Result};

/// How this process writes to standard error.
#[derive(Clone, Copy)]
pub(super) struct Voice {
    pub quiet: bool,
    /// Whether it is the one that talks: the only one, or the first of a team.
    pub speaks: bool,
    pub form: Messages,
}

impl Voice {
    pub(super) fn fail(self, error: &Error) {
        let message = printable(&error.to_string());
        self.write(format!("error: {message}"), json!({ "kind": "error", "message": message }));
    }

    fn say(self, message: &Message) {
        match message {
            Message::Note(_) | Message::Progress(..) | Message::Runs { .. } if self.quiet => {}
            Message::Note(line) | Message::Alert(line) => {
                self.write(line.clone(), json!({ "kind": "note", "message": line }))
            }
            Message::Warning(warning) => self.write(
                format!("warning: {warning} [{}]", warning.code()),
                json!({ "kind": "warning", "code": warning.code(), "message": warning.to_string() }),
            ),
            Message::Progress(stage, done, total) if self.form == Messages::Json => self.write(
                String::new(),
                json!({ "kind": "progress", "stage": stage, "done": done, "total": total }),
            ),
            Message::Runs { done, failed, total } if self.form == Messages::Json => self.write(
                String::new(),
                json!({ "kind": "progress", "stage": "runs", "done": done, "failed": failed, "total": total }),
            ),
            Message::Progress(..) | Message::Runs { .. } | Message::Ended => {}
        }
    }

    fn write(self, text: String, object: serde_json::Value) {
        if self.speaks {
            let line = if self.form == Messages::Json { object.to_string() } else { text };
            let _ = writeln!(io::stderr(), "{line}");
        }
    }
}

pub(super) struct Terminal {
    voice: Voice,
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub(super) fn new(voice: Voice) -> Self {
        Self { voice, bar: Mutex::new(None) }
    }
}

impl Host for Terminal {
    fn result(&self, text: &str) -> Result<()> {
        let (mut out, text) = (io::stdout().lock(), if self.voice.speaks { text } else { "" });
        match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Error::System(format!("cannot write the result: {error}")))
            }
            _ => Ok(()),
        }
    }

    fn width(&self) -> Option<usize> {
        console::Term::stdout().size_checked().map(|(_, columns)| columns.into())
    }

    fn tell(&self, message: Message) {
        let voice = self.voice;
        let mut shown = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        let has_bar = voice.speaks && !voice.quiet && voice.form == Messages::Text;
        let mut advance = |stage: &'static str, done: usize, total: usize| {
            let bar = shown.get_or_insert_with(|| bar(stage, done));
            bar.set_length(total as u64);
            bar.set_position(done as u64);
            bar.clone()
        };
        match message {
            Message::Progress(stage, done, total) if has_bar => drop(advance(stage, done, total)),
            Message::Runs { done, failed, total } if has_bar => {
                advance("runs", done, total).set_message(format!("runs, {failed} failed"));
            }
            Message::Ended => shown.take().iter().for_each(ProgressBar::finish_and_clear),
            _ => match &*shown {
                Some(bar) => bar.suspend(|| voice.say(&message)),
                None => voice.say(&message),
            },
        }
    }

    fn begin_work(&self) {
        let voice = self.voice;
        let note = Message::Note("\nStopping to save. Press Ctrl-C again to quit at once.".into());
        signals::catch(move || voice.say(&note));
    }

    /// The run goes to standard error, and its answer comes as a line of standard input.
    fn simulate(&self, run: String) -> Result<String> {
        let mut answer = String::new();
        let asked =
            writeln!(io::stderr(), "{run}").and_then(|()| io::stdin().read_line(&mut answer));
        asked.is_ok_and(|length| length > 0).then_some(answer).ok_or(Error::Interrupted)
    }

    fn check(&self) -> Result<()> {
        if signals::stop_requested() { Err(Error::Interrupted) } else { Ok(()) }
    }
}
