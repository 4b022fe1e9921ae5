//! Replacing several files at once, so that a folder is never seen half written.
//!
//! New files are written to `.staging`. Renaming that to `.commit` is the one step at which they
//! count. They are then moved into place, and until that is done a reader looks in `.commit` first.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::failure::failure;
use super::lock::Lock;
use crate::Result;

const STAGING: &str = ".staging";
const COMMIT: &str = ".commit";

pub(crate) fn exists(dir: &Path, name: &str) -> bool {
    dir.join(COMMIT).join(name).exists() || dir.join(name).exists()
}

pub(crate) fn read(dir: &Path, name: &str) -> io::Result<Vec<u8>> {
    fs::read(dir.join(COMMIT).join(name)).or_else(|_| fs::read(dir.join(name)))
}

fn write_through(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// Replaces one file outside any folder of ours.
#[cfg(feature = "cli")]
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let draft = path.with_extension(format!("{}.tmp", std::process::id()));
    write_through(&draft, bytes).and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        let _ = fs::remove_file(&draft);
        failure(path, &error)
    })
}

/// A folder that only this process may write to.
pub(crate) struct Store {
    dir: PathBuf,
    /// `None` only while the store is opened or dropped.
    lock: Option<Lock>,
    /// Innermost first. They go again if nothing is written.
    created: Vec<PathBuf>,
}

impl Store {
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        let created =
            dir.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
        fs::create_dir_all(dir).map_err(|error| failure(dir, &error))?;
        let mut store = Self { dir: dir.to_owned(), lock: None, created };
        store.lock = Some(Lock::take(dir)?);
        // Finds out now, and not after hours, whether the folder can be written.
        store.commit(&[], &[]).map(|()| store)
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// Writes all of `files` or none, then removes the `obsolete` ones.
    pub(crate) fn commit(&self, files: &[(&str, String)], obsolete: &[&str]) -> Result<()> {
        let staging = self.dir.join(STAGING);
        let attempt = || {
            self.move_into_place()?;
            let _ = fs::remove_dir_all(&staging);
            fs::create_dir(&staging)?;
            files
                .iter()
                .try_for_each(|(name, text)| write_through(&staging.join(name), text.as_bytes()))?;
            fs::rename(&staging, self.dir.join(COMMIT))?;
            let _ = File::open(&self.dir).and_then(|folder| folder.sync_all());
            for name in obsolete {
                let _ = fs::remove_file(self.dir.join(name));
            }
            self.move_into_place()
        };
        attempt().map_err(|error| {
            let _ = fs::remove_dir_all(&staging);
            failure(&self.dir, &error)
        })
    }

    fn move_into_place(&self) -> io::Result<()> {
        let commit = self.dir.join(COMMIT);
        let Ok(entries) = fs::read_dir(&commit) else { return Ok(()) };
        for entry in entries.collect::<io::Result<Vec<_>>>()? {
            fs::rename(entry.path(), self.dir.join(entry.file_name()))?;
        }
        fs::remove_dir(commit)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.lock = None;
        // This removes empty folders only.
        let _ = self.created.iter().try_for_each(fs::remove_dir);
    }
}
