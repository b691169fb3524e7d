//! The fine detail: what a field on the coarse mesh cannot show.
//!
//! A fine state is the `base` lift of its projection, plus a detail. The details of all `snapshots` are compressed as
//! they are read, and their coefficients are a `regression` on the projected state. In use the corrected state stands
//! in for that, so any model plugin serves. A [`Lift`] applies all this within a `bound`, and keeps the `fixed` boundary
//! values exact.

mod base;
mod bound;
mod errors;
mod fixed;
mod lift;
mod reduced;
mod regression;
mod snapshots;
mod training;

use std::sync::Arc;

use fidelift_plugin::Series;

use crate::mesh::{CachedMesh, Interpolation};
pub use bound::Bound;
pub use errors::ErrorSamples;
pub use fixed::FixedValue;
pub use lift::Lift;
pub use reduced::{Extremes, ReducedLift, Sum};
pub use snapshots::FineSnapshots;
pub use training::DetailTraining;
pub(super) use training::{DetailLevels, DetailTrial};

/// A learned detail, as plain data.
#[derive(Clone)]
pub struct Detail {
    pub mesh: Arc<CachedMesh>,
    /// Whether the base lift smooths the coarse state, or only interpolates it.
    pub is_smoothed: bool,
    /// The coarse state that the regression starts from.
    pub origin: Vec<f64>,
    /// For each shape, the weights that give its coefficient from the corrected state less the origin.
    pub weights: Series,
    /// For each shape, its coefficient at the origin.
    pub offsets: Vec<f64>,
    /// Fields on the fine mesh. Their values have single precision, as in the model file.
    pub shapes: Series,
    pub bound: Bound,
    pub fixed: Vec<FixedValue>,
    /// `None` if there were too few snapshots to leave any out.
    pub errors: Option<ErrorSamples>,
}

impl Detail {
    /// The number of values at each node.
    pub fn components(&self) -> usize {
        self.shapes.width() / self.mesh.grid.mesh.node_count()
    }

    /// This detail on another fine mesh of about the same body. No values are known to be fixed there.
    fn on_mesh(&self, mesh: &Arc<CachedMesh>) -> Arc<Self> {
        let interpolation = Interpolation::new(&self.mesh.grid.mesh, &mesh.grid.mesh);
        let moved = |errors: &ErrorSamples| ErrorSamples {
            coarse: errors.coarse.clone(),
            fine: interpolation.apply(errors.fine.view()),
        };
        Arc::new(Self {
            mesh: mesh.clone(),
            is_smoothed: self.is_smoothed,
            origin: self.origin.clone(),
            weights: self.weights.clone(),
            offsets: self.offsets.clone(),
            shapes: interpolation.apply(self.shapes.view()),
            bound: self.bound.clone(),
            fixed: Vec::new(),
            errors: self.errors.as_ref().map(moved),
        })
    }
}
