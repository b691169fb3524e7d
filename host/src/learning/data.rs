//! The scaled training data, and the parts of it that cross-validation keeps.

use fidelift_plugin::{Error, Result, Series};

use super::scaling::{Named, Scaled, Scaling};
use super::{Context, Sample, fill};

pub struct Data<'a> {
    pub context: &'a Context<'a>,
    pub scaling: Scaling,
    pub runs: Vec<Scaled>,
    /// Every snapshot of every run.
    pub parts: Vec<Part>,
    /// For each run, Σ ‖high − low‖ over all its steps, scaled, as far as the snapshots tell.
    pub totals: Vec<f64>,
    /// Whether high and low agree to rounding at every snapshot.
    pub agree: bool,
}

/// Snapshots of one run.
#[derive(Clone)]
pub struct Part {
    pub run: usize,
    pub steps: Vec<usize>,
    pub known: Series,
}

impl Part {
    pub fn keep(&self, rows: &[usize]) -> Self {
        Self { run: self.run, steps: rows.iter().map(|&row| self.steps[row]).collect(), known: self.known.select(rows) }
    }
}

impl<'a> Data<'a> {
    pub fn new(context: &'a Context<'a>, corrector: Named, samples: &[Sample]) -> Result<Self> {
        check(samples)?;
        let (scaling, known) = Scaling::new(corrector, samples)?;
        let scale = |sample: &Sample| scaling.scale(corrector, &sample.times, sample.low.view(), &sample.parameters);
        let runs = samples.iter().map(scale).collect::<Result<_>>()?;
        let part = |(run, known): (usize, Series)| Part { run, steps: samples[run].snapshots.clone(), known };
        let parts = known.into_iter().enumerate().map(part).collect();
        let total = |sample: &Sample, states: &Series| {
            let norms = states.rows().map(|state| context.gram.norm(state) / scaling.unit).collect();
            fill(&sample.times, &sample.snapshots, &Series::new(norms, 1)).values().iter().sum::<f64>()
        };
        let totals: Vec<f64> = samples.iter().map(|sample| total(sample, &sample.difference())).collect();
        let agree = samples.iter().zip(&totals).all(|(sample, &gap)| gap <= 1e-12 * total(sample, &sample.high));
        Ok(Self { context, scaling, runs, parts, totals, agree })
    }

    pub fn is_family(&self) -> bool {
        self.runs.len() > 1
    }

    /// How many things cross-validation can leave out: runs, or one run's snapshots.
    pub fn units(&self) -> usize {
        if self.is_family() { self.runs.len() } else { self.parts[0].steps.len() }
    }

    pub fn width(&self) -> usize {
        self.scaling.mean.len()
    }

    /// The shape of a series with a row for each step of a run.
    pub fn shape(&self, run: usize) -> (usize, usize) {
        (self.runs[run].times.len(), self.width())
    }

    pub fn norms(&self, states: &Series) -> Vec<f64> {
        states.rows().map(|state| self.context.gram.norm(state)).collect()
    }

    /// An error summed over a run's steps, as a share of its discrepancy. A run without
    /// discrepancy is measured against a thousandth of the family's mean.
    pub fn relative(&self, run: usize, error: f64) -> f64 {
        let total = self.totals[run].max(1e-3 * self.totals.iter().sum::<f64>() / self.totals.len() as f64);
        if total > 0.0 { error / total } else { 0.0 }
    }
}

fn check(samples: &[Sample]) -> Result<()> {
    let first = samples.first().ok_or_else(|| Error::input("there is no run to train on").at("training"))?;
    for (run, sample) in samples.iter().enumerate() {
        if sample.snapshots.is_empty() {
            let error = Error::input("there is no snapshot to learn from").under(&["high", "snapshots"]);
            return Err(error.help("list some steps, or write snapshots = { every = 5 }"));
        }
        if sample.low.width() != first.low.width() || sample.parameters.len() != first.parameters.len() {
            let error = Error::input(format!("run {} has another coarse mesh or other parameters than run 1", run + 1));
            return Err(error.at("training").help("the runs of a family share the coarse mesh"));
        }
    }
    Ok(())
}
