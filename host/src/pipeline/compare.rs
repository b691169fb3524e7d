//! Every method on one case.

use std::time::Instant;

use fidelift_plugin::{Error, Kind, Result};

use super::run::Gathered;
use super::study::Study;
use super::{Job, Outcome};
use crate::learning::{self, Learned, Method};
use crate::report::{Compared, Errors};
use crate::{Choice, Manifest, Settings};

/// The outcome of the best method, with all methods ranked in its report.
pub fn compare(manifest: &Manifest, settings: &Settings, cheap_only: bool) -> Result<Outcome> {
    let (start, job, registry) = (Instant::now(), Job::new(settings), &settings.registry);
    let study = Study::new(&job, manifest)?;
    let gathered = Gathered::new(&job, &study, "compare")?;
    let cheap: Vec<String> = registry.cheap(Kind::Model).iter().map(|factory| factory.info().name.clone()).collect();

    let mut rows = Vec::new();
    let mut best: Option<(f64, Outcome, Learned)> = None;
    for (label, method) in methods(&study, settings) {
        if cheap_only && method.model.as_ref().is_some_and(|model| !cheap.contains(&model.plugin)) {
            continue;
        }
        let tried = learning::check(registry, &method, &study.shape())
            .and_then(|()| gathered.learn(&method, &label))
            .and_then(|(learned, seconds)| Ok((gathered.correct(&learned, seconds)?, learned, seconds)));
        let Method { upsampler, model, .. } = method;
        let mut row = Compared {
            method: label,
            upsampler,
            model,
            errors: Errors::default(),
            parameters: None,
            seconds: 0.0,
            failure: None,
        };
        match tried {
            Ok((outcome, learned, seconds)) => {
                (row.upsampler, row.model) =
                    (Some(learned.assessment.upsampler.clone()), Some(learned.assessment.model.clone()));
                (row.errors, row.parameters, row.seconds) =
                    (outcome.report.errors.clone(), outcome.report.model.parameters, seconds);
                if best.as_ref().is_none_or(|(error, ..)| rank(&row) < *error) {
                    best = Some((rank(&row), outcome, learned));
                }
            }
            Err(error) => row.failure = Some(error.message().to_owned()),
        }
        rows.push(row);
    }
    rows.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let failure = rows.first().and_then(|row| row.failure.clone()).unwrap_or_default();
    let (_, mut outcome, learned) =
        best.ok_or_else(|| Error::failed(format!("no method could be trained: {failure}")))?;
    outcome.report.comparison = rows;
    gathered.finish(&mut outcome, &learned, start)?;
    Ok(outcome)
}

fn rank(row: &Compared) -> f64 {
    row.errors.discrepancy.or(row.errors.estimated).unwrap_or(if row.failure.is_some() {
        f64::INFINITY
    } else {
        f64::MAX
    })
}

/// The standard list and the manifest's own method. A plugin that the list leaves at its defaults
/// takes the options that the manifest has for it.
fn methods(study: &Study, settings: &Settings) -> Vec<(String, Method)> {
    let own = &study.method;
    let tuned = |listed: Option<Choice>, own: &Option<Choice>| match (listed, own) {
        (Some(listed), Some(own)) if listed.plugin == own.plugin && listed.options.is_empty() => Some(own.clone()),
        (listed, _) => listed,
    };
    let adapt = |(label, Method { upsampler, model, .. })| {
        (
            label,
            Method {
                upsampler: tuned(upsampler, &own.upsampler),
                model: tuned(model, &own.model),
                corrector: own.corrector.clone(),
            },
        )
    };
    let mut methods: Vec<_> =
        learning::methods(&settings.registry, !study.family.is_empty()).into_iter().map(adapt).collect();
    if !methods.iter().any(|(_, method)| (&method.upsampler, &method.model) == (&own.upsampler, &own.model)) {
        methods.push(("the manifest's".to_owned(), own.clone()));
    }
    methods
}
