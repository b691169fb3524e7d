//! One fidelity of a run: a source of states on a mesh, solved here or read from files.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fidelift_fem::Scope;
use fidelift_plugin::{Definitions, Error, ErrorKind, Info, Kind, Mesh, PhysicsModel, Problem, Result, Summary};
use serde_json::{Value, json};

use super::meshes::{self, Meshed, Meshes, Placement};
use super::{Inputs, choice, curves};
use crate::formats::Grid;
use crate::manifest::tables::{FidelityTable, Snapshots, Time};
use crate::manifest::{Manifest, Node, Side};
use crate::progress::Bar;
use crate::registry::{Choice, Registry};
use crate::remarks::Remarks;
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
    /// The files that the options of a fine physics name.
    pub inputs: Inputs,
    physics: Arc<dyn PhysicsModel>,
    /// Whether the physics uses only the parameters and curves that its options name.
    uses_only_options: bool,
    step: f64,
}

#[derive(Clone)]
enum Source {
    Solver(Solver),
    Results(Arc<Files>),
}

/// Another solver's results, and where `scale` and `offset` put them.
struct Files {
    results: Mutex<Results>,
    placement: Placement,
}

impl Files {
    fn results(&self) -> MutexGuard<'_, Results> {
        self.results.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn place(&self, mut grid: Grid) -> Arc<Meshed> {
        self.placement.apply(&mut grid);
        Meshed::new(grid, None)
    }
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
    /// On the tables that its curves come from.
    remarks: Remarks,
}

