//! Gmsh's element types.

use crate::mesh::cells::{Kind, Shape};

/// The cell of an element type, and for each of VTK's nodes its place in Gmsh's order, where the two differ.
pub fn element(code: i64) -> Option<(Kind, &'static [usize])> {
    use Shape::*;
    let (shape, nodes, order): (_, _, &[usize]) = match code {
        15 => (Vertex, 1, &[]),
        1..=7 => {
            let shape = [Line, Triangle, Quadrilateral, Tetrahedron, Hexahedron, Wedge, Pyramid][code as usize - 1];
            return Some((Kind::linear(shape), &[]));
        }
        8 => (Line, 3, &[]),
        9 => (Triangle, 6, &[]),
        10 => (Quadrilateral, 9, &[]),
        16 => (Quadrilateral, 8, &[]),
        11 => (Tetrahedron, 10, &[0, 1, 2, 3, 4, 5, 6, 7, 9, 8]),
        12 => (Hexahedron, 27, &HEXAHEDRON),
        17 => (Hexahedron, 20, &HEXAHEDRON[..20]),
        13 => (Wedge, 18, &WEDGE),
        18 => (Wedge, 15, &WEDGE[..15]),
        19 => (Pyramid, 13, &[0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12]),
        _ => {
            let (shape, nodes) = match code {
                14 => (Pyramid, 14),
                20..=25 => (Triangle, [9, 10, 12, 15, 15, 21][code as usize - 20]),
                26..=28 => (Line, code as u16 - 22),
                29..=33 => (Tetrahedron, [20, 35, 56, 22, 28][code as usize - 29]),
                36..=41 => (Quadrilateral, [16, 25, 36, 12, 16, 20][code as usize - 36]),
                42..=46 => (Triangle, [28, 36, 45, 55, 66][code as usize - 42]),
                47..=51 => (Quadrilateral, [49, 64, 81, 100, 121][code as usize - 47]),
                52..=56 => (Triangle, [18, 21, 24, 27, 30][code as usize - 52]),
                57..=61 => (Quadrilateral, [24, 28, 32, 36, 40][code as usize - 57]),
                62..=66 => (Line, code as u16 - 55),
                71..=75 => (Tetrahedron, [84, 120, 165, 220, 286][code as usize - 71]),
                79..=83 => (Tetrahedron, [34, 40, 46, 52, 58][code as usize - 79]),
                90 | 91 => (Wedge, [40, 75][code as usize - 90]),
                92..=98 => (Hexahedron, [64, 125, 216, 343, 512, 729, 1000][code as usize - 92]),
                99..=105 => (Hexahedron, [32, 44, 56, 68, 80, 92, 104][code as usize - 99]),
                106..=110 => (Wedge, [126, 196, 288, 405, 550][code as usize - 106]),
                111..=117 => (Wedge, [24, 33, 42, 51, 60, 69, 78][code as usize - 111]),
                118..=124 => (Pyramid, [30, 55, 91, 140, 204, 285, 385][code as usize - 118]),
                125..=131 => (Pyramid, [21, 29, 37, 45, 53, 61, 69][code as usize - 125]),
                137 => (Tetrahedron, 16),
                _ => return None,
            };
            return Some((Kind { nodes, ..Kind::linear(shape) }, &[]));
        }
    };
    Some((Kind::with_nodes(shape, nodes), order))
}

const HEXAHEDRON: [usize; 27] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26];
const WEDGE: [usize; 18] = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16];
