//! States from a physics plugin.

use fidelift_plugin::{Error, Kind, Result, Stepper, Summary};
use serde_json::json;

use super::{Identity, StateSource, States};
use crate::case::{Fidelity, Solver};
use crate::registry::{Registry, check_state};

#[derive(Clone, Copy)]
pub struct Solved<'a> {
    pub fidelity: &'a Fidelity,
    pub solver: &'a Solver,
}

impl Solved<'_> {
    fn locate(self, error: Error) -> Error {
        self.fidelity.locate_in_physics(error.by_plugin(&self.solver.choice.plugin))
    }
}

impl StateSource for Solved<'_> {
    fn is_costly(&self) -> bool {
        true
    }

    /// A plugin that is part of the program has no library to hash, so its runs are not cached.
    fn identity(&self, registry: &Registry) -> Option<Identity> {
        let Self { fidelity, solver } = self;
        let definitions = match fidelity.node.get("physics") {
            Some(options) if solver.uses_only_options => fidelity.definitions_used_by(options),
            _ => json!(fidelity.definitions),
        };
        let problem = json!([
            fidelity.cached_mesh.digest(),
            solver.choice,
            solver.version,
            definitions,
            solver.grid.step,
            fidelity.times.len(),
            solver.substeps
        ]);
        let code = registry.fingerprint(Kind::Physics, &solver.choice.plugin)?;
        Some(Identity { code, problem, inputs: solver.inputs.clone() })
    }

    fn open(&self, threads: usize) -> Result<Box<dyn States + '_>> {
        let problem = self.fidelity.problem(self.solver, threads);
        let stepper = self.solver.physics.start(&problem).map_err(|error| self.locate(error))?;
        Ok(Box::new(Stepping { source: *self, stepper, step: 0, width: None }))
    }
}

struct Stepping<'a> {
    source: Solved<'a>,
    stepper: Box<dyn Stepper>,
    step: usize,
    /// The length of the first state, which all others must have.
    width: Option<usize>,
}

impl States for Stepping<'_> {
    fn advance(&mut self) -> Result<()> {
        for _ in 0..self.source.solver.substeps {
            self.stepper.advance().map_err(|error| self.source.locate(error))?;
        }
        self.step += 1;
        Ok(())
    }

    fn state(&mut self) -> Result<&[f64]> {
        let locate = |error| self.source.locate(error);
        let state = self.stepper.state().map_err(locate)?;
        let width = *self.width.get_or_insert(state.len());
        check_state(state, self.source.fidelity.mesh().node_count(), width, self.step).map_err(locate)?;
        Ok(state)
    }

    fn summary(&self) -> Summary {
        self.stepper.summary()
    }
}
