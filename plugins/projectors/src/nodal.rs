//! Interpolation at the target's nodes.

use fidelift_fem::Locator;
use fidelift_plugin::{Coverage, Error, Operator, Plugin, Projector, Result, Transfer};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::overlap::Overlap;
use crate::rows::{Rows, Sums};

/// Reads the source field at each target node, or at the nearest point for a node outside. It never
/// overshoots, but does not conserve the integral.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Nodal {}

impl Plugin for Nodal {
    const NAME: &'static str = "nodal";
}

impl Projector for Nodal {
    fn build(&self, transfer: &Transfer) -> Result<Box<dyn Operator>> {
        let overlap = Overlap::new(transfer, |_| {})?;
        let nodes: Vec<usize> = (0..transfer.target.node_count()).collect();
        Ok(Box::new(Interpolation { sampler: Sampler::new(transfer, &nodes, &overlap), coverage: overlap.coverage }))
    }
}

struct Interpolation {
    sampler: Sampler,
    coverage: Coverage,
}

impl Operator for Interpolation {
    fn apply(&self, source: &[f64]) -> Result<Vec<f64>> {
        self.sampler.read(source)
    }

    fn coverage(&self) -> Coverage {
        self.coverage
    }
}

/// The source field at the points closest to some target nodes, each on its own body.
pub struct Sampler {
    weights: Rows,
    source_nodes: usize,
}

impl Sampler {
    pub fn new(transfer: &Transfer, nodes: &[usize], overlap: &Overlap) -> Self {
        let mut weights = Sums::new(nodes.len());
        if !nodes.is_empty() {
            let mut locations = Locator::new(transfer.source).nodes_of(transfer.target);
            if let Some(bodies) = &overlap.bodies {
                bodies.relocate(transfer, &mut locations);
            }
            for (row, &node) in (0..).zip(nodes) {
                let location = locations[node];
                for (&column, weight) in transfer.source.cell(location.cell).iter().zip(location.weights) {
                    weights.add(row, column, weight);
                }
            }
        }
        Self { weights: Rows::new(weights), source_nodes: transfer.source.node_count() }
    }

    pub fn read(&self, source: &[f64]) -> Result<Vec<f64>> {
        if source.len() != self.source_nodes {
            return Err(Error::failed(format!("got {} values for {} nodes", source.len(), self.source_nodes)));
        }
        Ok(self.weights.times(source))
    }
}
