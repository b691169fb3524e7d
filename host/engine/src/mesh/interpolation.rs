//! Linear interpolation from one mesh to the nodes of another.

use fidelift_fem::Locator;
use fidelift_plugin::{Mesh, Series, SeriesView};

/// A node outside the source takes the value of its nearest point.
#[derive(Clone)]
pub struct Interpolation {
    /// For each node of the target, the corners of its source cell and their weights.
    sources: Vec<u32>,
    weights: Vec<f64>,
    corners: usize,
    source_nodes: usize,
}

impl Interpolation {
    pub fn new(source: &Mesh, target: &Mesh) -> Self {
        let corners = source.dimension + 1;
        let mut sources = Vec::new();
        let mut weights = Vec::new();
        for location in Locator::new(source).nodes_of(target) {
            sources.extend_from_slice(source.cell(location.cell));
            weights.extend_from_slice(&location.weights[..corners]);
        }
        Self { sources, weights, corners, source_nodes: source.node_count() }
    }

    /// The interpolation to some of the target's nodes.
    pub fn select(&self, nodes: &[usize]) -> Self {
        let (sources, weights) =
            nodes.iter().flat_map(|&node| self.terms(node)).map(|(at, it)| (at as u32, it)).unzip();
        Self { sources, weights, ..*self }
    }

    pub fn target_nodes(&self) -> usize {
        self.sources.len() / self.corners
    }

    /// The source nodes that one node of the target reads, with their weights.
    pub fn terms(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = node * self.corners..(node + 1) * self.corners;
        self.sources[range.clone()].iter().map(|&source| source as usize).zip(self.weights[range].iter().copied())
    }

    /// States with any number of components.
    pub fn apply(&self, states: SeriesView) -> Series {
        let components = states.width() / self.source_nodes;
        let mut result = Series::zeros(states.len(), components * self.target_nodes());
        for (total, state) in result.rows_mut().zip(states.rows()) {
            self.add(total, state);
        }
        result
    }

    /// Adds one interpolated state to `total`.
    pub fn add(&self, total: &mut [f64], state: &[f64]) {
        let components = state.len() / self.source_nodes;
        match (components, self.corners) {
            (1, 3) => self.add_scalar::<3>(total, state),
            (1, 4) => self.add_scalar::<4>(total, state),
            _ => {
                for (node, values) in total.chunks_exact_mut(components).enumerate() {
                    for (part, value) in values.iter_mut().enumerate() {
                        let terms = self.terms(node).map(|(source, weight)| weight * state[source * components + part]);
                        *value += terms.sum::<f64>();
                    }
                }
            }
        }
    }

    /// The usual case, with loops of a known length.
    fn add_scalar<const CORNERS: usize>(&self, total: &mut [f64], state: &[f64]) {
        let cells = self.sources.as_chunks::<CORNERS>().0.iter().zip(self.weights.as_chunks::<CORNERS>().0);
        for (value, (sources, weights)) in total.iter_mut().zip(cells) {
            *value += sources.iter().zip(weights).map(|(&source, weight)| weight * state[source as usize]).sum::<f64>();
        }
    }
}

/// The values of some states at some of their nodes.
pub fn at_nodes(states: &Series, nodes: &[usize], components: usize) -> Series {
    let values =
        states.rows().flat_map(|state| nodes.iter().flat_map(|node| &state[node * components..][..components]));
    Series::new(values.copied().collect(), nodes.len() * components)
}
