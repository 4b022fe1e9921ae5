//! What a fit says of its observations, its levels and its groups, in words and as data.

use fbc_core::text::{align, significant};
use serde_json::{Value, json};

use crate::table::{counted, list};
use crate::{Data, Fit, Member, Model, NoiseKind, Population};

/// The most levels of an input, or members of a population, that a table shows.
const SHOWN: usize = 30;

/// How one response was observed.
struct Observed<'a> {
    response: &'a str,
    noise: NoiseKind,
    count: usize,
    limits: usize,
    windows: usize,
    are_totals: bool,
}

fn observed(model: &Model) -> Vec<Observed<'_>> {
    let data = model.data();
    let usual =
        if model.options().student_t.is_some() { NoiseKind::StudentT } else { NoiseKind::Gaussian };
    let of_response = |r: usize| {
        let rows = (0..data.field().nrows())
            .filter(|&row| data.output(row).response == r && !data.field()[(row, 0)].is_nan());
        Observed {
            response: data.all_responses()[r].name(),
            noise: data.noise_kind(r).unwrap_or(usual),
            count: rows.clone().count(),
            limits: rows.clone().filter(|&row| data.censoring(row).is_some()).count(),
            windows: rows.filter(|&row| data.output(row).window.is_some()).count(),
            are_totals: data.has_totals(r),
        }
    };
    data.measured_responses().into_iter().map(of_response).collect()
}

fn varying(data: &Data) -> Vec<String> {
    data.calibration().iter().filter(|name| data.is_varying(name)).cloned().collect()
}

/// A line for each response, unless all are plain numbers, and one for any groups.
pub(super) fn model(model: &Model) -> String {
    let (data, all) = (model.data(), observed(model));
    let has_kinds = (0..data.all_responses().len()).any(|r| data.noise_kind(r).is_some());
    let is_plain = !has_kinds && all.iter().all(|one| one.limits + one.windows == 0);
    let line = |one: &Observed<'_>| {
        let clause = |count: usize, words: &str| match count {
            0 => String::new(),
            _ if count == one.count => format!(", each {words}"),
            _ => format!(", {count} of them {words}"),
        };
        let windows = clause(
            one.windows,
            if one.are_totals { "a total over a window" } else { "a mean over a window" },
        );
        format!(
            "`{}` has {} with {} noise{windows}{}.",
            one.response,
            counted(one.count, "observation"),
            one.noise,
            clause(one.limits, "known only by a limit")
        )
    };
    let groups = data.group_column().map(|column| {
        format!(
            "`{column}` names {}, each with its own {}.",
            counted(data.groups().len(), "group"),
            list(&varying(data))
        )
    });
    Vec::from_iter(all.iter().filter(|_| !is_plain).map(line).chain(groups)).join("\n")
}

pub(super) fn model_as_json(model: &Model) -> Value {
    let data = model.data();
    let response = |Observed { response, noise, count, limits, windows, are_totals }: Observed<
        '_,
    >| {
        json!({ "response": response, "noise": noise, "observations": count, "limits": limits, "windows": windows, "totals": are_totals })
    };
    json!({
        "responses": Vec::from_iter(observed(model).into_iter().map(response)),
        "group": data.group_column(), "groups": data.groups(), "varying": varying(data),
    })
}

/// The probability of each level of the inputs that have levels, or of the likeliest.
pub(super) fn levels(fit: &Fit) -> String {
    let (mut rows, mut notes) =
        (vec![["input", "level", "prior", "probability"].map(str::to_owned).to_vec()], Vec::new());
    for mut input in fit.level_probabilities() {
        if fit.model().data().labels(&input.input).is_some() {
            let numbers = Vec::from_iter(
                input
                    .levels
                    .iter()
                    .take(SHOWN)
                    .map(|level| format!("{} for {}", level.value, level.label)),
            );
            notes.push(format!("The draws of {} hold {}.", input.input, numbers.join(", ")));
        }
        if input.levels.len() > SHOWN {
            input.levels.retain(|level| level.probability > 0.0);
            input.levels.sort_by(|a, b| b.probability.total_cmp(&a.probability));
            input.levels.truncate(SHOWN);
            input.levels.sort_by(|a, b| a.value.total_cmp(&b.value));
            notes.push(format!(
                "Those are the likeliest values of {}; `fbc summary --json` has all.",
                input.input
            ));
        }
        rows.extend(input.levels.into_iter().map(|level| {
            vec![
                input.input.clone(),
                level.label,
                significant(level.prior, 3),
                format!("{:.3}", level.probability),
            ]
        }));
    }
    if rows.len() == 1 { String::new() } else { [vec![align(&rows, 2)], notes].concat().join("\n") }
}

pub(super) fn levels_as_json(fit: &Fit) -> Value {
    let input = |input: crate::LevelProbabilities| {
        let level = |level: &crate::Level| json!({ "value": level.value, "label": level.label, "prior": level.prior, "probability": level.probability });
        json!({ "input": input.input, "levels": Vec::from_iter(input.levels.iter().map(level)) })
    };
    fit.level_probabilities().into_iter().map(input).collect()
}

/// A table for each input that varies: its population, and the members or those at its two ends.
pub(super) fn populations(fit: &Fit, level: f64) -> String {
    let table = |Population { input, centre, new_member, mut members, .. }: Population| {
        let count = members.len();
        if count > SHOWN {
            members.sort_by(|a, b| a.median.total_cmp(&b.median));
            members.drain(SHOWN / 2..count - SHOWN / 2);
        }
        let ends = ["lwr", "upr"].map(|end| format!("{end}{}", (level * 1e6).round() / 1e4));
        let mut rows =
            vec![[&["input", "group", "median", "sd"].map(str::to_owned)[..], &ends].concat()];
        let row = |name: String, Member { median, sd, interval, .. }: &Member| {
            let numbers = [(*median, 4), (*sd, 2), (interval.0, 4), (interval.1, 4)]
                .map(|(x, digits)| significant(x, digits));
            [&[input.clone(), name][..], &numbers].concat()
        };
        rows.extend([&centre, &new_member].map(|one| row(format!("({})", one.name), one)));
        rows.extend(members.iter().map(|member| row(member.name.clone(), member)));
        match count > SHOWN {
            true => format!(
                "{}\nThose are the {} lowest and highest of {count} groups; `fbc summary --json` has all.",
                align(&rows, 2),
                SHOWN / 2
            ),
            false => align(&rows, 2),
        }
    };
    fit.populations(level)
        .unwrap_or_default()
        .into_iter()
        .map(table)
        .collect::<Vec<_>>()
        .join("\n\n")
}

pub(super) fn populations_as_json(fit: &Fit, level: f64) -> Value {
    let member = |Member { name, median, sd, interval, .. }: &Member| json!({ "name": name, "median": median, "sd": sd, "lwr": interval.0, "upr": interval.1 });
    let population =
        |Population { input, centre, spread, new_member, members, .. }: &Population| {
            json!({
                "input": input, "centre": member(centre), "spread": member(spread), "new_member": member(new_member),
                "members": Vec::from_iter(members.iter().map(member)),
            })
        };
    fit.populations(level).unwrap_or_default().iter().map(population).collect()
}
