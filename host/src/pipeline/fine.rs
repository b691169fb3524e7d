//! A fine run, projected state by state as it arrives, and kept in the cache.
//!
//! A solved run leaves up to three entries. Its projected states, at every step, serve any method
//! and any snapshots. Its readings on the fine mesh serve scoring and probes. Its own states, if they are
//! few, serve any other projector, coarse mesh or probe.

use std::sync::Arc;
use std::time::Instant;

use fidelift_plugin::{Coverage, Error, Result, Series, Summary};
use serde::{Deserialize, Serialize};

use super::projection::Projection;
use super::{Job, Keys, coarse};
use crate::case::{Case, High, Meshed, Probes, Schedule};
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
    let (cache, keys) = (job.cache.as_ref()?, job.keys(case, high)?);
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
    let stored = job.cache.as_ref().zip(job.keys(case, high));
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
    let mut states = Vec::new();
    let summary = if let Some((summary, states)) = kept {
        states.rows().try_for_each(|state| collector.take(state))?;
        bar.advance(states.len());
        summary
    } else {
        let is_small = stored.is_some() && fidelity.times.len() * fidelity.mesh().node_count() <= MOST_KEPT_VALUES;
        let is_wanted = |index| is_solved || indices.binary_search(&index).is_ok();
        fidelity.each_own_state(threads, &is_wanted, bar, &mut |index, state, own| {
            states.extend_from_slice(if is_small { state } else { &[] });
            match own {
                Some(own) => collector.take_own(state, own, fidelity.times[index]),
                None => collector.take(state),
            }
        })?
    };

    let Collector { coverage, projected, width, readings, seconds, .. } = collector;
    let projected = Series::new(projected, width);
    let is_as_keyed = |keys: &Keys| {
        keys.check(&job.settings.registry, high)
            .inspect_err(|why| tracing::warn!("the fine run is not cached: {why}"))
            .is_ok()
    };
    if let Some((cache, keys)) = stored.as_ref().filter(|(_, keys)| is_as_keyed(keys)) {
        if !states.is_empty() {
            let width = states.len() / fidelity.times.len();
            cache.put(&keys.states, &summary, &Series::new(states, width));
        }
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
    job: &'a Job<'a>,
    case: &'a Case,
    high: &'a High,
    projection: Arc<Projection>,
    /// The least of any step.
    coverage: Coverage,
    probes: Option<Probes>,
    projected: Vec<f64>,
    width: usize,
    readings: Readings,
    seconds: f64,
}

impl<'a> Collector<'a> {
    fn new(job: &'a Job<'a>, case: &'a Case, high: &'a High, wanted: Use) -> Result<Self> {
        let start = Instant::now();
        let projection = Projection::of(job, case, high)?;
        let probes =
            wanted.needs_readings(case).then(|| Probes::where_possible(&high.fidelity, &case.low)).transpose()?;
        let warnings = probes.as_ref().map(|probes| probes.warnings.clone()).unwrap_or_default();
        let readings = Readings { warnings, ..Readings::default() };
        Ok(Self {
            job,
            case,
            high,
            coverage: projection.coverage(),
            projection,
            probes,
            projected: Vec::new(),
            width: 1,
            readings,
            seconds: start.elapsed().as_secs_f64(),
        })
    }

    /// Takes a state on the fidelity's mesh.
    fn take(&mut self, state: &[f64]) -> Result<()> {
        self.project(&self.projection.clone(), state)?;
        if let Some(probes) = &self.probes {
            self.readings.add(probes, &self.high.fidelity.meshed, state, self.case)?;
        }
        Ok(())
    }

    /// Takes a state that has a mesh of its own. If the coarse mesh moves too, it is taken where it is at that time.
    fn take_own(&mut self, state: &[f64], own: Arc<Meshed>, time: f64) -> Result<()> {
        let start = Instant::now();
        let moved = self.case.low.moved_mesh(time);
        let projection =
            Projection::between(self.job, self.high, &own, moved.as_ref().unwrap_or(&self.case.low.meshed))?;
        self.coverage.share = self.coverage.share.min(projection.coverage().share);
        self.coverage.filled = self.coverage.filled.max(projection.coverage().filled);
        self.seconds += start.elapsed().as_secs_f64();
        self.project(&projection, state)?;
        let Some(probes) = &self.probes else { return Ok(()) };
        // In a body that deforms, a probe stays with its material point, as it does on the coarse mesh.
        if moved.is_some() && own.grid.mesh.cells == self.high.fidelity.mesh().cells {
            return self.readings.add(probes, &own, state, self.case);
        }
        let mut fidelity = self.high.fidelity.clone();
        fidelity.meshed = own;
        self.readings.add(&Probes::where_possible(&fidelity, &self.case.low)?, &fidelity.meshed, state, self.case)
    }

    fn project(&mut self, projection: &Projection, state: &[f64]) -> Result<()> {
        let start = Instant::now();
        let projected = projection.apply(state)?;
        self.width = projected.len();
        self.projected.extend(projected);
        self.seconds += start.elapsed().as_secs_f64();
        Ok(())
    }
}

impl Readings {
    fn add(&mut self, probes: &Probes, meshed: &Meshed, state: &[f64], case: &Case) -> Result<()> {
        self.norms.push(meshed.norm(state));
        self.probes.push(probes.read(state).map_err(|error| case.manifest.blame(error))?);
        Ok(())
    }
}

/// Gives the fine field the coarse one's number of components, or refuses the pair.
pub fn match_components(case: &Case, high: &High, low: &Series, fine: &mut Fine) -> Result<()> {
    let nodes = case.low.mesh().node_count();
    let [ours, theirs] = [low, &fine.projected].map(|series| series.width() / nodes);
    if ours == theirs {
        return Ok(());
    }
    let is_low_padded = || coarse::with_width(low.clone(), nodes, fine.projected.width()).is_some();
    match coarse::with_width(fine.projected.clone(), nodes, low.width()).filter(|_| ours < theirs || is_low_padded()) {
        Some(projected) => {
            fine.projected = projected;
            Ok(())
        }
        None => {
            let error = Error::input(format!("the coarse field has {ours} components, and the fine one {theirs}"));
            Err(high
                .fidelity
                .blame(error.at("field").help("pick one component on each side, as in field = \"velocity:0\"")))
        }
    }
}
