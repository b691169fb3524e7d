//! A corrected run as its caller gets it: on the coarse steps, with its report and its model.

use std::sync::Arc;

use fidelift_plugin::{Mesh, Series, SeriesView};

use super::curves::Curves;
use super::facts::{Invocation, LearningFacts, SimulationFacts};
use super::{ModelFile, Report, ScoredRun};
use crate::case::manifest::tables::Output;
use crate::case::{Case, Timeline};
use crate::mesh::CachedMesh;
use crate::simulate::Projection;
use crate::simulate::fine::FineRun;

/// The way back to the fine mesh.
pub struct Lift {
    pub projection: Projection,
    pub cached_mesh: Arc<CachedMesh>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    Low,
    Learned,
    Corrected,
    Spread,
    Projected,
}

/// The fields on the coarse mesh, with a state for each step.
pub struct Fields {
    pub low: Series,
    /// Corrected − low.
    pub learned: Series,
    pub corrected: Series,
    pub spread: Option<Series>,
    /// The steps at which the fine state is known.
    pub known_steps: Vec<usize>,
    /// Its projection, with a state for each of those alone.
    pub projected: Option<Series>,
}

impl Fields {
    pub fn get(&self, field: Field) -> Option<&Series> {
        match field {
            Field::Low => Some(&self.low),
            Field::Learned => Some(&self.learned),
            Field::Corrected => Some(&self.corrected),
            Field::Spread => self.spread.as_ref(),
            Field::Projected => self.projected.as_ref(),
        }
    }

    /// A field's state at a step, if it is known there.
    pub fn state(&self, field: Field, step: usize) -> Option<&[f64]> {
        let row = if field == Field::Projected { self.known_steps.binary_search(&step).ok()? } else { step };
        Some(self.get(field)?.row(row))
    }
}

/// A corrected run. [`run`](crate::run) has an example.
///
/// Its series have a row for each step, and their values are in the order of [`Outcome::mesh`].
pub struct Outcome {
    pub(crate) report: Report,
    /// The manifest's text, for people.
    pub(crate) manifest: String,
    pub(crate) cached_mesh: Arc<CachedMesh>,
    pub(crate) times: Vec<f64>,
    pub(crate) fields: Fields,
    pub(crate) curves: Curves,
    pub(crate) output: Output,
    pub(crate) model: Arc<ModelFile>,
    pub(crate) lift: Option<Lift>,
}

impl Outcome {
    pub(crate) fn new(
        invocation: Invocation,
        case: &Case,
        simulation: SimulationFacts,
        learning: LearningFacts,
        run: ScoredRun,
        model: Arc<ModelFile>,
        lift: Option<Lift>,
    ) -> Self {
        let timeline = &case.timeline;
        let ScoredRun { low, corrected, learned, spread, truth, mut curves, scores } = run;
        curves.keep_rows(&timeline.steps);
        let (known_steps, projected) = truth.and_then(|truth| projected_at_steps(timeline, truth.fine)).unzip();
        let fields = Fields {
            low: low.select(&timeline.steps),
            learned: timeline.to_steps(learned),
            corrected: timeline.to_steps(corrected),
            spread: spread.map(|spread| timeline.to_steps(spread)),
            known_steps: known_steps.unwrap_or_default(),
            projected,
        };
        Self {
            report: Report::new(invocation, simulation, Some((learning, scores))),
            manifest: case.manifest.describe(),
            cached_mesh: case.low.cached_mesh.clone(),
            times: case.low.times.clone(),
            fields,
            curves,
            output: case.tables.output.clone(),
            model,
            lift,
        }
    }

    /// What was found.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The coarse mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.cached_mesh.grid.mesh
    }

    /// The time of each step.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The coarse run.
    pub fn low(&self) -> SeriesView<'_> {
        self.fields.low.view()
    }

    /// The corrected run.
    pub fn corrected(&self) -> SeriesView<'_> {
        self.fields.corrected.view()
    }

    /// The standard deviation of the corrected values, where there is enough data to tell.
    pub fn spread(&self) -> Option<SeriesView<'_>> {
        self.fields.spread.as_ref().map(Series::view)
    }

    /// The corrected value of one of the manifest's probes at each step.
    pub fn probe(&self, name: &str) -> Option<Vec<f64>> {
        self.curves.probes.iter().find(|probe| probe.name == name)?.corrected.iter().copied().collect()
    }
}

/// The coarse steps that have a fine state, and its projection at each. `None` if all lie between the steps.
fn projected_at_steps(timeline: &Timeline, fine: &FineRun) -> Option<(Vec<usize>, Series)> {
    let known = timeline.steps.iter().copied().enumerate().filter(|(_, row)| timeline.high[*row].is_some());
    let (steps, rows): (Vec<usize>, Vec<usize>) = known.unzip();
    if steps.is_empty() { None } else { Some((steps, fine.at(&rows))) }
}
