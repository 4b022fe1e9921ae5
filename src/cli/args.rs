//! The commands and their flags.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};

use crate::config::{Bias, BiasSd, Fitting, Kind, Neighbours, Preset, SamplerName, Tails};
use crate::simulator::SimulatorSection;
use crate::table::{Order, Zone};

/// Bayesian calibration of computer models.
///
/// Results go to standard output, and progress and warnings to standard error. The exit status is 0
/// on success, 2 for bad input or usage, and 1 for any other failure.
#[derive(Parser)]
#[command(name = "fbc", version, after_help = "Start with: fbc example ball demo")]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The seed of everything random [default: 1]
    #[arg(long, global = true, value_name = "N", display_order = 100)]
    pub seed: Option<u64>,
    /// The number of threads, which changes no result [default: all cores]
    #[arg(long, global = true, value_name = "N", display_order = 100, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print only results, warnings and errors
    #[arg(long, short, global = true, display_order = 100)]
    pub quiet: bool,
    /// The form of notes, warnings, progress and errors; json gives an object to a line, for programs
    #[arg(long, global = true, value_name = "FORM", display_order = 100, default_value = "text")]
    pub messages: Messages,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Messages {
    Text,
    Json,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Write sim.csv, field.csv and fbc.toml for a built-in example
    Example(Example),
    /// Print a maximin Latin hypercube of inputs to run a simulator at
    Design(Design),
    /// Run a simulator at each row of a design, and write runs.csv
    Run(Run),
    /// Run a simulator, fit and repeat, until fresh runs confirm the posterior
    Campaign(Box<Campaign>),
    /// Sample the posterior, and write a fit folder
    Calibrate(Calibrate),
    /// Find the modular optimum, and write a fit folder
    Optimize(Search),
    /// Continue or lengthen a run
    Resume {
        /// A fit folder
        dir: PathBuf,
        /// The new total of each chain's iterations after warm-up
        #[arg(long, value_name = "N")]
        iterations: Option<usize>,
    },
    /// Print the posterior's statistics, the verdict and the warnings
    Summary(Summary),
    /// Predict at new inputs
    Predict(Predict),
    /// Test a fit: on its sites left out, on tables that it never saw, or under other choices
    Validate(Validate),
    /// Print the surrogate's Sobol indices
    Sensitivity {
        /// A fit folder
        dir: PathBuf,
    },
    /// Print the simulator runs or the experiments to do next
    Suggest(Suggest),
    /// Draw a picture of a fit
    Plot(Plot),
    /// Write a fit's report.html, as for a folder that a kill left without one
    Report {
        /// A fit folder
        dir: PathBuf,
        /// Write it here instead, which also works while the run goes on
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Copy a fit folder as it stands, even while its run goes on
    Copy {
        /// A fit folder
        dir: PathBuf,
        /// The folder to write
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Replace a fit that is there
        #[arg(long)]
        force: bool,
        /// Print the summary of what was copied
        #[arg(long)]
        summary: bool,
    },
    /// Print the log-likelihood and log prior at given parameter values
    LogDensity {
        #[command(flatten)]
        study: ModelFlags,
        /// A table with a column for each free parameter, like draws.csv
        #[arg(long, value_name = "FILE")]
        at: PathBuf,
    },
}

#[derive(Args)]
pub(super) struct Example {
    /// ball, weld, kinetics, smooth or waves; with on-site runs, toy or large; with a curve, spring
    pub name: String,
    /// The folder to write to
    pub dir: PathBuf,
    /// Another number of field sites
    #[arg(long, value_name = "N")]
    pub sites: Option<usize>,
    /// Another number of runs, in all or at each site
    #[arg(long, value_name = "N")]
    pub runs: Option<usize>,
    /// Overwrite files that are there
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub(super) struct Design {
    /// Each input's name and range, like g=6:14,h=0:4; k=1e-6:1e-1:log spreads the logarithm
    #[arg(long, value_name = "NAME=LOWER:UPPER,...", value_delimiter = ',', required = true)]
    pub ranges: Vec<String>,
    /// The number of runs, at each site if there are sites
    #[arg(long, value_name = "N")]
    pub runs: usize,
    /// Linear inequalities that every run must meet, like "a <= b, a + 2*b <= 1"
    #[arg(long, value_name = "TEXTS", value_delimiter = ',', allow_hyphen_values = true)]
    pub constraints: Vec<String>,
    /// A configuration to take the constraints from
    #[arg(long, value_name = "FILE", conflicts_with = "constraints")]
    pub config: Option<PathBuf>,
    /// A table of experimental inputs; each distinct row gets its own design
    #[arg(long, value_name = "FILE")]
    pub sites: Option<PathBuf>,
    /// Text columns of the sites that are inputs, though no value repeats
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "sites")]
    pub categorical: Vec<String>,
    /// Columns of the sites to leave out, such as the response
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "sites")]
    pub ignore: Vec<String>,
    /// Whether the day or the month comes first, where the dates do not show it
    #[arg(long, value_name = "ORDER")]
    pub dates: Option<Order>,
    /// The zone of times without an offset: UTC, +02:00, or `local` for that of the others
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    pub time_zone: Option<Zone>,
}

