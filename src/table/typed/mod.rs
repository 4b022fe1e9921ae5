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

pub(crate) use self::build::GAIN;
pub(super) use self::build::{headings, named_unit};
pub(super) use self::calendar::{Calendar, calendars};
pub(super) use self::content::{Content, is_identifier_name};
pub(super) use self::table::{Column, Table};
pub(super) use self::values::Kind;
