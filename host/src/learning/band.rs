//! The spread: the expected error's size over time, times its pattern in space.

use fidelift_plugin::Series;

use super::bracket;
use super::data::Data;
use super::evidence::Evidence;

/// The most stretches of time that have a pattern of their own.
const STRETCHES: usize = 24;

#[derive(Clone)]
pub struct Band {
    /// By ascending time.
    pub levels: Vec<Level>,
    /// Standard deviations by node, each row of norm 1.
    pub patterns: Series,
}

/// The spread at one time.
#[derive(Clone, Copy)]
pub struct Level {
    pub time: f64,
    /// The spread's L2 norm.
    pub norm: f64,
    /// A row of [`Band::patterns`].
    pub pattern: usize,
}

impl Band {
    pub fn new(data: &Data, evidence: &Evidence, noisy: bool) -> Self {
        let end = |run: usize| data.runs[run].times[data.shape(run).0 - 1];
        let longest = (0..data.runs.len()).max_by(|&a, &b| end(a).total_cmp(&end(b))).unwrap_or(0);
        let (times, steps) = (&data.runs[longest].times, &data.parts[longest].steps);
        let count = steps.len().min(STRETCHES);
        let knots: Vec<f64> = steps.iter().map(|&step| times[step]).collect();
        let stretch = |time: f64| bracket(&knots, time).0 * count / knots.len();
        let over_runs = |&time: &f64| {
            let running = data.runs.iter().zip(&evidence.levels).filter(|(run, _)| run.times.last() >= Some(&time));
            let levels: Vec<f64> = running.map(|(run, levels)| levels[bracket(&run.times, time).0]).collect();
            levels.iter().sum::<f64>() / levels.len() as f64
        };
        let expected: Vec<f64> = times.iter().map(over_runs).collect();
        // A level may be low by chance, so each also takes a part of those around it.
        let reach = times.len().div_ceil(10);
        // The factors make the band hold about 95 % on a varied set of problems. A level errs on the
        // high side, except that it cannot see the noise that went into a model's spatial shapes.
        let (borrowed, factor) = match evidence.measured {
            true => (0.0, 1.0),
            false if data.is_family() => (1.2, 1.0),
            false => (0.3, if noisy { 1.2 } else { 0.8 }),
        };
        let mut levels = Vec::new();
        for (step, (&time, level)) in times.iter().zip(&expected).enumerate() {
            let around = &expected[step.saturating_sub(reach)..times.len().min(step + reach + 1)];
            let around = if *level > 0.0 { around.iter().sum::<f64>() / around.len() as f64 } else { 0.0 };
            levels.push(Level { time, norm: factor * level.hypot(borrowed * around), pattern: stretch(time) });
        }
        Self { levels, patterns: patterns(data, evidence, count, stretch) }
    }

    /// The standard deviation at each node and time, multiplied by `factor`.
    pub fn spread(&self, times: &[f64], factor: f64) -> Series {
        let knots: Vec<f64> = self.levels.iter().map(|level| level.time).collect();
        let mut spread = Series::zeros(times.len(), self.patterns.width());
        for (row, &time) in spread.rows_mut().zip(times) {
            let (before, after, share) = bracket(&knots, time);
            let (before, after) = (self.levels[before], self.levels[after]);
            let level = factor * (before.norm + share * (after.norm - before.norm));
            row.iter_mut().zip(self.patterns.row(before.pattern)).for_each(|(out, part)| *out = level * part);
        }
        spread
    }
}

/// Each stretch's variance by node: half from its own misses, and half from those of all stretches,
/// since a few misses may vanish at a node by chance.
fn patterns(data: &Data, evidence: &Evidence, count: usize, stretch: impl Fn(f64) -> usize) -> Series {
    let mut variances = Series::zeros(count, data.width());
    let mut add = |stretch: usize, state: &[f64], weight: f64| {
        let norm = data.context.gram.norm(state);
        let sums = variances.row_mut(stretch).iter_mut().zip(state).filter(|_| norm > 0.0);
        sums.for_each(|(sum, value)| *sum += weight * (value / norm).powi(2));
    };
    for ((run, part), misses) in data.runs.iter().zip(&data.parts).zip(&evidence.misses) {
        for (at, miss) in misses.rows().enumerate() {
            for side in [at.saturating_sub(1), at] {
                add(stretch(run.times[part.steps[side]]), miss, 1.0);
            }
        }
    }
    if let Some(states) = &evidence.known {
        let weight = 2.0 * data.parts[0].steps.len() as f64 / states.len() as f64;
        data.runs[0].times.iter().zip(states.rows()).for_each(|(&time, state)| add(stretch(time), state, weight));
    }
    let mut overall = vec![0.0; data.width()];
    for row in variances.rows_mut() {
        normalise(data, row);
        overall.iter_mut().zip(row).for_each(|(sum, deviation)| *sum += deviation.powi(2) / count as f64);
    }
    for row in variances.rows_mut() {
        row.iter_mut().zip(&overall).for_each(|(own, overall)| *own = own.powi(2) + overall);
        normalise(data, row);
    }
    variances
}

/// Turns variances into deviations of norm 1.
fn normalise(data: &Data, row: &mut [f64]) {
    row.iter_mut().for_each(|value| *value = value.sqrt());
    let norm = data.context.gram.norm(row);
    row.iter_mut().filter(|_| norm > 0.0).for_each(|value| *value /= norm);
}
