//! Which lines of a table are its title, its header, its units, its comments and its rows.

use fidelift_plugin::{Error, Result, list};

use super::Expected;
use super::clock::is_date_or_time;
use super::first_rows::{Body, Role};
use super::number::{is_gap, is_meant_as_number, is_number, is_spreadsheet_error};
use super::split::{self, Row, Separator};
use super::units::is_unit;
use super::write::unguard;
use crate::support::remarks::Remarks;

/// The header and the separator are looked for in so many lines.
const FIRST_LINES: usize = 2000;
/// In the order in which they win a tie.
pub(super) const SEPARATORS: [Separator; 6] = [
    Separator::Mark(';'),
    Separator::Mark('\t'),
    Separator::Mark('|'),
    Separator::Spaces,
    Separator::Mark(','),
    Separator::None,
];

pub(super) struct Layout {
    pub header: Vec<String>,
    pub units: Vec<String>,
    /// At least one.
    pub rows: Vec<Row>,
    pub header_line: Option<usize>,
    /// The line that the data start at.
    pub first_line: usize,
    /// A line above the data whose numbers the remarks already speak of.
    pub warned_line: Option<usize>,
    /// The lines among the data that have no separator, in a table of several columns.
    pub unsplit: Vec<Row>,
    pub remarks: Remarks,
}

/// The separator that puts the most digits into cells that are numbers.
///
/// Spaces and commas also occur within numbers and labels, so between those the header decides first.
pub(super) fn separator(text: &str, expected: Expected) -> Separator {
    let end = text.match_indices('\n').nth(FIRST_LINES).map_or(text.len(), |(end, _)| end);
    let trial = |separator: Separator| {
        let layout = Layout::of(split::rows(&text[..end], separator), expected).ok()?;
        let cells = || layout.rows.iter().flat_map(|row| &row.cells);
        let widest = layout.rows.iter().map(|row| row.cells.len()).max()?;
        let is_used = match separator {
            Separator::None => expected.columns == 1,
            Separator::Spaces if cells().any(|cell| cell.strip_suffix(',').is_some_and(is_number)) => false,
            Separator::Spaces if widest < expected.columns => false,
            _ => widest > 1 || layout.header.len() > 1,
        };
        let numbers = cells().filter(|cell| is_number(cell) || is_date_or_time(cell));
        let digits = numbers.flat_map(|cell| cell.bytes()).filter(u8::is_ascii_digit).count();
        let names = layout.header.iter().filter(|name| (expected.is_name)(name)).count();
        let fits = layout.header.len() == widest || names > 0 && layout.header.len() > widest;
        is_used.then_some((separator, digits, (fits, names)))
    };
    let trials: Vec<_> = SEPARATORS.into_iter().filter_map(trial).collect();
    let most = trials.iter().map(|trial| trial.1).max().unwrap_or(0);
    let most_names = trials.iter().map(|trial| trial.2.1).max().unwrap_or(0);
    let rank = |&(separator, digits, (fits, names)): &(Separator, usize, (bool, usize))| {
        let is_plain = matches!(separator, Separator::Mark(';' | '\t' | '|')) && digits == most && names == most_names;
        (is_plain, fits && 2 * digits >= most, names, digits)
    };
    let best = trials.iter().rev().max_by_key(|trial| rank(trial)).map(|trial| trial.0);
    split::stated(text).or(best).unwrap_or(Separator::Mark(','))
}

