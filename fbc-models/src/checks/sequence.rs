//! The order of the checks.

use fbc_mcmc::Warning;

use super::subject::{Checks, Rows, Table};
use super::{comparison, followers, levels, mismatch, outliers, roles, scales, smoother, strays};

impl Checks<'_> {
    /// The warnings, with the codes `roles`, `outlier`, `mismatch`, `skewed`, `log-scale` and `levels`. Each names
    /// the flags of the command that would put it right. Without runs, only a first column that is laid out like an input gets one.
    ///
    /// A cause gets one warning: a check that an earlier finding would mislead is left out.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = match self.data.sim().nrows() {
            0 if self.data.is_scalar() => roles::designed_response(self).into_iter().collect(),
            0 => Vec::new(),
            _ if self.data.is_scalar() => roles::unmarked_curve(self)
                .map_or_else(|| self.of_scalar(), |warning| vec![warning]),
            _ => self.of_each_response(),
        };
        warnings.extend(levels::warning(self.data, &warnings));
        warnings
    }

    /// The warnings about the inputs, and the tables without what those name.
    pub(super) fn of_inputs(&self, runs: Rows, field: Rows) -> (Vec<Warning>, Rows, Rows) {
        let (strays, runs, field) = strays::stray_inputs(self, runs, field);
        let (mut warnings, runs) = roles::false_inputs(self, runs);
        warnings.extend(followers::warning(self, &followers::measured_outputs(self, &runs)));
        warnings.extend(strays);
        let (advice, runs, field) = scales::advise_inputs(self, runs, field);
        warnings.extend(advice);
        (warnings, runs, field)
    }

    pub(super) fn of_scalar(&self) -> Vec<Warning> {
        let runs = Rows::new(self.data, self.data.sim());
        let field = Rows::observed(self.data);
        if let Some(warning) = roles::misplaced_response(self, &runs, &field) {
            return vec![warning];
        }
        let (mut warnings, runs, field) = self.of_inputs(runs, field);
        let layout = smoother::Layout::new(&runs, &field);
        let outliers = outliers::runs(&runs, &layout);
        warnings.extend(outliers::warning(self, Table::Runs, &runs, &outliers));
        if field.len() == 0 {
            return warnings;
        }
        let fits = layout.fit(runs.column(0), &outliers);
        let runs = runs.without(&outliers);
        let comparison = comparison::Comparison::new(self, &field, &layout, &fits);
        if let Some(warning) = comparison
            .as_ref()
            .filter(|_| !self.chance.is_sparse())
            .and_then(|compared| mismatch::warning(self, &runs, &field, compared))
        {
            warnings.push(warning);
            return warnings;
        }
        let residuals = comparison.and_then(|compared| compared.residuals(&field, &layout, &fits));
        let mut outliers =
            outliers::observations(&runs, &field, &layout, &residuals.unwrap_or_default());
        outliers.retain(|&row| !self.chance.explains(field.positions[row]));
        let named = if self.expects_strays { &[] } else { &outliers[..] };
        warnings.extend(outliers::warning(self, Table::Observations, &field, named));
        warnings.extend(scales::skewed(self, &runs, &field.without(&outliers)));
        warnings
    }
}
