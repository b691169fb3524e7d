//! The lift that needs no training: interpolating a coarse state, or smoothing it.

use std::sync::Arc;

use fidelift_fem::Smoother;
use fidelift_plugin::{Mesh, Series, SeriesView};

use crate::mesh::Interpolation;

#[derive(Clone)]
pub struct Base {
    pub interpolation: Arc<Interpolation>,
    smoother: Option<Arc<Smoother>>,
    /// The fine nodes that it gives, if not all.
    pub nodes: Option<Arc<[usize]>>,
    coarse_nodes: usize,
}

impl Base {
    pub fn interpolating(coarse: &Mesh, fine: &Mesh) -> Self {
        let interpolation = Arc::new(Interpolation::new(coarse, fine));
        Self { interpolation, smoother: None, nodes: None, coarse_nodes: coarse.node_count() }
    }

    /// The smoothing between the same meshes. `None` if the fine one is too large for it.
    pub fn smoothing(&self, coarse: &Mesh, fine: &Mesh) -> Option<Self> {
        Some(Self { smoother: Some(Arc::new(Smoother::new(coarse, fine)?)), ..self.clone() })
    }

    pub fn is_smoothing(&self) -> bool {
        self.smoother.is_some()
    }

    /// From the lift to all fine nodes, that to some of them.
    pub fn select(&self, nodes: &[usize]) -> Self {
        Self { interpolation: Arc::new(self.interpolation.select(nodes)), nodes: Some(nodes.into()), ..self.clone() }
    }

    /// Adds each lifted state to its row of `totals`.
    pub fn add(&self, totals: &mut Series, states: SeriesView) {
        let Some(smoother) = &self.smoother else {
            for (total, state) in totals.rows_mut().zip(states.rows()) {
                self.interpolation.add(total, state);
            }
            return;
        };
        let components = states.width() / self.coarse_nodes;
        for part in 0..components {
            let values: Vec<f64> = states.values()[part..].iter().step_by(components).copied().collect();
            let smooth = smoother.apply(Series::new(&values[..], self.coarse_nodes));
            for (total, smooth) in totals.rows_mut().zip(smooth.rows()) {
                for (index, values) in total.chunks_exact_mut(components).enumerate() {
                    values[part] += smooth[self.nodes.as_ref().map_or(index, |nodes| nodes[index])];
                }
            }
        }
    }
}
