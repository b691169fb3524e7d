//! A probe of the field itself, which is a set of weighted nodes.

use fidelift_plugin::{Error, Result};

use super::place::{Finder, Place};
use super::to_scalar;
use crate::case::manifest::tables::{Probe, Take};

pub struct NodalProbe {
    pub nodes: Vec<usize>,
    pub weights: Vec<f64>,
    pub take: Take,
    pub(super) component: Option<usize>,
}

impl NodalProbe {
    /// `is_revolved` says whether an integral is over a body of revolution.
    pub fn new(probe: &Probe, finder: &Finder, is_revolved: bool) -> Result<Self> {
        let mesh = finder.mesh;
        let (take, component) = (probe.take, probe.component);
        let simplices: Vec<&[u32]> = match finder.find(probe)? {
            Place::Point(location) => {
                let nodes: Vec<usize> = mesh.cell(location.cell).iter().map(|&node| node as usize).collect();
                return Ok(Self { weights: location.weights[..nodes.len()].to_vec(), nodes, take, component });
            }
            Place::Cells(cells) => cells.iter().map(|&cell| mesh.cell(cell as usize)).collect(),
            Place::Facets(facets) => facets.chunks(mesh.dimension).collect(),
        };
        let weighting = finder.weighting(probe, is_revolved)?;
        let mut sums: Vec<Option<f64>> = vec![None; mesh.node_count()];
        for nodes in &simplices {
            for (&node, weight) in nodes.iter().zip(weighting.of_corners(nodes)) {
                *sums[node as usize].get_or_insert(0.0) += weight;
            }
        }
        let (nodes, sums) = sums.into_iter().enumerate().filter_map(|(node, sum)| Some((node, sum?))).unzip();
        let weights = weighting.normalise(sums, simplices.first().map_or(0, |nodes| nodes.len()))?;
        Ok(Self { nodes, weights, take, component })
    }

    /// An error's key starts at the probe's table.
    pub fn read(&self, state: &[f64], components: usize) -> Result<f64> {
        if let Some(component) = self.component.filter(|component| *component >= components) {
            let error = Error::input(format!("the field has no component {component}")).at("component");
            return Err(error.help(format!("it has {components}, counted from 0")));
        }
        let values = self.nodes.iter().map(|node| to_scalar(&state[node * components..][..components], self.component));
        Ok(self.take.reduce(values.zip(self.weights.iter().copied())))
    }
}
