//! Format 1 of the model file, as release 1.0.0 wrote it.
//!
//! The structs here are the format: no field is ever renamed, removed or given another type. The working types may
//! change freely, since only the conversions mention them.
//!
//! The container has three parts: the header as JSON, the coarse mesh as JSON, and the trained state.

mod header;
mod mesh;
mod trained;

use fidelift_plugin::{Error, Result};
use serde_json::Value;

use super::ModelFile;
use crate::mesh::CachedMesh;
use header::Header;
pub use mesh::Grid;

pub const VERSION: u32 = 1;

pub fn write(model: &ModelFile) -> Result<[Vec<u8>; 3]> {
    Ok([
        serde_json::to_vec(&Header::of(model)).map_err(Error::failed)?,
        serde_json::to_vec(&Grid::of(&model.cached_mesh.grid)).map_err(Error::failed)?,
        trained::write(&model.learned)?,
    ])
}

/// `None` if a part is damaged.
pub fn read([header, grid, trained]: [&[u8]; 3]) -> Option<ModelFile> {
    let header: Header = serde_json::from_slice(header).ok()?;
    let grid: Grid = serde_json::from_slice(grid).ok()?;
    let cached_mesh = CachedMesh::new(grid.into_working(), header.recipe());
    Some(header.into_working(cached_mesh, trained::read(trained)?))
}

/// The header's keys, which `inspect --json` prints.
pub fn header_json(model: &ModelFile) -> Value {
    serde_json::to_value(Header::of(model)).unwrap_or_default()
}
