//! Panels in a grid, under one legend.

use fbc_mcmc::Warning;

use super::panel::{FOOT, TITLE};
use super::text::{LABEL, escape, fitted, width};
use super::{INK, Panel};

/// Free room above and to the right of each frame.
const GAP: f64 = 12.0;
/// The height of a line of the legend.
const LEGEND_LINE: f64 = 18.0;

/// A whole picture.
#[derive(Clone, Debug)]
pub(crate) struct Figure {
    /// Row after row. `None` leaves a cell empty.
    cells: Vec<Option<Panel>>,
    columns: usize,
    /// Of each frame.
    size: (f64, f64),
    /// Whether the panels share the axes along the figure's edges, and so cannot be parted.
    joined: bool,
    /// What it shows, in plain text.
    pub(crate) caption: String,
    /// About what it shows.
    pub(crate) warnings: Vec<Warning>,
}

impl Figure {
    pub(crate) fn new(panels: Vec<Panel>, caption: impl Into<String>) -> Self {
        let columns = match panels.len() {
            1 => 1,
            2 | 4 => 2,
            ..=12 => 3,
            _ => 4,
        };
        Self::in_columns(panels, columns, caption)
    }

    /// Gives the axes that have the first of a pair as their label the second.
    pub(crate) fn relabel(mut self, texts: &[(String, &str)]) -> Self {
        for axis in self.cells.iter_mut().flatten().flat_map(|panel| [&mut panel.x, &mut panel.y]) {
            if let Some((_, text)) = texts.iter().find(|pair| pair.0 == axis.label) {
                axis.label = (*text).to_owned();
            }
        }
        self
    }

    pub(crate) fn in_columns(panels: Vec<Panel>, columns: usize, text: impl Into<String>) -> Self {
        let size = match columns {
            1 => (420.0, 270.0),
            2 => (310.0, 210.0),
            _ => (220.0, 160.0),
        };
        let cells = panels.into_iter().map(Some).collect();
        Self { cells, columns, size, joined: false, caption: text.into(), warnings: Vec::new() }
    }

