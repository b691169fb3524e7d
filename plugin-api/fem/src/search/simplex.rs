//! Barycentric coordinates in one cell.

use std::array::from_fn;

use fidelift_numerics::point::{Point, cross, distance, dot, minus};
use fidelift_plugin::Mesh;

/// A line, triangle or tetrahedron anywhere in space. Weights past its last corner are zero.
///
/// ```
/// let triangle = fidelift_fem::Simplex::new(&[[0., 0., 0.], [2., 0., 0.], [0., 2., 0.]]);
/// assert_eq!(triangle.measure(), 2.0);
/// assert_eq!(triangle.weights([1.0, 0.5, 7.0]), [0.25, 0.5, 0.25, 0.0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    corners: [Point; 4],
    count: usize,
    /// The gradients of the weights of all corners but the first.
    gradients: [Point; 3],
    measure: f64,
}

impl Simplex {
    /// The simplex of one to four corners.
    ///
    /// # Panics
    ///
    /// If there are none, or more.
    pub fn new(corners: &[Point]) -> Self {
        let count = corners.len();
        assert!((1..=4).contains(&count), "a simplex has one to four corners");
        let corners: [Point; 4] = from_fn(|corner| corners[corner.min(count - 1)]);
        let [a, b, c] = from_fn(|edge| minus(corners[edge + 1], corners[0]));
        let (duals, determinant, measure) = match count {
            1 => ([[0.0; 3]; 3], 1.0, 1.0),
            2 => ([a, [0.0; 3], [0.0; 3]], dot(a, a), dot(a, a).sqrt()),
            3 => {
                let normal = cross(a, b);
                let square = dot(normal, normal);
                ([cross(b, normal), cross(normal, a), [0.0; 3]], square, square.sqrt() / 2.0)
            }
            _ => {
                let determinant = dot(a, cross(b, c));
                ([cross(b, c), cross(c, a), cross(a, b)], determinant, determinant.abs() / 6.0)
            }
        };
        let inverse = 1.0 / determinant;
        Self { corners, count, gradients: duals.map(|dual| dual.map(|value| value * inverse)), measure }
    }

    /// One cell of a mesh.
    pub fn of(mesh: &Mesh, cell: usize) -> Self {
        let nodes = mesh.cell(cell);
        let corners: [Point; 4] = from_fn(|corner| mesh.points[nodes[corner.min(mesh.dimension)] as usize]);
        Self::new(&corners[..nodes.len()])
    }

    /// Its corners.
    pub fn corners(&self) -> &[Point] {
        &self.corners[..self.count]
    }

    /// Its length, area or volume.
    pub fn measure(&self) -> f64 {
        self.measure
    }

    /// The lowest and the highest corner of its bounding box.
    pub fn bounds(&self) -> [Point; 2] {
        super::enclose(self.corners().iter().copied())
    }

    /// The diagonal of its bounding box.
    pub fn size(&self) -> f64 {
        let [low, high] = self.bounds();
        distance(low, high)
    }

    /// The corners' weights at the foot of `point` on its line or plane; some are negative outside.
    pub fn weights(&self, point: Point) -> [f64; 4] {
        let offset = minus(point, self.corners[0]);
        let [b, c, d] = self.gradients.map(|gradient| dot(gradient, offset));
        [1.0 - b - c - d, b, c, d]
    }

    /// The point with these weights.
    pub fn point(&self, weights: [f64; 4]) -> Point {
        let origin = self.corners[0];
        let along = |axis: usize| (1..4).map(|k| weights[k] * (self.corners[k][axis] - origin[axis])).sum::<f64>();
        from_fn(|axis| origin[axis] + along(axis))
    }

    /// How far `point` is from its line or plane.
    pub fn height(&self, point: Point) -> f64 {
        distance(point, self.point(self.weights(point)))
    }

    /// The weights of its point that is closest to `point`, and the distance to that.
    pub(super) fn closest(&self, point: Point) -> ([f64; 4], f64) {
        let weights = self.weights(point);
        // A cell of no measure has NaN weights, and is searched through its facets.
        let beyond = |corner: &usize| weights[*corner] < 0.0 || weights[*corner].is_nan();
        let on_facet = |opposite: usize| {
            let mut corners = self.corners;
            corners[opposite..].rotate_left(1);
            let (mut weights, distance) = Self::new(&corners[..self.count - 1]).closest(point);
            weights[opposite..].rotate_right(1);
            (weights, distance)
        };
        let facets = (0..self.count).filter(|_| self.count > 1).filter(beyond).map(on_facet);
        facets.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_else(|| (weights, distance(point, self.point(weights))))
    }
}
