//! The standard projectors.

mod bodies;
mod galerkin;
mod nodal;
mod overlap;
mod piece;
mod rows;
mod sheets;

fidelift_plugin::export!(projector: galerkin::Galerkin, projector: nodal::Nodal);
