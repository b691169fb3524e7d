//! Regions in the VTU files that fidelift writes: a number for each cell, and a field array that names each number.

use std::collections::BTreeSet;

use fidelift_plugin::Mesh;

use crate::mesh::Nesting;

/// The name of the cell array.
pub const ARRAY: &str = "region";
/// A field array with this in front of a region's name holds that region's number.
pub const NAME_PREFIX: &str = "region:";
/// The number of a cell that lies in no region.
const NO_REGION: i32 = -1;

pub struct Numbering<'a> {
    /// Each region's name and number. The empty name stands for the cells in no region, if there are any.
    pub names: Vec<(&'a str, i32)>,
    /// For each simplex, the number of its innermost region.
    pub cells: Vec<i32>,
}

impl<'a> Numbering<'a> {
    /// A region that is named by a number keeps it. The others take the free numbers from 1, in the mesh's order.
    pub fn of(mesh: &'a Mesh) -> Self {
        let own = |name: &str| name.parse::<i32>().ok().filter(|number| *number >= 0 && number.to_string() == name);
        let taken: BTreeSet<i32> = mesh.regions.iter().filter_map(|region| own(&region.name)).collect();
        let mut free = (1..i32::MAX).filter(|number| !taken.contains(number));
        let mut number = |name: &str| own(name).or_else(|| free.next()).unwrap_or(NO_REGION);
        let mut names: Vec<_> =
            mesh.regions.iter().map(|region| (region.name.as_str(), number(&region.name))).collect();

        let nesting = Nesting::of(mesh);
        let number_of = |name: &str| names.iter().find(|(known, _)| *known == name).map_or(NO_REGION, |it| it.1);
        let by_rank: Vec<i32> = nesting.smallest_first().map(|region| number_of(&region.name)).collect();
        let of_cell = |cell: u32| by_rank.get(nesting.innermost(cell)).copied().unwrap_or(NO_REGION);
        let cells: Vec<i32> = (0..mesh.cell_count() as u32).map(of_cell).collect();
        if cells.contains(&NO_REGION) {
            names.push(("", NO_REGION));
        }
        Self { names, cells }
    }
}
