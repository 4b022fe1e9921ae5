//! The flags of the commands that make designs and runs.

use std::path::PathBuf;

use clap::Args;

use super::fitting::Calibrate;
use super::questions::AimFlags;
use crate::simulator::SimulatorSection;
use crate::table::{Order, Zone};

#[derive(Args)]
pub(in crate::cli) struct Example {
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
pub(in crate::cli) struct Design {
    /// Each input's name and range, like g=6:14,h=0:4; k=1e-6:1e-1:log spreads the logarithm, and 'flow=laminar|turbulent' lists levels
    #[arg(long, value_name = "NAME=LOWER:UPPER,...", value_delimiter = ',', required = true)]
    pub ranges: Vec<String>,
    /// The number of runs, at each site if there are sites
    #[arg(long, value_name = "N")]
    pub runs: usize,
    /// Linear inequalities that every run must meet, like "a <= b, a + 2*b <= 1"
    #[arg(long, value_name = "TEXTS", value_delimiter = ',', allow_hyphen_values = true)]
    pub constraints: Vec<String>,
    /// A configuration to take the constraints, the whole numbers and the categories from
    #[arg(long, value_name = "FILE", conflicts_with = "constraints")]
    pub config: Option<PathBuf>,
    /// A table of experimental inputs; each distinct row gets its own design
    #[arg(long, value_name = "FILE")]
    pub sites: Option<PathBuf>,
    /// Inputs of --ranges that are whole numbers
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub integer: Vec<String>,
    /// Inputs of --ranges whose whole numbers are levels; and text columns of the sites that are inputs, though no value repeats
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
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
pub(in crate::cli) struct Run {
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
pub(in crate::cli) struct SimulatorFlags {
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
pub(in crate::cli) struct Campaign {
    /// Each calibration input's name and range, like g=6:14,k=1e-6:1e-1:log, or levels like 'flow=laminar|turbulent'; without a prior it is uniform there
    #[arg(long, value_name = "NAME=LOWER:UPPER,...", value_delimiter = ',', required = true)]
    pub ranges: Vec<String>,
    /// The most runs, those of --sim included; 50 for each input is ample
    #[arg(long, value_name = "N")]
    pub budget: usize,
    /// The runs between two fits [default: 10, or two for each input]
    #[arg(long, value_name = "N")]
    pub batch: Option<usize>,
    #[command(flatten)]
    pub aim: AimFlags,
    #[command(flatten)]
    pub calibrate: Calibrate,
    #[command(flatten)]
    pub simulator: SimulatorFlags,
}

/// The flags of `calibrate` that a campaign settles itself.
const NOT_OF_CAMPAIGNS: [&str; 10] = [
    "group",
    "varying",
    "model",
    "modular",
    "full",
    "surrogate_fit",
    "surrogates",
    "sample_discrepancy",
    "calibration",
    "force",
];
