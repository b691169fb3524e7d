//! Sources of states. Each kind of [`Origin`] has one, and the rest of the engine sees only the traits.

mod files;
mod solver;

use std::sync::Arc;

use fidelift_plugin::{Result, Summary};
use serde_json::Value;

use crate::case::{Fidelity, Inputs, Origin};
use crate::mesh::CachedMesh;
use crate::registry::Registry;
use crate::support::progress::Tracker;

/// All that decides a run's states.
pub struct Identity {
    /// A hash of the code that computes them.
    pub code: String,
    /// The mesh, the options, the parameters and the time grid.
    pub problem: Value,
    /// The files that the code reads.
    pub inputs: Inputs,
}

/// One fidelity's states.
pub trait StateSource {
    /// Whether the states have to be computed. Then all steps are kept, since each is computed anyway, and a cluster
    /// may do the work.
    fn is_costly(&self) -> bool;

    /// `None` for a run that is not to be cached.
    fn identity(&self, registry: &Registry) -> Option<Identity>;

    /// Starts at step 0.
    fn open(&self, threads: usize) -> Result<Box<dyn States + '_>>;
}

/// A run under way, which holds one state at a time.
pub trait States {
    /// Goes on to the next of the fidelity's times.
    fn advance(&mut self) -> Result<()>;

    /// The present state, on the fidelity's mesh. Its values are finite.
    fn state(&mut self) -> Result<&[f64]>;

    /// The present state with no interpolation, and its mesh if that is not the fidelity's.
    fn state_on_own_mesh(&mut self) -> Result<(&[f64], Option<Arc<CachedMesh>>)> {
        Ok((self.state()?, None))
    }

    /// The work done so far, and any warnings.
    fn summary(&self) -> Summary {
        Summary::default()
    }
}

pub fn source_of(fidelity: &Fidelity) -> Box<dyn StateSource + '_> {
    match &fidelity.origin {
        Origin::Solver(solver) => Box::new(solver::Solved { fidelity, solver }),
        Origin::Files(files) => Box::new(files::Read { fidelity, files }),
    }
}

/// Stops at each of a fidelity's times in turn. A state that `visit` does not ask for is not fetched.
pub fn for_each_step(
    fidelity: &Fidelity,
    threads: usize,
    tracker: &Tracker,
    mut visit: impl FnMut(usize, &mut dyn States) -> Result<()>,
) -> Result<Summary> {
    let source = source_of(fidelity);
    let mut states = source.open(threads)?;
    for step in 0..fidelity.times.len() {
        if step > 0 {
            states.advance()?;
        }
        visit(step, states.as_mut())?;
        tracker.advance(1)?;
    }
    Ok(states.summary())
}
