//! The page's tables.

use serde_json::Value;

use super::Page;
use super::markup::{count, entries, escape, items, note, percent, shorten, table, text};
use crate::cli::summary::{digits, short};

/// The most letters of a manifest, and of one plugin's options.
const LONGEST: [usize; 2] = [100_000, 600];
/// The most rows of a table of runs or probes.
const MOST_ROWS: usize = 200;

fn number(value: &Value, figures: i32) -> String {
    value.as_f64().map_or("–".to_owned(), |value| digits(value, figures))
}

/// Errors with bars on a common logarithmic scale.
fn bars(errors: &[&Value]) -> Vec<String> {
    let power = |error: &Value| error.as_f64().filter(|&error| error > 0.0).map(f64::log10);
    let powers = || errors.iter().filter_map(|error| power(error));
    let (least, most) = (powers().fold(f64::INFINITY, f64::min) - 0.3, powers().fold(f64::NEG_INFINITY, f64::max));
    let bar = |error: &&Value| {
        let width = power(error).map_or(0.0, |power| 100.0 * (power - least) / (most - least));
        format!("<div class=\"bar\"><span>{}</span><i><i style=\"width:{width:.0}%\"></i></i></div>", percent(error))
    };
    errors.iter().map(bar).collect()
}

fn method(label: &Value, mark: Option<&str>) -> String {
    let label = escape(text(label));
    mark.map_or(label.clone(), |mark| format!("<b>{label}</b> <span class=\"measured\">{mark}</span>"))
}

/// A failure stands in place of the score.
fn score(bar: String, failure: &Value) -> String {
    failure.as_str().map_or(bar, |failure| format!("<span class=\"failed\">failed: {}</span>", escape(failure)))
}

pub fn comparison(report: &Value) -> String {
    let methods = items(&report["comparison"]);
    let is_measured = methods.iter().any(|it| it["errors"]["discrepancy"].is_number());
    let ranked = if is_measured { "discrepancy" } else { "estimated" };
    let bars = bars(&methods.iter().map(|it| &it["errors"][ranked]).collect::<Vec<_>>());
    let rows = methods.iter().zip(bars).enumerate().map(|(rank, (it, bar))| {
        let mut row = vec![method(&it["method"], (rank == 0).then_some("shown below")), score(bar, &it["failure"])];
        row.extend(["estimated", "corrected"].iter().filter(|_| is_measured).map(|key| percent(&it["errors"][key])));
        row.extend([it["parameters"].as_u64().map_or("–".to_owned(), count), number(&it["seconds"], 2)]);
        row
    });
    let errors: &[&str] = match is_measured {
        true => &["Discrepancy error (log scale)", "Its estimate", "Corrected error"],
        false => &["Estimated discrepancy error (log scale)"],
    };
    table("ranking", &[&["Method"], errors, &["Parameters", "Seconds"]].concat(), rows)
}

pub fn candidates(report: &Value) -> String {
    let candidates = items(&report["learning"]["candidates"]);
    let bars = bars(&candidates.iter().map(|it| &it["score"]).collect::<Vec<_>>());
    let rows = candidates.iter().zip(bars).map(|(it, bar)| {
        vec![method(&it["label"], (it["chosen"] == true).then_some("chosen")), score(bar, &it["error"])]
    });
    let reason = report["learning"]["reason"].as_str().map(|reason| format!("<p>{}</p>\n", escape(reason)));
    reason.unwrap_or_default() + &table("ranking", &["Candidate", "Estimated discrepancy error (log scale)"], rows)
}

fn cut_off(rows: usize, what: &str) -> String {
    if rows > MOST_ROWS {
        note(&format!("These are the first {MOST_ROWS} of {rows} {what}; report.json has all."))
    } else {
        String::new()
    }
}

