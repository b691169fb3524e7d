//! Which column of the measurements is the time.

use fidelift_plugin::{Error, Result, list};

use crate::formats::table::{Clock, Row, Table, bare, words};

/// Words that head a column of times.
const TIME_WORDS: [&str; 19] = [
    "time",
    "times",
    "t",
    "elapsed",
    "seconds",
    "secs",
    "sec",
    "s",
    "timestamp",
    "runtime",
    "zeit",
    "temps",
    "tiempo",
    "tempo",
    "tijd",
    "tid",
    "czas",
    "время",
    "时间",
];
/// Units of time other than the second.
const OTHER_UNITS: [&str; 12] = ["ms", "msec", "us", "µs", "μs", "ns", "min", "minutes", "h", "hr", "hours", "days"];

pub fn is_named_as_time(name: &str) -> bool {
    // A capital T is a temperature.
    let is_temperature = name.starts_with('T') && words(name).first().is_some_and(|word| word == "t");
    !is_temperature && words(name).iter().any(|word| TIME_WORDS.contains(&word.as_str()) || word.ends_with("zeit"))
}

/// The column of the times, among those that are no sensor's, and each row's time. The table's remarks name it.
///
/// `end` is the coarse run's last time.
pub fn read(table: &mut Table, candidates: &[usize], end: f64) -> Result<(usize, Vec<f64>)> {
    let numeric: Vec<usize> = candidates.iter().copied().filter(|&column| table.is_numeric(column)).collect();
    let named: Vec<usize> = numeric.iter().copied().filter(|&column| is_named_as_time(table.name(column))).collect();
    if named.is_empty()
        && let Some(column) = Clock::column(table)
    {
        return Ok((column, from_stamps(table, column, end)?));
    }
    let is_counter = |column: usize| table.is_named_as_counter(column) && table.counts_rows(column);
    let mut possible = if named.is_empty() { numeric } else { named };
    // Each test narrows the choice, if any column passes it.
    let tests: [&dyn Fn(usize) -> bool; 5] = [
        &|column| bare(table.name(column)).eq_ignore_ascii_case("time") || bare(table.name(column)) == "t",
        &|column| column == 0 || rises(table, column),
        &|column| !is_counter(column),
        &|column| !table.is_named_as_counter(column),
        &|column| table.number(&table.rows[0], column).is_ok_and(|first| first.is_some_and(|first| first <= end)),
    ];
    for test in tests {
        if possible.iter().any(|&column| test(column)) {
            possible.retain(|&column| test(column));
        }
    }
    let column = match possible[..] {
        [only] => only,
        // Logs put the time first, after any counter. One that counts the rows may be a counter or whole seconds.
        [first, ..] if (0..first).all(is_counter) && !table.counts_rows(first) => first,
        [] if candidates.contains(&0) => 0,
        _ => {
            let found = list(possible.iter().map(|&column| table.describe(column)));
            return Err(Error::in_file(
                &table.path,
                format!("it is not clear which column is the time; it could be {found}"),
            )
            .help("head that column \"time\""));
        }
    };
    let taken = format!("the time is taken from {}", table.describe(column));
    if table.is_named_as_counter(column) && table.counts_rows(column) && table.rows.len() > 2 {
        table.warn(format!("{taken}, which may only count the rows: head the right column \"time\""));
    } else if let Some(unit) = other_unit(table, column) {
        table
            .warn(format!("{taken}, which is in {unit}: it is not converted, so the coarse run must be in {unit} too"));
    } else {
        table.note(taken);
    }
    let time = |row: &Row| {
        let no_time = || Error::in_file(&table.path, format!("line {} has no time", row.line));
        table.number(row, column)?.ok_or_else(|| no_time().help("fill the cell, or remove the row"))
    };
    Ok((column, table.rows.iter().map(time).collect::<Result<_>>()?))
}

/// Whether a column's numbers go up in at least nine rows of ten, as the times of logs joined end to end do.
fn rises(table: &Table, column: usize) -> bool {
    let values: Vec<f64> = table.rows.iter().filter_map(|row| table.number(row, column).ok().flatten()).collect();
    10 * values.windows(2).filter(|pair| pair[1] > pair[0]).count() >= 9 * (table.rows.len() - 1)
}

fn other_unit(table: &Table, column: usize) -> Option<String> {
    let unit = table.unit(column).map(str::to_lowercase).or_else(|| words(table.name(column)).pop())?;
    OTHER_UNITS.contains(&unit.as_str()).then_some(unit)
}

fn from_stamps(table: &mut Table, column: usize, end: f64) -> Result<Vec<f64>> {
    let Clock { elapsed, first } = Clock::read(table, column)?;
    let taken = format!("the time is taken from {}, in seconds", table.describe(column));
    if let Some(first) = first.filter(|first| *first <= end) {
        table.note(format!("{taken} from 00:00:00"));
        return Ok(elapsed.iter().map(|time| first + time).collect());
    }
    let start = &table.rows[0].cells[column];
    table.warn(format!("{taken} from its first row: the run must start at {start}"));
    Ok(elapsed)
}
