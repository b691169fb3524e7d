//! Dates and times of day, as data loggers stamp their rows.

use fidelift_plugin::{Error, Result};

use super::Table;

const DAY: f64 = 86_400.0;

/// A date and a time of day, either of which may be missing.
#[derive(Clone, Copy)]
struct Stamp {
    /// The day's number, with the day before the month and with the month first, as far as each is a date.
    days: Option<[Option<i64>; 2]>,
    /// From midnight, less the time zone's offset.
    seconds: Option<f64>,
}

pub(super) fn is_date_or_time(cell: &str) -> bool {
    Stamp::read(cell).is_some()
}

impl Stamp {
    /// Reads `2024-03-01T14:05:00.5+01:00`, `01.03.2024 14:05`, `3/1/2024 2:05:00 PM`, or one half of them.
    fn read(cell: &str) -> Option<Self> {
        if !cell.starts_with(|letter: char| letter.is_ascii_digit()) {
            return None;
        }
        let (first, rest) = cell.split_once([' ', 'T']).unwrap_or((cell, ""));
        match date(first) {
            Some(days) if rest.is_empty() => Some(Self { days: Some(days), seconds: None }),
            Some(days) => Some(Self { days: Some(days), seconds: Some(time_of_day(rest)?) }),
            None => Some(Self { days: None, seconds: Some(time_of_day(cell)?) }),
        }
    }
}

fn date(text: &str) -> Option<[Option<i64>; 2]> {
    let mark = text.chars().find(|letter| matches!(letter, '-' | '.' | '/'))?;
    let parts: Vec<&str> = text.split(mark).collect();
    let [a, b, c] = <[&str; 3]>::try_from(parts).ok()?;
    let is_year_first = a.len() == 4;
    if !is_year_first && ![2, 4].contains(&c.len()) {
        return None;
    }
    let [a, b, c] = [a, b, c].map(|part| part.parse::<u16>().ok().map(i64::from));
    let (a, b, c) = (a?, b?, c?);
    let days = match mark {
        _ if is_year_first => [day_number(a, b, c); 2],
        '.' => [day_number(c, b, a); 2],
        _ => [day_number(c, b, a), day_number(c, a, b)],
    };
    (days != [None; 2]).then_some(days)
}

/// Days since some fixed day, in the Gregorian calendar. The count starts each year in March, after any leap day.
fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    if !(1..=12).contains(&month) || !(1..=31).contains(&day) {
        return None;
    }
    let year = year + 400 - i64::from(month < 3);
    Some(365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day)
}

fn time_of_day(text: &str) -> Option<f64> {
    let text = text.trim().to_uppercase();
    let end = text.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter)).unwrap_or(text.len());
    let parts: Vec<&str> = text[..end].split(':').collect();
    let number = |part: &str| part.replace(',', ".").parse::<f64>().ok();
    let whole = |part: &str| part.parse::<u32>().ok().map(f64::from);
    let [hours, minutes, seconds] = match parts[..] {
        // Excel's format mm:ss.0
        [minutes, seconds] if seconds.contains(['.', ',']) => [0.0, whole(minutes)?, number(seconds)?],
        [hours, minutes] => [whole(hours)?, whole(minutes)?, 0.0],
        [hours, minutes, seconds] => [whole(hours)?, whole(minutes)?, number(seconds)?],
        [hours, minutes, seconds, milliseconds] if milliseconds.len() == 3 => {
            [whole(hours)?, whole(minutes)?, whole(seconds)? + whole(milliseconds)? / 1000.0]
        }
        _ => return None,
    };
    let hours = match text[end..].trim() {
        "" | "Z" | "UTC" => hours,
        "AM" => hours % 12.0,
        "PM" => hours % 12.0 + 12.0,
        zone => {
            let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let offset = whole(digits.get(..2)?)? + whole(&digits[2..]).unwrap_or(0.0) / 60.0;
            if zone.starts_with('+') { hours - offset } else { hours + offset }
        }
    };
    Some(3600.0 * hours + 60.0 * minutes + seconds)
}

/// The times of a table's rows, from their stamps.
pub struct Clock {
    /// For each row, the seconds since the first.
    pub elapsed: Vec<f64>,
    /// The first row's seconds from 00:00:00, if it has no date and so may be a time since the start.
    pub first: Option<f64>,
}

impl Clock {
    /// The first column with times of day, if there is one. A column of dates gives their days.
    pub fn column(table: &Table) -> Option<usize> {
        (0..table.width()).find(|&column| first_stamp(table, column).is_some_and(|stamp| stamp.seconds.is_some()))
    }

    pub fn read(table: &Table, column: usize) -> Result<Self> {
        let dates = (0..table.width()).find(|&other| first_stamp(table, other).is_some_and(|it| it.days.is_some()));
        let mut stamps = Vec::new();
        for row in &table.rows {
            let read = |column: usize| {
                Stamp::read(&row.cells[column]).ok_or_else(|| {
                    let fault = format!("line {}: \"{}\" is not a date or a time", row.line, row.cells[column]);
                    Error::in_file(&table.path, fault).help("write it as the other rows have it, or remove the row")
                })
            };
            let own = read(column)?;
            let days = if own.days.is_some() { own.days } else { dates.map(read).transpose()?.and_then(|it| it.days) };
            stamps.push((days, own.seconds.unwrap_or(0.0)));
        }
        let start = stamps[0].1;
        if dates.is_none() {
            return Ok(Self { elapsed: over_midnight(stamps.iter().map(|stamp| stamp.1 - start)), first: Some(start) });
        }
        let elapsed = |order: usize| -> Option<Vec<f64>> {
            let first = stamps[0].0?[order]?;
            stamps
                .iter()
                .map(|(days, seconds)| Some(DAY * ((*days)?[order]? - first) as f64 + seconds - start))
                .collect()
        };
        match (elapsed(0), elapsed(1)) {
            (Some(elapsed), None) | (None, Some(elapsed)) => Ok(Self { elapsed, first: None }),
            (Some(elapsed), Some(other)) if elapsed == other => Ok(Self { elapsed, first: None }),
            _ => Err(Error::in_file(&table.path, "the dates do not show whether the day or the month comes first")
                .help("write them as 2024-03-01, or add a column \"time\" in the run's unit")),
        }
    }
}

fn first_stamp(table: &Table, column: usize) -> Option<Stamp> {
    Stamp::read(table.cells(column).next()?)
}

/// Adds a day wherever the time falls back by more than half of one.
fn over_midnight(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut days = 0.0;
    let mut last = 0.0;
    let unwrap = |time: f64| {
        days += f64::from(time < std::mem::replace(&mut last, time) - DAY / 2.0);
        time + DAY * days
    };
    times.map(unwrap).collect()
}
