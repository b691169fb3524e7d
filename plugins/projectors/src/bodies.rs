//! Which bodies of two meshes stand for each other.
//!
//! Bodies in contact share no nodes, and the field jumps between them. Where the contact is curved, the chords of a
//! coarse body cut into its fine neighbour. Position alone would then mix the two bodies' values.

use std::collections::{BTreeMap, BTreeSet};

use fidelift_fem::{Location, Locator};
use fidelift_numerics::sets::DisjointSets;
use fidelift_plugin::{Mesh, Transfer};

use crate::overlap::meet;

/// A mesh with no more cells in a body than this gives each of its elements its own nodes. Those are no bodies.
const CELLS_IN_ELEMENT: usize = 8;
/// Two bodies are partners if they overlap by this share of the most that either overlaps with another.
const LEAST_SHARE: f64 = 0.5;

/// The bodies of two meshes that both have several.
pub struct Bodies {
    /// The body of each node of the target, and of the source.
    labels: [Vec<u32>; 2],
    /// Pairs of a target's and a source's body.
    partners: BTreeSet<[u32; 2]>,
}

impl Bodies {
    /// `None` if either mesh is one body.
    pub fn new(transfer: &Transfer) -> Option<Self> {
        let meshes = [transfer.target, transfer.source];
        let labels = meshes.map(body_of_each_node);
        let counts = [0, 1].map(|side| {
            let firsts = meshes[side].cells.iter().step_by(meshes[side].dimension + 1);
            firsts.map(|&node| labels[side][node as usize]).collect::<BTreeSet<_>>().len()
        });
        let finer = usize::from(meshes[1].cell_count() > meshes[0].cell_count());
        if counts.contains(&1) || meshes[finer].cell_count() <= CELLS_IN_ELEMENT * counts[finer] {
            return None;
        }
        let mut overlaps: BTreeMap<[u32; 2], f64> = BTreeMap::new();
        meet(transfer, &mut |meeting| {
            let pair = [labels[0][meeting.target[0] as usize], labels[1][meeting.source[0] as usize]];
            *overlaps.entry(pair).or_default() += meeting.mass.as_flattened().iter().sum::<f64>();
        });
        let mut largest = labels.each_ref().map(|labels| vec![0.0; labels.len()]);
        for (pair, &overlap) in &overlaps {
            for (largest, &body) in largest.iter_mut().zip(pair) {
                largest[body as usize] = overlap.max(largest[body as usize]);
            }
        }
        overlaps.retain(|&[target, source], overlap| {
            *overlap >= LEAST_SHARE * largest[0][target as usize].min(largest[1][source as usize])
        });
        Some(Self { labels, partners: overlaps.into_keys().collect() })
    }

    /// Whether a node of the target may take its value from a node of the source.
    pub fn are_partners(&self, target: u32, source: u32) -> bool {
        self.partners.contains(&[self.labels[0][target as usize], self.labels[1][source as usize]])
    }

    /// Moves each target node's location that lies in a foreign body to the closest point of its partners.
    pub fn relocate(&self, transfer: &Transfer, locations: &mut [Location]) {
        let Transfer { source, target, .. } = *transfer;
        let mut strays: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
        for (node, location) in locations.iter().enumerate() {
            if !self.are_partners(node as u32, source.cell(location.cell)[0]) {
                strays.entry(self.labels[0][node]).or_default().push(node);
            }
        }
        let mut cells_of: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
        for cell in 0..source.cell_count() {
            cells_of.entry(self.labels[1][source.cell(cell)[0] as usize]).or_default().push(cell);
        }
        for (body, nodes) in strays {
            let partners = self.partners.range([body, 0]..=[body, u32::MAX]);
            let cells: Vec<usize> = partners.filter_map(|pair| cells_of.get(&pair[1])).flatten().copied().collect();
            if cells.is_empty() {
                continue;
            }
            let part = part_of(source, &cells);
            let locator = Locator::new(&part);
            for node in nodes {
                locations[node] = locator.nearest(target.points[node]);
                locations[node].cell = cells[locations[node].cell];
            }
        }
    }
}

/// A body is known by its highest node.
fn body_of_each_node(mesh: &Mesh) -> Vec<u32> {
    let mut bodies = DisjointSets::new(mesh.node_count());
    for nodes in mesh.cells.chunks_exact(mesh.dimension + 1) {
        nodes.iter().for_each(|&node| bodies.join(node, nodes[0]));
    }
    (0..mesh.node_count() as u32).map(|node| bodies.root(node)).collect()
}

/// Some of a mesh's cells, each with nodes of its own.
fn part_of(mesh: &Mesh, cells: &[usize]) -> Mesh {
    let nodes = cells.iter().flat_map(|&cell| mesh.cell(cell));
    let points: Vec<[f64; 3]> = nodes.map(|&node| mesh.points[node as usize]).collect();
    let cells = (0..points.len() as u32).collect();
    Mesh::new(mesh.dimension, points, cells)
}
