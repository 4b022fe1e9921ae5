//! Files that exist only in memory.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Texts that another language has made of its tables, each under the name that stands for its path.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Held(Arc<BTreeMap<PathBuf, String>>);

impl Held {
    pub(crate) fn new(texts: BTreeMap<PathBuf, String>) -> Self {
        Self(Arc::new(texts))
    }

    pub(crate) fn get(&self, path: &Path) -> Option<&str> {
        self.0.get(path).map(String::as_str)
    }
}