impl Layout {
    pub fn of(mut rows: Vec<Row>, expected: Expected) -> Result<Self> {
        let mut remarks = Remarks::default();
        restore_rows_with_hashes(&mut rows);
        let header_at = named_header(&rows, expected);
        let start = match header_at {
            Some(header) => (header + 1..rows.len()).find(|&index| starts_data(&rows[index])),
            None => first_row_of_numbers(&rows, expected),
        };
        let start = start.ok_or_else(|| {
            Error::input("the file has no rows of numbers").help("give a header, and under it a number in each cell")
        })?;
        let first_numbers = rows[start].line;
        let width = rows[start].cells.len();
        let body = Body::new(&rows[start], &rows[start + 1..], expected);
        let is_named = header_at.is_some();
        let start = if is_named { start } else { start - body.rows_without_numbers(&rows[..start]) };
        let header_at = header_at.or_else(|| nearest_header(&rows[..start], width));
        let under_header = (header_at.map_or(start, |header| header + 1)..start).filter(|&index| !rows[index].has_hash);
        let roles: Vec<(usize, Role)> =
            under_header.map(|index| (index, body.role_under_header(&rows[index]))).collect();
        let start = roles.iter().find(|(_, role)| *role == Role::Data).map_or(start, |(index, _)| *index);

        let taken_as = |wanted: Role| -> Vec<&Row> {
            roles
                .iter()
                .filter(|(index, role)| *index < start && *role == wanted)
                .map(|(index, _)| &rows[*index])
                .collect()
        };
        let (unit_rows, unclear) = (taken_as(Role::Units), taken_as(Role::Unclear));
        if !unit_rows.is_empty() {
            remarks.note(format!("{} taken as units, and no value is converted", lines_are(&unit_rows)));
        }
        if !unclear.is_empty() {
            remarks.warn(format!("{} taken as units and not as data, but no unit there is known", lines_are(&unclear)));
        }
        let units = unit_rows.first().or(unclear.first()).map(|row| row.cells.clone()).unwrap_or_default();
        if let Some([before, header]) = header_at.and_then(|header| rows[..=header].last_chunk())
            && !is_named
            && before.line + 1 == header.line
            && before.cells.len() == header.cells.len()
            && !before.has_hash
            && !has_number(before)
        {
            remarks.note(format!("line {} is taken as the header, and line {} as a title", header.line, before.line));
        }

        let data = rows.split_off(start);
        let above = rows.split_off(header_at.unwrap_or(rows.len().saturating_sub(1)));
        let header = header_at.map(|_| names(&above[0], width)).unwrap_or_default();
        let header_line = header_at.map(|_| above[0].line);
        let warned_line = above.first().filter(|row| may_be_mistyped_data(row, width, expected)).map(|row| row.line);
        if let Some(line) = warned_line {
            let role = if header.is_empty() { "a title" } else { "the header" };
            remarks.warn(format!("line {line} holds numbers, but is taken as {role} and not as a row"));
        }
        let width = header.len().max(width);
        let first_line = data[0].line;
        let unsplit = data.iter().filter(|row| width > 1 && row.written == 1 && !row.has_hash).cloned().collect();
        let rows = keep_rows(data, first_numbers, &above, width, &mut remarks);
        Ok(Self { header, units, rows, header_line, first_line, warned_line, unsplit, remarks })
    }
}

fn has_number(row: &Row) -> bool {
    row.cells.iter().any(|cell| is_number(cell))
}

/// A line that starts with `#` is a comment, unless that is a spreadsheet's error or a label such as `#1`.
fn restore_rows_with_hashes(rows: &mut [Row]) {
    let has_plain_numbers = rows.iter().any(|row| !row.has_hash && is_number(&row.cells[0]));
    let is_label = |row: &Row| {
        let number = row.cells[0].trim_start_matches('#');
        !has_plain_numbers && !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit()) && has_number(row)
    };
    for row in rows.iter_mut().filter(|row| row.has_hash) {
        let is_rule =
            row.cells.len() == 1 && row.cells[0].ends_with('#') || row.cells[0].ends_with('#') && !has_number(row);
        row.has_hash = is_rule || !(is_spreadsheet_error(&row.cells[0]) || is_label(row));
    }
}

