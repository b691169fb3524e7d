//! Writing CSV files.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use fidelift_plugin::Result;

use crate::support::unwritable;

#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
pub enum Cell {
    Empty,
    Number(f64),
    Text(String),
}

impl From<Option<f64>> for Cell {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Empty, Self::Number)
    }
}

pub fn write(path: &Path, header: &[String], rows: impl Iterator<Item = Vec<Cell>>) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(BufWriter::new(File::create(path)?));
        writer.write_record(header.iter().map(|name| guard(name)))?;
        for row in rows {
            writer.write_record(row.iter().map(|cell| match cell {
                Cell::Empty => String::new(),
                Cell::Number(number) => shortest(*number),
                Cell::Text(text) => guard(text),
            }))?;
        }
        writer.flush()
    };
    write().map_err(unwritable(path))
}

fn shortest(value: f64) -> String {
    if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn guard(text: &str) -> String {
    let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

/// Takes that apostrophe off again.
pub(super) fn unguard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(text)
}
