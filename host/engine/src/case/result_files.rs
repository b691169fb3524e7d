//! A fidelity that is read from another solver's files.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fidelift_plugin::Result;

use super::manifest::Node;
use super::manifest::tables::{FidelityTable, Snapshots};
use super::meshes::Placement;
use super::solver::TimeGrid;
use crate::formats::results::Results;
use crate::mesh::{CachedMesh, Grid};

/// The results, and where `scale` and `offset` put them.
pub struct ResultFiles {
    results: Mutex<Results>,
    placement: Placement,
}

impl ResultFiles {
    /// `node` and `table` are the fidelity's. `nodes` is the size of a mesh that this one has to agree with.
    pub fn open(node: &Node, table: &FidelityTable, grid: Option<TimeGrid>, nodes: Option<usize>) -> Result<Self> {
        let path = node.get("results").and_then(Node::as_path).unwrap_or_default();
        let mesh = node.get("mesh").and_then(Node::as_path);
        let implied = |count: usize| implied_times(count, grid?, table.snapshots.as_ref());
        let results =
            Results::open(&path, table.field.as_deref(), mesh.as_deref(), table.times.as_deref(), &implied, nodes);
        let results = results.map_err(|error| if error.key().is_empty() { error.at("results") } else { error })?;
        Ok(Self { results: Mutex::new(results), placement: Placement::of(table)? })
    }

    pub fn results(&self) -> MutexGuard<'_, Results> {
        self.results.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One of the files' meshes, in the case's coordinates.
    pub fn place(&self, mut grid: Grid) -> Arc<CachedMesh> {
        self.placement.apply(&mut grid);
        CachedMesh::new(grid, None)
    }
}

/// The times of `count` states that come without any. They are the snapshots, or every step with or without step 0.
fn implied_times(count: usize, grid: TimeGrid, snapshots: Option<&Snapshots>) -> Option<Vec<f64>> {
    let missing = (grid.steps + 1).checked_sub(count)?;
    match snapshots.and_then(|snapshots| snapshots.steps(grid.steps)) {
        Some(steps) if steps.len() == count => Some(grid.times_of(steps)),
        _ if missing <= 1 => Some(grid.times_of(missing..=grid.steps)),
        _ => None,
    }
}
