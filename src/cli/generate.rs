//! The commands that make tables.

use fbc_core::ensure;

use super::args::{Design, Example};
use super::console::quoted;
use super::context::Context;
use super::study::filled;
use crate::campaign::Space;

use crate::folder::store::Store;
use crate::folder::{data as tables, in_the_way};
use crate::nalgebra::DMatrix;
use crate::{CurveProblem, Data, Error, Problem, Result, table};

/// An example's data and its truth, the range of its first calibration input, and its model.
type Generated = (Data, Vec<f64>, (f64, f64), &'static str);

fn generate(args: &Example, seed: u64) -> Result<Generated> {
    if args.name == "spring" {
        let problem = args.sites.into_iter().fold(CurveProblem::spring(), CurveProblem::sites);
        let problem = args.runs.into_iter().fold(problem, CurveProblem::runs);
        return Ok((problem.data(seed)?, problem.truth().to_vec(), problem.ranges()[0], "koh"));
    }
    let problem =
        Problem::named(&args.name).map_err(|error| Error::Input(format!("{error}, spring")))?;
    let problem = args.sites.into_iter().fold(problem, Problem::sites);
    let problem = args.runs.into_iter().fold(problem, Problem::runs);
    let kind = if problem.is_on_site() { "oss" } else { "koh" };
    Ok((problem.data(seed)?, problem.truth().to_vec(), problem.ranges()[0], kind))
}

pub(super) fn example(args: &Example, context: &Context) -> Result<()> {
    let names = ["sim.csv", "field.csv", "fbc.toml"];
    if let Some(name) = names.iter().find(|name| !args.force && args.dir.join(name).exists()) {
        return Err(in_the_way(&args.dir, name));
    }
    let (data, truth, (lower, upper), kind) = generate(args, context.seed.unwrap_or(1))?;
    let stated = |(name, value): (&String, f64)| format!("{name} = {value}");
    let truth: Vec<String> = data.calibration().iter().zip(truth).map(stated).collect();
    let response = match data.index() {
        Some(index) => format!("{:?}\nindex = {index:?}", data.response_names()),
        None => format!("{:?}", data.response()),
    };
    let config = format!(
        "# Generated data. The truth is {}.\n\n\
         [columns]\nresponse = {response}\nexperimental = {:?}\ncalibration = {:?}\n\n\
         [model]\nkind = {kind:?}\n\n\
         [calibration]\n# A prior in the column's own units:\n\
         # {} = {{ dist = \"uniform\", lower = {lower}, upper = {upper} }}\n",
        truth.join(", "),
        data.experimental(),
        data.calibration(),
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
    let (mut names, mut spellings, mut sites) = (Vec::new(), Vec::new(), DMatrix::zeros(1, 0));
    let config = context.config(args.config.as_deref())?;
    let (integer, categorical) = (filled(&args.integer), filled(&args.categorical));
    let mut roles = config.columns;
    roles.integer.extend(integer.clone());
    roles.categorical.extend(categorical.clone());
    let space = Space::parse(&args.ranges, &roles)?;
    let is_other = |name: &String| table::find_name(name, &space.names()).is_none();
    let of_sites = Vec::from_iter(categorical.into_iter().filter(is_other));
    if let Some(name) = integer
        .iter()
        .find(|name| is_other(name))
        .or(of_sites.first().filter(|_| args.sites.is_none()))
    {
        return Err(Error::Input(format!(
            "--ranges has no input `{name}`; its inputs are {}",
            table::list(&space.names())
        )));
    }
    if let Some(path) = &args.sites {
        let mut columns = table::Columns::default();
        (columns.ignore, columns.dates) = (args.ignore.clone(), args.dates);
        (columns.categorical, columns.texts) = (of_sites, context.texts.clone());
        columns.time_zone = args.time_zone;
        let read = table::read_all(path, &columns)?;
        context.console.warn(&read.warnings);
        read.notes.iter().for_each(|note| context.console.note(note));
        (names, spellings, sites) = (read.names, read.spellings, read.numbers.into_matrix());
        context.console.note(format_args!(
            "{}: a design for each distinct row of {}",
            path.display(),
            names.join(", ")
        ));
    }
    for (name, ..) in &space.ranges {
        ensure!(!names.contains(name), "the design would have two columns named `{name}`");
        names.push(name.clone());
    }
    ensure!(
        args.runs <= 100_000 && args.runs * sites.nrows() * names.len() <= 100_000_000,
        "a design has at most 100,000 runs at a site, and 100 million numbers in all"
    );
    let texts = match &args.config {
        Some(_) => config.model.constraints,
        None => filled(&args.constraints),
    };
    let design = space.design(&sites, &texts, args.runs, context.seed.unwrap_or(1))?;
    let spell =
        |(k, spelling): (usize, &table::Spelling)| spelling.spell(design.column(k).as_slice());
    let spelled: Vec<_> =
        spellings.iter().enumerate().map(spell).chain(space.labels(&design)).collect();
    let mut csv = table::CsvText::new(names);
    for (index, row) in design.row_iter().enumerate() {
        csv.inputs(row.iter().copied(), &spelled, index);
        csv.end_row();
    }
    context.console.result(&csv.finish())
}
