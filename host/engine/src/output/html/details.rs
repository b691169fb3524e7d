//! The page's tables.

use fidelift_numerics::vector::extremes;
use fidelift_plugin::Kind;
use serde_json::{Map, Value};

use super::Page;
use super::markup::{count, note, percent, shorten, table};
use crate::correct::Report;
use crate::correct::report::{Compared, ProbeSummary};
use crate::learn::Assessment;
use crate::learn::sensors::SensorScore;
use crate::support::escape;
use crate::support::number::{digits, short};

/// The most letters of a manifest, and of one plugin's options.
const LONGEST_MANIFEST: usize = 100_000;
const LONGEST_OPTIONS: usize = 600;
/// The most rows of a table of runs, probes or sensors.
const MOST_ROWS: usize = 200;

fn number(value: Option<f64>, figures: i32) -> String {
    value.map_or("–".to_owned(), |value| digits(value, figures))
}

/// Errors with bars on a common logarithmic scale.
fn bars(errors: Vec<Option<f64>>) -> Vec<String> {
    let power = |error: Option<f64>| error.filter(|&error| error > 0.0).map(f64::log10);
    let [least, most] = extremes(errors.iter().copied().filter_map(power));
    // The smallest error gets a short bar too.
    let start = least - 0.3;
    let bar = |error: Option<f64>| {
        let width = power(error).map_or(0.0, |power| 100.0 * (power - start) / (most - start));
        format!("<div class=\"bar\"><span>{}</span><i><i style=\"width:{width:.0}%\"></i></i></div>", percent(error))
    };
    errors.into_iter().map(bar).collect()
}

fn method(label: &str, mark: Option<&str>) -> String {
    match mark {
        Some(mark) => format!("<b>{}</b> <span class=\"measured\">{mark}</span>", escape(label)),
        None => escape(label),
    }
}

/// A failure stands in place of the score.
fn score(bar: String, failure: Option<&str>) -> String {
    failure.map_or(bar, |failure| format!("<span class=\"failed\">failed: {}</span>", escape(failure)))
}

pub fn comparison(report: &Report) -> String {
    let methods = &report.comparison;
    let is_fine = methods.iter().any(|it| it.errors.best_known_fine().is_some());
    // The error that ranks them, its estimate, and one more.
    let errors_of = |it: &Compared| match is_fine {
        true => [it.errors.fine.corrected, it.errors.fine.estimated, it.errors.discrepancy],
        false => [it.errors.discrepancy, it.errors.estimated, it.errors.corrected],
    };
    let is_measured = methods.iter().any(|it| errors_of(it)[0].is_some());
    let ranked = methods.iter().map(|it| errors_of(it)[usize::from(!is_measured)]);
    let mut rows = Vec::new();
    for (compared, bar) in methods.iter().zip(bars(ranked.collect())) {
        let mark = rows.is_empty().then_some("shown below");
        let mut row = vec![method(&compared.method, mark), score(bar, compared.failure.as_deref())];
        if is_measured {
            row.extend(errors_of(compared)[1..].iter().copied().map(percent));
        }
        row.extend([compared.parameters.map_or("–".to_owned(), count), digits(compared.seconds, 2)]);
        rows.push(row);
    }
    let errors: &[&str] = match (is_measured, is_fine) {
        (true, true) => &["Fine error (log scale)", "Its estimate", "Discrepancy error"],
        (true, false) => &["Discrepancy error (log scale)", "Its estimate", "Corrected error"],
        (false, _) => &[estimate_heading(is_fine)],
    };
    table("ranking", &[&["Method"], errors, &["Parameters", "Seconds"]].concat(), rows)
}

fn estimate_heading(is_fine: bool) -> &'static str {
    if is_fine { "Estimated fine error (log scale)" } else { "Estimated discrepancy error (log scale)" }
}

pub fn candidates(report: &Report) -> String {
    let Some(Assessment { candidates, reason, .. }) = &report.learning else { return String::new() };
    let is_fine = candidates.iter().any(|candidate| candidate.fine_score.is_some());
    let bars = bars(candidates.iter().map(|it| if is_fine { it.fine_score } else { it.score }).collect());
    let rows = candidates.iter().zip(bars).map(|(candidate, bar)| {
        vec![method(&candidate.label, candidate.chosen.then_some("chosen")), score(bar, candidate.error.as_deref())]
    });
    let table = table("ranking", &["Candidate", estimate_heading(is_fine)], rows);
    format!("<p>{}</p>\n{table}", escape(reason))
}

