//! From the misses at snapshots that were left out, to the error expected at every step.

use fidelift_plugin::{Result, Series};

use super::data::{Data, Part};
use super::fit::Fit;
use super::{fill, median, subtract};

/// Leaving a snapshot out doubles the gap around it. The error in the real gap is taken to be
/// this share of that miss, as a method of second order would have it.
const GAP_SHARE: f64 = 0.25;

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
    /// Whether the levels are distances from a reference.
    measured: bool,
}

impl Evidence {
    /// For a model that was cross-validated. `noise` is the norm of a snapshot's noise.
    pub fn new(data: &Data, fit: &Fit, misses: Vec<Series>, noise: f64) -> Result<Self> {
        if data.is_family() {
            let level = |(part, misses): (&Part, &Series)| {
                let norms = Series::new(data.norms(misses), 1);
                fill(&data.runs[part.run].times, &part.steps, &norms).into_values()
            };
            return Ok(Self {
                levels: data.parts.iter().zip(&misses).map(level).collect(),
                misses,
                known: None,
                measured: false,
            });
        }
        let part = &data.parts[0];
        let held_out = data.norms(&misses[0]);
        // No prediction of a noisy snapshot can miss it by less than its noise.
        let noise = noise.min(median(held_out.iter().copied()));
        let mut levels = between(&data.runs[0].times, &part.steps, &held_out, noise);
        // A model's own spread sees what the misses cannot, such as a fast transient between two snapshots.
        let spread = fit.spread(data, 0)?;
        for (level, own) in levels.iter_mut().zip(spread.iter().flat_map(|spread| data.norms(spread))) {
            *level = level.hypot(own) / 2_f64.sqrt();
        }
        let mut residuals = fit.predict(data, 0)?.select(&part.steps);
        subtract(&mut residuals, &part.known);
        // A model that runs through noisy snapshots errs by their noise; one that leaves it has not erred.
        for (&step, residual) in part.steps.iter().zip(data.norms(&residuals)) {
            levels[step] = (residual * residual - noise * noise).abs().sqrt();
        }
        Ok(Self { levels: vec![levels], misses, known: spread, measured: false })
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
        // A run left out is a fair test as it stands, and so is the distance from a better method.
        let caution = if data.is_family() || self.measured { 1.0 } else { CAUTION };
        caution * self.errors(data).iter().sum::<f64>() / self.levels.len() as f64
    }
}

/// The error at each step of a run, from the norms of the misses at its snapshots; 0 at those.
pub fn between(times: &[f64], steps: &[usize], misses: &[f64], noise: f64) -> Vec<f64> {
    let last = steps.len() - 1;
    let own = |at: usize| (misses[at].powi(2) - noise * noise).max(0.0).sqrt().max(0.3 * misses[at]);
    // The first and the last miss are extrapolations, which say little of the gap beside them.
    let inner = |at: usize| own(if last > 1 { at.clamp(1, last - 1) } else { at });
    let outside = |step: usize, end: usize, next: usize| {
        let gaps = (times[step] - times[steps[end]]) / (times[steps[end]] - times[steps[next]]);
        own(end) * gaps.min(4.0)
    };
    let level = |step: usize| match steps.binary_search(&step) {
        Ok(_) => 0.0,
        Err(0) => outside(step, 0, 1),
        Err(next) if next > last => outside(step, last, last - 1),
        Err(next) => {
            let miss = (inner(next - 1) * inner(next)).sqrt();
            // A shorter gap does nothing against noise.
            (GAP_SHARE * miss).max(miss.min(noise))
        }
    };
    (0..times.len()).map(level).collect()
}
