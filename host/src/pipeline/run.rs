//! The main job: gather both fidelities, learn, and correct.

use std::time::Instant;

use fidelift_plugin::{Coverage, Error, Kind, Result, Series};

use super::fine::{self, Fine, Use};
use super::outcome::{Lift, Outcome, Truth};
use super::projection::{self, Projection};
use super::readout::{self, FineValues};
use super::study::Study;
use super::{Job, coarse, plan, score};
use crate::case::{Case, High};
use crate::learning::{self, Context, Learned, Method, Sample};
use crate::model_file::ModelFile;
use crate::progress::Bar;
use crate::report::{Report, Split, Training};
use crate::sensors::{Fit, Sensors};
use crate::{Manifest, Settings, executor, family};

/// Solves or reads both fidelities, learns the discrepancy, and corrects the coarse run.
///
/// ```no_run
/// use fidelift::{Manifest, Registry, Settings};
///
/// let manifest = Manifest::read("cases/heat-sink/case.toml".as_ref())?;
/// let outcome = fidelift::run(&manifest, &Settings::new(Registry::discover(&[])?))?;
/// println!("{:?} became {:?}", outcome.report().errors.low, outcome.report().errors.corrected);
/// outcome.write("out/heat-sink".as_ref())?;
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn run(manifest: &Manifest, settings: &Settings) -> Result<Outcome> {
    let (start, job) = (Instant::now(), Job::new(settings));
    let study = Study::new(&job, manifest)?;
    let gathered = Gathered::new(&job, &study, "run")?;
    let (learned, seconds) = gathered.learn(&study.method, "training")?;
    let mut outcome = gathered.correct(&learned, seconds)?;
    gathered.finish(&mut outcome, &learned, start)?;
    Ok(outcome)
}

/// All states of a study, before any learning.
pub struct Gathered<'a> {
    job: &'a Job<'a>,
    study: &'a Study,
    /// All that training sees.
    samples: Vec<Sample>,
    /// The corrected run's coarse states, where it is not the one sample.
    low: Option<Series>,
    fine: Option<Fine>,
    /// The probes on the fine mesh, at the snapshots of each sample.
    probes: Vec<FineValues>,
    measured: Option<Fit>,
    /// How much of the coarse mesh each fine run covers.
    coverages: Vec<(&'a Case, Coverage)>,
    report: Report,
}

impl<'a> Gathered<'a> {
    pub fn new(job: &'a Job<'a>, study: &'a Study, command: &str) -> Result<Self> {
        let (case, threads) = (&study.target, job.settings.threads);
        let report = Report::new(command, case.manifest.name(), job.settings);
        let mut gathered = Self {
            job,
            study,
            samples: Vec::new(),
            low: None,
            fine: None,
            measured: None,
            probes: Vec::new(),
            coverages: Vec::new(),
            report,
        };
        let low = coarse::solve(&case.low, threads, &coarse::bar(&case.low))?;
        super::outcome::describe_coarse(&mut gathered.report, case, &low, &job.settings.registry)?;
        if !study.family.is_empty() {
            gathered.gather_family(low.states.width())?;
        }
        if let Some(sensors) = &case.sensors {
            gathered.add_measurements(case, sensors, low.states)?;
            return Ok(gathered);
        }
        let Some(high) = &case.high else {
            gathered.low = Some(low.states);
            return Ok(gathered);
        };
        let mut fine = match fine::recall(job, case, high, Use::Scoring) {
            Some(fine) => fine,
            None => fine::obtain(job, case, high, Use::Scoring, threads, &coarse::bar(&high.fidelity))?,
        };
        fine::match_components(case, high, &low.states, &mut fine)?;
        gathered.describe_fine(case, high, &fine)?;
        gathered.add_seconds(fine.solving_seconds, fine.projection_seconds);
        gathered.report.cached = fine.cached;
        if study.family.is_empty() {
            gathered.add_sample(case, high, low.states, &fine)?;
        } else {
            gathered.low = Some(case.timeline.to_rows(low.states));
        }
        gathered.fine = Some(fine);
        Ok(gathered)
    }

