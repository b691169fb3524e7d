//! What the report says of a training.

use fidelift_plugin::Error;
use serde::Serialize;
use serde_json::{Map, Value};

use super::advice::{NextRun, next_run};
use super::contest::{ENOUGH, Outcome};
use super::data::Data;
use super::method::{Method, Pair};
use crate::Choice;

#[derive(Clone, Debug, Serialize)]
pub struct Assessment {
    pub upsampler: Choice,
    pub model: Choice,
    pub corrector: Choice,
    /// The number of fitted values.
    pub parameters: u64,
    /// The discrepancy error to expect, from the training data alone.
    pub estimated: Option<f64>,
    /// Best first; empty if the manifest left no choice.
    pub candidates: Vec<Candidate>,
    /// Why this method, and where the estimate comes from.
    pub reason: String,
    /// The loss of each epoch, for a model that has epochs.
    pub loss: Vec<f64>,
    /// In a family, the discrepancy error of each run when it is left out.
    pub runs: Vec<f64>,
    pub next_run: Option<NextRun>,
    /// What the plugins chose, under `upsampler` and `model`, and the snapshots' `noise`.
    pub facts: Map<String, Value>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Candidate {
    pub label: String,
    pub upsampler: Option<Choice>,
    pub model: Choice,
    /// Its estimated discrepancy error.
    pub score: Option<f64>,
    pub chosen: bool,
    /// Why it was passed over without a score.
    pub error: Option<String>,
}

impl Candidate {
    pub fn scored(pair: &Pair, score: Option<f64>, chosen: bool) -> Self {
        let Pair { upsampler, model } = pair.clone();
        Self { label: pair.label(), upsampler, model, score, chosen, error: None }
    }

    pub fn failed(pair: &Pair, error: &Error) -> Self {
        Self { error: Some(error.to_string()), ..Self::scored(pair, None, false) }
    }
}

impl Assessment {
    pub(super) fn new(data: &Data, method: &Method, outcome: &Outcome) -> Self {
        let Outcome { fit, evidence, .. } = outcome;
        let evidence = evidence.as_ref().filter(|_| data.is_family() || data.units() >= ENOUGH);
        let estimated = evidence.map(|evidence| if data.agree { 0.0 } else { evidence.score(data) });
        let runs = evidence.filter(|_| data.is_family()).map(|evidence| evidence.errors(data)).unwrap_or_default();
        let (mut facts, mut warnings) = (Map::new(), doubts(data, estimated));
        for (table, summary) in [("upsampler", fit.upsampled.clone()), ("model", fit.trained.summary())] {
            facts.insert(table.to_owned(), summary.facts.into());
            warnings.extend(summary.warnings);
        }
        let noise = outcome.noise * data.scaling.unit / data.context.gram.measure().sqrt();
        facts.insert("noise".to_owned(), (noise > 0.0).then_some(noise).into());
        let failures = outcome.candidates.iter().filter_map(|it| Some((&it.label, it.error.as_ref()?)));
        warnings.extend(failures.map(|(label, error)| format!("the candidate {label} was passed over: {error}")));
        Self {
            upsampler: fit.pair.upsampler.clone().unwrap_or_else(|| Choice::named("none")),
            model: fit.pair.model.clone(),
            corrector: method.corrector.clone(),
            parameters: fit.trained.parameters(),
            estimated,
            candidates: outcome.candidates.clone(),
            reason: reason(data, outcome),
            loss: outcome.loss.clone(),
            next_run: next_run(data, &runs),
            runs,
            facts,
            warnings,
        }
    }
}

fn reason(data: &Data, outcome: &Outcome) -> String {
    let label = outcome.fit.pair.label();
    let left_out = if data.is_family() { "whole runs" } else { "snapshots" };
    match (outcome.candidates.len(), &outcome.reference) {
        (0, Some(reference)) => format!(
            "The manifest asks for {label}. Its estimate is its distance from {}, with that method's error on {left_out} \
             left out.",
            reference.label()
        ),
        (0, None) => format!("The manifest asks for {label}."),
        _ if data.agree => format!("{label} is the simplest method, and there is no discrepancy to learn."),
        _ if !data.is_family() && data.units() < ENOUGH => {
            format!("{label} is the simplest method, and there are too few snapshots to compare others.")
        }
        (count, _) => format!("Of {count} candidates, {label} has the least error on {left_out} left out."),
    }
}

fn doubts(data: &Data, estimated: Option<f64>) -> Vec<String> {
    let mut warnings = Vec::new();
    // A family's estimate leans high: the runs at the edge of its ranges are extrapolated when left out.
    let (more, limit) = if data.is_family() { ("training runs", 1.0) } else { ("snapshots", 0.5) };
    if data.agree {
        warnings.push(
            "the two fidelities agree at every snapshot: the discrepancy is zero, so there is nothing to correct"
                .into(),
        );
    } else if !data.is_family() && data.units() < ENOUGH {
        let count = data.units();
        warnings.push(format!(
            "with only {count} of the {ENOUGH} snapshots that it needs, the error cannot be estimated: add snapshots"
        ));
    } else if let Some(estimated) = estimated.filter(|&estimated| estimated > limit) {
        warnings.push(format!(
            "correcting is not expected to help much, and may harm: the estimated error is {:.0} % of the discrepancy \
             itself; add {more}",
            100.0 * estimated
        ));
    }
    let before = data.parts.iter().map(|part| part.steps[0]).min().unwrap_or(0);
    let after = data.parts.iter().map(|part| data.shape(part.run).0 - 1 - part.steps[part.steps.len() - 1]).min();
    for (count, side) in [(before, "before the first"), (after.unwrap_or(0), "after the last")] {
        if count > 0 {
            let steps = if count == 1 { "1 step lies".to_owned() } else { format!("{count} steps lie") };
            warnings.push(format!("{steps} {side} snapshot, where the correction is extrapolated"));
        }
    }
    warnings
}
