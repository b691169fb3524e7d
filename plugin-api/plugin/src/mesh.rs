//! Simplex meshes.

use serde::{Deserialize, Serialize};

/// A mesh of lines, triangles or tetrahedra. Every node belongs to a cell.
///
/// Points always have three coordinates, so a line or a surface may lie anywhere in space.
/// Cells may have either orientation.
///
/// ```
/// use fidelift_plugin::Mesh;
///
/// let mesh = Mesh::new(2, vec![[0., 0., 0.], [1., 0., 0.], [0., 1., 0.]], vec![0, 1, 2]);
/// assert_eq!((mesh.node_count(), mesh.cell_count()), (3, 1));
/// assert_eq!(mesh.cell(0), [0, 1, 2]);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mesh {
    /// What messages call the mesh, usually its file's name.
    pub name: String,
    /// 1 for lines, 2 for triangles, 3 for tetrahedra.
    pub dimension: usize,
    /// The nodes' coordinates.
    pub points: Vec<[f64; 3]>,
    /// `dimension + 1` nodes for each cell.
    pub cells: Vec<u32>,
    /// Named sets of cells. A cell may be in several, or in none.
    pub regions: Vec<Region>,
    /// Named sets of facets, on the outside or within.
    pub boundaries: Vec<Boundary>,
}

/// A named set of cells.
///
/// ```
/// let metal = fidelift_plugin::Region { name: "metal".into(), cells: vec![0, 1] };
/// assert_eq!(metal.cells.len(), 2);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// The name; a group with only a number is named by that.
    pub name: String,
    /// The cells' indices, ascending.
    pub cells: Vec<u32>,
}

/// A named set of facets.
///
/// ```
/// let two_edges = fidelift_plugin::Boundary { name: "wall".into(), facets: vec![0, 1, 1, 2] };
/// assert_eq!(two_edges.facets.chunks(2).count(), 2);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Boundary {
    /// The name; a group with only a number is named by that.
    pub name: String,
    /// [`Mesh::dimension`] nodes for each facet.
    pub facets: Vec<u32>,
}

impl Mesh {
    /// A mesh with no regions and no boundaries.
    pub fn new(dimension: usize, points: Vec<[f64; 3]>, cells: Vec<u32>) -> Self {
        Self { name: "the mesh".to_owned(), dimension, points, cells, regions: Vec::new(), boundaries: Vec::new() }
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.points.len()
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.cells.len() / (self.dimension + 1)
    }

    /// The nodes of one cell.
    pub fn cell(&self, index: usize) -> &[u32] {
        let corners = self.dimension + 1;
        &self.cells[index * corners..][..corners]
    }

    /// The region of that name.
    pub fn region(&self, name: &str) -> Option<&Region> {
        self.regions.iter().find(|region| region.name == name)
    }

    /// The boundary of that name.
    pub fn boundary(&self, name: &str) -> Option<&Boundary> {
        self.boundaries.iter().find(|boundary| boundary.name == name)
    }

    /// The lowest and the highest corner of the bounding box.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let mut bounds = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];
        for point in &self.points {
            for (axis, &value) in point.iter().enumerate() {
                bounds[0][axis] = bounds[0][axis].min(value);
                bounds[1][axis] = bounds[1][axis].max(value);
            }
        }
        bounds
    }
}
