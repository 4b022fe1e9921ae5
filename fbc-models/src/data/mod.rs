//! The first layer: the tables, their scaling, and the sites that the observations form.

mod columns;
mod matching;
mod points;
mod rows;
mod scaling;
mod simulator;
mod study;
mod tables;

pub use matching::{closest, group_runs};
pub use points::{Point, Points};
pub(crate) use rows::{check_table, describe};
pub use rows::{distinct_rows, present};
pub(crate) use scaling::MARGIN;
pub use scaling::{Scale, Scaling};
pub(crate) use simulator::at_each_site;
pub use simulator::{Simulator, on_site_design, simulate};
pub use study::{Observation, Study};
pub use tables::Data;
