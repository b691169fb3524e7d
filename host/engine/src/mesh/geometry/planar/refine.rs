//! Delaunay refinement: a triangle that is too large or too thin gets a node at its circumcentre.
//!
//! spade's own refinement knows neither a size field nor arcs.

use std::collections::{HashMap, VecDeque};

use fidelift_plugin::{Error, Mesh, Result};
use spade::handles::{FixedDirectedEdgeHandle, FixedFaceHandle, FixedVertexHandle, InnerTag};
use spade::{ConstrainedDelaunayTriangulation, HasPosition, Triangulation};

use super::arrangement::Arrangement;
use super::curve::Curve;
use super::seeds::{Home, Node, Seeds};
use super::sizing::{Field, Sizing};
use super::vector::Vector;
use crate::mesh::geometry::names::{Draft, Facet};
use crate::mesh::geometry::plan::Plan;

/// The largest circumradius, in sizes. Edges then come out one size long on average.
const LARGEST: f64 = 0.75;
/// The largest ratio of circumradius to shortest edge, `1 / (2 sin 28°)`.
const THINNEST: f64 = 1.065;
/// Outlines that meet at less than 60° have thin triangles between them whatever is done. These are
/// mended until the gap is this share of the size.
const WEDGE: f64 = 1.0 / 12.0;
/// The nodes that narrow gaps may add to the number expected.
const MOST_UNFORESEEN: f64 = 500_000.0;

type Face = FixedFaceHandle<InnerTag>;

pub struct Triangles<'a> {
    cdt: ConstrainedDelaunayTriangulation<Node>,
    arrangement: &'a Arrangement,
    field: Field<'a>,
    /// The piece of each edge along an outline, by its nodes in that piece's direction.
    edges: HashMap<[usize; 2], usize>,
    /// The pieces that end at each joint.
    meeting: Vec<Vec<usize>>,
    shortest: f64,
    most_nodes: usize,
}

fn too_narrow(at: Vector) -> Error {
    Error::input(format!("the gap between outlines near ({}, {}) is too narrow to mesh", at.x as f32, at.y as f32))
        .at("shapes")
        .blame_name()
        .help("make the shapes meet exactly there, or move them apart")
}

impl<'a> Triangles<'a> {
    pub fn new(plan: &Plan, arrangement: &'a Arrangement, sizing: &'a Sizing, seeds: Seeds) -> Result<Self> {
        let Seeds { nodes, edges } = seeds;
        let places: Vec<Vector> =
            nodes.iter().take_while(|it| !matches!(it.home, Home::Region(_))).map(|it| it.at).collect();
        let count = nodes.len();
        let mut conflict = None;
        let constraints = edges.iter().map(|edge| edge.0).collect();
        let cdt =
            ConstrainedDelaunayTriangulation::try_bulk_load_cdt(nodes, constraints, |ends| conflict = Some(ends[0]))
                .map_err(|error| Error::failed(format!("the geometry cannot be triangulated: {error}")))?;
        let is_lost = |ends: &[usize; 2]| {
            let [from, to] = ends.map(FixedVertexHandle::from_index);
            cdt.num_vertices() != count || !cdt.exists_constraint(from, to)
        };
        if let Some(node) = conflict.or(edges.iter().map(|edge| edge.0).find(is_lost).map(|ends| ends[0])) {
            return Err(too_narrow(places[node]));
        }
        let mut meeting = vec![Vec::new(); arrangement.joints.len()];
        for (index, piece) in arrangement.pieces.iter().enumerate() {
            piece.ends.iter().for_each(|&joint| meeting[joint].push(index));
        }
        let field = sizing.field();
        let edges = edges.into_iter().collect();
        let shortest = 10.0 * plan.tolerance();
        let most_nodes = (2.0 * sizing.nodes + MOST_UNFORESEEN) as usize;
        Ok(Self { cdt, arrangement, field, edges, meeting, shortest, most_nodes })
    }

    /// The piece under a constrained edge, and 0 if they run the same way, else 1.
    fn piece(&self, edge: FixedDirectedEdgeHandle) -> Option<(usize, usize)> {
        let [from, to] = self.cdt.directed_edge(edge).vertices().map(|vertex| vertex.index());
        let forward = self.edges.get(&[from, to]).map(|&piece| (piece, 0));
        forward.or_else(|| self.edges.get(&[to, from]).map(|&piece| (piece, 1)))
    }

