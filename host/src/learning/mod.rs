//! From snapshots to a trained correction: scaling, the choice of a method, and how far to trust it.

mod advice;
mod assessment;
mod band;
mod contest;
mod coverage;
mod data;
mod evidence;
mod fit;
mod learned;
mod method;
mod noise;
mod plan;
mod scaling;

use fidelift_plugin::{Gram, Progress, Result, Series};

use crate::Registry;
pub use advice::NextRun;
pub use assessment::{Assessment, Candidate};
pub use band::{Band, Level};
pub use coverage::{StateSizes, TrainingRange};
use data::Data;
pub use learned::{Correction, Learned, Saved};
pub use method::{Method, check, methods};
pub use plan::plan;
pub use scaling::Scaling;

/// A coarse run with all that training may know of its fine one.
#[derive(Clone, Debug)]
pub struct Sample {
    pub times: Vec<f64>,
    pub low: Series,
    /// The snapshots' steps, ascending.
    pub snapshots: Vec<usize>,
    /// The projected fine state at each snapshot.
    pub high: Series,
    /// In the user's units, and in the order of [`Context::names`].
    pub parameters: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub registry: &'a Registry,
    pub gram: Gram<'a>,
    pub seed: u64,
    pub threads: usize,
    /// The parameters' names, for warnings and advice.
    pub names: &'a [String],
}

/// Trains on one run, or on the runs of a family.
pub fn learn(context: &Context, method: &Method, samples: &[Sample], progress: &mut dyn Progress) -> Result<Learned> {
    let corrector = context.registry.corrector(&method.corrector)?;
    let data = Data::new(context, (&method.corrector, corrector.as_ref()), samples)?;
    let outcome = contest::decide(&data, method, progress)?;
    let assessment = Assessment::new(&data, method, &outcome);
    let band = outcome.evidence.as_ref().map(|evidence| Band::new(&data, evidence, outcome.noise > 0.0));
    let coverage = TrainingRange::new(&data)?;
    Ok(Learned::new(assessment, corrector, outcome.fit.trained, (data.scaling, coverage, band)))
}

/// The baseline: high − low, joined by straight lines between the snapshots and held past them.
pub fn interpolate(sample: &Sample) -> Series {
    fill(&sample.times, &sample.snapshots, &sample.difference())
}

impl Sample {
    /// High − low at the snapshots.
    fn difference(&self) -> Series {
        let mut difference = self.high.clone();
        subtract(&mut difference, &self.low.select(&self.snapshots));
        difference
    }
}

/// Rows known at `steps`, read at every step.
fn fill(times: &[f64], steps: &[usize], known: &Series) -> Series {
    let knots: Vec<f64> = steps.iter().map(|&step| times[step]).collect();
    let mut out = Series::zeros(times.len(), known.width());
    for (row, &time) in out.rows_mut().zip(times) {
        let (before, after, share) = bracket(&knots, time);
        for ((out, start), end) in row.iter_mut().zip(known.row(before)).zip(known.row(after)) {
            *out = start + share * (end - start);
        }
    }
    out
}

/// The knots on both sides of a time, and how far it lies from the first to the second.
fn bracket(knots: &[f64], time: f64) -> (usize, usize, f64) {
    let next = knots.partition_point(|&knot| knot <= time);
    let (before, after) = (next.saturating_sub(1), next.min(knots.len() - 1));
    let length = knots[after] - knots[before];
    (before, after, if length > 0.0 { (time - knots[before]) / length } else { 0.0 })
}

fn subtract(series: &mut Series, other: &Series) {
    series.values_mut().iter_mut().zip(other.values()).for_each(|(value, other)| *value -= other);
}

fn square(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// At most `limit` of the indices below `count`, evenly spread, with the first and the last.
fn spaced(count: usize, limit: usize) -> Vec<usize> {
    let taken = count.min(limit);
    (0..taken).map(|at| at * (count - 1) / (taken - 1).max(1)).collect()
}
