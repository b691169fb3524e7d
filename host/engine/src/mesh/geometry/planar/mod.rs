//! Triangles for flat shapes.
//!
//! The outlines are cut where they meet (`arrangement`), and get nodes by the size field (`sizing`).
//! Where the size is constant, nodes lie on a lattice (`seeds`). Delaunay refinement fills the rest and
//! mends the angles (`refine`), and the nodes off the lattice are then relaxed (`smooth`).

mod arrangement;
mod curve;
mod outline;
mod refine;
mod seeds;
mod sizing;
mod smooth;
mod vector;

use fidelift_plugin::Result;

use super::names::Draft;
use super::plan::Plan;

pub use outline::Outline;

pub fn draft(plan: &Plan) -> Result<Draft> {
    let arrangement = arrangement::Arrangement::new(plan)?;
    let sizing = sizing::Sizing::new(plan, &arrangement)?;
    let seeds = seeds::Seeds::new(plan, &arrangement, &sizing);
    let mut triangles = refine::Triangles::new(plan, &arrangement, &sizing, seeds)?;
    triangles.refine()?;
    let (mut draft, free) = triangles.into_draft();
    smooth::relax(&mut draft.mesh, &free);
    Ok(draft)
}
