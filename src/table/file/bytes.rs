//! A file's bytes.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use fbc_core::{Error, Result};

use super::decode;
use crate::table::limits::{MAX_BYTES, MIB};

/// A text file in any of the encodings that tables may have.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let text = read_bytes(path).and_then(decode::to_text).map(|(text, _)| text);
    text.map_err(|reason| Error::Input(format!("{}: {reason}", path.display())))
}

/// The same for what a program wrote, which may have anything between its words. The error is why its run has failed.
pub(crate) fn read_output(path: &Path) -> Result<String, String> {
    let bytes = read_bytes(path).map_err(|reason| format!("its output: {reason}"))?;
    let is_plain = bytes.iter().all(|&byte| byte.is_ascii() && byte > 0);
    let decoded = (!is_plain).then(|| decode::to_text(bytes.clone()).ok()).flatten();
    Ok(decoded.map_or_else(|| String::from_utf8_lossy(&bytes).into_owned(), |(text, _)| text))
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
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
