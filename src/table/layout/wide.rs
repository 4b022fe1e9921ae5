//! The wide layout: names such as `v@0.1` put a curve's points side by side.

use std::collections::{HashMap, HashSet};

use crate::table::spelling::dates::{self, Moment, Order};
use crate::table::spelling::names;
use crate::table::spelling::number::{is_number, rough_value};
use crate::table::typed::Table;

/// Where on a curve a column lies.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Number(f64),
    Time(Moment),
}

/// The stem and the position in a name, if it is a curve's. The index may be named, as in `v @ t=0.1`.
pub(crate) fn split(name: &str, order: Option<Order>) -> Option<(&str, Position)> {
    let (stem, end) = name.rsplit_once('@')?;
    let stem = stem.trim_end();
    let end = end.split_once('=').map_or(end, |split| split.1).trim_start();
    let position = match is_number(end) {
        true => {
            let value: f64 = end.replace(',', ".").parse().unwrap_or_else(|_| rough_value(end));
            value.is_finite().then_some(Position::Number(value))?
        }
        false => {
            let [dmy, mdy] =
                [Order::Dmy, Order::Mdy].map(|tried| dates::parse(end, order.unwrap_or(tried)));
            Position::Time(dmy.filter(|_| dmy == mdy)?)
        }
    };
    (!stem.is_empty()).then_some((stem, position))
}

/// The columns of one name: a plain one, or those of a stem.
pub(crate) struct Family {
    pub name: String,
    pub columns: Vec<usize>,
    pub is_wide: bool,
}

impl Table {
    /// The families in the order of their first columns.
    pub(crate) fn families(&self) -> Vec<Family> {
        let (mut all, mut of_stem) = (Vec::<Family>::new(), HashMap::new());
        for (column, name) in self.names.iter().enumerate() {
            let stem = split(name, self.source.habits.dates).map(|split| split.0);
            let place = stem.map_or(all.len(), |stem| *of_stem.entry(stem).or_insert(all.len()));
            if place == all.len() {
                all.push(Family {
                    name: stem.unwrap_or(name).into(),
                    columns: Vec::new(),
                    is_wide: stem.is_some(),
                });
            }
            all[place].columns.push(column);
        }
        all
    }

    /// The columns that have this name, or this stem.
    pub(crate) fn named(&self, name: &str) -> Vec<usize> {
        let (families, mut seen) = (self.families(), HashSet::new());
        let distinct = families.iter().map(|family| &family.name).filter(|&name| seen.insert(name));
        let known: Vec<String> = distinct.cloned().collect();
        let Some(k) = names::find(name, &known) else { return Vec::from_iter(self.find(name)) };
        let alike = families.into_iter().filter(|family| family.name == known[k]);
        alike.flat_map(|family| family.columns).collect()
    }

    /// The same for one of `all` the responses. A column that another of them spells exactly is that one's.
    pub(crate) fn of_response(&self, name: &str, all: &[String]) -> Vec<usize> {
        if names::finds_sibling(name, all, &self.stems()) { Vec::new() } else { self.named(name) }
    }

    /// Whether this name is the stem of some columns, and no column's whole name.
    pub(crate) fn has_curve(&self, name: &str) -> bool {
        self.find(name).is_none() && !self.named(name).is_empty()
    }

    /// The names of its families, for messages.
    pub(crate) fn stems(&self) -> Vec<String> {
        self.families().into_iter().map(|family| family.name).collect()
    }
}

/// The place on a curve that a name gives, if any.
pub(crate) fn position(name: &str) -> Option<Position> {
    split(name, None).map(|split| split.1)
}
