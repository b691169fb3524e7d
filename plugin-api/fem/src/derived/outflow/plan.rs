//! Which cells and faces take part in the balance of each node. This is topology alone, and is worked out once.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::f64::consts::TAU;

use fidelift_plugin::{Face, Mesh, Result};

use crate::model::{Binder, Facet, facet};
use crate::simplex::measure;
use crate::term::Term;

/// Where the flow through a selected face comes from.
pub(super) enum Outlet {
    /// The face is insulated, or lies on the axis.
    Closed,
    /// The entries of its conditions.
    Given { first_slot: usize, area: f64 },
    /// The balances of its nodes.
    Balanced { first_share: usize, area: f64 },
}

/// One node's equation on one side: the entries in these slots and the flows in these shares add up to zero.
pub(super) struct Balance {
    pub slots: Vec<usize>,
    /// The shares that an earlier balance has settled.
    pub known: Vec<usize>,
    pub unknown: Vec<usize>,
}

pub(super) struct Plan {
    /// The cells that have slots.
    pub cells: Vec<u32>,
    /// The facets that have slots: those with a given flux or convection.
    pub conditioned: Vec<Facet>,
    /// The faces that have shares, one for each corner.
    pub open: Vec<Face>,
    /// The area that each share stands for.
    pub areas: Vec<f64>,
    /// In the order of solving.
    pub balances: Vec<Balance>,
    pub outlets: Vec<Outlet>,
}

/// The cells around a node that can be reached from one of them without crossing a barrier.
struct Fan {
    node: u32,
    cells: BTreeSet<u32>,
    /// The faces at the node that are barriers.
    barriers: Vec<Face>,
    /// The other facets at the node that have a condition.
    conditioned: BTreeSet<Facet>,
}

struct Topology<'a> {
    mesh: &'a Mesh,
    /// The cells around each node of the selected faces.
    stars: HashMap<u32, Vec<u32>>,
    selected: BTreeSet<Facet>,
    fixed: BTreeSet<Facet>,
    /// The facets with a given flux or convection that no value overrides.
    conditioned: BTreeSet<Facet>,
}

impl Plan {
    /// `conditions` are the equation's terms on facets.
    pub fn new(binder: &Binder, conditions: &[Term], faces: &[Face]) -> Result<Self> {
        let mesh = binder.mesh;
        let topology = Topology::new(binder, conditions, faces)?;
        let fans = topology.fans(faces);

        let cells: BTreeSet<u32> = fans.iter().flat_map(|(fan, _)| &fan.cells).copied().collect();
        let open: BTreeSet<Face> = fans.iter().flat_map(|(fan, _)| &fan.barriers).copied().collect();
        let mut conditioned: BTreeSet<Facet> = fans.iter().flat_map(|(fan, _)| &fan.conditioned).copied().collect();
        conditioned.extend(topology.selected.intersection(&topology.conditioned));

        let areas_of = |face: Face| corner_areas(mesh, face, binder.equation.axisymmetric);
        let mut plan = Self {
            cells: cells.into_iter().collect(),
            conditioned: conditioned.into_iter().collect(),
            areas: open.iter().flat_map(|&face| areas_of(face)).collect(),
            open: open.into_iter().collect(),
            balances: Vec::new(),
            outlets: Vec::new(),
        };
        for (fan, is_inner) in &fans {
            let is_known = |face: &&Face| *is_inner && topology.fixed.contains(&topology.key(**face));
            let (known, unknown) = fan.barriers.iter().partition(is_known);
            let shares = |faces: Vec<&Face>| faces.into_iter().map(|&face| plan.share(mesh, face, fan.node)).collect();
            let balance = Balance { slots: plan.slots(mesh, fan), known: shares(known), unknown: shares(unknown) };
            plan.balances.push(balance);
        }
        for &face in faces {
            let outlet = plan.outlet(&topology, face, areas_of(face).iter().sum());
            plan.outlets.push(outlet);
        }
        Ok(plan)
    }

    fn outlet(&self, topology: &Topology, face: Face, area: f64) -> Outlet {
        let key = topology.key(face);
        if area <= 0.0 {
            Outlet::Closed
        } else if let Ok(index) = self.open.binary_search(&face) {
            Outlet::Balanced { first_share: index * topology.mesh.dimension, area }
        } else if topology.conditioned.contains(&key) {
            Outlet::Given { first_slot: self.first_slot(topology.mesh, &key), area }
        } else {
            Outlet::Closed
        }
    }

    fn slots(&self, mesh: &Mesh, fan: &Fan) -> Vec<usize> {
        let corner = |nodes: &[u32]| nodes.iter().take_while(|&&node| node != fan.node).count();
        let of_cell = |cell: &u32| rank(&self.cells, cell) * (mesh.dimension + 1) + corner(mesh.cell(*cell as usize));
        let of_facet = |key: &Facet| self.first_slot(mesh, key) + corner(key);
        fan.cells.iter().map(of_cell).chain(fan.conditioned.iter().map(of_facet)).collect()
    }

    fn first_slot(&self, mesh: &Mesh, key: &Facet) -> usize {
        self.cells.len() * (mesh.dimension + 1) + rank(&self.conditioned, key) * mesh.dimension
    }

    fn share(&self, mesh: &Mesh, face: Face, node: u32) -> usize {
        rank(&self.open, &face) * mesh.dimension + face.nodes(mesh).take_while(|&other| other != node).count()
    }
}

