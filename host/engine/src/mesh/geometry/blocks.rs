//! Intervals and boxes, on a grid whose planes pass through all their faces.

use std::array::from_fn;

use fidelift_plugin::{Mesh, Result};

use super::afford;
use super::names::{Draft, Effects, Facet, Owner};
use super::plan::{Plan, Point};
use super::spacing::{self, Demand, Place};

/// The orders in which to step along the axes from a box's lowest corner to its highest. Each gives a
/// tetrahedron, and the faces of neighbouring boxes match.
const PATHS: [[usize; 3]; 6] = [[0, 1, 2], [1, 2, 0], [2, 0, 1], [0, 2, 1], [1, 0, 2], [2, 1, 0]];

type Index = [usize; 3];

/// The grid's coordinates along one axis.
fn ticks(plan: &Plan, demands: &[Demand], axis: usize) -> Result<Vec<f64>> {
    let [low, high] = plan.bounds.map(|corner| corner[axis]);
    let mut zones = Vec::new();
    for demand in demands {
        let spans = match demand.place {
            Place::Everywhere => vec![[low, high]],
            Place::Inside(body) => vec![body.bounds.map(|corner| corner[axis])],
            Place::Outline(body) => body.bounds.map(|corner| [corner[axis]; 2]).to_vec(),
            Place::Spot(spot) => vec![[spot.centre[axis] - spot.radius, spot.centre[axis] + spot.radius]],
        };
        for [from, to] in spans {
            afford((to.min(high) - from.max(low)) / demand.size, &demand.key)?;
            zones.push((from, to, demand.size));
        }
    }
    let size = |x: f64| {
        let sizes = zones.iter().map(|&(from, to, size)| size + plan.grading * (x - x.clamp(from, to)).abs());
        sizes.fold(f64::INFINITY, f64::min)
    };
    let boxes = plan.bodies.iter().map(|body| body.bounds).chain(plan.selections.iter().filter_map(|it| it.within));
    let mut planes: Vec<f64> = boxes.flatten().map(|corner| corner[axis].clamp(low, high)).collect();
    planes.sort_by(f64::total_cmp);
    planes.dedup_by(|next, kept| *next - *kept <= plan.tolerance());
    let mut ticks = vec![planes[0]];
    for pair in planes.windows(2) {
        let at = |fraction: f64| pair[0] + fraction * (pair[1] - pair[0]);
        ticks.extend(spacing::divide(pair[1] - pair[0], 1, |fraction| size(at(fraction))).into_iter().map(at));
        ticks.push(pair[1]);
    }
    Ok(ticks)
}

/// All indices from `low` up to, and without, `high`.
fn between(low: Index, high: Index) -> impl Iterator<Item = Index> {
    let plane = move |z| (low[1]..high[1]).flat_map(move |y| (low[0]..high[0]).map(move |x| [x, y, z]));
    (low[2]..high[2]).flat_map(plane)
}

/// The corners passed when stepping from `start` along each of `axes`.
fn walk(start: Index, axes: &[usize]) -> impl Iterator<Item = Index> {
    (0..=axes.len()).map(move |steps| from_fn(|axis| start[axis] + usize::from(axes[..steps].contains(&axis))))
}

struct Grid<'a> {
    plan: &'a Plan,
    ticks: [Vec<f64>; 3],
    /// The number of boxes along each axis; an unused axis has one.
    counts: Index,
    /// Each body's first box, and the one past its last.
    spans: Vec<[Index; 2]>,
    /// The region of the box that starts at each grid point.
    regions: Vec<Option<u32>>,
    /// The node at each grid point.
    nodes: Vec<u32>,
}

impl<'a> Grid<'a> {
    fn new(plan: &'a Plan) -> Result<Self> {
        let demands = spacing::demands(plan)?;
        let mut all = from_fn(|_| vec![0.0]);
        for (axis, slot) in all.iter_mut().enumerate().take(plan.dimension) {
            *slot = ticks(plan, &demands, axis)?;
        }
        let ticks: [Vec<f64>; 3] = all;
        let finest = demands.iter().min_by(|a, b| a.size.total_cmp(&b.size));
        afford(ticks.iter().map(|ticks| ticks.len() as f64).product(), finest.map_or(&[], |demand| &demand.key))?;
        let counts = from_fn(|axis| (ticks[axis].len() - 1).max(usize::from(axis >= plan.dimension)));
        let index = |corner: Point, unused: usize| {
            let first = |axis: usize| ticks[axis].partition_point(|&tick| tick < corner[axis] - plan.tolerance());
            from_fn(|axis| if axis < plan.dimension { first(axis).min(counts[axis]) } else { unused })
        };
        let spans = plan.bodies.iter().map(|body| [index(body.bounds[0], 0), index(body.bounds[1], 1)]).collect();
        let points = ticks.iter().map(Vec::len).product();
        Ok(Self { plan, ticks, counts, spans, regions: vec![None; points], nodes: vec![u32::MAX; points] })
    }

