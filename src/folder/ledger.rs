//! The folder of a campaign: the runs that it has chosen, and its latest fit.

use std::path::Path;

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use super::manifest::checksum;
use super::store::{self, Store};
use super::{data, save, tables};
use crate::nalgebra::DMatrix;
use crate::{Data, Error, Fit, Planner, Result};

const HEAD: &str = "campaign.json";
const RUNS: &str = "runs.csv";
/// Without a planner, and with one.
const FORMATS: [u32; 2] = [1, 2];

#[derive(Serialize, Deserialize)]
struct Head {
    format: u32,
    /// The checksum of the runs that it started from.
    first_runs: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    planner: Option<Planner>,
}

/// It holds the folder's lock.
pub(crate) struct Ledger {
    store: Store,
    first_runs: String,
    columns: Vec<String>,
}

impl Ledger {
    /// Takes the `runs` of an earlier campaign from the same `first` ones, unless these are further on.
    pub(crate) fn open(
        dir: &Path,
        first: &Data,
        runs: &mut DMatrix<f64>,
        planner: &mut Option<Planner>,
    ) -> Result<Self> {
        let store = Store::open(dir)?;
        let first_runs = checksum(data::sim(first).as_bytes());
        let columns = [data::sim_header(first), vec!["done__".to_owned()]].concat();
        let ledger = Self { store, first_runs, columns };
        if store::exists(dir, HEAD) {
            let (kept, of_kept) = ledger.read(dir)?;
            let done = |runs: &DMatrix<f64>| runs.column(runs.ncols() - 1).sum();
            if done(&kept) >= done(runs) {
                (*runs, *planner) = (kept, of_kept);
            }
            return Ok(ledger);
        }
        for name in [RUNS, "fit"] {
            ensure!(
                !store::exists(dir, name),
                "{} is not from a campaign, and would be overwritten; choose another folder",
                dir.join(name).display()
            );
        }
        Ok(ledger)
    }

    fn read(&self, dir: &Path) -> Result<(DMatrix<f64>, Option<Planner>)> {
        let damaged = |name: &str| {
            Error::Input(format!("{} is missing or damaged", dir.join(name).display()))
        };
        let head = store::read(dir, HEAD)
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Head>(&bytes).ok());
        let head = head.ok_or_else(|| damaged(HEAD))?;
        ensure!(
            FORMATS.contains(&head.format),
            "the campaign in {} has format {}, which needs a newer FBC",
            dir.display(),
            head.format
        );
        ensure!(
            head.first_runs == self.first_runs,
            "the campaign in {} started from other runs; give it those, or choose another folder",
            dir.display()
        );
        let runs = store::read(dir, RUNS).ok().and_then(|bytes| tables::parse(&bytes));
        Ok((
            runs.filter(|runs| runs.ncols() == self.columns.len()).ok_or_else(|| damaged(RUNS))?,
            head.planner,
        ))
    }

    pub(crate) fn write(&self, runs: &DMatrix<f64>, planner: Option<&Planner>) -> Result<()> {
        let table = tables::matrix(&self.columns, runs);
        let format = FORMATS[usize::from(planner.is_some())];
        let head = Head { format, first_runs: self.first_runs.clone(), planner: planner.cloned() };
        let head = serde_json::to_string_pretty(&head)
            .map_err(|error| Error::System(error.to_string()))?;
        self.store.commit(&[(HEAD, head + "\n"), (RUNS, table)], &[])
    }

    pub(crate) fn save(&self, fit: &Fit) -> Result<()> {
        save(fit, self.store.dir().join("fit"))
    }
}
