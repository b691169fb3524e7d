//! VTK's formats: legacy, VTU, and the PVTU and PVD files that list others.
//!
//! These are parsed here because the vtkio crate fails on legacy version 5.1, and sets memory aside for whatever
//! size a header claims.

mod collection;
mod encoding;
mod legacy;
pub(super) mod regions;
mod vtu;

pub use collection::Collection;
use fidelift_plugin::{Error, Result};
pub use legacy::Legacy;
pub use vtu::Vtu;

use super::source::indices;
use crate::mesh::Raw;

const GHOSTS: [&str; 2] = ["vtkGhostType", "vtkGhostLevels"];
/// The bits of `vtkGhostType` for a cell that is a duplicate, refined or hidden. The others describe its neighbours.
const GHOST_CELL: u8 = 1 | 8 | 32;
/// The bits for a point that is a duplicate or hidden.
const GHOST_POINT: u8 = 1 | 2;

/// Which cells or points an array of [`GHOSTS`] marks. In the older `vtkGhostLevels`, every level but 0 is a ghost.
fn ghosts(name: &str, values: &[f64], bits: u8) -> Vec<bool> {
    let bits = if name == GHOSTS[0] { bits } else { u8::MAX };
    values.iter().map(|&flags| flags as u8 & bits != 0).collect()
}

/// A grid's arrays, which all VTK formats share.
#[derive(Default)]
struct Arrays {
    points: Vec<f64>,
    connectivity: Vec<f64>,
    /// Where each cell ends in `connectivity`.
    ends: Vec<f64>,
    types: Vec<f64>,
    ghost_cells: Vec<bool>,
    ghost_points: Vec<bool>,
    tags: Vec<f64>,
}

impl Arrays {
    fn mesh(&self) -> Result<Raw> {
        if self.ends.len() != self.types.len() {
            return Err(Error::input(format!("{} cells have {} types", self.ends.len(), self.types.len())));
        }
        let mut raw = Raw {
            points: self.points.as_chunks().0.to_vec(),
            ghost_points: self.ghost_points.clone(),
            ..Raw::default()
        };
        let nodes = indices(&self.connectivity)?;
        let mut start = 0;
        let mut tags = Vec::new();
        for (cell, (&end, &code)) in self.ends.iter().zip(&self.types).enumerate() {
            let nodes = nodes.get(start..end as usize).ok_or_else(|| Error::input("the cells' offsets are damaged"))?;
            start = end as usize;
            if self.ghost_cells.get(cell) == Some(&true) {
                raw.ghosts += 1;
                continue;
            }
            raw.cells.push_vtk(code as i64, nodes, &raw.points)?;
            self.tags.get(cell).into_iter().for_each(|&tag| tags.resize(raw.cells.len(), tag));
        }
        raw.tag(&tags);
        Ok(raw)
    }
}
