//! Finding the cells at a point or in a box.

mod simplex;

use std::array::from_fn;
use std::ops::Range;

use fidelift_plugin::Mesh;

pub use simplex::Simplex;

type Bounds = [[f64; 3]; 2];

/// The most cells in a leaf of the tree.
const LEAF: usize = 4;

/// A point of a mesh. See [`Locator`] for an example.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Location {
    /// The cell that holds it.
    pub cell: usize,
    /// The shape functions' values there, in the order of the cell's nodes; zero past the last.
    pub weights: [f64; 4],
    /// How far it is from the point that was asked for.
    pub distance: f64,
}

/// A tree of bounding boxes over a mesh's cells. It halves the cells, not the space, so grading
/// does not slow it.
///
/// ```
/// use fidelift_fem::Locator;
/// use fidelift_plugin::Mesh;
///
/// let mesh = Mesh::new(1, vec![[0.0; 3], [1.0, 0.0, 0.0], [3.0, 0.0, 0.0]], vec![0, 1, 1, 2]);
/// let locator = Locator::new(&mesh);
/// let inside = locator.locate([1.5, 0.0, 0.0]).unwrap();
/// assert_eq!((inside.cell, inside.weights), (1, [0.75, 0.25, 0.0, 0.0]));
/// assert_eq!(locator.locate([4.0, 0.0, 0.0]), None);
/// assert_eq!(locator.nearest([4.0, 0.0, 0.0]).distance, 1.0);
/// ```
#[derive(Clone, Debug)]
pub struct Locator<'a> {
    mesh: &'a Mesh,
    /// The cells, so ordered that each branch holds one stretch.
    order: Vec<u32>,
    /// The box of each branch; the children of `k` are `2k + 1` and `2k + 2`.
    boxes: Vec<Bounds>,
}

/// A branch's index and its stretch of cells.
struct Branch(usize, Range<usize>);

impl Branch {
    fn children(&self) -> Option<[Self; 2]> {
        let Self(index, cells) = self;
        let middle = cells.start + cells.len() / 2;
        (cells.len() > LEAF).then(|| [Self(2 * index + 1, cells.start..middle), Self(2 * index + 2, middle..cells.end)])
    }
}

impl<'a> Locator<'a> {
    /// Indexes a mesh.
    pub fn new(mesh: &'a Mesh) -> Self {
        let centre = |cell: usize| {
            let [low, high] = enclose(corners(mesh, cell));
            (from_fn(|axis| low[axis] + high[axis]), cell as u32)
        };
        let mut centres: Vec<([f64; 3], u32)> = (0..mesh.cell_count()).map(centre).collect();
        let leaves = centres.len().div_ceil(LEAF).next_power_of_two();
        let mut locator = Self { mesh, order: Vec::new(), boxes: vec![enclose([]); 2 * leaves] };
        locator.grow(Branch(0, 0..centres.len()), &mut centres);
        locator.order = centres.iter().map(|centre| centre.1).collect();
        locator
    }

    fn grow(&mut self, branch: Branch, centres: &mut [([f64; 3], u32)]) -> Bounds {
        let own = &mut centres[branch.1.clone()];
        self.boxes[branch.0] = match branch.children() {
            None => enclose(own.iter().flat_map(|centre| corners(self.mesh, centre.1 as usize))),
            Some(children) => {
                let [low, high] = enclose(own.iter().map(|centre| centre.0));
                let width = |axis: &usize| high[*axis] - low[*axis];
                let axis = (0..3).max_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
                own.select_nth_unstable_by(children[0].1.len(), |a, b| a.0[axis].total_cmp(&b.0[axis]));
                enclose(children.map(|child| self.grow(child, centres)).into_iter().flatten())
            }
        };
        self.boxes[branch.0]
    }

    /// Where `point` is, if it is in the mesh or within rounding of it.
    pub fn locate(&self, point: [f64; 3]) -> Option<Location> {
        let found = self.nearest(point);
        // Meshes are often stored in single precision.
        let rounding = f64::from(f32::EPSILON) * fidelift_numerics::point::distance(point, [0.0; 3]);
        let near = |size: f64| found.distance <= (1e-6 * size + rounding).min(1e-2 * size);
        (found.distance.is_finite() && near(Simplex::of(self.mesh, found.cell).size())).then_some(found)
    }

    /// The mesh's point that is closest to `point`. Its distance is infinite if the mesh is empty or
    /// `point` is not finite.
    pub fn nearest(&self, point: [f64; 3]) -> Location {
        let mut best = Location { cell: 0, weights: [1.0, 0.0, 0.0, 0.0], distance: f64::INFINITY };
        if point.iter().all(|value| value.is_finite()) {
            self.approach(self.root(), point, &mut best);
        }
        best
    }

