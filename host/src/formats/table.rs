//! Tables of numbers, as people and spreadsheets save them.

use std::collections::HashSet;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use fidelift_plugin::{Error, Result};

use super::text;

/// The most cells in a table, gaps included.
const CELL_LIMIT: usize = 50_000_000;
const GAPS: [&str; 11] = ["", "-", "--", "–", "?", "na", "n/a", "#n/a", "nan", "null", "none"];

/// Rows of one width, with `None` for a gap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    /// The columns' names; empty if the file has no header.
    pub header: Vec<String>,
    pub rows: Vec<Vec<Option<f64>>>,
    /// Each row's line in the file, from 1.
    pub lines: Vec<usize>,
}

struct Row {
    line: usize,
    cells: Vec<String>,
}

/// A table of numbers.
pub fn read(path: &Path) -> Result<Table> {
    Ok(parse(&text::read(path)?, 0).map_err(|error| error.context(path.display()))?.1)
}

/// A table whose rows each start with a name: the names, and the other columns.
pub fn read_named(path: &Path) -> Result<(Vec<String>, Table)> {
    parse(&text::read(path)?, 1).map_err(|error| error.context(path.display()))
}

/// Writes a CSV file, with an empty cell for each gap.
pub fn write(path: &Path, header: &[String], rows: impl Iterator<Item = Vec<Option<f64>>>) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(BufWriter::new(File::create(path)?));
        // A spreadsheet would run a cell with one of these at its start as a formula.
        let formula = |name: &str| name.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
        writer.write_record(header.iter().map(|name| if formula(name) { format!("'{name}") } else { name.clone() }))?;
        for row in rows {
            writer.write_record(row.into_iter().map(|value| value.map(shortest).unwrap_or_default()))?;
        }
        writer.flush()
    };
    write().map_err(|error| text::unwritable(path, &error))
}

fn shortest(value: f64) -> String {
    if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// Parses a table whose first `named` columns (none or one) hold text.
fn parse(text: &str, named: usize) -> Result<(Vec<String>, Table)> {
    let delimiter = delimiter(text);
    let mut rows = split(text, delimiter);
    let start = rows.iter().position(|row| is_data(row, named, &rows[rows.len() - 1]));
    let start = start
        .ok_or_else(|| Error::input("the file has no rows of numbers").help("remove any column of names or labels"))?;
    // Numbers right under a header are data with a bad first cell, and must not pass for the header.
    let has_number = |row: &Row| row.cells.iter().any(|cell| is_number(cell));
    let spans = |row: &Row| row.cells.len() >= rows[start].cells.len();
    let mistyped = matches!(&rows[..start], [.., a, b] if spans(a) && spans(b) && !has_number(a) && has_number(b));
    let mut data = rows.split_off(start - usize::from(mistyped));
    let header = header(&rows, &data).map(|row| row.cells.clone()).unwrap_or_default();
    // Logs that were joined end to end repeat their header.
    data.retain(|row| row.cells != header && !row.cells[0].starts_with('#'));
    let widest = data.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let width = if header.is_empty() { widest } else { header.len() };
    if width.saturating_mul(data.len()) > CELL_LIMIT {
        return Err(Error::input(format!("the table has more than {CELL_LIMIT} cells")));
    }
    blank_remarks(&mut data, named + 2);
    let decimal = decimal_mark(data.iter().flat_map(|row| row.cells.iter().skip(named)), delimiter);
    let mut table = Table { header: header.into_iter().skip(named).map(unguard).collect(), ..Table::default() };
    let mut names = Vec::new();
    for Row { line, cells } in data {
        if cells.len() > width {
            return Err(Error::input(format!("line {line} has {} values, but the header has {width}", cells.len()))
                .help("with decimal commas, separate the columns by semicolons"));
        }
        let values = cells.iter().skip(named).map(|cell| value(cell, decimal));
        let mut values = values.collect::<Result<Vec<_>>>().map_err(|error| error.context(format!("line {line}")))?;
        values.resize(width - named, None);
        names.extend(cells.into_iter().take(named));
        table.rows.push(values);
        table.lines.push(line);
    }
    Ok((names, table))
}

/// Empties the columns, from `first` on, in which no cell starts as a number: remarks, status words.
fn blank_remarks(data: &mut [Row], first: usize) {
    let columns = data.iter().flat_map(|row| row.cells.iter().enumerate());
    let numeric: HashSet<usize> = columns.filter(|(_, cell)| starts_as_number(cell)).map(|cell| cell.0).collect();
    let cells = data.iter_mut().flat_map(|row| row.cells.iter_mut().enumerate().skip(first));
    cells.filter(|(column, _)| !numeric.contains(column)).for_each(|(_, cell)| cell.clear());
}

fn starts_as_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '.', ',', '−']).starts_with(|c: char| c.is_ascii_digit())
}

/// Takes off the apostrophe that keeps a name from being a formula.
fn unguard(name: String) -> String {
    name.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).map_or(name.clone(), str::to_owned)
}

