//! One candidate: trained, and asked about the snapshots that it was not shown.

use std::sync::OnceLock;

use fidelift_plugin::{
    Error, Example, Kind, Progress, Result, Series, SeriesView, Snapshots, Summary, Targets, Trained, Training,
};

use super::data::{Data, Part};
use super::method::Pair;
use super::scaling::{blame, inspect};
use super::{fill, subtract};
use crate::Choice;

/// How often a plugin without a short cut is fitted again.
const FOLDS: usize = 10;

pub struct Fit {
    pub pair: Pair,
    pub trained: Box<dyn Trained>,
    /// What the upsampler said of the first run.
    pub upsampled: Summary,
}

impl Fit {
    pub fn new(data: &Data, pair: &Pair, parts: &[Part], progress: &mut dyn Progress) -> Result<Self> {
        let model = data.context.registry.model(&pair.model)?;
        let mut targets: Vec<Box<dyn Targets + '_>> = Vec::new();
        for part in parts {
            targets.push(match &pair.upsampler {
                Some(upsampler) => upsample(data, upsampler, part)?,
                None => Box::new(Unread { times: &data.runs[part.run].times, part, mean: OnceLock::new() }),
            });
        }
        let examples: Vec<Example> = (parts.iter().zip(&targets))
            .map(|(part, targets)| Example::new(data.runs[part.run].run(), snapshots(data, part), targets.as_ref()))
            .collect();
        let mut training = Training::new(&examples, data.context.gram);
        (training.seed, training.threads) = (data.context.seed, data.context.threads.max(1));
        let trained = model.train(&training, progress).map_err(blame(Kind::Model, &pair.model))?;
        Ok(Self { pair: pair.clone(), trained, upsampled: targets[0].summary() })
    }

    pub fn predict(&self, data: &Data, run: usize) -> Result<Series> {
        let learned = self.trained.predict(&data.runs[run].run()).map_err(blame(Kind::Model, &self.pair.model))?;
        inspect(&self.pair.model, "prediction", learned.view(), data.shape(run))?;
        Ok(learned)
    }

    /// The model's own standard deviation, if it has one.
    pub fn spread(&self, data: &Data, run: usize) -> Result<Option<Series>> {
        let spread = self.trained.spread(&data.runs[run].run()).map_err(blame(Kind::Model, &self.pair.model))?;
        spread.iter().try_for_each(|spread| inspect(&self.pair.model, "spread", spread.view(), data.shape(run)))?;
        Ok(spread)
    }

    /// For each run, how the model misses each snapshot that is left out. `None` if it has no
    /// short cut and is too costly to train again.
    pub fn misses(&self, data: &Data, progress: &mut dyn Progress) -> Result<Option<Vec<Series>>> {
        let model = &self.pair.model;
        let mut held_out = match self.trained.held_out().map_err(blame(Kind::Model, model))? {
            Some(all) => {
                let rows = data.parts.iter().map(|part| part.steps.len()).sum();
                inspect(model, "held-out prediction", all.view(), (rows, data.width()))?;
                let mut values = all.values().iter().copied();
                let take = |part: &Part| values.by_ref().take(part.known.values().len()).collect::<Vec<f64>>();
                data.parts.iter().map(take).map(|values| Series::new(values, data.width())).collect()
            }
            None if !self.pair.is_cheap(data.context.registry) => return Ok(None),
            None if data.is_family() => self.without_runs(data, progress)?,
            None => {
                let refit = |kept: Part| Self::new(data, &self.pair, &[kept], progress)?.predict(data, 0);
                vec![without_snapshots(&data.parts[0], refit)?]
            }
        };
        held_out.iter_mut().zip(&data.parts).for_each(|(held_out, part)| subtract(held_out, &part.known));
        Ok(Some(held_out))
    }

