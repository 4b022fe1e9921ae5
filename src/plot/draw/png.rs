//! From SVG to PNG, with a font that is part of the program.

use fbc_core::{Error, Result};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Font, FontData, FontKey, FontResolver, Options, Resolvers, Tree};

/// Pixels for each unit of the SVG: 288 to the inch at its own size.
const SCALE: f32 = 3.0;
/// A figure of very many panels is scaled down to this.
const MOST_PIXELS: f32 = 2.5e7;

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

pub(crate) fn rasterise(svg: &str) -> Result<Vec<u8>> {
    let failed = |cause: String| Error::System(format!("the PNG could not be drawn: {cause}"));
    let resolvers = Resolvers { font: &Embedded, ..Resolvers::default() };
    let tree = Tree::from_str(svg, &Options::default(), &resolvers)
        .map_err(|error| failed(error.to_string()))?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let scale = SCALE.min((MOST_PIXELS / (width * height)).sqrt());
    let mut pixmap = Pixmap::new((scale * width) as u32, (scale * height) as u32)
        .ok_or_else(|| failed("it has too many panels".into()))?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixmap.as_mut());
    pixmap.encode_png().map_err(|error| failed(error.to_string()))
}
