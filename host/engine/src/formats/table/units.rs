//! Whether a cell is a unit, as a row under the header holds them.

use super::number::{is_gap, is_number, is_placeholder};

const PREFIXES: [&str; 11] = ["", "p", "n", "u", "µ", "μ", "m", "c", "k", "M", "G"];
/// Symbols that take a prefix.
const SYMBOLS: [&str; 27] = [
    "s", "m", "g", "K", "A", "V", "W", "J", "N", "T", "S", "C", "F", "H", "Ω", "l", "L", "Pa", "Hz", "Wb", "Wh", "Nm",
    "VA", "bar", "mol", "rad", "Ohm",
];
/// Other units in lower case, and what Campbell's loggers write under them.
const WORDS: &str = "% ° °c °f °k ºc ℃ deg degc degf degk degree degrees grad celsius kelvin fahrenheit sec secs \
    second seconds sek sekunden msec min minute minutes minuten h hr hour hours d day days hh mm ss meter meters metre \
    metres in inch ft watt watts volt volts vdc vac amp amps ampere ohm ohms tesla joule psi rpm ppm db rh \
    ts rn smp avg max tot std";
/// What heads a row of units in a column of labels.
const HEADINGS: [&str; 8] = ["unit", "units", "einheit", "einheiten", "unité", "unités", "unidad", "unidades"];

/// Whether a cell is in brackets, or is made of known units as `W/(m K)` and `kg/m^3` are.
pub(super) fn is_unit(cell: &str) -> bool {
    if is_gap(cell) || is_placeholder(cell) {
        return false;
    }
    let is_known = |factor: &str| {
        let has_symbol = |prefix: &&str| factor.strip_prefix(*prefix).is_some_and(|rest| SYMBOLS.contains(&rest));
        let lower = factor.to_lowercase();
        PREFIXES.iter().any(has_symbol) || WORDS.split(' ').any(|word| word == lower)
    };
    // In T1 the digit is no exponent.
    let is_operator = |letter: char| "/*·^-:() ²³23".contains(letter);
    let plain = cell.strip_prefix("1/").unwrap_or(cell).replace("-1", "");
    let mut factors = plain.split(is_operator).filter(|factor| !factor.is_empty()).peekable();
    let starts_as_unit = !plain.starts_with(|letter: char| letter.is_ascii_digit());
    cell.starts_with(['[', '(']) || starts_as_unit && factors.peek().is_some() && factors.all(is_known)
}

/// Whether a cell is a number with a unit, as `5 W` and `0s` are.
pub(super) fn is_quantity(cell: &str) -> bool {
    let end = cell.find(|letter: char| !letter.is_ascii_digit() && !"+-−.,".contains(letter)).unwrap_or(cell.len());
    !cell.starts_with("1/") && is_number(&cell[..end]) && is_unit(cell[end..].trim())
}

pub(super) fn heads_units(cell: &str) -> bool {
    HEADINGS.contains(&cell.trim_matches(['[', ']', '(', ')', ':']).to_lowercase().as_str())
}
