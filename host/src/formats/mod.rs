//! Reading and writing meshes, results and tables.
//!
//! Each reader is a [`Source`] that gives the file's own points and cells as a [`Raw`] mesh.
//! [`Grid`] then makes clean simplices of them, and remembers the way back.

mod cells;
pub mod gmsh;
mod grid;
pub mod npy;
pub mod numpy;
mod polygon;
pub mod pvd;
mod scan;
mod source;
pub mod table;
pub mod text;
mod vtk;
mod xdmf;
mod xml;

use std::path::Path;

use fidelift_plugin::Result;

pub use cells::{Cells, Kind, Shape};
pub use grid::{Built, Grid, Purpose, Treatment, UserMesh};
pub use source::{Field, Outline, Raw, Source, Values, extension, open};

/// The mesh in a file of any known format.
pub fn read_mesh(path: &Path) -> Result<Grid> {
    let raw = open(path)?.mesh(0, None)?;
    Ok(Built::new(raw, path, Purpose::Solving)?.grid)
}