#[derive(Args)]
pub(super) struct Run {
    /// A table with a column for each input, like that of `fbc design` or `fbc suggest`
    #[arg(long, value_name = "FILE")]
    pub design: PathBuf,
    /// The folder of the runs; the same command goes on from what it has
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// The simulator's settings, under [simulator] in TOML; a flag beats it
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The column of a run's output that its curves run along
    #[arg(long, value_name = "NAME")]
    pub index: Option<String>,
    /// Columns of the design to leave out
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub ignore: Vec<String>,
    #[command(flatten)]
    pub simulator: SimulatorFlags,
}

#[derive(Args)]
pub(super) struct SimulatorFlags {
    /// The name of a function that the host calls, in place of a command
    #[arg(long, hide = true, conflicts_with_all = ["simulator-command", "url"])]
    pub function: Option<String>,
    #[command(flatten)]
    pub section: SimulatorSection,
}

#[derive(Args)]
#[command(
    mut_arg("sim", |flag| flag.required(false).help("Runs to start from [default: a design of ten runs for each input]")),
    mut_arg("out", |flag| flag.help("The campaign's folder, with runs.csv and fit; the same command goes on from what it has")),
    mut_args(|flag| if NOT_OF_CAMPAIGNS.contains(&flag.get_id().as_str()) { flag.hide(true) } else { flag }),
)]
pub(super) struct Campaign {
    /// Each calibration input's name and range, like g=6:14,k=1e-6:1e-1:log; without a prior it is uniform there
    #[arg(long, value_name = "NAME=LOWER:UPPER,...", value_delimiter = ',', required = true)]
    pub ranges: Vec<String>,
    /// The most runs, those of --sim included; 50 for each input is ample
    #[arg(long, value_name = "N")]
    pub budget: usize,
    /// The runs between two fits [default: 10, or two for each input]
    #[arg(long, value_name = "N")]
    pub batch: Option<usize>,
    #[command(flatten)]
    pub calibrate: Calibrate,
    #[command(flatten)]
    pub simulator: SimulatorFlags,
}

/// The flags of `calibrate` that a campaign settles itself.
const NOT_OF_CAMPAIGNS: [&str; 8] = [
    "model",
    "modular",
    "full",
    "surrogate_fit",
    "surrogates",
    "sample_discrepancy",
    "calibration",
    "force",
];

#[derive(Args)]
pub(super) struct ModelFlags {
    /// The simulator's runs: response, experimental inputs, calibration inputs
    #[arg(long, value_name = "FILE", required = true)]
    pub sim: Option<PathBuf>,
    /// The observations: response, experimental inputs
    #[arg(long, value_name = "FILE")]
    pub field: PathBuf,
    /// Columns, priors and settings, in TOML; a flag beats it
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// One surrogate over all inputs, or one at each field site [default: koh]
    #[arg(long)]
    pub model: Option<Kind>,
    /// The default priors [default: weak]
    #[arg(long)]
    pub preset: Option<Preset>,
    /// The simulator's bias [default: gp]
    #[arg(long)]
    pub discrepancy: Option<Bias>,
    /// About how large the bias is, in the response's units; or for each response, as in V=0.01,Q=0.1
    #[arg(long, value_name = "SD")]
    pub bias_sd: Option<BiasSd>,
    /// The noise's distribution; student-t discounts stray observations [default: gaussian]
    #[arg(long)]
    pub noise: Option<Tails>,
    /// Linear inequalities in the calibration inputs, like "a <= b, a + 2*b <= 1"
    #[arg(long, value_name = "TEXTS", value_delimiter = ',', allow_hyphen_values = true)]
    pub constraints: Option<Vec<String>>,
    /// Fit the surrogate to the runs alone and fix it, for thousands of runs
    #[arg(long)]
    pub modular: bool,
    /// Sample the surrogate's parameters too, even with several responses or very many runs
    #[arg(long, conflicts_with = "modular")]
    pub full: bool,
    /// Fit and fix the surrogate, and predict from the K nearest runs, or `all` [default: 140 above 5,000 runs]
    #[arg(long, value_name = "K", conflicts_with = "full")]
    pub neighbours: Option<Neighbours>,
    /// How a surrogate is fitted if it is then fixed: with choices and a variance that suit left-out runs, or by plain maximum likelihood [default: auto]
    #[arg(long, value_name = "HOW")]
    pub surrogate_fit: Option<Fitting>,
    /// The components of several responses [default: those that help to predict, at most 30]
    #[arg(long, value_name = "K")]
    pub components: Option<usize>,
    /// Reuse the site fits of an earlier on-site folder
    #[arg(long, value_name = "DIR")]
    pub surrogates: Option<PathBuf>,
    /// Known noise: an sd or a field column, one for each response as in v=0.01,s=err, or a file laid out like the field
    #[arg(long, value_name = "SD|NAME|FILE")]
    pub noise_sd: Option<String>,
    /// Known noise as a square table over the observations, taken row by row and from left to right
    #[arg(long, value_name = "FILE", conflicts_with = "noise_sd")]
    pub noise_covariance: Option<PathBuf>,
    #[command(flatten)]
    pub columns: ColumnFlags,
}

