//! What every reader offers, and which reader a file needs.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};
use serde::Serialize;

use super::cells::{Cells, Point};
use super::vtk::{Collection, Legacy, Vtu};
use super::xdmf::Xdmf;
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
    /// Whether each point only mirrors one that another piece owns. Points past the end do not.
    pub ghost_points: Vec<bool>,
}

impl Raw {
    /// Puts each cell in the group that its tag numbers, if there is a whole number for each.
    pub(super) fn tag(&mut self, tags: &[f64]) {
        if tags.len() == self.cells.len() && tags.iter().all(|tag| tag.fract() == 0.0) {
            let mut places = BTreeMap::new();
            let place = |&tag: &f64| {
                *places.entry(tag as i64).or_insert_with(|| {
                    self.memberships.push(vec![tag as i64]);
                    self.memberships.len() as u32 - 1
                })
            };
            self.membership = tags.iter().map(place).collect();
        }
    }

    /// Several pieces as one mesh.
    pub(super) fn join(mut pieces: impl Iterator<Item = Result<Self>>) -> Result<Self> {
        let mut whole = pieces.next().transpose()?.unwrap_or_default();
        for piece in pieces {
            let piece = piece?;
            whole
                .cells
                .nodes
                .extend(piece.cells.nodes.iter().map(|node| node.saturating_add(whole.points.len() as u32)));
            whole.cells.kinds.extend(piece.cells.kinds);
            whole.ghost_points.resize(whole.points.len(), false);
            whole.ghost_points.extend(piece.ghost_points);
            whole.points.extend(piece.points);
            whole.names.extend(piece.names);
            whole.membership.extend(piece.membership.iter().map(|place| place + whole.memberships.len() as u32));
            whole.memberships.extend(piece.memberships);
            whole.ghosts += piece.ghosts;
            whole.in_pieces = true;
        }
        if whole.membership.len() != whole.cells.len() {
            whole.membership.clear();
        }
        Ok(whole)
    }
}

/// The array that numbers materials, by its name among the cell arrays.
pub(super) fn tag_array<'a, T>(arrays: impl Iterator<Item = (T, &'a str)>) -> Option<T> {
    const WORDS: [&str; 10] =
        ["physical", "material", "mat_id", "mtl_id", "region", "tag", "marker", "entityid", "geometryid", "attribute"];
    let rank = |name: &str| WORDS.iter().position(|word| name.to_lowercase().contains(word));
    arrays.filter_map(|(array, name)| Some((rank(name)?, array))).min_by_key(|ranked| ranked.0).map(|ranked| ranked.1)
}

/// Numbers as indices from 0.
pub(super) fn indices(values: &[f64]) -> Result<Vec<u32>> {
    match values.iter().find(|&&value| f64::from(value as u32) != value) {
        Some(value) => Err(Error::input(format!("a cell has the index {value}"))),
        None => Ok(values.iter().map(|&value| value as u32).collect()),
    }
}

/// Points from coordinates along the first `axes` axes.
pub(super) fn points(coordinates: &[f64], axes: usize) -> Result<Vec<Point>> {
    if axes > 3 || !coordinates.len().is_multiple_of(axes) {
        return Err(Error::input(format!("{} coordinates do not make points of {axes}", coordinates.len())));
    }
    Ok(coordinates.chunks(axes).map(|point| [0, 1, 2].map(|axis| point.get(axis).copied().unwrap_or(0.0))).collect())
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
    /// Of the mesh that they belong to, where each step has its own.
    pub outline: Option<Outline>,
}

/// Enough of a step's mesh to see that it has changed, without the cost of reading its cells.
#[derive(Default, PartialEq)]
pub struct Outline {
    pub points: Vec<Point>,
    /// The number of cells that are no ghosts, or any other count that grows with it.
    pub cells: usize,
}

impl Values {
    /// The values of several pieces, in the order of [`Raw::join`].
    pub(super) fn join(pieces: impl Iterator<Item = Result<Self>>) -> Result<Self> {
        let mut whole = Self { values: Vec::new(), components: 1, outline: None };
        for piece in pieces {
            let piece = piece?;
            if !piece.values.is_empty() {
                whole.components = piece.components;
            }
            whole.values.extend(piece.values);
            if let Some(Outline { points, cells }) = piece.outline {
                let outline = whole.outline.get_or_insert_default();
                outline.points.extend(points);
                outline.cells += cells;
            }
        }
        Ok(whole)
    }
}

/// A mesh or result file, of which one step at a time is read. Its errors name the file at fault.
pub trait Source: Send + Sync {
    /// The format's name.
    fn format(&self) -> String;

    /// The mesh at one of a field's steps.
    fn mesh(&self, step: usize, field: Option<&str>) -> Result<Raw>;

    /// The arrays on offer.
    fn fields(&self) -> Result<Vec<Field>>;

    /// The time of each step that holds a field, in the file's order.
    fn times(&self, field: Option<&str>) -> Vec<f64>;

    /// The number of times at which the file has steps, but none with this field.
    fn times_without(&self, _field: &str) -> usize {
        0
    }

    /// A nodal field at one of its steps.
    fn values(&self, step: usize, field: &str) -> Result<Values>;

    /// The file that holds one of a field's steps, for messages.
    fn file(&self, step: usize, field: &str) -> PathBuf;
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
    // deal.II puts the legacy format's first line into a comment of its XML.
    let is_xml = start.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<');
    Ok(match extension(path).as_str() {
        _ if !is_xml && has("$MeshFormat") => Box::new(gmsh::File::open(path)?),
        _ if !is_xml && has("# vtk DataFile") => Box::new(Legacy::open(path)?),
        _ if has("<Xdmf") => Box::new(Xdmf::open(path)?),
        _ if has("<Collection") || has("<PUnstructuredGrid") => Box::new(Collection::open(path)?),
        "pvd" | "pvtu" => Box::new(Collection::open(path)?),
        _ if has("<VTKFile") => Box::new(Vtu::open(path)?),
        "msh" => Box::new(gmsh::File::open(path)?),
        "vtk" => Box::new(Legacy::open(path)?),
        "vtu" => Box::new(Vtu::open(path)?),
        "xdmf" | "xmf" => Box::new(Xdmf::open(path)?),
        "npy" | "npz" => {
            let arrays = super::numpy::arrays(path)?;
            let shapes = fidelift_plugin::list(arrays.iter().map(|array| format!("{} {:?}", array.name, array.shape)));
            return Err(Error::in_file(path, format!("NumPy arrays hold no mesh; this file has {shapes}"))
                .help("in a manifest, give their mesh as `mesh` beside `results`"));
        }
        "h5" | "hdf5" => return Err(Error::in_file(path, "this is bare HDF5").help("name the .xdmf file beside it")),
        _ => {
            return Err(Error::in_file(path, "the format is not known")
                .help("the known formats are .msh, .vtk, .vtu, .pvtu, .pvd and .xdmf, and .npy or .npz with a mesh"));
        }
    })
}
