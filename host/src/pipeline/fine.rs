//! A fine run, projected state by state as it arrives, and kept in the cache.
//!
//! A solved run leaves up to three entries. Its projected states, at every step, serve any method
//! and any snapshots. Its readings on the fine mesh serve scoring and probes. Its own states, if they are
//! few, serve any other projector, coarse mesh or probe.

use std::time::Instant;

use fidelift_plugin::{Coverage, Error, Kind, Result, Series, Summary};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Job;
use super::projection::Projection;
use crate::cache::Key;
use crate::case::{Case, High, Probes, Schedule};
use crate::progress::Bar;

/// The most values in a run whose fine states are kept: 16 MB.
const MOST_KEPT_VALUES: usize = 2_000_000;

/// What a fine run is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Training,
    /// Every known state, with its norm and probes on the fine mesh.
    Scoring,
}

impl Use {
    /// Training learns the probes too, where there are any.
    fn needs_readings(self, case: &Case) -> bool {
        self == Self::Scoring || !case.tables.probes.is_empty()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Readings {
    pub norms: Vec<f64>,
    pub probes: Vec<Vec<Option<f64>>>,
    pub warnings: Vec<String>,
}

pub struct Fine {
    /// The timeline's rows that the states and readings belong to, ascending.
    pub rows: Vec<usize>,
    pub projected: Series,
    pub readings: Readings,
    pub summary: Summary,
    pub coverage: Coverage,
    pub cached: bool,
    pub solving_seconds: f64,
    pub projection_seconds: f64,
}

struct Keys {
    states: Key,
    projected: Key,
    readings: Key,
}

impl Keys {
    /// Only a run by plugins from libraries has keys: a plugin's code is part of them, since its
    /// author changes that more often than its version.
    fn of(job: &Job, case: &Case, high: &High) -> Option<Self> {
        let (registry, fidelity) = (&job.settings.registry, &high.fidelity);
        job.cache.as_ref()?;
        let physics = registry.fingerprint(Kind::Physics, &fidelity.solver()?.choice.plugin)?;
        let states = Key::of(json!([physics, fidelity.identity()?]));
        let projector = registry.fingerprint(Kind::Projector, &high.projector.plugin)?;
        let projected = Key::of(json!([states.as_str(), projector, high.projector, case.low.meshed.digest()]));
        let probes = case.low.probes_identity();
        Some(Self { readings: Key::of(json!([states.as_str(), "readings", probes])), states, projected })
    }
}

impl Fine {
    /// The projected states at some of its rows.
    pub fn at(&self, rows: &[usize]) -> Series {
        self.projected
            .select(&rows.iter().map(|row| self.rows.partition_point(|known| known < row)).collect::<Vec<_>>())
    }

    /// The probes' values at some of its rows, if they were read.
    pub fn probes_at(&self, rows: &[usize]) -> Vec<Vec<Option<f64>>> {
        rows.iter()
            .filter_map(|row| self.readings.probes.get(self.rows.partition_point(|known| known < row)).cloned())
            .collect()
    }

    /// From a state for each of the solver's steps to one for each known row.
    fn keep_known(mut self, case: &Case) -> Self {
        let indices: Vec<usize> = case.timeline.high.iter().flatten().copied().collect();
        if indices.len() < self.projected.len() {
            self.projected = self.projected.select(&indices);
            self.readings.norms = indices.iter().filter_map(|index| self.readings.norms.get(*index).copied()).collect();
            self.readings.probes =
                indices.iter().filter_map(|index| self.readings.probes.get(*index).cloned()).collect();
        }
        self.rows = case.timeline.known();
        self
    }
}

/// The run, if the cache has all of it that is wanted.
pub fn recall(job: &Job, case: &Case, high: &High, wanted: Use) -> Option<Fine> {
    let (cache, keys) = (job.cache.as_ref()?, Keys::of(job, case, high)?);
    let readings = if wanted.needs_readings(case) { cache.get(&keys.readings)?.0 } else { Readings::default() };
    let ((summary, coverage), projected) = cache.get(&keys.projected)?;
    let fine = Fine {
        rows: Vec::new(),
        projected,
        readings,
        summary,
        coverage,
        cached: true,
        solving_seconds: 0.0,
        projection_seconds: 0.0,
    };
    Some(fine.keep_known(case))
}

/// The run, from the cache or else made now.
pub fn obtain(job: &Job, case: &Case, high: &High, wanted: Use, threads: usize, bar: &Bar) -> Result<Fine> {
    let stored = job.cache.as_ref().zip(Keys::of(job, case, high));
    let _claim = stored.as_ref().and_then(|(cache, keys)| cache.claim(&keys.states));
    if let Some(fine) = recall(job, case, high, wanted) {
        bar.advance(high.fidelity.times.len());
        return Ok(fine);
    }

    let (start, fidelity) = (Instant::now(), &high.fidelity);
    let rows = match (&high.schedule, wanted) {
        (Schedule::Rows(rows), Use::Training) => rows.clone(),
        _ => case.timeline.known(),
    };
    let indices: Vec<usize> = rows.iter().filter_map(|row| case.timeline.high[*row]).collect();
    let is_solved = fidelity.solver().is_some();
    let mut collector = Collector::new(job, case, high, wanted)?;
    let kept = stored.as_ref().and_then(|(cache, keys)| cache.get::<Summary>(&keys.states));
    let cached = kept.is_some();
    let summary = if let Some((summary, states)) = kept {
        states.rows().try_for_each(|state| collector.take(state))?;
        bar.advance(states.len());
        summary
    } else {
        let is_small = stored.is_some() && fidelity.times.len() * fidelity.mesh().node_count() <= MOST_KEPT_VALUES;
        let mut states = Vec::new();
        let is_wanted = |index| is_solved || indices.binary_search(&index).is_ok();
        let summary = fidelity.each_state(threads, &is_wanted, bar, &mut |_, state| {
            states.extend_from_slice(if is_small { state } else { &[] });
            collector.take(state)
        })?;
        if let Some((cache, keys)) = stored.as_ref().filter(|_| is_small) {
            let width = states.len() / fidelity.times.len();
            cache.put(&keys.states, &summary, &Series::new(states, width));
        }
        summary
    };

    let Collector { projection, projected, width, readings, seconds, .. } = collector;
    let (projected, coverage) = (Series::new(projected, width), projection.coverage());
    if let Some((cache, keys)) = &stored {
        cache.put(&keys.projected, &(&summary, coverage), &projected);
        if wanted.needs_readings(case) {
            cache.put(&keys.readings, &readings, &Series::zeros(0, 1));
        }
    }
    let solving_seconds = start.elapsed().as_secs_f64() - seconds;
    let fine =
        Fine { rows, projected, readings, summary, coverage, cached, solving_seconds, projection_seconds: seconds };
    Ok(if is_solved { fine.keep_known(case) } else { fine })
}

/// Takes from each fine state what outlives it.
struct Collector<'a> {
    case: &'a Case,
    high: &'a High,
    projection: std::sync::Arc<Projection>,
    probes: Option<Probes>,
    projected: Vec<f64>,
    width: usize,
    readings: Readings,
    seconds: f64,
}

impl<'a> Collector<'a> {
    fn new(job: &Job, case: &'a Case, high: &'a High, wanted: Use) -> Result<Self> {
        let start = Instant::now();
        let projection = Projection::of(job, case, high)?;
        let probes =
            wanted.needs_readings(case).then(|| Probes::where_possible(&high.fidelity, &case.low)).transpose()?;
        let warnings = probes.as_ref().map(|probes| probes.warnings.clone()).unwrap_or_default();
        let readings = Readings { warnings, ..Readings::default() };
        Ok(Self {
            case,
            high,
            projection,
            probes,
            projected: Vec::new(),
            width: 1,
            readings,
            seconds: start.elapsed().as_secs_f64(),
        })
    }

    fn take(&mut self, state: &[f64]) -> Result<()> {
        let start = Instant::now();
        let projected = self.projection.apply(state)?;
        self.width = projected.len();
        self.projected.extend(projected);
        self.seconds += start.elapsed().as_secs_f64();
        if let Some(probes) = &self.probes {
            self.readings.norms.push(self.high.fidelity.meshed.norm(state));
            self.readings.probes.push(probes.read(state).map_err(|error| self.case.manifest.blame(error))?);
        }
        Ok(())
    }
}

/// Refuses two fidelities whose fields have different numbers of components.
pub fn check_components(case: &Case, high: &High, low: &Series, fine: &Fine) -> Result<()> {
    if low.width() == fine.projected.width() {
        return Ok(());
    }
    let [ours, theirs] = [low, &fine.projected].map(|series| series.width() / case.low.mesh().node_count());
    let error = Error::input(format!("the coarse field has {ours} components, and the fine one {theirs}")).at("field");
    Err(high.fidelity.blame(error.help("pick one component on each side, as in field = \"velocity:0\"")))
}
