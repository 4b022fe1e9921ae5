//! From bytes to a grid of cells. Each format has a file or a folder.

mod bytes;
mod decode;
mod frame;
mod grid;
mod source;
mod text;
mod xlsx;

use std::path::Path;

use fbc_core::{Error, Result};

pub(crate) use self::bytes::{read_output, read_text};
pub(super) use self::grid::{Comment, Declared, Grid, Row};
pub(super) use self::source::{Delimiter, Format, Source};
use crate::table::columns::Columns;

impl Grid {
    pub fn open(path: &Path, columns: &Columns) -> Result<Self> {
        let file = path.display().to_string();
        let refuse = |reason: String| Error::Input(format!("{file}: {reason}"));
        let in_memory = columns.texts.get(path).map(|text| Ok(text.as_bytes().to_vec()));
        let bytes = in_memory.unwrap_or_else(|| bytes::read_bytes(path)).map_err(refuse)?;
        if bytes.starts_with(b"PK\x03\x04") {
            let source = Source::new(file.clone(), Format::Worksheet, columns);
            return xlsx::read(&bytes, columns.sheet.as_deref(), source).map_err(refuse);
        }
        if bytes.starts_with(frame::START) {
            let source = Source::new(file.clone(), Format::Frame { has_names: true }, columns);
            return frame::read(&bytes, source).map_err(refuse);
        }
        let (text, note) = decode::to_text(bytes).map_err(refuse)?;
        let text = text::unquoted(&text).unwrap_or(text);
        let delimiter = text::detect(&text, columns.decimal).map_err(refuse)?;
        let mut source = Source::new(file, Format::Text(delimiter), columns);
        source.notes.extend(note);
        text::read(&text, delimiter, source)
    }
}
