//! All the runs of a manifest, checked before any long work.

use std::sync::Arc;

use fidelift_plugin::{Error, Kind, Result, Shape};

use super::family::{self, Family, Tolerance, Varied};
use super::{Case, Fidelity, High, Manifest, Meshes, Probes, QuantityFields, Sensors, Side};
use crate::mesh::CachedMesh;
use crate::registry::{Choice, DEFAULT_CORRECTOR, Method, Registry};
use crate::support::{machine, number};

/// What the run to correct is compared with.
pub enum Reference {
    /// Nothing: a family corrects it, and it is not scored.
    None,
    Fine(Box<High>),
    Sensors(Sensors),
}

/// One run of a family.
pub struct TrainingRun {
    pub case: Case,
    pub high: High,
}

impl TrainingRun {
    pub fn load(manifest: &Manifest, registry: &Registry, meshes: &Meshes) -> Result<Self> {
        let mut case = Case::load(manifest, registry, meshes)?;
        let high = High::load(&mut case, registry, meshes)?;
        Ok(Self { case, high })
    }
}

pub struct Study {
    /// The run to correct.
    pub target: Case,
    pub reference: Reference,
    /// The runs to learn from; none where the target's own reference is all there is.
    pub family: Vec<TrainingRun>,
    pub varied: Vec<Varied>,
    /// The keys of other things that differ between them, such as a curve.
    pub listed: Vec<Vec<String>>,
    pub tolerance: Option<Tolerance>,
    /// What is doubtful about the family, for every run that its model corrects.
    pub warnings: Vec<String>,
    pub method: Method,
    pub meshes: Meshes,
    /// The mesh that the target is lifted to. There is none with measurements.
    pub fine_mesh: Option<Arc<CachedMesh>>,
}

impl Study {
    /// `seed` places a family's runs, unless the manifest has a seed for that.
    pub fn load(manifest: &Manifest, registry: &Registry, seed: u64) -> Result<Self> {
        let meshes = Meshes::default();
        let mut target = Case::load(manifest, registry, &meshes)?;
        let reference = load_reference(&mut target, registry, &meshes)?;
        let method = Method {
            upsampler: target.choice(Kind::Upsampler)?,
            model: target.choice(Kind::Model)?,
            corrector: target.choice(Kind::Corrector)?.unwrap_or_else(|| Choice::named(DEFAULT_CORRECTOR)),
        };
        let Family { runs, varied, listed, tolerance, warnings } = match &target.tables.training {
            Some(training) => Family::new(manifest, training, seed)?,
            None => Family::default(),
        };
        family::values(manifest, &varied)?;
        target.validation_limit()?;

        let mut study = Self {
            target,
            reference,
            family: Vec::new(),
            varied,
            listed,
            tolerance,
            warnings,
            method,
            meshes,
            fine_mesh: None,
        };
        study.check_output_requests()?;
        for run in &runs {
            study.load_run(run, registry)?;
        }
        if study.fine_meshes_differ() {
            study.family.iter_mut().for_each(|run| run.high.may_learn_probes = true);
        }
        study.fine_mesh = match (study.high(), study.family.first()) {
            (Some(high), _) => Some(high.fidelity.cached_mesh.clone()),
            (None, Some(run)) => Some(study.target.fine_mesh(&run.high.fidelity.cached_mesh)?),
            (None, None) => None,
        };
        study.check_probes_and_quantities(registry)?;
        study.check_memory()?;
        Ok(study)
    }

    fn load_run(&mut self, manifest: &Manifest, registry: &Registry) -> Result<()> {
        let in_run = |error: Error| error.context(format!("training run {}", self.family.len() + 1));
        let run = TrainingRun::load(manifest, registry, &self.meshes).map_err(in_run)?;
        self.check_same_mesh(&run.case).map_err(in_run)?;
        self.family.push(run);
        Ok(())
    }

    /// Adds a run to a family that is loaded.
    pub fn add_run(&mut self, manifest: &Manifest, registry: &Registry) -> Result<()> {
        self.load_run(manifest, registry)?;
        let last = self.family.len() - 1;
        self.family[last].high.may_learn_probes = self.family[0].high.may_learn_probes;
        let values = family::values(manifest, &self.varied)?;
        for (Varied { range, .. }, value) in self.varied.iter_mut().zip(values) {
            *range = [range[0].min(value), range[1].max(value)];
        }
        Ok(())
    }

