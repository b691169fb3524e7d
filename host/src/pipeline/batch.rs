//! Predictions for a table of designs.

use std::path::Path;

use fidelift_plugin::{Error, ErrorKind, Result};
use serde::Serialize;

use super::predict::{Predictor, Reading};
use crate::Manifest;
use crate::case::Designs;
use crate::formats::table::Cell;
use crate::progress::Bar;

/// predictions.csv, and the report.json beside it.
#[derive(Serialize)]
pub struct Batch {
    format: u32,
    command: &'static str,
    pub case: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    /// Why each design failed that did.
    pub errors: Vec<String>,
    /// Whether no design exceeds the validation limit.
    #[serde(skip)]
    pub is_tenable: bool,
}

impl Batch {
    /// Corrects each design. One that fails is marked, and only if all fail is that an error.
    pub fn predict(predictor: &Predictor, manifest: &Manifest, path: &Path) -> Result<Self> {
        let designs = Designs::read(path, manifest)?;
        let bar = Bar::new(format!("predicting {} runs", designs.rows.len()), designs.rows.len());
        let mut readings = Vec::new();
        for index in 0..designs.rows.len() {
            let case = designs.manifest(index, manifest).and_then(|manifest| predictor.case(&manifest));
            readings.push(case.and_then(|case| predictor.read(&case)));
            bar.advance(1);
        }
        let Some(example) = readings.iter().flatten().next() else {
            let first = readings.into_iter().find_map(Result::err).unwrap_or_else(|| Error::input("there are no rows"));
            return Err(first.context(format!("{}, line {}", path.display(), designs.rows[0].0)));
        };

        let results = result_columns(example);
        let has_failures = readings.iter().any(Result::is_err);
        let mut batch = Self {
            format: 1,
            command: "predict",
            case: manifest.name(),
            columns: [designs.header.clone(), results.clone()].concat(),
            rows: Vec::new(),
            warnings: designs.remarks.warnings.clone(),
            notes: designs.remarks.notes.clone(),
            errors: Vec::new(),
            is_tenable: readings.iter().flatten().all(|reading| reading.tenable != Some(false)),
        };
        if has_failures {
            batch.columns.push("error".to_owned());
        }
        for ((line, mut row), reading) in designs.rows.into_iter().zip(readings) {
            match reading {
                Ok(reading) => {
                    row.extend(result_cells(&reading));
                    row.resize(batch.columns.len(), Cell::Empty);
                    batch.warnings.extend(reading.warnings.iter().map(|warning| format!("line {line}: {warning}")));
                }
                Err(error) => {
                    row.extend(results.iter().map(|_| Cell::Empty));
                    row.push(Cell::Text(describe(&error)));
                    batch.errors.push(format!("line {line}: {}", describe(&error)));
                }
            }
            batch.rows.push(row);
        }
        Ok(batch)
    }
}

fn result_columns(reading: &Reading) -> Vec<String> {
    let mut columns = Vec::new();
    for (name, _) in &reading.probes {
        columns.extend(["last", "max", "min"].map(|what| format!("{name}.{what}")));
    }
    if reading.tenable.is_some() {
        columns.push("tenable".to_owned());
    }
    columns.push("warnings".to_owned());
    columns
}

fn result_cells(reading: &Reading) -> Vec<Cell> {
    let mut cells = Vec::new();
    for (_, values) in &reading.probes {
        let values = values.iter().copied();
        cells.extend([values.clone().last(), values.clone().reduce(f64::max), values.reduce(f64::min)].map(Cell::from));
    }
    cells.extend(reading.tenable.map(|tenable| Cell::Number(f64::from(tenable))));
    cells.push(Cell::Number(reading.warnings.len() as f64));
    cells
}

/// An error on one line, with its key and its fix.
fn describe(error: &Error) -> String {
    let mut text = error.message().to_owned();
    if error.kind() == ErrorKind::Input && !error.key().is_empty() {
        text = format!("{}: {text}", error.key().join("."));
    }
    text.extend(error.help_text().map(|help| format!("; {help}")));
    text.replace('\n', "; ")
}
