//! The mesh size at each point of the plane.

use std::f64::consts::{PI, TAU};

use fidelift_fem::Locator;
use fidelift_plugin::{Mesh, Result};

use super::arrangement::Arrangement;
use super::curve::{Curve, lines};
use super::vector::Vector;
use crate::mesh::geometry::afford;
use crate::mesh::geometry::plan::{Bounds, Plan};
use crate::mesh::geometry::spacing::{self, Place};

/// The widest angle that one edge on an arc covers.
const ARC_STEP: f64 = TAU / 16.0;
/// A lattice's area per node, in squared sizes.
const NODE_AREA: f64 = 0.866;

enum Source<'a> {
    Demand(Place<'a>),
    Arc(Curve),
}

impl Source<'_> {
    /// Negative inside.
    fn distance(&self, point: Vector) -> f64 {
        match self {
            Self::Demand(Place::Everywhere) => f64::NEG_INFINITY,
            Self::Demand(Place::Inside(body)) if body.contains(point) => -body.outline.distance(point),
            Self::Demand(Place::Inside(body) | Place::Outline(body)) => body.outline.distance(point),
            Self::Demand(Place::Spot(spot)) => point.distance(Vector::of(spot.centre)) - spot.radius,
            Self::Arc(arc) => arc.distance(point),
        }
    }

    fn bounds(&self, plan: &Plan) -> Bounds {
        match self {
            Self::Demand(Place::Everywhere) => plan.bounds,
            Self::Demand(Place::Inside(body) | Place::Outline(body)) => body.bounds,
            Self::Demand(Place::Spot(spot)) => Vector::of(spot.centre).around(spot.radius),
            Self::Arc(arc) => arc.bounds(0.0),
        }
    }
}

/// What asks for a size, and the boxes within which each has a say.
pub struct Sizing<'a> {
    sources: Vec<(Source<'a>, f64, Bounds)>,
    reaches: Mesh,
    grading: f64,
    /// The number of nodes to expect.
    pub nodes: f64,
}

/// A [`Sizing`] with its index.
pub struct Field<'a> {
    sizing: &'a Sizing<'a>,
    locator: Locator<'a>,
}

impl<'a> Sizing<'a> {
    pub fn new(plan: &'a Plan, arrangement: &Arrangement) -> Result<Self> {
        let demands = spacing::demands(plan)?;
        let whole = arrangement.area();
        let perimeter = |curves: &mut dyn Iterator<Item = &Curve>| curves.map(Curve::length).sum::<f64>();
        let nodes = demands.iter().map(|demand| {
            let (area, edge) = match demand.place {
                Place::Everywhere => {
                    (whole, perimeter(&mut arrangement.pieces.iter().map(|it| &it.curve)) * plan.grading)
                }
                Place::Inside(body) => (body.outline.area(), perimeter(&mut body.outline.curves())),
                Place::Outline(body) => (0.0, 2.0 * perimeter(&mut body.outline.curves())),
                Place::Spot(spot) => (PI * spot.radius.powi(2), TAU * spot.radius.min(plan.extent())),
            };
            // ∫ dx / (size + grading · x)² = 1 / (size · grading) for the graded band along an edge.
            ((area.min(whole) / demand.size + edge / plan.grading) / (NODE_AREA * demand.size), &demand.key[..])
        });
        let nodes: Vec<_> = nodes.collect();
        let total = nodes.iter().map(|part| part.0).sum();
        afford(total, nodes.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(&[], |part| part.1))?;
        let general = demands.iter().map(|demand| demand.size).fold(0.0, f64::max);
        let arcs = arrangement.pieces.iter().map(|piece| (Source::Arc(piece.curve), ARC_STEP * piece.curve.radius()));
        let sources = demands.iter().map(|demand| (Source::Demand(demand.place), demand.size));
        let sources = sources.chain(arcs.filter(|arc| arc.1 < general)).map(|(source, size)| {
            let bounds = source.bounds(plan);
            (source, size, bounds)
        });
        let sources: Vec<_> = sources.collect();
        let reaches = lines(sources.iter().map(|(_, size, [low, high])| {
            let reach = (general - size) / plan.grading + general;
            [Vector::of(*low).around(reach)[0], Vector::of(*high).around(reach)[1]]
        }));
        Ok(Self { sources, reaches, grading: plan.grading, nodes: total })
    }

    pub fn field(&self) -> Field<'_> {
        Field { sizing: self, locator: Locator::new(&self.reaches) }
    }

    /// The sizes that hold over some area, ascending.
    pub fn levels(&self) -> Vec<f64> {
        let has_area = |source: &Source| !matches!(source, Source::Arc(_) | Source::Demand(Place::Outline(_)));
        let mut levels: Vec<f64> = self.sources.iter().filter(|it| has_area(&it.0)).map(|it| it.1).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    }
}

impl Field<'_> {
    pub fn size(&self, point: Vector) -> f64 {
        let mut least = f64::INFINITY;
        let grading = self.sizing.grading;
        self.locator.within(point.around(0.0), |index| {
            let (source, size, bounds) = &self.sizing.sources[index];
            if size + grading * point.gap(bounds) < least {
                least = least.min(size + grading * source.distance(point).max(0.0));
            }
        });
        least
    }

    /// How deep `point` lies in the zone where the size is `level`; negative outside. It is cut off at
    /// `±reach`, and changes no faster than `point` does.
    pub fn depth(&self, point: Vector, level: f64, reach: f64) -> f64 {
        let mut inside = -reach;
        let mut clear = reach;
        self.locator.within(point.around(reach), |index| {
            let (source, size, _) = &self.sizing.sources[index];
            if *size == level {
                inside = inside.max(-source.distance(point));
            } else if *size < level {
                // Two lattices keep a seam between them, however close their sizes.
                clear = clear.min(source.distance(point) - ((level - size) / self.sizing.grading).max(0.7 * level));
            }
        });
        inside.min(clear)
    }
}
