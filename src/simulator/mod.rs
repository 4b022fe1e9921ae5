//! Running the user's simulator. `docs/simulators.md` describes each way to do that.
//!
//! A [`Driver`] makes one run. `schedule` gives it many, and tells a failed run from a broken set-up.

mod command;
mod dakota;
mod driver;
mod format;
mod instructions;
mod job;
mod outputs;
mod process;
mod program;
mod schedule;
mod server;
mod settings;
mod slurm;
mod template;

pub use driver::{Driver, Queue};
pub use job::{Job, Outcome, Value};
#[cfg(feature = "cli")]
pub(crate) use outputs::Reader;
pub(crate) use schedule::{Book, Event, Listener, Scheduler};
pub(crate) use settings::SimulatorSection;
