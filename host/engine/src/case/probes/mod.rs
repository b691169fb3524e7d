//! Probes: a point's value, or a mean or an extreme over a part of the mesh.

use std::collections::BTreeMap;

use fidelift_fem::{Locator, Scope};
use fidelift_plugin::{Error, Mesh, Quantity, Result, list};

use super::Fidelity;
use crate::case::manifest::tables::{Probe, Take};
use crate::case::manifest::{Content, Node};
use crate::mesh::complete_point;

struct Placed {
    weights: Vec<(usize, f64)>,
    take: Take,
    component: Option<usize>,
}

/// The manifest's probes on one mesh.
pub struct Probes {
    pub names: Vec<String>,
    /// Why a probe has no values on this mesh.
    pub warnings: Vec<String>,
    placed: Vec<Option<Placed>>,
    nodes: usize,
}

impl Probes {
    /// On a mesh where every probe must have a place.
    pub fn all(fidelity: &Fidelity) -> Result<Self> {
        Self::new(fidelity, &fidelity.scope, Err)
    }

    /// On the fine mesh, which may lack a region or not reach a point. Positions follow the
    /// parameters of `low`, so that both fidelities are read in one place.
    pub fn where_possible(high: &Fidelity, low: &Fidelity) -> Result<Self> {
        Self::new(high, &low.scope, |error| Ok(error.message().to_owned()))
    }

    /// The largest, the smallest and the mean value, for a case that names no probes.
    pub fn overall(fidelity: &Fidelity) -> Result<Self> {
        let mut fidelity = fidelity.clone();
        let table = serde_json::json!({ "max": { "take": "max" }, "min": { "take": "min" }, "mean": {} });
        fidelity.node.insert("probes", fidelity.node.with_json(&table));
        Self::all(&fidelity)
    }

    fn new(fidelity: &Fidelity, scope: &Scope, excuse: fn(Error) -> Result<String>) -> Result<Self> {
        let mesh = fidelity.mesh();
        let mut probes = Self { names: Vec::new(), warnings: Vec::new(), placed: Vec::new(), nodes: mesh.node_count() };
        let mut locator = None;
        for (name, node) in fidelity.node.get("probes").map_or(&[][..], Node::entries) {
            let probe = match node.content {
                Content::List(_) => Probe { at: Some(node.read()?), ..Probe::default() },
                _ => node.read()?,
            };
            let weights = match (&probe.at, &probe.region, &probe.boundary) {
                (Some(point), None, None) => {
                    at_point(point, locator.get_or_insert_with(|| Locator::new(mesh)), mesh, scope)
                }
                (None, region, None) => {
                    region_cells(mesh, region.as_deref()).and_then(|cells| mean(mesh, cells, &probe, scope))
                }
                (None, None, Some(boundary)) => {
                    facets(mesh, boundary).and_then(|facets| mean(mesh, facets, &probe, scope))
                }
                _ => Err(Error::input("a probe has one place").help("give only one of at, region and boundary")),
            };
            probes.placed.push(match weights {
                Ok(weights) => Some(Placed { weights, take: probe.take, component: probe.component }),
                Err(error) => {
                    let why = excuse(fidelity.locate(error.at(name).at("probes")))?;
                    probes.warnings.push(format!("the probe \"{name}\" has no fine values: {why}"));
                    None
                }
            });
            probes.names.push(name.clone());
        }
        Ok(probes)
    }

    /// Each probe's value in a state. An error's key starts at the top of the manifest.
    pub fn read(&self, state: &[f64]) -> Result<Vec<Option<f64>>> {
        let components = state.len() / self.nodes;
        let value = |(name, placed): (&String, &Option<Placed>)| match placed {
            Some(Placed { component: Some(component), .. }) if *component >= components => {
                let error = Error::input(format!("the field has no component {component}")).under(&[
                    "probes",
                    name,
                    "component",
                ]);
                Err(error.help(format!("it has {components}, counted from 0")))
            }
            _ => Ok(placed.as_ref().map(|placed| placed.read(state, components))),
        };
        self.names.iter().zip(&self.placed).map(value).collect()
    }
}

