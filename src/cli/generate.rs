//! The commands that make tables.

use fbc_core::ensure;

use super::Context;
use super::args::{Design, Example};
use super::console::quoted;
use crate::folder::store::Store;
use crate::folder::{in_the_way, tables};
use crate::nalgebra::DMatrix;
use crate::{Error, Problem, Result, on_site_design, table};

pub(super) fn example(args: &Example, context: &Context) -> Result<()> {
    let problem = args.sites.into_iter().fold(Problem::named(&args.name)?, Problem::sites);
    let problem = args.runs.into_iter().fold(problem, Problem::runs);
    let names = ["sim.csv", "field.csv", "fbc.toml"];
    if let Some(name) = names.iter().find(|name| !args.force && args.dir.join(name).exists()) {
        return Err(in_the_way(&args.dir, name));
    }
    let data = problem.data(context.seed.unwrap_or(1))?;
    let truth: Vec<String> = data
        .calibration()
        .iter()
        .zip(problem.truth())
        .map(|(name, value)| format!("{name} = {value}"))
        .collect();
    let (lower, upper) = problem.ranges()[0];
    let config = format!(
        "# Generated data. The truth is {}.\n\n\
         [columns]\nresponse = {:?}\nexperimental = {:?}\ncalibration = {:?}\n\n\
         [model]\nkind = {:?}\n\n\
         [calibration]\n# A prior in the column's own units:\n\
         # {} = {{ dist = \"uniform\", lower = {lower}, upper = {upper} }}\n",
        truth.join(", "),
        data.response(),
        data.experimental(),
        data.calibration(),
        if problem.is_on_site() { "oss" } else { "koh" },
        data.calibration()[0]
    );
    let files: Vec<_> =
        names.into_iter().zip([tables::sim(&data), tables::field(&data), config]).collect();
    Store::open(&args.dir)?.commit(&files, &[])?;
    let [sim, field, config, out] =
        [names[0], names[1], names[2], "fit"].map(|name| quoted(&args.dir.join(name)));
    context.console.note(format_args!(
        "Next: fbc calibrate --sim {sim} --field {field} --config {config} --out {out}"
    ));
    Ok(())
}

pub(super) fn design(args: &Design, context: &Context) -> Result<()> {
    let (mut names, sites) = match &args.sites {
        Some(path) => table::read_all(path).map(|(names, sites)| (names, sites.into_matrix()))?,
        None => (Vec::new(), DMatrix::zeros(1, 0)),
    };
    if let Some(path) = &args.sites {
        context.console.note(format_args!(
            "{}: a design for each distinct row of {}",
            path.display(),
            names.join(", ")
        ));
    }
    let mut ranges = Vec::new();
    for text in &args.ranges {
        let (name, range) = parse_range(text).ok_or_else(|| {
            Error::Input(format!("--ranges takes NAME=LOWER:UPPER, like g=6:14, not `{text}`"))
        })?;
        ensure!(!names.contains(&name), "the design would have two columns named `{name}`");
        names.push(name);
        ranges.push(range);
    }
    ensure!(
        args.runs <= 100_000 && args.runs * sites.nrows() * names.len() <= 100_000_000,
        "a design has at most 100,000 runs at a site, and 100 million numbers in all"
    );
    context.console.result(&tables::matrix(
        names,
        &on_site_design(&sites, &ranges, args.runs, context.seed.unwrap_or(1))?,
    ))
}

fn parse_range(text: &str) -> Option<(String, (f64, f64))> {
    let (name, range) = text.rsplit_once('=').filter(|(name, _)| !name.trim().is_empty())?;
    let (lower, upper) = range.split_once(':')?;
    Some((name.trim().to_owned(), (lower.trim().parse().ok()?, upper.trim().parse().ok()?)))
}
