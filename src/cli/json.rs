//! A fit's summary as data. A number that is not finite becomes `null`.

use serde_json::{Map, Value, json};

use super::describe::{self, Level};
use super::observed;
use crate::{
    Agreement, Answer, Confirmation, Fit, Grade, Narrowing, ParameterSummary, Summary, Validation,
    Warning,
};

pub(super) fn summary(fit: &Fit, summary: &Summary, level: &Level) -> String {
    let validation = describe::validation(fit);
    let verdict = fit.verdict_from(summary, validation.as_ref());
    let worst = |figure: fn(&ParameterSummary) -> f64, pick: fn(f64, f64) -> f64| {
        summary.parameters.iter().map(figure).fold(f64::NAN, pick)
    };
    let computation = json!({
        "rhat": worst(|row| row.rhat, f64::max),
        "ess": worst(|row| row.ess_bulk.min(row.ess_tail), f64::min),
    });
    let of_runs = fit.model().left_out_runs().and_then(|_| fit.cross_validate_surrogate().ok());
    let mut of_surrogate = json!({ "left_out": of_runs.as_ref().map(scores) });
    if let Some(found) = fit.confirmation() {
        let Confirmation { runs, fresh, error, doubt, .. } = found;
        of_surrogate["confirmation"] = json!({ "confirmed": found.is_confirmed(), "runs": runs, "fresh": fresh, "error": error, "doubt": doubt });
    }
    let responses: Vec<Value> = verdict.agreements.iter().map(agreement).collect();
    let inputs: Vec<Value> = fit.narrowing().iter().map(narrowing).collect();
    let parameters: Vec<Value> = match fit.optima().filter(|_| fit.run().is_none()) {
        Some(optima) => describe::best_values(fit.model(), optima)
            .map(|(name, input, value)| json!({ "parameter": name, "input": (!input.is_empty()).then_some(input), "optimum": value }))
            .collect(),
        None => summary.parameters.iter().zip(&level.intervals).map(parameter).collect(),
    };
    let all = json!({
        "level": level.level,
        "parameters": parameters,
        "observed": observed::model_as_json(fit.model()),
        "levels": observed::levels_as_json(fit),
        "populations": observed::populations_as_json(fit, level.level),
        "verdict": {
            "computation": answer(&verdict.computation, computation),
            "surrogate": answer(&verdict.surrogate, of_surrogate),
            "model": answer(&verdict.model, json!({ "left_out": validation.as_ref().map(scores), "responses": responses })),
            "inputs": answer(&verdict.inputs, json!({ "inputs": inputs })),
        },
        "warnings": warnings(&summary.warnings),
    });
    format!("{all:#}\n")
}

fn parameter((row, (lower, upper)): (&ParameterSummary, &(f64, f64))) -> Value {
    let names = ParameterSummary::COLUMNS.into_iter().chain(["lwr", "upr"]).map(str::to_owned);
    let values = row.values().into_iter().chain([*lower, *upper]).map(Value::from);
    let mut all: Map<String, Value> = names.zip(values).collect();
    all.extend([("parameter".into(), json!(row.name)), ("input".into(), json!(row.input))]);
    all.into()
}

fn answer(answer: &Answer, figures: Value) -> Value {
    let grade = match answer.grade {
        Grade::Good => "good",
        Grade::Bad => "bad",
        _ => "caution",
    };
    json!({
        "question": answer.question,
        "grade": grade,
        "headline": answer.headline,
        "findings": answer.findings,
        "figures": figures,
        "warnings": warnings(&answer.warnings),
    })
}

fn warnings(all: &[Warning]) -> Value {
    all.iter()
        .map(|warning| json!({ "code": warning.code(), "message": warning.to_string() }))
        .collect()
}

fn scores(validation: &Validation) -> Value {
    let Validation { rmse, coverage, level, log_score, groups, .. } = validation;
    json!({ "rmse": rmse, "coverage": coverage, "level": level, "log_score": log_score, "groups": groups })
}

fn agreement(agreement: &Agreement) -> Value {
    let Agreement { response, unit, log, miss, bias, noise, spread, explained, .. } = agreement;
    json!({
        "response": response, "unit": unit, "log": log, "miss": miss, "bias": bias, "noise": noise,
        "spread": spread, "explained": explained,
    })
}

fn narrowing(narrowing: &Narrowing) -> Value {
    let Narrowing { input, prior, posterior, log, .. } = narrowing;
    json!({ "input": input, "prior80": prior, "posterior80": posterior, "log": log, "narrowed": narrowing.fraction() })
}
