//! The nodes that the triangulation starts from.

use fidelift_fem::Locator;
use spade::{HasPosition, Point2, mitigate_underflow};

use super::arrangement::Arrangement;
use super::curve::{Curve, lines};
use super::sizing::{Field, Sizing};
use super::vector::Vector;
use crate::mesh::geometry::plan::Plan;
use crate::mesh::geometry::spacing::divide;

/// How far a lattice stays from the outlines, in sizes.
const MARGIN: f64 = 0.6;
/// The height of an equilateral triangle of side 1.
const ROW: f64 = 0.866_025_403_784_438_6;

#[derive(Clone, Copy)]
pub struct Node {
    pub at: Vector,
    pub size: f64,
    pub home: Home,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    Joint(u32),
    Piece(u32),
    Region(u32),
}

impl Node {
    pub fn new(at: Vector, size: f64, home: Home) -> Self {
        let Point2 { x, y } = mitigate_underflow(Point2::new(at.x, at.y));
        Self { at: Vector { x, y }, size, home }
    }
}

impl HasPosition for Node {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        Point2::new(self.at.x, self.at.y)
    }
}

pub struct Seeds {
    pub nodes: Vec<Node>,
    /// The edges along the outlines, each with its piece, and in that piece's direction.
    pub edges: Vec<([usize; 2], usize)>,
}

impl Seeds {
    pub fn new(plan: &Plan, arrangement: &Arrangement, sizing: &Sizing) -> Self {
        let mut seeds = Self { nodes: Vec::new(), edges: Vec::new() };
        let field = sizing.field();
        seeds.trace(arrangement, &field);
        // Each round halves the chords at fault, so these reach down to the tolerance.
        for _ in 0..20 {
            if !seeds.clear_chords(arrangement, &field) {
                break;
            }
        }
        let walls = lines(seeds.edges.iter().map(|(ends, _)| ends.map(|node| seeds.nodes[node].at.point())));
        let walls = Locator::new(&walls);
        let [low, high] = plan.bounds.map(Vector::of);
        for size in sizing.levels() {
            let lattice = Lattice { plan, field: &field, walls: &walls, size, origin: (low + high) * 0.5 };
            let half = ((plan.extent() / (ROW * size)) as u64 / 2 + 2).next_power_of_two() as i64;
            lattice.sow([-half; 2], 2 * half, &mut seeds.nodes);
        }
        seeds
    }

    fn add(&mut self, at: Vector, home: Home, field: &Field) -> usize {
        self.nodes.push(Node::new(at, field.size(at), home));
        self.nodes.len() - 1
    }

    fn trace(&mut self, arrangement: &Arrangement, field: &Field) {
        let mut joints = vec![None; arrangement.joints.len()];
        for (index, piece) in arrangement.pieces.iter().enumerate() {
            let [mut last, end] = piece.ends.map(|joint| {
                *joints[joint]
                    .get_or_insert_with(|| self.add(arrangement.joints[joint], Home::Joint(joint as u32), field))
            });
            // One chord alone could fall on another piece with the same ends.
            let curve = piece.curve;
            let fewest = if piece.curve.centre.is_some() { 2 } else { 1 };
            for fraction in divide(curve.length(), fewest, |fraction| field.size(curve.at(fraction))) {
                let node = self.add(curve.at(fraction), Home::Piece(index as u32), field);
                self.edges.push(([std::mem::replace(&mut last, node), node], index));
            }
            self.edges.push(([last, end], index));
        }
    }

    /// Halves each chord that has some other outline between it and its arc, and says if there was one.
    fn clear_chords(&mut self, arrangement: &Arrangement, field: &Field) -> bool {
        let curve = |&([from, to], piece): &([usize; 2], usize)| Curve {
            from: self.nodes[from].at,
            to: self.nodes[to].at,
            ..arrangement.pieces[piece].curve
        };
        let curves: Vec<Curve> = self.edges.iter().map(curve).collect();
        let boxes = lines(curves.iter().map(|curve| curve.bounds(0.0)));
        let locator = Locator::new(&boxes);
        let before = self.edges.len();
        for (index, arc) in curves.iter().enumerate() {
            let Some(centre) = arc.centre else { continue };
            let middle = arc.at(0.5);
            let foot = (arc.from + arc.to) * 0.5;
            let bulge = (middle - centre).unit();
            let sag = middle.distance(foot);
            let intrudes = |point: Vector| {
                let is_end = point == arc.from || point == arc.to;
                !is_end && point.distance(centre) < arc.radius() && (point - foot).dot(bulge) > -0.1 * sag
            };
            let mut is_blocked = false;
            locator.within(arc.bounds(sag), |other| {
                let curve = &curves[other];
                is_blocked |= self.edges[other].1 != self.edges[index].1
                    && [curve.from, curve.at(0.5), curve.to].into_iter().any(intrudes);
            });
            if is_blocked {
                let ([from, to], piece) = self.edges[index];
                let node = self.add(middle, Home::Piece(piece as u32), field);
                self.edges[index].0 = [from, node];
                self.edges.push(([node, to], piece));
            }
        }
        self.edges.len() > before
    }
}

/// Equilateral triangles over the zone of one size.
struct Lattice<'a> {
    plan: &'a Plan,
    field: &'a Field<'a>,
    walls: &'a Locator<'a>,
    size: f64,
    origin: Vector,
}

impl Lattice<'_> {
    fn point(&self, column: i64, row: i64) -> Vector {
        self.origin + Vector { x: column as f64 + 0.5 * (row & 1) as f64, y: ROW * row as f64 } * self.size
    }

    /// Adds the nodes of a square of `width` columns and rows. A square that is all in or all out needs one test.
    fn sow(&self, [column, row]: [i64; 2], width: i64, nodes: &mut Vec<Node>) {
        let (first, last) = (self.point(column, row), self.point(column + width - 1, row + width - 1));
        let centre = (first + last) * 0.5;
        let radius = first.distance(last) / 2.0;
        let depth = self.field.depth(centre, self.size, radius + self.size);
        if depth < -radius {
            return;
        }
        let clearance = self.walls.nearest(centre.point()).distance - MARGIN * self.size;
        if clearance >= radius {
            let top = self.plan.bodies.iter().rev().find(|body| body.contains(centre));
            let Some(region) = top.and_then(|body| body.region) else { return };
            if depth >= radius {
                let points = (0..width * width).map(|k| self.point(column + k % width, row + k / width));
                return nodes.extend(points.map(|at| Node::new(at, self.size, Home::Region(region as u32))));
            }
        }
        if width > 1 {
            let half = width / 2;
            (0..4).for_each(|k| self.sow([column + k % 2 * half, row + k / 2 * half], half, nodes));
        }
    }
}