#[derive(Args)]
pub(super) struct ColumnFlags {
    /// The responses; v also names the columns v@0.1, v@0.2, ... [default: the first column, or the measured outputs]
    #[arg(long, value_name = "NAMES", help_heading = "Columns")]
    pub response: Option<String>,
    /// The column that curves run along, in a table with a row for each point
    #[arg(long, value_name = "NAME", help_heading = "Columns")]
    pub index: Option<String>,
    /// Drop observations outside the simulated range of the index
    #[arg(long, help_heading = "Columns")]
    pub clip: bool,
    /// The experimental inputs [default: the field's other columns]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub experimental: Option<Vec<String>>,
    /// The calibration inputs [default: the runs' other columns]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub calibration: Option<Vec<String>>,
    /// Experimental inputs whose values are levels [default: text columns of both tables]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub categorical: Option<Vec<String>>,
    /// Columns to leave out
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub ignore: Option<Vec<String>>,
    /// Match the two tables' columns by their order, whatever their names
    #[arg(long, help_heading = "Columns")]
    pub by_position: bool,
    /// The runs' outputs, joined on a shared identifier or else by row: a file, or a folder or pattern with one for each run
    #[arg(long, value_name = "FILE", help_heading = "Columns")]
    pub outputs: Option<PathBuf>,
    /// The tables that have a column for each run or observation: sim, field, outputs or none [default: as their names show]
    #[arg(long, value_name = "TABLES", value_delimiter = ',', help_heading = "Columns")]
    pub transposed: Option<Vec<String>>,
    /// The column that says which quantity each row's value is, or `none` [default: as the tables show]
    #[arg(long, value_name = "NAME", help_heading = "Columns")]
    pub names_from: Option<String>,
    /// Responses that mean a failed run or a missing observation
    #[arg(
        long,
        value_name = "VALUES",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Columns"
    )]
    pub missing: Option<Vec<String>>,
    /// Inputs, responses or the index to model on a log scale; `none` allows no others
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub log: Option<Vec<String>>,
    /// Whether the day or the month comes first, where the dates do not show it
    #[arg(long, value_name = "ORDER", help_heading = "Columns")]
    pub dates: Option<Order>,
    /// The zone of times without an offset: UTC, +02:00, or `local` for that of the others
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true, help_heading = "Columns")]
    pub time_zone: Option<Zone>,
}

#[derive(Args)]
pub(super) struct Search {
    #[command(flatten)]
    pub study: ModelFlags,
    /// The fit folder to write
    #[arg(long, value_name = "DIR", required = true)]
    pub out: Option<PathBuf>,
    /// Replace a fit that is there
    #[arg(long)]
    pub force: bool,
    /// The number of optimisations that look for modes
    #[arg(long, value_name = "N")]
    pub starts: Option<usize>,
}

#[derive(Args)]
pub(super) struct Calibrate {
    #[command(flatten)]
    pub search: Search,
    /// [default: blocked; for on-site and modular models adaptive, or screened if large; for several responses reflective]
    #[arg(long)]
    pub sampler: Option<SamplerName>,
    /// [default: 4]
    #[arg(long, value_name = "N")]
    pub chains: Option<usize>,
    /// Iterations that tune the sampler and are dropped
    #[arg(long, value_name = "N")]
    pub warmup: Option<usize>,
    /// Each chain's iterations after warm-up, before thinning [default: until converged]
    #[arg(long, value_name = "N")]
    pub iterations: Option<usize>,
    /// Keep one iteration in this many
    #[arg(long, value_name = "N")]
    pub thin: Option<usize>,
    /// On-site: sample the discrepancy's and the noise's parameters too; =false holds them [default: if sites are few]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub sample_discrepancy: Option<bool>,
}

