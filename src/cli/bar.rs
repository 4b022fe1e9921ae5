//! The progress bar.

use std::io;

use console::Term;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};

const COLUMNS: u16 = 64;

/// A bar on standard error, which is drawn on a terminal only.
pub(super) fn bar(stage: &'static str, done: usize) -> ProgressBar {
    let target = match ProgressDrawTarget::stderr() {
        usual if usual.is_hidden() => usual,
        _ => ProgressDrawTarget::term_like_with_hz(Box::new(Strip(Term::buffered_stderr())), 20),
    };
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {pos}/{len}, {eta} left");
    let bar = ProgressBar::with_draw_target(None, target)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let bar = bar.with_message(stage).with_position(done as u64);
    bar.reset_eta();
    bar
}

/// The left part of a terminal. indicatif pads a line to the whole width, and a window that is then narrowed would
/// fold it, and keep the first half.
#[derive(Debug)]
struct Strip(Term);

impl TermLike for Strip {
    fn width(&self) -> u16 {
        self.0.width().min(COLUMNS)
    }

    fn move_cursor_up(&self, lines: usize) -> io::Result<()> {
        self.0.move_cursor_up(lines)
    }

    fn move_cursor_down(&self, lines: usize) -> io::Result<()> {
        self.0.move_cursor_down(lines)
    }

    fn move_cursor_right(&self, columns: usize) -> io::Result<()> {
        self.0.move_cursor_right(columns)
    }

    fn move_cursor_left(&self, columns: usize) -> io::Result<()> {
        self.0.move_cursor_left(columns)
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.0.write_line(text)
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        self.0.write_str(text)
    }

    fn clear_line(&self) -> io::Result<()> {
        self.0.clear_line()
    }

    fn flush(&self) -> io::Result<()> {
        self.0.flush()
    }
}
