//! The command that ranks fits.

use std::path::PathBuf;
use std::sync::Arc;

use super::args::Compare;
use super::context::{Context, Opened};
use crate::table::CsvText;
use crate::{Comparison, Fit, Result, Warning};

/// Each fit, under the name of its folder.
pub(super) fn open_all(dirs: &[PathBuf], context: &Context) -> Result<Vec<(String, Arc<Opened>)>> {
    dirs.iter().map(|dir| Ok((dir.display().to_string(), context.open(dir)?))).collect()
}

pub(super) fn compare(args: &Compare, context: &Context) -> Result<()> {
    let opened = open_all(&args.dirs, context)?;
    let fits: Vec<(&str, &Fit)> =
        opened.iter().map(|(name, opened)| (name.as_str(), &opened.fit)).collect();
    let comparison = match args.evidence {
        true => Comparison::with_evidence(&fits, context.seed.unwrap_or(1))?,
        false => Comparison::new(&fits)?,
    };
    let columns = ["fit", "elpd", "difference", "se", "weight", "log_evidence", "evidence_se"];
    let mut csv = CsvText::new(&columns[..if args.evidence { 7 } else { 5 }]);
    for standing in &comparison.standings {
        let evidence = standing.evidence.iter().flat_map(|found| [found.log_evidence, found.se]);
        csv.row(
            &[&standing.name],
            [standing.elpd, standing.difference, standing.se, standing.weight]
                .into_iter()
                .chain(evidence),
        );
    }
    context.console.result(&csv.finish())?;
    context.console.note(&comparison);
    if args.evidence {
        context.console.note("The evidence depends on every prior: one that is ten times as wide lowers its logarithm by about 2.3.");
    }
    context.console.warn(&comparison.warnings);
    for (name, fit) in fits {
        let named = |warning: &Warning| Warning::new(warning.code(), format!("{name}: {warning}"));
        context.console.warn(&Vec::from_iter(fit.statistics().warnings.iter().map(named)));
    }
    Ok(())
}
