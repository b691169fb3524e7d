//! The files of an output folder.

pub(crate) mod folder;
mod listing;
mod states;
mod swap;

use std::fs;
use std::path::Path;
use std::time::Instant;

use fidelift_plugin::{Result, Series};
use folder::unwritable;
pub use states::StateFiles;

use crate::executor;
use crate::formats::{Grid, npy, pvd, table};
use crate::model_file::ModelFile;
use crate::page::{self, Page};
use crate::pipeline::{Batch, Outcome};
use crate::report::Report;

/// Writes a corrected run. Gives its report with the time of writing counted in.
pub fn write_outcome(outcome: &Outcome, destination: &Path) -> Result<Report> {
    let (start, mut report) = (Instant::now(), outcome.report.clone());
    let mut fields = vec![("low", &outcome.low), ("learned", &outcome.learned), ("corrected", &outcome.corrected)];
    fields.extend(outcome.spread.as_ref().map(|spread| ("spread", spread)));
    folder::write(destination, |folder| {
        write_axes(folder, &outcome.meshed.grid, &outcome.times)?;
        report.note(write_lifted(outcome, folder)?);
        let parts: [&(dyn Fn() -> Result<()> + Sync); 3] =
            [&|| write_page(outcome, &report, &fields, folder), &|| write_fields(outcome, &fields, folder), &|| {
                write_data(outcome, &fields, folder)
            }];
        executor::side_by_side(&parts, report.threads.max(1), |part| part())?;
        report.seconds.total += start.elapsed().as_secs_f64();
        write_report(folder, &report)
    })?;
    Ok(report)
}

/// Writes the predictions for a table of designs, with the model that made them.
pub fn write_batch(batch: &Batch, model: &ModelFile, destination: &Path) -> Result<()> {
    folder::write(destination, |folder| {
        table::write(&folder.join("predictions.csv"), &batch.columns, batch.rows.iter().cloned())?;
        model.write(&folder.join(ModelFile::NAME))?;
        write_text(&folder.join("report.json"), &format!("{:#}\n", serde_json::json!(batch)))
    })
}

/// The fields that are known at every step, by name.
type Fields<'a> = [(&'a str, &'a Series)];

/// fields.pvd
fn write_fields(outcome: &Outcome, fields: &Fields, folder: &Path) -> Result<()> {
    if !outcome.output.fields {
        return Ok(());
    }
    let whole = outcome.projected.as_ref().filter(|(steps, _)| steps.len() == outcome.times.len());
    let fields = fields.iter().copied().chain(whole.map(|(_, projected)| ("projected", projected)));
    let mut writer = pvd::Writer::new(folder, "fields", &outcome.meshed.grid)?;
    for (step, time) in outcome.times.iter().enumerate() {
        writer.step(*time, &fields.clone().map(|(name, series)| (name, series.row(step))).collect::<Vec<_>>())?;
    }
    writer.finish()
}

/// The arrays, the tables and the model.
fn write_data(outcome: &Outcome, fields: &Fields, folder: &Path) -> Result<()> {
    let (grid, times) = (&outcome.meshed.grid, &outcome.times);
    fields.iter().try_for_each(|(name, series)| write_series(folder, name, grid, series))?;
    match &outcome.projected {
        Some((steps, projected)) if steps.len() == times.len() => write_series(folder, "projected", grid, projected)?,
        Some((steps, projected)) => {
            write_series(folder, "projected_known", grid, projected)?;
            let steps: Vec<f64> = steps.iter().map(|step| *step as f64).collect();
            npy::write(&folder.join("arrays/known_steps.npy"), &[steps.len()], &steps)?;
        }
        None => {}
    }
    for (file, prefix) in [("norms.csv", "norm."), ("errors.csv", "error."), ("probes.csv", "probe.")] {
        write_curves(&folder.join(file), times, &outcome.curves, prefix)?;
    }
    outcome.model.as_ref().map_or(Ok(()), |model| model.write(&folder.join(ModelFile::NAME)))
}

fn write_lifted(outcome: &Outcome, folder: &Path) -> Result<Option<String>> {
    let Some(lift) = &outcome.lift else { return Ok(None) };
    let points = lift.meshed.grid.user_points();
    npy::write(&folder.join("arrays/nodes_high.npy"), &[points.len(), points.width()], points.values())?;
    let mut files = StateFiles::new(folder, &lift.meshed.grid, &outcome.times, "lifted", &outcome.output);
    for (step, state) in outcome.corrected.rows().enumerate() {
        if files.wants(step) {
            files.step(step, &lift.projection.apply(state)?)?;
        }
    }
    files.finish()
}

fn write_page(outcome: &Outcome, report: &Report, fields: &Fields, folder: &Path) -> Result<()> {
    let mut fields: Vec<_> = fields.iter().map(|(name, series)| (*name, series.view())).collect();
    fields.extend(outcome.projected.as_ref().map(|(_, projected)| ("projected", projected.view())));
    let rendered = page::render(&Page {
        report: &report.to_json(),
        manifest: &outcome.manifest,
        mesh: outcome.mesh(),
        times: &outcome.times,
        fields: &fields,
        known: outcome.projected.as_ref().map_or(&[], |(steps, _)| steps),
        curves: &outcome.curves,
    });
    write_text(&folder.join("report.html"), &rendered.html)?;
    rendered.figures.iter().try_for_each(|(name, svg)| write_text(&folder.join("figures").join(name), svg))
}

pub fn write_report(folder: &Path, report: &Report) -> Result<()> {
    write_text(&folder.join("report.json"), &format!("{:#}\n", report.to_json()))
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, text)).map_err(unwritable(path))
}

/// arrays/nodes.npy and arrays/times.npy
pub fn write_axes(folder: &Path, grid: &Grid, times: &[f64]) -> Result<()> {
    let (arrays, points) = (folder.join("arrays"), grid.user_points());
    fs::create_dir_all(&arrays).map_err(unwritable(&arrays))?;
    npy::write(&arrays.join("nodes.npy"), &[points.len(), points.width()], points.values())?;
    npy::write(&arrays.join("times.npy"), &[times.len()], times)
}

fn write_series(folder: &Path, name: &str, grid: &Grid, series: &Series) -> Result<()> {
    let mut writer = states::array(folder, name, grid, series.row(0))?;
    series.rows().try_for_each(|state| writer.push(&grid.to_user(state)))?;
    writer.finish()
}

/// The curves whose names start with `prefix`, as columns beside step and time. Without any, there
/// is no file.
pub fn write_curves(path: &Path, times: &[f64], curves: &[(String, Vec<Option<f64>>)], prefix: &str) -> Result<()> {
    let (names, columns): (Vec<_>, Vec<_>) =
        curves.iter().filter_map(|(name, curve)| Some((name.strip_prefix(prefix)?, curve))).unzip();
    if names.is_empty() {
        return Ok(());
    }
    let header: Vec<String> = ["step", "time"].into_iter().chain(names).map(str::to_owned).collect();
    let row = |(step, time): (usize, &f64)| {
        [Some(step as f64), Some(*time)]
            .into_iter()
            .chain(columns.iter().map(|column| column[step]))
            .map(Into::into)
            .collect()
    };
    table::write(path, &header, times.iter().enumerate().map(row))
}
