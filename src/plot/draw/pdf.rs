//! From SVG to PDF. Text becomes outlines, so the file needs no font.

use fbc_core::Result;
use pdf_writer::types::{LineCapStyle, LineJoinStyle};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref};
use resvg::tiny_skia::{self, PathSegment, Transform};
use resvg::usvg::{Group, LineCap, LineJoin, Node, Paint, Path};

use super::outlines::outlines;

/// Points for each unit of the SVG.
const SCALE: f32 = 0.75;

/// A page's content, and the opacities of fill and stroke that it names.
struct Page {
    content: Content,
    opacities: Vec<[f32; 2]>,
}

fn colour(paint: &Paint) -> [f32; 3] {
    let Paint::Color(colour) = paint else { return [0.0; 3] };
    [colour.red, colour.green, colour.blue].map(|part| f32::from(part) / 255.0)
}

impl Page {
    fn group(&mut self, group: &Group) {
        let Transform { sx, ky, kx, sy, tx, ty } = group.transform();
        self.content.save_state().transform([sx, ky, kx, sy, tx, ty]);
        // A panel's frame is the only clip.
        for node in group.clip_path().iter().flat_map(|clip| clip.root().children()) {
            if let Node::Path(frame) = node {
                self.trace(frame.data());
                self.content.clip_nonzero().end_path();
            }
        }
        for node in group.children() {
            match node {
                Node::Group(inner) => self.group(inner),
                Node::Text(text) => self.group(text.flattened()),
                Node::Path(path) => self.paint(path),
                Node::Image(_) => {}
            }
        }
        self.content.restore_state();
    }

    fn paint(&mut self, path: &Path) {
        let opacities = [
            path.fill().map_or(1.0, |fill| fill.opacity().get()),
            path.stroke().map_or(1.0, |stroke| stroke.opacity().get()),
        ];
        let number = self
            .opacities
            .iter()
            .position(|known| *known == opacities)
            .unwrap_or(self.opacities.len());
        self.opacities.extend((number == self.opacities.len()).then_some(opacities));
        self.content.set_parameters(Name(format!("o{number}").as_bytes()));
        if let Some([red, green, blue]) = path.fill().map(|fill| colour(fill.paint())) {
            self.content.set_fill_rgb(red, green, blue);
        }
        if let Some(stroke) = path.stroke() {
            let [red, green, blue] = colour(stroke.paint());
            self.content
                .set_stroke_rgb(red, green, blue)
                .set_line_width(stroke.width().get())
                .set_line_cap(if stroke.linecap() == LineCap::Round {
                    LineCapStyle::RoundCap
                } else {
                    LineCapStyle::ButtCap
                })
                .set_line_join(if stroke.linejoin() == LineJoin::Round {
                    LineJoinStyle::RoundJoin
                } else {
                    LineJoinStyle::MiterJoin
                })
                .set_dash_pattern(stroke.dasharray().unwrap_or_default().iter().copied(), 0.0);
        }
        self.trace(path.data());
        match (path.fill(), path.stroke()) {
            (Some(_), Some(_)) => self.content.fill_nonzero_and_stroke(),
            (Some(_), None) => self.content.fill_nonzero(),
            (None, Some(_)) => self.content.stroke(),
            (None, None) => self.content.end_path(),
        };
    }

    fn trace(&mut self, path: &tiny_skia::Path) {
        let mut last = tiny_skia::Point::zero();
        for segment in path.segments() {
            match segment {
                PathSegment::MoveTo(to) => self.content.move_to(to.x, to.y),
                PathSegment::LineTo(to) => self.content.line_to(to.x, to.y),
                PathSegment::QuadTo(via, to) => {
                    let [a, b] = [last, to]
                        .map(|end| ((end.x + 2.0 * via.x) / 3.0, (end.y + 2.0 * via.y) / 3.0));
                    self.content.cubic_to(a.0, a.1, b.0, b.1, to.x, to.y)
                }
                PathSegment::CubicTo(a, b, to) => {
                    self.content.cubic_to(a.x, a.y, b.x, b.y, to.x, to.y)
                }
                PathSegment::Close => self.content.close_path(),
            };
            if let PathSegment::MoveTo(to)
            | PathSegment::LineTo(to)
            | PathSegment::QuadTo(_, to)
            | PathSegment::CubicTo(_, _, to) = segment
            {
                last = to;
            }
        }
    }
}

pub(crate) fn to_pdf(svg: &str) -> Result<Vec<u8>> {
    let tree = outlines(svg)?;
    let (width, height) = (SCALE * tree.size().width(), SCALE * tree.size().height());
    let mut drawn = Page { content: Content::new(), opacities: Vec::new() };
    drawn.content.transform([SCALE, 0.0, 0.0, -SCALE, 0.0, height]);
    drawn.group(tree.root());

    let (mut pdf, [catalog, pages, only, stream]) = (Pdf::new(), [1, 2, 3, 4].map(Ref::new));
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([only]).count(1);
    let mut page = pdf.page(only);
    page.parent(pages).media_box(Rect::new(0.0, 0.0, width, height)).contents(stream);
    let states = (0..drawn.opacities.len())
        .map(|number| (format!("o{number}"), Ref::new(5 + number as i32)))
        .collect::<Vec<_>>();
    page.resources()
        .ext_g_states()
        .pairs(states.iter().map(|(name, id)| (Name(name.as_bytes()), *id)));
    page.finish();
    for ((_, id), [fill, stroke]) in states.iter().zip(drawn.opacities) {
        pdf.ext_graphics(*id).non_stroking_alpha(fill).stroking_alpha(stroke);
    }
    pdf.stream(stream, &miniz_oxide::deflate::compress_to_vec_zlib(&drawn.content.finish(), 6))
        .filter(Filter::FlateDecode);
    Ok(pdf.finish())
}
