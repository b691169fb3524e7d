//! Rows of data that have no good number, told from the header and the units above them.

use super::Expected;
use super::clock::is_date_or_time;
use super::number::{is_gap, is_meant_as_number, is_number, is_placeholder, is_spreadsheet_error};
use super::split::Row;
use super::units::{heads_units, is_quantity, is_unit};

/// So many rows of data show which columns hold values.
const SAMPLE: usize = 20;

/// What a row between the header and the first numbers is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Units,
    /// Words that may be units, or a row with no values.
    Unclear,
    Data,
}

/// The rows of data from the first with numbers on, against which the rows above are judged.
pub(super) struct Body<'a> {
    first: &'a Row,
    /// For each column, whether it holds values and not labels.
    holds_values: Vec<bool>,
    has_labels: bool,
}

impl<'a> Body<'a> {
    pub fn new(first: &'a Row, below: &[Row], expected: Expected) -> Self {
        let sample = || below.iter().filter(|row| !row.has_hash).take(SAMPLE).chain([first]);
        let width = sample().map(|row| row.cells.len()).max().unwrap_or(0);
        let holds_values =
            |column: usize| sample().filter_map(|row| row.cells.get(column)).any(|cell| is_meant_as_number(cell));
        Self { first, holds_values: (0..width).map(holds_values).collect(), has_labels: expected.has_labels }
    }

    /// A row's cells in the columns of values, and in the others.
    fn split<'r>(&self, row: &'r Row) -> (Vec<&'r str>, Vec<&'r str>) {
        let mut values = Vec::new();
        let mut labels = Vec::new();
        for (column, cell) in row.cells.iter().enumerate() {
            match self.holds_values.get(column) {
                Some(true) => values.push(cell.as_str()),
                _ => labels.push(cell.as_str()),
            }
        }
        (values, labels)
    }

    pub fn role_under_header(&self, row: &Row) -> Role {
        let (values, labels) = self.split(row);
        let is_rule = |cell: &String| cell.len() >= 3 && cell.chars().all(|letter| "-=_:+ ".contains(letter));
        if values.iter().any(|cell| is_unit(cell)) || heads_units(&row.cells[0]) || row.cells.iter().all(is_rule) {
            return Role::Units;
        }
        let has_label = self.has_labels && labels.iter().any(|cell| !is_gap(cell) && !cell.starts_with(['[', '(']));
        // A dash is also the unit of a ratio.
        let is_dashes = row.cells.iter().all(|cell| cell.is_empty() || cell == "-");
        let is_empty = !is_dashes && values.iter().all(|cell| is_gap(cell));
        let has_fault = values.iter().any(|cell| is_placeholder(cell) || is_meant_as_number(cell) && *cell != "1");
        if has_label || is_empty || has_fault { Role::Data } else { Role::Unclear }
    }

    /// How many of the last rows above the first numbers are data, where no header is known by its names.
    pub fn rows_without_numbers(&self, above: &[Row]) -> usize {
        let width = self.first.cells.len();
        let has_number = |row: &Row| row.cells.iter().any(|cell| is_number(cell));
        let first_spanning = above.iter().position(|row| !row.has_hash && row.cells.len() >= width && !has_number(row));
        let mut start = above.len();
        let mut next_line = self.first.line;
        for (index, row) in above.iter().enumerate().rev().filter(|(_, row)| !row.has_hash) {
            let may_be_header = first_spanning.is_none_or(|first| first >= index);
            if !self.is_row(row, row.line + 1 == next_line) && (may_be_header || !self.has_faulty_value(row)) {
                break;
            }
            start = index;
            next_line = row.line;
        }
        above.len() - start
    }

    /// Whether a row can be neither a title nor a header.
    fn is_row(&self, row: &Row, is_adjacent: bool) -> bool {
        let (first, model) = (row.cells[0].as_str(), self.first.cells[0].as_str());
        let (values, _) = self.split(row);
        let is_no_name = |cell: &&str| is_gap(cell) || is_faulty_value(cell);
        let starts_with_value = is_number(first) || is_quantity(first);
        let is_like_next = is_date_or_time(first) && is_date_or_time(model) || is_numbered_alike(first, model);
        // A spreadsheet pads a title with empty cells, so `Sensors,,` is like `inlet,,` but for a blank line under it.
        let is_lone_label = self.has_labels && is_adjacent && row.written >= self.first.cells.len();
        let lacks_names = if values.is_empty() { is_lone_label } else { values.iter().all(is_no_name) };
        let is_dashes = row.cells.iter().all(|cell| cell.chars().all(|letter| letter == '-'));
        row.written > 1 && !is_dashes && (starts_with_value || is_adjacent && is_like_next || lacks_names)
    }

    fn has_faulty_value(&self, row: &Row) -> bool {
        let (mut values, _) = self.split(row);
        // This word also heads columns.
        values.retain(|cell| !cell.eq_ignore_ascii_case("error"));
        let is_gap_word = |cell: &str| is_gap(cell) && cell.contains(char::is_alphabetic);
        !values.iter().any(|cell| is_unit(cell)) && values.iter().any(|cell| is_faulty_value(cell) || is_gap_word(cell))
    }
}

/// Whether a cell stands where a number should, and is no column's name.
fn is_faulty_value(cell: &str) -> bool {
    let is_sum = is_meant_as_number(cell) && !cell.contains(char::is_alphabetic);
    is_quantity(cell)
        || is_placeholder(cell)
        || is_spreadsheet_error(cell)
        || is_sum && !is_number(cell) && !is_date_or_time(cell)
}

/// Whether two labels differ only in the numbers that they end in, as `T1` and `T2` do.
fn is_numbered_alike(one: &str, other: &str) -> bool {
    let stem = |label: &str| label.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_owned();
    stem(one) == stem(other) && stem(one) != one && stem(other) != other
}
