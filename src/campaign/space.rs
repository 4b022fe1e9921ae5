//! The values that each input of a design may take, and designs that fill them.

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use crate::config::Range;
use crate::nalgebra::DMatrix;
use crate::parts::{JointPrior, LinearConstraints};
use crate::table::{Columns, find_name, parse_number, repeated};
use crate::{Error, Result};

/// The most levels of a categorical input.
const MOST_LEVELS: f64 = 1000.0;

/// The most designs that are drawn, to replace runs that break a constraint once they are rounded.
const ATTEMPTS: u64 = 20;

/// Which values within its range an input takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Values {
    Any,
    Whole,
    /// Categories that are numbers, in rising order.
    Numbers(Vec<f64>),
    /// Categories for which 0, 1, … stand.
    Labels(Vec<String>),
}

impl Values {
    pub(crate) fn are_categories(&self) -> bool {
        matches!(self, Self::Numbers(_) | Self::Labels(_))
    }
}

/// Some inputs' ranges, and the values of each.
#[derive(Clone, Debug, Default)]
pub(crate) struct Space {
    pub ranges: Vec<Range>,
    pub values: Vec<Values>,
}

impl Space {
    /// Of `ranges`, among which the `columns` may name whole numbers and categories.
    pub(crate) fn new(ranges: &[Range], columns: &Columns) -> Result<Self> {
        let mut space = Self::default();
        ranges.iter().try_for_each(|range| space.add_range(range.clone(), columns))?;
        Ok(space)
    }

    /// The same from the texts of `--ranges`, which may also list levels.
    pub(crate) fn parse(texts: &[String], columns: &Columns) -> Result<Self> {
        let mut space = Self::default();
        for text in texts {
            let split = text
                .rsplit_once('=')
                .map(|(name, rest)| (name.trim(), rest))
                .filter(|split| !split.0.is_empty());
            match split.map(|(name, rest)| (name, rest, parse_ends(rest))) {
                Some((name, _, Some(((lower, upper), is_log)))) => {
                    ensure!(
                        !is_log || (lower > 0.0 && lower < upper),
                        "a range on a log scale needs positive ends with the lower first, not `{text}`"
                    );
                    space.add_range((name.into(), (lower, upper), is_log), columns)?;
                }
                Some((name, rest, _)) if rest.contains('|') => {
                    space.add_levels(name, rest.split('|'), columns)?
                }
                Some((name, rest, _)) if find_name(name, &columns.categorical).is_some() => {
                    space.add_levels(name, rest.split(':'), columns)?
                }
                _ => {
                    return Err(Error::Input(format!(
                        "--ranges takes NAME=LOWER:UPPER, like g=6:14 or k=1e-6:1e-1:log, or levels like 'flow=laminar|turbulent', not `{text}`"
                    )));
                }
            }
        }
        Ok(space)
    }

    fn add_range(&mut self, range: Range, columns: &Columns) -> Result<()> {
        let (name, (lower, upper), is_log) = &range;
        let [is_whole, is_category] =
            [&columns.integer, &columns.categorical].map(|names| find_name(name, names).is_some());
        ensure!(!(is_whole && is_category), "`{name}` is either categorical or a whole number");
        ensure!(!(is_category && *is_log), "`{name}` is categorical, so it has no log scale");
        ensure!(
            !(is_whole || is_category)
                || (lower.fract() == 0.0 && upper.fract() == 0.0 && lower < upper),
            "the range of `{name}` needs whole ends with the lower first, not {lower} and {upper}"
        );
        ensure!(
            !is_category || upper - lower < MOST_LEVELS,
            "`{name}` would have over {MOST_LEVELS} levels; list those that it has, as in '{name}={lower}|{upper}'"
        );
        self.values.push(match () {
            () if is_category => Values::Numbers(
                (0..=(upper - lower) as usize).map(|step| lower + step as f64).collect(),
            ),
            () if is_whole => Values::Whole,
            () => Values::Any,
        });
        self.ranges.push(range);
        Ok(())
    }

