//! Meshes from the shapes in a manifest.
//!
//! The tables (`options`) are evaluated to a `plan`, which is cut into cells by `planar` in two
//! dimensions and by `blocks` in one and three. `names` then gathers the regions and boundaries.

mod blocks;
mod names;
mod options;
mod plan;
mod planar;
mod spacing;
#[cfg(test)]
mod tests;

use fidelift_fem::Scope;
use fidelift_plugin::{Error, Mesh, Result};

pub use options::Geometry;

const MOST_NODES: usize = 10_000_000;
/// The smallest mesh size or shape, relative to the whole geometry.
const RESOLUTION: f64 = 1e-7;
/// Points closer than this, relative to the whole geometry, are one.
const TOLERANCE: f64 = 1e-9;

/// Meshes a geometry. An error's key starts inside the `geometry` table.
pub fn mesh(geometry: &Geometry, scope: &Scope) -> Result<Mesh> {
    let plan = plan::Plan::new(geometry, scope)?;
    let draft = if plan.dimension == 2 { planar::draft(&plan) } else { blocks::draft(&plan) }?;
    names::finish(&plan, draft)
}

/// Refuses a mesh of about `nodes`, most of which are due to the size at `key`.
fn afford(nodes: f64, key: &[String]) -> Result<()> {
    if nodes <= MOST_NODES as f64 {
        return Ok(());
    }
    Err(Error::input(format!("this size needs about {nodes:.1e} nodes, and the limit is {MOST_NODES}"))
        .under(key)
        .help("give a larger size, in the unit of the coordinates"))
}