    fn without_runs(&self, data: &Data, progress: &mut dyn Progress) -> Result<Vec<Series>> {
        let folds = FOLDS.min(data.runs.len());
        let mut held_out = vec![Series::zeros(0, 1); data.runs.len()];
        for fold in 0..folds {
            let kept: Vec<Part> = data.parts.iter().filter(|part| part.run % folds != fold).cloned().collect();
            let fit = Self::new(data, &self.pair, &kept, progress)?;
            for part in data.parts.iter().skip(fold).step_by(folds) {
                held_out[part.run] = fit.predict(data, part.run)?.select(&part.steps);
            }
        }
        Ok(held_out)
    }
}

/// How an upsampler alone misses each snapshot of a run that is left out.
pub fn upsampler_misses(data: &Data, upsampler: &Choice, part: &Part) -> Result<Series> {
    let mut held_out = match upsample(data, upsampler, part)?.held_out().map_err(blame(Kind::Upsampler, upsampler))? {
        Some(held_out) => held_out,
        None => without_snapshots(part, |kept| Ok(upsample(data, upsampler, &kept)?.mean().owned()))?,
    };
    inspect(upsampler, "held-out mean", held_out.view(), (part.steps.len(), data.width()))?;
    subtract(&mut held_out, &part.known);
    Ok(held_out)
}

/// The folds interleave, so a snapshot that is left out keeps its neighbours.
fn without_snapshots(part: &Part, mut refit: impl FnMut(Part) -> Result<Series>) -> Result<Series> {
    let count = part.steps.len();
    let folds = FOLDS.min(count);
    let mut held_out = part.known.clone();
    for fold in 0..folds {
        let learned = refit(part.keep(&(0..count).filter(|row| row % folds != fold).collect::<Vec<_>>()))?;
        for row in (fold..count).step_by(folds) {
            held_out.row_mut(row).copy_from_slice(learned.row(part.steps[row]));
        }
    }
    Ok(held_out)
}

fn snapshots<'a>(data: &Data, part: &'a Part) -> Snapshots<'a> {
    let mut snapshots = Snapshots::new(&part.steps, part.known.view());
    snapshots.unit = data.scaling.unit;
    snapshots
}

fn upsample(data: &Data, choice: &Choice, part: &Part) -> Result<Box<dyn Targets>> {
    let upsampler = data.context.registry.upsampler(choice)?;
    let targets = upsampler.fit(&data.runs[part.run].run(), &snapshots(data, part));
    let targets = targets.map_err(blame(Kind::Upsampler, choice))?;
    let shape = data.shape(part.run);
    inspect(choice, "mean", targets.mean(), shape)?;
    if let Some(weights) = targets.weights() {
        inspect(choice, "list of weights", Series::new(weights, 1), (shape.0, 1))?;
    }
    Ok(Box::new(Checked { targets, choice: choice.clone(), snapshots: part.steps.len() }))
}

/// Targets whose faults are laid at the upsampler's door, not at that of the model that reads them.
struct Checked {
    targets: Box<dyn Targets>,
    choice: Choice,
    snapshots: usize,
}

impl Checked {
    fn check(&self, what: &str, found: Option<Series>, rows: usize) -> Result<Option<Series>, Error> {
        found.iter().try_for_each(|found| inspect(&self.choice, what, found.view(), (rows, self.mean().width())))?;
        Ok(found)
    }
}

impl Targets for Checked {
    fn mean(&self) -> SeriesView<'_> {
        self.targets.mean()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.targets.weights()
    }

    fn draw(&self, seed: u64, out: &mut [f64]) -> Result<()> {
        self.targets.draw(seed, out)?;
        inspect(&self.choice, "draw", Series::new(&*out, 1), (out.len(), 1))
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

/// The targets of a model that says it reads none: straight lines, should it look after all.
struct Unread<'a> {
    times: &'a [f64],
    part: &'a Part,
    mean: OnceLock<Series>,
}

impl Targets for Unread<'_> {
    fn mean(&self) -> SeriesView<'_> {
        self.mean.get_or_init(|| fill(self.times, &self.part.steps, &self.part.known)).view()
    }
}
