//! A failure to write, as our error.

use std::io::{self, ErrorKind};
use std::path::Path;

use crate::Error;

pub(super) fn failure(path: &Path, error: &io::Error) -> Error {
    let message = format!("cannot write {}: {error}", path.display());
    match error.kind() {
        ErrorKind::NotFound
        | ErrorKind::NotADirectory
        | ErrorKind::IsADirectory
        | ErrorKind::AlreadyExists => Error::Input(message),
        _ => Error::System(message),
    }
}