    /// The same with those of these warnings that it lacks.
    pub(crate) fn warning_of<'a>(
        mut self,
        warnings: impl IntoIterator<Item = &'a Warning>,
    ) -> Self {
        for warning in warnings {
            if !self.warnings.contains(warning) {
                self.warnings.push(warning.clone());
            }
        }
        self
    }

    /// The lower triangle of a square of panels, labelled along its left and bottom edges.
    pub(crate) fn triangle(
        side: usize,
        panel: impl Fn(usize, usize) -> Panel,
        caption: String,
    ) -> Self {
        let cell = |index: usize| {
            let (row, column) = (index / side, index % side);
            let labelled = (row + 1 == side, column == 0);
            (column <= row).then(|| Panel { labelled, ..panel(row, column) })
        };
        let length = (520 / side).clamp(120, 190) as f64;
        let cells = (0..side * side).map(cell).collect();
        Self {
            cells,
            columns: side,
            size: (length, length),
            joined: true,
            caption,
            warnings: Vec::new(),
        }
    }

    /// Gives every panel the same vertical range.
    pub(crate) fn share_y(mut self) -> Self {
        let axes: Vec<_> = self.panels().map(|panel| panel.y.clone()).collect();
        for panel in self.cells.iter_mut().flatten() {
            axes.iter().for_each(|axis| panel.y.cover(axis));
        }
        self
    }

    fn panels(&self) -> impl Iterator<Item = &Panel> {
        self.cells.iter().flatten()
    }

    /// The room to the left of a frame and above it.
    fn margins(&self) -> (f64, f64) {
        let left = self.panels().map(|panel| panel.margin(self.size.1)).fold(0.0, f64::max);
        let titled = self.panels().any(|panel| !panel.title.is_empty());
        (left, GAP + if titled { TITLE } else { 0.0 })
    }

    /// The entries of the legend, each with its width.
    fn legend(&self) -> Vec<(String, f64)> {
        let mut entries: Vec<(&str, String)> = Vec::new();
        for panel in self.panels() {
            let known = entries.len();
            for mark in panel.marks.iter().filter(|mark| !mark.label.is_empty()) {
                match entries.iter().position(|entry| entry.0 == mark.label) {
                    Some(index) if index >= known => entries[index].1 += &mark.swatch(),
                    Some(_) => {}
                    None => entries.push((&mark.label, mark.swatch())),
                }
            }
        }
        let entry = |(label, swatch): (&str, String)| {
            let text = format!(r#"<text x="26" y="12">{}</text>"#, fitted(label, 300.0));
            (swatch + &text, (40.0 + width(label, LABEL).min(300.0)).ceil())
        };
        entries.into_iter().map(entry).collect()
    }

    /// The panels of `cells` in rows, from `top` down, and the size of it all.
    fn rows(&self, cells: &[Option<Panel>], margins: (f64, f64), top: f64) -> (String, (f64, f64)) {
        let ((left, head), (width, height)) = (margins, self.size);
        let columns = self.columns.min(cells.len());
        let between = if self.joined { (0.0, 0.0) } else { (left, FOOT) };
        let step = (width + GAP + between.0, height + head + between.1);
        let corner = |column: usize, row: usize| {
            (left + column as f64 * step.0, top + head + row as f64 * step.1)
        };
        let panel = |(index, cell): (usize, &Option<Panel>)| {
            Some(cell.as_ref()?.svg(corner(index % columns, index / columns), self.size, left))
        };
        let last = corner(columns - 1, (cells.len() - 1) / columns);
        let body = cells.iter().enumerate().filter_map(panel).collect();
        (body, (last.0 + width + GAP, last.1 + height + FOOT + 2.0))
    }

    /// A document of its own.
    pub(crate) fn svg(&self) -> String {
        let margins = self.margins();
        let right = self.rows(&vec![None; self.cells.len()], margins, 0.0).1.0;
        let entries = self.legend();
        let total: f64 = entries.iter().map(|entry| entry.1).sum();
        // Lines of about equal length, so that no entry is left alone on the last.
        let room = right - margins.0 + GAP;
        let target = total / (total / room).ceil();
        let (mut legend, mut x, mut y) = (String::new(), 0.0, 8.0);
        for (entry, width) in entries {
            if x > 0.0 && (x + width > room || x + 0.5 * width > target) {
                (x, y) = (0.0, y + LEGEND_LINE);
            }
            legend += &format!("<g transform=\"translate({} {y})\">{entry}</g>\n", margins.0 + x);
            x += width;
        }
        let top = if legend.is_empty() { 0.0 } else { y + LEGEND_LINE - 4.0 };
        let (panels, size) = self.rows(&self.cells, margins, top);
        let body = format!(
            "<desc>{}</desc>\n<rect width=\"{}\" height=\"{}\" fill=\"#fff\"/>\n{legend}{panels}",
            escape(&self.caption),
            size.0,
            size.1
        );
        element(r#"xmlns="http://www.w3.org/2000/svg""#, size, &body)
    }

    /// The legend's entries and the panels as inline elements, which a narrow page can wrap.
    pub(crate) fn pieces(&self) -> (String, String) {
        let entry = |(body, width): &(String, f64)| element("", (*width, LEGEND_LINE), body);
        let margins = self.margins();
        let attributes = |cell: &Option<Panel>| {
            let name = cell.as_ref().filter(|_| !self.joined).map(Panel::description);
            format!(r#"role="img" aria-label="{}""#, escape(name.as_ref().unwrap_or(&self.caption)))
        };
        let piece = |cells: &[Option<Panel>]| {
            let (body, size) = self.rows(cells, margins, 0.0);
            element(&attributes(&cells[0]), size, &body)
        };
        let together = if self.joined { self.cells.len() } else { 1 };
        (
            self.legend().iter().map(entry).collect(),
            self.cells.chunks(together).map(piece).collect(),
        )
    }
}

fn element(attributes: &str, (width, height): (f64, f64), body: &str) -> String {
    format!(
        r#"<svg {attributes} width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" font-size="{LABEL}" fill="{INK}">
{body}</svg>
"#
    )
}