/// Takes each state with its index.
pub type Visit<'a> = dyn FnMut(usize, &[f64]) -> Result<()> + 'a;
/// Takes each state with its index, and with its mesh if that is not the fidelity's.
pub type VisitOwn<'a> = dyn FnMut(usize, &[f64], Option<Arc<Meshed>>) -> Result<()> + 'a;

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
        read_table(&node, &mut Remarks::default())
            .and_then(|(_, definitions)| Scope::new(&definitions))
            .map_err(|error| blame(&node, side, error))
    }

    fn from_node(node: Node, side: Side, registry: &Registry, meshes: &Meshes) -> Result<Self> {
        let mut remarks = Remarks::default();
        let (table, definitions) = read_table(&node, &mut remarks)?;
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
            let results = open_results(&node, &table, time, meshes.coarse_nodes().filter(|_| side == Side::Low))?;
            let (grid, times) = (results.grid().clone(), results.times.clone());
            let files = Files { results: Mutex::new(results), placement: Placement::of(&table)? };
            (files.place(grid), times, Source::Results(Arc::new(files)))
        } else {
            if let Some(key) = ["field", "times"].into_iter().find(|key| node.get(key).is_some()) {
                let error = Error::input(format!("\"{key}\" has no meaning without \"results\"")).at(key).blame_name();
                return Err(error.help("add results = \"FILE\", or remove the key"));
            }
            let (step, steps) = time.ok_or_else(|| {
                Error::input("the case has no time grid").help("add a table [time] with step and steps")
            })?;
            // Hashed before the plugin can read them. Only fine runs are cached.
            let inputs = Inputs::named_in(node.get("physics").filter(|_| side == Side::High));
            let solver = solver(&table, step, steps, inputs, registry)?;
            let times = (0..=steps).map(|index| index as f64 * step).collect();
            (meshes.get(side, &node, &table, &definitions, &scope)?, times, Source::Solver(solver))
        };
        if side == Side::Low {
            meshes.note_coarse(&meshed);
        }
        Ok(Self { side, meshed, scope: Arc::new(scope), times, node, definitions, source, remarks })
    }

    /// How its files have been treated so far.
    pub fn remarks(&self) -> Remarks {
        let grid = &self.meshed.grid;
        let mut remarks = Remarks { notes: grid.notices.clone(), warnings: grid.warnings.clone() };
        remarks.extend(self.remarks.clone());
        if let Source::Results(files) = &self.source {
            remarks.extend(files.results().remarks());
        }
        remarks
    }

    /// Its mesh at a time, if the states read so far show that it has moved by then.
    pub fn moved_mesh(&self, time: f64) -> Option<Arc<Meshed>> {
        let Source::Results(files) = &self.source else { return None };
        let mesh = files.results().moved_mesh(time)?;
        Some(files.place(mesh.into()))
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

    pub fn curves(&self) -> &BTreeMap<String, Vec<[f64; 2]>> {
        &self.definitions.curves
    }

    /// All that decides a solved run, but for the plugin's code and the files that its options name.
    pub fn identity(&self) -> Option<Value> {
        let Solver { choice, version, substeps, step, uses_only_options, .. } = self.solver()?;
        let definitions = match self.node.get("physics") {
            Some(options) if *uses_only_options => meshes::used_by(options, &self.definitions, &self.scope),
            _ => json!(self.definitions),
        };
        Some(json!([self.meshed.digest(), choice, version, definitions, step, self.times.len(), substeps]))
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

    /// Passes on the `wanted` states in order, on the fidelity's mesh, holding one at a time.
    pub fn each_state(
        &self,
        threads: usize,
        wanted: &dyn Fn(usize) -> bool,
        bar: &Bar,
        visit: &mut Visit,
    ) -> Result<Summary> {
        match &self.source {
            Source::Solver(solver) => self.solve(solver, threads, wanted, bar, visit),
            Source::Results(files) => self.each_index(wanted, bar, &mut |index| {
                let state = files.results().state(index).map_err(|error| self.blame_mesh(error))?;
                visit(index, &state)
            }),
        }
    }

    /// As [`Self::each_state`], but a step that has its own mesh stays on it.
    pub fn each_own_state(
        &self,
        threads: usize,
        wanted: &dyn Fn(usize) -> bool,
        bar: &Bar,
        visit: &mut VisitOwn,
    ) -> Result<Summary> {
        match &self.source {
            Source::Solver(solver) => {
                self.solve(solver, threads, wanted, bar, &mut |index, state| visit(index, state, None))
            }
            Source::Results(files) => self.each_index(wanted, bar, &mut |index| {
                let (state, own) = files.results().own_state(index).map_err(|error| self.blame_mesh(error))?;
                visit(index, &state, own.map(|grid| files.place(grid)))
            }),
        }
    }

    fn each_index(
        &self,
        wanted: &dyn Fn(usize) -> bool,
        bar: &Bar,
        read: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Summary> {
        for index in 0..self.times.len() {
            if wanted(index) {
                read(index)?;
            }
            bar.advance(1);
        }
        Ok(Summary::default())
    }

    fn solve(
        &self,
        solver: &Solver,
        threads: usize,
        wanted: &dyn Fn(usize) -> bool,
        bar: &Bar,
        visit: &mut Visit,
    ) -> Result<Summary> {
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

fn read_table(node: &Node, remarks: &mut Remarks) -> Result<(FidelityTable, Definitions)> {
    let mut own = node.clone();
    own.retain(|key, _| !SHARED_ONLY.contains(&key));
    let table: FidelityTable = own.read()?;
    let mut definitions = Definitions::default();
    definitions.parameters = table.parameters.clone();
    definitions.curves = curves::read(node.get("curves"), remarks)?;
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

fn solver(table: &FidelityTable, step: f64, steps: usize, inputs: Inputs, registry: &Registry) -> Result<Solver> {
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
    let factory = registry.factory(Kind::Physics, &choice.plugin)?;
    let Info { version, uses_only_options, .. } = factory.info().clone();
    Ok(Solver { choice, version, substeps, inputs, physics, uses_only_options, step })
}

fn open_results(
    node: &Node,
    table: &FidelityTable,
    time: Option<(f64, usize)>,
    nodes: Option<usize>,
) -> Result<Results> {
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
    Results::open(&path, table.field.as_deref(), mesh.as_deref(), table.times.as_deref(), &on_grid, nodes)
        .map_err(|error| if error.key().is_empty() { error.at("results") } else { error })
}
