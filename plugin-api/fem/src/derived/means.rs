//! The mean of a density over each selected cell or face, by quadrature.

use fidelift_plugin::{Error, Evaluator, Face, Moment, Result, Selection};

use super::cell::{Geometry, PerCorner};
use super::history::{self, Fields};
use super::material::Material;
use super::sample::{Sample, Setting};
use super::{Density, Formula, nodes_of};
use crate::assembly::Space;
use crate::model::Binder;
use crate::quadrature::{self, Point};
use crate::simplex::{Vector, dot, plus};
use crate::term::{short, short_point};
use crate::time::Scheme;

/// Exact for the square of a linear field times the radius. It is also the solver's rule for a law of `u`.
const DEGREE: usize = 4;
/// A face's points lie this share of the way into its cell, so that a coefficient that jumps there is the cell's own.
const INSET: f64 = 1e-10;
/// A face counts as on the axis if its radius is below this share of its cell's.
const ON_AXIS: f64 = 1e-5;

pub(super) struct Means {
    density: Density,
    scheme: Scheme,
    space: Space,
    is_azimuthal: bool,
    materials: Vec<Material>,
    velocity: Vec<f64>,
    corners: usize,
    /// `corners` nodes for each selected cell.
    elements: Vec<u32>,
    /// The corner opposite each selected face; empty where whole cells are selected.
    opposites: Vec<u32>,
    is_outward: bool,
    nodes: Vec<u32>,
}

impl Means {
    pub fn new(binder: &Binder, density: Density, selection: Selection) -> Result<Self> {
        let Binder { mesh, equation, .. } = binder;
        let (cells, opposites): (Vec<u32>, Vec<u32>) = match selection {
            Selection::Cells(cells) => (cells.to_vec(), Vec::new()),
            Selection::Faces(faces) | Selection::Outward(faces) => {
                faces.iter().map(|&Face { cell, opposite }| (cell, opposite)).unzip()
            }
            _ => return Err(Error::failed("it does not know this kind of selection")),
        };
        let initial = binder.at_nodes("initial", equation.initial)?;
        let materials = equation.terms.iter().map(|declared| Material::new(binder, declared, &cells, &initial));
        let is_second_order = equation.scheme.order() == 2;
        let is_kinetic = is_second_order && matches!(density.formula, Formula::FieldEnergy);
        Ok(Self {
            density: if is_kinetic { density.with_history() } else { density },
            scheme: equation.scheme,
            space: Space { points: mesh.points.clone(), axisymmetric: equation.axisymmetric },
            is_azimuthal: binder.is_azimuthal(),
            materials: materials.collect::<Result<_>>()?,
            velocity: match is_second_order {
                true => binder.at_nodes("initial_velocity", equation.initial_velocity)?,
                false => Vec::new(),
            },
            corners: mesh.dimension + 1,
            elements: cells.iter().flat_map(|&cell| mesh.cell(cell as usize)).copied().collect(),
            opposites,
            is_outward: matches!(selection, Selection::Outward(_)),
            nodes: nodes_of(mesh, &cells),
        })
    }

    /// The mean over the selected cell or face with this index.
    fn mean(&self, setting: &Setting, geometry: &Geometry, index: usize) -> Result<Vector> {
        let mut sample = Sample::new(setting, geometry, index);
        // A face on the axis has no area, and u / r has no value there. Its cell stands for it.
        let face = self.opposites.get(index).map(|&corner| corner as usize);
        let face = face.filter(|&opposite| !self.is_on_axis(geometry, opposite));
        let rule: &[Point] = quadrature::rule(self.corners - usize::from(face.is_some()), DEGREE);

        let mut sum = [0.0; 3];
        let mut total = 0.0;
        for &(at, weight) in rule {
            sample.at = face.map_or(at, |opposite| on_face(&at, opposite));
            let value = self.density.at(&sample);
            if let Some(fault) = sample.fault.take() {
                return Err(fault);
            }
            if !sample.varies.get() {
                return Ok(value);
            }
            let weight = if self.space.axisymmetric { weight * geometry.position(&sample.at)[0] } else { weight };
            sum = plus(sum, weight, value);
            total += weight;
        }
        Ok(sum.map(|part| part / total))
    }

    fn is_on_axis(&self, geometry: &Geometry, opposite: usize) -> bool {
        let radii = geometry.gather(|node| self.space.points[node][0]);
        let is_near = |corner: usize| corner == opposite || radii[corner] <= ON_AXIS * radii[opposite];
        self.space.axisymmetric && (0..self.corners).all(is_near)
    }
}

/// A face's barycentric coordinates as those of its cell.
fn on_face(at: &PerCorner, opposite: usize) -> PerCorner {
    std::array::from_fn(|corner| match corner.cmp(&opposite) {
        std::cmp::Ordering::Less => (1.0 - INSET) * at[corner],
        std::cmp::Ordering::Equal => INSET,
        std::cmp::Ordering::Greater => (1.0 - INSET) * at[corner - 1],
    })
}

impl Evaluator for Means {
    fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    fn needs_history(&self) -> bool {
        self.density.needs_history
    }

    fn evaluate(&self, moment: &Moment) -> Result<Vec<f64>> {
        let moment = history::checked(moment, self.space.points.len(), self.needs_history())?;
        let fields = match self.density.formula {
            Formula::FieldEnergy if self.scheme.is_midpoint() => Fields::midpoint(&moment, &self.velocity),
            _ => Fields::present(&moment, self.scheme, &self.velocity),
        };
        let has_history = self.needs_history();
        let setting = Setting { fields, materials: &self.materials, is_azimuthal: self.is_azimuthal, has_history };

        let mut values = Vec::new();
        for (index, nodes) in self.elements.chunks_exact(self.corners).enumerate() {
            let geometry = Geometry::new(&self.space.points, nodes);
            let mean = self.mean(&setting, &geometry, index)?;
            if !mean.iter().all(|part| part.is_finite()) {
                let (place, time) = (short_point(geometry.centre()), short(moment.time));
                return Err(Error::failed(format!("{} is not finite near {place} at t = {time}", self.density.name)));
            }
            if self.is_outward {
                values.push(dot(mean, geometry.outward(self.opposites[index] as usize)));
            } else if self.density.is_vector() {
                values.extend(mean);
            } else {
                values.push(mean[0]);
            }
        }
        Ok(values)
    }
}
