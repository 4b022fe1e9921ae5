//! An SVG as shapes alone, with a font that is part of the program.

use fbc_core::{Error, Result};
use resvg::usvg::{Font, FontData, FontKey, FontResolver, Options, Resolvers, Tree};

/// One font for all text, of about Helvetica's width.
struct Embedded;

impl FontResolver for Embedded {
    fn select_font(&self, _: &Font) -> Option<FontKey> {
        Some(FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &Font, _: &[FontKey]) -> Option<FontKey> {
        None
    }

    fn load(&self, _: FontKey) -> Option<FontData> {
        Some(FontData::new(dejavu::sans_condensed::regular(), 0))
    }
}

pub(super) fn outlines(svg: &str) -> Result<Tree> {
    let resolvers = Resolvers { font: &Embedded, ..Resolvers::default() };
    Tree::from_str(svg, &Options::default(), &resolvers)
        .map_err(|error| Error::System(format!("the picture could not be drawn: {error}")))
}
