//! What was understood of several responses, in lines for the user.

use std::ops::Range;

use crate::Response;
use crate::table::spelling::names::{self, counted};
use crate::table::study::record::{Several, StudyNumbers, roles_note};
use crate::table::typed::Table;

impl Several {
    /// For each curve that was observed beyond the end of some runs, how far those are relied on.
    pub(super) fn reach(&self, study: &StudyNumbers) -> Vec<String> {
        let of_response = |(r, response): (usize, &Response)| {
            let outputs = response.outputs();
            let lacking = |j: usize| outputs.column(j).iter().filter(|y| y.is_nan()).count() as f64;
            let failed = outputs.row_iter().filter(|run| run.iter().all(|y| y.is_nan())).count();
            let seen = self.outputs.iter().zip(&study.cells.all);
            let counts: Vec<usize> = seen
                .filter(|(at, entry)| at.response == r && entry.is_used)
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
    pub(super) fn lead(&self, study: &StudyNumbers, sim: &Table, field: &Table) -> [String; 3] {
        let width: usize = self.responses.iter().map(|response| response.outputs().ncols()).sum();
        let gaps = |run: usize| {
            let rows = self.responses.iter().map(|response| response.outputs().row(run));
            rows.map(|row| row.iter().filter(|y| y.is_nan()).count()).sum::<usize>()
        };
        let gaps: Vec<usize> = (0..study.sim.rows).map(gaps).collect();
        let clause = |range: Range<usize>, words: &str| match gaps
            .iter()
            .filter(|n| range.contains(n))
            .count()
        {
            0 => String::new(),
            count => format!(", {count} {words}"),
        };
        let failed = clause(width..width + 1, "dropped for having no output");
        let short = clause(1..width, "kept with some outputs missing");
        let (runs, outputs) = (counted(gaps.len(), "simulator run"), counted(width, "output"));
        let describe = |response: &Response| {
            let along =
                |grid: &[f64]| format!(" at {} of `{}`", counted(grid.len(), "value"), self.index);
            let along = response.grid().map(along).unwrap_or_default();
            let is_measured = self
                .outputs
                .iter()
                .any(|output| self.responses[output.response].name() == response.name());
            format!(
                "`{}`{along}{}",
                names::excerpt(response.name()),
                if is_measured { "" } else { " (not measured)" }
            )
        };
        let mut shown: Vec<String> = self.responses.iter().take(24).map(describe).collect();
        shown.extend(
            (self.responses.len() > 24).then(|| format!("and {} more", self.responses.len() - 24)),
        );
        let observed = study.cells.all.iter().filter(|cell| cell.is_used).count();
        let responses =
            format!("response{} {}", if shown.len() > 1 { "s" } else { "" }, shown.join(", "));
        [
            format!("{}: {runs} of {outputs}{failed}{short}", sim.source.file),
            format!("{}: {}", field.source.file, counted(observed, "field observation")),
            roles_note(&responses, &study.experimental, &study.calibration),
        ]
    }
}
