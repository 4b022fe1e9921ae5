//! Predictions against the experimental inputs.
//!
//! A curve is drawn only along a line that the observations lie on. Otherwise the predictions are
//! those at the field sites.

use std::ops::Range;

use fbc_core::{Result, ensure, stats};
use fbc_gp::nalgebra::DMatrix;
use fbc_models::{Prediction, Target};

use super::Source;
use super::draw::{Axis, BLUE, Figure, GREEN, GREY, Mark, ORANGE, Panel, thinned};
use super::layout::{Placement, lines};
use super::observed;

/// The points of a curve, for each gap between its sites and at most.
const POINTS_PER_GAP: usize = 12;
const MOST_POINTS: usize = 48;
const MOST_SITES: usize = 400;
const MOST_OBSERVATIONS: usize = 1200;

/// A quantity that is drawn with its 95% interval.
#[derive(Clone, Copy)]
pub(super) struct Series(pub Target, pub &'static str, pub &'static str);

pub(super) const SIMULATOR: Series = Series(Target::Surrogate, "calibrated simulator", ORANGE);
pub(super) const CORRECTED: Series = Series(Target::Reality, "corrected prediction", BLUE);
pub(super) const DISCREPANCY: Series = Series(Target::Discrepancy, "discrepancy", GREEN);

/// What is drawn, whether along curves or at the sites.
struct Picture<'a> {
    source: &'a Source<'a>,
    series: Vec<Series>,
    /// Each observation's site and height, and their name.
    dots: (Vec<(usize, f64)>, &'static str),
    caption: &'static str,
}

pub(super) fn fits(source: &Source<'_>, inputs: &[usize]) -> Result<Figure> {
    let (series, caption) = match source.has_discrepancy() {
        true => (
            vec![SIMULATOR, CORRECTED],
            "The simulator at the calibrated inputs, and the prediction corrected by the \
            discrepancy, with 95% intervals.",
        ),
        false => (vec![SIMULATOR], "The simulator at the calibrated inputs, with 95% intervals."),
    };
    let dots = (source.observations.clone(), "observation");
    let picture = Picture { source, series, dots, caption };
    picture.draw(inputs, source.fit.model().surrogate().site_wise().is_none())
}

pub(super) fn discrepancy(source: &Source<'_>, inputs: &[usize]) -> Result<Figure> {
    ensure!(source.has_discrepancy(), "this model has no discrepancy to plot");
    let simulator = &source.simulator()?.pred;
    let gap = |&(site, y): &(usize, f64)| {
        (site, source.bias_gap(source.data.response(), y, simulator[site]))
    };
    let (label, caption) = match source.is_log() {
        true => (
            "observation / calibrated simulator",
            "Reality divided by the calibrated simulator, with 95% intervals.",
        ),
        false => (
            "observation − calibrated simulator",
            "Reality minus the calibrated simulator, with 95% intervals.",
        ),
    };
    let dots = (source.observations.iter().map(gap).collect(), label);
    Picture { source, series: vec![DISCREPANCY], dots, caption }.draw(inputs, true)
}

/// The bands and then the means of each series, over some rows of their predictions.
pub(super) fn bands(
    series: &[Series],
    predictions: &[Prediction],
    rows: Range<usize>,
    along: impl Fn(usize) -> f64,
) -> Vec<Mark> {
    let (mut bands, mut means) = (Vec::new(), Vec::new());
    for (&Series(target, label, colour), found) in series.iter().zip(predictions) {
        let band = Mark::band(rows.clone().map(|i| [along(i), found.lwr[i], found.upr[i]]), colour);
        let mean = Mark::line(rows.clone().map(|i| (along(i), found.pred[i])), colour).label(label);
        // Blue over orange would turn grey.
        bands.extend((target == Target::Reality).then(|| band.clone().veil()));
        bands.push(band.label(label));
        means.push(if target == Target::Surrogate { mean.dashed() } else { mean });
    }
    [bands, means].concat()
}

