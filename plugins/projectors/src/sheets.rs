//! Which cells of two curved meshes stand for the same sheet.
//!
//! Distance cannot tell: the chord of a large cell may pass nearer to another sheet than to its own. But its corners
//! lie on its own sheet. So a large cell's patch is found by walking through the finer mesh from those corners.

use std::collections::{HashMap, HashSet};

use fidelift_fem::{Locator, Simplex};
use fidelift_plugin::{Mesh, Transfer};

use crate::overlap::{CURVED_GAP, CURVED_TILT, shadow, widen};

pub struct Sheets {
    /// For each cell of the mesh with fewer cells, the other mesh's cells around it on its sheet, ascending.
    patches: Vec<Vec<usize>>,
    is_source_coarser: bool,
}

impl Sheets {
    pub fn new(transfer: &Transfer) -> Self {
        let Transfer { source, target, .. } = *transfer;
        let is_source_coarser = source.cell_count() < target.cell_count();
        let (coarse, fine) = if is_source_coarser { (source, target) } else { (target, source) };
        let locator = Locator::new(fine);
        let neighbours = Neighbours::new(fine);
        let patch = |index: usize| {
            let cell = Simplex::of(coarse, index);
            let seeds: Vec<usize> = cell.corners().iter().map(|&corner| locator.nearest(corner).cell).collect();
            let size = seeds.iter().map(|&seed| Simplex::of(fine, seed).size()).fold(cell.size(), f64::max);
            // The walk stops at cells that stand across this one, as the wall between two shells does.
            let mut open = HashSet::new();
            locator.within(widen(cell.bounds(), [CURVED_GAP * size; 3]), |found| {
                let other = Simplex::of(fine, found);
                if shadow(&other, &cell) > CURVED_TILT * other.measure() {
                    open.insert(found);
                }
            });
            let mut patch = Vec::new();
            let mut pending = seeds;
            while let Some(reached) = pending.pop() {
                let before = patch.len();
                patch.extend(neighbours.of(reached).filter(|neighbour| open.remove(neighbour)));
                pending.extend(&patch[before..]);
            }
            patch.sort_unstable();
            patch
        };
        Self { patches: (0..coarse.cell_count()).map(patch).collect(), is_source_coarser }
    }

    pub fn are_one(&self, source: usize, target: usize) -> bool {
        let (coarse, fine) = if self.is_source_coarser { (source, target) } else { (target, source) };
        self.patches[coarse].binary_search(&fine).is_ok()
    }
}

/// The cells at each node. Nodes at one position count as one, for some programs give each cell its own.
struct Neighbours<'a> {
    mesh: &'a Mesh,
    /// The first node at each node's position.
    first: Vec<usize>,
    cells: Vec<Vec<u32>>,
}

impl<'a> Neighbours<'a> {
    fn new(mesh: &'a Mesh) -> Self {
        let mut known = HashMap::new();
        let first_at =
            |(node, point): (usize, &[f64; 3])| *known.entry(point.map(|it| (it + 0.0).to_bits())).or_insert(node);
        let first: Vec<usize> = mesh.points.iter().enumerate().map(first_at).collect();
        let mut cells = vec![Vec::new(); mesh.node_count()];
        for cell in 0..mesh.cell_count() {
            mesh.cell(cell).iter().for_each(|&node| cells[first[node as usize]].push(cell as u32));
        }
        Self { mesh, first, cells }
    }

    /// The cells that touch one, itself included, some of them more than once.
    fn of(&self, cell: usize) -> impl Iterator<Item = usize> {
        self.mesh.cell(cell).iter().flat_map(|&node| &self.cells[self.first[node as usize]]).map(|&cell| cell as usize)
    }
}
