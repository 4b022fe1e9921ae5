//! From a grid to named columns, and from those to numbers.

mod build;
mod calendar;
mod content;
mod decimal;
mod header;
mod levels;
mod table;
mod unit_row;
mod values;

pub(crate) use self::build::{FAILURE, GAIN, IMPLAUSIBILITY, RUN};
pub(super) use self::build::{headings, named_unit};
pub(super) use self::calendar::{Calendar, calendars};
pub(super) use self::content::Content;
pub(crate) use self::content::is_identifier_name;
pub(super) use self::table::{Column, Detail, Table};
pub(super) use self::values::Kind;