/// A family's runs, each with its error when it is left out.
pub fn runs(report: &Value) -> String {
    let (runs, learning) = (items(&report["training"]["runs"]), &report["learning"]);
    let names: Vec<&str> = entries(&report["training"]["ranges"]).map(|(name, _)| name.as_str()).collect();
    let rows = runs.iter().take(MOST_ROWS).enumerate().map(|(index, run)| {
        let values = names.iter().map(|name| number(&run[name], 4));
        [(index + 1).to_string()].into_iter().chain(values).chain([percent(&learning["runs"][index])]).collect()
    });
    let mut html =
        table("", &[&["Run"], &names[..], &["Error when left out"]].concat(), rows) + &cut_off(runs.len(), "runs");
    let next =
        entries(&learning["next_run"]["parameters"]).map(|(name, value)| format!("{name} = {}", number(value, 3)));
    let next: Vec<String> = next.collect();
    if !next.is_empty() {
        html += &note(&format!("The run to add next: {}.", next.join(", ")));
    }
    if html.is_empty() { html } else { format!("<div class=\"runs\">{html}</div>\n") }
}

pub fn probes(report: &Value) -> String {
    let probes = items(&report["probes"]);
    let rows = probes.iter().take(MOST_ROWS).map(|probe| {
        let values =
            ["last", "max"].map(|when| ["low", "corrected", "high"].map(|source| number(&probe[when][source], 5)));
        [escape(text(&probe["name"]))].into_iter().chain(values.into_iter().flatten()).collect()
    });
    let header = ["Probe", "Last: coarse", "corrected", "fine", "Highest: coarse", "corrected", "fine"];
    table("", &header, rows) + &cut_off(probes.len(), "probes")
}

pub fn sensors(report: &Value) -> String {
    let sensors = items(&report["sensors"]["each"]);
    let rows = sensors.iter().take(MOST_ROWS).map(|sensor| {
        let values = ["low", "left_out", "noise"].map(|key| number(&sensor[key], 3));
        [escape(text(&sensor["name"])), sensor["readings"].to_string()].into_iter().chain(values).collect()
    });
    let header = ["Sensor", "Readings", "Coarse misfit", "Corrected, sensor left out", "Noise"];
    table("", &header, rows) + &cut_off(sensors.len(), "sensors")
}

/// A table's entries, much as a manifest has them.
fn options(table: &Value) -> String {
    fn inline(value: &Value) -> String {
        match value {
            Value::Object(_) => format!("{{ {} }}", options(value)),
            Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
            _ => value.to_string(),
        }
    }
    entries(table).map(|(key, value)| format!("{key} = {}", inline(value))).collect::<Vec<_>>().join(", ")
}

fn plugins(report: &Value) -> String {
    let order = |role: &str| {
        ["physics", "projector", "upsampler", "model", "corrector"].iter().position(|it| role.contains(it))
    };
    let mut plugins: Vec<_> = entries(&report["plugins"]).collect();
    plugins.sort_by_key(|(role, _)| order(role));
    let rows = plugins.into_iter().map(|(role, plugin)| {
        let options = format!("<code>{}</code>", escape(&shorten(&options(&plugin["options"]), LONGEST[1])));
        vec![escape(role), escape(text(&plugin["name"])), escape(text(&plugin["version"])), options]
    });
    table("words", &["Role", "Plugin", "Version", "Options"], rows)
}

pub fn record(page: &Page) -> String {
    let report = page.report;
    let mut facts = vec![
        ("fidelift".to_owned(), text(&report["fidelift"]).to_owned()),
        ("Seed".to_owned(), report["seed"].to_string()),
        ("Threads".to_owned(), report["threads"].to_string()),
    ];
    facts.extend(report["model"]["parameters"].as_u64().map(|number| ("Model parameters".to_owned(), count(number))));
    let share = &report["projection"]["share"];
    facts.extend(share.is_number().then(|| ("Coarse mesh covered".to_owned(), percent(share))));
    let fine = if report["cached"] == true { "Fine run (cached)" } else { "Fine run" };
    let stages = [
        ("low", "Coarse run"),
        ("high", fine),
        ("projection", "Projection"),
        ("training", "Training"),
        ("total", "Total"),
    ];
    facts.extend(stages.iter().filter_map(|(key, stage)| {
        Some((stage.to_string(), format!("{} s", short(report["seconds"][key].as_f64()?))))
    }));
    let facts: String =
        facts.iter().map(|(name, value)| format!("<div><dt>{name}</dt><dd>{}</dd></div>", escape(value))).collect();
    format!(
        "<dl class=\"facts\">{facts}</dl>\n{}<details><summary>Manifest</summary><pre>{}</pre></details>\n",
        plugins(report),
        escape(&shorten(page.manifest, LONGEST[0])),
    )
}
