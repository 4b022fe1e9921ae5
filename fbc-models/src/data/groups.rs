//! Observations that belong to groups, such as specimens, which differ in some calibration inputs.

use std::collections::HashMap;
use std::sync::Arc;

use fbc_core::{Result, ensure};

use super::response::Output;
use super::rows::present;
use super::study::Study;
use super::tables::Data;

/// The group that stands for a member at its population's centre.
pub(crate) const CENTRE: usize = usize::MAX;

impl Data {
    /// Gives each row of the field table the name of its group, from a `column` of the field alone. The groups differ in the
    /// [varying](Self::with_varying) inputs.
    ///
    /// ```
    /// use fbc_models::{Data, KohModel, nalgebra::DMatrix};
    ///
    /// let field = DMatrix::from_row_slice(4, 2, &[1.9, 1.0, 4.1, 2.0, 2.6, 1.0, 5.1, 2.0]);
    /// let data = Data::field_only(field, &[(1.0, 4.0)])?.with_groups("specimen", &["A", "A", "B", "B"])?.with_varying("u1")?;
    /// let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] * x[0])).build()?;
    /// assert_eq!(model.parameters()[1].name(), "spread1");
    /// assert_eq!(model.parameters().last().unwrap().name(), "kappa1[B]");
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn with_groups<S: AsRef<str>>(self, column: &str, names: &[S]) -> Result<Self> {
        ensure!(
            self.column(column).is_none(),
            "`{column}` names the groups, so it can be no input or response"
        );
        let rows = self.field.nrows();
        ensure!(names.len() == rows, "{} names of groups for {rows} observations", names.len());
        let (mut known, mut all, mut numbers) = (HashMap::new(), Vec::new(), vec![None; rows]);
        for row in present(&self.field) {
            let name = names[row].as_ref();
            ensure!(!name.trim().is_empty(), "observation {} has no `{column}`", row + 1);
            numbers[row] = Some(*known.entry(name).or_insert_with(|| {
                all.push(name.to_owned());
                all.len() - 1
            }));
        }
        ensure!(
            all.len() > 1,
            "every observation has the same `{column}`, and a population needs at least 2 groups"
        );
        let data =
            self.with_outputs("groups", &numbers, |output, &group| Output { group, ..output })?;
        Ok(Self { groups: Some(Arc::new((column.to_owned(), all))), ..data })
    }

    /// Gives each group its own value of a calibration input, from a population within the input's range. On the logit of that
    /// range the values are Gaussian, about a centre that has the input's prior and name.
    pub fn with_varying(mut self, name: &str) -> Result<Self> {
        self.column_mut(name)?.is_varying = true;
        ensure!(
            self.calibration().iter().any(|input| input == name),
            "only a calibration input can vary between groups, and `{name}` is none"
        );
        Ok(self)
    }

    /// Whether the input of this name does.
    pub fn is_varying(&self, name: &str) -> bool {
        self.column(name).is_some_and(|column| column.is_varying)
    }

    /// Those that do, counted among the calibration inputs.
    pub(crate) fn varying(&self) -> Vec<usize> {
        (0..self.calibration().len())
            .filter(|k| self.columns[self.field.ncols() + k].is_varying)
            .collect()
    }

    /// The name of the column that has the groups, if there is one.
    pub fn group_column(&self) -> Option<&str> {
        self.groups.as_deref().map(|groups| groups.0.as_str())
    }

    /// Their names, in the order of the field table.
    pub fn groups(&self) -> &[String] {
        self.groups.as_deref().map_or(&[], |groups| &groups.1)
    }

    /// Refuses groups that no model can take.
    pub(crate) fn check_groups(&self) -> Result<()> {
        let varying = Vec::from_iter(self.varying().into_iter().map(|k| &self.calibration()[k]));
        if let Some(column) = self.group_column() {
            ensure!(
                !varying.is_empty(),
                "the observations are grouped by `{column}`, but no calibration input is said to vary between the groups"
            );
        }
        for name in varying {
            ensure!(
                self.groups.is_some(),
                "`{name}` varies between groups, but the observations have none; name the column that has them"
            );
            ensure!(
                !self.is_discrete(name),
                "`{name}` is a category or a whole number, and only a continuous input can vary between groups"
            );
        }
        Ok(())
    }

    /// Refuses data with groups, for work that `needs` one value of each input.
    pub(crate) fn ensure_ungrouped(&self, needs: &str) -> Result<()> {
        ensure!(
            self.groups.is_none(),
            "{needs} needs one value of each calibration input, and here some vary between groups"
        );
        Ok(())
    }

    /// The same with all observations in one.
    pub(crate) fn without_groups(&self) -> Self {
        let observed =
            self.observed.iter().map(|&output| Output { group: None, ..output }).collect();
        Self { observed, groups: None, ..self.clone() }
    }

    /// Just these rows of the field table, for a surrogate. It keeps nothing of their noise or their groups.
    fn keeping_observations(&self, rows: &[usize]) -> Self {
        Self {
            field: Arc::new(self.field.select_rows(rows)),
            observed: rows.iter().map(|&row| Output { group: None, ..self.output(row) }).collect(),
            noise_sd: None,
            noise_covariance: None,
            censoring: Arc::default(),
            groups: None,
            warnings: Vec::new(),
            ..self.clone()
        }
    }
}

/// How the sites of a study divide among its groups.
pub(crate) struct Partition {
    /// The study without groups, and which of its sites each of the whole study's is.
    pub(crate) pooled: Study,
    pub(crate) pool_of: Vec<usize>,
    /// The sites of each group, in rising order.
    pub(crate) sites: Vec<Vec<usize>>,
    /// The group of each site, and its position there.
    pub(crate) places: Vec<(usize, usize)>,
}

impl Study {
    pub(crate) fn partition(&self) -> Result<Option<Partition>> {
        let (data, Some(column)) = (self.data(), self.data().group_column()) else {
            return Ok(None);
        };
        let (pooled, mut pool_of) =
            (self.of_other_field(data.without_groups())?, vec![0; self.sites().len()]);
        self.observations()
            .iter()
            .zip(pooled.observations())
            .for_each(|(whole, seen)| pool_of[whole.site] = seen.site);
        let sites = self.sites_by_group();
        let mut places = vec![(0, 0); pool_of.len()];
        for (group, (name, sites)) in data.groups().iter().zip(&sites).enumerate() {
            sites.iter().enumerate().for_each(|(k, &site)| places[site] = (group, k));
            ensure!(
                !sites.is_empty(),
                "`{column}` {name} has no observation left; mark the missing values before the groups"
            );
        }
        Ok(Some(Partition { pooled, pool_of, sites, places }))
    }

    /// Each is in rising order.
    pub(crate) fn sites_by_group(&self) -> Vec<Vec<usize>> {
        let mut all = vec![Vec::new(); self.data().groups().len()];
        for (site, output) in self.sites().outputs().iter().enumerate() {
            output.group.into_iter().for_each(|group| all[group].push(site));
        }
        all
    }

    /// The study of each group alone, on the same scales.
    pub(crate) fn of_groups(&self) -> Result<Vec<Self>> {
        let (data, mut rows) = (self.data(), vec![Vec::new(); self.data().groups().len()]);
        for row in present(data.field()) {
            data.output(row).group.into_iter().for_each(|group| rows[group].push(row));
        }
        rows.iter().map(|rows| self.of_other_field(data.keeping_observations(rows))).collect()
    }
}
