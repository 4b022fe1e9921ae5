//! Tables of numbers, read from files or data frames and written as CSV.
//!
//! Reading goes one way, and each stage imports only from those before it:
//!
//! 1. `spelling` and `cell`: what one value means.
//! 2. `file`: bytes become a grid of cells, whatever their format.
//! 3. `typed`: the grid's header is found, and the rest becomes named columns.
//! 4. `layout`: columns are rearranged until a row is a run, an observation or a point of a curve.
//! 5. `roles`: which column is a response, an index or an input.
//! 6. `study`: those columns as the numbers that make [`Data`](crate::Data).

mod cell;
mod columns;
mod file;
mod layout;
mod limits;
mod numbers;
mod roles;
mod spelling;
mod study;
#[cfg(test)]
mod tests;
mod typed;
mod write;

pub(crate) use columns::{Columns, Texts, list as list_of_words};
pub(crate) use file::{read_output, read_text};
pub(crate) use limits::MAX_BYTES;
pub(crate) use roles::Guessing;
pub(crate) use roles::units::{Standard, quantity as without_unit};
pub(crate) use spelling::dates::{Order, Zone, spell_days};
pub(crate) use spelling::durations::seconds as parse_duration;
pub(crate) use spelling::names::{counted, find as find_name, list, rejoined, repeated};
pub(crate) use spelling::number::written_by_program as parse_number;
pub(crate) use study::{
    Cells, Details, Habits, Observations, Points, Several, Spelling, StudyNumbers, read_all,
    read_alone, read_covariance, read_detailed_points, read_further, read_observations,
    read_points, read_study, snapped,
};
pub(crate) use study::{Hints, OutputColumn, read_design, read_output_columns, read_sites};
pub(crate) use typed::{FAILURE, GAIN, IMPLAUSIBILITY, RUN, is_identifier_name};
pub(crate) use write::{CsvText, beside, spell_number};
