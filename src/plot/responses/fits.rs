//! Each response's predictions: a curve along its index at each site, and a scalar across the sites.

use std::ops::Range;

use fbc_core::{Result, ensure};
use fbc_models::{Prediction, Response, Target};

use super::{Chosen, MOST_PANELS, observations_of, omission};
use crate::plot::Source;
use crate::plot::draw::{Axis, Figure, GREY, INK, Mark, Panel, thinned};
use crate::plot::fits::{CORRECTED, DISCREPANCY, SIMULATOR, Series, bands};
use crate::plot::layout::Placement;
use crate::plot::observed;
use crate::plot::source::output_of;

/// The most points of a band and of a run, the runs behind a curve or a scalar, and the other marks.
const BAND_POINTS: usize = 120;
const RUN_POINTS: usize = 200;
const CURVES: usize = 30;
const RUNS: usize = 200;
const MOST_SITES: usize = 100;
const MOST_OBSERVATIONS: usize = 500;

/// One panel: a response, at these sites. Its predictions are these `rows` of all.
struct Cell {
    response: usize,
    sites: Vec<usize>,
    rows: Range<usize>,
    /// Its observations, and the ranges of some if they were made again.
    observations: Vec<usize>,
    ranges: Vec<(usize, f64, f64)>,
}

struct Picture<'a> {
    source: &'a Source<'a>,
    series: Vec<Series>,
    /// Of each observation.
    heights: Vec<f64>,
    input: Option<usize>,
}

pub(in crate::plot) fn fits(source: &Source<'_>, chosen: &Chosen) -> Result<Figure> {
    let (series, what) = match source.has_discrepancy() {
        true => (vec![SIMULATOR, CORRECTED], ", and the prediction corrected by the discrepancy"),
        false => (vec![SIMULATOR], ""),
    };
    let mut caption = format!("The simulator at the calibrated inputs{what}, with 95% intervals.");
    caption += match (source.data.sim().nrows(), source.sites.ncols()) {
        (0, _) => "",
        (_, 0) => " Some of the runs lie behind.",
        _ => " Behind a curve lie the runs that are nearest to its site.",
    };
    let heights = source.observations.iter().map(|seen| seen.1).collect();
    Picture { source, series, heights, input: chosen.input }.draw(chosen, &caption)
}

pub(in crate::plot) fn discrepancy(source: &Source<'_>, chosen: &Chosen) -> Result<Figure> {
    ensure!(source.has_discrepancy(), "this model has no discrepancy to plot");
    let (sites, names): (Vec<usize>, _) =
        (source.observations.iter().map(|seen| seen.0).collect(), source.data.response_names());
    let simulator = source.predict_outputs(&sites, &source.outputs, Target::Surrogate)?.pred;
    let gap = |i: usize| {
        source.bias_gap(names[source.outputs[i].response], source.observations[i].1, simulator[i])
    };
    let heights = (0..sites.len()).map(gap).collect();
    let picture = Picture { source, series: vec![DISCREPANCY], heights, input: chosen.input };
    picture.draw(chosen, "Reality minus the calibrated simulator, or on a log scale their ratio, with 95% intervals. The dots are the observations, measured from the same simulator.")
}

/// At most `most` indices below `count` at even steps, with both ends.
fn spanning(count: usize, most: usize) -> impl Iterator<Item = usize> {
    thinned(count - 1, most - 1).chain([count - 1])
}

