//! One fidelity of a run: a source of states on a mesh, solved here or read from files.

use std::sync::{Arc, Mutex, PoisonError};

use fidelift_fem::Scope;
use fidelift_plugin::{Definitions, Error, ErrorKind, Kind, Mesh, PhysicsModel, Problem, Result, Summary};
use serde_json::{Value, json};

use super::meshes::{self, Meshed, Meshes};
use super::{choice, curves};
use crate::manifest::tables::{FidelityTable, Snapshots, Time};
use crate::manifest::{Manifest, Node, Side};
use crate::progress::Bar;
use crate::registry::{Choice, Registry};
use crate::results::Results;

/// The most solver steps in a run, substeps included.
const MOST_STEPS: usize = 10_000_000;
/// What a fidelity's table takes from the top of the manifest, and only from there.
const SHARED_ONLY: [&str; 3] = ["curves", "time", "probes"];

/// A physics with its time grid.
#[derive(Clone)]
pub struct Solver {
    pub choice: Choice,
    pub version: String,
    pub substeps: usize,
    physics: Arc<dyn PhysicsModel>,
    step: f64,
}

#[derive(Clone)]
enum Source {
    Solver(Solver),
    Results(Arc<Mutex<Results>>),
}

#[derive(Clone)]
pub struct Fidelity {
    pub side: Side,
    pub meshed: Arc<Meshed>,
    pub scope: Arc<Scope>,
    /// The time of each state.
    pub times: Vec<f64>,
    /// Its table, with the shared tables merged in.
    pub node: Node,
    definitions: Definitions,
    source: Source,
}

/// Takes each state with its index.
pub type Visit<'a> = dyn FnMut(usize, &[f64]) -> Result<()> + 'a;

impl Fidelity {
    pub fn load(manifest: &Manifest, side: Side, registry: &Registry, meshes: &Meshes) -> Result<Self> {
        let node = manifest.fidelity(side);
        Self::from_node(node.clone(), side, registry, meshes).map_err(|error| blame(&node, side, error))
    }

    /// A fidelity's physics on the mesh of `other`, if it has a physics. Its own mesh is not read.
    pub fn on_mesh_of(manifest: &Manifest, side: Side, other: &Self, registry: &Registry) -> Result<Option<Self>> {
        let mut node = manifest.fidelity(side);
        node.retain(|key, _| SHARED_ONLY.contains(&key) || key == "parameters" || key == "physics");
        let meshes = Meshes::with_stored(other.meshed.clone());
        node.get("physics").is_some().then(|| Self::from_node(node, side, registry, &meshes)).transpose()
    }

    /// Whether the manifest says where this fidelity's states come from.
    pub fn is_given(manifest: &Manifest, side: Side) -> bool {
        let node = manifest.fidelity(side);
        let has = |key| node.get(key).is_some();
        has("results") || has("physics") && (has("mesh") || has("geometry"))
    }

    /// The parameters and curves of a fidelity.
    pub fn scope_of(manifest: &Manifest, side: Side) -> Result<Scope> {
        let node = manifest.fidelity(side);
        read_table(&node)
            .and_then(|(_, definitions)| Scope::new(&definitions))
            .map_err(|error| blame(&node, side, error))
    }

    fn from_node(node: Node, side: Side, registry: &Registry, meshes: &Meshes) -> Result<Self> {
        let (table, definitions) = read_table(&node)?;
        let scope = Scope::new(&definitions)?;
        if side == Side::Low && table.snapshots.is_some() {
            return Err(Error::input("only the fine model has snapshots")
                .at("snapshots")
                .blame_name()
                .help("move the key to [high]"));
        }
        if let Some(key) = ["measurements", "sensors", "noise"].into_iter().find(|key| node.get(key).is_some()) {
            let error = Error::input("measurements cannot be solved, or be part of a family").at(key).blame_name();
            return Err(error.help("they go under [high], in a case without [training]"));
        }
        let time = node
            .get("time")
            .map(|time| time_grid(&time.read()?, &scope).map_err(|error| error.at("time")))
            .transpose()?;
        let (meshed, times, source) = if table.results.is_some() {
            let results = open_results(&node, &table, time)?;
            let mut grid = results.grid.clone();
            meshes::transform(&mut grid, &table)?;
            (Meshed::new(grid, None), results.times.clone(), Source::Results(Arc::new(Mutex::new(results))))
        } else {
            if let Some(key) = ["field", "times"].into_iter().find(|key| node.get(key).is_some()) {
                let error = Error::input(format!("\"{key}\" has no meaning without \"results\"")).at(key).blame_name();
                return Err(error.help("add results = \"FILE\", or remove the key"));
            }
            let (step, steps) = time.ok_or_else(|| {
                Error::input("the case has no time grid").help("add a table [time] with step and steps")
            })?;
            let solver = solver(&table, step, steps, registry)?;
            let times = (0..=steps).map(|index| index as f64 * step).collect();
            (meshes.get(&node, &table, &definitions, &scope)?, times, Source::Solver(solver))
        };
        Ok(Self { side, meshed, scope: Arc::new(scope), times, node, definitions, source })
    }

