//! A mesh, with the physics that derives quantities on it.

use std::sync::Arc;

use fidelift_plugin::{Definitions, Derived, Error, Kind, Mesh, PhysicsModel, Problem, Result, list};

use crate::case::fidelity::{locate, read_table};
use crate::case::manifest::tables::PluginTable;
use crate::case::manifest::{Node, Side};
use crate::case::{Case, Fidelity, choice_in};
use crate::mesh::CachedMesh;
use crate::registry::{Choice, Registry};
use crate::support::remarks::Remarks;

/// A physics plugin with its options read.
#[derive(Clone)]
pub struct Physics {
    pub plugin: String,
    pub model: Arc<dyn PhysicsModel>,
    quantities: Vec<Derived>,
}

impl Physics {
    pub fn new(choice: &Choice, model: Arc<dyn PhysicsModel>, registry: &Registry) -> Result<Self> {
        let quantities = registry.factory(Kind::Physics, &choice.plugin)?.info().quantities.clone();
        Ok(Self { plugin: choice.plugin.clone(), model, quantities })
    }

    /// An error's key starts at `physics`.
    pub fn read(table: &PluginTable, registry: &Registry) -> Result<Self> {
        let choice = choice_in(table).map_err(|error| error.at("physics"))?;
        Self::new(&choice, registry.physics(&choice)?.into(), registry)
    }

    /// The declared quantity of that name.
    pub fn quantity(&self, name: &str) -> Result<&Derived> {
        self.quantities.iter().find(|quantity| quantity.name == name).ok_or_else(|| {
            let names = self.quantities.iter().map(|quantity| &quantity.name);
            let help = match self.quantities.len() {
                0 => "it declares no quantities, so only the field itself can be read".to_owned(),
                _ => format!("it has {}", list(names.clone())),
            };
            Error::input(format!("the physics {} has no quantity \"{name}\"", self.plugin))
                .suggest(name, names)
                .help(help)
        })
    }
}

/// Where probes and fields are evaluated.
pub struct Domain {
    cached_mesh: Arc<CachedMesh>,
    /// The fidelity that the physics belongs to, and its table with the shared tables merged in.
    pub side: Side,
    pub table: Node,
    /// Whether that is the coarse fidelity although the mesh is the fine one.
    pub is_borrowed: bool,
    /// A physics that is not solved matters only once a quantity is asked for. So its mistakes wait until then.
    physics: Option<Result<Physics>>,
    definitions: Definitions,
    step: f64,
    steps: usize,
}

impl Domain {
    pub fn of(fidelity: &Fidelity) -> Self {
        let (step, steps) = match (fidelity.solver(), &fidelity.times[..]) {
            (Some(solver), _) => (solver.grid.step / solver.substeps as f64, solver.grid.steps * solver.substeps),
            (None, [first, later @ .., last]) => ((last - first) / (later.len() + 1) as f64, later.len() + 1),
            (None, _) => (1.0, 0),
        };
        Self {
            cached_mesh: fidelity.cached_mesh.clone(),
            side: fidelity.side,
            table: fidelity.node.clone(),
            is_borrowed: false,
            physics: fidelity.physics.clone(),
            definitions: fidelity.definitions.clone(),
            step,
            steps,
        }
    }

    /// The fine fidelity's mesh and physics. If it has no physics, that of `low` serves.
    pub fn of_fine(high: &Fidelity, low: &Fidelity) -> Self {
        if high.physics.is_some() { Self::of(high) } else { Self::borrowed(low, &high.cached_mesh) }
    }

    /// A fine mesh with the physics of the manifest's `high`, or else with the coarse one.
    pub fn on_fine_mesh(case: &Case, mesh: &Arc<CachedMesh>, registry: &Registry) -> Result<Self> {
        let borrowed = Self::borrowed(&case.low, mesh);
        let node = case.manifest.fidelity(Side::High);
        if node.get("physics").is_none() {
            return Ok(borrowed);
        }
        let locate = |error| locate(&node, Side::High, error);
        let (table, definitions) = read_table(&node, &mut Remarks::default()).map_err(locate)?;
        let physics = table.physics.map(|options| Physics::read(&options, registry).map_err(locate));
        Ok(Self { side: Side::High, table: node, is_borrowed: false, physics, definitions, ..borrowed })
    }

    /// Another mesh with the coarse physics.
    pub fn borrowed(low: &Fidelity, mesh: &Arc<CachedMesh>) -> Self {
        Self { cached_mesh: mesh.clone(), is_borrowed: true, ..Self::of(low) }
    }

    pub fn mesh(&self) -> &Mesh {
        &self.cached_mesh.grid.mesh
    }

    pub fn problem(&self) -> Problem<'_> {
        let mut problem = Problem::new(self.mesh(), self.step, self.steps);
        problem.definitions = self.definitions.clone();
        problem
    }

    /// `None` if the manifest gives it no physics. An error has its place.
    pub fn physics(&self) -> Result<Option<&Physics>> {
        self.physics.as_ref().map(|physics| physics.as_ref().map_err(Error::clone)).transpose()
    }

    /// As [`Self::physics`]. The error for a missing physics has no key yet.
    pub fn require_physics(&self) -> Result<&Physics> {
        self.physics()?.ok_or_else(|| {
            Error::input("a quantity needs a physics, and result files have none").help(
                "add a table [physics] with plugin = \"NAME\" and the coefficients; it is not solved for result files",
            )
        })
    }

    pub fn is_axisymmetric(&self) -> Result<bool> {
        Ok(self.physics()?.is_some_and(|physics| physics.model.is_axisymmetric()))
    }
}
