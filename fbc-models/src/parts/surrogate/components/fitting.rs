//! Fits the components, several at a time.

use std::sync::{Arc, Mutex, PoisonError};

use fbc_core::{Error, Result};
use fbc_mcmc::Warning;
use rayon::prelude::*;

use crate::parts::surrogate::traits::Component;
use crate::parts::{Components, Fitting};
use crate::work::{Stage, Workers};

type Values = Vec<Option<f64>>;
/// A component, with its warnings once this member has fitted it.
type Slot<'a> = Mutex<(&'a mut Component, Option<Vec<Warning>>)>;

impl Component {
    fn fit(
        &mut self,
        whole: &Fitting<'_>,
        workers: &Workers,
        values: Values,
    ) -> Result<(Values, Vec<Warning>)> {
        let (study, parameters) = (&self.study, whole.parameters[self.parameters.clone()].to_vec());
        let mut fitting = Fitting {
            study,
            workers,
            modular: whole.modular,
            parameters,
            values,
            warnings: Vec::new(),
        };
        let surrogate = Arc::get_mut(&mut self.surrogate).ok_or_else(|| {
            Error::Input("a surrogate that is in use cannot be fitted again".into())
        })?;
        surrogate.fit(&mut fitting).map_err(|error| match error {
            Error::Numerical(reason) => {
                Error::Numerical(format!("{}: {reason}", study.data().response()))
            }
            other => other,
        })?;
        Ok((fitting.values, fitting.warnings))
    }
}

impl Components {
    pub(super) fn fit_each(&mut self, whole: &mut Fitting<'_>) -> Result<()> {
        let given = |part: &Component| whole.values[part.parameters.clone()].to_vec();
        let results: Vec<(Values, Vec<Warning>)> = if self.parts[0].surrogate.site_wise().is_some()
        {
            // Their sites are shared out instead.
            self.parts
                .iter_mut()
                .map(|part| part.fit(whole, whole.workers, given(part)))
                .collect::<Result<_>>()?
        } else {
            let alone = &Workers::alone(whole.workers.stop.clone());
            let parts: Vec<_> =
                self.parts.iter_mut().map(|part| Mutex::new((part, None))).collect();
            let stage =
                (whole.modular && whole.values.contains(&None)).then_some(Stage::Surrogates);
            let values = whole.workers.share(stage, parts.len(), |k| {
                let (part, warnings) =
                    &mut *parts[k].lock().unwrap_or_else(PoisonError::into_inner);
                let (values, raised) = part.fit(whole, alone, given(part))?;
                *warnings = Some(raised);
                Ok(values)
            })?;
            // What another member has fitted still needs its factor here.
            let complete = |(part, values): (Slot<'_>, Values)| match part
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner)
            {
                (_, Some(warnings)) => Ok((values, warnings)),
                (part, None) => part.fit(whole, alone, values),
            };
            parts.into_par_iter().zip(values).map(complete).collect::<Result<_>>()?
        };
        whole.values.clear();
        for (values, mut warnings) in results {
            warnings.retain(|warning| !whole.warnings.contains(warning));
            whole.values.extend(values);
            whole.warnings.extend(warnings);
        }
        Ok(())
    }
}
