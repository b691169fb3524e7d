//! Whether the snapshots are noisy, whatever method is tried on them.

use fidelift_fem::tuning;
use fidelift_plugin::{Gram, Result, Series};

use super::data::Data;

/// The L2 norm of one snapshot's noise, or 0 if none shows.
pub fn level(data: &Data) -> Result<f64> {
    let part = &data.parts[0];
    let mut states = [part.known.clone(), data.runs[0].run().baseline.select(&part.steps)];
    states.iter_mut().for_each(|states| weigh(data.context.gram, states));
    Ok(tuning::noise_level(states[0].view(), states[1].view())? * (data.width() as f64).sqrt())
}

/// Weights each node so that the Euclidean norm of white noise is its L2 norm.
pub fn weigh(gram: Gram, states: &mut Series) {
    let components = states.width() / gram.nodes();
    let weights: Vec<f64> = (0..states.width()).map(|at| diagonal(gram, at / components).sqrt()).collect();
    states.rows_mut().for_each(|row| row.iter_mut().zip(&weights).for_each(|(value, weight)| *value *= weight));
}

fn diagonal(gram: Gram, node: usize) -> f64 {
    let entries = gram.offsets[node]..gram.offsets[node + 1];
    entries.filter(|&entry| gram.columns[entry] == node).map(|entry| gram.values[entry]).sum()
}
