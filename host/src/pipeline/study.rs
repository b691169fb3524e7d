//! All the runs of a manifest, checked before any long work.

use fidelift_plugin::{Error, Kind, Result, Shape};

use indicatif::DecimalBytes;

use super::Job;
use super::projection::{self, Projection};
use crate::case::{Case, Fidelity, Probes};
use crate::family::{self, Family, Varied};
use crate::learning::{self, Method};
use crate::manifest::{Manifest, Side};
use crate::progress::Bar;
use crate::remarks::Remarks;
use crate::{Choice, machine};

pub struct Study {
    /// The run to correct.
    pub target: Case,
    /// The runs to learn from; none where the target's own snapshots are all there is.
    pub family: Vec<Case>,
    pub varied: Vec<Varied>,
    pub method: Method,
    pub limit: Option<f64>,
}

impl Study {
    pub fn new(job: &Job, manifest: &Manifest) -> Result<Self> {
        let (registry, tables) = (&job.settings.registry, manifest.tables()?);
        let is_scored = |training: &crate::manifest::tables::Training| {
            training.score != Some(false) && Fidelity::is_given(manifest, Side::High)
        };
        let target = match tables.training.as_ref().is_none_or(is_scored) {
            true => Case::paired(manifest, registry, &job.meshes)?,
            false => Case::coarse(manifest, registry, &job.meshes)?,
        };
        let method = Method {
            upsampler: target.choice(Kind::Upsampler)?,
            model: target.choice(Kind::Model)?,
            corrector: target.choice(Kind::Corrector)?.unwrap_or_else(|| Choice::named("additive")),
        };
        let family = tables.training.as_ref().map(|training| Family::new(manifest, training, job.settings.seed));
        let Family { runs, varied } = family.transpose()?.unwrap_or_default();
        family::values(manifest, &varied)?;

        let mut study = Self { limit: limit(&target)?, target, family: Vec::new(), varied, method };
        Probes::all(&study.target.low)?;
        check_requests(&study.target)?;
        for (index, run) in runs.iter().enumerate() {
            let case =
                Case::paired(run, registry, &job.meshes).and_then(|case| study.check_same_mesh(&case).map(|()| case));
            study.family.push(case.map_err(|error| error.context(format!("training run {}", index + 1)))?);
        }
        study.check_memory()?;
        learning::check(registry, &study.method, &study.shape()).map_err(|error| manifest.blame(error))?;
        Ok(study)
    }

    /// The runs that training sees.
    pub fn teachers(&self) -> &[Case] {
        if self.family.is_empty() { std::slice::from_ref(&self.target) } else { &self.family }
    }

    pub fn shape(&self) -> Shape {
        let states = self.teachers().iter().map(|case| case.timeline.times.len()).max().unwrap_or(0);
        let mut shape = Shape::new(self.target.low.mesh().node_count(), states, self.teachers().len());
        shape.memory = machine::free_memory();
        shape
    }

    /// Also does what a run finds out early in its work: builds the projections, and reads every
    /// state of the result files. Gives what there is to say of the input.
    pub fn check_thoroughly(&self, job: &Job) -> Result<Remarks> {
        let mut remarks = Remarks::default();
        let mut coverages = Vec::new();
        for case in [&self.target].into_iter().chain(&self.family) {
            if case.low.solver().is_none() {
                case.low.each_state(1, &|_| true, &Bar::silent(), &mut |_, _| Ok(()))?;
            }
            remarks.extend(case.low.remarks());
            if let Some(high) = &case.high {
                if high.fidelity.solver().is_none() {
                    high.fidelity.each_own_state(1, &|_| true, &Bar::silent(), &mut |_, _, _| Ok(()))?;
                }
                remarks.extend(high.fidelity.remarks());
                coverages.push((case, Projection::of(job, case, high)?.coverage()));
            }
            case.timeline.notes.iter().for_each(|note| remarks.note(note));
            case.sensors.iter().for_each(|sensors| remarks.extend(sensors.remarks.clone()));
        }
        remarks.warnings.extend(projection::coverage_warning(&coverages));
        Ok(remarks)
    }

    fn check_memory(&self) -> Result<()> {
        /// The coarse run, its scaled forms, the targets and the results are held at once.
        const COPIES: usize = 8;
        let values = |case: &Case| case.timeline.times.len() * case.low.mesh().node_count();
        let bytes =
            8 * (COPIES * values(&self.target) + COPIES / 2 * self.family.iter().map(values).sum::<usize>()) as u64;
        let Some(free) = machine::free_memory().filter(|free| *free < bytes) else { return Ok(()) };
        let error = Error::input(format!(
            "the coarse states need about {}, and {} is free",
            DecimalBytes(bytes),
            DecimalBytes(free)
        ));
        Err(self.target.low.blame_mesh(error.help("use fewer steps, fewer runs or a coarser mesh")))
    }

    fn check_same_mesh(&self, run: &Case) -> Result<()> {
        if run.low.meshed.has_nodes_of(&self.target.low.meshed) {
            return Ok(());
        }
        let help = "all runs share one coarse mesh: vary a shape in the fine geometry alone";
        Err(run.low.blame_mesh(Error::input("its coarse mesh differs from the corrected run's").help(help)))
    }
}

/// The manifest's `validation.limit`.
pub fn limit(case: &Case) -> Result<Option<f64>> {
    let Some(validation) = &case.tables.validation else { return Ok(None) };
    let checked = case.low.scope.constant(&validation.limit).and_then(|limit| match limit > 0.0 {
        true => Ok(Some(limit)),
        false => Err(Error::input(format!("the limit is {limit}")).help("give a mean square above 0")),
    });
    checked.map_err(|error| case.manifest.blame(error.under(&["validation", "limit"])))
}

/// Refuses an `[output]` request that the case cannot meet.
fn check_requests(case: &Case) -> Result<()> {
    let refuse = |key: &str, why: &str| {
        Err(case.manifest.blame(Error::input(why).under(&["output", key]).help("remove the key")))
    };
    let (output, high) = (&case.tables.output, case.high.as_ref().map(|high| &high.fidelity));
    if output.lift && high.is_none() {
        return refuse("lift", "this run has no fine mesh to lift to");
    }
    if output.split {
        let Some(crossed) = high.and_then(|high| case.low.discretised_as(high)) else {
            return refuse("split", "the split needs a coarse physics to solve on a fine mesh");
        };
        crossed.check().map_err(|error| error.context("output.split solves the coarse physics on the fine mesh"))?;
    }
    Ok(())
}