/// The separator that most of the last lines use. The first lines may be a title.
fn delimiter(text: &str) -> u8 {
    let lines: Vec<&str> =
        text.lines().rev().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).take(50).collect();
    let with_digits: Vec<&&str> = lines.iter().filter(|line| line.contains(|c: char| c.is_ascii_digit())).collect();
    let unquoted = |line: &str, mark: u8| line.split('"').step_by(2).any(|part| part.contains(mark as char));
    let padded = |mark: u8| mark == b'\t' && with_digits.iter().any(|line| line.contains(",\t"));
    let common = |mark: &u8| 2 * with_digits.iter().filter(|line| unquoted(line, *mark)).count() > with_digits.len();
    b";\t|, ".iter().copied().filter(|mark| !padded(*mark)).find(common).unwrap_or(b',')
}

/// The rows that hold anything, without the empty cells at their ends or the empty columns before them.
fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter);
    let spaced = (delimiter == b' ').then(|| text.replace('\t', " "));
    let text = spaced.as_deref().unwrap_or(text);
    for record in builder.from_reader(text.as_bytes()).records().flatten() {
        // A record's position is that of the empty lines before it.
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let line = line + text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        let mut cells: Vec<String> = cells.map(|cell| cell.trim().trim_matches(['"', '\u{feff}']).to_owned()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if !cells.is_empty() && !cells[0].starts_with("sep=") {
            rows.push(Row { line, cells });
        }
    }
    let margin = rows.iter().filter_map(|row| row.cells.iter().position(|cell| !cell.is_empty())).min().unwrap_or(0);
    rows.iter_mut().for_each(|row| drop(row.cells.drain(..margin)));
    rows
}

fn is_number(cell: &str) -> bool {
    [b'.', b','].into_iter().any(|mark| matches!(value(cell, Some(mark)), Ok(Some(_))))
}

/// A mistyped first row has to count as data, or it would be dropped as a title.
fn is_data(row: &Row, named: usize, last: &Row) -> bool {
    let Some(first) = row.cells.get(named) else { return false };
    (starts_as_number(first) || first.is_empty())
        && row.cells[named..].iter().any(|cell| is_number(cell))
        && (named == 0 || row.cells.len() >= last.cells.len())
}

/// The last row above the data that spans its columns, passing over a row of units.
fn header<'a>(above: &'a [Row], data: &[Row]) -> Option<&'a Row> {
    const UNITS: [&str; 18] =
        ["", "-", "s", "ms", "sec", "min", "h", "m", "mm", "K", "C", "°C", "degC", "Pa", "bar", "V", "A", "W"];
    let units = |row: &&Row| row.cells.iter().all(|cell| cell.starts_with(['[', '(']) || UNITS.contains(&&**cell));
    let mut spanning = above.iter().rev().filter(|row| row.cells.len() >= data[0].cells.len());
    match spanning.next() {
        Some(last) if units(&last) => spanning.next().or(Some(last)),
        Some(last) => Some(last),
        // A comment or a title may stand alone, but a header that is too short is a fault.
        None => above.last().filter(|row| row.cells.len() > 1 && !row.cells[0].starts_with('#')),
    }
}

/// Whether `mark` could separate thousands in this number, as in `12,345`.
fn may_group(cell: &str, mark: char) -> bool {
    let mut groups = cell.trim_start_matches(['-', '+', '−']).split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// The decimal mark, where the file shows it.
fn decimal_mark<'a>(cells: impl Iterator<Item = &'a String>, delimiter: u8) -> Option<u8> {
    let shown = |cell: &String| {
        let mark = cell.as_bytes()[cell.rfind(['.', ','])?];
        (!may_group(cell, mark as char)).then_some(mark)
    };
    let mut commas = false;
    let mut cells = cells.inspect(|cell| commas |= cell.contains(','));
    cells.find_map(shown).or_else(|| (commas && delimiter == b';').then_some(b','))
}

fn value(cell: &str, decimal: Option<u8>) -> Result<Option<f64>> {
    if GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap)) {
        return Ok(None);
    }
    let mut plain = cell.replace('−', "-").replace(['d', 'D'], "e");
    for space in [' ', '\u{a0}', '\u{202f}', '\'', '’'] {
        if may_group(plain.split(['.', ',']).next().unwrap_or_default(), space) {
            plain = plain.replace(space, "");
        }
    }
    if let Some(last) = plain.rfind(['.', ',']) {
        let (mark, other) = if plain[last..].starts_with('.') { ('.', ',') } else { (',', '.') };
        if may_group(&plain, mark) && decimal.unwrap_or(b'.') != mark as u8 {
            if plain.matches(mark).count() == 1 {
                return Err(Error::input(format!("\"{cell}\" could be a decimal or a number in thousands"))
                    .help("write numbers with a decimal point and no thousands separator"));
            }
            plain = plain.replace(mark, "");
        } else if may_group(&plain[..last], other) {
            plain = plain.replace(other, "");
        }
    }
    match plain.replace(',', ".").parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Some(value)),
        _ => Err(Error::input(format!("\"{}\" is not a finite number", cell.chars().take(40).collect::<String>()))
            .help("write a plain number with no unit, or leave the cell empty")),
    }
}
