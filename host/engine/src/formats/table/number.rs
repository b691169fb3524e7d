//! Numbers with either decimal mark, and with or without separators of thousands.

use fidelift_plugin::{Error, Result};

use super::split::{Row, Separator};
use crate::support::remarks::Remarks;

/// What stands for a missing value. The last are Excel's `#N/A` in other languages.
const GAPS: [&str; 18] = [
    "", "-", "--", "---", "–", "?", "na", "n/a", "<na>", "nan", "null", "none", "#n/a", "#nv", "#n/d", "#n/b", "#i/t",
    "#Н/Д",
];

pub(super) fn is_gap(cell: &str) -> bool {
    GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}

/// Whether a cell is what people and loggers write where they have no number. Unlike a gap, it is refused.
pub(super) fn is_placeholder(cell: &str) -> bool {
    const WORDS: &str = "tbd tba tbc todo n.a n.d k.a xx xxx unknown missing pending open over under ovl ovld overload \
        overflow overrange burnout err error fail failed fault invalid inf infinity nan nat";
    let word = cell.trim_matches(|letter: char| "+-.?!*<>()[]".contains(letter));
    let is_marks = !cell.is_empty() && cell.chars().all(|letter| "?*.…".contains(letter));
    !is_gap(cell) && (is_marks || WORDS.split(' ').any(|known| word.eq_ignore_ascii_case(known)))
}

/// Whether a cell is what a spreadsheet shows in place of a value: `#N/A`, `#DIV/0!`, `#WERT!`, `#NAME?`, `#####`.
pub fn is_spreadsheet_error(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else {
        // LibreOffice writes Err:502.
        let code = cell.strip_prefix("Err").or_else(|| cell.strip_prefix("Fehler"));
        let code = code.and_then(|code| code.trim_start().strip_prefix(':'));
        return code.is_some_and(|code| code.parse::<u16>().is_ok());
    };
    let is_shouted = !word.is_empty() && !word.contains(|letter: char| letter.is_lowercase() || letter.is_whitespace());
    is_gap(cell)
        || is_shouted && (word.ends_with(['!', '?', '#']) || ["YOK", "HIÁNYZIK", "NENÍ_K_DISPOZICI"].contains(&word))
}

/// Whether a cell is a number, with one decimal mark or the other.
pub(super) fn is_number(cell: &str) -> bool {
    read(cell).is_some()
}

/// Whether a cell starts as a number does, or stands where a spreadsheet failed to give one.
pub(super) fn is_meant_as_number(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '.', ',', '−']);
    digits.starts_with(|letter: char| letter.is_ascii_digit()) || is_spreadsheet_error(cell)
}

/// What a cell says by itself.
#[derive(Clone, Copy)]
enum Reading {
    /// Its value, and the decimal mark that it shows, if any.
    Certain(f64, Option<char>),
    /// As in `1.200`: the mark, and the value if that is the decimal mark.
    Ambiguous(char, f64),
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// Whether `mark` could separate thousands in this number, as in `12,345`.
fn may_group(number: &str, mark: char) -> bool {
    let mut groups = number.trim_start_matches(['-', '+']).split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

fn read(cell: &str) -> Option<Reading> {
    if !cell.ends_with(|letter: char| letter.is_ascii_digit() || letter == '.') {
        return None;
    }
    let finite = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite());
    if let Some(value) = finite(cell) {
        let mark = cell.contains('.').then_some('.');
        let is_ambiguous = mark.is_some() && may_group(cell, '.');
        return Some(if is_ambiguous { Reading::Ambiguous('.', value) } else { Reading::Certain(value, mark) });
    }
    // Fortran writes a D for the exponent.
    let mut plain = cell.replace(['−', '–'], "-").replace(['d', 'D'], "e");
    for space in [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'] {
        if may_group(plain.split(['.', ',']).next().unwrap_or_default(), space) {
            plain = plain.replace(space, "");
        }
    }
    let Some(last) = plain.rfind(['.', ',']) else { return Some(Reading::Certain(finite(&plain)?, None)) };
    let mark = char::from(plain.as_bytes()[last]);
    if may_group(&plain, mark) {
        return Some(match plain.matches(mark).count() {
            1 => Reading::Ambiguous(mark, finite(&plain.replace(mark, "."))?),
            _ => Reading::Certain(finite(&plain.replace(mark, ""))?, Some(other(mark))),
        });
    }
    if may_group(&plain[..last], other(mark)) {
        plain = plain.replace(other(mark), "");
    }
    Some(Reading::Certain(finite(&plain.replace(',', "."))?, Some(mark)))
}

/// What the cells of a column show of how it writes numbers.
#[derive(Default)]
struct Evidence {
    /// The decimal marks that cells show beyond doubt.
    marks: Vec<char>,
    /// The first cell that could be read in two ways, with its mark.
    ambiguous: Option<(String, char)>,
    /// Whether such a cell ends in 0, which a spreadsheet leaves off a decimal.
    has_padded: bool,
    /// Whether a whole number below 1000 has no decimals.
    has_small_whole: bool,
    /// Whether a number from 1000 on has no separator.
    has_ungrouped: bool,
}

impl Evidence {
    fn of<'a>(cells: impl Iterator<Item = &'a String>) -> Self {
        let mut evidence = Self::default();
        for cell in cells {
            match read(cell) {
                Some(Reading::Certain(_, Some(mark))) if !evidence.marks.contains(&mark) => evidence.marks.push(mark),
                Some(Reading::Certain(value, None)) if value.abs() < 1000.0 => evidence.has_small_whole = true,
                Some(Reading::Certain(_, None)) => {
                    evidence.has_ungrouped |= cell.bytes().all(|byte| byte.is_ascii_digit())
                }
                Some(Reading::Ambiguous(mark, _)) => {
                    evidence.ambiguous.get_or_insert_with(|| (cell.clone(), mark));
                    evidence.has_padded |= cell.ends_with('0');
                }
                _ => {}
            }
        }
        evidence
    }