    fn add_levels<'a>(
        &mut self,
        name: &str,
        levels: impl Iterator<Item = &'a str>,
        columns: &Columns,
    ) -> Result<()> {
        ensure!(
            find_name(name, &columns.integer).is_none(),
            "`{name}` has a list of levels, so it is categorical; a whole number takes LOWER:UPPER"
        );
        let labels = Vec::from_iter(levels.map(|label| label.trim().to_owned()));
        let numbers: Option<Vec<f64>> =
            labels.iter().map(|label| parse_number(label).filter(|x| x.is_finite())).collect();
        let keys = numbers
            .as_ref()
            .map_or(labels.clone(), |numbers| numbers.iter().map(f64::to_string).collect());
        ensure!(
            labels.len() > 1
                && labels.iter().all(|label| !label.is_empty())
                && repeated(&keys).is_none(),
            "`{name}` needs two or more levels that differ, as in '{name}=laminar|turbulent'"
        );
        let (ends, values) = match numbers {
            Some(mut numbers) => {
                numbers.sort_by(f64::total_cmp);
                (crate::stats::range(&numbers), Values::Numbers(numbers))
            }
            None => ((0.0, labels.len() as f64 - 1.0), Values::Labels(labels)),
        };
        self.ranges.push((name.into(), ends, false));
        self.values.push(values);
        Ok(())
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.ranges.iter().map(|range| range.0.clone()).collect()
    }

    /// The number of an input's levels, unless it is continuous.
    pub(super) fn levels(&self, input: usize) -> Option<f64> {
        let (lower, upper) = self.ranges[input].1;
        match &self.values[input] {
            Values::Any => None,
            Values::Numbers(numbers) => Some(numbers.len() as f64),
            Values::Whole | Values::Labels(_) => Some(upper - lower + 1.0),
        }
    }

    /// The labels in each of the last columns of a `design`, which are these inputs.
    pub(crate) fn labels(&self, design: &DMatrix<f64>) -> Vec<Option<Vec<String>>> {
        let columns = design.columns_range(design.ncols() - self.values.len()..);
        let spell = |(k, values): (usize, &Values)| match values {
            Values::Labels(labels) => {
                columns.column(k).iter().map(|&level| labels.get(level as usize).cloned()).collect()
            }
            _ => None,
        };
        self.values.iter().enumerate().map(spell).collect()
    }

    /// So many runs at each distinct row of the `sites`, which fill it and meet the `constraints`.
    pub(crate) fn design(
        &self,
        sites: &DMatrix<f64>,
        constraints: &[String],
        runs: usize,
        seed: u64,
    ) -> Result<DMatrix<f64>> {
        let logs: Vec<usize> = (0..self.ranges.len()).filter(|&k| self.ranges[k].2).collect();
        let mut ends = Vec::from_iter((0..self.ranges.len()).map(|k| self.widened(k)));
        if !constraints.is_empty() {
            return self.constrained(
                sites,
                &LinearConstraints::new(constraints, &self.names())?,
                (&ends, &logs),
                runs,
                seed,
            );
        }
        logs.iter().for_each(|&k| ends[k] = (ends[k].0.ln(), ends[k].1.ln()));
        let mut design = crate::on_site_design(sites, &ends, runs, seed)?;
        logs.iter().for_each(|k| design.column_mut(sites.ncols() + k).apply(|x| *x = x.exp()));
        for k in 0..self.ranges.len() {
            let mut column = design.column_mut(sites.ncols() + k);
            column
                .as_mut_slice()
                .chunks_mut(runs.max(1))
                .for_each(|of_site| self.settle(k, of_site, true));
        }
        Ok(design)
    }

    /// An input's range, where its first and last level have as much room as any other.
    fn widened(&self, input: usize) -> (f64, f64) {
        let (lower, upper) = self.ranges[input].1;
        if self.values[input] == Values::Any { (lower, upper) } else { (lower - 0.5, upper + 0.5) }
    }

    /// Moves an input's values from its widened range onto its levels. If they are to be `balanced` and are enough, they go by
    /// their ranks, so that the levels' counts differ by at most 1.
    fn settle(&self, input: usize, values: &mut [f64], is_balanced: bool) {
        let Some(count) = self.levels(input) else { return };
        let ((lower, upper), is_log) = (self.ranges[input].1, self.ranges[input].2);
        let level = |position: f64| match &self.values[input] {
            Values::Numbers(numbers) => numbers[position as usize],
            _ => lower + position,
        };
        if is_balanced && !is_log && count <= values.len() as f64 {
            let mut order = Vec::from_iter(0..values.len());
            order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
            for (rank, &run) in order.iter().enumerate() {
                values[run] = level(((rank as f64 + 0.5) * count / order.len() as f64).floor());
            }
        } else {
            let position = |x: f64| {
                ((x - lower + 0.5) * count / (upper - lower + 1.0)).floor().clamp(0.0, count - 1.0)
            };
            values.iter_mut().for_each(|x| *x = level(position(*x)));
        }
    }

    fn constrained(
        &self,
        sites: &DMatrix<f64>,
        constraints: &LinearConstraints,
        (ends, logs): (&[(f64, f64)], &[usize]),
        runs: usize,
        seed: u64,
    ) -> Result<DMatrix<f64>> {
        let (p, inequalities) = (sites.ncols(), constraints.walls());
        let is_bound = |k: usize| {
            inequalities
                .iter()
                .flat_map(|bound| &bound.terms)
                .any(|term| term.0 == k && term.1 != 0.0)
        };
        if let Some(k) =
            (0..self.values.len()).find(|&k| is_bound(k) && self.values[k].are_categories())
        {
            return Err(Error::Input(format!(
                "`{}` is categorical, so no constraint can name it",
                self.ranges[k].0
            )));
        }
        let draw = |attempt: u64| {
            let mut design =
                constraints.design(sites, ends, logs, runs, seed.wrapping_add(attempt))?;
            for k in 0..self.ranges.len() {
                let mut column = design.column_mut(p + k);
                column
                    .as_mut_slice()
                    .chunks_mut(runs)
                    .for_each(|of_site| self.settle(k, of_site, !is_bound(k)));
            }
            Ok::<_, Error>(design)
        };
        let rounded = Vec::from_iter(
            (0..self.values.len()).filter(|&k| is_bound(k) && self.values[k] == Values::Whole),
        );
        let is_met = |design: &DMatrix<f64>, run: usize| {
            let inputs = Vec::from_iter(design.row(run).iter().skip(p).copied());
            rounded.is_empty() || inequalities.iter().all(|bound| bound.slack(&inputs) >= 0.0)
        };
        let mut design = draw(0)?;
        for attempt in 1..=ATTEMPTS {
            let broken = Vec::from_iter((0..design.nrows()).filter(|&run| !is_met(&design, run)));
            if broken.is_empty() {
                return Ok(design);
            }
            let other = draw(attempt)?;
            for (run, spare) in
                broken.into_iter().zip((0..other.nrows()).filter(|&run| is_met(&other, run)))
            {
                (0..self.values.len())
                    .filter(|&k| is_bound(k))
                    .for_each(|k| design[(run, p + k)] = other[(spare, p + k)]);
            }
        }
        Err(Error::Input(format!(
            "the constraints {} leave too few whole numbers within the ranges",
            constraints.name()
        )))
    }
}

/// The ends in `6:14` or `1e-6:1e-1:log`, and whether they are on a log scale.
fn parse_ends(text: &str) -> Option<((f64, f64), bool)> {
    let (lower, upper, is_log) = match text.split(':').map(str::trim).collect::<Vec<_>>()[..] {
        [lower, upper] => (lower, upper, false),
        [lower, upper, "log"] => (lower, upper, true),
        _ => return None,
    };
    Some(((lower.parse().ok()?, upper.parse().ok()?), is_log))
}