    /// The target's fine side, if it has one.
    pub fn high(&self) -> Option<&High> {
        match &self.reference {
            Reference::Fine(high) => Some(high),
            Reference::None | Reference::Sensors(_) => None,
        }
    }

    /// Whether the training runs have more than one fine mesh.
    pub fn fine_meshes_differ(&self) -> bool {
        let digest = |run: &TrainingRun| run.high.fidelity.cached_mesh.digest().to_owned();
        self.family.windows(2).any(|pair| digest(&pair[0]) != digest(&pair[1]))
    }

    /// The size of the training.
    pub fn shape(&self) -> Shape {
        let longest = self.family.iter().map(|run| run.case.timeline.times.len()).max();
        let states = longest.unwrap_or(self.target.timeline.times.len());
        let mut shape = Shape::new(self.target.low.mesh().node_count(), states, self.family.len().max(1));
        shape.memory = machine::free_memory();
        shape
    }

    /// A probe needs a place on one of the two meshes.
    fn check_probes_and_quantities(&self, registry: &Registry) -> Result<()> {
        let case = &self.target;
        let coarse = Probes::on_coarse_mesh(&case.low)?;
        QuantityFields::of_corrected_run(case, self.fine_mesh.as_ref(), registry)?;
        let fine = self.fine_mesh.as_ref().map(|mesh| Probes::on_fine_mesh(case, mesh, registry)).transpose()?;
        coarse.require_placed(fine.as_ref())
    }

    fn check_memory(&self) -> Result<()> {
        /// The coarse run, its scaled forms, the targets and the results are held at once. A training run has no results.
        const COPIES: usize = 8;
        let values = |case: &Case| case.timeline.times.len() * case.low.mesh().node_count();
        let in_family: usize = self.family.iter().map(|run| values(&run.case)).sum();
        let needed = (size_of::<f64>() * (COPIES * values(&self.target) + COPIES / 2 * in_family)) as u64;
        let Some(free) = machine::free_memory().filter(|free| *free < needed) else { return Ok(()) };
        let [needed, free] = [needed, free].map(number::bytes);
        let error = Error::input(format!("the coarse states need about {needed}, and {free} is free"));
        Err(self.target.low.locate_at_mesh(error.help("use fewer steps, fewer runs or a coarser mesh")))
    }

    fn check_same_mesh(&self, run: &Case) -> Result<()> {
        if run.low.cached_mesh.has_nodes_of(&self.target.low.cached_mesh) {
            return Ok(());
        }
        let help = "all runs share one coarse mesh: vary a shape in the fine geometry alone";
        Err(run.low.locate_at_mesh(Error::input("its coarse mesh differs from the corrected run's").help(help)))
    }

    /// Refuses an `[output]` request that the case cannot meet.
    fn check_output_requests(&self) -> Result<()> {
        let case = &self.target;
        let refuse = |key: &str, why: &str| {
            Err(case.manifest.locate(Error::input(why).under(&["output", key]).help("remove the key")))
        };
        if case.tables.output.lift == Some(true) && matches!(self.reference, Reference::Sensors(_)) {
            return refuse("lift", "this run has no fine mesh to lift to");
        }
        if case.tables.output.split {
            let Some(crossed) = self.high().and_then(|high| case.low.discretised_as(&high.fidelity)) else {
                return refuse("split", "the split needs a coarse physics to solve on a fine mesh");
            };
            crossed
                .check()
                .map_err(|error| error.context("output.split solves the coarse physics on the fine mesh"))?;
        }
        Ok(())
    }
}

fn load_reference(case: &mut Case, registry: &Registry, meshes: &Meshes) -> Result<Reference> {
    if let Some(training) = &case.tables.training {
        if training.score == Some(false) || !Fidelity::is_given(&case.manifest, Side::High) {
            return Ok(Reference::None);
        }
    } else if let Some(table) = case.manifest.root().get("high") {
        let sensors = Sensors::read(table, &case.tables.high, case.low.mesh(), &case.low.times);
        if let Some(sensors) = sensors.map_err(|error| case.manifest.locate(error.at("high")))? {
            return Ok(Reference::Sensors(sensors));
        }
    }
    Ok(Reference::Fine(Box::new(High::load(case, registry, meshes)?)))
}