    fn slot(&self, [x, y, z]: Index) -> usize {
        x + self.ticks[0].len() * (y + self.ticks[1].len() * z)
    }

    fn paint(&mut self) -> Result<()> {
        // The topmost body at each box, and the topmost that is no hole.
        let mut stacks = vec![[None; 2]; self.regions.len()];
        for (body, &[low, high]) in (0u32..).zip(&self.spans) {
            let depth = if self.plan.bodies[body as usize].region.is_some() { 2 } else { 1 };
            between(low, high).for_each(|index| stacks[self.slot(index)][..depth].fill(Some(body)));
        }
        let mut effects = Effects::new(self.plan);
        for (region, stack) in self.regions.iter_mut().zip(stacks) {
            *region = effects.region(stack.into_iter().flatten().map(|body| body as usize)).map(|it| it as u32);
        }
        effects.check()
    }

    fn add_cells(&mut self, draft: &mut Draft) {
        let dimension = self.plan.dimension;
        for index in between([0; 3], self.counts) {
            let Some(region) = self.regions[self.slot(index)] else { continue };
            for (order, path) in PATHS.iter().enumerate().take(if dimension == 3 { 6 } else { 1 }) {
                for corner in walk(index, &path[..dimension]) {
                    let slot = self.slot(corner);
                    if self.nodes[slot] == u32::MAX {
                        self.nodes[slot] = draft.mesh.points.len() as u32;
                        draft.mesh.points.push(from_fn(|axis| self.ticks[axis][corner[axis]]));
                    }
                    draft.mesh.cells.push(self.nodes[slot]);
                }
                // The odd permutations come out inverted, which other programs refuse.
                if let (3.., [.., a, b]) = (order, &mut draft.mesh.cells[..]) {
                    std::mem::swap(a, b);
                }
                draft.regions.push(region);
            }
        }
    }

    /// The bodies with a face across `axis` that holds the square starting at `index`.
    fn owners(&self, index: Index, axis: usize) -> Vec<Owner> {
        let owner = |(body, span): (usize, &[Index; 2])| {
            let end = span.iter().position(|corner| corner[axis] == index[axis])?;
            let holds = (0..3).all(|other| other == axis || (span[0][other]..span[1][other]).contains(&index[other]));
            holds.then(|| Owner { shape: self.plan.bodies[body].shape, sides: [2 * axis + end; 2] })
        };
        self.spans.iter().enumerate().filter_map(owner).collect()
    }

    fn add_facets(&self, axis: usize, draft: &mut Draft) {
        let (u, v) = ((axis + 1) % 3, (axis + 2) % 3);
        let paths: &[&[usize]] = if self.plan.dimension == 3 { &[&[u, v], &[v, u]] } else { &[&[]] };
        for index in between([0; 3], from_fn(|other| self.counts[other] + usize::from(other == axis))) {
            let before = || from_fn(|other| index[other] - usize::from(other == axis));
            let behind = if index[axis] > 0 { self.regions[self.slot(before())] } else { None };
            let ahead = self.regions[self.slot(index)];
            if behind != ahead {
                draft.facets.extend(paths.iter().map(|path| Facet {
                    nodes: walk(index, path).map(|corner| self.nodes[self.slot(corner)]).collect(),
                    is_outside: behind.is_none() || ahead.is_none(),
                    owners: self.owners(index, axis),
                }));
            }
        }
    }
}

pub fn draft(plan: &Plan) -> Result<Draft> {
    let mut grid = Grid::new(plan)?;
    grid.paint()?;
    let mesh = Mesh::new(plan.dimension, Vec::new(), Vec::new());
    let mut draft = Draft { mesh, regions: Vec::new(), facets: Vec::new() };
    grid.add_cells(&mut draft);
    (0..plan.dimension).for_each(|axis| grid.add_facets(axis, &mut draft));
    Ok(draft)
}
