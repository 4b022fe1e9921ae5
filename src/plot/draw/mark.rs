//! What is drawn in a panel: lines, areas, dots and bars.

/// A place in the data's units. An infinite coordinate stands for the panel's edge.
pub(crate) type Point = (f64, f64);

/// Translucent dots darken each other only when they are in different paths.
const DOTS_PER_PATH: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Line,
    Area,
    Dots,
    /// Triangles that point up, or else down.
    Arrows(bool),
    /// A segment for each two points.
    Bars,
}

/// Points, and how to draw them. Marks with the same label share an entry in the legend.
#[derive(Clone, Debug)]
pub(crate) struct Mark {
    shape: Shape,
    pub(super) points: Vec<Point>,
    pub(super) label: String,
    colour: &'static str,
    size: f64,
    opacity: f64,
    dashed: bool,
}

impl Mark {
    fn new(shape: Shape, points: Vec<Point>, colour: &'static str, size: f64) -> Self {
        Self { shape, points, label: String::new(), colour, size, opacity: 1.0, dashed: false }
    }

    pub(crate) fn line(points: impl IntoIterator<Item = Point>, colour: &'static str) -> Self {
        Self::new(Shape::Line, points.into_iter().collect(), colour, 1.6)
    }

    /// A horizontal line across the panel.
    pub(crate) fn level(y: f64, colour: &'static str) -> Self {
        Self::line([(f64::NEG_INFINITY, y), (f64::INFINITY, y)], colour).size(1.0)
    }

    /// A vertical line across the panel.
    pub(crate) fn upright(x: f64, colour: &'static str) -> Self {
        Self::line([(x, f64::NEG_INFINITY), (x, f64::INFINITY)], colour).size(1.0)
    }

    /// Dots, which are smaller the more there are.
    pub(crate) fn dots(points: impl IntoIterator<Item = Point>, colour: &'static str) -> Self {
        let points: Vec<Point> = points.into_iter().collect();
        let size = Self::dot_size(points.len());
        Self::new(Shape::Dots, points, colour, size)
    }

    /// The diameter that suits a panel with this many dots.
    pub(crate) fn dot_size(count: usize) -> f64 {
        (10.0 / (count as f64).powf(0.22)).clamp(2.4, 5.5)
    }

    /// The area between the lower and upper ends of spans `(x, lower, upper)`.
    pub(crate) fn band(spans: impl IntoIterator<Item = [f64; 3]>, colour: &'static str) -> Self {
        let (mut outline, upper): (Vec<Point>, Vec<Point>) =
            spans.into_iter().map(|[x, lower, upper]| ((x, lower), (x, upper))).unzip();
        outline.extend(upper.into_iter().rev());
        Self::new(Shape::Area, outline, colour, 0.0).opacity(0.25)
    }

    /// A vertical bar for each span `(x, lower, upper)`.
    pub(crate) fn bars(spans: impl IntoIterator<Item = [f64; 3]>, colour: &'static str) -> Self {
        let ends = spans.into_iter().flat_map(|[x, lower, upper]| [(x, lower), (x, upper)]);
        Self::new(Shape::Bars, ends.collect(), colour, 1.4)
    }

    /// A horizontal bar for each span `(y, left, right)`.
    pub(crate) fn segments(
        spans: impl IntoIterator<Item = [f64; 3]>,
        colour: &'static str,
    ) -> Self {
        Self::bars(spans, colour).transposed()
    }

    /// A column up from zero for each `(x, height)`, in rising order of `x`.
    pub(crate) fn columns(
        tops: impl IntoIterator<Item = Point>,
        width: f64,
        colour: &'static str,
    ) -> Self {
        let outline = |(x, height): Point| {
            let (left, right) = (x - 0.5 * width, x + 0.5 * width);
            [(left, 0.0), (left, height), (right, height), (right, 0.0)]
        };
        Self::new(Shape::Area, tops.into_iter().flat_map(outline).collect(), colour, 0.0)
            .opacity(0.6)
    }

    /// The same with its axes exchanged.
    pub(crate) fn transposed(self) -> Self {
        Self { points: self.points.iter().map(|&(x, y)| (y, x)).collect(), ..self }
    }

