//! The commands and their flags.

mod fitting;
mod making;
mod questions;

use std::path::PathBuf;

use clap::{Parser, Subcommand, ValueEnum};
pub(super) use fitting::{Calibrate, ColumnFlags, Match, ModelFlags, ObservationFlags, Search};
pub(super) use making::{Campaign, Design, Example, Run, SimulatorFlags};
pub(super) use questions::{
    AimFlags, Compare, Draws, Method, Mixing, Plot, Predict, Propagate, SettingFlags, Suggest,
    Summary, Target, Validate,
};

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
    /// Print posterior draws of the calibration inputs, as a design that `fbc run` takes
    Draws(Draws),
    /// Print the distribution or the probability of any expression in the responses, and the sources of its variance
    Propagate(Propagate),
    /// Rank fits of the same observations by how well they predict those that are left out
    Compare(Compare),
    /// Rule out calibration inputs by history matching, without chains, and print runs among the rest
    Match(Box<Match>),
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