/// The place of a member in an ascending list.
fn rank<T: Ord>(list: &[T], member: &T) -> usize {
    list.partition_point(|other| other < member)
}

/// ∫ φᵢ over a face, for each of its corners. Over n corners, ∫ φᵢ r = |F| (rᵢ + Σr) / (n (n + 1)).
fn corner_areas(mesh: &Mesh, face: Face, is_axisymmetric: bool) -> Vec<f64> {
    let nodes: Vec<u32> = face.nodes(mesh).collect();
    let factor = |node: &u32| if is_axisymmetric { TAU * mesh.points[*node as usize][0] } else { 1.0 };
    let sum: f64 = nodes.iter().map(factor).sum();
    let scale = measure(&mesh.points, &nodes) / (nodes.len() * (nodes.len() + 1)) as f64;
    nodes.iter().map(|node| scale * (factor(node) + sum)).collect()
}

impl<'a> Topology<'a> {
    fn new(binder: &Binder<'a>, conditions: &[Term], faces: &[Face]) -> Result<Self> {
        let mesh = binder.mesh;
        let nodes = faces.iter().flat_map(|face| face.nodes(mesh));
        let mut stars: HashMap<u32, Vec<u32>> = nodes.map(|node| (node, Vec::new())).collect();
        for (cell, nodes) in (0..).zip(mesh.cells.chunks_exact(mesh.dimension + 1)) {
            for node in nodes {
                stars.entry(*node).and_modify(|star| star.push(cell));
            }
        }
        let fixed = binder.fixed_facets()?;
        let facets = conditions.iter().flat_map(|term| term.elements.chunks_exact(mesh.dimension));
        let conditioned = facets.map(|nodes| facet(nodes.iter())).filter(|key| !fixed.contains(key)).collect();
        let mut topology = Self { mesh, stars, selected: BTreeSet::new(), fixed, conditioned };
        topology.selected = faces.iter().map(|&face| topology.key(face)).collect();
        Ok(topology)
    }

    fn key(&self, face: Face) -> Facet {
        facet(face.nodes(self.mesh).collect::<Vec<_>>().iter())
    }

    /// The cell on the other side of a face, which has `node`.
    fn neighbour(&self, face: Face, node: u32) -> Option<u32> {
        let has_face = |cell: u32| face.nodes(self.mesh).all(|node| self.mesh.cell(cell as usize).contains(&node));
        self.stars[&node].iter().copied().find(|&cell| cell != face.cell && has_face(cell))
    }

    /// The fans whose balances give the flows through these faces, each with whether it is that of an inner face.
    ///
    /// Those of the faces with a given value come first. They reach across inner faces, so that their flows do not
    /// depend on what else is selected. An inner face's fan then takes those flows as known.
    fn fans(&self, faces: &[Face]) -> Vec<(Fan, bool)> {
        let mut fans = BTreeMap::new();
        let mut add = |fan: Fan, is_inner: bool| fans.insert((is_inner, fan.node, fan.cells.first().copied()), fan);
        for &face in faces {
            for node in face.nodes(self.mesh) {
                if self.fixed.contains(&self.key(face)) {
                    add(self.fan(node, face.cell, &|_, _| false), false);
                } else if self.neighbour(face, node).is_some() {
                    let fan = self.fan_of_inner_face(node, face);
                    if let Some(fixed) = fan.barriers.iter().find(|&&other| self.fixed.contains(&self.key(other))) {
                        add(self.fan(node, fixed.cell, &|_, _| false), false);
                    }
                    add(fan, true);
                }
            }
        }
        fans.into_iter().map(|((is_inner, ..), fan)| (fan, is_inner)).collect()
    }

    /// Where the selection ends inside the mesh, it does not part the cells around a node. The regions then do.
    fn fan_of_inner_face(&self, node: u32, face: Face) -> Fan {
        let is_selected = |face: Face| self.selected.contains(&self.key(face));
        let fan = self.fan(node, face.cell, &|face, _| is_selected(face));
        if self.neighbour(face, node).is_none_or(|other| !fan.cells.contains(&other)) {
            return fan;
        }
        let differ = |cells: [u32; 2]| {
            let holds = |members: &[u32]| cells.map(|cell| members.binary_search(&cell).is_ok());
            self.mesh.regions.iter().map(|region| holds(&region.cells)).any(|[first, second]| first != second)
        };
        self.fan(node, face.cell, &|face, other| is_selected(face) || differ([face.cell, other]))
    }

    /// A face with a given value is always a barrier. `is_barrier` decides for an inner face and the cell behind it.
    fn fan(&self, node: u32, start: u32, is_barrier: &dyn Fn(Face, u32) -> bool) -> Fan {
        let mut fan = Fan { node, cells: [start].into(), barriers: Vec::new(), conditioned: BTreeSet::new() };
        let mut pending = vec![start];
        while let Some(cell) = pending.pop() {
            let others = (0..).zip(self.mesh.cell(cell as usize)).filter(|(_, other)| **other != node);
            for face in others.map(|(opposite, _)| Face { cell, opposite }) {
                let (key, neighbour) = (self.key(face), self.neighbour(face, node));
                if self.fixed.contains(&key) || neighbour.is_some_and(|other| is_barrier(face, other)) {
                    fan.barriers.push(face);
                    continue;
                }
                if self.conditioned.contains(&key) {
                    fan.conditioned.insert(key);
                }
                if let Some(other) = neighbour
                    && fan.cells.insert(other)
                {
                    pending.push(other);
                }
            }
        }
        fan
    }
}