impl Placed {
    fn read(&self, state: &[f64], components: usize) -> f64 {
        let values = self.weights.iter().map(|&(node, weight)| {
            let vector = &state[node * components..][..components];
            let magnitude = || vector.iter().map(|part| part * part).sum::<f64>().sqrt();
            (
                self.component.or((components == 1).then_some(0)).map_or_else(magnitude, |component| vector[component]),
                weight,
            )
        });
        match self.take {
            Take::Mean => values.map(|(value, weight)| value * weight).sum(),
            Take::Max => values.map(|(value, _)| value).fold(f64::NEG_INFINITY, f64::max),
            Take::Min => values.map(|(value, _)| value).fold(f64::INFINITY, f64::min),
        }
    }
}

fn at_point(given: &[Quantity], locator: &Locator, mesh: &Mesh, scope: &Scope) -> Result<Vec<(usize, f64)>> {
    /// A point on a curved wall lies outside the chords that stand for it, by up to this share of a cell.
    const REACH: f64 = 0.25;
    let coordinate = |(axis, quantity): (usize, &Quantity)| scope.constant(quantity).map_err(|error| error.at(axis));
    let coordinates = given.iter().enumerate().map(coordinate).collect::<Result<Vec<_>>>();
    let point = coordinates.and_then(|given| complete_point(&given, mesh)).map_err(|error| error.at("at"))?;
    let location = locator.nearest(point);
    let cell = mesh.cell(location.cell);
    if location.distance > REACH * measure(mesh, cell).powf(1.0 / mesh.dimension as f64) {
        let [lowest, highest] = mesh.bounds().map(|corner| format!("{:?}", &corner[..given.len()]));
        let error = Error::input(format!("the point {:?} is outside {}", &point[..given.len()], mesh.name)).at("at");
        return Err(error.help(format!("the mesh spans {lowest} to {highest}")));
    }
    Ok(cell.iter().map(|node| *node as usize).zip(location.weights).collect())
}

fn unknown<'a>(kind: &str, name: &str, mesh: &Mesh, known: impl Iterator<Item = &'a String> + Clone) -> Error {
    let error = Error::input(format!("{} has no {kind} \"{name}\"", mesh.name)).at(kind).suggest(name, known.clone());
    error.help(format!("it has {}", list(known)))
}

fn region_cells<'a>(mesh: &'a Mesh, name: Option<&str>) -> Result<Vec<&'a [u32]>> {
    let Some(name) = name else { return Ok(mesh.cells.chunks(mesh.dimension + 1).collect()) };
    let region =
        mesh.region(name).ok_or_else(|| unknown("region", name, mesh, mesh.regions.iter().map(|it| &it.name)))?;
    Ok(region.cells.iter().map(|cell| mesh.cell(*cell as usize)).collect())
}

fn facets<'a>(mesh: &'a Mesh, name: &str) -> Result<Vec<&'a [u32]>> {
    let boundary = mesh
        .boundary(name)
        .ok_or_else(|| unknown("boundary", name, mesh, mesh.boundaries.iter().map(|it| &it.name)))?;
    Ok(boundary.facets.chunks(mesh.dimension).collect())
}

/// The nodal weights of the mean over some simplices, exact for a linear `weight`.
fn mean(mesh: &Mesh, simplices: Vec<&[u32]>, probe: &Probe, scope: &Scope) -> Result<Vec<(usize, f64)>> {
    let weight =
        probe.weight.as_ref().map(|weight| scope.compile(weight)).transpose().map_err(|error| error.at("weight"))?;
    let at = |node: u32| weight.as_ref().map_or(1.0, |weight| weight.eval(mesh.points[node as usize], 0.0));
    let mut weights = BTreeMap::<usize, f64>::new();
    for nodes in simplices {
        let size = measure(mesh, nodes);
        let sum = nodes.iter().map(|node| at(*node)).sum::<f64>();
        nodes.iter().for_each(|node| *weights.entry(*node as usize).or_default() += size * (sum + at(*node)));
    }
    let total: f64 = weights.values().sum();
    if !(total.is_finite() && total > 0.0) {
        return Err(Error::input("the probe's place has no positive weight")
            .help("name a part that is not empty, and a weight above 0"));
    }
    Ok(weights.into_iter().map(|(node, weight)| (node, weight / total)).collect())
}

/// The measure of a simplex of any dimension; 1 for a point.
fn measure(mesh: &Mesh, nodes: &[u32]) -> f64 {
    if nodes.len() == 1 {
        return 1.0;
    }
    let points = nodes.iter().map(|node| mesh.points[*node as usize]).collect();
    fidelift_fem::cell_measure(&Mesh::new(nodes.len() - 1, points, (0..nodes.len() as u32).collect()), 0)
}