    /// Its dots as triangles, which point up or else down.
    pub(crate) fn pointing(self, is_up: bool) -> Self {
        Self { shape: Shape::Arrows(is_up), ..self }
    }

    /// The width of a line, or the diameter of a dot.
    pub(crate) fn size(self, size: f64) -> Self {
        Self { size, ..self }
    }

    pub(crate) fn opacity(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    /// The same shape in translucent white, which fades what lies under it.
    pub(crate) fn veil(self) -> Self {
        Self { colour: "#fff", opacity: 0.8, ..self }
    }

    pub(crate) fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    pub(crate) fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Its sample in a legend, in a box of 22 by 16.
    pub(super) fn swatch(&self) -> String {
        let is_upright = self.points.iter().all(|point| point.0 == self.points[0].0);
        let (points, size) = match self.shape {
            Shape::Area => (vec![(1.0, 2.0), (21.0, 2.0), (21.0, 14.0), (1.0, 14.0)], 0.0),
            Shape::Bars if matches!(self.points[..], [a, b, ..] if a.0 != b.0) => {
                (vec![(1.0, 8.0), (21.0, 8.0)], self.size.max(1.4))
            }
            Shape::Dots | Shape::Arrows(_) => (vec![(11.0, 8.0)], self.size.max(4.0)),
            Shape::Line if !is_upright => (vec![(1.0, 8.0), (21.0, 8.0)], self.size.max(1.4)),
            Shape::Line | Shape::Bars => (vec![(11.0, 1.0), (11.0, 15.0)], self.size.max(1.4)),
        };
        Self { points, size, label: String::new(), ..*self }.svg(|point| point)
    }

    /// Its paths, with each point at the pixel that `place` gives. Undefined points are left out.
    pub(super) fn svg(&self, place: impl Fn(Point) -> Point) -> String {
        let Self { colour, size, opacity, .. } = self;
        let pixel = |&point: &Point| {
            let (x, y) = place(point);
            (x + y).is_finite().then(|| format!("{x:.1} {y:.1}"))
        };
        let joined = |points: &[Point]| {
            let pixels: Vec<String> = points.iter().filter_map(pixel).collect();
            if pixels.len() < 2 { String::new() } else { format!("M{}", pixels.join(" ")) }
        };
        let dots = |points: &[Point]| {
            points.iter().filter_map(pixel).map(|pixel| format!("M{pixel}h.01")).collect::<String>()
        };
        let stroke = format!(r#"stroke="{colour}" stroke-opacity="{opacity}""#);
        let stroke = format!(r#"fill="none" {stroke} stroke-width="{size:.1}""#);
        let (style, paths): (String, Vec<String>) = match self.shape {
            Shape::Area => {
                (format!(r#"fill="{colour}" fill-opacity="{opacity}""#), vec![joined(&self.points)])
            }
            Shape::Line if self.dashed => {
                (stroke + r#" stroke-dasharray="5 3""#, vec![joined(&self.points)])
            }
            Shape::Line => (stroke, vec![joined(&self.points)]),
            Shape::Bars => (stroke, vec![self.points.chunks(2).map(joined).collect()]),
            Shape::Arrows(is_up) => {
                let (half, rise) =
                    (0.7 * size + 0.5, (1.2 * size + 1.0) * if is_up { -1.0 } else { 1.0 });
                let arrow = |pixel: String| {
                    format!("M{pixel}h{half:.1}l-{half:.1} {rise:.1} -{half:.1} {:.1}z", -rise)
                };
                let style = format!(r#"fill="none" stroke="{colour}" stroke-opacity="{opacity}""#);
                (style, vec![self.points.iter().filter_map(pixel).map(arrow).collect()])
            }
            Shape::Dots => (
                stroke + r#" stroke-linecap="round""#,
                self.points.chunks(DOTS_PER_PATH).map(dots).collect(),
            ),
        };
        let paths = paths.iter().filter(|path| !path.is_empty());
        let paths: String = paths.map(|path| format!(r#"<path d="{path}"/>"#)).collect();
        format!("<g {style}>{paths}</g>")
    }
}
