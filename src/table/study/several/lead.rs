//! What was understood of several responses, in lines for the user.

use crate::Response;
use crate::table::spelling::names::{self, counted, list};
use crate::table::study::record::{Several, Study};
use crate::table::typed::Table;

impl Several {
    /// For each curve that was observed beyond the end of some runs, how far those are relied on.
    pub(super) fn reach(&self, study: &Study) -> Vec<String> {
        let of_response = |(r, response): (usize, &Response)| {
            let outputs = response.outputs();
            let lacking = |j: usize| outputs.column(j).iter().filter(|y| y.is_nan()).count() as f64;
            let failed = outputs.row_iter().filter(|run| run.iter().all(|y| y.is_nan())).count();
            let seen = self
                .outputs
                .iter()
                .zip(&study.cells.all)
                .filter(|(at, entry)| at.response == r && entry.is_used);
            let counts: Vec<usize> = seen
                .map(|(at, _)| response.interpolate(at.index, lacking).ceil() as usize)
                .filter(|&count| count > failed)
                .collect();
            let most = counts.iter().max().filter(|_| response.grid().is_some())?;
            Some(format!(
                "`{}` has {} where some runs have no value, and as few as {} have one; the others' are inferred from those, with their uncertainty",
                names::excerpt(response.name()),
                counted(counts.len(), "observation"),
                outputs.nrows() - most
            ))
        };
        self.responses.iter().enumerate().filter_map(of_response).collect()
    }

    /// The sizes and the roles, for the user.
    pub(super) fn lead(&self, study: &Study, sim: &Table, field: &Table) -> [String; 3] {
        let width: usize = self.responses.iter().map(|own| own.outputs().ncols()).sum();
        let gaps = |run: usize| {
            self.responses
                .iter()
                .map(|own| own.outputs().row(run).iter().filter(|y| y.is_nan()).count())
                .sum::<usize>()
        };
        let gaps: Vec<usize> = (0..study.sim.rows).map(gaps).collect();
        let clause = |test: &dyn Fn(usize) -> bool, words: &str| match gaps
            .iter()
            .filter(|&&own| test(own))
            .count()
        {
            0 => String::new(),
            count => format!(", {count} {words}"),
        };
        let (failed, short) = (
            clause(&|own| own == width, "dropped for having no output"),
            clause(&|own| (1..width).contains(&own), "kept with some outputs missing"),
        );
        let describe = |own: &Response| match own.grid() {
            Some(grid) => format!(
                "`{}` at {} of `{}`",
                names::excerpt(own.name()),
                counted(grid.len(), "value"),
                self.index
            ),
            None => format!("`{}`", names::excerpt(own.name())),
        };
        let mut shown: Vec<String> = self.responses.iter().take(24).map(describe).collect();
        shown.extend(
            (self.responses.len() > 24).then(|| format!("and {} more", self.responses.len() - 24)),
        );
        let observed = study.cells.all.iter().filter(|own| own.is_used).count();
        [
            format!(
                "{}: {} of {}{failed}{short}",
                sim.source.file,
                counted(gaps.len(), "simulator run"),
                counted(width, "output")
            ),
            format!("{}: {}", field.source.file, counted(observed, "field observation")),
            format!(
                "response{} {}; experimental inputs {}; calibration inputs {}",
                if shown.len() > 1 { "s" } else { "" },
                shown.join(", "),
                list(&study.experimental),
                list(&study.calibration)
            ),
        ]
    }
}
