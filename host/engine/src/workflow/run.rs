//! The main job: gather both fidelities, learn, and correct.

use std::sync::Arc;
use std::time::Instant;

use fidelift_plugin::{Result, Series};

use super::Settings;
use super::check::load_study;
use super::gather::{Dataset, ReferenceStates, Target, gather};
use crate::case::family::{self, Varied};
use crate::case::{Case, High, Manifest, QuantityFields, Study};
use crate::correct::facts::{Invocation, LearningFacts, SimulationFacts};
use crate::correct::probes::{ProbeReader, Readout, fit_readouts};
use crate::correct::report::Compared;
use crate::correct::{ModelFile, Outcome, ScoredRun, Truth};
use crate::learn::detail::{Detail, DetailTraining, Lift};
use crate::learn::{self, Learned};
use crate::mesh::CachedMesh;
use crate::registry::Method;
use crate::simulate::{Projection, Simulator, for_each_step};
use crate::support::progress::Tracker;

/// Solves or reads both fidelities, learns the discrepancy, and corrects the coarse run.
///
/// ```no_run
/// # use fidelift_engine as fidelift;
/// use fidelift::{Manifest, Registry, Settings};
///
/// let manifest = Manifest::read("cases/heat-sink/case.toml".as_ref())?;
/// let outcome = fidelift::run(&manifest, &Settings::new(Registry::discover(&[])?))?;
/// let errors = &outcome.report().errors.fine;
/// println!("{:?} became {:?}", errors.low, errors.corrected);
/// outcome.write("out/heat-sink".as_ref())?;
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn run(manifest: &Manifest, settings: &Settings) -> Result<Outcome> {
    let invocation = settings.invoke("run", manifest);
    let simulator = settings.simulator().with_cache(settings.cache.clone());
    let study = load_study(manifest, settings)?;
    let (dataset, target, facts) = gather(&simulator, &settings.executor, &study)?;
    let attempt = Trainer::new(settings, &study, &dataset, &target)?.attempt(&study.method, "training")?;
    attempt.conclude(invocation, &simulator, &study, facts, Vec::new())
}

/// A study's states, ready for any method.
pub struct Trainer<'a> {
    settings: &'a Settings,
    study: &'a Study,
    dataset: &'a Dataset,
    target: &'a Target,
    detail: Option<DetailTraining<'a>>,
    /// The time that preparing the detail took.
    seconds: f64,
}

impl<'a> Trainer<'a> {
    pub fn new(settings: &'a Settings, study: &'a Study, dataset: &'a Dataset, target: &'a Target) -> Result<Self> {
        let start = Instant::now();
        let prepare = |mesh: &Arc<CachedMesh>| {
            let snapshots = dataset.samples.iter().map(|sample| sample.snapshots.len()).sum();
            let tracker = Tracker::begin(settings.observer.as_ref(), "compressing the fine detail", snapshots);
            let coarse = &study.target.low.cached_mesh;
            DetailTraining::new(&dataset.samples, dataset, coarse, mesh.clone(), &tracker)
        };
        let detail = dataset.fine_mesh().map(prepare).transpose()?;
        Ok(Self { settings, study, dataset, target, detail, seconds: start.elapsed().as_secs_f64() })
    }

    /// `label` names the training in the progress.
    pub fn attempt(&self, method: &Method, label: &str) -> Result<Attempt<'a>> {
        let Self { settings, study, dataset, target, .. } = *self;
        let case = &study.target;
        let start = Instant::now();
        let (mut learned, lift) = self.train(method, label)?;
        let seconds = self.seconds + start.elapsed().as_secs_f64();

        let start = Instant::now();
        let by_model = || {
            learned.correct(&case.timeline.times, target.low.view(), &family::values(&case.manifest, &study.varied)?)
        };
        let (correction, truth) = match &target.reference {
            ReferenceStates::None => (by_model()?, None),
            ReferenceStates::Fine(fine) => {
                let sample = if study.family.is_empty() { dataset.samples.first() } else { None };
                (by_model()?, Some(Truth { fine, sample }))
            }
            // The sensors correct this run themselves. The model has only learned to repeat that for later runs.
            ReferenceStates::Sensors(fit) => {
                learned.override_estimate(fit.scores.estimated());
                (fit.correction(), None)
            }
        };
        let correction_seconds = start.elapsed().as_secs_f64();

