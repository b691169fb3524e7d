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
    /// Reads `2024-03-01T14:05:00.5+01:00`, `01.03.2024 14:05`, `3/1/2024 2:05:00 PM`, one half of them, or a
    /// duration.
    fn read(cell: &str) -> Option<Self> {
        if let Some(seconds) = duration(cell) {
            return Some(Self { days: None, seconds: Some(seconds) });
        }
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

/// The seconds in pandas' `0 days 00:00:10` and `-1 days +23:59:59`, or in Python's `1 day, 0:00:10`.
fn duration(cell: &str) -> Option<f64> {
    let (days, rest) = cell.split_once(" day")?;
    let time = rest.trim_start_matches(['s', ',', ' ', '+']);
    Some(DAY * f64::from(days.parse::<i32>().ok()?) + time_of_day(time)?)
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
    let a = a?;
    let b = b?;
    let c = c?;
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
    /// For each row, the seconds since the first, or since the last in a log that has the newest row first.
    pub elapsed: Vec<f64>,
    /// The index of the row that they count from.
    pub origin: usize,
    /// That row's seconds from 00:00:00.
    pub start: f64,
    /// Whether the stamps have dates. Those without may be times since the run's start.
    pub is_dated: bool,
    /// Whether stamps such as `12:30` are read as hours and minutes, with no heading that says so.
    pub presumes_hours: bool,
}

impl Clock {
    /// Whether a column holds times of day or durations.
    pub fn is_in(table: &Table, column: usize) -> bool {
        first_stamp(table, column).is_some_and(|stamp| stamp.seconds.is_some())
    }

    /// Whether more of the steps between these times go down than up.
    pub fn is_newest_first(times: &[f64]) -> bool {
        let falls = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
        falls > times.windows(2).filter(|pair| pair[1] > pair[0]).count()
    }

    /// The first column with times of day, if there is one. A column of dates gives their days.
    pub fn column(table: &Table) -> Option<usize> {
        (0..table.width()).find(|&column| Self::is_in(table, column))
    }

    pub fn read(table: &Table, column: usize) -> Result<Self> {
        let dates = (0..table.width()).find(|&other| first_stamp(table, other).is_some_and(|it| it.days.is_some()));
        let format = Format::of(table, column);
        let mut stamps = Vec::new();
        for row in &table.rows {
            let read = |column: usize, text: &str| {
                Stamp::read(text).ok_or_else(|| {
                    let fault = format!("line {}: \"{}\" is not a date or a time", row.line, row.cells[column]);
                    Error::in_file(&table.path, fault).help("write it as the other rows have it, or remove the row")
                })
            };
            let own = read(column, &format.with_hours(&row.cells[column]))?;
            let days = match dates {
                Some(dates) if own.days.is_none() => read(dates, &row.cells[dates])?.days,
                _ => own.days,
            };
            stamps.push((days, own.seconds.unwrap_or(0.0)));
        }
        let seconds: Vec<f64> = stamps.iter().map(|stamp| stamp.1).collect();
        let is_duration = table.cells(column).any(|cell| duration(cell).is_some());
        let is_dated = dates.is_some() && !is_duration;
        let dated = |order: usize| -> Option<Vec<f64>> {
            let first = stamps[0].0?[order]?;
            let time = |(days, seconds): &(Option<[Option<i64>; 2]>, f64)| {
                Some(DAY * ((*days)?[order]? - first) as f64 + seconds)
            };
            stamps.iter().map(time).collect()
        };
        let times = match (dated(0), dated(1)) {
            _ if is_duration => seconds.clone(),
            _ if !is_dated => over_midnight(&seconds),
            (Some(times), None) | (None, Some(times)) => times,
            (Some(times), Some(other)) if times == other => times,
            _ => {
                return Err(Error::in_file(
                    &table.path,
                    "the dates do not show whether the day or the month comes first",
                )
                .help("write them as 2024-03-01, or add a column \"time\" in the run's unit"));
            }
        };
        let origin = if Self::is_newest_first(&times) { times.len() - 1 } else { 0 };
        let has_two_parts = |cell: &str| cell.split(':').count() == 2 && cell.replace(':', "").parse::<u32>().is_ok();
        Ok(Self {
            elapsed: times.iter().map(|time| time - times[origin]).collect(),
            origin,
            start: seconds[origin],
            is_dated,
            presumes_hours: !is_dated && format == Format::Unstated && table.cells(column).all(has_two_parts),
        })
    }
}

/// What a column's heading says that its stamps start with.
#[derive(Clone, Copy, PartialEq)]
enum Format {
    Unstated,
    Hours,
    /// `mm:ss`
    Minutes,
    /// `mm:ss:ms`
    MinutesWithFraction,
}

impl Format {
    fn of(table: &Table, column: usize) -> Self {
        let heading = format!("{} {}", table.name(column), table.unit(column).unwrap_or_default()).to_lowercase();
        for pattern in heading.split(|letter: char| !letter.is_alphabetic() && letter != ':') {
            match pattern.split(':').collect::<Vec<_>>()[..] {
                ["h" | "hh" | "hr", _, ..] => return Self::Hours,
                ["m" | "mm" | "min", "s" | "ss" | "sec" | "sek"] => return Self::Minutes,
                ["m" | "mm" | "min", "s" | "ss" | "sec" | "sek", _] => return Self::MinutesWithFraction,
                _ => {}
            }
        }
        Self::Unstated
    }

    /// A stamp in this format, written so that it starts with the hours.
    fn with_hours(self, cell: &str) -> String {
        match (self, &cell.split(':').collect::<Vec<_>>()[..]) {
            (Self::Minutes | Self::MinutesWithFraction, [_, _]) => format!("0:{cell}"),
            (Self::MinutesWithFraction, [minutes, seconds, fraction]) => format!("0:{minutes}:{seconds}.{fraction}"),
            _ => cell.to_owned(),
        }
    }
}

fn first_stamp(table: &Table, column: usize) -> Option<Stamp> {
    Stamp::read(table.cells(column).next()?)
}

/// Adds a day wherever the time falls back by more than half of one, from the oldest row to the newest.
fn over_midnight(seconds: &[f64]) -> Vec<f64> {
    let unwrap = |seconds: &[f64]| -> Vec<f64> {
        let mut days = 0.0;
        let mut last = f64::NEG_INFINITY;
        let with_days = |&time: &f64| {
            days += f64::from(time < std::mem::replace(&mut last, time) - DAY / 2.0);
            time + DAY * days
        };
        seconds.iter().map(with_days).collect()
    };
    let reversed = |times: &[f64]| -> Vec<f64> { times.iter().rev().copied().collect() };
    let forwards = unwrap(seconds);
    let backwards = reversed(&unwrap(&reversed(seconds)));
    if !forwards.is_sorted() && Clock::is_newest_first(&backwards) { backwards } else { forwards }
}
