//! From the misses at snapshots that were left out, to the error expected at every step.

use std::f64::consts::SQRT_2;

use fidelift_plugin::{Result, Series};

use super::data::{Data, Part};
use super::fit::Fit;
use super::{bracket, fill, subtract};

/// The share of a miss on noisy snapshots that is the model's own error, and not the snapshot's.
const NOISE_SHARE: f64 = 0.55;

/// The estimate stands this far above the error expected, since one that is too low does more harm.
const CAUTION: f64 = 2.0;

/// What is known of a trained model's error, in the scaled discrepancy's unit.
pub struct Evidence {
    /// For each run, the norm of the error expected at each step.
    pub levels: Vec<Vec<f64>>,
    /// For each run, the miss at each snapshot, which shows where in space the error lies.
    pub misses: Vec<Series>,
    /// For one run, a further sign of that at each step: the model's own spread, or its distance from a reference.
    pub known: Option<Series>,
    /// Whether the levels are distances from a better method, which need no caution.
    pub measured: bool,
}

impl Evidence {
    /// For a model that was cross-validated. `noise` is the norm of a snapshot's noise.
    pub fn new(data: &Data, fit: &Fit, misses: Vec<Series>, noise: f64) -> Result<Self> {
        // A model's own spread sees what the misses cannot, such as a fast transient between two snapshots.
        let spread = fit.spread(data, 0)?;
        let own = spread.as_ref().map(|spread| data.norms(spread));
        let levels = match data.is_family() {
            true => data
                .parts
                .iter()
                .zip(&misses)
                .map(|(part, misses)| left_out(data, part, misses, own.as_deref()))
                .collect(),
            false => vec![within_run(data, fit, &data.norms(&misses[0]), own.as_deref(), noise)?],
        };
        Ok(Self { levels, misses, known: spread.filter(|_| !data.is_family()), measured: false })
    }

    /// For a model too costly to train again: its distance from a reference, and the reference's own error.
    pub fn beside(mut self, data: &Data, fit: &Fit, reference: &Fit) -> Result<Self> {
        for (run, levels) in self.levels.iter_mut().enumerate().rev() {
            let mut distance = fit.predict(data, run)?;
            subtract(&mut distance, &reference.predict(data, run)?);
            levels.iter_mut().zip(data.norms(&distance)).for_each(|(level, distance)| *level = level.hypot(distance));
            let at_snapshots = distance.select(&data.parts[run].steps);
            let misses = self.misses[run].values_mut().iter_mut().zip(at_snapshots.values());
            misses.for_each(|(miss, distance)| *miss = miss.hypot(*distance));
            self.known = (!data.is_family()).then_some(distance);
        }
        Ok(Self { measured: true, ..self })
    }

    /// Adds the error of filling the steps between snapshots, which leaving out runs does not see.
    pub fn add_share(&mut self, data: &Data, share: f64) {
        for (levels, total) in self.levels.iter_mut().zip(&data.totals) {
            let each = share * total / levels.len() as f64;
            levels.iter_mut().for_each(|level| *level = level.hypot(each));
        }
    }

    /// Each run's expected discrepancy error.
    pub fn errors(&self, data: &Data) -> Vec<f64> {
        self.levels.iter().enumerate().map(|(run, levels)| data.relative(run, levels.iter().sum())).collect()
    }

    pub fn score(&self, data: &Data) -> f64 {
        let caution = if self.measured { 1.0 } else { CAUTION };
        caution * self.errors(data).iter().sum::<f64>() / self.levels.len() as f64
    }
}

/// The error at each step of a run that was left out whole. `own` is the spread's norm on the first run.
fn left_out(data: &Data, part: &Part, misses: &Series, own: Option<&[f64]>) -> Vec<f64> {
    let times = &data.runs[part.run].times;
    let mut levels = fill(times, &part.steps, &Series::new(data.norms(misses), 1)).into_values();
    if let Some(own) = own {
        let at = |time: f64| own[bracket(&data.runs[0].times, time).0];
        levels.iter_mut().zip(times).for_each(|(level, &time)| *level = level.hypot(at(time)));
    }
    levels
}

/// The error at each step of the one run, from the norms of its misses and of the model's own spread.
fn within_run(data: &Data, fit: &Fit, misses: &[f64], own: Option<&[f64]>, noise: f64) -> Result<Vec<f64>> {
    let (part, times) = (&data.parts[0], &data.runs[0].times);
    let mut levels = between(data, part, misses);
    levels.iter_mut().zip(own.unwrap_or_default()).for_each(|(level, own)| *level = level.hypot(*own) / SQRT_2);
    let mut residuals = fit.predict(data, 0)?.select(&part.steps);
    subtract(&mut residuals, &part.known);
    // To leave a snapshot by no more than its noise is no error. The level is that of the weakest
    // noise, and noise in proportion to the field is many times that where the field is large.
    let noise = 10.0 * noise;
    for (&step, residual) in part.steps.iter().zip(data.norms(&residuals)) {
        levels[step] = (residual * residual - noise * noise).max(0.0).sqrt();
    }
    // A shorter gap does nothing against noise, so that part of a miss stays, at the snapshots too.
    let lasting = (0..misses.len()).map(|at| NOISE_SHARE * misses[inner(at, misses.len())].min(noise)).collect();
    let lasting = fill(times, &part.steps, &Series::new(lasting, 1));
    Ok(levels.iter().zip(lasting.values()).map(|(level, lasting)| level.max(*lasting)).collect())
}

/// The error at each step of a run, from the norms of the misses at its snapshots; 0 at those.
///
/// A method of second order misses a snapshot between gaps a and b in proportion to a b, and
/// errs in the middle of a gap h in proportion to h² / 4. But as a miss nears the size of the
/// discrepancy, the snapshots no longer resolve it, and a shorter gap gains nothing.
pub fn between(data: &Data, part: &Part, misses: &[f64]) -> Vec<f64> {
    let (times, steps, sizes) = (&data.runs[part.run].times, &part.steps, data.norms(&part.known));
    let typical = sizes.iter().sum::<f64>() / sizes.len() as f64 + f64::MIN_POSITIVE;
    let (count, last) = (steps.len(), steps.len() - 1);
    let gap = |next: usize| times[steps[next.clamp(1, last)]] - times[steps[next.clamp(1, last) - 1]];
    let seen_from = |at: usize, length: f64| {
        let unresolved = (misses[at] / sizes[at].max(typical)).min(1.0);
        misses[at] * (length * length / (4.0 * gap(at) * gap(at + 1))).clamp(0.1, 1.5).max(unresolved)
    };
    let outside = |step: usize, end: usize| misses[end] * ((times[step] - times[steps[end]]).abs() / gap(end)).min(4.0);
    let level = |step: usize| match steps.binary_search(&step) {
        Ok(_) => 0.0,
        Err(0) => outside(step, 0),
        Err(next) if next > last => outside(step, last),
        Err(next) => {
            let share = (times[steps[next]] - times[step]) / gap(next);
            let sides = [next - 1, next].map(|at| seen_from(inner(at, count), gap(next)));
            4.0 * share * (1.0 - share) * (sides[0] * sides[1]).sqrt()
        }
    };
    (0..times.len()).map(level).collect()
}

/// The first and the last miss are extrapolations, which say little of the gap beside them.
fn inner(at: usize, count: usize) -> usize {
    if count > 2 { at.clamp(1, count - 2) } else { at }
}
