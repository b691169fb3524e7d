//! Rows of a log that lack cells, and a last line that was cut off while it was written.

use super::layout::lines_are;
use super::names::is_label;
use super::{Row, Table};

/// A last cell is compared with those of so many rows above it.
const COMPARED: usize = 10;
/// Losing a digit or an exponent changes a number about tenfold; this is half of that.
const JUMP: f64 = 5.0;

impl Table {
    /// Leaves out a last line that was cut off, and warns of it and of other rows with too few cells.
    pub fn check_short_rows(&mut self) {
        // Loggers leave off a last column of comments where there is none.
        let needed = (0..self.width()).rfind(|&column| !is_label(self.name(column))).map_or(1, |last| last + 1);
        let mut counts: Vec<usize> = self.rows.iter().map(|row| row.written).collect();
        counts.sort_unstable();
        // This is above the header's width if each line ends in a separator.
        let usual = counts[counts.len() / 2];
        let is_short = |row: &Row| row.written < needed || row.written < usual && row.cells[needed - 1].is_empty();

        if let [_, .., last] = &self.rows[..] {
            let is_open = self.unended_line == Some(last.line);
            if is_open && is_short(last) || (is_open || is_short(last)) && self.ends_within_number() {
                let line = last.line;
                self.rows.pop();
                self.warn(format!("line {line} is not used, as it seems to have been cut off while it was written"));
            }
        }
        let short: Vec<&Row> = self.rows.iter().filter(|row| is_short(row)).collect();
        if !short.is_empty() {
            let full = if self.header.is_empty() { "the other rows" } else { "the header" };
            self.warn(format!(
                "{} short, with fewer cells than {full}: the values are taken from the left, and are in the wrong \
                 columns if one before them is missing; write a gap as an empty cell or as NaN",
                lines_are(&short)
            ));
        }
    }

    /// Whether the table's last cell is shorter than those above it, in a way that no change of value explains.
    fn ends_within_number(&self) -> bool {
        let [before @ .., previous, last] = &self.rows[..] else { return false };
        let column = last.written.clamp(1, self.width()) - 1;
        let cell = last.cells[column].as_str();
        let above = before.iter().chain([previous]).rev().map(|row| row.cells[column].as_str());
        let above: Vec<&str> = above.filter(|cell| !cell.is_empty()).take(COMPARED).collect();
        let Ok(Some(previous)) = self.number(previous, column) else { return false };
        if above.len() < 2 || above.iter().any(|other| other.len() <= cell.len()) {
            return false;
        }
        let decimals = |cell: &str| cell.rsplit_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len());
        let is_fixed = above.len() == COMPARED && above.iter().all(|other| decimals(other) == decimals(above[0]));
        match self.number(last, column) {
            Ok(Some(value)) => {
                let jumps = JUMP * value.abs() < previous.abs() || JUMP * previous.abs() < value.abs();
                jumps || cell.ends_with('.') || is_fixed && decimals(cell) < decimals(above[0])
            }
            Ok(None) => false,
            Err(_) => cell.starts_with(|letter: char| letter.is_ascii_digit()),
        }
    }
}
