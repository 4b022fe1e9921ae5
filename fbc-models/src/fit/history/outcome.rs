//! What a history match finds.

use std::fmt;

use fbc_core::text::significant;
use fbc_core::{Result, ensure};
use fbc_mcmc::{Settings, Warning};
use nalgebra::DMatrix;

use super::implausibility::Measure;
use super::options::MatchOptions;
use super::search::{Candidate, Search};
use crate::data::{Ellipsoid, Output, Study, squared_distance};
use crate::fit::Fit;
use crate::model::Model;

/// The observations that are named, and the share of the least implausible points at which one in a conflict is the worst.
const NAMED: usize = 3;
const IN_CONFLICT: f64 = 0.03;
/// The most runs that are proposed.
const MOST: usize = 1000;
/// The optimisations that find what a model leaves free.
const STARTS: usize = 8;

/// One site's observations, and how much of the range they rule out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ruling {
    /// The first of their rows in the field table.
    pub row: usize,
    /// What they observe, in words.
    pub description: String,
    /// The share of the range that they rule out alone.
    pub share: f64,
}

/// The calibration inputs that the observations leave. It prints as a few sentences.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HistoryMatch {
    /// Well-spread runs that are not ruled out, one in each row: the field's sites in turn, and then the calibration inputs.
    pub runs: DMatrix<f64>,
    /// That of each.
    pub implausibility: Vec<f64>,
    /// The share of the range that is not ruled out, within any constraints.
    pub share: f64,
    /// The implausibility beyond which an input is ruled out.
    pub cutoff: f64,
    /// The miss of one observation, in sd, that this amounts to when their number is allowed for.
    pub limit: f64,
    /// The largest factor by which the surrogate's sd was widened, so that its left-out runs would not be ruled out.
    pub widening: f64,
    /// Each site that counts, from the one that rules out most.
    pub rulings: Vec<Ruling>,
    /// If nothing is left, the sites that no inputs satisfy together.
    pub conflict: Vec<Ruling>,
    /// Calibration inputs, one set in each row and with its implausibility last: a sample of the whole range, and then more
    /// where that is least.
    pub sample: DMatrix<f64>,
    /// `noise`, and `empty` if nothing is left.
    pub warnings: Vec<Warning>,
}

impl Model {
    /// Rules out the calibration inputs at which the surrogate misses some observation by too much. It needs no chains: what
    /// the model leaves free, such as an unknown noise, is [optimised](Self::optimize).
    ///
    /// ```
    /// use fbc_models::{Data, Discrepancy, KohModel, MatchOptions, nalgebra::DMatrix};
    ///
    /// let data = Data::field_only(DMatrix::from_row_slice(1, 2, &[2.0, 1.0]), &[(0.0, 10.0)])?.with_noise_sd(&[0.1])?;
    /// let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] * x[0])).discrepancy(Discrepancy::None).build()?;
    /// let found = model.history_match(&MatchOptions::default())?;
    /// assert!((found.share - 0.06).abs() < 0.01 && found.runs.column(1).iter().all(|u| (u - 2.0).abs() <= 0.3));
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn history_match(&self, options: &MatchOptions) -> Result<HistoryMatch> {
        self.fit_to_match(options)?.history_match(options)
    }

    /// The optimum that [`history_match`](Self::history_match) rests on, which can also [judge given inputs](Fit::implausibility).
    pub fn fit_to_match(&self, options: &MatchOptions) -> Result<Fit> {
        self.data().ensure_ungrouped("history matching")?;
        self.optimize(&Settings::default().starts(STARTS).seed(options.seed))
    }
}

impl Fit {
    /// [`Model::history_match`] with the surrogate, the noise and the size of the bias of this fit's best point.
    pub fn history_match(&self, options: &MatchOptions) -> Result<HistoryMatch> {
        let (study, inputs) = (self.model.study(), self.model.data().inputs().len());
        self.model.data().ensure_ungrouped("history matching")?;
        let count = options.runs.unwrap_or((10 * inputs).min(MOST));
        ensure!(
            self.model.free_inputs() > 0,
            "the model has no free calibration input, so there is nothing to rule out"
        );
        ensure!(
            (1..=MOST).contains(&count),
            "a history match proposes 1 to {MOST} runs, not {count}"
        );
        let measure = Measure::new(self, options)?;
        let Search { first, ruled_out, last, kept, share } =
            Search::new(self, &measure, options.seed)?;
        let ruling = |k: usize| Ruling::new(study, measure.sites[k], ruled_out[k]);
        let mut rulings: Vec<Ruling> = (0..ruled_out.len()).map(ruling).collect();
        rulings.sort_by(|a, b| b.share.total_cmp(&a.share));
        let best = &last[..last.len() / 10];
        let conflicts = |&k: &usize| {
            kept == 0
                && best.iter().filter(|candidate| candidate.worst == k).count() as f64
                    >= IN_CONFLICT * best.len() as f64
        };
        let conflict: Vec<Ruling> = (0..ruled_out.len()).filter(conflicts).map(ruling).collect();
        let mut warnings = measure.warnings.clone();
        warnings.extend((kept == 0).then(|| nothing_left(&conflict, last[0].implausibility)));

        let (chosen, (sites, _)) =
            (spread(&last[..kept], count), study.sites().distinct(study.scaling()));
        let run = |(k, candidate): (usize, &&Candidate)| {
            [sites.given_x(k % sites.len()), &candidate.kappa].concat()
        };
        let shown =
            || first.iter().chain(last.iter().filter(|_| kept < first.len() / 10 || share < 0.1));
        let judged = shown().flat_map(|candidate| {
            candidate.kappa.iter().copied().chain([candidate.implausibility])
        });
        Ok(HistoryMatch {
            runs: DMatrix::from_row_iterator(
                chosen.len(),
                inputs,
                chosen.iter().enumerate().flat_map(run),
            ),
            implausibility: chosen.iter().map(|candidate| candidate.implausibility).collect(),
            share,
            cutoff: measure.cutoff,
            limit: measure.limit,
            widening: measure.inflations.iter().copied().fold(1.0, f64::max).sqrt(),
            rulings,
            conflict,
            sample: DMatrix::from_row_iterator(shown().count(), first[0].kappa.len() + 1, judged),
            warnings,
        })
    }
}

