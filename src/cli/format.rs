//! The formats of a picture.

use std::path::Path;

use crate::folder::store;
use crate::plot::draw::{rasterise, to_pdf};
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) enum Format {
    Svg,
    Png,
    Pdf,
}

impl Format {
    /// By a file's ending.
    pub(super) fn of(path: &Path) -> Result<Self> {
        match path.extension().and_then(|end| end.to_str()).map(str::to_lowercase).as_deref() {
            Some("svg") => Ok(Self::Svg),
            Some("png") => Ok(Self::Png),
            Some("pdf") => Ok(Self::Pdf),
            _ => Err(Error::Input(format!("{} must end in .svg, .png or .pdf", path.display()))),
        }
    }

    pub(super) fn write(self, svg: &str, path: &Path) -> Result<()> {
        let bytes = match self {
            Self::Svg => svg.into(),
            Self::Png => rasterise(svg)?,
            Self::Pdf => to_pdf(svg)?,
        };
        store::replace(path, &bytes)
    }
}