    pub fn mesh(&self) -> &Mesh {
        &self.meshed.grid.mesh
    }

    pub fn solver(&self) -> Option<&Solver> {
        match &self.source {
            Source::Solver(solver) => Some(solver),
            Source::Results(_) => None,
        }
    }

    /// This fidelity's physics, on the mesh and with the time step of another.
    pub fn discretised_as(&self, other: &Self) -> Option<Self> {
        let substeps = other.solver().map_or(1, |solver| solver.substeps);
        let source = Source::Solver(Solver { substeps, ..self.solver()?.clone() });
        Some(Self { meshed: other.meshed.clone(), source, ..self.clone() })
    }

    /// All that decides a solved run, but for the plugin's code.
    pub fn identity(&self) -> Option<Value> {
        let Solver { choice, version, substeps, step, .. } = self.solver()?;
        Some(json!([self.meshed.digest(), choice, version, self.definitions, step, self.times.len(), substeps]))
    }

    /// All that decides where the probes lie.
    pub fn probes_identity(&self) -> Option<Value> {
        let probes = self.node.get("probes")?;
        Some(json!([probes.to_json().to_string(), meshes::used_by(probes, &self.definitions, &self.scope)]))
    }

    /// Gives an error, whose key starts at this fidelity's table, its place.
    pub fn blame(&self, error: Error) -> Error {
        blame(&self.node, self.side, error)
    }

    /// Gives an error about the mesh the place where that is named.
    pub fn blame_mesh(&self, error: Error) -> Error {
        let key = ["results", "mesh", "geometry"].into_iter().find(|key| self.node.get(key).is_some());
        self.blame(error.under(key.as_slice()))
    }

    fn problem(&self, solver: &Solver, threads: usize) -> Problem<'_> {
        let (step, steps) = (solver.step / solver.substeps as f64, (self.times.len() - 1) * solver.substeps);
        let mut problem = Problem::new(self.mesh(), step, steps);
        (problem.definitions, problem.threads) = (self.definitions.clone(), threads);
        problem
    }

    fn blame_physics(&self, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Input if error.key().first().is_some_and(|table| table == "parameters" || table == "curves") => {
                self.blame(error)
            }
            ErrorKind::Input => self.blame(error.at("physics")),
            _ => error.context(format!("the {} fidelity failed", self.side.name())),
        }
    }

    /// Lets the physics find the mistakes that need no solving.
    pub fn check(&self) -> Result<()> {
        let Some(solver) = self.solver() else { return Ok(()) };
        solver.physics.check(&self.problem(solver, 1)).map_err(|error| self.blame_physics(error))
    }

    /// Passes on the `wanted` states in order, holding one at a time.
    pub fn each_state(
        &self,
        threads: usize,
        wanted: &dyn Fn(usize) -> bool,
        bar: &Bar,
        visit: &mut Visit,
    ) -> Result<Summary> {
        let solver = match &self.source {
            Source::Solver(solver) => solver,
            Source::Results(results) => {
                let results = results.lock().unwrap_or_else(PoisonError::into_inner);
                for index in 0..self.times.len() {
                    if wanted(index) {
                        visit(index, &results.state(index).map_err(|error| self.blame_mesh(error))?)?;
                    }
                    bar.advance(1);
                }
                return Ok(Summary::default());
            }
        };
        let blame = |error: Error| self.blame_physics(error.by_plugin(&solver.choice.plugin));
        let mut stepper = solver.physics.start(&self.problem(solver, threads)).map_err(blame)?;
        let mut width = None;
        for index in 0..self.times.len() {
            if index > 0 {
                (0..solver.substeps).try_for_each(|_| stepper.advance()).map_err(blame)?;
            }
            if wanted(index) {
                let state = stepper.state().map_err(blame)?;
                check_state(state, self.mesh().node_count(), *width.get_or_insert(state.len()), index)
                    .map_err(blame)?;
                visit(index, state)?;
            }
            bar.advance(1);
        }
        Ok(stepper.summary())
    }
}

