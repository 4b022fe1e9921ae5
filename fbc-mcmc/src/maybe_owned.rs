//! A density that is the caller's, or one that was made from it.

use std::ops::Deref;

use fbc_core::LogDensity;

pub(crate) enum MaybeOwned<'a> {
    Borrowed(&'a dyn LogDensity),
    Owned(Box<dyn LogDensity + 'a>),
}

impl<'a> Deref for MaybeOwned<'a> {
    type Target = dyn LogDensity + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(density) => *density,
            Self::Owned(density) => &**density,
        }
    }
}
