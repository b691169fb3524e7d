//! A trained correction: applied to a coarse run, saved and restored.

use fidelift_fem::dense;
use fidelift_plugin::{Corrector, Error, Kind, Result, Series, SeriesView, Trained};
use serde::{Deserialize, Serialize};

use super::Assessment;
use super::band::Band;
use super::coverage::Coverage;
use super::scaling::{Scaling, blame, inspect};
use crate::Registry;

const FORMAT: u64 = 1;

pub struct Learned {
    pub assessment: Assessment,
    corrector: Box<dyn Corrector>,
    trained: Box<dyn Trained>,
    scaling: Scaling,
    coverage: Coverage,
    band: Option<Band>,
}

pub struct Correction {
    pub corrected: Series,
    /// The standard deviation of the corrected state.
    pub spread: Option<Series>,
    /// How the run leaves what training covered.
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Header<A, S, C> {
    assessment: A,
    scaling: S,
    coverage: C,
}

impl Learned {
    pub(super) fn new(
        assessment: Assessment,
        corrector: Box<dyn Corrector>,
        trained: Box<dyn Trained>,
        (scaling, coverage, band): (Scaling, Coverage, Option<Band>),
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

    /// Three sections, each after its length: a header in JSON, our matrices, and the model's own bytes.
    pub fn save(&self) -> Result<Vec<u8>> {
        let header = Header { assessment: &self.assessment, scaling: &self.scaling, coverage: &self.coverage };
        let mut matrices = vec![Series::new(&self.coverage.basis[..], self.scaling.mean.len())];
        matrices.extend(self.band.iter().flat_map(Band::matrices));
        let sections = [
            serde_json::to_vec(&header).map_err(Error::failed)?,
            dense::pack(FORMAT, &matrices),
            self.trained.save().map_err(blame(Kind::Model, &self.assessment.model))?,
        ];
        let mut bytes = Vec::new();
        for section in sections {
            bytes.extend((section.len() as u64).to_le_bytes());
            bytes.extend_from_slice(&section);
        }
        Ok(bytes)
    }

    pub fn restore(registry: &Registry, mut bytes: &[u8]) -> Result<Self> {
        let damaged = || Error::input("the saved model is damaged").help("train it again");
        let mut section = || take_section(&mut bytes).ok_or_else(damaged);
        let (header, mut matrices, saved) = (section()?, dense::unpack(FORMAT, section()?)?, section()?);
        let Header::<Assessment, Scaling, Coverage> { assessment, scaling, mut coverage } =
            serde_json::from_slice(header).map_err(|_| damaged())?;
        let width = scaling.mean.len();
        if matrices.first().is_none_or(|basis| basis.is_empty() || basis.width() != width) {
            return Err(damaged());
        }
        coverage.basis = matrices.remove(0).into_values();
        let band = matrices.try_into().ok().map(|band| Band::restore(band, width).ok_or_else(damaged)).transpose()?;
        let trained = registry.model(&assessment.model)?.restore(saved);
        let trained = trained.map_err(|error| error.by_plugin(&assessment.model.plugin))?;
        let corrector = registry.corrector(&assessment.corrector)?;
        Ok(Self { assessment, corrector, trained, scaling, coverage, band })
    }
}

fn take_section<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (section, rest) = rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
    *bytes = rest;
    Some(section)
}
