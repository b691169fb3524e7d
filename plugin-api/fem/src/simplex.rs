//! The geometry of one point, line, triangle or tetrahedron, anywhere in space.

use fidelift_plugin::Mesh;

pub(crate) type Vector = [f64; 3];

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The measure of the simplex with these nodes; 1 for a point.
pub(crate) fn measure(points: &[Vector], nodes: &[u32]) -> f64 {
    let origin = points[nodes[0] as usize];
    let edge = |to: usize| std::array::from_fn(|axis| points[nodes[to] as usize][axis] - origin[axis]);
    let length = |vector| dot(vector, vector).sqrt();
    match nodes.len() {
        1 => 1.0,
        2 => length(edge(1)),
        3 => length(cross(edge(1), edge(2))) / 2.0,
        _ => dot(cross(edge(1), edge(2)), edge(3)).abs() / 6.0,
    }
}

/// The gradients of a cell's shape functions, which lie in the cell's own line or plane.
pub(crate) fn gradients<const N: usize>(corners: &[Vector; N]) -> [Vector; N] {
    let edge = |to: usize| std::array::from_fn(|axis| corners[to][axis] - corners[0][axis]);
    // The gradient for a corner is normal to the other edges, and rises by 1 along its own.
    let scaled = |normal: Vector, to: usize| {
        let scale = 1.0 / dot(normal, edge(to));
        normal.map(|component| component * scale)
    };
    let mut gradients = [[0.0; 3]; N];
    for to in 1..N {
        let normal = match N {
            2 => edge(1),
            3 => cross(cross(edge(1), edge(2)), edge(3 - to)),
            _ => cross(edge(to % 3 + 1), edge((to + 1) % 3 + 1)),
        };
        gradients[to] = scaled(normal, to);
        gradients[0] = std::array::from_fn(|axis| gradients[0][axis] - gradients[to][axis]);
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
