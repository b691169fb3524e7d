//! Where a probe lies in a mesh, and what each part of that place weighs. An error's key starts at the probe's table.

use std::cell::OnceCell;
use std::f64::consts::TAU;

use fidelift_fem::{Expression, Location, Locator, Scope};
use fidelift_plugin::{Error, Mesh, Quantity, Result, list};

use crate::case::manifest::tables::{Probe, Take};
use crate::mesh::{Shape, complete_point};

/// A point on a curved wall lies outside the chords that stand for it, by up to this share of a cell.
const REACH: f64 = 0.25;

pub enum Place<'a> {
    Point(Location),
    Cells(Vec<u32>),
    /// The nodes of each facet, end to end.
    Facets(&'a [u32]),
}

/// Finds places in one mesh.
pub struct Finder<'a> {
    pub mesh: &'a Mesh,
    scope: &'a Scope,
    locator: OnceCell<Locator<'a>>,
}

impl<'a> Finder<'a> {
    pub fn new(mesh: &'a Mesh, scope: &'a Scope) -> Self {
        Self { mesh, scope, locator: OnceCell::new() }
    }

    pub fn find(&self, probe: &Probe) -> Result<Place<'a>> {
        let mesh = self.mesh;
        if let Some(point) = &probe.at {
            self.locate(point).map(Place::Point).map_err(|error| error.at("at"))
        } else if let Some(name) = &probe.boundary {
            let missing = || unknown("boundary", name, mesh, mesh.boundaries.iter().map(|it| &it.name));
            Ok(Place::Facets(&mesh.boundary(name).ok_or_else(missing)?.facets))
        } else if let Some(name) = &probe.region {
            let missing = || unknown("region", name, mesh, mesh.regions.iter().map(|it| &it.name));
            Ok(Place::Cells(mesh.region(name).ok_or_else(missing)?.cells.clone()))
        } else {
            Ok(Place::Cells((0..mesh.cell_count() as u32).collect()))
        }
    }

    fn locate(&self, given: &[Quantity]) -> Result<Location> {
        let mesh = self.mesh;
        let coordinate = |(axis, quantity)| self.scope.constant(quantity).map_err(|error: Error| error.at(axis));
        let coordinates = given.iter().enumerate().map(coordinate).collect::<Result<Vec<_>>>()?;
        let point = complete_point(&coordinates, mesh)?;
        let location = self.locator.get_or_init(|| Locator::new(mesh)).nearest(point);
        if location.distance > REACH * measure(mesh, mesh.cell(location.cell)).powf(1.0 / mesh.dimension as f64) {
            let [lowest, highest] = mesh.bounds().map(|corner| format!("{:?}", &corner[..given.len()]));
            let error = Error::input(format!("the point {:?} is outside {}", &point[..given.len()], mesh.name));
            return Err(error.help(format!("the mesh spans {lowest} to {highest}")));
        }
        Ok(location)
    }

    /// `is_revolved` says whether an integral is over a body of revolution. A mean is always over the section.
    pub fn weighting(&self, probe: &Probe, is_revolved: bool) -> Result<Weighting<'a>> {
        let weight = probe.weight.as_ref().map(|weight| self.scope.compile(weight)).transpose();
        let weight = weight.map_err(|error| error.at("weight"))?;
        let is_integral = probe.take == Take::Integral;
        Ok(Weighting { mesh: self.mesh, weight, is_integral, is_revolved: is_revolved && is_integral })
    }
}

fn unknown<'a>(kind: &str, name: &str, mesh: &Mesh, known: impl Iterator<Item = &'a String> + Clone) -> Error {
    let error = Error::input(format!("{} has no {kind} \"{name}\"", mesh.name)).at(kind).suggest(name, known.clone());
    error.help(format!("it has {}", list(known)))
}

/// The weights of a mean or an integral. They are exact if the probe's `weight`, times any radius, is linear.
pub struct Weighting<'a> {
    mesh: &'a Mesh,
    weight: Option<Expression>,
    is_integral: bool,
    is_revolved: bool,
}

impl Weighting<'_> {
    /// n (n + 1) ∫ g φᵢ = |T| (Σg + gᵢ) for each of a simplex's n corners, where g is the weight.
    pub fn of_corners(&self, nodes: &[u32]) -> impl Iterator<Item = f64> {
        let mut at_corners = [0.0; 4];
        for (value, &node) in at_corners.iter_mut().zip(nodes) {
            let point = self.mesh.points[node as usize];
            let weight = self.weight.as_ref().map_or(1.0, |weight| weight.eval(point, 0.0));
            *value = if self.is_revolved { TAU * point[0] * weight } else { weight };
        }
        let size = measure(self.mesh, nodes);
        let sum: f64 = at_corners.iter().sum();
        at_corners.into_iter().take(nodes.len()).map(move |value| size * (sum + value))
    }

    /// Scales sums of [`Self::of_corners`], over simplices with so many corners, to the weights of the result.
    pub fn normalise(&self, mut weights: Vec<f64>, corners: usize) -> Result<Vec<f64>> {
        let total: f64 = weights.iter().sum();
        let divisor = if self.is_integral { (corners * (corners + 1)) as f64 } else { total };
        if weights.is_empty() || !total.is_finite() || divisor <= 0.0 {
            return Err(Error::input("the probe's place has no positive weight")
                .help("name a part that is not empty, and a weight above 0"));
        }
        weights.iter_mut().for_each(|weight| *weight /= divisor);
        Ok(weights)
    }
}

/// The measure of a simplex of any dimension; 1 for a point.
pub fn measure(mesh: &Mesh, nodes: &[u32]) -> f64 {
    match nodes.len() {
        1 => 1.0,
        2 => Shape::Line.measure(nodes, &mesh.points),
        3 => Shape::Triangle.measure(nodes, &mesh.points),
        _ => Shape::Tetrahedron.measure(nodes, &mesh.points),
    }
}