/// The names in a row. NumPy puts a `#` before them, and may separate them otherwise than the numbers.
fn names(row: &Row, width: usize) -> Vec<String> {
    let mut cells = row.cells.clone();
    if row.has_hash {
        let first = cells[0].trim_start_matches('#').trim().to_owned();
        if !first.is_empty() {
            cells[0] = first;
        } else if cells.len() != width || cells.iter().any(|cell| cell.contains([',', ';'])) {
            cells.remove(0);
        }
        let text = cells.join(" ");
        if cells.len() != width || cells.iter().any(|cell| cell.ends_with(',')) {
            let by = |mark: char| text.split(mark).map(|name| name.trim().to_owned()).collect::<Vec<_>>();
            cells = [',', ';', '\t', ' '].map(by).into_iter().find(|names| names.len() == width).unwrap_or(cells);
        }
    }
    // Between spaces, the unit in `time [s]` has become a cell of its own.
    while cells.len() > width
        && let Some(unit) = cells.iter().rposition(|cell| cell.starts_with(['[', '('])).filter(|&unit| unit > 0)
    {
        let text = cells.remove(unit);
        cells[unit - 1] += &format!(" {text}");
    }
    cells.iter().map(|name| unguard(name).to_owned()).collect()
}

/// The row with the most of the expected names. Of several before the data, the last.
fn named_header(rows: &[Row], expected: Expected) -> Option<usize> {
    let rows = &rows[..rows.len().min(FIRST_LINES)];
    let width = rows.iter().rfind(|row| !row.has_hash && has_number(row)).map_or(0, |row| row.cells.len());
    let score = |row: &Row| {
        let names = names(row, width);
        let known = names.iter().filter(|name| (expected.is_name)(name)).count();
        let has_other_numbers = names.iter().any(|name| is_number(name) && !(expected.is_name)(name));
        let is_text = names.iter().any(|name| !is_number(name));
        (known > 0 && is_text && (!row.has_hash || names.len() >= width)).then_some((
            !has_other_numbers,
            known,
            !row.has_hash,
        ))
    };
    let best = rows.iter().filter_map(score).max()?;
    let first = rows.iter().position(|row| score(row) == Some(best))?;
    let is_row = |row: &Row| !row.has_hash && has_number(row) && is_meant_as_number(&row.cells[0]);
    let before_data = (first..rows.len()).take_while(|&index| index == first || !is_row(&rows[index]));
    let last = before_data.filter(|&index| score(&rows[index]) == Some(best)).last()?;
    // In a table with labels, a later match may be a repeated header, with rows before it.
    let has_rows_between = rows[first + 1..last.max(first + 1)].iter().any(|row| !row.has_hash && has_number(row));
    Some(if expected.has_labels && has_rows_between { first } else { last })
}

/// Whether a row under the header is data, and not units.
fn starts_data(row: &Row) -> bool {
    let is_file = |cell: &str| std::path::Path::new(cell).extension().is_some_and(|end| end.len() >= 3);
    // A unit may be 1, as of a ratio, or start with it, as 1/s does.
    let is_unit = |cell: &str| cell == "1" || cell.starts_with("1/");
    let is_value = |cell: &String| !is_unit(cell) && (is_meant_as_number(cell) || is_file(cell));
    let is_all_gaps_and_ones = row.cells.iter().all(|cell| is_gap(cell) || cell == "1");
    let has_label_and_ones = row.cells.len() > 1 && row.cells[1..].iter().all(|cell| cell == "1");
    !row.has_hash && (row.cells.iter().any(is_value) || has_number(row) && (is_all_gaps_and_ones || has_label_and_ones))
}

/// pandas heads columns that have no names `,0,1`.
fn is_default_header(row: &Row) -> bool {
    row.cells[0].is_empty() && row.cells[1..].iter().zip(0..).all(|(cell, index)| cell.parse() == Ok(index))
}

