//! The flags of the commands that ask something of a fit.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};

use crate::config::BiasSd;
use crate::table::{Order, Zone};

#[derive(Args, Default)]
pub(in crate::cli) struct Summary {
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
pub(in crate::cli) enum Method {
    Bayesian,
    Map,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(in crate::cli) enum Target {
    Field,
    Reality,
    Simulator,
    Discrepancy,
    Surrogate,
}

#[derive(Args)]
pub(in crate::cli) struct Mixing {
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
pub(in crate::cli) struct Predict {
    #[command(flatten)]
    pub mixing: Mixing,
    /// A table of experimental inputs, and of the index unless whole curves are wanted; a fit without inputs needs none
    #[arg(long, value_name = "FILE")]
    pub at: Option<PathBuf>,
    /// A new observation, reality without noise, the simulator, their difference, or what the runs alone say of the simulator
    #[arg(long, default_value = "field")]
    pub target: Target,
    /// Print so many joint draws in place of intervals: .draw, what names a value, and the value
    #[arg(long, value_name = "N", conflicts_with = "level")]
    pub samples: Option<usize>,
    /// The group of every point; a new name gives a new member of the population [default: the table's column of groups, or a new member]
    #[arg(long, value_name = "NAME")]
    pub group: Option<String>,
    /// Only these responses [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub response: Option<Vec<String>>,
    /// On-site: simulator runs at the new sites
    #[arg(long, value_name = "FILE")]
    pub sim: Option<PathBuf>,
    #[command(flatten)]
    pub times: TimeFlags,
}

#[derive(Args)]
pub(in crate::cli) struct Validate {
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
    /// Leave out a whole group at a time, and predict it as a new member of the population
    #[arg(long, conflicts_with_all = ["surrogate", "against", "choices"])]
    pub groups: bool,
    /// Print only the RMSE, coverage and log score
    #[arg(long)]
    pub scores: bool,
}

#[derive(Args)]
#[command(group = ArgGroup::new("wanted").required(true).args(["runs", "experiments"]))]
pub(in crate::cli) struct Suggest {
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
    #[command(flatten)]
    pub aim: AimFlags,

    #[command(flatten)]
    pub times: TimeFlags,
}

#[derive(Args)]
pub(in crate::cli) struct Plot {
    /// A fit folder; for compare, two or more
    #[arg(required = true, value_name = "DIR")]
    pub dirs: Vec<PathBuf>,
    /// density, trace, fits, discrepancy, pairs, residuals, validation, runs, optima, prediction, quantity, sensitivity, compare, match, groups; on-site also profile, surrogates; several responses also basis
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
    /// The picture to write, ending in .svg, .png or .pdf
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// For quantity: an expression, as in "hot=max(temp) > 477" [default: the configuration's [quantities]]
    #[arg(
        long,
        value_name = "NAME=EXPRESSION",
        help_heading = "Quantities",
        allow_hyphen_values = true
    )]
    pub quantity: Vec<String>,
    #[command(flatten)]
    pub settings: SettingFlags,
    /// For prediction and quantity: what is predicted [default: reality]
    #[arg(long, help_heading = "Quantities")]
    pub target: Option<Target>,
    /// For match: how far the best simulator may still miss a response [default: the size of the fit's bias]
    #[arg(long, value_name = "NAME=SD")]
    pub tolerance: Vec<BiasSd>,
    /// For match: the implausibility that rules out [default: 3]
    #[arg(long, value_name = "SDS")]
    pub cutoff: Option<f64>,
}

#[derive(Args)]
pub(in crate::cli) struct Draws {
    /// A fit folder
    pub dir: PathBuf,
    /// So many, at even steps [default: all]
    #[arg(long, value_name = "N")]
    pub samples: Option<usize>,
    /// Add each response's noise_sd, bias_sd and bias_mean, in its units
    #[arg(long)]
    pub all: bool,
}

#[derive(Args)]
pub(in crate::cli) struct TimeFlags {
    /// Whether the day or the month comes first, where the dates do not show it
    #[arg(long, value_name = "ORDER")]
    pub dates: Option<Order>,
    /// The zone of times without an offset: UTC, +02:00, or `local` for that of the others
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    pub time_zone: Option<Zone>,
}

#[derive(Args)]
pub(in crate::cli) struct AimFlags {
    /// Aim at this quantity, as in "hot=max(temp) > 477"; give it once for each
    #[arg(
        long = "for",
        value_name = "NAME=EXPRESSION",
        help_heading = "Quantities",
        allow_hyphen_values = true
    )]
    pub definitions: Vec<String>,
    #[command(flatten)]
    pub settings: SettingFlags,
}

#[derive(Args)]
pub(in crate::cli) struct SettingFlags {
    /// A table of the experimental inputs that do not vary [default: the observed settings]
    #[arg(long, value_name = "FILE", help_heading = "Quantities")]
    pub at: Option<PathBuf>,
    /// A condition: a distribution as in "load=gaussian(90, 3)", one value, or a table to draw rows from; give it once for each
    #[arg(long, value_name = "NAME=DISTRIBUTION", help_heading = "Quantities")]
    pub vary: Vec<String>,
}

#[derive(Args)]
pub(in crate::cli) struct Propagate {
    /// A fit folder
    pub dir: PathBuf,
    /// An expression, as in "hot=max(temp) > 477"; give it once for each [default: the configuration's [quantities]]
    #[arg(
        long,
        value_name = "NAME=EXPRESSION",
        help_heading = "Quantities",
        allow_hyphen_values = true
    )]
    pub quantity: Vec<String>,
    #[command(flatten)]
    pub settings: SettingFlags,
    /// What a response's name stands for: reality, a new observation in the field, the simulator, or their difference
    #[arg(long, default_value = "reality")]
    pub target: Target,
    /// [default: 4000, or 1000 for a large model]
    #[arg(long, value_name = "N")]
    pub samples: Option<usize>,
    /// The probability inside the intervals
    #[arg(long, default_value_t = 0.95)]
    pub level: f64,
    /// On-site: simulator runs at the new sites
    #[arg(long, value_name = "FILE")]
    pub sim: Option<PathBuf>,
    #[command(flatten)]
    pub times: TimeFlags,
}

#[derive(Args)]
pub(in crate::cli) struct Compare {
    /// Two or more fit folders, of the same observations
    #[arg(required = true, num_args = 2.., value_name = "DIR")]
    pub dirs: Vec<PathBuf>,
    /// Add each one's log marginal likelihood, which depends on its priors
    #[arg(long)]
    pub evidence: bool,
}