    fn region(&self, face: Face) -> Option<u32> {
        let face = self.cdt.face(face);
        for vertex in face.vertices() {
            if let Home::Region(region) = vertex.data().home {
                return Some(region);
            }
        }
        let mut edge = face.adjacent_edge();
        while !edge.is_constraint_edge() {
            edge = edge.cw();
        }
        let (piece, side) = self.piece(edge.fix())?;
        self.arrangement.pieces[piece].regions[side].map(|region| region as u32)
    }

    /// Whether two nodes face each other across a sharp corner.
    fn is_wedge(&self, a: &Node, b: &Node) -> bool {
        let pieces = |node: &Node| match node.home {
            Home::Joint(joint) => self.meeting[joint as usize].clone(),
            Home::Piece(piece) => vec![piece as usize],
            Home::Region(_) => Vec::new(),
        };
        let joints = |node| pieces(node).into_iter().flat_map(|piece| self.arrangement.pieces[piece].ends);
        let is_sharp = |joint: usize| {
            let [to_a, to_b] = [a, b].map(|node| node.at - self.arrangement.joints[joint]);
            to_a.dot(to_b) > 0.5 * to_a.length() * to_b.length()
        };
        let share_piece = pieces(a).iter().any(|piece| pieces(b).contains(piece));
        !share_piece && joints(a).any(|joint| joints(b).any(|other| other == joint) && is_sharp(joint))
    }

    /// The circumcentre of a triangle that needs mending.
    fn flaw(&self, face: Face) -> Option<Vector> {
        let edges = self.cdt.face(face).adjacent_edges();
        let nodes = edges.map(|edge| *edge.from().data());
        let (u, v) = (nodes[1].at - nodes[0].at, nodes[2].at - nodes[0].at);
        let offset = (u.left() * v.dot(v) - v.left() * u.dot(u)) * (0.5 / u.cross(v));
        let radius = offset.length();
        let size = (nodes[0].size + nodes[1].size + nodes[2].size) / 3.0;
        let lengths = [u.length(), (v - u).length(), v.length()];
        let least = (0..3).min_by(|&a, &b| lengths[a].total_cmp(&lengths[b]))?;
        let (next, previous) = ((least + 1) % 3, (least + 2) % 3);
        let is_thin = radius > THINNEST * lengths[least];
        if !radius.is_finite() || (!is_thin && radius <= LARGEST * size) {
            return None;
        }
        let is_forced = (edges[next].is_constraint_edge() && edges[previous].is_constraint_edge())
            || lengths[least] < self.shortest
            || (lengths[least] < WEDGE * size && self.is_wedge(&nodes[least], &nodes[next]));
        let is_large = lengths[next].max(lengths[previous]) > 2.0 * LARGEST * size;
        (!is_forced || is_large).then_some(nodes[0].at + offset)
    }

    /// An edge along an outline that `centre` would come too near, or lies behind.
    fn obstacle(&self, face: Face, centre: Vector) -> Option<FixedDirectedEdgeHandle> {
        let mut rim: Vec<_> = self.cdt.face(face).adjacent_edges().to_vec();
        let mut cavity = vec![face];
        while let Some(edge) = rim.pop() {
            let [from, to] = edge.vertices().map(|vertex| vertex.data().at - centre);
            if edge.is_constraint_edge() {
                if from.dot(to) < 0.0 || from.cross(to) <= 0.0 {
                    return Some(edge.fix());
                }
            } else if let Some(beyond) = edge.rev().face().as_inner().filter(|it| !cavity.contains(&it.fix())) {
                let apex = edge.rev().prev().from().data().at - centre;
                let lifted = |a: Vector, b: Vector, c: Vector| a.dot(a) * b.cross(c);
                if lifted(to, from, apex) + lifted(from, apex, to) + lifted(apex, to, from) > 0.0 {
                    cavity.push(beyond.fix());
                    rim.extend([edge.rev().next(), edge.rev().prev()]);
                }
            }
        }
        None
    }

    /// The middle of an edge: on its arc, unless another outline or a node is in the way.
    fn middle(&self, edge: FixedDirectedEdgeHandle, piece: usize) -> Vector {
        let edge = self.cdt.directed_edge(edge);
        let [from, to] = edge.vertices().map(|vertex| *vertex.data());
        let foot = (from.at + to.at) * 0.5;
        let curve = self.arrangement.pieces[piece].curve;
        let Some(centre) = curve.centre else { return foot };
        let middle = Node::new(Curve { from: from.at, to: to.at, ..curve }.at(0.5), 0.0, from.home);
        let bulge = if (to.at - from.at).cross(middle.at - foot) > 0.0 { edge } else { edge.rev() };
        let is_swallowed = bulge.opposite_vertex().is_some_and(|apex| {
            !matches!(apex.data().home, Home::Piece(own) if own as usize == piece)
                && apex.data().at.distance(centre) <= curve.radius()
        });
        let is_crossed = [from, to].iter().any(|end| self.cdt.intersects_constraint(end.position(), middle.position()));
        if is_swallowed || is_crossed { foot } else { middle.at }
    }

