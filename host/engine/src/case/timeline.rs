//! Matching the fine model's times with the coarse model's.
//!
//! Training works on *rows*: the coarse steps, and between them a row for each fine state that
//! falls on no step. The coarse run is interpolated there, since it is the densely known one.

use fidelift_plugin::{Error, Result, Series, list};

/// Times match within this share of the local step, which allows for rounding in files.
const TOLERANCE: f64 = 1e-3;
/// Or within this share of the time, as a 32-bit float or `%g` keeps it.
const DIGITS: f64 = 5e-6;

#[derive(Clone, Debug)]
pub struct Timeline {
    /// The time of each row.
    pub times: Vec<f64>,
    /// The row of each coarse step.
    pub steps: Vec<usize>,
    /// The fine state at each row, by its index.
    pub high: Vec<Option<usize>>,
    /// How the times were treated, where that is not obvious.
    pub notes: Vec<String>,
}

impl Timeline {
    /// The coarse steps alone.
    pub fn of(times: &[f64]) -> Self {
        let mut notes = Vec::new();
        if times[0] != 0.0 {
            notes.push(format!(
                "the coarse series has no state at time 0: its first, at {}, counts as step 0",
                times[0]
            ));
        }
        let lengths = times.windows(2).map(|pair| pair[1] - pair[0]);
        let (shortest, longest) = lengths.fold((f64::INFINITY, 0.0_f64), |(min, max), it| (min.min(it), max.max(it)));
        if longest > 1.01 * shortest {
            notes.push(format!(
                "the coarse steps are uneven, {shortest:.3e} to {longest:.3e} long: learning uses their true times"
            ));
        }
        Self { times: times.to_vec(), steps: (0..times.len()).collect(), high: vec![None; times.len()], notes }
    }

    pub fn matching(low: &[f64], high: &[f64]) -> Result<Self> {
        let mut on_step: Vec<Option<usize>> = vec![None; low.len()];
        let mut after_step: Vec<Option<usize>> = vec![None; low.len()];
        let mut outside = 0;
        let mut rounded = 0;
        for (index, &time) in high.iter().enumerate() {
            let next = low.partition_point(|&step| step < time);
            let (step, distance, allowed) = nearest(low, next, time);
            if distance <= allowed {
                if on_step[step].is_none_or(|other| distance < (high[other] - low[step]).abs()) {
                    on_step[step] = Some(index);
                }
                rounded += usize::from(distance > 1e-12 * time.abs());
            } else if next == 0 || next == low.len() {
                outside += 1;
            } else {
                after_step[next - 1].get_or_insert(index);
            }
        }

        let mut timeline = Self { times: Vec::new(), steps: Vec::new(), high: Vec::new(), ..Self::of(low) };
        for step in 0..low.len() {
            timeline.steps.push(timeline.times.len());
            timeline.times.push(low[step]);
            timeline.high.push(on_step[step]);
            // Between two matched steps, an interpolated row would only add error.
            if let Some(index) = after_step[step].filter(|_| on_step[step].is_none() || on_step[step + 1].is_none()) {
                timeline.times.push(high[index]);
                timeline.high.push(Some(index));
            }
        }
        let used = timeline.known().len();
        let between = timeline.times.len() - low.len();
        if used == 0 {
            let span = |times: &[f64]| format!("{} to {}", times[0], times[times.len() - 1]);
            let message = format!("the fine times, {}, lie outside the coarse ones, {}", span(high), span(low));
            return Err(
                Error::input(message).help("use one unit of time for both, or give the right ones as times = [...]")
            );
        }
        let counts = [
            (rounded, "match a coarse step up to rounding"),
            (between, "fall between coarse steps: the coarse run is interpolated to them by local cubics"),
            (outside, "lie outside the coarse run and are not used"),
            (high.len() - used - outside, "crowd others within one coarse step and are not used"),
        ];
        let noted = counts.iter().filter(|(count, _)| *count > 0);
        timeline.notes.extend(noted.map(|(count, what)| format!("{count} of the {} fine times {what}", high.len())));
        if timeline.high[0].is_none() {
            timeline.notes.push(
                "the fine series has no initial state: nothing is assumed about the discrepancy at step 0".into(),
            );
        }
        Ok(timeline)
    }

    /// The rows at which the fine state is known.
    pub fn known(&self) -> Vec<usize> {
        (0..self.high.len()).filter(|row| self.high[*row].is_some()).collect()
    }

    /// The rows of a list of snapshot steps, ascending. An error's key is an index in the list.
    pub fn rows_of(&self, steps: &[usize]) -> Result<Vec<usize>> {
        let row = |(index, &step): (usize, &usize)| match self.steps.get(step) {
            Some(&row) if self.high[row].is_some() => Ok(row),
            Some(_) => {
                let known = list((0..self.steps.len()).filter(|step| self.high[self.steps[*step]].is_some()));
                let error = Error::input(format!("the fine results have no state at step {step}")).at(index);
                Err(error.help(format!("the steps that they have are {known}; leave out snapshots to use every time")))
            }
            None => {
                let error = Error::input(format!("the snapshot at step {step} is past the end of the run")).at(index);
                Err(error.help(format!("the steps are 0 to {}; remove it, or lengthen the run", self.steps.len() - 1)))
            }
        };
        let mut rows = steps.iter().enumerate().map(row).collect::<Result<Vec<_>>>()?;
        rows.sort_unstable();
        rows.dedup();
        Ok(rows)
    }

    /// The coarse step nearest to each of some ascending rows, without repeats.
    pub fn nearest_steps(&self, rows: &[usize]) -> Vec<usize> {
        let times: Vec<f64> = self.steps.iter().map(|row| self.times[*row]).collect();
        let step =
            |row: &usize| nearest(&times, times.partition_point(|time| *time < self.times[*row]), self.times[*row]).0;
        let mut steps: Vec<usize> = rows.iter().map(step).collect();
        steps.dedup();
        steps
    }

    /// From a state for each coarse step to one for each row.
    pub fn to_rows(&self, series: Series) -> Series {
        if self.times.len() == self.steps.len() {
            return series;
        }
        let mut rows = Series::zeros(self.times.len(), series.width());
        for (row, values) in rows.rows_mut().enumerate() {
            let next = match self.steps.binary_search(&row) {
                Ok(step) => {
                    values.copy_from_slice(series.row(step));
                    continue;
                }
                Err(next) => next,
            };
            let end = (next.saturating_sub(2) + 4).min(self.steps.len());
            let around = end.saturating_sub(4)..end;
            let time = |step: usize| self.times[self.steps[step]];
            for step in around.clone() {
                let others = around.clone().filter(|other| *other != step);
                let weight: f64 =
                    others.map(|other| (self.times[row] - time(other)) / (time(step) - time(other))).product();
                values.iter_mut().zip(series.row(step)).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        rows
    }

    /// From a state for each row to one for each coarse step.
    pub fn to_steps(&self, series: Series) -> Series {
        if self.times.len() == self.steps.len() { series } else { series.select(&self.steps) }
    }
}

/// The step nearest to a time that lies before step `next`, how far it is, and how far it may be.
fn nearest(steps: &[f64], next: usize, time: f64) -> (usize, f64, f64) {
    let after = next.clamp(1, steps.len().max(2) - 1).min(steps.len() - 1);
    let before = after.saturating_sub(1);
    let step = if (time - steps[before]).abs() <= (steps[after] - time).abs() { before } else { after };
    let length = steps[after] - steps[before];
    (step, (time - steps[step]).abs(), (TOLERANCE * length).max((DIGITS * time.abs()).min(0.1 * length)))
}
