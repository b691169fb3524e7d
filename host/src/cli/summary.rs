//! The closing summary.

use std::path::Path;

use crate::report::{Compared, Report};

/// Three significant digits.
pub fn short(value: f64) -> String {
    digits(value, 3)
}

pub fn digits(value: f64, count: i32) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".to_owned(),
        power if (-5.0..6.0).contains(&power) => format!("{value:.*}", (count - 1 - power as i32).max(0) as usize),
        _ => format!("{value:.*e}", count as usize - 1),
    }
}

pub fn percent(fraction: Option<f64>) -> String {
    fraction.map_or("-".to_owned(), |fraction| format!("{} %", short(100.0 * fraction)))
}

/// Rows as columns, indented, each as wide as its longest cell.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter(|row| column + 1 < row.len()).map(|row| row[column].chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells: String =
            row.iter().enumerate().map(|(column, cell)| format!("  {cell:0$} ", width(column))).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(str::to_owned).to_vec()
}

pub fn of_correction(report: &Report, out: &Path) -> String {
    let mut heading = format!("{}: {} coarse nodes", report.case, report.nodes.low.unwrap_or(0));
    heading.extend(report.nodes.high.map(|nodes| format!(", {nodes} fine")));
    heading += &format!(", {} steps", report.steps);
    heading.extend((!report.snapshots.is_empty()).then(|| format!(", {} snapshots", report.snapshots.len())));
    heading.extend(report.training.as_ref().map(|training| format!(", {} training runs", training.runs.len())));
    let sections = [
        heading + "\n",
        comparison(&report.comparison),
        errors(report),
        sensors(report),
        probes(report),
        closing(report, out),
    ];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

pub fn of_solve(report: &Report, out: &Path) -> String {
    let nodes = report.nodes.low.or(report.nodes.high).unwrap_or(0);
    format!("{}: solved {} steps on {nodes} nodes\n\n{}", report.case, report.steps, closing(report, out))
}

fn errors(report: &Report) -> String {
    let errors = &report.errors;
    let best_known = |name: &str, measured: Option<f64>, estimated: Option<f64>| {
        row([
            name,
            &percent(measured.or(estimated)),
            if measured.is_some() {
                "measured"
            } else if estimated.is_some() {
                "estimated"
            } else {
                "too few snapshots to tell"
            },
        ])
    };
    let mut rows = vec![
        best_known("coarse error", errors.low, errors.low_estimated),
        best_known("corrected error", errors.corrected, errors.corrected_estimated),
    ];
    if let Some(split) = &report.split {
        rows.insert(1, row(["  from discretisation", &percent(split.discretisation)]));
        rows.insert(2, row(["  from modelling", &percent(split.modelling)]));
    }
    let mut discrepancy = best_known("discrepancy error", errors.discrepancy, errors.estimated);
    if errors.discrepancy.is_some() && errors.estimated.is_some() {
        discrepancy[2] += &format!("; the estimate was {}", percent(errors.estimated));
    }
    rows.push(discrepancy);
    rows.extend(
        errors.interpolation.map(|error| row(["  by linear interpolation", &percent(Some(error)), "the baseline"])),
    );
    table(&rows)
}

fn sensors(report: &Report) -> String {
    /// More would crowd out the rest; report.json has all.
    const SHOWN: usize = 12;
    let Some(scores) = &report.sensors else { return String::new() };
    let line = |name: &str, readings: usize, low: f64, left_out: Option<f64>, noise: f64| {
        row([name, &readings.to_string(), &short(low), &left_out.map_or("-".to_owned(), short), &short(noise)])
    };
    let mut rows = vec![row(["sensor", "readings", "coarse misfit", "corrected, sensor left out", "noise"])];
    let shown = scores.each.iter().filter(|_| scores.count <= SHOWN);
    rows.extend(shown.map(|it| line(&it.name, it.readings, it.low, it.left_out, it.noise)));
    rows.push(line(&format!("all {}", scores.count), scores.readings, scores.low, scores.left_out, scores.noise));
    table(&rows)
}

fn probes(report: &Report) -> String {
    let columns = ["low", "corrected", "high"];
    let mut rows = vec![row(["probe, last step", "coarse", "corrected", "fine", "largest miss over time"])];
    for probe in &report.probes {
        let value = |source| probe.last.get(source).copied().flatten().map_or("-".to_owned(), |value| digits(value, 6));
        let misses = probe.miss["low"].zip(probe.miss["corrected"]);
        let miss =
            misses.map_or("-".to_owned(), |(low, corrected)| format!("{}, was {}", short(corrected), short(low)));
        rows.push([probe.name.clone()].into_iter().chain(columns.map(value)).chain([miss]).collect());
    }
    if report.probes.is_empty() { String::new() } else { table(&rows) }
}

fn comparison(methods: &[Compared]) -> String {
    let mut rows = vec![row(["method", "discrepancy error", "estimated", "corrected error", "seconds"])];
    for Compared { method, errors, seconds, failure, .. } in methods {
        rows.push(match failure {
            Some(failure) => row([method, &format!("failed: {failure}")]),
            None => row([
                method,
                &percent(errors.discrepancy),
                &percent(errors.estimated),
                &percent(errors.corrected),
                &format!("{seconds:.2}"),
            ]),
        });
    }
    if methods.is_empty() { String::new() } else { table(&rows) }
}

fn closing(report: &Report, out: &Path) -> String {
    let mut rows = Vec::new();
    let plugin = |role: &str| {
        report
            .plugins
            .get(role)
            .map(|plugin| crate::Choice { plugin: plugin.name.clone(), options: plugin.options.clone() })
    };
    if let Some((model, upsampler)) = plugin("model").zip(plugin("upsampler")) {
        let parameters = report.model.parameters.unwrap_or(0);
        rows.push(row(["method", &format!("model {model}, upsampler {upsampler}, {parameters} parameters")]));
    }
    if let (Some(tenable), Some(mean), Some(limit)) =
        (report.tenable(), report.validation.mean_square, report.validation.limit)
    {
        let verdict = if tenable { "tenable" } else { "NOT tenable" };
        rows.push(row([
            "validation",
            &format!("the coarse model is {verdict}: mean square {}, limit {}", short(mean), short(limit)),
        ]));
    }
    if let Some(training) = report.training.as_ref().filter(|_| report.command != "predict") {
        rows.push(row(["fine runs", &format!("{} solved, {} from the cache", training.solved, training.cached)]));
    }
    if let Some(next) = report.learning["next_run"]["parameters"].as_object() {
        let values =
            next.iter().map(|(name, value)| format!("{name} = {}", value.as_f64().map_or(value.to_string(), short)));
        rows.push(row(["best next run", &values.collect::<Vec<_>>().join(", ")]));
    }
    let (seconds, high) =
        (&report.seconds, if report.cached && report.training.is_none() { "high (cached)" } else { "high" });
    let stages = [
        ("low", seconds.low),
        (high, seconds.high),
        ("projection", seconds.projection),
        ("training", seconds.training),
        ("total", Some(seconds.total)),
    ];
    let stages: Vec<_> =
        stages.iter().filter_map(|(stage, seconds)| Some(format!("{stage} {:.2}", (*seconds)?))).collect();
    rows.push(row(["seconds", &stages.join(", ")]));
    let page = out.join("report.html");
    rows.push(row([
        "files",
        &format!(
            "{}{}",
            out.display(),
            if page.exists() { format!(", open {}", page.display()) } else { String::new() }
        ),
    ]));
    format!("{}{}", table(&rows), remarks(&report.notes, &report.warnings))
}

/// Notes and warnings, each on its line after an empty one.
pub fn remarks(notes: &[String], warnings: &[String]) -> String {
    let notes = notes.iter().map(|note| format!("\nnote: {note}"));
    notes.chain(warnings.iter().map(|warning| format!("\nwarning: {warning}"))).collect()
}