impl Picture<'_> {
    fn is_of_gaps(&self) -> bool {
        self.series[0].0 == Target::Discrepancy
    }

    fn draw(&self, chosen: &Chosen, caption: &str) -> Result<Figure> {
        let (source, mut wanted) = (self.source, Vec::new());
        for &response in &chosen.responses {
            let rows = observations_of(source, response);
            let mut sites: Vec<usize> = rows.iter().map(|&i| source.observations[i].0).collect();
            let group = |site: usize| source.groups[site].unwrap_or_default() as f64;
            let setting = |site: usize| {
                (0..source.sites.ncols()).map(move |k| source.sites[(site, k)]).chain([group(site)])
            };
            sites.sort_by(|&a, &b| setting(a).partial_cmp(setting(b)).unwrap_or(a.cmp(&b)));
            sites.dedup();
            match source.data.all_responses()[response].grid() {
                Some(_) => wanted.extend(sites.into_iter().map(|site| (response, vec![site]))),
                None => wanted
                    .push((response, thinned(sites.len(), MOST_SITES).map(|i| sites[i]).collect())),
            }
        }
        // Each response keeps a panel before any gets its second.
        let mut order: Vec<usize> = (0..wanted.len()).collect();
        order.sort_by_cached_key(|&k| k - wanted.partition_point(|panel| panel.0 < wanted[k].0));
        order.truncate(MOST_PANELS);
        order.sort_unstable();
        let (mut cells, mut at, mut outputs) = (Vec::new(), Vec::new(), Vec::new());
        for (response, sites) in order.into_iter().map(|k| wanted[k].clone()) {
            let start = at.len();
            let indices = source.data.all_responses()[response].indices().collect::<Vec<_>>();
            for &site in &sites {
                for j in spanning(indices.len(), BAND_POINTS) {
                    at.push(site);
                    outputs.push(output_of(response, indices[j], source.groups[site]));
                }
            }
            let mut observations = observations_of(source, response);
            observations.retain(|&i| sites.contains(&source.observations[i].0));
            cells.push(Cell {
                response,
                sites,
                rows: start..at.len(),
                observations,
                ranges: Vec::new(),
            });
        }
        if !self.is_of_gaps() {
            let ranges = observed::ranges(
                source,
                &Vec::from_iter(cells.iter().map(|cell| cell.observations.clone())),
            )?;
            cells.iter_mut().zip(ranges).for_each(|(cell, ranges)| cell.ranges = ranges);
        }
        let predictions =
            self.series.iter().map(|series| source.predict_outputs(&at, &outputs, series.0));
        let predictions: Vec<Prediction> = predictions.collect::<Result<_>>()?;
        let panel = |cell: &Cell| match &source.data.all_responses()[cell.response] {
            curve if curve.grid().is_some() => self.curve(curve, cell, &predictions),
            scalar => self.scalar(scalar, cell, &predictions),
        };
        let caption = caption.to_owned()
            + &observed::note(source, &chosen.responses)
            + &omission(wanted.len());
        let figure = Figure::new(cells.iter().map(panel).collect(), caption);
        Ok(if chosen.responses.len() == 1 { figure.share_y() } else { figure })
    }

    /// A cell's observations, with bars for any known noise.
    fn observed(&self, cell: &Cell, place: impl Fn(usize) -> f64) -> Vec<Mark> {
        let (source, rows) = (self.source, &cell.observations);
        let shown = || thinned(rows.len(), MOST_OBSERVATIONS).map(|k| rows[k]);
        let span = |i: usize| {
            let sd = source.data.noise_sd()?[source.fit.model().study().observations()[i].row];
            let (y, reach) =
                (self.heights[i], 1.96 * sd / source.data.length_of(source.outputs[i]));
            let ratio = (reach / source.observations[i].1).exp();
            let is_log = source.data.is_log(source.data.all_responses()[cell.response].name());
            let [lower, upper] =
                if is_log { [y / ratio, y * ratio] } else { [y - reach, y + reach] };
            (!sd.is_nan()
                && rows.len() <= 100
                && source.fit.model().likelihood(cell.response).is_none())
            .then(|| [place(i), lower, upper])
        };
        let mut marks = vec![
            observed::range_bars(&cell.ranges, &place),
            Mark::bars(shown().filter_map(span), INK).size(0.7).label("95% of the known noise"),
        ];
        let style = (Mark::dot_size(4 * rows.len()), "observation");
        marks.extend(observed::marks(
            source,
            (rows, MOST_OBSERVATIONS),
            |i| (place(i), self.heights[i]),
            style,
            true,
        ));
        marks
    }

    /// The runs with a value of this response, if they are to be shown.
    fn runs(&self, response: &Response) -> Vec<usize> {
        let outputs = response.outputs();
        (0..outputs.nrows())
            .filter(|&i| !self.is_of_gaps() && outputs.row(i).iter().any(|y| !y.is_nan()))
            .collect()
    }

    fn curve(&self, response: &Response, cell: &Cell, predictions: &[Prediction]) -> Panel {
        let (source, site, grid) =
            (self.source, cell.sites[0], response.grid().unwrap_or_default());
        let (data, scales) = (source.data, &source.fit.model().scaling().inputs);
        let distance = |run: usize| -> f64 {
            let gap = |k: usize| {
                scales[k].apply(data.sim()[(run, 1 + k)]) - scales[k].apply(source.sites[(site, k)])
            };
            let term =
                |k| if source.is_continuous(k) { gap(k).powi(2) } else { f64::from(gap(k) != 0.0) };
            (0..source.sites.ncols()).map(term).sum()
        };
        let mut runs = self.runs(response);
        runs.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        // Runs as near as the last of those are as good.
        let reach = runs.get(CURVES.min(runs.len() / 4)).map_or(0.0, |&last| distance(last));
        runs.retain(|&run| distance(run) <= reach);
        let run = |k: usize| {
            let points = spanning(grid.len(), RUN_POINTS)
                .map(|j| (grid[j], response.outputs()[(runs[k], j)]));
            Mark::line(points, GREY).size(0.5).opacity(0.35).label("run")
        };
        let along = |i: usize| predictions[0].outputs[i].index.unwrap_or_default();
        let inputs = data.experimental().iter().enumerate();
        let inputs = inputs
            .map(|(k, name)| format!("{name} = {}", source.spell(k, source.sites[(site, k)])));
        let title = Vec::from_iter(source.group_title(site).into_iter().chain(inputs));
        source
            .panel(
                source.axis("", data.index().unwrap_or_default()),
                response.name(),
                self.series[0].0,
            )
            .with(thinned(runs.len(), CURVES).map(run))
            .with(bands(&self.series, predictions, cell.rows.clone(), along))
            .with(self.observed(cell, |i| source.outputs[i].index.unwrap_or_default()))
            .title(if title.len() > 3 { format!("site {}", site + 1) } else { title.join(", ") })
    }

    fn scalar(&self, response: &Response, cell: &Cell, predictions: &[Prediction]) -> Panel {
        let (source, runs) = (self.source, self.runs(response));
        let (count, p) = source.sites.shape();
        let input = self.input.or((p == 1).then_some(0));
        let Placement { axis, places, step } = match input {
            _ if count == 1 => {
                let mut slots = vec!["field".to_owned()];
                slots.extend((!runs.is_empty()).then(|| "runs".to_owned()));
                Placement { axis: Axis::slots("", slots), places: vec![0.0], step: 0.22 }
            }
            _ if p == 0 => Placement::of_groups(source),
            Some(k) => Placement::along(source, k),
            None => Placement {
                axis: Axis::counting("site"),
                places: (1..=count).map(|site| site as f64).collect(),
                step: 0.15,
            },
        };
        let place_run = |k: usize| match input {
            // The golden ratio spreads them evenly.
            _ if count == 1 => Some(0.75 + 0.5 * (0.618_034 * k as f64).fract()),
            Some(input)
                if source.sites.column(input).iter().eq(&places) && source.is_continuous(input) =>
            {
                Some(source.data.sim()[(runs[k], 1 + input)])
            }
            _ => None,
        };
        let dots = thinned(runs.len(), RUNS)
            .filter_map(|k| Some((place_run(k)?, response.outputs()[runs[k]])));
        let mut panel =
            source
                .panel(axis, response.name(), self.series[0].0)
                .with([Mark::dots(dots, GREY).size(2.5).opacity(0.35).label("run")]);
        for ((&Series(_, label, colour), prediction), side) in
            self.series.iter().zip(predictions).zip([-1.0, 1.0])
        {
            let rows =
                cell.sites.iter().map(|&site| places[site] + side * step).zip(cell.rows.clone());
            panel = panel.with([
                Mark::bars(
                    rows.clone().map(|(x, i)| [x, prediction.lwr[i], prediction.upr[i]]),
                    colour,
                )
                .label(label),
                Mark::dots(rows.map(|(x, i)| (x, prediction.pred[i])), colour)
                    .size(4.5)
                    .label(label),
            ]);
        }
        panel.with(self.observed(cell, |i| places[source.observations[i].0]))
    }
}
