//! A state on one mesh, at the nodes of another.

use std::collections::HashMap;

use fidelift_fem::{Location, Locator, cell_measure};
use fidelift_numerics::point::longest_side;
use fidelift_plugin::Mesh;

use crate::mesh::cells::{length, minus};

/// Meshes within this share of their size are of one domain, as far as single precision shows.
const SAME_DOMAIN: f64 = 1e-6;
/// Two meshes of one curved body differ by less than this share of its size, or of its measure.
pub const SAME_BODY: f64 = 0.01;
/// In a rigid motion, rounding changes an edge by less than this share of its length.
const RIGID_STRAIN: f64 = 1e-3;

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
    let size = longest_side(mesh.bounds());
    Interpolated {
        state: locations.iter().flat_map(|location| sample(mesh, state, location)).collect(),
        distances: locations.iter().map(|location| location.distance / size).collect(),
    }
}

/// Whether neither mesh has a node outside the other.
pub fn is_same_domain(a: &Mesh, b: &Mesh) -> bool {
    let contains = |mesh: &Mesh, other: &Mesh| {
        let slack = SAME_DOMAIN * longest_side(mesh.bounds());
        Locator::new(mesh).nodes_of(other).iter().all(|location| location.distance <= slack)
    };
    contains(a, b) && contains(b, a)
}

/// Whether the same nodes have moved while every edge kept its length. A rotor does so, even within one domain.
pub fn has_moved_rigidly(mesh: &Mesh, start: &Mesh) -> bool {
    let keeps_length = |a: u32, b: u32| {
        let [now, before] = [mesh, start].map(|mesh| length(minus(mesh.points[a as usize], mesh.points[b as usize])));
        (now - before).abs() <= RIGID_STRAIN * before
    };
    let keeps_shape = |cell: &[u32]| cell.iter().all(|&a| cell.iter().all(|&b| a >= b || keeps_length(a, b)));
    displacement(mesh, start) > SAME_BODY * longest_side(start.bounds())
        && start.cells.chunks(start.dimension + 1).all(keeps_shape)
}

/// The farthest that a node lies from its place in `start`.
pub fn displacement(mesh: &Mesh, start: &Mesh) -> f64 {
    mesh.points.iter().zip(&start.points).map(|(a, b)| length(minus(*a, *b))).fold(0.0, f64::max)
}

/// The length, area or volume of a mesh.
pub fn measure(mesh: &Mesh) -> f64 {
    (0..mesh.cell_count()).map(|cell| cell_measure(mesh, cell)).sum()
}