/// At most `count` that differ. The first comes first, and each next lies furthest from those before it, in the cloud's own shape.
fn spread(all: &[Candidate], count: usize) -> Vec<&Candidate> {
    let cloud: Vec<Vec<f64>> = all.iter().map(|candidate| candidate.shares.clone()).collect();
    let shape = (!all.is_empty()).then(|| Ellipsoid::of(&cloud, &vec![0.0; cloud[0].len()]));
    let white: Vec<_> =
        shape.iter().flat_map(|shape| cloud.iter().map(|point| shape.whiten(point))).collect();
    let (mut gaps, mut chosen) = (vec![f64::INFINITY; all.len()], Vec::new());
    while let Some(next) = (0..all.len())
        .rev()
        .max_by(|&a, &b| gaps[a].total_cmp(&gaps[b]))
        .filter(|&k| gaps[k] > 0.0 && chosen.len() < count)
    {
        gaps.iter_mut().zip(&white).for_each(|(gap, point)| {
            *gap = gap.min(squared_distance(point, white[next].as_slice()))
        });
        chosen.push(&all[next]);
    }
    chosen
}

impl Ruling {
    fn new(study: &Study, site: usize, share: f64) -> Self {
        let (data, Output { response, index, .. }) = (study.data(), study.sites().outputs()[site]);
        let inputs = data
            .experimental()
            .iter()
            .map(String::as_str)
            .zip(study.sites().given_x(site).iter().copied());
        let stated = |(name, value): (&str, f64)| {
            let short = Some(value.to_string())
                .filter(|text| text.len() <= 7)
                .unwrap_or_else(|| significant(value, 4));
            format!("{name} = {}", data.label(name, value).map_or(short, str::to_owned))
        };
        let place: Vec<String> = inputs.chain(data.index().zip(index)).map(stated).collect();
        let name = data.all_responses()[response].name();
        Self {
            row: study
                .observations()
                .iter()
                .find(|seen| seen.site == site)
                .map_or(0, |seen| seen.row),
            description: if place.is_empty() {
                format!("`{name}`")
            } else {
                format!("`{name}` at {}", place.join(", "))
            },
            share,
        }
    }
}

fn nothing_left(conflict: &[Ruling], least: f64) -> Warning {
    let names: Vec<&str> = conflict.iter().map(|ruling| ruling.description.as_str()).collect();
    let cause = match names[..] {
        [] => "Many observations conflict".to_owned(),
        [only] => format!("No inputs in the range match {only}"),
        _ => format!(
            "These conflict, since inputs that match one miss another: {}",
            names.join("; ")
        ),
    };
    Warning::new(
        "empty",
        format!(
            "Every input is ruled out, and the least implausibility is {}. {cause}. Check those observations and the ranges, or allow for the simulator's bias with --tolerance.",
            significant(least, 3)
        ),
    )
}

fn percent(share: f64) -> String {
    match 100.0 * share {
        0.0 => "0%".into(),
        percent @ ..9.95 => format!("{}%", significant(percent, 2)),
        percent => format!("{percent:.1}%"),
    }
}

impl fmt::Display for HistoryMatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of the range is left.", percent(self.share))?;
        if self.rulings.len() > 1 {
            write!(
                f,
                " With {} outputs, the cutoff of {} allows each a miss of {:.2} sd.",
                self.rulings.len(),
                self.cutoff,
                self.limit
            )?;
        }
        if self.widening > 1.05 {
            write!(
                f,
                " The surrogate's sd is taken as up to {:.1} times what it claims, as its left-out runs require.",
                self.widening
            )?;
        }
        let named = self.rulings.iter().take(NAMED).filter(|ruling| ruling.share > 0.0);
        let named: Vec<String> = named
            .map(|ruling| format!("{} ({})", ruling.description, percent(ruling.share)))
            .collect();
        if named.is_empty() {
            Ok(())
        } else {
            write!(f, "\nMost is ruled out by {}.", named.join("; "))
        }
    }
}
