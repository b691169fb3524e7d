//! From a table's text to rows of cells.
//!
//! The csv crate is not used for this, because it lets a stray quote take in the rest of the file.

use super::number::{is_gap, is_number, is_spreadsheet_error};

/// The most lines in a quoted cell.
const MOST_LINES: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Mark(char),
    /// Any run of spaces and tabs.
    Spaces,
    /// The table has one column.
    None,
}

impl Separator {
    /// What messages call it.
    pub fn name(self) -> String {
        match self {
            Self::Mark(',') => "commas".to_owned(),
            Self::Mark(';') => "semicolons".to_owned(),
            Self::Mark('\t') => "tabs".to_owned(),
            Self::Mark(mark) => format!("\"{mark}\""),
            Self::Spaces => "spaces".to_owned(),
            Self::None => "nothing".to_owned(),
        }
    }

    fn matches(self, letter: char) -> bool {
        match self {
            Self::Mark(mark) => letter == mark,
            Self::Spaces => letter == ' ' || letter == '\t',
            Self::None => false,
        }
    }

    /// The text after any spaces that are no separators, or that run on from one.
    fn skip_padding(self, text: &str) -> &str {
        text.trim_start_matches(|letter| matches!(letter, ' ' | '\t' | '\u{feff}') && self != Self::Mark(letter))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// Its line in the file, from 1.
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether the line starts with a `#` outside quotes, as a comment does.
    pub(super) has_hash: bool,
    /// How many cells the line has, with the empty ones at its end.
    pub(super) written: usize,
}

/// The separator that Excel's first line `sep=;` states.
pub(super) fn stated(text: &str) -> Option<Separator> {
    let line = text.lines().find(|line| !line.trim().is_empty())?;
    line.trim_start_matches('"').strip_prefix("sep=")?.chars().next().map(Separator::Mark)
}

/// The rows that hold anything, without the empty cells at their ends or the empty columns before them.
pub(super) fn rows(text: &str, separator: Separator) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut line = 1;
    let mut rest = text;
    while !rest.is_empty() {
        let has_hash = rest.trim_start_matches([' ', '\t']).starts_with('#');
        let (mut cells, after) = record(rest, separator, !has_hash);
        let with_empty = cells.len();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if cells.first().is_some_and(|first| !first.starts_with("sep=")) {
            let written = if separator == Separator::Spaces { cells.len() } else { with_empty };
            rows.push(Row { line, cells, has_hash, written });
        }
        line += rest[..rest.len() - after.len()].matches('\n').count();
        rest = after;
    }
    let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let margin = rows.iter().filter(|row| !row.has_hash).map(indent).min().unwrap_or(0);
    for row in &mut rows {
        let empty = margin.min(indent(row));
        row.cells.drain(..empty);
        row.written -= empty;
    }
    rows
}

/// The cells of the first record, and the text after it.
fn record(mut text: &str, separator: Separator, may_span_lines: bool) -> (Vec<String>, &str) {
    let mut cells: Vec<String> = Vec::new();
    loop {
        let is_padded = text.starts_with(' ') || matches!(separator, Separator::Spaces | Separator::Mark('\t'));
        text = separator.skip_padding(text);
        let may_be_comment = is_padded && (text.starts_with("# ") || separator == Separator::Spaces);
        if may_be_comment && is_comment(text, separator) && cells.last().is_some_and(|last| is_number(last)) {
            text = line_end(text);
        }
        let (cell, rest) = quoted(text, separator, may_span_lines).unwrap_or_else(|| unquoted(text, separator));
        cells.push(cell);
        let mut after = rest.chars();
        if after.next().is_none_or(|letter| letter == '\n') {
            return (cells, after.as_str());
        }
        text = after.as_str();
    }
}

/// A cell with no quotes, and the text from its separator on. A comment after a number takes the rest of the line.
fn unquoted(text: &str, separator: Separator) -> (String, &str) {
    let end = text.find(|letter| letter == '\n' || separator.matches(letter)).unwrap_or(text.len());
    if let Some(hash) = text[..end].find('#') {
        let value = text[..hash].trim();
        // With no space beside it, the # may be that of 1.#INF.
        let is_apart = text[..hash].ends_with([' ', '\t']) || text[hash..].starts_with("# ");
        let is_value = is_number(value) || !value.is_empty() && is_gap(value);
        if is_apart && is_value && is_comment(&text[hash..], separator) {
            return (value.to_owned(), line_end(text));
        }
    }
    (text[..end].trim().to_owned(), &text[end..])
}

/// Whether a text starts with a `#` that is not that of `#N/A` or of a label such as `#2`.
fn is_comment(text: &str, separator: Separator) -> bool {
    let Some(after) = text.strip_prefix('#') else { return false };
    let word = text.split(|letter: char| letter.is_whitespace() || separator.matches(letter)).next().unwrap_or(text);
    !after.starts_with(|letter: char| letter.is_ascii_digit()) && !is_spreadsheet_error(word)
}

fn line_end(text: &str) -> &str {
    &text[text.find('\n').unwrap_or(text.len())..]
}

/// A cell in quotes, and the text from its separator on. `None` if the quote is not closed as a cell's would be.
fn quoted(text: &str, separator: Separator, may_span_lines: bool) -> Option<(String, &str)> {
    let inside = text.strip_prefix('"')?;
    let mut lines = 1;
    let mut marks = inside.match_indices(['"', '\n']);
    let end = loop {
        match marks.next()? {
            (_, "\n") if !may_span_lines || lines == MOST_LINES => return None,
            (_, "\n") => lines += 1,
            (at, _) if inside[at + 1..].starts_with('"') => drop(marks.next()),
            (at, _) => break at,
        }
    };
    let rest = &inside[end + 1..];
    let rest = if separator == Separator::Spaces { rest } else { separator.skip_padding(rest) };
    let ends_cell = rest.chars().next().is_none_or(|letter| letter == '\n' || separator.matches(letter));
    // Two stray quotes must not hide the rows between them.
    let is_row =
        |line: &str| line.split(|letter| separator.matches(letter)).filter(|cell| is_number(cell.trim())).count() > 1;
    let hides_rows = inside[..end].lines().skip(1).any(is_row);
    (ends_cell && !hides_rows).then(|| (inside[..end].replace("\"\"", "\"").trim().to_owned(), rest))
}
