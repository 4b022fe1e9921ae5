//! How large the bias is, and whether it does the simulator's work: the warning `mismatch`.

use fbc_core::stats::{mean, sd, variance};
use fbc_mcmc::Warning;

use super::answer::Agreement;
use super::residuals::{Residuals, over};
use crate::data::{Censoring, Output, mean_of};
use crate::fit::Fit;

/// The bias does the work if it makes this share of what varies in the fitted values, and so many times the noise's variance.
const MOST_OF_IT: f64 = 0.75;
const ABOVE_NOISE: f64 = 4.0;
/// This share is enough if the simulator also misses by so many times the variance of those values.
const MUCH_OF_IT: (f64, f64) = (0.4, 2.0);
/// The observations oppose the simulator if their correlation lies so many of its sd below 0.
const OPPOSED: f64 = 4.0;
/// Fewer sites have no shape to speak of.
const FEWEST: usize = 5;
/// Observations whose sd is under this share of the runs' are level, and the simulator's work is only to meet that level.
const LEVEL: f64 = 0.1;

/// One response at its sites, in its units or those of its transform. All but the observations are posterior means.
struct Profile {
    observed: Vec<f64>,
    simulator: Vec<f64>,
    bias: Vec<f64>,
    /// The bias plus the pull on the surrogate.
    correction: Vec<f64>,
    /// The variance of the noise in a site's mean.
    noise: f64,
}

fn differences(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn root_mean_square(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    values.iter().fold(0.0, |sum: f64, x| sum.hypot(*x)) / count.sqrt()
}

impl Profile {
    /// Whether the bias makes most of what varies in the fitted values. It may leave half of that to the surrogate's error.
    fn is_work_of_bias(&self) -> bool {
        let fitted: Vec<f64> =
            self.simulator.iter().zip(&self.correction).map(|(a, b)| a + b).collect();
        let [bias, correction, all] =
            [&self.bias, &self.correction, &fitted].map(|values| variance(values));
        let share = correction.min(2.0 * bias).max(bias) / all;
        let is_far = root_mean_square(&self.correction).powi(2) > MUCH_OF_IT.1 * all;
        bias.min(all) > ABOVE_NOISE * self.noise
            && share > if is_far { MUCH_OF_IT.0 } else { MOST_OF_IT }
    }

    fn correlation(&self) -> f64 {
        let [a, b] = [&self.observed, &self.simulator].map(|values| {
            let (centre, spread) = (mean(values), sd(values));
            values.iter().map(|x| (x - centre) / spread).collect::<Vec<_>>()
        });
        fbc_gp::linalg::dot(&a, &b) / (a.len() - 1) as f64
    }
}

impl Fit {
    /// Each response's agreement, and the warning for any that the simulator does not follow. That is judged at a `better`
    /// fit, if the draws have strayed from one.
    pub(crate) fn agreements(
        &self,
        draws: &[Residuals],
        better: Option<&Residuals>,
    ) -> (Vec<Agreement>, Vec<Warning>) {
        let (data, mut all, mut warnings) = (self.model.data(), Vec::new(), Vec::new());
        for (r, sites) in self.model.study().measured_sites() {
            let name = data.all_responses()[r].name();
            let profile = self.profile(&sites, draws);
            let miss = root_mean_square(&differences(&profile.observed, &profile.simulator));
            let spread = sd(&profile.observed);
            let count = sites.len() as f64;
            all.push(Agreement {
                response: name.to_owned(),
                unit: data.unit(name).filter(|_| !data.has_totals(r)).map(str::to_owned),
                transform: self.model.study().scale_of(Output::new(r, None)).transform(),
                log: data.is_log(name),
                miss,
                bias: self.model.has_bias_in(r).then(|| root_mean_square(&profile.bias)),
                noise: self.noise_sd_of(r).unwrap_or(f64::NAN),
                spread,
                explained: 1.0 - (miss / spread).powi(2) * count / (count - 1.0),
            });
            let judged =
                better.map_or(profile, |draw| self.profile(&sites, std::slice::from_ref(draw)));
            let has_shape = sites.len() >= FEWEST
                && spread > LEVEL * self.model.study().scale_of(Output::new(r, None)).width;
            // A cause gets one warning.
            let is_named = data.warnings().iter().any(|known| {
                known.code() == "mismatch" && known.to_string().contains(&format!("`{name}`"))
            });
            warnings.extend(self.mismatch(name, &judged).filter(|_| has_shape && !is_named));
        }
        (all, warnings)
    }

    fn profile(&self, sites: &[usize], draws: &[Residuals]) -> Profile {
        let study = self.model.study();
        let output = |site: usize| -> Output { study.sites().outputs()[site] };
        let width = study.scale_of(output(sites[0])).width;
        let average = |value: &dyn Fn(&Residuals) -> f64| mean_of(draws.iter().map(value));
        let each = |value: &dyn Fn(usize) -> f64| sites.iter().map(|&site| value(site)).collect();
        let offset = |site: usize| study.scale_of(output(site)).offset;
        let (mut means, mut counts) = (study.means().to_vec(), vec![0.0; study.sites().len()]);
        study.observations().iter().for_each(|seen| counts[seen.site] += 1.0);
        // Of the values beyond a limit, the one nearest to the simulator counts.
        for seen in study.observations() {
            let gap = || average(&|draw| draw.simulator[seen.site]) - seen.response;
            means[seen.site] += match study.data().censoring(seen.row) {
                Some(Censoring::Below) => gap().min(0.0),
                Some(Censoring::Above) => gap().max(0.0),
                None => 0.0,
            } / counts[seen.site];
        }
        Profile {
            observed: each(&|site| offset(site) + width * means[site]),
            simulator: each(&|site| offset(site) + width * average(&|draw| draw.simulator[site])),
            bias: each(&|site| width * average(&|draw| draw.bias[site])),
            correction: each(&|site| width * average(&|draw| draw.bias[site] + draw.pull[site])),
            noise: width * width * average(&|draw| over(sites, |site| draw.noise[site])),
        }
    }

    fn mismatch(&self, name: &str, profile: &Profile) -> Option<Warning> {
        let (correlation, count) = (profile.correlation(), profile.observed.len() as f64);
        let is_opposed = correlation.clamp(-0.999, 0.999).atanh() * (count - 3.0).sqrt() < -OPPOSED;
        let finding = match () {
            () if is_opposed => format!(
                "The observations of `{name}` rise where the calibrated simulator falls: their correlation is {correlation:.2}"
            ),
            () if profile.is_work_of_bias() => format!(
                "The bias does the simulator's work in `{name}`: the calibrated simulator explains little of how the observations vary"
            ),
            () => return None,
        };
        let along =
            self.model.data().index().map_or("the inputs".to_owned(), |index| format!("`{index}`"));
        Some(Warning::new(
            "mismatch",
            format!(
                "{finding}. The calibration inputs then mean little. Look at the `fits` plot, and check the sign, the units and the order of `{name}` and of {along}; if those are right, the simulator lacks what matters here."
            ),
        ))
    }
}
