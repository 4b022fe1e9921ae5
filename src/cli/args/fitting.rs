//! The flags of the commands that build a model from tables.

use std::path::PathBuf;

use clap::Args;

use crate::config::{Bias, BiasSd, Fitting, Kind, Neighbours, NoiseKinds, Preset, SamplerName};
use crate::table::{Order, Zone};

#[derive(Args)]
pub(in crate::cli) struct ModelFlags {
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
    #[command(flatten)]
    pub observations: ObservationFlags,
}

#[derive(Args)]
pub(in crate::cli) struct ObservationFlags {
    /// gaussian, student-t, proportional, correlated, poisson, negative-binomial or binomial; or for each response, as in cases=poisson,load=proportional [default: gaussian]
    #[arg(long, value_name = "KIND", help_heading = "Observations")]
    pub noise: Option<NoiseKinds>,
    /// For binomial noise: the field's column with each row's number of trials
    #[arg(long, value_name = "COLUMN", help_heading = "Observations")]
    pub trials: Option<String>,
    /// The field's columns with the period of its curve that each row is the mean over; or one column of months such as 2021-01, or of days
    #[arg(long, value_name = "FROM,TO", value_delimiter = ',', help_heading = "Observations")]
    pub window: Option<Vec<String>>,
    /// Responses that are totals over their windows, and not means
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Observations")]
    pub total: Option<Vec<String>>,
    /// The field's column that names each row's specimen, batch or other group
    #[arg(long, value_name = "COLUMN", help_heading = "Observations")]
    pub group: Option<String>,
    /// Calibration inputs that differ between the groups, and are drawn from a population
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Observations")]
    pub varying: Option<Vec<String>>,
}

#[derive(Args)]
pub(in crate::cli) struct ColumnFlags {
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
    /// Experimental or calibration inputs whose values are levels [default: text columns of both tables]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub categorical: Option<Vec<String>>,
    /// Inputs that are whole numbers
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Columns")]
    pub integer: Option<Vec<String>>,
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
pub(in crate::cli) struct Search {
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
pub(in crate::cli) struct Calibrate {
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

#[derive(Args)]
#[command(mut_args(|flag| if NOT_OF_MATCHES.contains(&flag.get_id().as_str()) { flag.hide(true) } else { flag }))]
pub(in crate::cli) struct Match {
    #[command(flatten)]
    pub study: ModelFlags,
    /// How far the best simulator may still miss a response, as an sd in its units; a bare number is for all [default: 0]
    #[arg(long, value_name = "NAME=SD")]
    pub tolerance: Vec<BiasSd>,
    /// Rule out inputs that miss an observation by more than this many sd, allowing for the number of those [default: 3]
    #[arg(long, value_name = "SDS")]
    pub cutoff: Option<f64>,
    /// The number of runs to print [default: ten for each input]
    #[arg(long, value_name = "N")]
    pub runs: Option<usize>,
    /// Print the implausibility of this table's calibration inputs instead
    #[arg(long, value_name = "FILE", conflicts_with = "runs")]
    pub at: Option<PathBuf>,
    /// Also draw what is left, in a file that ends in .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

/// The flags of a model that a history match settles itself.
const NOT_OF_MATCHES: [&str; 7] =
    ["modular", "full", "discrepancy", "bias_sd", "preset", "group", "varying"];
