//! A fine run, projected state by state as it arrives, and kept in the cache.
//!
//! A solved run leaves up to three entries. Its projected states, at every step, serve any method and any snapshots.
//! Its readings on the fine mesh serve scoring and probes. Its own states, if they are few, serve any other projector,
//! coarse mesh or probe.

use std::time::Instant;

use fidelift_plugin::{Coverage, Error, Result, Series, Summary};

use super::collector::{Collector, Readings};
use super::{Simulator, coarse, for_each_step, source_of};
use crate::case::{Case, High, Schedule};
use crate::support::progress::Tracker;

/// The most values in a run whose fine states are kept: 16 MB.
const MOST_KEPT_VALUES: usize = 2_000_000;

/// What a fine run is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// The snapshots.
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

pub struct FineRun {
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

impl FineRun {
    /// The projected states at some of its rows.
    pub fn at(&self, rows: &[usize]) -> Series {
        self.projected.select(&self.indices_of(rows))
    }

    /// The probes' values at some of its rows, if they were read.
    pub fn probes_at(&self, rows: &[usize]) -> Vec<Vec<Option<f64>>> {
        select(&self.readings.probes, &self.indices_of(rows))
    }

    fn indices_of(&self, rows: &[usize]) -> Vec<usize> {
        rows.iter().map(|row| self.rows.partition_point(|known| known < row)).collect()
    }

    /// From a state for each of the fine model's times to one for each row at which the timeline knows it.
    fn keep_known(mut self, case: &Case) -> Self {
        let indices: Vec<usize> = case.timeline.high.iter().flatten().copied().collect();
        if indices.len() < self.projected.len() {
            self.projected = self.projected.select(&indices);
            self.readings.norms = select(&self.readings.norms, &indices);
            self.readings.probes = select(&self.readings.probes, &indices);
        }
        self.rows = case.timeline.known();
        self
    }

    /// Gives the field the number of components of the coarse states `low`, or refuses the pair.
    pub fn match_components(&mut self, case: &Case, high: &High, low: &Series) -> Result<()> {
        let nodes = case.low.mesh().node_count();
        let coarse_components = low.width() / nodes;
        let fine_components = self.projected.width() / nodes;
        if coarse_components == fine_components {
            return Ok(());
        }
        // Zeros are added to the fine field only where the coarse one has zeros too.
        let may_resize = coarse_components < fine_components
            || coarse::with_width(low.clone(), nodes, self.projected.width()).is_some();
        if may_resize && let Some(projected) = coarse::with_width(self.projected.clone(), nodes, low.width()) {
            self.projected = projected;
            return Ok(());
        }
        let message =
            format!("the coarse field has {coarse_components} components, and the fine one {fine_components}");
        let help = "pick one component on each side, as in field = \"velocity:0\"";
        Err(high.fidelity.locate(Error::input(message).at("field").help(help)))
    }
}

/// The items at some indices; none if the list is empty because it was not read.
fn select<T: Clone>(items: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().filter_map(|&index| items.get(index).cloned()).collect()
}

/// The run, if the cache has all of it that is wanted.
pub fn load_cached(simulator: &Simulator, case: &Case, high: &High, wanted: Use) -> Option<FineRun> {
    let (cache, keys) = simulator.cache_for(case, high)?;
    let readings = if wanted.needs_readings(case) { cache.get(&keys.readings)?.0 } else { Readings::default() };
    let ((summary, coverage), projected) = cache.get(&keys.projected)?;
    let run = FineRun {
        rows: Vec::new(),
        projected,
        readings,
        summary,
        coverage,
        cached: true,
        solving_seconds: 0.0,
        projection_seconds: 0.0,
    };
    Some(run.keep_known(case))
}

/// The run, from the cache or else made now. If another process is making it, this waits for that one.
pub fn load_or_solve(
    simulator: &Simulator,
    case: &Case,
    high: &High,
    wanted: Use,
    threads: usize,
    tracker: &Tracker,
) -> Result<FineRun> {
    let fidelity = &high.fidelity;
    let cache = simulator.cache_for(case, high);
    let _claim = cache.as_ref().and_then(|(cache, keys)| cache.claim(&keys.states));
    if let Some(run) = load_cached(simulator, case, high, wanted) {
        tracker.advance(fidelity.times.len())?;
        return Ok(run);
    }

    let start = Instant::now();
    let rows = match (&high.schedule, wanted) {
        (Schedule::Rows(rows), Use::Training) => rows.clone(),
        _ => case.timeline.known(),
    };
    let wanted_steps: Vec<usize> = rows.iter().filter_map(|row| case.timeline.high[*row]).collect();
    let takes_every_step = source_of(fidelity).is_costly();
    let keeps_states = cache.is_some() && fidelity.times.len() * fidelity.mesh().node_count() <= MOST_KEPT_VALUES;
    let mut collector = Collector::new(simulator, case, high, wanted.needs_readings(case))?;
    let mut kept_values = Vec::new();

    let stored = cache.as_ref().and_then(|(cache, keys)| cache.get::<Summary>(&keys.states));
    let cached = stored.is_some();
    let summary = match stored {
        Some((summary, states)) => {
            for (state, &time) in states.rows().zip(&fidelity.times) {
                collector.take(state, time)?;
                tracker.advance(1)?;
            }
            summary
        }
        None => for_each_step(fidelity, threads, tracker, |step, states| {
            if !takes_every_step && wanted_steps.binary_search(&step).is_err() {
                return Ok(());
            }
            let (state, own_mesh) = states.state_on_own_mesh()?;
            if keeps_states {
                kept_values.extend_from_slice(state);
            }
            match own_mesh {
                Some(mesh) => collector.take_on_own_mesh(state, mesh, fidelity.times[step]),
                None => collector.take(state, fidelity.times[step]),
            }
        })?,
    };

    let mut run = FineRun {
        rows,
        projected: Series::new(collector.projected, collector.width),
        readings: collector.readings,
        summary,
        coverage: collector.coverage,
        cached,
        solving_seconds: 0.0,
        projection_seconds: collector.seconds,
    };
    if let Some((cache, keys)) = &cache {
        if let Err(why) = keys.check(simulator.registry, high) {
            tracing::warn!("the fine run is not cached: {why}");
        } else {
            if !kept_values.is_empty() {
                let width = kept_values.len() / fidelity.times.len();
                cache.put(&keys.states, &run.summary, &Series::new(kept_values, width));
            }
            cache.put(&keys.projected, &(&run.summary, run.coverage), &run.projected);
            if wanted.needs_readings(case) {
                cache.put(&keys.readings, &run.readings, &Series::zeros(0, 1));
            }
        }
    }
    run.solving_seconds = start.elapsed().as_secs_f64() - run.projection_seconds;
    Ok(if takes_every_step { run.keep_known(case) } else { run })
}
