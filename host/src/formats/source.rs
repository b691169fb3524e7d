//! What every reader offers, and which reader a file needs.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};
use serde::Serialize;

use super::cells::{Cells, Point};
use super::{gmsh, text};

/// A mesh as a file holds it, faults and all.
#[derive(Clone, Debug, Default)]
pub struct Raw {
    pub points: Vec<Point>,
    /// Cells of all dimensions.
    pub cells: Cells,
    /// For each cell, its place in `memberships`; empty if the file has no groups.
    pub membership: Vec<u32>,
    /// Lists of group numbers.
    pub memberships: Vec<Vec<i64>>,
    /// The names of groups, by dimension and number.
    pub names: BTreeMap<(usize, i64), String>,
    /// Whether several pieces were joined, which repeat the points that they share.
    pub in_pieces: bool,
    /// The number of ghost cells left out.
    pub ghosts: usize,
}

/// An array that a file offers.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Field {
    pub name: String,
    pub components: usize,
    /// Whether the values belong to nodes, not to cells.
    #[serde(skip)]
    pub nodal: bool,
}

/// One nodal field at one time.
pub struct Values {
    /// Point by point, in the file's order. NaN where the file gives none.
    pub values: Vec<f64>,
    pub components: usize,
    /// The points that they belong to, where each step has its own.
    pub points: Option<Vec<Point>>,
}

/// A mesh or result file, of which one step at a time is read. Its errors name the file at fault.
pub trait Source: Send + Sync {
    /// The format's name.
    fn format(&self) -> String;

    /// The mesh at a step.
    fn mesh(&self, step: usize) -> Result<Raw>;

    /// The arrays on offer.
    fn fields(&self) -> Result<Vec<Field>>;

    /// The time of each step that holds a field, in the file's order.
    fn times(&self, field: Option<&str>) -> Vec<f64>;

    /// A nodal field at one of its steps.
    fn values(&self, step: usize, field: &str) -> Result<Values>;

    /// The file that holds a step, for messages.
    fn file(&self, step: usize) -> PathBuf;

    /// Every file that is read.
    fn files(&self) -> Vec<PathBuf> {
        vec![self.file(0)]
    }
}

/// The file's extension, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Opens a file by its first bytes, or failing that by its extension.
pub fn open(path: &Path) -> Result<Box<dyn Source>> {
    let mut start = Vec::new();
    text::open(path)?.0.take(2048).read_to_end(&mut start).map_err(|error| text::unreadable(path, &error))?;
    if start.is_empty() {
        return Err(Error::in_file(path, "the file is empty"));
    }
    // Without its zeros, UTF-16 shows the same words.
    start.retain(|&byte| byte != 0);
    let has = |words: &str| super::scan::find(&start, words.as_bytes()).is_some();
    Ok(match extension(path).as_str() {
        _ if has("$MeshFormat") => Box::new(gmsh::File::open(path)?),
        "msh" => Box::new(gmsh::File::open(path)?),
        _ => {
            return Err(Error::in_file(path, "the format is not known")
                .help("the known formats are .msh, .vtk, .vtu, .pvtu, .pvd and .xdmf, and .npy or .npz with a mesh"));
        }
    })
}
