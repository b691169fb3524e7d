//! The closing summary.

use std::path::Path;

use crate::correct::report::{Basis, BestKnown, Compared, Report, Validation};
use crate::registry::Choice;
use crate::support::number::{digits, short};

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
    let sizes: Vec<String> = report.sizes().iter().map(|(size, what)| format!("{size} {what}")).collect();
    let heading = format!("{}: {}", report.case, sizes.join(", ").replace(" fine nodes", " fine"));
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
    let line = |name: &str, error: BestKnown| {
        let basis = match error.basis {
            Basis::Measured => "measured",
            Basis::Estimated => "estimated",
            Basis::Unknown => "too few snapshots to tell",
        };
        row([name, &percent(error.value), basis])
    };
    let [low, corrected, discrepancy] = errors.best_known();
    let mut rows = vec![line("coarse error", low)];
    if let Some(split) = &report.split {
        rows.push(row(["  from discretisation", &percent(split.discretisation)]));
        rows.push(row(["  from modelling", &percent(split.modelling)]));
    }
    rows.push(line("corrected error", corrected));
    let mut discrepancy = line("discrepancy error", discrepancy);
    if errors.discrepancy.is_some() && errors.estimated.is_some() {
        discrepancy[2] += &format!("; the estimate was {}", percent(errors.estimated));
    }
    rows.push(discrepancy);
    if errors.interpolation.is_some() {
        rows.push(row(["  by linear interpolation", &percent(errors.interpolation), "the baseline"]));
    }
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
    if scores.count <= SHOWN {
        rows.extend(scores.each.iter().map(|it| line(&it.name, it.readings, it.low, it.left_out, it.noise)));
    }
    rows.push(line(&format!("all {}", scores.count), scores.readings, scores.low, scores.left_out, scores.noise));
    table(&rows)
}

fn probes(report: &Report) -> String {
    let mut rows = vec![row(["probe, last step", "coarse", "corrected", "fine", "largest miss over time"])];
    for probe in &report.probes {
        let values = [probe.last.low, probe.last.corrected, probe.last.high()];
        let [low, corrected, high] = values.map(|value| value.map_or("-".to_owned(), |value| digits(value, 6)));
        let miss = match (probe.miss.corrected, probe.miss.low) {
            (Some(corrected), Some(low)) => format!("{}, was {}", short(corrected), short(low)),
            _ => "-".to_owned(),
        };
        rows.push(row([&probe.name, &low, &corrected, &high, &miss]));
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
        report.plugins.get(role).map(|plugin| Choice { plugin: plugin.name.clone(), options: plugin.options.clone() })
    };
    if let Some((model, upsampler)) = plugin("model").zip(plugin("upsampler")) {
        let parameters = report.model.parameters.unwrap_or(0);
        rows.push(row(["method", &format!("model {model}, upsampler {upsampler}, {parameters} parameters")]));
    }
    if let Validation { tenable: Some(tenable), mean_square: Some(mean), limit: Some(limit), .. } = report.validation {
        let verdict = if tenable { "tenable" } else { "NOT tenable" };
        rows.push(row([
            "validation",
            &format!("the coarse model is {verdict}: mean square {}, limit {}", short(mean), short(limit)),
        ]));
    }
    if let Some(training) = report.training.as_ref()
        && report.command != "predict"
    {
        rows.push(row(["fine runs", &format!("{} solved, {} from the cache", training.solved, training.cached)]));
    }
    if let Some(next) = report.next_run() {
        rows.push(row(["best next run", &next]));
    }
    let seconds = &report.seconds;
    let high = if report.cached && report.training.is_none() { "high (cached)" } else { "high" };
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
    let mut files = out.display().to_string();
    if page.exists() {
        files += &format!(", open {}", page.display());
    }
    rows.push(row(["files", &files]));
    format!("{}{}", table(&rows), remarks(&report.notes, &report.warnings))
}

/// Notes and warnings, each on its line after an empty one.
pub fn remarks(notes: &[String], warnings: &[String]) -> String {
    let notes = notes.iter().map(|note| format!("\nnote: {note}"));
    notes.chain(warnings.iter().map(|warning| format!("\nwarning: {warning}"))).collect()
}
