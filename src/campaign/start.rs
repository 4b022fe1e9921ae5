//! The first runs of a study that has a simulator, and what the field says of its inputs and outputs.

use std::path::Path;

use fbc_core::ensure;

use super::design::{spelled, values};
use super::space::Space;
use crate::config::{Effort, Runs};
use crate::folder::data;
use crate::nalgebra::DMatrix;
use crate::simulator::{Driver, Value};
use crate::table::{self, Hints, Spelling, counted, find_name};
use crate::{Config, Data, Error, Result};

/// The runs of a design for each input.
const PER_INPUT: usize = 10;

/// The same for each level of a categorical one.
const PER_LEVEL: usize = 5;

pub(crate) struct Start {
    pub experimental: Vec<String>,
    /// Those of them that hold labels.
    pub labelled: Vec<String>,
    /// The names of the outputs that the field observes.
    pub expected: Vec<String>,
    /// The inputs of each run as a simulator gets them, and as the data have them.
    pub runs: Vec<Vec<Value>>,
    pub numbers: DMatrix<f64>,
    /// The data, if the user has made the runs.
    pub given: Option<Data>,
}

impl Start {
    pub(super) fn given(config: &Config, field: &Path, sim: &Path) -> Result<Self> {
        let data = config.reading(Runs::Table(sim), field, Effort::Guesses)?.data;
        let numbers = data.sim().columns_range(1..).into_owned();
        let expected = data::sim_header(&data)[..data.outputs().len()].to_vec();
        Ok(Self {
            experimental: data.experimental().to_vec(),
            labelled: data
                .experimental()
                .iter()
                .filter(|name| data.is_categorical(name))
                .cloned()
                .collect(),
            expected,
            runs: values(&data, &numbers),
            numbers,
            given: Some(data),
        })
    }

    /// One design over the calibration inputs, whose runs take the field's sites in turn. It takes at most half of the `budget`.
    pub(crate) fn designed(
        config: &Config,
        (field, space): (&Path, &Space),
        driver: &dyn Driver,
        budget: usize,
    ) -> Result<Self> {
        let (names, reads) = (space.names(), driver.reads());
        let reads = (!reads.is_empty())
            .then(|| reads.into_iter().filter(|name| find_name(name, &names).is_none()).collect());
        let noise = config.model.noise_sd.as_ref().map(ToString::to_string).unwrap_or_default();
        let (sites, expected) = table::read_sites(
            field,
            &config.columns,
            &Hints { reads, returns: &driver.returns(), noise: &noise },
        )?;
        let mut of_field = sites.names.iter().chain(&expected);
        if let Some(name) = of_field.find(|name| find_name(name, &names).is_some()) {
            return Err(Error::Input(format!(
                "the field has `{name}`, so it is no calibration input; leave it out of --ranges"
            )));
        }
        let (all, p) = (sites.numbers.into_matrix(), sites.names.len());
        ensure!(all.nrows() > 0, "{} has no observation", field.display());
        let rows = in_turn(&all);
        let inputs = names.len() + if rows.len() > 1 { p } else { 0 };
        // Each category needs runs of its own.
        let levels = (0..names.len())
            .filter(|&k| space.values[k].are_categories())
            .filter_map(|k| space.levels(k))
            .fold(0.0, f64::max) as usize;
        let count = (PER_INPUT * inputs)
            .max(PER_LEVEL * levels)
            .min(budget / 2)
            .max(2 * inputs + 2)
            .max(2 * levels);
        ensure!(
            count <= budget,
            "a budget of {budget} is too small for {}; give at least {count}, and better {}",
            counted(inputs, "input"),
            50 * inputs
        );
        let design = space.design(
            &DMatrix::zeros(1, 0),
            &config.model.constraints,
            count,
            config.settings().search().2,
        )?;
        let numbers = DMatrix::from_fn(count, p + names.len(), |run, k| {
            k.checked_sub(p).map_or_else(|| all[(rows[run % rows.len()], k)], |k| design[(run, k)])
        });
        let texts: Vec<_> = sites
            .spellings
            .iter()
            .enumerate()
            .map(|(k, spelling)| spelling.spell(numbers.column(k).as_slice()))
            .chain(space.labels(&numbers))
            .collect();
        let labelled = sites
            .names
            .iter()
            .zip(&sites.spellings)
            .filter(|pair| matches!(pair.1, Spelling::Labels(_)));
        Ok(Self {
            labelled: labelled.map(|pair| pair.0.clone()).collect(),
            experimental: sites.names,
            expected,
            runs: spelled(&numbers, &texts),
            numbers,
            given: None,
        })
    }
}

/// The distinct rows, each as far from those before it as any. The first few then span the sites, however many those are.
fn in_turn(sites: &DMatrix<f64>) -> Vec<usize> {
    const MOST: usize = 1000;
    let widths: Vec<f64> = sites
        .column_iter()
        .map(|column| (column.max() - column.min()).max(f64::MIN_POSITIVE))
        .collect();
    let (mut gaps, mut order) = (vec![f64::INFINITY; sites.nrows()], Vec::new());
    while let Some(next) = (0..gaps.len())
        .rev()
        .max_by(|&a, &b| gaps[a].total_cmp(&gaps[b]))
        .filter(|&row| gaps[row] > 0.0 && order.len() < MOST)
    {
        for (row, gap) in gaps.iter_mut().enumerate() {
            *gap = gap.min(
                widths
                    .iter()
                    .enumerate()
                    .map(|(k, width)| ((sites[(row, k)] - sites[(next, k)]) / width).powi(2))
                    .sum(),
            );
        }
        order.push(next);
    }
    order
}