        let mut readouts = Vec::new();
        if dataset.has_changing_mesh {
            readouts = fit_readouts(case, &dataset.samples, &dataset.fine_probes, correction.estimated)?;
        }
        let detail = lift.as_ref().map(|lift| lift.detail.clone());
        let lift = lift.zip(study.fine_mesh.as_ref()).map(|(lift, mesh)| Arc::new(lift).on_mesh(mesh, case.low.mesh()));
        let probes = ProbeReader::new(case, lift.as_ref(), &readouts, &settings.registry)?;
        let mut run = ScoredRun::new(&settings.simulator(), case, &target.low, correction, lift, &probes, truth)?;
        run.scores.seconds += correction_seconds;
        Ok(Attempt { learned, seconds, run, readouts, detail })
    }

    fn train(&self, method: &Method, label: &str) -> Result<(Learned, Option<Lift>)> {
        let Self { settings, study, .. } = self;
        let context = learn::Context {
            registry: &settings.registry,
            gram: study.target.low.cached_mesh.gram(),
            seed: settings.seed,
            threads: settings.threads,
            names: &study.varied.iter().map(Varied::name).collect::<Vec<_>>(),
            tracker: &Tracker::begin(settings.observer.as_ref(), label, 1),
            detail: self.detail.as_ref(),
        };
        learn::learn(&context, method, &self.dataset.samples).map_err(|error| study.target.manifest.locate(error))
    }
}

/// One method, trained and applied to the target.
pub struct Attempt<'a> {
    pub learned: Learned,
    /// The time that training took.
    pub seconds: f64,
    pub run: ScoredRun<'a>,
    readouts: Vec<Readout>,
    detail: Option<Arc<Detail>>,
}

impl Attempt<'_> {
    /// Does what `[output]` asks for besides, and makes the model file and the report.
    pub fn conclude(
        mut self,
        invocation: Invocation,
        simulator: &Simulator,
        study: &Study,
        simulation: SimulationFacts,
        comparison: Vec<Compared>,
    ) -> Result<Outcome> {
        let case = &study.target;
        if let Some(high) = study.high()
            && case.tables.output.split
            && let Some(crossed) = coarse_physics_on_fine_mesh(simulator, case, high, self.run.low.width())?
        {
            self.run.split_coarse_error(case.low.cached_mesh.gram(), &crossed);
        }
        let quantities = QuantityFields::of_corrected_run(case, study.fine_mesh.as_ref(), simulator.registry)?;
        let learning = LearningFacts::of_training(self.learned.assessment.clone(), self.seconds, simulator.registry)?;
        let learning = LearningFacts { comparison, ..learning };
        let learned = self.learned.save()?;
        let model = ModelFile::new(&invocation, study, &simulation, &learning, learned, self.readouts, self.detail)?;
        Ok(Outcome::new(invocation, case, simulation, learning, self.run, Arc::new(model), quantities))
    }
}

/// Its projected states, for each row of the timeline. `None` if the coarse run has no physics.
fn coarse_physics_on_fine_mesh(
    simulator: &Simulator,
    case: &Case,
    high: &High,
    width: usize,
) -> Result<Option<Series>> {
    let Some(crossed) = case.low.discretised_as(&high.fidelity) else { return Ok(None) };
    let projection = Projection::of(simulator, case, high)?;
    let tracker = Tracker::begin(simulator.observer, "splitting the error", crossed.times.len());
    let mut projected = Series::zeros(0, width);
    for_each_step(&crossed, simulator.threads, &tracker, |_, states| {
        projected.push(&projection.apply(states.state()?)?);
        Ok(())
    })?;
    Ok(Some(case.timeline.to_rows(projected)))
}
