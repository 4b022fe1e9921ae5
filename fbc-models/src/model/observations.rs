//! Which noise or likelihood each response gets.

use std::sync::Arc;

use fbc_core::{Result, ensure};

use super::options::Options;
use crate::data::{NoiseKind, Study};
use crate::parts::{
    AsNoise, Binomial, ContinuousErrors, GaussianNoise, KnownCovariance, Likelihood,
    NegativeBinomial,
};
use crate::parts::{Noise, Noises, Poisson, Scatter, SerialNoise, StudentNoise, View};

/// The degrees of freedom of a response's Student-t noise, unless the settings give them.
const USUAL_FREEDOM: f64 = 4.0;

/// The noise of all responses, and the likelihoods that take the place of some of it.
pub(super) type Observing = (Box<dyn Noise>, Vec<Arc<Scatter>>);

impl Options {
    /// There are `views` if each response has parts of its own.
    pub(super) fn bind_noise(
        &self,
        study: &Study,
        views: Option<Arc<[View]>>,
    ) -> Result<Observing> {
        let data = study.data();
        self.likelihoods.iter().try_for_each(|(name, _)| data.find_response(name).map(drop))?;
        if let Some(covariance) = data.noise_covariance() {
            ensure!(
                self.student_t.is_none() && self.noise.is_none(),
                "a known noise covariance makes the noise Gaussian, so it can be neither Student-t nor your own"
            );
            for r in data.measured_responses() {
                ensure!(
                    self.likelihood_of(study, r)?.is_none()
                        && self.kind_of(study, r) == NoiseKind::Gaussian,
                    "a known noise covariance makes the noise Gaussian, so `{}` can have neither another kind nor limits; give its `noise_sd` instead",
                    data.response_names()[r]
                );
            }
            return Ok((Box::new(KnownCovariance::new(study, covariance)?), Vec::new()));
        }
        let mut scatters = Vec::new();
        let mut bind = |(own, response): (&Study, usize), first: usize| -> Result<Box<dyn Noise>> {
            let Some(likelihood) = self.likelihood_of(study, response)? else {
                return self.noise_of(own, (study, response));
            };
            scatters.push(Arc::new(Scatter::new(study, response, likelihood, first)?));
            self.with_persistence(
                AsNoise(scatters[scatters.len() - 1].clone()),
                self.kind_of(study, response),
            )
        };
        let noise = match views {
            Some(views) => Box::new(Noises::new(views, |view, first| {
                bind((&view.study, view.response), first)
            })?),
            None => bind((study, 0), 0)?,
        };
        let typical =
            Vec::from_iter(noise.parameters().iter().map(|declared| declared.prior.start()));
        let persists =
            (0..data.all_responses().len()).any(|r| noise.persistence(&typical, r).is_some());
        ensure!(
            noise.is_diagonal() || (scatters.is_empty() && !persists),
            "beside a likelihood or errors that persist, your own noise must be diagonal, and say so with `is_diagonal`"
        );
        Ok((noise, scatters))
    }

    fn kind_of(&self, study: &Study, response: usize) -> NoiseKind {
        let usual =
            if self.student_t.is_some() { NoiseKind::StudentT } else { NoiseKind::Gaussian };
        study.data().noise_kind(response).unwrap_or(usual)
    }

    fn freedom(&self) -> f64 {
        self.student_t.unwrap_or(USUAL_FREEDOM)
    }

    /// That of a response whose observations are not Gaussian given the noise's parameters.
    fn likelihood_of(&self, study: &Study, response: usize) -> Result<Option<Box<dyn Likelihood>>> {
        let (data, name) = (study.data(), study.data().all_responses()[response].name());
        if let Some((_, bind)) = self.likelihoods.iter().rfind(|entry| entry.0 == name) {
            return bind(study, response).map(Some);
        }
        let has_limits = data.rows_of(response).any(|row| data.censoring(row).is_some());
        ensure!(
            !has_limits || self.noise.is_none() || data.noise_kind(response).is_some(),
            "some observations of `{name}` are only limits, which your own noise cannot take; give it as a likelihood"
        );
        let continuous = || ContinuousErrors::gaussian(study, response, self.preset);
        Ok(Some(match self.kind_of(study, response) {
            NoiseKind::Poisson => Box::new(Poisson),
            NoiseKind::NegativeBinomial => Box::new(NegativeBinomial::new()?),
            NoiseKind::Binomial => Box::new(Binomial),
            NoiseKind::Proportional => Box::new(continuous()?.proportional()?),
            _ if !has_limits => return Ok(None),
            NoiseKind::StudentT => Box::new(continuous()?.student_t(self.freedom())?),
            NoiseKind::Gaussian | NoiseKind::Correlated => Box::new(continuous()?),
        }))
    }

    /// That of any other response of the `whole` study, which has its `own`.
    fn noise_of(&self, own: &Study, (whole, response): (&Study, usize)) -> Result<Box<dyn Noise>> {
        match (
            self.noise.as_ref().filter(|_| whole.data().noise_kind(response).is_none()),
            self.kind_of(whole, response),
        ) {
            (Some(bind), _) => bind(own),
            (_, NoiseKind::StudentT) => {
                Ok(Box::new(StudentNoise::new(own, self.freedom(), self.preset)?))
            }
            (_, kind) => self.with_persistence(GaussianNoise::new(own, self.preset)?, kind),
        }
    }

    fn with_persistence(
        &self,
        noise: impl Noise + 'static,
        kind: NoiseKind,
    ) -> Result<Box<dyn Noise>> {
        Ok(if kind == NoiseKind::Correlated {
            Box::new(SerialNoise::new(noise, self.preset)?)
        } else {
            Box::new(noise)
        })
    }
}