    /// The decimal mark where no cell of the file shows it, and whether it is only the likelier one.
    fn presumed(&self, mark: char, separator: Separator) -> Option<(char, bool)> {
        // 950 beside 1.200 is how thousands look, and 1.000 beside 1.200 how a fixed number of decimals does.
        match (mark, separator) {
            _ if self.has_ungrouped => Some((mark, false)),
            ('.', Separator::Mark(',') | Separator::Spaces) => Some((mark, false)),
            (',', Separator::Mark(';')) if !(self.has_small_whole && self.has_padded) => Some((mark, false)),
            ('.', Separator::None) if !(self.has_small_whole && self.has_padded) => Some((mark, self.has_padded)),
            ('.', Separator::Mark('\t' | '|')) if !self.has_small_whole => Some((mark, true)),
            _ => None,
        }
    }
}

/// How one column writes its numbers.
#[derive(Clone, Copy)]
pub(super) struct Notation {
    /// The decimal mark, where it is known.
    decimal: Option<char>,
}

impl Notation {
    /// A column goes by its own cells, then by the other columns, and last by the file's separator.
    ///
    /// A column of labels says nothing of the others, as a version `1.5` has its point in any locale.
    pub fn of_columns(rows: &[Row], is_label: &[bool], separator: Separator, remarks: &mut Remarks) -> Vec<Self> {
        let column = |column: usize| Evidence::of(rows.iter().map(|row| &row.cells[column]));
        let columns: Vec<Evidence> = (0..rows[0].cells.len()).map(column).collect();
        let values = || columns.iter().zip(is_label).filter(|(_, is_label)| !**is_label).map(|(column, _)| column);
        let in_file: Vec<char> =
            ['.', ','].into_iter().filter(|mark| values().any(|column| column.marks.contains(mark))).collect();
        let mut notations = Vec::new();
        for column in &columns {
            let mut decimal = None;
            if let Some((cell, mark)) = &column.ambiguous {
                let shown = if column.marks.is_empty() { &in_file } else { &column.marks };
                let found = match shown[..] {
                    [] => column.presumed(*mark, separator),
                    [only] => Some((only, only != *mark && column.marks.is_empty())),
                    _ => None,
                };
                decimal = found.map(|(decimal, _)| decimal);
                if let (Some((_, true)), Ok(Some(value))) = (found, Self { decimal }.read(cell)) {
                    remarks.warn(format!(
                        "\"{cell}\" could be a decimal or a number in thousands, and is read as {value}"
                    ));
                }
            }
            notations.push(Self { decimal });
        }
        notations
    }

    /// A cell's number, or `None` for a gap.
    pub fn read(self, cell: &str) -> Result<Option<f64>> {
        match (read(cell), self.decimal) {
            (Some(Reading::Certain(value, _)), _) => Ok(Some(value)),
            (Some(Reading::Ambiguous(mark, value)), Some(decimal)) if mark == decimal => Ok(Some(value)),
            (Some(Reading::Ambiguous(_, value)), Some(_)) => Ok(Some((1000.0 * value).round())),
            (Some(Reading::Ambiguous(..)), None) => {
                Err(Error::input(format!("\"{cell}\" is ambiguous: it could be a decimal or a number in thousands"))
                    .help("save the numbers without a thousands separator, or give a decimal a fourth digit"))
            }
            (None, _) if is_gap(cell) => Ok(None),
            (None, _) => {
                let shown: String = cell.chars().take(40).collect();
                let fix = match is_spreadsheet_error(cell) {
                    true => "mend the spreadsheet's formula",
                    false => "write a plain number with no unit",
                };
                Err(Error::input(format!("\"{shown}\" is not a finite number")).help(fix))
            }
        }
    }
}
