//! From SVG to PNG.

use fbc_core::{Error, Result};
use resvg::tiny_skia::{Pixmap, Transform};

use super::outlines::outlines;

/// Pixels for each unit of the SVG: 288 to the inch at its own size.
const SCALE: f32 = 3.0;
/// A figure of very many panels is scaled down to this.
const MOST_PIXELS: f32 = 2.5e7;

pub(crate) fn rasterise(svg: &str) -> Result<Vec<u8>> {
    let failed = |cause: String| Error::System(format!("the PNG could not be drawn: {cause}"));
    let tree = outlines(svg)?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let scale = SCALE.min((MOST_PIXELS / (width * height)).sqrt());
    let mut pixmap = Pixmap::new((scale * width) as u32, (scale * height) as u32)
        .ok_or_else(|| failed("it has too many panels".into()))?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixmap.as_mut());
    pixmap.encode_png().map_err(|error| failed(error.to_string()))
}
