//! Sums and extremes of a lifted scalar field over many nodes, without forming it.
//!
//! At a node that is not fixed, a lifted value is the interpolation of one coarse field plus a combination of the
//! shapes. A fixed value is a combination of the uncorrected coarse values.

mod extremes;
mod search;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fidelift_numerics::vector::dot;
use fidelift_plugin::Series;

use super::{FixedValue, Lift};
pub use extremes::Extremes;

/// Coarse nodes with their weights.
type Terms = Vec<(usize, f64)>;

fn combine(terms: &[(usize, f64)], state: &[f64]) -> f64 {
    terms.iter().map(|&(node, weight)| weight * state[node]).sum()
}

/// A lift to all nodes, of a scalar field that it does not smooth.
pub struct ReducedLift {
    lift: Arc<Lift>,
    /// For each fixed fine node, the uncorrected values that it follows.
    fixed: HashMap<usize, Terms>,
    misses: Vec<MeanMiss>,
}

/// By how much the fixed values beside one coarse node are missed on average, before they are restored.
struct MeanMiss {
    source: usize,
    of_low: Terms,
    of_corrected: Terms,
    of_shapes: Vec<f64>,
}

/// A lifted run, with a row for each state in each series.
pub struct ReducedRun<'a> {
    low: &'a Series,
    /// The field that is interpolated.
    coarse: Series,
    coefficients: Series,
}

/// A weighted sum of lifted values.
pub struct Sum {
    of_low: Vec<f64>,
    of_coarse: Vec<f64>,
    of_shapes: Vec<f64>,
}

impl ReducedLift {
    /// `None` for any other lift.
    pub fn new(lift: &Arc<Lift>) -> Option<Self> {
        let detail = &lift.detail;
        if detail.is_smoothed || detail.components() != 1 || lift.nodes().is_some() {
            return None;
        }
        let terms_at = |value: &FixedValue| lift.interpolation().terms(value.node as usize).collect::<Terms>();
        let followed = |value: &FixedValue| {
            if value.is_interpolated { terms_at(value) } else { vec![(value.source as usize, 1.0)] }
        };
        let mut by_source: BTreeMap<usize, Vec<&FixedValue>> = BTreeMap::new();
        for value in &detail.fixed {
            by_source.entry(value.source as usize).or_default().push(value);
        }
        let mean_miss = |(source, values): (usize, Vec<&FixedValue>)| {
            let share = 1.0 / values.len() as f64;
            let mean_of = |terms_of: &dyn Fn(&FixedValue) -> Terms| {
                let mut sums = BTreeMap::new();
                for (node, weight) in values.iter().flat_map(|value| terms_of(value)) {
                    *sums.entry(node).or_insert(0.0) += share * weight;
                }
                sums.into_iter().collect()
            };
            let of_shape = |shape: &[f64]| share * values.iter().map(|value| shape[value.node as usize]).sum::<f64>();
            let of_shapes = detail.shapes.rows().map(of_shape).collect();
            MeanMiss { source, of_low: mean_of(&followed), of_corrected: mean_of(&terms_at), of_shapes }
        };
        Some(Self {
            lift: lift.clone(),
            fixed: detail.fixed.iter().map(|value| (value.node as usize, followed(value))).collect(),
            misses: by_source.into_iter().map(mean_miss).collect(),
        })
    }

    /// What [`Lift::states`] would form its states from.
    pub fn run<'a>(&self, corrected: &Series, low: &'a Series) -> ReducedRun<'a> {
        let coefficients = self.lift.coefficients(corrected.view());
        let mut coarse = corrected.clone();
        for (row, state) in coarse.rows_mut().enumerate() {
            for miss in &self.misses {
                let lifted =
                    combine(&miss.of_corrected, corrected.row(row)) + dot(&miss.of_shapes, coefficients.row(row));
                state[miss.source] += combine(&miss.of_low, low.row(row)) - lifted;
            }
        }
        ReducedRun { low, coarse, coefficients }
    }

    pub fn sum(&self, nodes: &[usize], weights: &[f64]) -> Sum {
        let detail = &self.lift.detail;
        let mut of_low = vec![0.0; detail.origin.len()];
        let mut of_coarse = of_low.clone();
        let mut on_free_nodes = vec![0.0; detail.shapes.width()];
        for (&node, &weight) in nodes.iter().zip(weights) {
            match self.fixed.get(&node) {
                Some(terms) => terms.iter().for_each(|&(source, share)| of_low[source] += weight * share),
                None => on_free_nodes[node] = weight,
            }
            for (source, share) in self.lift.interpolation().terms(node) {
                of_coarse[source] += on_free_nodes[node] * share;
            }
        }
        Sum { of_low, of_coarse, of_shapes: detail.shapes.rows().map(|shape| dot(shape, &on_free_nodes)).collect() }
    }
}

impl Sum {
    /// For each state.
    pub fn of(&self, run: &ReducedRun) -> Vec<f64> {
        let of_row = |row: usize| {
            dot(&self.of_low, run.low.row(row))
                + dot(&self.of_coarse, run.coarse.row(row))
                + dot(&self.of_shapes, run.coefficients.row(row))
        };
        (0..run.low.len()).map(of_row).collect()
    }
}
