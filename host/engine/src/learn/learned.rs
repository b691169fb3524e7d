//! A trained correction: applied to a coarse run, saved and restored.

use fidelift_plugin::{Error, Kind, Result, Series, SeriesView, Trained};

use super::scaling::NamedCorrector;
use super::{Assessment, Band, Scaling, TrainingRange};
use crate::registry::{Registry, attribute_to, check_output};

pub struct Learned {
    pub assessment: Assessment,
    pub(super) scaling: Scaling,
    pub(super) range: TrainingRange,
    pub(super) band: Option<Band>,
    pub(super) corrector: NamedCorrector,
    pub(super) trained: Box<dyn Trained>,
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

pub struct Correction {
    pub corrected: Series,
    /// The standard deviation of the corrected state.
    pub spread: Option<Series>,
    /// The estimated discrepancy error.
    pub estimated: Option<f64>,
    /// By how much the error is expected to exceed that of training.
    pub widening: f64,
    /// Reasons to doubt it, such as a run outside what training covered.
    pub warnings: Vec<String>,
}

impl Learned {
    pub fn correct(&self, times: &[f64], low: SeriesView, parameters: &[f64]) -> Result<Correction> {
        let width = self.scaling.mean.len();
        if low.width() != width {
            let message =
                format!("the coarse run has {} values a state, but the model was trained on {width}", low.width());
            return Err(Error::input(message).help("a model holds only for the coarse mesh that it was trained on"));
        }
        let count = self.scaling.ranges.len();
        if parameters.len() != count {
            let message = format!("the run has {} parameters, but the model was trained on {count}", parameters.len());
            return Err(Error::input(message));
        }

        let model = &self.assessment.model;
        let scaled = self.scaling.scale(&self.corrector, times, low, parameters)?;
        let prediction = self.trained.predict(&scaled.run()).map_err(attribute_to(Kind::Model, model))?;
        check_output(model, "prediction", prediction.view(), (times.len(), width))?;

        // Past the ranges of training, −1 to 1, the error grows about as the square of the distance.
        let beyond = scaled.parameters.iter().map(|value| value.abs() - 1.0).fold(0.0, f64::max);
        let widening = (1.0 + 2.0 * beyond.min(1e3)).powi(2);
        Ok(Correction {
            corrected: self.scaling.apply(&self.corrector, low, prediction)?,
            spread: self.band.as_ref().map(|band| band.spread(times, self.scaling.unit * widening)),
            estimated: self.assessment.estimated,
            widening,
            warnings: self.range.warnings(&self.scaling, &scaled, parameters),
        })
    }

    /// For snapshots that are themselves estimates. Matching those says nothing, so their own error stands, with no band.
    pub fn override_estimate(&mut self, estimated: Option<f64>) {
        self.assessment.estimated = estimated;
        self.band = None;
    }

    pub fn save(&self) -> Result<Saved> {
        Ok(Saved {
            assessment: self.assessment.clone(),
            scaling: self.scaling.clone(),
            range: self.range.clone(),
            band: self.band.clone(),
            trained: self.trained.save().map_err(attribute_to(Kind::Model, &self.assessment.model))?,
        })
    }

    pub fn restore(registry: &Registry, saved: &Saved) -> Result<Self> {
        let model = &saved.assessment.model;
        Ok(Self {
            trained: registry.model(model)?.restore(&saved.trained).map_err(|error| error.by_plugin(&model.plugin))?,
            corrector: NamedCorrector::new(registry, &saved.assessment.corrector)?,
            assessment: saved.assessment.clone(),
            scaling: saved.scaling.clone(),
            range: saved.range.clone(),
            band: saved.band.clone(),
        })
    }
}
