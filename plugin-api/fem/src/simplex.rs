//! The geometry of one point, line, triangle or tetrahedron, anywhere in space.

pub(crate) use fidelift_numerics::point::{Point as Vector, dot};
use fidelift_numerics::point::{cross, length};
use fidelift_plugin::Mesh;

/// a + scale b
#[inline(always)]
pub(crate) fn plus(a: Vector, scale: f64, b: Vector) -> Vector {
    [a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]]
}

/// The measure of the simplex with these nodes; 1 for a point.
#[inline]
pub(crate) fn measure(points: &[Vector], nodes: &[u32]) -> f64 {
    let origin = points[nodes[0] as usize];
    let edge = |to: usize| plus(points[nodes[to] as usize], -1.0, origin);
    match nodes.len() {
        1 => 1.0,
        2 => length(edge(1)),
        3 => length(cross(edge(1), edge(2))) / 2.0,
        _ => dot(cross(edge(1), edge(2)), edge(3)).abs() / 6.0,
    }
}

/// The gradients of a cell's shape functions, which lie in the cell's own line or plane.
#[inline(always)]
pub(crate) fn gradients<const N: usize>(corners: &[Vector; N]) -> [Vector; N] {
    let edge = |to: usize| plus(corners[to], -1.0, corners[0]);
    let mut gradients = [[0.0; 3]; N];
    for to in 1..N {
        // The gradient for a corner is normal to the other edges, and rises by 1 along its own.
        let normal = match N {
            2 => edge(1),
            3 => cross(cross(edge(1), edge(2)), edge(3 - to)),
            _ => cross(edge(to % 3 + 1), edge((to + 1) % 3 + 1)),
        };
        gradients[to] = plus([0.0; 3], 1.0 / dot(normal, edge(to)), normal);
        gradients[0] = plus(gradients[0], -1.0, gradients[to]);
    }
    gradients
}

/// The length, area or volume of a cell.
///
/// ```
/// let mesh = fidelift_plugin::Mesh::new(2, vec![[0., 0., 0.], [2., 0., 0.], [0., 0., 3.]], vec![0, 1, 2]);
/// assert_eq!(fidelift_fem::cell_measure(&mesh, 0), 3.0);
/// ```
pub fn cell_measure(mesh: &Mesh, cell: usize) -> f64 {
    measure(&mesh.points, mesh.cell(cell))
}
