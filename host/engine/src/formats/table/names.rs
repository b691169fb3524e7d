//! The names of columns.

/// What the columns that number rows are called, in the languages of common loggers and spreadsheets.
const COUNTERS: [&str; 26] = [
    "index", "idx", "i", "id", "no", "nr", "n", "nº", "num", "number", "nummer", "numéro", "número", "lfd", "row",
    "zeile", "line", "scan", "sweep", "sample", "samples", "record", "count", "counter", "step", "unnamed",
];

/// Words that head a column of labels, even if those are numbers.
const LABELS: [&str; 13] = [
    "label", "name", "design", "run", "case", "variant", "trial", "note", "notes", "remark", "remarks", "comment",
    "comments",
];

/// A name and its unit, from `power [W]`, `power (W)`, `power / W`, `power, W` or `power in W`.
fn parts(name: &str) -> (&str, Option<&str>) {
    let starts = ["[", "(", "<", "/", ",", " in "].into_iter().filter_map(|mark| Some((name.find(mark)?, mark)));
    match starts.min() {
        Some((start, mark)) if start > 0 => {
            let unit = name[start + mark.len()..].trim_end_matches([']', ')', '>']).trim();
            (name[..start].trim(), Some(unit))
        }
        _ => (name, None),
    }
}

/// A name without its unit.
pub fn bare(name: &str) -> &str {
    parts(name).0
}

pub fn unit(name: &str) -> Option<&str> {
    parts(name).1
}

/// The words of a name without its unit, in lower case: `Elapsed_time (s)` has `elapsed` and `time`.
pub fn words(name: &str) -> Vec<String> {
    let words = bare(name).split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// Whether a name has a word that marks labels, as `Design no.` has.
pub fn has_label_word(name: &str) -> bool {
    words(name).iter().any(|word| LABELS.contains(&word.as_str()))
}

/// Whether a name is such a word alone. `Case temperature` is not.
pub(super) fn is_label(name: &str) -> bool {
    words(name).len() == 1 && has_label_word(name)
}

pub(super) fn is_counter(name: &str) -> bool {
    let words = words(name);
    let is_of_time = words.iter().any(|word| word == "time" || word == "zeit");
    matches!(name, "#" | "№") || !is_of_time && words.iter().any(|word| COUNTERS.contains(&word.as_str()))
}