    fn insert(&mut self, at: Vector, home: Home, near: FixedVertexHandle) -> Result<Option<FixedVertexHandle>> {
        let node = Node::new(at, self.field.size(at), home);
        let is_taken =
            matches!(self.cdt.locate_with_hint(node.position(), near), spade::PositionInTriangulation::OnVertex(_));
        if is_taken {
            return Ok(None);
        }
        self.cdt.insert_with_hint(node, near).map(Some).map_err(|_| too_narrow(at))
    }

    fn split(&mut self, edge: FixedDirectedEdgeHandle) -> Result<Option<FixedVertexHandle>> {
        let handle = self.cdt.directed_edge(edge);
        let Some((piece, side)) = self.piece(edge).filter(|_| handle.length_2().sqrt() > self.shortest) else {
            return Ok(None);
        };
        let [from, to] = if side == 0 { handle } else { handle.rev() }.vertices().map(|vertex| vertex.fix());
        let at = self.middle(edge, piece);
        let Some(middle) = self.insert(at, Home::Piece(piece as u32), from)? else { return Ok(None) };
        self.edges.remove(&[from.index(), to.index()]);
        for [a, b] in [[from, middle], [middle, to]] {
            if !self.cdt.exists_constraint(a, b) && self.cdt.try_add_constraint(a, b).len() != 1 {
                return Err(too_narrow(at));
            }
            self.edges.insert([a.index(), b.index()], piece);
        }
        // A node that is not exactly on the old edge leaves it standing.
        if let Some(old) = self.cdt.get_edge_from_neighbors(from, to).map(|old| old.fix().as_undirected()) {
            self.cdt.remove_constraint_edge(old);
        }
        Ok(Some(middle))
    }

    pub fn refine(&mut self) -> Result<()> {
        let mut queue: VecDeque<Face> = self.cdt.fixed_inner_faces().collect();
        while let Some(face) = queue.pop_front() {
            let Some(centre) = self.flaw(face) else { continue };
            let Some(region) = self.region(face) else { continue };
            let corner = self.cdt.face(face).vertices()[0];
            if self.cdt.num_vertices() > self.most_nodes {
                return Err(too_narrow(corner.data().at));
            }
            let added = match self.obstacle(face, centre) {
                Some(edge) => self.split(edge)?,
                None => self.insert(centre, Home::Region(region), corner.fix())?,
            };
            if let Some(vertex) = added {
                queue.extend(self.cdt.vertex(vertex).out_edges().filter_map(|edge| edge.face().fix().as_inner()));
                queue.push_back(face);
            }
        }
        Ok(())
    }

    /// The mesh, and for each node whether it is off the outlines.
    pub fn into_draft(self) -> (Draft, Vec<bool>) {
        let cell = |face| Some((self.cdt.face(face).vertices().map(|it| it.index() as u32), self.region(face)?));
        let mut cells: Vec<([u32; 3], u32)> = self.cdt.fixed_inner_faces().filter_map(cell).collect();
        // Nodes are numbered block by block, and cells in their order are assembled from the cache.
        cells.sort_unstable_by_key(|(nodes, _)| (nodes[0].max(nodes[1]).max(nodes[2]), *nodes));
        let mut edges: Vec<_> = self.edges.into_iter().collect();
        edges.sort_unstable();
        let facet = |(ends, piece): ([usize; 2], usize)| {
            let piece = &self.arrangement.pieces[piece];
            let nodes = ends.map(|node| node as u32).to_vec();
            Facet { nodes, is_outside: piece.regions.contains(&None), owners: piece.owners.clone() }
        };
        let points = self.cdt.vertices().map(|vertex| vertex.data().at.point()).collect();
        let draft = Draft {
            mesh: Mesh::new(2, points, cells.iter().flat_map(|cell| cell.0).collect()),
            regions: cells.iter().map(|cell| cell.1).collect(),
            facets: edges.into_iter().map(facet).collect(),
        };
        (draft, self.cdt.vertices().map(|vertex| matches!(vertex.data().home, Home::Region(_))).collect())
    }
}
