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
/// Units of time other than the second, in seconds.
const OTHER_UNITS: [(&str, f64); 12] = [
    ("ms", 1e-3),
    ("msec", 1e-3),
    ("us", 1e-6),
    ("µs", 1e-6),
    ("μs", 1e-6),
    ("ns", 1e-9),
    ("min", 60.0),
    ("minutes", 60.0),
    ("h", 3600.0),
    ("hr", 3600.0),
    ("hours", 3600.0),
    ("days", 86_400.0),
];
const SECONDS: [&str; 7] = ["s", "sec", "secs", "second", "seconds", "sek", "sekunden"];
/// Two columns of times agree if they differ by no more than this share of their span, as rounded ones do.
const AGREEMENT: f64 = 1e-3;

pub fn is_named_as_time(name: &str) -> bool {
    // A capital T is a temperature.
    let is_temperature = name.starts_with('T') && words(name).first().is_some_and(|word| word == "t");
    !is_temperature && words(name).iter().any(|word| is_time_word(word))
}

/// `time2` is a time, but `t2` and `s2` are as likely to be sensors.
fn is_time_word(word: &str) -> bool {
    let stem = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
    TIME_WORDS.contains(&word) || stem.len() > 1 && TIME_WORDS.contains(&stem) || stem.ends_with("zeit")
}

/// Whether a name with a word for the time may well mean something else, as `t_amb`, `s` and `Time step` do.
fn is_doubtful(name: &str) -> bool {
    let words = words(name);
    let has_full_word = words.iter().any(|word| word.len() > 1 && is_time_word(word));
    let has_other_word = words.iter().any(|word| !is_time_word(word) && word.parse::<u32>().is_err());
    let is_step = words.iter().any(|word| ["step", "steps", "delta", "interval"].contains(&word.as_str()));
    is_step || words == ["s"] || !has_full_word && has_other_word
}

/// The column of the times, among those that are no sensor's, and each row's time. The table's remarks name it.
///
/// `end` is the coarse run's last time.
pub fn read(table: &mut Table, candidates: &[usize], end: f64) -> Result<(usize, Vec<f64>)> {
    let numeric: Vec<usize> = candidates.iter().copied().filter(|&column| table.is_numeric(column)).collect();
    let named: Vec<usize> = numeric.iter().copied().filter(|&column| is_named_as_time(table.name(column))).collect();
    let (column, times) = match Clock::column(table) {
        Some(column) if named.is_empty() => (column, from_stamps(table, column, end)?),
        _ => {
            let possible = if named.is_empty() { numeric } else { among_named(table, named, end)? };
            let column = choose(table, possible, candidates, end)?;
            (column, from_numbers(table, column)?)
        }
    };
    warn_of_steps_back(table, column, &times);
    Ok((column, times))
}

/// Keeps the columns that pass a test, if any does.
fn narrow(columns: &mut Vec<usize>, test: impl Fn(usize) -> bool) {
    if columns.iter().any(|&column| test(column)) {
        columns.retain(|&column| test(column));
    }
}

/// Of several columns that are named as times and run as times do, the one in seconds, or any if they agree.
fn among_named(table: &Table, mut named: Vec<usize>, end: f64) -> Result<Vec<usize>> {
    narrow(&mut named, |column| !is_doubtful(table.name(column)));
    let in_seconds = |column: usize| -> Vec<Option<f64>> {
        let factor = other_unit(table, column).map_or(1.0, |(_, factor)| factor);
        table.rows.iter().map(|row| Some(factor * table.number(row, column).ok()??)).collect()
    };
    let mut rivals = named.clone();
    rivals.retain(|&column| runs_one_way(&in_seconds(column).into_iter().flatten().collect::<Vec<_>>()));
    if rivals.len() < 2 {
        return Ok(named);
    }
    // Seconds since 1970 start after any run's end.
    narrow(&mut rivals, |column| in_seconds(column).into_iter().flatten().any(|time| time <= end));
    narrow(&mut rivals, |column| unit(table, column).is_some_and(|unit| SECONDS.contains(&unit.as_str())));
    let first = in_seconds(rivals[0]);
    if !rivals.iter().all(|&column| agree(&first, &in_seconds(column))) {
        return Err(disagreement(table, &rivals));
    }
    narrow(&mut rivals, |column| other_unit(table, column).is_none());
    narrow(&mut rivals, |column| in_seconds(column).iter().all(Option::is_some));
    rivals.truncate(1);
    Ok(rivals)
}

/// Whether values change, and in at least nine steps of ten not against their main direction.
fn runs_one_way(values: &[f64]) -> bool {
    let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let falls = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
    rises + falls > 0 && 10 * rises.min(falls) <= rises + falls
}

fn agree(one: &[Option<f64>], other: &[Option<f64>]) -> bool {
    let times = || one.iter().flatten().copied();
    let span = times().fold(f64::MIN, f64::max) - times().fold(f64::MAX, f64::min);
    one.iter().zip(other).filter_map(|(a, b)| a.zip(*b)).all(|(a, b)| (a - b).abs() <= AGREEMENT * span)
}

fn disagreement(table: &Table, columns: &[usize]) -> Error {
    let found = list(columns.iter().map(|&column| table.describe(column)));
    Error::in_file(&table.path, format!("it is not clear which column is the time, as {found} differ")).help(
        "keep one column of times, or head only the right one \"time [s]\"; sensors with times of their own need a \
         row for each time, with the other sensors' cells empty",
    )
}

