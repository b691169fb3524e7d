//! A table of designs: one run for each row, with a column for each value that differs.

use std::path::Path;

use fidelift_plugin::{Error, Result, closest, list};
use serde_json::Value;

use crate::case::manifest::{Manifest, Node, split_key};
use crate::formats::table::{Cell, Expected, Row, Table, bare, has_label_word, is_spreadsheet_error};
use crate::support::remarks::Remarks;

/// The manifest's tables, which a dotted key starts with.
const TABLES: [&str; 15] = [
    "parameters",
    "curves",
    "time",
    "geometry",
    "physics",
    "low",
    "high",
    "projector",
    "upsampler",
    "model",
    "corrector",
    "training",
    "probes",
    "validation",
    "output",
];

/// What a column is for.
#[derive(PartialEq)]
enum Role {
    Number(Vec<String>),
    /// A path, which starts at the table's folder.
    File(Vec<String>),
    /// An option that is a word or an expression.
    Text(Vec<String>),
    /// Only carried into the results.
    Label,
}

pub struct Designs {
    pub header: Vec<String>,
    /// Each design's line in the file, and its cells.
    pub rows: Vec<(usize, Vec<Cell>)>,
    pub remarks: Remarks,
    table: Table,
    roles: Vec<Role>,
}

impl Designs {
    /// Reads the designs of the case in `manifest`, and refuses every cell that cannot be read.
    pub fn read(path: &Path, manifest: &Manifest) -> Result<Self> {
        let is_name = |name: &str| key_of(name, manifest).is_some();
        let mut table = Table::read(path, Expected { columns: 1, has_labels: true, is_name: &is_name })?;
        let roles = roles(&mut table, manifest).map_err(|error| error.context(path.display()))?;
        let mut rows = Vec::new();
        let mut faults = Vec::new();
        for row in &table.rows {
            match roles.iter().enumerate().map(|(column, role)| cell(&table, row, column, role)).collect() {
                Ok(cells) => rows.push((row.line, cells)),
                Err(fault) => faults.push(fault),
            }
        }
        if let Some(first) = faults.first() {
            return Err(all_of(&faults).help(first.help_text().unwrap_or_default()));
        }
        Ok(Self { header: table.header.clone(), rows, remarks: table.remarks.clone(), table, roles })
    }

    /// The manifest of one design.
    pub fn manifest(&self, index: usize, base: &Manifest) -> Result<Manifest> {
        let mut manifest = base.clone();
        for (role, cell) in self.roles.iter().zip(&self.rows[index].1) {
            let (key, value) = match (role, cell) {
                (Role::Number(key), Cell::Number(number)) => (key, whole_if_possible(*number)),
                (Role::Text(key), Cell::Text(text)) => {
                    (key, text.to_lowercase().parse().map_or_else(|_| text.as_str().into(), Value::Bool))
                }
                (Role::File(key), Cell::Text(name)) => (key, self.locate(name).into()),
                _ => continue,
            };
            manifest.set_from(key, &value, &self.table.path)?;
        }
        Ok(manifest)
    }

    /// A file beside the table, or else in the current folder.
    fn locate(&self, name: &str) -> String {
        let name = name.replace('\\', "/");
        let beside = self.table.path.with_file_name("").join(&name);
        if beside.exists() || !Path::new(&name).exists() { beside.to_string_lossy().into_owned() } else { name }
    }
}

/// A whole number also serves where the manifest wants a count.
fn whole_if_possible(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}

/// One error that lists the first faults.
fn all_of(faults: &[Error]) -> Error {
    const SHOWN: usize = 10;
    let mut lines: Vec<String> = faults.iter().take(SHOWN).map(|fault| fault.message().to_owned()).collect();
    if faults.len() > SHOWN {
        lines.push(format!("and {} more lines", faults.len() - SHOWN));
    }
    Error::input(lines.join("\n"))
}