fn check_state(state: &[f64], nodes: usize, width: usize, step: usize) -> Result<()> {
    /// Norms square the values.
    const LARGEST: f64 = 1e140;
    if state.is_empty() || !state.len().is_multiple_of(nodes) || state.len() != width {
        return Err(Error::failed(format!("it gave {} values for {nodes} nodes at step {step}", state.len())));
    }
    // A fold has no early exit, so it vectorises.
    if state.iter().fold(true, |sound, value| sound & (value.abs() < LARGEST)) {
        return Ok(());
    }
    let what = if state.iter().any(|value| value.is_nan()) { "is NaN" } else { "has overflowed" };
    Err(Error::failed(format!("the state {what} at step {step}"))
        .help("check the sources, the boundary values and the time step"))
}

fn blame(node: &Node, side: Side, error: Error) -> Error {
    let is_shared = error.key().first().is_some_and(|table| SHARED_ONLY.contains(&table.as_str()));
    let placed = node.blame(error);
    if is_shared { placed } else { placed.at(side.name()) }
}

fn read_table(node: &Node) -> Result<(FidelityTable, Definitions)> {
    let mut own = node.clone();
    own.retain(|key, _| !SHARED_ONLY.contains(&key));
    let table: FidelityTable = own.read()?;
    let mut definitions = Definitions::default();
    (definitions.parameters, definitions.curves) = (table.parameters.clone(), curves::read(node.get("curves"))?);
    Ok((table, definitions))
}

fn time_grid(time: &Time, scope: &Scope) -> Result<(f64, usize)> {
    let step = scope.constant(&time.step).map_err(|error| error.at("step"))?;
    if !(1e-100..=1e100).contains(&step) {
        return Err(Error::input(format!("the time step is {step:?}"))
            .at("step")
            .help("give a length of time above 0"));
    }
    let steps = scope.constant(&time.steps).map_err(|error| error.at("steps"))?;
    if (steps - steps.round()).abs() > 1e-6 || !(1.0..=MOST_STEPS as f64).contains(&steps.round()) {
        let help = format!("give a whole number from 1 to {MOST_STEPS}");
        return Err(Error::input(format!("a run cannot have {steps} steps")).at("steps").help(help));
    }
    Ok((step, steps.round() as usize))
}

fn solver(table: &FidelityTable, step: f64, steps: usize, registry: &Registry) -> Result<Solver> {
    let substeps = table.substeps.unwrap_or(1);
    if substeps == 0 || substeps.saturating_mul(steps) > MOST_STEPS {
        let error = Error::input(format!("a step cannot have {substeps} substeps")).at("substeps");
        return Err(error.help(format!("give 1 or more, for at most {MOST_STEPS} solver steps in all")));
    }
    let physics = table.physics.as_ref().ok_or_else(|| {
        let help = "add a table [physics] with plugin = \"NAME\", or results = \"FILE\" from another solver";
        Error::input("this fidelity has no physics").help(help)
    })?;
    let choice = choice(physics).map_err(|error| error.at("physics"))?;
    let physics = registry.physics(&choice)?.into();
    let version = registry.factory(Kind::Physics, &choice.plugin)?.info().version.clone();
    Ok(Solver { choice, version, substeps, physics, step })
}

fn open_results(node: &Node, table: &FidelityTable, time: Option<(f64, usize)>) -> Result<Results> {
    let path = node.get("results").and_then(Node::as_path).unwrap_or_default();
    let mesh = node.get("mesh").and_then(Node::as_path);
    // A NumPy array without times holds the snapshots, or every step, with or without step 0.
    let on_grid = |count: usize| {
        let (step, last) = time?;
        let snapshots = match &table.snapshots {
            Some(Snapshots::Steps(steps)) => steps.clone(),
            Some(Snapshots::Every { every: every @ 1.. }) => (0..last).step_by(*every).chain([last]).collect(),
            _ => Vec::new(),
        };
        let steps = match (last + 1).checked_sub(count)? {
            _ if snapshots.len() == count => snapshots,
            first @ (0 | 1) => (first..=last).collect(),
            _ => return None,
        };
        Some(steps.into_iter().map(|index| index as f64 * step).collect())
    };
    Results::open(&path, table.field.as_deref(), mesh.as_deref(), table.times.as_deref(), &on_grid)
        .map_err(|error| if error.key().is_empty() { error.at("results") } else { error })
}