impl Picture<'_> {
    fn draw(&self, inputs: &[usize], between_sites: bool) -> Result<Figure> {
        let curves = match inputs {
            // A simulator that is called directly may fail between the sites.
            &[k] if between_sites && self.source.is_continuous(k) => {
                lines(self.source, k).and_then(|lines| self.curves(k, &lines).ok())
            }
            _ => None,
        };
        let mut figure = curves.map_or_else(|| self.at_sites(inputs), Ok)?.share_y();
        figure.caption += &observed::note(self.source, &[0]);
        Ok(figure)
    }

    fn curves(&self, k: usize, lines: &[Vec<usize>]) -> Result<Figure> {
        let Source { sites, data, .. } = self.source;
        let count = MOST_POINTS.min(POINTS_PER_GAP * (lines.concat().len() / lines.len() - 1)) + 1;
        let xs = |line: &Vec<usize>| line.iter().map(|&i| sites[(i, k)]).collect::<Vec<_>>();
        let grid = |line| self.source.grid(&data.experimental()[k], stats::range(&xs(line)), count);
        let along: Vec<f64> = lines.iter().flat_map(grid).collect();
        let at = DMatrix::from_fn(along.len(), sites.ncols(), |i, j| match j == k {
            true => along[i],
            false => sites[(lines[i / count][0], j)],
        });
        let groups =
            Vec::from_iter((0..along.len()).map(|i| self.source.groups[lines[i / count][0]]));
        let predictions =
            self.series.iter().map(|series| self.source.predict((&at, &groups), series.0));
        let predictions: Vec<Prediction> = predictions.collect::<Result<_>>()?;
        let is_of_gaps = self.series[0].0 == Target::Discrepancy;
        // Successes have a range for each number of trials.
        let has_trials =
            self.source.outputs.iter().any(|output| output.trials != self.source.outputs[0].trials);
        let noisy = (!is_of_gaps && !has_trials)
            .then(|| self.source.predict((&at, &groups), Target::Field))
            .transpose()?;
        let of_line = |line: &Vec<usize>| {
            self.observations(|site| has_trials && !is_of_gaps && line.contains(&site))
        };
        let ranges = observed::ranges(self.source, &Vec::from_iter(lines.iter().map(of_line)))?;
        let panel = |(index, line): (usize, &Vec<usize>)| {
            let rows = index * count..(index + 1) * count;
            let curve =
                |ys: &[f64], colour| Mark::line(rows.clone().map(|i| (along[i], ys[i])), colour);
            let ends = noisy.iter().flat_map(|prediction| [&prediction.lwr, &prediction.upr]);
            let ends = ends.map(|ys| curve(ys, GREY).size(0.7).label(observed::RANGE));
            let dots = self.dots(
                &self.observations(|site| line.contains(&site)),
                |site| sites[(site, k)],
                None,
            );
            let bars = observed::range_bars(&ranges[index], |i| sites[(self.dots.0[i].0, k)]);
            let others = data.experimental().iter().enumerate().filter(|&(j, _)| j != k);
            let others = others
                .map(|(j, name)| format!("{name} = {}", self.source.spell(j, sites[(line[0], j)])));
            let axis = self.source.axis("", &data.experimental()[k]).including(along.clone());
            let bands = bands(&self.series, &predictions, rows.clone(), |i| along[i]);
            let title = Vec::from_iter(self.source.group_title(line[0]).into_iter().chain(others))
                .join(", ");
            self.panel(axis).with([bars]).with(bands).with(dots).with(ends).title(title)
        };
        let (shown, all) = (groups.chunk_by(|a, b| a == b).count(), data.groups().len());
        let omission = if shown < all {
            format!(" {shown} of the {all} groups are shown.")
        } else {
            String::new()
        };
        Ok(Figure::new(
            lines.iter().enumerate().map(panel).collect(),
            self.caption.to_owned() + &omission,
        ))
    }

    fn at_sites(&self, inputs: &[usize]) -> Result<Figure> {
        let sites = &self.source.sites;
        let predict = |series: &Series| match series.0 {
            Target::Surrogate => self.source.simulator().cloned(),
            target => self.source.predict((sites, &self.source.groups), target),
        };
        let predictions: Vec<Prediction> =
            self.series.iter().map(predict).collect::<Result<_>>()?;
        let shown: Vec<usize> = thinned(sites.nrows(), MOST_SITES).collect();
        let size = Mark::dot_size(2 * shown.len());
        let rows = self.observations(|site| shown.binary_search(&site).is_ok());
        let is_of_gaps = self.series[0].0 == Target::Discrepancy;
        let ranges =
            observed::ranges(self.source, &[if is_of_gaps { Vec::new() } else { rows.clone() }])?
                .concat();
        let panel = |Placement { axis, places, step }: Placement| {
            let mut panel = self
                .panel(axis)
                .with([observed::range_bars(&ranges, |i| places[self.dots.0[i].0])]);
            for (index, (series, prediction)) in self.series.iter().zip(&predictions).enumerate() {
                let (Series(_, label, colour), side) = (*series, 2.0 * index as f64 - 1.0);
                let rows = shown.iter().map(|&i| (places[i] + side * step, i));
                let spans = rows.clone().map(|(x, i)| [x, prediction.lwr[i], prediction.upr[i]]);
                panel = panel.with([
                    Mark::bars(spans, colour).size(0.3 * size).label(label),
                    Mark::dots(rows.map(|(x, i)| (x, prediction.pred[i])), colour)
                        .size(size)
                        .label(label),
                ]);
            }
            panel.with(self.dots(&rows, |site| places[site], Some(0.7 * size)))
        };
        let mut panels: Vec<Panel> =
            inputs.iter().map(|&k| panel(Placement::along(self.source, k))).collect();
        let mut caption = self.caption.to_owned();
        if sites.ncols() == 0 {
            panels.push(panel(Placement::of_groups(self.source)));
        } else {
            caption += " Each prediction is made at a field site, with all of that site's inputs, \
                and drawn beside its observations.";
        }
        if shown.len() < sites.nrows() {
            caption += &format!(" {MOST_SITES} of the {} sites are shown.", sites.nrows());
        }
        Ok(Figure::new(panels, caption))
    }

    fn panel(&self, x: Axis) -> Panel {
        self.source.panel(x, self.source.data.response(), self.series[0].0)
    }

    /// The numbers of the observations at some sites.
    fn observations(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.dots.0.len()).filter(|&i| is_wanted(self.dots.0[i].0)).collect()
    }

    /// Their marks, given the `place` of each site.
    fn dots(&self, rows: &[usize], place: impl Fn(usize) -> f64, size: Option<f64>) -> Vec<Mark> {
        let ((all, label), size) = (&self.dots, size.unwrap_or(Mark::dot_size(2 * rows.len())));
        observed::marks(
            self.source,
            (rows, MOST_OBSERVATIONS),
            |i| (place(all[i].0), all[i].1),
            (size, label),
            false,
        )
    }
}
