//! The regions and boundaries of a meshed plan.

use fidelift_plugin::{Boundary, Error, Mesh, Region, Result};

use super::plan::{Bounds, Plan, faces};

/// Cells and facets that have no names yet.
pub struct Draft {
    pub mesh: Mesh,
    /// Each cell's region.
    pub regions: Vec<u32>,
    /// The facets on the outside and between regions.
    pub facets: Vec<Facet>,
}

pub struct Facet {
    pub nodes: Vec<u32>,
    pub is_outside: bool,
    pub owners: Vec<Owner>,
}

/// A shape on whose outline something lies.
#[derive(Clone, Copy)]
pub struct Owner {
    pub shape: usize,
    /// Its side, twice, or the two sides at a rounded corner.
    pub sides: [usize; 2],
}

/// Notes which shapes have any effect, given the stacks of bodies found at points all over the plan.
pub struct Effects<'a> {
    plan: &'a Plan,
    seen: Vec<bool>,
}

impl<'a> Effects<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, seen: vec![false; plan.shapes.len()] }
    }

    /// The region under the `stack` of bodies at a point, which lists the topmost first.
    pub fn region(&mut self, stack: impl IntoIterator<Item = usize>) -> Option<usize> {
        let mut bodies = stack.into_iter().map(|body| &self.plan.bodies[body]);
        let top = bodies.next()?;
        self.seen[top.shape] |= top.region.is_some() || bodies.any(|body| body.region.is_some());
        top.region
    }

    pub fn check(&self) -> Result<()> {
        let Some(body) = self.plan.bodies.iter().find(|body| !self.seen[body.shape]) else { return Ok(()) };
        let fault = if body.region.is_some() { "is empty, as later shapes cover it" } else { "cuts nothing out" };
        let help = "a shape covers those before it: list it later, move it, or set omit = true";
        Err(self.plan.fault(body.shape, fault).help(help))
    }
}

struct Namer<'a> {
    draft: &'a Draft,
    bounds: Bounds,
    tolerance: f64,
    /// Each name with its facets' indices.
    groups: Vec<(&'a str, Vec<usize>)>,
    named: Vec<bool>,
}

impl<'a> Namer<'a> {
    fn select(&self, test: impl Fn(usize, &Facet) -> bool) -> Vec<usize> {
        (0..self.draft.facets.len()).filter(|&index| test(index, &self.draft.facets[index])).collect()
    }

    fn name(&mut self, name: &'a str, facets: Vec<usize>) {
        facets.iter().for_each(|&facet| self.named[facet] = true);
        match self.groups.iter_mut().find(|group| group.0 == name) {
            Some(group) => group.1.extend(facets),
            None => self.groups.push((name, facets)),
        }
    }

    fn is_within(&self, facet: &Facet, [low, high]: Bounds) -> bool {
        let holds = |point: [f64; 3]| {
            (0..3).all(|axis| low[axis] - self.tolerance <= point[axis] && point[axis] <= high[axis] + self.tolerance)
        };
        facet.is_outside && facet.nodes.iter().all(|&node| holds(self.draft.mesh.points[node as usize]))
    }

    fn is_on(&self, facet: &Facet, face: usize) -> bool {
        let mut bounds = self.bounds;
        bounds[1 - face % 2][face / 2] = bounds[face % 2][face / 2];
        self.is_within(facet, bounds)
    }

    /// Gives the names that the user wrote, each of which must name something.
    fn name_chosen(&mut self, plan: &'a Plan) -> Result<()> {
        let mut keys = Vec::new();
        for (index, shape) in plan.shapes.iter().enumerate() {
            let on = |facet: &Facet, sides: Option<&[usize]>| {
                let chosen = |side: &usize| sides.is_none_or(|sides| sides.contains(side));
                facet.owners.iter().any(|owner| owner.shape == index && owner.sides.iter().all(chosen))
            };
            for (name, sides) in &shape.sides {
                self.name(name, self.select(|_, facet| on(facet, Some(sides))));
                keys.push((name, vec!["shapes", &shape.name, "sides", name]));
            }
            if let Some(name) = &shape.boundary {
                let has_own = |facet: &Facet| shape.sides.iter().any(|(_, sides)| on(facet, Some(sides)));
                self.name(name, self.select(|_, facet| on(facet, None) && !has_own(facet)));
                keys.push((name, vec!["shapes", &shape.name, "boundary"]));
            }
        }
        for selection in &plan.selections {
            let facets = self.select(|_, facet| {
                self.is_within(facet, selection.within.unwrap_or(self.bounds))
                    && (selection.faces.is_empty() || selection.faces.iter().any(|&face| self.is_on(facet, face)))
            });
            self.name(&selection.name, facets);
            keys.push((&selection.name, vec!["boundaries", &selection.name]));
        }
        let is_empty = |name: &str| self.groups.iter().any(|group| group.0 == name && group.1.is_empty());
        match keys.iter().find(|(name, _)| is_empty(name)) {
            Some((name, key)) => Err(Error::input(format!("the boundary \"{name}\" is empty"))
                .under(key)
                .help("a boundary lies on the outside, or for a shape's outline also between two regions")),
            None => Ok(()),
        }
    }
}

fn boundaries(plan: &Plan, draft: &Draft) -> Result<Vec<Boundary>> {
    let bounds = draft.mesh.bounds();
    let tolerance = 4.0 * plan.tolerance();
    let named = vec![false; draft.facets.len()];
    let mut namer = Namer { draft, bounds, tolerance, groups: Vec::new(), named };
    namer.name_chosen(plan)?;
    namer.name(&plan.outside, namer.select(|index, facet| facet.is_outside && !namer.named[index]));
    for (face, name) in faces(plan.dimension).iter().enumerate() {
        if namer.groups.iter().all(|group| group.0 != *name) {
            namer.name(name, namer.select(|_, facet| namer.is_on(facet, face)));
        }
    }
    let boundary = |(name, mut facets): (&str, Vec<usize>)| {
        facets.sort_unstable();
        facets.dedup();
        let facets = facets.iter().flat_map(|&facet| &draft.facets[facet].nodes).copied().collect();
        Boundary { name: name.to_owned(), facets }
    };
    Ok(namer.groups.into_iter().filter(|group| !group.1.is_empty()).map(boundary).collect())
}

pub fn finish(plan: &Plan, draft: Draft) -> Result<Mesh> {
    let boundaries = boundaries(plan, &draft)?;
    let mut mesh = draft.mesh;
    mesh.name = "the geometry".to_owned();
    mesh.boundaries = boundaries;
    mesh.regions = plan.regions.iter().map(|name| Region { name: name.clone(), cells: Vec::new() }).collect();
    (0..).zip(draft.regions).for_each(|(cell, region)| mesh.regions[region as usize].cells.push(cell));
    mesh.regions.retain(|region| !region.cells.is_empty());
    Ok(mesh)
}
