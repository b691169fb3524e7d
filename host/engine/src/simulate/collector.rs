//! What is kept of each fine state as it passes: its projection, its norm and its probes.

use std::sync::Arc;
use std::time::Instant;

use fidelift_fem::Locator;
use fidelift_plugin::{Coverage, Error, Mesh, Moment, Result};
use serde::{Deserialize, Serialize};

use super::{Projection, Simulator};
use crate::case::{Case, High, History, Probes};
use crate::mesh::CachedMesh;

/// What is read on the fine mesh, for each state. Cache entries of format 1 store these fields by name.
#[derive(Default, Serialize, Deserialize)]
pub struct Readings {
    pub norms: Vec<f64>,
    /// Each probe's value, or `None` if the probe has no place on the fine mesh.
    pub probes: Vec<Vec<Option<f64>>>,
    pub warnings: Vec<String>,
}

pub struct Collector<'a> {
    simulator: &'a Simulator<'a>,
    case: &'a Case,
    high: &'a High,
    projection: Arc<Projection>,
    /// `None` if no readings are wanted.
    probes: Option<Probes>,
    history: History,
    /// The projected states, end to end, and the length of each.
    pub projected: Vec<f64>,
    pub width: usize,
    pub readings: Readings,
    /// The least of any step.
    pub coverage: Coverage,
    pub has_changing_mesh: bool,
    /// The time spent on projecting.
    pub seconds: f64,
}

impl<'a> Collector<'a> {
    pub fn new(simulator: &'a Simulator<'a>, case: &'a Case, high: &'a High, with_readings: bool) -> Result<Self> {
        let start = Instant::now();
        let projection = Projection::of(simulator, case, high)?;
        let probes = if with_readings { Some(Probes::where_possible(&high.fidelity, &case.low)?) } else { None };
        let warnings = probes.as_ref().map(|probes| probes.warnings.clone()).unwrap_or_default();
        Ok(Self {
            simulator,
            case,
            high,
            coverage: projection.coverage(),
            projection,
            history: History::new(probes.as_ref().is_some_and(Probes::needs_history)),
            probes,
            projected: Vec::new(),
            width: 1,
            has_changing_mesh: false,
            readings: Readings { warnings, ..Readings::default() },
            seconds: start.elapsed().as_secs_f64(),
        })
    }

    /// Takes a state on the fidelity's mesh.
    pub fn take(&mut self, state: &[f64], time: f64) -> Result<()> {
        self.project(&self.projection.clone(), state)?;
        match &self.probes {
            Some(probes) => {
                let mesh = &self.high.fidelity.cached_mesh;
                self.history.visit(time, state, |moment| self.readings.add(probes, mesh, moment, self.case))
            }
            None => Ok(()),
        }
    }

    /// Takes a state that has a mesh of its own. If the coarse mesh moves too, it is taken where it is at that time.
    pub fn take_on_own_mesh(&mut self, state: &[f64], own: Arc<CachedMesh>, time: f64) -> Result<()> {
        let start = Instant::now();
        self.has_changing_mesh = true;
        let moved = self.case.low.moved_mesh(time);
        let coarse = moved.as_ref().unwrap_or(&self.case.low.cached_mesh);
        let projection = Projection::between(self.simulator, self.high, &own, coarse)?;
        self.coverage.share = self.coverage.share.min(projection.coverage().share);
        self.coverage.filled = self.coverage.filled.max(projection.coverage().filled);
        self.seconds += start.elapsed().as_secs_f64();
        self.project(&projection, state)?;

        let Some(probes) = &self.probes else { return Ok(()) };
        // In a body that deforms, a probe stays with its material point, as it does on the coarse mesh.
        if moved.is_some() && self.high.fidelity.deforms() && own.grid.mesh.cells == self.high.fidelity.mesh().cells {
            return self.history.visit(time, state, |moment| self.readings.add(probes, &own, moment, self.case));
        }
        if probes.needs_history() {
            let error = Error::input("a quantity that needs earlier states cannot be read on a mesh that changes");
            return Err(self.high.fidelity.locate_at_mesh(error.help("remove the probes of rates and stored energy")));
        }
        let mut fidelity = self.high.fidelity.clone();
        fidelity.cached_mesh = match &moved {
            Some(moved) => pulled_back(&own.grid.mesh, &moved.grid.mesh, self.case.low.mesh()),
            None => own.clone(),
        };
        let probes = Probes::where_possible(&fidelity, &self.case.low)?;
        self.readings.add(&probes, &own, &Moment::first(time, state), self.case)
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

/// `mesh` with each node where its material point was at first, by the displacement from `start` to `moved`.
fn pulled_back(mesh: &Mesh, moved: &Mesh, start: &Mesh) -> Arc<CachedMesh> {
    let locations = Locator::new(moved).nodes_of(mesh);
    let mut mesh = mesh.clone();
    for (point, location) in mesh.points.iter_mut().zip(locations) {
        for (&node, weight) in moved.cell(location.cell).iter().zip(location.weights) {
            let [now, first] = [moved, start].map(|mesh| mesh.points[node as usize]);
            *point = [0, 1, 2].map(|axis| point[axis] - weight * (now[axis] - first[axis]));
        }
    }
    CachedMesh::new(mesh.into(), None)
}

impl Readings {
    fn add(&mut self, probes: &Probes, mesh: &CachedMesh, moment: &Moment, case: &Case) -> Result<()> {
        self.norms.push(mesh.norm(moment.state));
        self.probes.push(probes.read(moment).map_err(|error| case.manifest.locate(error))?);
        Ok(())
    }
}
