//! From a table's text to rows of cells.
//!
//! The csv crate is not used for this, because it lets a stray quote take in the rest of the file.

use super::number::is_number;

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
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if cells.first().is_some_and(|first| !first.starts_with("sep=")) {
            rows.push(Row { line, cells, has_hash });
        }
        line += rest[..rest.len() - after.len()].matches('\n').count();
        rest = after;
    }
    let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let margin = rows.iter().filter(|row| !row.has_hash).map(indent).min().unwrap_or(0);
    for row in &mut rows {
        row.cells.drain(..margin.min(indent(row)));
    }
    rows
}

/// The cells of the first record, and the text after it.
fn record(mut text: &str, separator: Separator, may_span_lines: bool) -> (Vec<String>, &str) {
    let mut cells = Vec::new();
    loop {
        text = separator.skip_padding(text);
        let (cell, rest) = quoted(text, separator, may_span_lines).unwrap_or_else(|| {
            let end = text.find(|letter| letter == '\n' || separator.matches(letter)).unwrap_or(text.len());
            (text[..end].trim().to_owned(), &text[end..])
        });
        cells.push(cell);
        let mut after = rest.chars();
        if after.next().is_none_or(|letter| letter == '\n') {
            return (cells, after.as_str());
        }
        text = after.as_str();
    }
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
