//! A probe of a derived quantity, which is a set of weighted cells or faces.

use fidelift_plugin::{Derived, Face, Moment, Result, Selection};

use super::place::{Finder, Place};
use super::{faces, recovery, to_scalar};
use crate::case::manifest::tables::{Probe, Take};
use crate::case::quantities::{BoundQuantity, Domain};

/// The cells or faces that a probe reads, with a weight for each.
pub struct Support {
    members: Members,
    weights: Vec<f64>,
}

enum Members {
    AroundPoint(Vec<u32>),
    Cells(Vec<u32>),
    Faces(Vec<Face>),
}

impl Support {
    /// An error's key starts at the probe's table.
    pub fn new(probe: &Probe, finder: &Finder, is_revolved: bool) -> Result<Self> {
        let mesh = finder.mesh;
        let weights_of = |simplices: &mut dyn Iterator<Item = &[u32]>, corners: usize| {
            let weighting = finder.weighting(probe, is_revolved)?;
            weighting.normalise(simplices.map(|nodes| weighting.of_corners(nodes).sum()).collect(), corners)
        };
        match finder.find(probe)? {
            Place::Point(location) => {
                let (cells, weights) = recovery::weights(mesh, &location, is_revolved)?;
                Ok(Self { members: Members::AroundPoint(cells), weights })
            }
            Place::Cells(cells) => {
                let weights = weights_of(&mut cells.iter().map(|&cell| mesh.cell(cell as usize)), mesh.dimension + 1)?;
                Ok(Self { members: Members::Cells(cells), weights })
            }
            Place::Facets(facets) => {
                let weights = weights_of(&mut facets.chunks(mesh.dimension), mesh.dimension)?;
                let faces = faces::inside(mesh, facets).map_err(|error| error.at("boundary"))?;
                Ok(Self { members: Members::Faces(faces), weights })
            }
        }
    }
}

pub struct DerivedProbe {
    pub quantity: BoundQuantity,
    weights: Vec<f64>,
    is_point: bool,
    take: Take,
    component: Option<usize>,
}

impl DerivedProbe {
    pub fn new(probe: &Probe, support: Support, domain: &Domain, declared: &Derived) -> Result<Self> {
        let selection = match &support.members {
            Members::AroundPoint(cells) | Members::Cells(cells) => Selection::Cells(cells),
            Members::Faces(faces) if declared.is_vector && probe.component.is_none() => Selection::Outward(faces),
            Members::Faces(faces) => Selection::Faces(faces),
        };
        Ok(Self {
            quantity: BoundQuantity::new(domain, declared, selection)?,
            is_point: matches!(support.members, Members::AroundPoint(_)),
            weights: support.weights,
            take: probe.take,
            component: probe.component,
        })
    }

    pub fn read(&self, moment: &Moment) -> Result<f64> {
        let values = self.quantity.evaluate(moment)?;
        let components = values.len() / self.weights.len();
        if self.is_point {
            let recover = |first: usize| recovery::apply(&self.weights, values[first..].iter().step_by(components));
            return Ok(to_scalar(&(0..components).map(recover).collect::<Vec<_>>(), self.component));
        }
        let scalars = values.chunks_exact(components).map(|vector| to_scalar(vector, self.component));
        Ok(self.take.reduce(scalars.zip(self.weights.iter().copied())))
    }
}
