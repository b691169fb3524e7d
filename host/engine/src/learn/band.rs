//! The spread's pattern in space, and its norm over time in the training runs.
//!
//! That norm serves only a model that has no `trust`: one of format 1, or one with too few snapshots.

use fidelift_numerics::vector::mean;
use fidelift_plugin::Series;

use super::data::Data;
use super::estimate::ErrorEstimate;
use super::interpolation::Bracket;

/// The most stretches of time that have a pattern of their own.
const MOST_STRETCHES: usize = 24;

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
    pub(super) fn new(data: &Data, estimate: &ErrorEstimate) -> Self {
        let longest = data.longest_run();
        let times = &data.runs[longest].times;
        let knots: Vec<f64> = data.snapshots[longest].steps.iter().map(|&step| times[step]).collect();
        let stretches = knots.len().min(MOST_STRETCHES);
        let stretch_of = |time: f64| Bracket::of(time, &knots).before * stretches / knots.len();

        let level =
            |&time: &f64| Level { time, norm: mean_over_runs(data, &estimate.levels, time), pattern: stretch_of(time) };
        Self { levels: times.iter().map(level).collect(), patterns: patterns(data, estimate, stretches, stretch_of) }
    }

    /// The standard deviation at each node and time. `norm` gives its norm at a step, from the band's own there.
    pub fn spread(&self, times: &[f64], norm: impl Fn(usize, f64) -> f64) -> Series {
        let knots: Vec<f64> = self.levels.iter().map(|level| level.time).collect();
        let mut spread = Series::zeros(times.len(), self.patterns.width());
        for (step, (row, &time)) in spread.rows_mut().zip(times).enumerate() {
            let bracket = Bracket::of(time, &knots);
            let before = self.levels[bracket.before];
            let norm = norm(step, bracket.blend(before.norm, self.levels[bracket.after].norm));
            for (value, pattern) in row.iter_mut().zip(self.patterns.row(before.pattern)) {
                *value = norm * pattern;
            }
        }
        spread
    }
}

/// The mean expected error of the runs that last until a time.
fn mean_over_runs(data: &Data, levels: &[Vec<f64>], time: f64) -> f64 {
    let running = data.runs.iter().zip(levels).filter(|(run, _)| run.times.last() >= Some(&time));
    mean(&running.map(|(run, levels)| levels[Bracket::of(time, &run.times).before]).collect::<Vec<_>>())
}

/// Each stretch's standard deviation by node. Half of the variance comes from its own residuals, and half from those of
/// all stretches, since a few residuals may vanish at a node by chance.
fn patterns(data: &Data, estimate: &ErrorEstimate, stretches: usize, stretch_of: impl Fn(f64) -> usize) -> Series {
    let mut variances = Series::zeros(stretches, data.width());
    let mut add = |time: f64, field: &[f64], weight: f64| {
        let norm = data.context.gram.norm(field);
        if norm > 0.0 {
            for (sum, value) in variances.row_mut(stretch_of(time)).iter_mut().zip(field) {
                *sum += weight * (value / norm).powi(2);
            }
        }
    };
    // A residual tells of the gap before its snapshot and of the one after it.
    for ((run, set), residuals) in data.runs.iter().zip(&data.snapshots).zip(&estimate.cv_residuals) {
        for (index, residual) in residuals.rows().enumerate() {
            add(run.times[set.steps[index.saturating_sub(1)]], residual, 1.0);
            add(run.times[set.steps[index]], residual, 1.0);
        }
    }
    if let Some(fields) = &estimate.error_fields {
        // Together they weigh as much as the residuals.
        let weight = 2.0 * data.snapshots[0].steps.len() as f64 / fields.len() as f64;
        for (&time, field) in data.runs[0].times.iter().zip(fields.rows()) {
            add(time, field, weight);
        }
    }

    let mut overall = vec![0.0; data.width()];
    for row in variances.rows_mut() {
        to_unit_deviations(data, row);
        for (sum, deviation) in overall.iter_mut().zip(row) {
            *sum += deviation.powi(2) / stretches as f64;
        }
    }
    for row in variances.rows_mut() {
        for (own, overall) in row.iter_mut().zip(&overall) {
            *own = own.powi(2) + overall;
        }
        to_unit_deviations(data, row);
    }
    variances
}

/// Turns variances into standard deviations of L2 norm 1, unless all are zero.
fn to_unit_deviations(data: &Data, row: &mut [f64]) {
    for value in row.iter_mut() {
        *value = value.sqrt();
    }
    let norm = data.context.gram.norm(row);
    if norm > 0.0 {
        for value in row {
            *value /= norm;
        }
    }
}
