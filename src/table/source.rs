//! A file as text, ready to be split into cells.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use fbc_core::{Error, Result};

use super::dates::Order;
use super::limits::{MAX_BYTES, MIB};
use super::number::Mark;
use super::split::{Delimiter, Rows};
use super::{Columns, decode, delimiter, xlsx};

pub(super) struct Source {
    /// The path, as messages give it.
    pub file: String,
    pub text: String,
    pub delimiter: Delimiter,
    /// Whether the text stands for a worksheet, whose rows end at their last value.
    pub worksheet: bool,
    /// The decimal mark to assume if the file does not show one.
    pub decimal: Option<Mark>,
    /// The same for the order of day and month.
    pub dates: Option<Order>,
    /// Further responses that mean none.
    pub missing: Vec<String>,
    pub notes: Vec<String>,
}

impl Source {
    pub fn open(path: &Path, columns: &Columns) -> Result<Self> {
        let file = path.display().to_string();
        let refuse = |reason: String| Error::Input(format!("{file}: {reason}"));
        let held = columns.held.get(path).map(|text| Ok(text.as_bytes().to_vec()));
        let bytes = held.unwrap_or_else(|| read_bytes(path)).map_err(refuse)?;
        let worksheet = bytes.starts_with(b"PK\x03\x04");
        let (text, notes, delimiter) = if worksheet {
            let (text, notes) = xlsx::to_text(&bytes, columns.sheet.as_deref()).map_err(refuse)?;
            (text, notes, Delimiter::Byte(b'\t'))
        } else {
            let (text, note) = decode::to_text(bytes).map_err(refuse)?;
            let delimiter = delimiter::detect(&text, columns.decimal).map_err(refuse)?;
            (text, note.into_iter().collect(), delimiter)
        };
        let (decimal, dates, missing) = (columns.decimal, columns.dates, columns.missing.clone());
        Ok(Self { file, text, delimiter, worksheet, decimal, dates, missing, notes })
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows::new(&self.text, self.delimiter)
    }

    /// Whether a response is one that the user gave as meaning none, as text or as a number.
    pub fn marks_missing(&self, text: &str, value: Option<f64>) -> bool {
        let is_meant = |marker: &String| {
            marker.eq_ignore_ascii_case(text)
                || value.is_some_and(|value| marker.parse() == Ok(value))
        };
        self.missing.iter().any(is_meant)
    }

    /// A line of the file as its user would call it.
    pub fn line(&self, line: usize) -> String {
        format!("{} {line}", if self.worksheet { "row" } else { "line" })
    }

    pub fn error(&self, reason: impl Display) -> Error {
        Error::Input(format!("{}: {reason}", self.file))
    }

    pub fn error_at(&self, line: usize, reason: impl Display) -> Error {
        Error::Input(format!("{}, {}: {reason}", self.file, self.line(line)))
    }
}

/// A text file in any of the encodings that tables may have.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let text = read_bytes(path).and_then(decode::to_text).map(|(text, _)| text);
    text.map_err(|reason| Error::Input(format!("{}: {reason}", path.display())))
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let unreadable = |error| format!("cannot be read: {error}");
    let too_large = || {
        format!(
            "the file is larger than the limit of {} MiB, which fits about 25 million numbers at \
             full precision; keep fewer rows, columns or digits",
            MAX_BYTES / MIB
        )
    };
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > MAX_BYTES {
        return Err(too_large());
    }
    // A pipe reports no size, so the limit also bounds the read.
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > MAX_BYTES { Err(too_large()) } else { Ok(bytes) }
}