fn cell(table: &Table, row: &Row, column: usize, role: &Role) -> Result<Cell> {
    let text = &row.cells[column];
    let cell = match role {
        Role::Label if text.is_empty() => return Ok(Cell::Empty),
        Role::Label => return Ok(Cell::Text(text.clone())),
        Role::File(_) | Role::Text(_) if !text.is_empty() && !is_spreadsheet_error(text) => {
            Some(Cell::Text(text.clone()))
        }
        _ => table.number(row, column)?.map(Cell::Number),
    };
    cell.ok_or_else(|| {
        let fault = format!("line {}: \"{}\" has no value", row.line, table.name(column));
        Error::in_file(&table.path, fault).help("fill the cell, or remove the row")
    })
}

fn names_in<'a>(manifest: &'a Manifest, table: &str) -> Vec<&'a String> {
    manifest.root().get(table).map_or(&[][..], Node::entries).iter().map(|(name, _)| name).collect()
}

/// The manifest key that a column's name stands for: a parameter, a curve, `results`, or any dotted key.
fn key_of(name: &str, manifest: &Manifest) -> Option<Vec<String>> {
    let owned = |key: [&str; 2]| Some(key.map(str::to_owned).to_vec());
    if let Some(table) =
        ["parameters", "curves"].into_iter().find(|table| manifest.root().find(&[table, bare(name)]).is_some())
    {
        return owned([table, bare(name)]);
    }
    if name == "results" {
        return owned(["low", "results"]);
    }
    // Brackets after a key hold its unit, unless they hold an index.
    let without_unit = match name.rsplit_once(['[', '(']) {
        Some((key, rest)) if !rest.starts_with(|letter: char| letter.is_ascii_digit()) || key.ends_with(' ') => {
            key.trim()
        }
        _ => name,
    };
    split_key(without_unit).filter(|key| key.len() > 1 && TABLES.contains(&key[0].as_str()))
}

fn roles(table: &mut Table, manifest: &Manifest) -> Result<Vec<Role>> {
    let known = [names_in(manifest, "parameters"), names_in(manifest, "curves")].concat();
    let help = format!("head each column with the name of a parameter or a curve: {}", list(&known));
    let mut roles = Vec::new();
    for (column, name) in table.header.iter().enumerate() {
        let role = match key_of(name, manifest) {
            Some(key) if is_file(&key) => Role::File(key),
            Some(key) if key.contains(&"parameters".to_owned()) || table.has_numbers(column) => Role::Number(key),
            Some(key) => Role::Text(key),
            None if is_label(table, column, &known) => Role::Label,
            None => {
                let error = Error::input(format!("the model has no parameter \"{name}\"")).suggest(bare(name), &known);
                return Err(error.help(format!(
                    "{help}; to carry other numbers along, put \"label\" or \"note\" in their heading"
                )));
            }
        };
        if role != Role::Label && roles.contains(&role) {
            return Err(Error::input(format!("the column \"{name}\" is there twice")).help("remove one"));
        }
        roles.push(role);
    }
    if roles.iter().all(|role| *role == Role::Label) {
        return Err(Error::input("the table needs a header that names what the designs change").help(help));
    }
    let labels =
        (0..roles.len()).filter(|&column| roles[column] == Role::Label && table.cells(column).next().is_some());
    let labels: Vec<String> = labels.map(|column| table.describe(column)).collect();
    if !labels.is_empty() {
        table.note(format!("only carried into the results: {}", list(labels)));
    }
    Ok(roles)
}

fn is_file(key: &[String]) -> bool {
    matches!(key, [table, name] if table == "curves" || name == "results" || name == "mesh")
}

/// Whether a column that names no key is meant as a label, and is no misspelt parameter or curve.
fn is_label(table: &Table, column: usize, known: &[&String]) -> bool {
    let name = table.name(column);
    let is_named_so = table.is_named_as_counter(column) || has_label_word(name);
    let is_misspelt = known.iter().any(|other| other.eq_ignore_ascii_case(bare(name)))
        || !is_named_so && closest(bare(name), known).is_some();
    let names_files = table.cells(column).any(|cell| table.path.with_file_name("").join(cell).is_file());
    let numbers_rows = column == 0 && table.rows.len() > 2 && table.counts_rows(column);
    let holds_values = table.is_numeric(column) && table.has_numbers(column) || names_files;
    !is_misspelt && (is_named_so || numbers_rows || !holds_values)
}
