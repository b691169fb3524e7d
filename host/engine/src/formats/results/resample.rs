//! A state on one mesh, at the nodes of another.

use std::collections::HashMap;

use fidelift_fem::{Location, Locator, cell_measure};
use fidelift_plugin::Mesh;

/// Each component of a state, at one point of its mesh.
pub fn sample(mesh: &Mesh, state: &[f64], location: &Location) -> impl Iterator<Item = f64> {
    let width = state.len() / mesh.node_count();
    let corners = mesh.cell(location.cell).iter().zip(location.weights);
    (0..width)
        .map(move |part| corners.clone().map(|(&node, weight)| weight * state[node as usize * width + part]).sum())
}

/// The state in the order of `target`'s nodes, if the two meshes have the same nodes, each at its own position.
pub fn reorder(mesh: &Mesh, state: &[f64], target: &Mesh) -> Option<Vec<f64>> {
    if mesh.node_count() != target.node_count() || mesh.cell_count() != target.cell_count() {
        return None;
    }
    let key = |point: &[f64; 3]| point.map(|value| (value + 0.0).to_bits());
    let width = state.len() / mesh.node_count();
    let mut at: HashMap<_, _> = mesh.points.iter().map(key).zip(state.chunks(width)).collect();
    Some(target.points.iter().map(|point| at.remove(&key(point))).collect::<Option<Vec<_>>>()?.concat())
}

pub struct Interpolated {
    pub state: Vec<f64>,
    /// For each node of the target, how far it lies outside the mesh, as a share of the mesh's size.
    pub distances: Vec<f64>,
}

/// The state at the nodes of `target`. A node outside takes the nearest value.
pub fn interpolate(mesh: &Mesh, state: &[f64], target: &Mesh) -> Interpolated {
    let locations = Locator::new(mesh).nodes_of(target);
    let [low, high] = mesh.bounds();
    let size = (0..3).map(|axis| high[axis] - low[axis]).fold(0.0, f64::max);
    Interpolated {
        state: locations.iter().flat_map(|location| sample(mesh, state, location)).collect(),
        distances: locations.iter().map(|location| location.distance / size).collect(),
    }
}

/// The length, area or volume of a mesh.
pub fn measure(mesh: &Mesh) -> f64 {
    (0..mesh.cell_count()).map(|cell| cell_measure(mesh, cell)).sum()
}
