//! Lines that would pass for titles or text, but are rows with another separator or under another header.

use fidelift_plugin::{Error, Result};

use super::clock::is_date_or_time;
use super::layout::{Layout, SEPARATORS, lines_are};
use super::number::{is_gap, is_meant_as_number, is_number};
use super::split::{self, Row, Separator};
use super::units::is_quantity;

/// Refuses the lines that are plainly rows, and warns of those that may be.
pub(super) fn check(text: &str, separator: Separator, layout: &mut Layout) -> Result<()> {
    let Some(model) = layout.rows.iter().take(100).rev().max_by_key(|row| count_values(row)) else { return Ok(()) };
    let width = layout.header.len().max(model.cells.len());
    let start = layout.first_line;
    let above: String = text.split_inclusive('\n').take(start.saturating_sub(1)).collect();
    let as_read = split::rows(&above, separator);
    let mut doubtful: Vec<Row> = Vec::new();
    for other in SEPARATORS {
        let mut earlier_header = None;
        // A logger's list of channels shares only some names with the header, and has settings under it.
        let mut has_only_known_names = false;
        for row in split::rows(&above, other) {
            let same_line = as_read.binary_search_by_key(&row.line, |read| read.line).ok().map(|at| &as_read[at]);
            let is_split_otherwise = same_line.is_none_or(|read| read.cells != row.cells);
            let is_header = layout.header_line == Some(row.line);
            if is_header && (!is_split_otherwise || layout.header.first().is_some_and(String::is_empty)) {
                continue;
            }
            let shared = row.cells.iter().filter(|cell| layout.header.iter().any(|name| name == unhashed(cell)));
            let shared = shared.count();
            if !is_header && 2 * shared > row.cells.len() {
                earlier_header = Some(row.line);
                has_only_known_names = shared > 1 && shared == row.cells.len();
                continue;
            }
            if row.has_hash {
                continue;
            }
            let is_title = layout.header_line.is_none_or(|header| row.line < header);
            let fits = has_shape_of(model, &row, width);
            let is_like_row =
                fits || starts_with_values(&row) || has_only_known_names && is_title && count_values(&row) > 0;
            if is_split_otherwise && (fits && is_plainly_row(&row, other) || is_like_row && earlier_header.is_some()) {
                return Err(mixed_separators(row.line, other, model.line, separator));
            }
            if let (Some(earlier), Some(header)) = (earlier_header, layout.header_line)
                && is_like_row
            {
                let fault = format!("line {} is a row under the header in line {earlier}", row.line);
                return Err(Error::input(format!("{fault}, but line {header} is another header"))
                    .help("give all rows the same columns, under one header"));
            }
            let is_marked = is_split_otherwise && other != Separator::Spaces;
            let may_be_row = starts_with_values(&row) || fits && (count_values(&row) > 1 || is_marked);
            if may_be_row && is_title {
                doubtful.push(row);
            }
        }
    }
    let unsplit = if model.written > 1 { &layout.unsplit[..] } else { &[] };
    for line in unsplit {
        for other in SEPARATORS.into_iter().filter(|other| *other != separator) {
            let is_row = |row: &Row| has_shape_of(model, row, width) && is_plainly_row(row, other);
            if split::rows(&line.cells[0], other).iter().any(is_row) {
                return Err(mixed_separators(line.line, other, model.line, separator));
            }
        }
    }
    doubtful.retain(|row| layout.warned_line != Some(row.line));
    doubtful.sort_by_key(|row| row.line);
    doubtful.dedup_by_key(|row| row.line);
    if !doubtful.is_empty() {
        let lines = lines_are(&doubtful.iter().collect::<Vec<_>>());
        layout.remarks.warn(format!("{lines} taken as a title and not as data, in spite of the numbers there"));
    }
    Ok(())
}

fn mixed_separators(line: usize, separator: Separator, other_line: usize, other: Separator) -> Error {
    Error::input(format!("line {line} is separated by {}, but line {other_line} by {}", separator.name(), other.name()))
        .help("use one separator in the whole file; if the line is a title, start it with #")
}

fn unhashed(cell: &str) -> &str {
    cell.trim_start_matches(['#', ' '])
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || is_date_or_time(cell)
}

fn count_values(row: &Row) -> usize {
    row.cells.iter().filter(|cell| is_value(cell)).count()
}

/// Whether a row has numbers and dates, or gaps, where `model` has them.
fn has_shape_of(model: &Row, row: &Row, width: usize) -> bool {
    let matches = |(column, wanted): (usize, &String)| match row.cells.get(column) {
        _ if !is_value(wanted) => true,
        Some(cell) => is_gap(cell) || is_value(cell) && is_number(cell) == is_number(wanted),
        None => column < row.written,
    };
    row.cells.len() <= width
        && row.cells.iter().any(|cell| is_number(cell))
        && model.cells.iter().enumerate().all(matches)
}

/// A title such as `Test 3 2024` also has numbers between spaces, but does not start with one.
fn is_plainly_row(row: &Row, separator: Separator) -> bool {
    count_values(row) > 1 && (separator != Separator::Spaces || is_value(&row.cells[0]))
}

fn starts_with_values(row: &Row) -> bool {
    let first = &row.cells[0];
    let has_two = is_value(first) && row.cells.get(1).is_some_and(|second| is_number(second));
    let has_no_words = row.cells.iter().all(|cell| is_gap(cell) || is_meant_as_number(cell));
    has_two || has_no_words && (is_number(first) || is_quantity(first) && row.cells.len() > 1)
}