/// The column of the times, among the `possible` ones.
fn choose(table: &Table, mut possible: Vec<usize>, candidates: &[usize], end: f64) -> Result<usize> {
    let is_counter = |column: usize| table.is_named_as_counter(column) && table.counts_rows(column);
    // Each test narrows the choice, if any column passes it.
    let tests: [&dyn Fn(usize) -> bool; 5] = [
        &|column| bare(table.name(column)).eq_ignore_ascii_case("time") || bare(table.name(column)) == "t",
        &|column| column == 0 || rises(table, column),
        &|column| !is_counter(column),
        &|column| !table.is_named_as_counter(column),
        &|column| table.number(&table.rows[0], column).is_ok_and(|first| first.is_some_and(|first| first <= end)),
    ];
    for test in tests {
        narrow(&mut possible, test);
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
    Ok(column)
}

fn from_numbers(table: &mut Table, column: usize) -> Result<Vec<f64>> {
    let taken = format!("the time is taken from {}", table.describe(column));
    if table.is_named_as_counter(column) && table.counts_rows(column) && table.rows.len() > 2 {
        table.warn(format!("{taken}, which may only count the rows: head the right column \"time\""));
    } else if let Some((unit, _)) = other_unit(table, column) {
        table
            .warn(format!("{taken}, which is in {unit}: it is not converted, so the coarse run must be in {unit} too"));
    } else {
        table.note(taken);
    }
    let time = |row: &Row| {
        let no_time = || Error::in_file(&table.path, format!("line {} has no time", row.line));
        table.number(row, column)?.ok_or_else(|| no_time().help("fill the cell, or remove the row"))
    };
    table.rows.iter().map(time).collect()
}

/// Warns where the time turns round, as it does when a logger restarts or the clocks are put back.
fn warn_of_steps_back(table: &mut Table, column: usize, times: &[f64]) {
    let direction = if Clock::is_newest_first(times) { -1.0 } else { 1.0 };
    let turns: Vec<usize> = (1..times.len()).filter(|&row| direction * (times[row] - times[row - 1]) < 0.0).collect();
    let Some(&first) = turns.first() else { return };
    let [older, newer] = if direction > 0.0 { [first - 1, first] } else { [first, first - 1] };
    let [from, to] = [older, newer].map(|row| &table.rows[row].cells[column]);
    let lines = list(turns.iter().map(|&row| table.rows[row].line));
    let place = if turns.len() == 1 { format!("line {lines},") } else { format!("lines {lines}, first") };
    table.warn(format!(
        "the time goes back in {place} from {from} to {to}, and each row is taken at the time it states: if the clock \
         was reset or wrapped round, give times that run on"
    ));
}

/// Whether a column's numbers go up in at least nine rows of ten, as the times of logs joined end to end do.
fn rises(table: &Table, column: usize) -> bool {
    let values: Vec<f64> = table.rows.iter().filter_map(|row| table.number(row, column).ok().flatten()).collect();
    10 * values.windows(2).filter(|pair| pair[1] > pair[0]).count() >= 9 * (table.rows.len() - 1)
}

/// A column's unit, or else the last word of its name, in lower case.
fn unit(table: &Table, column: usize) -> Option<String> {
    table.unit(column).map(str::to_lowercase).or_else(|| words(table.name(column)).pop())
}

fn other_unit(table: &Table, column: usize) -> Option<(&'static str, f64)> {
    let unit = unit(table, column)?;
    OTHER_UNITS.into_iter().find(|(name, _)| *name == unit)
}

fn from_stamps(table: &mut Table, column: usize, end: f64) -> Result<Vec<f64>> {
    let clock = Clock::read(table, column)?;
    refuse_other_stamps(table, column, &clock)?;
    let described = table.describe(column);
    if clock.presumes_hours {
        table.warn(format!("{described} is read as hours and minutes: put (hh:mm) or (mm:ss) in its heading"));
    }
    let taken = format!("the time is taken from {described}, in seconds");
    if !clock.is_dated && clock.start <= end {
        table.note(format!("{taken} from 00:00:00"));
        return Ok(clock.elapsed.iter().map(|time| clock.start + time).collect());
    }
    let start = &table.rows[clock.origin].cells[column];
    let origin = if clock.origin == 0 { "first" } else { "last" };
    table.warn(format!("{taken} from its {origin} row: the run must start at {start}"));
    Ok(clock.elapsed)
}

/// Refuses a second column of stamps that is named as a time, and gives other times than `column`.
fn refuse_other_stamps(table: &Table, column: usize, clock: &Clock) -> Result<()> {
    /// Time zones differ by multiples of this, in seconds.
    const ZONE_STEP: f64 = 900.0;
    for other in (column + 1..table.width()).filter(|&other| is_named_as_time(table.name(other))) {
        if !Clock::is_in(table, other) {
            continue;
        }
        let Ok(rival) = Clock::read(table, other) else { continue };
        let is_written_alike = table.rows[0].cells[column].len() == table.rows[0].cells[other].len();
        let is_same_kind = is_written_alike && (clock.start == 0.0) == (rival.start == 0.0);
        let shift = if is_same_kind { (rival.start - clock.start) % ZONE_STEP } else { 0.0 };
        let shifted =
            |clock: &Clock, shift: f64| clock.elapsed.iter().map(|time| Some(time + shift)).collect::<Vec<_>>();
        if runs_one_way(&rival.elapsed) && !agree(&shifted(clock, 0.0), &shifted(&rival, shift)) {
            return Err(disagreement(table, &[column, other]));
        }
    }
    Ok(())
}
