//! The `fbc` command. It is in the library to reach private readers, and is not an interface.

mod args;
mod bar;
mod comparing;
mod console;
mod context;
mod describe;
mod details;
mod direct;
mod fitting;
mod format;
mod generate;
pub mod hosted;
mod json;
mod matching;

mod observed;
mod plotting;
mod predicting;
mod progress;
mod propagating;
mod quantities;
mod queries;
mod running;
mod signals;
mod study;
mod suggesting;
mod summarising;
mod terminal;
mod validating;
mod watch;

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use args::{Cli, Command};
use clap::Parser;
use context::{Context, Opened};
use fbc_core::team::Alone;
use terminal::{Terminal, Voice};

use crate::table::counted;
use crate::{Error, Result, Team, folder};

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    status(std::env::args_os()).into()
}

/// Runs a command line as the whole work of this process, and returns its exit status.
pub fn status(line: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(line);
    let team = team();
    let speaks = !team.as_ref().is_ok_and(|team| team.rank() > 0);
    let voice = Voice { quiet: cli.quiet, speaks, form: cli.messages };
    let work = |team| {
        if let Some(threads) = cli.threads {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
            pool.map_err(|error| {
                Error::System(format!("cannot start {threads} threads: {error}"))
            })?;
        }
        run(&cli.command, &Context::new(Arc::new(Terminal::new(voice)), cli.seed, team))
    };
    // The team outlives the message, because a launcher kills every rank once one has failed.
    match team.clone().and_then(work) {
        Err(error) if speaks => {
            if error != Error::Interrupted {
                voice.fail(&error);
            }
            if matches!(error, Error::Input(_)) { 2 } else { 1 }
        }
        _ => 0,
    }
}

/// Returns any fit that the command made, or opened for `summary`.
fn run(command: &Command, context: &Context) -> Result<Option<Arc<Opened>>> {
    if context.team.size() > 1 {
        describe_ranks(context);
    }
    if matches!(command, Command::Calibrate(_) | Command::Optimize(_) | Command::Resume { .. }) {
        folder::unshared_launch().iter().for_each(|cause| context.console.note(cause));
    }
    let made = |fit: Result<Opened>| fit.map(Arc::new).map(Some);
    match command {
        Command::Calibrate(args) => return made(fitting::calibrate(args, context)),
        Command::Optimize(args) => return made(fitting::optimize(args, context)),
        Command::Resume { dir, iterations } => {
            return made(fitting::resume(dir, *iterations, context));
        }
        _ if context.team.rank() > 0 => {}
        Command::Campaign(args) => return made(running::campaign(args, context)),
        Command::Run(args) => running::run(args, context)?,
        Command::Example(args) => generate::example(args, context)?,
        Command::Design(args) => generate::design(args, context)?,
        Command::Summary(args) => {
            let opened = context.open(&args.dir)?;
            summarising::summary(&opened.fit, args, context)?;
            return Ok(Some(opened));
        }
        Command::Predict(args) => predicting::predict(args, context)?,
        Command::Draws(args) => queries::draws(args, context)?,
        Command::Propagate(args) => propagating::propagate(args, context)?,
        Command::Compare(args) => comparing::compare(args, context)?,
        Command::Match(args) => return made(matching::history_match(args, &context.alone())),
        Command::Validate(args) => validating::validate(args, context)?,
        Command::Sensitivity { dir } => queries::sensitivity(dir, context)?,
        Command::Suggest(args) => suggesting::suggest(args, context)?,
        Command::Report { dir, out } => queries::report(dir, out.as_deref(), context)?,
        Command::Copy { dir, out, force, summary } => {
            let copied = queries::copy(dir, out, *force, context)?;
            if *summary {
                summarising::summary(&copied.fit, &args::Summary::default(), context)?;
            }
        }
        Command::Plot(args) => plotting::plot(args, context)?,
        Command::LogDensity { study, at } => fitting::log_density(study, at, context)?,
    }
    Ok(None)
}

/// The ranks of the MPI job, if a launcher started this process.
fn team() -> Result<Arc<dyn Team>> {
    #[cfg(feature = "mpi")]
    if ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"]
        .iter()
        .any(|name| std::env::var_os(name).is_some())
    {
        // Unwinding would finalise MPI, which waits for ranks that are waiting for this one.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
        return Ok(Arc::new(crate::MpiTeam::initialize()?));
    }
    Ok(Arc::new(Alone))
}

/// Open MPI binds each of two ranks to one core unless told otherwise, and threads then only take turns.
fn describe_ranks(context: &Context) {
    let threads = rayon::current_num_threads();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let advice = if threads > cores || cores == 1 {
        "; to give each more cores, start mpirun with --bind-to none"
    } else {
        ""
    };
    context.console.note(format_args!(
        "{} ranks, the first with {} on {}{advice}",
        context.team.size(),
        counted(threads, "thread"),
        counted(cores, "core")
    ));
}
