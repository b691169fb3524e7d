//! `predict`, for one run or for a table of parameter sets.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use fidelift_plugin::{Error, Result, list};
use serde_json::json;

use super::{Common, run, summary};
use crate::formats::table::{self, Table};
use crate::progress::Bar;
use crate::{Manifest, Predictor, output};

#[derive(Args)]
pub struct Predict {
    /// A model.fidelift, or the output folder that holds it
    model: PathBuf,
    /// A CSV file with a column for each parameter; writes one row of probe values for each of its rows
    #[arg(long, visible_alias = "batch", value_name = "CSV")]
    parameters: Option<PathBuf>,
}

impl Predict {
    pub fn run(self, common: &Common) -> Result<ExitCode> {
        let settings = common.settings()?;
        let predictor = Predictor::open(&self.model, &settings)?;
        let manifest = common.adjust(predictor.manifest())?;
        let out = common.out(&manifest, "-predict")?;
        match &self.parameters {
            None => run::conclude(&predictor.predict(&manifest)?, &out, common),
            Some(path) => many(&predictor, &manifest, path, &out, common),
        }
    }
}

fn many(predictor: &Predictor, manifest: &Manifest, path: &Path, out: &Path, common: &Common) -> Result<ExitCode> {
    let sets = table::read(path)?;
    let keys = keys(&sets, manifest).map_err(|error| error.context(path.display()))?;
    let (path, lines) = (path.display().to_string(), &sets.lines);
    let at_line = |error: Error, index: usize| error.context(format!("{path}, line {}", lines[index]));
    let case = |index: usize| {
        let mut manifest = manifest.clone();
        for ((key, name), value) in keys.iter().zip(&sets.header).zip(&sets.rows[index]) {
            let value = value.ok_or_else(|| {
                Error::input(format!("\"{name}\" has no value")).help("fill the cell, or remove the row")
            })?;
            let origin = manifest.root().clone();
            manifest.set_number(key, value, &origin)?;
        }
        predictor.case(&manifest)
    };
    // A mistake in the last row should not cost the time of all before it.
    (0..sets.rows.len()).try_for_each(|index| case(index).map(drop).map_err(|error| at_line(error, index)))?;

    let bar = Bar::new(format!("predicting {} runs", sets.rows.len()), sets.rows.len());
    let (mut header, mut rows, mut warnings) = (sets.header.clone(), sets.rows.clone(), Vec::new());
    let mut all_tenable = true;
    for (index, row) in rows.iter_mut().enumerate() {
        let reading = case(index).and_then(|case| predictor.read(&case)).map_err(|error| at_line(error, index))?;
        for (name, values) in &reading.probes {
            header.extend(
                (index == 0).then(|| ["last", "max", "min"].map(|what| format!("{name}.{what}"))).into_iter().flatten(),
            );
            row.extend([
                values.last().copied(),
                values.iter().copied().reduce(f64::max),
                values.iter().copied().reduce(f64::min),
            ]);
        }
        header.extend(reading.tenable.filter(|_| index == 0).map(|_| "tenable".to_owned()));
        row.extend(reading.tenable.map(|tenable| Some(f64::from(tenable))));
        all_tenable &= reading.tenable != Some(false);
        row.push(Some(reading.warnings.len() as f64));
        warnings.extend(reading.warnings.iter().map(|warning| format!("line {}: {warning}", sets.lines[index])));
        bar.advance(1);
    }
    drop(bar);
    header.push("warnings".to_owned());

    let json = json!({ "format": 1, "command": "predict", "case": manifest.name(), "columns": header, "rows": rows, "warnings": warnings });
    output::folder::write(out, |folder| {
        table::write(&folder.join("predictions.csv"), &header, rows.iter().cloned())?;
        predictor.file().write(&folder.join(crate::model_file::ModelFile::NAME))?;
        output::write_text(&folder.join("report.json"), &format!("{json:#}\n"))
    })?;
    let shown = &warnings[..warnings.len().min(10)];
    let more = (warnings.len() > shown.len()).then(|| format!("report.json has all {} warnings", warnings.len()));
    let text =
        format!("{}: {} runs corrected, in {}", manifest.name(), rows.len(), out.join("predictions.csv").display());
    common.print(&json, text + &summary::remarks(more.as_slice(), shown));
    Ok(run::status(all_tenable))
}

/// The manifest key of each column: a parameter's name, or any dotted key.
fn keys(sets: &Table, manifest: &Manifest) -> Result<Vec<Vec<String>>> {
    let parameters: Vec<&String> =
        manifest.root().get("parameters").into_iter().flat_map(|table| table.entries()).map(|(name, _)| name).collect();
    let help = format!("head each column with a parameter's name: {}", list(&parameters));
    if sets.header.is_empty() || sets.rows.is_empty() {
        return Err(Error::input("the table needs a header and at least one row").help(help));
    }
    let key = |(column, name): (usize, &String)| match crate::manifest::split_key(name) {
        _ if sets.header[..column].contains(name) => {
            Err(Error::input(format!("the column \"{name}\" is there twice")).help("remove one"))
        }
        _ if parameters.contains(&name) => Ok(vec!["parameters".to_owned(), name.clone()]),
        Some(key) if key.len() > 1 => Ok(key),
        _ => Err(Error::input(format!("the model has no parameter \"{name}\"")).suggest(name, &parameters).help(&help)),
    };
    sets.header.iter().enumerate().map(key).collect()
}
