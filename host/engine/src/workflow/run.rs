//! The main job: gather both fidelities, learn, and correct.

use std::sync::Arc;
use std::time::Instant;

use fidelift_plugin::{Result, Series};

use super::Settings;
use super::check::load_study;
use super::gather::{Dataset, ReferenceStates, Target, gather};
use crate::case::family::{self, Varied};
use crate::case::{Case, High, Manifest, Study};
use crate::correct::facts::{Invocation, LearningFacts, SimulationFacts};
use crate::correct::probes::{self, Readout};
use crate::correct::report::Compared;
use crate::correct::{Lift, ModelFile, Outcome, ScoredRun, Truth};
use crate::learn::{self, Learned};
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
/// println!("{:?} became {:?}", outcome.report().errors.low, outcome.report().errors.corrected);
/// outcome.write("out/heat-sink".as_ref())?;
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn run(manifest: &Manifest, settings: &Settings) -> Result<Outcome> {
    let invocation = settings.invoke("run", manifest);
    let simulator = settings.simulator().with_cache(settings.cache.clone());
    let study = load_study(manifest, settings)?;
    let (dataset, target, facts) = gather(&simulator, &settings.executor, &study)?;
    let attempt = Attempt::new(settings, &study, &dataset, &target, &study.method, "training")?;
    attempt.conclude(invocation, &simulator, &study, facts, Vec::new())
}

/// One method, trained and applied to the target.
pub struct Attempt<'a> {
    pub learned: Learned,
    /// The time that training took.
    pub seconds: f64,
    pub run: ScoredRun<'a>,
    readouts: Vec<Readout>,
}

impl<'a> Attempt<'a> {
    /// `label` names the training in the progress.
    pub fn new(
        settings: &Settings,
        study: &Study,
        dataset: &'a Dataset,
        target: &'a Target,
        method: &Method,
        label: &str,
    ) -> Result<Self> {
        let case = &study.target;
        let start = Instant::now();
        let mut learned = train(settings, study, dataset, method, label)?;
        let seconds = start.elapsed().as_secs_f64();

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
        let readouts = probes::fit(case, &dataset.samples, &dataset.fine_probes, correction.estimated)?;
        let run = ScoredRun::new(case, &target.low, correction, &readouts, truth)?;
        Ok(Self { learned, seconds, run, readouts })
    }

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
        let mut lift = None;
        if let Some(high) = study.high() {
            if case.tables.output.split
                && let Some(crossed) = coarse_physics_on_fine_mesh(simulator, case, high, self.run.low.width())?
            {
                self.run.split_coarse_error(case.low.cached_mesh.gram(), &crossed);
            }
            if case.tables.output.lift {
                let fine_mesh = high.fidelity.cached_mesh.clone();
                let projection = Projection::new(simulator, &high.projector, &case.low.cached_mesh, &fine_mesh)?;
                lift = Some(Lift { projection, cached_mesh: fine_mesh });
            }
        }
        let learning = LearningFacts::of_training(self.learned.assessment.clone(), self.seconds, simulator.registry)?;
        let learning = LearningFacts { comparison, ..learning };
        let model = ModelFile::new(&invocation, study, &simulation, &learning, self.learned.save()?, self.readouts)?;
        Ok(Outcome::new(invocation, case, simulation, learning, self.run, Arc::new(model), lift))
    }
}

fn train(settings: &Settings, study: &Study, dataset: &Dataset, method: &Method, label: &str) -> Result<Learned> {
    let context = learn::Context {
        registry: &settings.registry,
        gram: study.target.low.cached_mesh.gram(),
        seed: settings.seed,
        threads: settings.threads,
        names: &study.varied.iter().map(Varied::name).collect::<Vec<_>>(),
        tracker: &Tracker::begin(settings.observer.as_ref(), label, 1),
    };
    learn::learn(&context, method, &dataset.samples).map_err(|error| study.target.manifest.locate(error))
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