    /// The closest point of the mesh to each node of another.
    ///
    /// Where two bodies touch and share no nodes, a field has two values. A node then takes the side that its own
    /// cells lie on.
    pub fn nodes_of(&self, other: &Mesh) -> Vec<Location> {
        /// The side is found this share of the way from a node to the centre of one of its cells.
        const INWARDS: f64 = 1e-4;
        let mut inside = other.points.clone();
        for cell in 0..other.cell_count() {
            let centre = Simplex::of(other, cell).point([1.0 / (other.dimension + 1) as f64; 4]);
            for node in other.cell(cell).iter().map(|&node| node as usize) {
                inside[node] = from_fn(|axis| (1.0 - INWARDS) * other.points[node][axis] + INWARDS * centre[axis]);
            }
        }
        let locate = |(&point, inside): (&[f64; 3], [f64; 3])| {
            let nearest = self.nearest(point);
            if nearest.weights[..=self.mesh.dimension].iter().all(|weight| *weight > INWARDS) {
                return nearest;
            }
            let cell = self.nearest(inside).cell;
            let is_joined = self.mesh.cell(cell).iter().any(|node| self.mesh.cell(nearest.cell).contains(node));
            let beside = Simplex::of(self.mesh, cell);
            let (weights, distance) = beside.closest(point);
            let touches = distance <= nearest.distance + 1e-6 * beside.size();
            if !is_joined && touches { Location { cell, weights, distance } } else { nearest }
        };
        other.points.iter().zip(inside).map(locate).collect()
    }

    fn approach(&self, branch: Branch, point: [f64; 3], best: &mut Location) {
        let Some(children) = branch.children() else {
            for cell in self.order[branch.1].iter().map(|&cell| cell as usize) {
                if gap(&enclose(corners(self.mesh, cell)), point) < best.distance {
                    let (weights, distance) = Simplex::of(self.mesh, cell).closest(point);
                    if distance < best.distance {
                        *best = Location { cell, weights, distance };
                    }
                }
            }
            return;
        };
        let mut children = children.map(|child| (gap(&self.boxes[child.0], point), child));
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (gap, child) in children {
            if gap < best.distance {
                self.approach(child, point, best);
            }
        }
    }

    /// Calls `visit` with each cell whose bounding box touches the box between two corners.
    pub fn within(&self, bounds: [[f64; 3]; 2], mut visit: impl FnMut(usize)) {
        self.descend(self.root(), &bounds, &mut visit);
    }

    fn descend(&self, branch: Branch, bounds: &Bounds, visit: &mut dyn FnMut(usize)) {
        if !touch(&self.boxes[branch.0], bounds) {
            return;
        }
        match branch.children() {
            Some(children) => children.into_iter().for_each(|child| self.descend(child, bounds, visit)),
            None => self.order[branch.1]
                .iter()
                .map(|&cell| cell as usize)
                .filter(|&cell| touch(&enclose(corners(self.mesh, cell)), bounds))
                .for_each(visit),
        }
    }

    fn root(&self) -> Branch {
        Branch(0, 0..self.order.len())
    }
}

fn corners(mesh: &Mesh, cell: usize) -> impl Iterator<Item = [f64; 3]> {
    mesh.cell(cell).iter().map(|&node| mesh.points[node as usize])
}

fn enclose(points: impl IntoIterator<Item = [f64; 3]>) -> Bounds {
    points.into_iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], point| {
        [from_fn(|axis| low[axis].min(point[axis])), from_fn(|axis| high[axis].max(point[axis]))]
    })
}

fn touch(a: &Bounds, b: &Bounds) -> bool {
    (0..3).all(|axis| a[0][axis] <= b[1][axis] && b[0][axis] <= a[1][axis])
}

fn gap(bounds: &Bounds, point: [f64; 3]) -> f64 {
    fidelift_numerics::point::distance(point, from_fn(|axis| point[axis].max(bounds[0][axis]).min(bounds[1][axis])))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Cells that shrink from 1 to 1e-6 along a spiral.
    fn spiral(dimension: usize) -> Mesh {
        let point =
            |k: usize| [(1.1 * k as f64).cos(), (1.1 * k as f64).sin(), 1.0].map(|x| x * 0.87f64.powi(k as i32));
        let cells = (0..100).flat_map(|first| first..=first + dimension as u32).collect();
        Mesh::new(dimension, (0..100 + dimension).map(point).collect(), cells)
    }

    #[test]
    fn the_tree_finds_what_a_search_of_all_cells_finds() {
        for mesh in [1, 2, 3].map(spiral) {
            let locator = Locator::new(&mesh);
            for point in mesh.points.iter().map(|&[x, y, z]| [1.3 * y, x, 0.9 * z]) {
                let distances = (0..mesh.cell_count()).map(|cell| Simplex::of(&mesh, cell).closest(point).1);
                let least = distances.fold(f64::INFINITY, f64::min);
                assert!((locator.nearest(point).distance - least).abs() <= 1e-14 * point[2]);
            }
            for cell in 0..mesh.cell_count() {
                let share = 1.0 / (mesh.dimension + 1) as f64;
                let weights = from_fn(|corner| if corner <= mesh.dimension { share } else { 0.0 });
                let centre = Simplex::of(&mesh, cell).point(weights);
                let found = locator.locate(centre).unwrap();
                let back = Simplex::of(&mesh, found.cell).point(found.weights);
                assert!(fidelift_numerics::point::distance(back, centre) < 1e-13 * centre[2]);
            }
            assert_eq!(locator.locate([0.0, 0.0, -1e-3]), None);
            assert_eq!(locator.locate([f64::NAN; 3]), None);
        }
    }

    #[test]
    fn the_closest_point_may_be_on_a_face_an_edge_or_a_corner() {
        let cell = Simplex::new(&[[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.]]);
        assert_eq!(cell.closest([0.25, -2.0, 0.5]), ([0.25, 0.25, 0.0, 0.5], 2.0));
        assert_eq!(cell.closest([-3.0, 0.25, -4.0]), ([0.75, 0.0, 0.25, 0.0], 5.0));
        assert_eq!(cell.closest([0.0, 0.0, 3.0]), ([0.0, 0.0, 0.0, 1.0], 2.0));
    }
}