    fn gather_family(&mut self, width: usize) -> Result<()> {
        let (job, runs, varied) = (self.job, &self.study.family, &self.study.varied);
        let start = Instant::now();
        let bar =
            Bar::new(format!("{} coarse training runs", runs.len()), runs.iter().map(|run| run.low.times.len()).sum());
        let lows = executor::side_by_side(runs, job.settings.threads, |run| coarse::solve(&run.low, 1, &bar))?;
        drop(bar);
        *self.report.seconds.low.get_or_insert(0.0) += start.elapsed().as_secs_f64();

        let start = Instant::now();
        let fines = executor::fine_runs(job, runs)?;
        let [solving, projecting] = [|it: &Fine| it.solving_seconds, |it: &Fine| it.projection_seconds]
            .map(|part| fines.iter().map(part).sum::<f64>());
        let share = if projecting > 0.0 { projecting / (solving + projecting) } else { 0.0 };
        self.add_seconds((1.0 - share) * start.elapsed().as_secs_f64(), share * start.elapsed().as_secs_f64());

        let cached = fines.iter().filter(|fine| fine.cached).count();
        for ((run, low), mut fine) in runs.iter().zip(lows).zip(fines) {
            let high = run.high.as_ref().expect("a training run has both fidelities");
            let Some(states) = coarse::with_width(low.states, run.low.mesh().node_count(), width) else {
                let error = Error::input("a training run's field has other components than the corrected run's");
                return Err(run.low.blame(error.at("field").help("name the same field in every run")));
            };
            fine::match_components(run, high, &states, &mut fine)?;
            self.report.warn(low.summary.warnings);
            self.describe_fine(run, high, &fine)?;
            self.add_sample(run, high, states, &fine)?;
        }
        let names = || varied.iter().map(family::Varied::name);
        self.report.training = Some(Training {
            ranges: names().zip(varied.iter().map(|varied| varied.range)).collect(),
            runs: self.samples.iter().map(|sample| names().zip(sample.parameters.iter().copied()).collect()).collect(),
            solved: runs.len() - cached,
            cached,
        });
        Ok(())
    }

    /// The one place where fine states pass to training, and only those at the snapshots.
    fn add_sample(&mut self, case: &Case, high: &High, low: Series, fine: &Fine) -> Result<()> {
        let snapshots = plan::snapshot_rows(self.job, case, high, &low)?;
        if self.samples.is_empty() {
            self.report.snapshots = case.timeline.nearest_steps(&snapshots);
        }
        self.probes.push(fine.probes_at(&snapshots));
        self.samples.push(Sample {
            times: case.timeline.times.clone(),
            low: case.timeline.to_rows(low),
            high: fine.at(&snapshots),
            snapshots,
            parameters: family::values(&case.manifest, &self.study.varied)?,
        });
        Ok(())
    }

    /// The fit itself corrects this run. The model learns from it, to correct later runs that have no sensors.
    fn add_measurements(&mut self, case: &Case, sensors: &Sensors, low: Series) -> Result<()> {
        let (start, times) = (Instant::now(), case.low.times.clone());
        let fit = sensors.fit(case.low.mesh(), &times, &low);
        let fit = fit.map_err(|error| case.manifest.blame(error.under(&["high", "measurements"])))?;
        let high = score::sum(&low, &fit.discrepancy).select(&fit.steps);
        self.samples.push(Sample { times, low, high, snapshots: fit.steps.clone(), parameters: Vec::new() });
        self.report.seconds.projection = Some(start.elapsed().as_secs_f64());
        self.report.snapshots = fit.steps.clone();
        self.report.remark(sensors.remarks.clone());
        self.measured = Some(fit);
        Ok(())
    }

    fn add_seconds(&mut self, solving: f64, projecting: f64) {
        *self.report.seconds.high.get_or_insert(0.0) += solving;
        *self.report.seconds.projection.get_or_insert(0.0) += projecting;
    }

    fn describe_fine(&mut self, case: &'a Case, high: &High, fine: &Fine) -> Result<()> {
        let (report, registry) = (&mut self.report, &self.job.settings.registry);
        if let Some(solver) = high.fidelity.solver() {
            report.name_plugin("physics_high", Kind::Physics, &solver.choice, registry)?;
        }
        report.name_plugin("projector", Kind::Projector, &high.projector, registry)?;
        report.nodes.high = Some(high.fidelity.mesh().node_count());
        report.projection = Some(fine.coverage);
        report.work.high = fine.summary.facts.clone();
        report.remark(case.low.remarks());
        report.remark(high.fidelity.remarks());
        report.note(case.timeline.notes.iter().cloned());
        report.warn(fine.summary.warnings.iter().chain(&fine.readings.warnings).cloned());
        self.coverages.push((case, fine.coverage));
        Ok(())
    }