/// A table of the first rows, with a note if there are more.
fn long_table(header: &[&str], rows: impl ExactSizeIterator<Item = Vec<String>>, what: &str) -> String {
    let all = rows.len();
    let mut html = table("", header, rows.take(MOST_ROWS));
    if all > MOST_ROWS {
        html += &note(&format!("These are the first {MOST_ROWS} of {all} {what}; report.json has all."));
    }
    html
}

/// A family's runs, each with its error when it is left out.
pub fn runs(report: &Report) -> String {
    let (Some(training), Some(learning)) = (&report.training, &report.learning) else { return String::new() };
    let names: Vec<&str> = training.ranges.keys().map(String::as_str).collect();
    let rows = training.runs.iter().enumerate().map(|(index, run)| {
        let mut row = vec![(index + 1).to_string()];
        row.extend(names.iter().map(|name| number(run.get(*name).copied(), 4)));
        row.push(percent(learning.runs.get(index).copied()));
        row
    });
    let mut html = long_table(&[&["Run"], &names[..], &["Error when left out"]].concat(), rows, "runs");
    if let Some(next) = report.next_run() {
        html += &note(&format!("The run to add next: {next}."));
    }
    format!("<div class=\"runs\">{html}</div>\n")
}

pub fn probes(report: &Report) -> String {
    let row = |probe: &ProbeSummary| {
        let mut row = vec![escape(&probe.name), escape(probe.unit.as_deref().unwrap_or_default())];
        row.push(number(probe.peak.as_ref().map(|peak| peak.time), 4));
        for values in [probe.peaks(), &probe.last] {
            row.extend([values.low, values.corrected, values.high()].map(|value| number(value, 5)));
        }
        row
    };
    let header =
        ["Probe", "Unit", "Peak at t", "Peak: coarse", "corrected", "fine", "Last: coarse", "corrected", "fine"];
    long_table(&header, report.probes.iter().map(row), "probes")
}

pub fn sensors(report: &Report) -> String {
    let Some(scores) = &report.sensors else { return String::new() };
    let row = |sensor: &SensorScore| {
        let SensorScore { name, readings, low, left_out, noise, .. } = sensor;
        vec![escape(name), readings.to_string(), short(*low), number(*left_out, 3), short(*noise)]
    };
    let header = ["Sensor", "Readings", "Coarse misfit", "Corrected, sensor left out", "Noise"];
    long_table(&header, scores.each.iter().map(row), "sensors")
}

/// A table's entries, much as a manifest has them.
fn options(table: &Map<String, Value>) -> String {
    fn inline(value: &Value) -> String {
        match value {
            Value::Object(table) => format!("{{ {} }}", options(table)),
            Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
            _ => value.to_string(),
        }
    }
    table.iter().map(|(key, value)| format!("{key} = {}", inline(value))).collect::<Vec<_>>().join(", ")
}

fn plugins(report: &Report) -> String {
    let mut plugins: Vec<_> = report.plugins.iter().collect();
    plugins.sort_by_key(|(role, _)| Kind::ALL.iter().position(|kind| role.starts_with(kind.name())));
    let rows = plugins.into_iter().map(|(role, plugin)| {
        let options = format!("<code>{}</code>", escape(&shorten(&options(&plugin.options), LONGEST_OPTIONS)));
        vec![escape(role), escape(&plugin.name), escape(&plugin.version), options]
    });
    table("words", &["Role", "Plugin", "Version", "Options"], rows)
}

pub fn record(page: &Page) -> String {
    let report = page.report;
    let seconds = |seconds: Option<f64>| seconds.map(|seconds| format!("{} s", short(seconds)));
    let facts = [
        ("fidelift", Some(report.fidelift.clone())),
        ("Seed", Some(report.seed.to_string())),
        ("Threads", Some(report.threads.to_string())),
        ("Model parameters", report.model.parameters.map(count)),
        ("Coarse mesh covered", report.projection.map(|coverage| percent(Some(coverage.share)))),
        ("Coarse run", seconds(report.seconds.low)),
        (if report.cached { "Fine run (cached)" } else { "Fine run" }, seconds(report.seconds.high)),
        ("Projection", seconds(report.seconds.projection)),
        ("Training", seconds(report.seconds.training)),
        ("Total", seconds(Some(report.seconds.total))),
    ];
    let known = facts.into_iter().filter_map(|(name, value)| Some((name, escape(&value?))));
    let facts: String = known.map(|(name, value)| format!("<div><dt>{name}</dt><dd>{value}</dd></div>")).collect();
    format!(
        "<dl class=\"facts\">{facts}</dl>\n{}<details><summary>Manifest</summary><pre>{}</pre></details>\n",
        plugins(report),
        escape(&shorten(page.manifest, LONGEST_MANIFEST)),
    )
}
