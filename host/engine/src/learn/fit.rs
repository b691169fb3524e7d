//! Training one candidate, with all that its plugins return checked.

use std::sync::OnceLock;

use fidelift_plugin::{
    Example, Kind, Progress, Result, Series, SeriesView, Snapshots, Summary, Targets, Trained, Training,
};

use super::candidates::Pair;
use super::data::{Data, SnapshotSet};
use super::interpolation;
use crate::registry::{Choice, attribute_to, check_output};

pub struct Fit {
    pub pair: Pair,
    pub trained: Box<dyn Trained>,
    /// What the upsampler said of the first run.
    pub upsampler_summary: Summary,
}

impl Fit {
    /// Trains on some snapshots, and shows no progress.
    pub fn new(data: &Data, pair: &Pair, sets: &[SnapshotSet]) -> Result<Self> {
        Self::with_progress(data, pair, sets, &mut |_, _, _| data.context.tracker.check_cancelled())
    }

    pub fn with_progress(data: &Data, pair: &Pair, sets: &[SnapshotSet], progress: &mut dyn Progress) -> Result<Self> {
        let model = data.context.registry.model(&pair.model)?;
        let mut targets: Vec<Box<dyn Targets + '_>> = Vec::new();
        for set in sets {
            targets.push(match &pair.upsampler {
                Some(upsampler) => upsample(data, upsampler, set)?,
                None => Box::new(LazyTargets { times: &data.runs[set.run].times, set, mean: OnceLock::new() }),
            });
        }
        let mut examples = Vec::new();
        for (set, targets) in sets.iter().zip(&targets) {
            examples.push(Example::new(data.runs[set.run].run(), snapshots(data, set), targets.as_ref()));
        }
        let mut training = Training::new(&examples, data.context.gram);
        training.seed = data.context.seed;
        training.threads = data.context.threads.max(1);
        let trained = model.train(&training, progress).map_err(attribute_to(Kind::Model, &pair.model))?;
        Ok(Self { pair: pair.clone(), trained, upsampler_summary: targets[0].summary() })
    }

    /// The scaled discrepancy at every step of a training run.
    pub fn predict(&self, data: &Data, run: usize) -> Result<Series> {
        let model = &self.pair.model;
        let prediction = self.trained.predict(&data.runs[run].run()).map_err(attribute_to(Kind::Model, model))?;
        check_output(model, "prediction", prediction.view(), data.shape(run))?;
        Ok(prediction)
    }

    /// Prediction − discrepancy at some snapshots.
    pub fn residuals(&self, data: &Data, set: &SnapshotSet) -> Result<Series> {
        Ok(&self.predict(data, set.run)?.select(&set.steps) - &set.discrepancy)
    }

    /// The model's own standard deviation, if it has one.
    pub fn spread(&self, data: &Data, run: usize) -> Result<Option<Series>> {
        let model = &self.pair.model;
        let spread = self.trained.spread(&data.runs[run].run()).map_err(attribute_to(Kind::Model, model))?;
        if let Some(spread) = &spread {
            check_output(model, "spread", spread.view(), data.shape(run))?;
        }
        Ok(spread)
    }
}

fn snapshots<'a>(data: &Data, set: &'a SnapshotSet) -> Snapshots<'a> {
    let mut snapshots = Snapshots::new(&set.steps, set.discrepancy.view());
    snapshots.unit = data.scaling.unit;
    snapshots
}

/// An upsampler's targets for one run.
pub fn upsample(data: &Data, choice: &Choice, set: &SnapshotSet) -> Result<Box<dyn Targets>> {
    let upsampler = data.context.registry.upsampler(choice)?;
    let targets = upsampler.fit(&data.runs[set.run].run(), &snapshots(data, set));
    let targets = targets.map_err(attribute_to(Kind::Upsampler, choice))?;
    let (steps, width) = data.shape(set.run);
    check_output(choice, "mean", targets.mean(), (steps, width))?;
    if let Some(weights) = targets.weights() {
        check_output(choice, "list of weights", Series::new(weights, 1), (steps, 1))?;
    }
    Ok(Box::new(CheckedTargets { targets, choice: choice.clone(), snapshots: set.steps.len() }))
}

/// Targets that are checked as a model reads them, so that an error names the upsampler and not the model.
struct CheckedTargets {
    targets: Box<dyn Targets>,
    choice: Choice,
    snapshots: usize,
}

impl CheckedTargets {
    fn check(&self, what: &str, found: Option<Series>, rows: usize) -> Result<Option<Series>> {
        if let Some(found) = &found {
            check_output(&self.choice, what, found.view(), (rows, self.mean().width()))?;
        }
        Ok(found)
    }
}

impl Targets for CheckedTargets {
    fn mean(&self) -> SeriesView<'_> {
        self.targets.mean()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.targets.weights()
    }

    fn draw(&self, seed: u64, out: &mut [f64]) -> Result<()> {
        self.targets.draw(seed, out)?;
        check_output(&self.choice, "draw", Series::new(&*out, 1), (out.len(), 1))
    }

    fn spread(&self) -> Result<Option<Series>> {
        self.check("spread", self.targets.spread()?, self.mean().len())
    }

    fn held_out(&self) -> Result<Option<Series>> {
        self.check("held-out mean", self.targets.held_out()?, self.snapshots)
    }

    fn summary(&self) -> Summary {
        self.targets.summary()
    }
}

/// The targets for a model that declares that it reads none. If it does after all, it gets straight lines.
struct LazyTargets<'a> {
    times: &'a [f64],
    set: &'a SnapshotSet,
    mean: OnceLock<Series>,
}

impl Targets for LazyTargets<'_> {
    fn mean(&self) -> SeriesView<'_> {
        self.mean.get_or_init(|| interpolation::linear(self.times, &self.set.steps, &self.set.discrepancy)).view()
    }
}