#[derive(Args, Default)]
pub(super) struct Summary {
    /// A fit folder
    pub dir: PathBuf,
    /// Print CSV at full precision
    #[arg(long)]
    pub csv: bool,
    /// Print the statistics, the verdict with its figures, and the warnings as JSON
    #[arg(long, conflicts_with = "csv")]
    pub json: bool,
    /// Also give the central intervals of this probability, such as 0.95
    #[arg(long)]
    pub level: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Method {
    Bayesian,
    Map,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Target {
    Field,
    Reality,
    Simulator,
    Discrepancy,
    Surrogate,
}

#[derive(Args)]
pub(super) struct Mixing {
    /// A fit folder
    pub dir: PathBuf,
    /// Mix the posterior draws, or use the best alone
    #[arg(long, default_value = "bayesian")]
    pub method: Method,
    /// The probability inside the intervals
    #[arg(long, default_value_t = 0.95)]
    pub level: f64,
    /// Mix at most this many draws [default: all, or 200 with neighbours or long curves]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
}

#[derive(Args)]
pub(super) struct Predict {
    #[command(flatten)]
    pub mixing: Mixing,
    /// A table of experimental inputs, and of the index unless whole curves are wanted; a fit without inputs needs none
    #[arg(long, value_name = "FILE")]
    pub at: Option<PathBuf>,
    /// A new observation, reality without noise, the simulator, their difference, or what the runs alone say of the simulator
    #[arg(long, default_value = "field")]
    pub target: Target,
    /// Only these responses [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub response: Option<Vec<String>>,
    /// On-site: simulator runs at the new sites
    #[arg(long, value_name = "FILE")]
    pub sim: Option<PathBuf>,
    /// Whether the day or the month comes first, where the dates do not show it
    #[arg(long, value_name = "ORDER")]
    pub dates: Option<Order>,
    /// The zone of times without an offset: UTC, +02:00, or `local` for that of the others
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    pub time_zone: Option<Zone>,
}

#[derive(Args)]
pub(super) struct Validate {
    #[command(flatten)]
    pub mixing: Mixing,
    /// Predict simulator runs instead, by surrogates that were fitted without them
    #[arg(long, conflicts_with_all = ["method", "level", "draws"])]
    pub surrogate: bool,
    /// Leave out one run at a time in closed form, at the best draw; the fit has seen it, so this is too kind
    #[arg(long, requires = "surrogate")]
    pub no_refit: bool,
    /// Score this table's observations, or with --surrogate its runs, which the fit never saw
    #[arg(long, value_name = "FILE", conflicts_with = "no_refit")]
    pub against: Option<PathBuf>,
    /// On-site: simulator runs at that table's sites
    #[arg(long, value_name = "FILE", requires = "against")]
    pub sim: Option<PathBuf>,
    /// Whether the day or the month comes first, where the dates do not show it
    #[arg(long, value_name = "ORDER", requires = "against")]
    pub dates: Option<Order>,
    /// The zone of times without an offset: UTC, +02:00, or `local` for that of the others
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true, requires = "against")]
    pub time_zone: Option<Zone>,
    /// Calibrate again under other reasonable choices of components and discrepancy, and print the inputs under each
    #[arg(long, conflicts_with_all = ["surrogate", "against", "scores", "method", "draws"])]
    pub choices: bool,
    /// Print only the RMSE, coverage and log score
    #[arg(long)]
    pub scores: bool,
}

#[derive(Args)]
#[command(group = ArgGroup::new("wanted").required(true).args(["runs", "experiments"]))]
pub(super) struct Suggest {
    /// A fit folder
    pub dir: PathBuf,
    /// So many runs; gain__ is the share of the surrogate's variance about the answer that each removes
    #[arg(long, value_name = "N")]
    pub runs: Option<usize>,
    /// So many experiments; gain__ is each one's expected information, in nats
    #[arg(long, value_name = "N")]
    pub experiments: Option<usize>,
    /// Choose among this table's rows: all inputs for runs, the experimental ones for experiments
    #[arg(long, value_name = "FILE")]
    pub candidates: Option<PathBuf>,
    /// Whether the day or the month comes first, where the dates do not show it
    #[arg(long, value_name = "ORDER", requires = "candidates")]
    pub dates: Option<Order>,
    /// The zone of times without an offset: UTC, +02:00, or `local` for that of the others
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true, requires = "candidates")]
    pub time_zone: Option<Zone>,
}

#[derive(Args)]
pub(super) struct Plot {
    /// A fit folder
    pub dir: PathBuf,
    /// density, trace, fits, discrepancy, pairs, residuals, validation, runs, optima; on-site also profile, surrogates; several responses also basis
    #[arg(long)]
    pub kind: String,
    /// A class, an element, or the name of an input or a response
    #[arg(long, value_name = "NAME")]
    pub parameter: Option<String>,
    /// The site of a profile, counted from 1
    #[arg(long, value_name = "N")]
    pub site: Option<usize>,
    /// Other text for a column's axes, like "h=Height (m)"; give it once for each column
    #[arg(long, value_name = "NAME=TEXT")]
    pub label: Vec<String>,
    /// The picture to write, ending in .svg or .png
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
}
