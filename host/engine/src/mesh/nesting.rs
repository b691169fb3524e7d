//! Which region a cell belongs to, where regions lie within each other.

use fidelift_fem::cell_measure;
use fidelift_plugin::{Mesh, Region};

/// Regions whose measures differ by less than this share count as equal in size, so that rounding decides nothing.
const SAME_SIZE: f64 = 1e-6;

/// A mesh's regions in the order of their size. Those of equal size are in the order of their names.
pub struct Nesting<'a> {
    regions: Vec<&'a Region>,
    /// For each cell, the place in `regions` of the first that holds it.
    ranks: Vec<u32>,
}

impl<'a> Nesting<'a> {
    pub fn of(mesh: &'a Mesh) -> Self {
        let size = |region: &Region| region.cells.iter().map(|&cell| cell_measure(mesh, cell as usize)).sum::<f64>();
        let mut sized: Vec<(f64, &Region)> = mesh.regions.iter().map(|region| (size(region), region)).collect();
        sized.sort_by(|a, b| a.0.total_cmp(&b.0));
        for equals in sized.chunk_by_mut(|smaller, larger| larger.0 <= (1.0 + SAME_SIZE) * smaller.0) {
            equals.sort_by_key(|(_, region)| &region.name);
        }
        let regions: Vec<&Region> = sized.into_iter().map(|(_, region)| region).collect();
        let mut ranks = vec![u32::MAX; mesh.cell_count()];
        for (rank, region) in regions.iter().enumerate().rev() {
            region.cells.iter().for_each(|&cell| ranks[cell as usize] = rank as u32);
        }
        Self { regions, ranks }
    }

    pub fn smallest_first(&self) -> impl Iterator<Item = &'a Region> {
        self.regions.iter().copied()
    }

    /// The place of a cell's innermost region in [`Self::smallest_first`]. It is past the end for a cell in no region.
    pub fn innermost(&self, cell: u32) -> usize {
        self.ranks[cell as usize] as usize
    }
}