/// The first row of data, where no header is known by its names. A mistyped row has to count, or it would be lost.
fn first_row_of_numbers(rows: &[Row], expected: Expected) -> Option<usize> {
    let width = rows.iter().rfind(|row| !row.has_hash && has_number(row))?.cells.len();
    let is_data = |row: &Row, may_have_label: bool| {
        let first = &row.cells[0];
        let starts_well = is_gap(first) || is_meant_as_number(first) && row.cells.len() >= expected.columns;
        !row.has_hash && has_number(row) && (starts_well || may_have_label && row.cells.len() >= width)
    };
    let first = |may_have_label: bool| {
        (usize::from(is_default_header(&rows[0]))..rows.len()).find(|&index| is_data(&rows[index], may_have_label))
    };
    let mut start = first(expected.has_labels).or_else(|| first(true))?;
    // Rows with numbers between a header and the data are data with a bad first cell.
    let spans = |row: &Row| !row.has_hash && row.cells.len() >= rows[start].cells.len();
    let is_bad_row =
        |row: &Row| spans(row) && (has_number(row) || row.cells.iter().any(|cell| is_spreadsheet_error(cell)));
    let mistyped = rows[..start].iter().rev().take_while(|row| is_bad_row(row)).count();
    if mistyped < start && spans(&rows[start - mistyped - 1]) {
        start -= mistyped;
    }
    Some(start)
}

/// The last row above the data that spans its columns, passing over a row of units.
fn nearest_header(above: &[Row], width: usize) -> Option<usize> {
    let is_units = |row: &Row| row.cells.iter().all(|cell| is_unit(cell) || ["", "-", "1"].contains(&cell.as_str()));
    let spans = |&index: &usize| match above[index].has_hash {
        true => names(&above[index], width).len() == width,
        false => above[index].cells.len() >= width,
    };
    let mut spanning: Vec<usize> = (0..above.len()).filter(spans).collect();
    if spanning.iter().any(|&index| !above[index].has_hash) {
        spanning.retain(|&index| !above[index].has_hash);
    }
    match spanning[..] {
        [.., header, last] if is_units(&above[last]) => Some(header),
        [.., last] => Some(last),
        // A comment or a title may stand alone, but a header that is too short is a fault.
        [] => above.len().checked_sub(1).filter(|&last| above[last].cells.len() > 1 && !above[last].has_hash),
    }
}

fn may_be_mistyped_data(row: &Row, width: usize, expected: Expected) -> bool {
    let is_named = row.cells.iter().any(|cell| (expected.is_name)(cell));
    !row.has_hash && !is_named && row.cells.len() >= width && has_number(row)
}

/// The data without its comments, its lines of text, and the headers that logs repeat where they were joined.
///
/// The row in the line `first_numbers` always stays.
fn keep_rows(data: Vec<Row>, first_numbers: usize, heading: &[Row], width: usize, remarks: &mut Remarks) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut commented = Vec::new();
    let mut texts = Vec::new();
    for row in data {
        let first = &row.cells[0];
        if row.line == first_numbers {
            rows.push(row);
        } else if row.has_hash {
            if has_number(&row) && (width.min(2)..=width + 1).contains(&row.cells.len()) {
                commented.push(row);
            }
        } else if heading.iter().any(|above| above.cells == row.cells && !is_default_header(above)) {
            continue;
        } else if width > 1 && row.cells.len() == 1 && !is_meant_as_number(first) && !is_gap(first) {
            texts.push(row);
        } else {
            rows.push(row);
        }
    }
    if !commented.is_empty() {
        remarks.note(format!("{} left out, as a # marks a comment", lines_are(&commented.iter().collect::<Vec<_>>())));
    }
    if let Some(first) = texts.first() {
        let shown: String = first.cells[0].chars().take(40).collect();
        remarks.warn(format!(
            "{} left out, as text with no values: \"{shown}\"",
            lines_are(&texts.iter().collect::<Vec<_>>())
        ));
    }
    rows
}

pub(super) fn lines_are(rows: &[&Row]) -> String {
    match rows {
        [only] => format!("line {} is", only.line),
        _ => format!("lines {} are", list(rows.iter().map(|row| row.line))),
    }
}