    /// Learns by one method, and says how many seconds that took.
    pub fn learn(&self, method: &Method, label: &str) -> Result<(Learned, f64)> {
        let (start, settings, case) = (Instant::now(), self.job.settings, &self.study.target);
        let names: Vec<String> = self.study.varied.iter().map(family::Varied::name).collect();
        let (gram, registry) = (case.low.meshed.gram(), &settings.registry);
        let context = Context { registry, gram, seed: settings.seed, threads: settings.threads, names: &names };
        let bar = Bar::new(label, 1);
        let mut progress = |done, total, loss: Option<f64>| {
            bar.set(done, total, loss.map_or(String::new(), |loss| format!("loss {loss:.3e}")));
            Ok(())
        };
        let mut learned = learning::learn(&context, method, &self.samples, &mut progress)
            .map_err(|error| case.manifest.blame(error))?;
        if let Some(fit) = &self.measured {
            learned.distrust(fit.scores.estimated());
        }
        Ok((learned, start.elapsed().as_secs_f64()))
    }

    /// Corrects the run, and scores the result where fine states are known.
    pub fn correct(&self, learned: &Learned, seconds: f64) -> Result<Outcome> {
        let (case, own) = (&self.study.target, self.low.is_none().then(|| &self.samples[0]));
        let truth = self.fine.as_ref().map(|fine| Truth { fine, sample: own });
        let mut report = self.report.clone();
        report.seconds.training = Some(seconds);
        report.validation.limit = self.study.limit;
        report.warn(projection::coverage_warning(&self.coverages));
        report.warn(kelvin_against_celsius(&self.samples[0]));
        if let Some(fit) = &self.measured {
            return Outcome::measured(report, &self.job.settings.registry, case, &self.samples[0].low, learned, fit);
        }
        let parameters = family::values(&case.manifest, &self.study.varied)?;
        let low = self.low.as_ref().unwrap_or(&self.samples[0].low);
        let readouts = readout::fit(case, &self.samples, &self.probes, learned.assessment.estimated)?;
        Outcome::new(report, &self.job.settings.registry, case, low, (learned, &readouts), &parameters, truth)
    }

    /// Adds the model file, and what `[output]` asks for.
    pub fn finish(&self, outcome: &mut Outcome, learned: &Learned, start: Instant) -> Result<()> {
        let case = &self.study.target;
        if let Some((high, fine)) = case.high.as_ref().zip(self.fine.as_ref()) {
            if case.tables.output.split {
                self.split(outcome, high, fine)?;
            }
            if case.tables.output.lift {
                let meshed = high.fidelity.meshed.clone();
                outcome.lift = Some(Lift {
                    projection: Projection::new(self.job, &high.projector, &case.low.meshed, &meshed)?,
                    meshed,
                });
            }
        }

        outcome.model = Some(ModelFile::new(case, &self.study.varied, outcome, learned)?);
        outcome.report.seconds.total = start.elapsed().as_secs_f64();
        Ok(())
    }

    /// With the coarse physics solved on the fine mesh between them, the discrepancy is the sum of
    /// a step in the mesh alone and a step in the physics alone.
    fn split(&self, outcome: &mut Outcome, high: &High, fine: &Fine) -> Result<()> {
        let (case, job) = (&self.study.target, self.job);
        let Some(crossed) = case.low.discretised_as(&high.fidelity) else { return Ok(()) };
        let (projection, mut between) = (Projection::of(job, case, high)?, Series::zeros(0, fine.projected.width()));
        let bar = Bar::new("splitting the error", crossed.times.len());
        crossed.each_state(job.settings.threads, &|_| true, &bar, &mut |_, state| {
            between.push(&projection.apply(state)?);
            Ok(())
        })?;
        let (gram, between) = (case.low.meshed.gram(), case.timeline.to_rows(between));
        let low = self.low.as_ref().unwrap_or(&self.samples[0].low);
        let size = score::scattered(low.len(), &fine.rows, score::norms(gram, &fine.projected));
        let discretisation = score::norms(gram, &score::difference(&between, low));
        let modelling = score::distances(gram, &between, &fine.rows, &fine.projected);
        outcome.report.split = Some(Split {
            discretisation: score::relative(&discretisation, &size),
            modelling: score::relative(&modelling, &size),
        });
        outcome.add_curves(
            &case.timeline,
            [("error.discretisation".into(), discretisation), ("error.modelling".into(), modelling)],
        );
        Ok(())
    }
}

/// Such an offset is learned perfectly, so no score would show the slip.
fn kelvin_against_celsius(sample: &Sample) -> Option<String> {
    let pairs = sample.high.row(0).iter().zip(sample.low.row(sample.snapshots[0]));
    let is_offset = pairs.map(|(high, low)| (high - low).abs()).all(|gap| (gap / 273.15 - 1.0).abs() < 0.1);
    is_offset
        .then(|| "the fidelities differ by about 273 everywhere: is one in kelvin and the other in Celsius?".to_owned())
}
