//! A trained correction: applied to a coarse run, saved and restored.

use fidelift_plugin::{Corrector, Error, Kind, Result, Series, SeriesView, Trained};

use super::Assessment;
use super::band::Band;
use super::coverage::TrainingRange;
use super::scaling::{Scaling, blame, inspect};
use crate::Registry;

pub struct Learned {
    pub assessment: Assessment,
    corrector: Box<dyn Corrector>,
    trained: Box<dyn Trained>,
    scaling: Scaling,
    coverage: TrainingRange,
    band: Option<Band>,
}

pub struct Correction {
    pub corrected: Series,
    /// The standard deviation of the corrected state.
    pub spread: Option<Series>,
    /// How the run leaves what training covered.
    pub warnings: Vec<String>,
}

/// A trained correction as plain data, which needs no plugin.
#[derive(Clone)]
pub struct Saved {
    pub assessment: Assessment,
    pub scaling: Scaling,
    pub range: TrainingRange,
    pub band: Option<Band>,
    /// The model plugin's own bytes.
    pub trained: Vec<u8>,
}

impl Learned {
    pub(super) fn new(
        assessment: Assessment,
        corrector: Box<dyn Corrector>,
        trained: Box<dyn Trained>,
        (scaling, coverage, band): (Scaling, TrainingRange, Option<Band>),
    ) -> Self {
        Self { assessment, corrector, trained, scaling, coverage, band }
    }

    pub fn correct(&self, times: &[f64], low: SeriesView, parameters: &[f64]) -> Result<Correction> {
        let (width, count) = (self.scaling.mean.len(), self.scaling.ranges.len());
        if low.width() != width {
            let message =
                format!("the coarse run has {} values a state, but the model was trained on {width}", low.width());
            return Err(Error::input(message).help("a model holds only for the coarse mesh that it was trained on"));
        }
        if parameters.len() != count {
            let message = format!("the run has {} parameters, but the model was trained on {count}", parameters.len());
            return Err(Error::input(message));
        }
        let (corrector, model) = ((&self.assessment.corrector, self.corrector.as_ref()), &self.assessment.model);
        let scaled = self.scaling.scale(corrector, times, low, parameters)?;
        let learned = self.trained.predict(&scaled.run()).map_err(blame(Kind::Model, model))?;
        inspect(model, "prediction", learned.view(), (times.len(), width))?;
        // Past the ranges of training the error grows about as the square of the distance.
        let beyond = scaled.parameters.iter().map(|value| value.abs() - 1.0).fold(0.0, f64::max);
        let factor = self.scaling.unit * (1.0 + 2.0 * beyond.min(1e3)).powi(2);
        Ok(Correction {
            corrected: self.scaling.apply(corrector, low, learned)?,
            spread: self.band.as_ref().map(|band| band.spread(times, factor)),
            warnings: self.coverage.warnings(&self.scaling, &scaled, parameters),
        })
    }

    /// For snapshots that are themselves a fit: matching them says nothing, and their own error stands.
    pub fn distrust(&mut self, estimated: Option<f64>) {
        (self.assessment.estimated, self.band) = (estimated, None);
    }

    pub fn save(&self) -> Result<Saved> {
        Ok(Saved {
            assessment: self.assessment.clone(),
            scaling: self.scaling.clone(),
            range: self.coverage.clone(),
            band: self.band.clone(),
            trained: self.trained.save().map_err(blame(Kind::Model, &self.assessment.model))?,
        })
    }

    pub fn restore(registry: &Registry, saved: &Saved) -> Result<Self> {
        let Saved { assessment, scaling, range, band, trained } = saved.clone();
        let trained = registry.model(&assessment.model)?.restore(&trained);
        let trained = trained.map_err(|error| error.by_plugin(&assessment.model.plugin))?;
        let corrector = registry.corrector(&assessment.corrector)?;
        Ok(Self { assessment, corrector, trained, scaling, coverage: range, band })
    }
}
